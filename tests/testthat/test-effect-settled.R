chain <- tldag_fit(chain_counts(), data.frame(from = c("a", "b"), to = c("b", "c")), "poisson")

settled_after <- function(fit, node) {
  result <- tldag_knockout(fit, node, 0.5, nsim = 200L, seed = 1)
  stats::setNames(result$settled, result$node)[sort(result$node)]
}

test_that("nothing below an edge that may not exist is settled", {
  fit <- sure_of(chain, probability = c(0.49, 1))
  expect_identical(settled_after(fit, "a"), c(a = TRUE, b = FALSE, c = FALSE, d = TRUE))
  expect_true(all(settled_after(fit, "b")))
  regulators <- tldag_regulators(fit, "c", seed = 1)
  expect_identical(regulators$settled[match(c("a", "b"), regulators$regulator)], c(FALSE, TRUE))
  expect_warning(effect <- tldag_effect(fit, "a", "c"), class = "tldag_warning_unsettled_direction")
  expect_false(any(effect$settled))
})

test_that("the lack of a change is not settled beside a near miss", {
  fit <- sure_of(chain)
  fit$misses <- data.frame(from = 2L, to = 4L, loss = 0.01)
  expect_identical(settled_after(fit, "a"), c(a = TRUE, b = TRUE, c = TRUE, d = FALSE))
  fit$misses$loss <- 1000
  expect_true(all(settled_after(fit, "a")))
})

test_that("an ancestor of one node that is knocked out may still rest on another", {
  fit <- sure_of(chain, direction = c(0.6, 1))
  expect_false(settled_after(fit, c("a", "c"))[["b"]])
})

test_that("an experiment that measured something else unsettles the prediction", {
  withr::local_seed(1)
  target <- rep(c(NA, NA, "a", "drug"), 500L)
  shared <- stats::rnorm(2000L, 0, 0.5)
  a <- stats::rpois(2000L, ifelse(target %in% "a", 4, 20 * exp(shared)))
  x <- cbind(
    a, child = stats::rpois(2000L, 1 + a), missed = stats::rpois(2000L, 1 + a),
    bystander = stats::rpois(2000L, 20 * exp(shared)), idle = stats::rpois(2000L, 5),
    drugged = stats::rpois(2000L, ifelse(target %in% "drug", 10, 5))
  )
  dag <- data.frame(from = "a", to = c("child", "bystander"))
  for (measurement in c("exact", "sampled")) {
    fit <- quietly(tldag_fit(x, dag, targets = target, measurement = measurement))
    expect_identical(names(which(!settled_after(fit, "a"))), c("bystander", "missed"))
    expect_identical(names(which(!settled_after(fit, "drug"))), "drugged")
    expect_false(tldag_regulators(fit, "bystander")$settled)
    expect_warning(tldag_effect(fit, "a", "bystander"), "experiment")
    fit$moves <- NULL
    expect_false(settled_after(fit, "a")[["missed"]])
  }
})
