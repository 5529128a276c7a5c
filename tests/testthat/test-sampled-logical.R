test_that("a logical column beside sampled counts is a 0/1 node, however seldom it is true", {
  withr::local_seed(1)
  x <- data.frame(sampled_chain(rep(NA, 500L))$x, sick = seq_len(500L) %% 50L == 0L)
  fit <- quietly(tldag(x, measurement = "sampled"))
  expect_identical(fit$nodes$family, rep(c("lognormal", "binomial"), c(4L, 1L)))
})
