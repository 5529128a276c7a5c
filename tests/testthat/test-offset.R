exposures <- function(n = 1000L) withr::with_seed(2, exp(stats::rnorm(n, 1, 0.5)))

test_that("an offset on another scale gives no edges, and the means of the right one", {
  exposure <- exposures()
  x <- large_counts(1000L, exposure / 3)
  wanted <- fitted(tldag(x, offset = log(exposure)))
  for (offset in list(log10(exposure), log2(exposure), exposure, 100 * exposure)) {
    for (family in c("auto", "poisson")) {
      fit <- quietly(tldag(x, family, offset = offset))
      expect_identical(nrow(fit$edges), 0L)
      expect_equal(fitted(fit), wanted, tolerance = 0.02)
      expect_equal(predict(fit, x, offset = offset), fitted(fit))
    }
  }
})

test_that("a slope is that of glm(), and is kept only where it is wanted", {
  exposure <- exposures()
  x <- cbind(large_counts(1000L, exposure / 3)[, 1:2], flat = withr::with_seed(3, stats::rpois(1000L, 9)))
  fit <- tldag(x, offset = log(exposure))
  model <- stats::glm(x[, "flat"] ~ log(exposure), stats::poisson())
  slopes <- c(a = 0, b = 0, flat = coef(model)[[2L]] - 1)
  expect_equal(fit$offset_effects["offset", ], slopes, tolerance = 1e-5)
  expect_equal(logLik(fit, by_node = TRUE)[["flat"]], c(logLik(model)))
  expect_equal(vcov(fit, node = "flat")[1L], vcov(model)[1L], tolerance = 1e-3)
  expect_output(print(fit), "slope of its own in: flat")
  expect_null(quietly(tldag_fit(x, cbind("a", "b"), "poisson", offset = log(exposure)))$offset_effects)
})

test_that("chances, ratings and values of either sign that the exposure moves are not joined", {
  exposure <- exposures()
  withr::local_seed(1)
  for (moved in list(log(exposure) - 1, exposure / 2 - 1.5)) {
    x <- cbind(
      replicate(3L, stats::rbinom(1000L, 1L, stats::plogis(2 * moved))),
      replicate(3L, stats::rnorm(1000L, 2 * moved)), replicate(2L, stats::rpois(1000L, 3 * exposure)),
      replicate(2L, 1 + findInterval(stats::rnorm(1000L, 2 * moved), -1:2))
    )
    fit <- quietly(tldag(x, offset = log(exposure)))
    expect_identical(nrow(fit$edges), 0L)
    expect_null(fit$hidden)
    expect_equal(logLik(fit, by_node = TRUE), fit$nodes$log_likelihood, ignore_attr = TRUE)
  }
})

test_that("an exposure that was not logged is told from a logarithm by its fit", {
  factors <- withr::with_seed(2, exp(stats::rnorm(200, 0, 0.3)))
  x <- large_counts(exposure = factors)
  for (offset in list(factors, matrix(factors, 200, 8), 10 * factors)) {
    expect_message(read <- read_problem(x, offset = offset), class = "tldag_message_offset_scale")
    expect_equal(read$data$offset, log(offset), ignore_attr = TRUE)
  }
  blocks <- list(x[1:90, ], x[-(1:90), ])
  expect_equal(quietly(read_problem(blocks, offset = factors))$data$offset, log(factors))
  expect_error(qvf_lasso(x[, -1], x[, 1], offset = factors), class = "tldag_error_offset_scale")
  expect_error(read_problem(x, offset = 0:199 / 4), class = "tldag_error_offset_scale")
  days <- rep(0:7, 25L)
  expect_error(read_problem(large_counts(exposure = days), offset = days), class = "tldag_error_offset_scale")
  expect_silent(read_problem(large_counts(exposure = days + 1), offset = log(days + 1)))
  for (shift in c(0, 1, 9)) {
    expect_silent(read_problem(x, offset = log(factors) + shift))
  }
  expect_silent(read_problem(large_counts(exposure = exp(factors)), offset = factors))
  expect_silent(read_problem(large_counts(), offset = factors))
})
