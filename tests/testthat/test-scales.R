test_that("each printed estimate has its scale", {
  withr::local_seed(1)
  a <- stats::rpois(300L, 6)
  x <- data.frame(a, b = stats::rpois(300L, 1 + a), c = stats::rnorm(300L, a))
  x$d <- stats::rbinom(300L, 3, 0.5)
  fit <- tldag_fit(
    x, data.frame(from = "a", to = c("b", "c", "d")), c("poisson", "poisson", "normal", "binomial"),
    predictors = "log1p", covariates = data.frame(age = stats::rnorm(300L))
  )
  expect_output(print(fit), "-> b .* log/log1p\n.*-> c .* mean/log1p\n.*-> d .* logit/log1p\nscale: ")
  expect_output(print(summary(fit)), "Edges.*log/log1p.*Covariates.*\nd +age .* logit\nscale: ")
})

test_that("every link has a scale", {
  expect_true(all(stats::na.omit(family_table$link) %in% rownames(link_scales)))
  expect_identical(estimate_scales("probit", "rank")$scale, "score/rank")
})
