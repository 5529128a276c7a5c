skip_if_not_installed("MASS")
reference <- glm_fit()
fit <- reference$fit

test_that("the log-likelihood, AIC and BIC are the sums of those of glm()", {
  total <- function(measure) sum(vapply(reference$models, measure, 0))
  expect_equal(logLik(fit, by_node = TRUE), vapply(reference$models, logLik, 0))
  expect_equal(as.numeric(logLik(fit)), total(logLik))
  expect_equal(AIC(fit), total(AIC))
  expect_equal(BIC(fit), total(BIC))
  expect_equal(nobs(fit), 200)
})

test_that("the log-likelihoods of new rows add up to that of all rows", {
  part <- function(rows) logLik(fit, reference$table[rows, ], offset = reference$table$depth[rows])
  expect_equal(as.numeric(part(1)) + as.numeric(part(2:200)), as.numeric(logLik(fit)))
  expect_equal(nobs(part(2:200)), 199)
})

test_that("the log-likelihood is the one that the learner reached, in every kind of model", {
  table <- reference$table
  adjusted <- function(nodes, ...) tldag(table[nodes], ..., offset = table$depth, covariates = table["batch"])
  fits <- list(
    adjusted(c("a", "b", "c", "d")), adjusted(c("a", "c"), effects = "additive"),
    adjusted(c("c", "d"), c("geometric", "exponential"), predictors = "identity")
  )
  for (learned in fits) {
    expect_gt(nrow(learned$edges), 0)
    expect_equal(unname(logLik(learned, by_node = TRUE)), learned$nodes$log_likelihood, tolerance = 1e-6)
  }
})

test_that("a count above the trials is refused if they were given, and impossible if they were estimated", {
  new <- transform(reference$table[1:2, ], b = c(1, 7))
  expect_error(logLik(fit, new, offset = new$depth), "\"b\"", class = "tldag_error_value")
  fit$nodes$estimated[2] <- TRUE
  expect_warning(
    value <- logLik(fit, new, offset = new$depth), "\"b\"",
    class = "tldag_warning_impossible_value"
  )
  expect_identical(as.numeric(value), -Inf)
})

test_that("a rare count that showed only 0 and 1 may be larger in new rows, but a common one may not", {
  x <- cbind(rare = rep(1:0, c(10, 190)), common = 0:1)
  fit <- quietly(tldag_fit(x, diag(0, 2)))
  new <- cbind(rare = rep(0:2, c(950, 48, 2)), common = 0:1)
  poisson <- sum(stats::dpois(new[, "rare"], 0.05, log = TRUE))
  expect_equal(logLik(fit, new, by_node = TRUE)[["rare"]], poisson, tolerance = 0.002)
  expect_error(logLik(fit, new + 1), "\"common\" reaches 2", class = "tldag_error_value")
})
