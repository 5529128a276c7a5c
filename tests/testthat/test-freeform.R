# Ratings from 1 to 5 that a skewed dose and a strong 0/1 cause move.
rated_table <- function(n = 600L) {
  withr::local_seed(1)
  x <- data.frame(dose = stats::rexp(n), treated = stats::rbinom(n, 1L, 0.4))
  x$rating <- 1 + findInterval(0.6 * x$dose + 2 * x$treated + stats::rnorm(n), c(0, 0.5, 2, 3))
  x
}

fit_rating <- function(x, ...) {
  graph <- data.frame(from = c("dose", "treated"), to = "rating")
  tldag_fit(x, graph, c(rating = "freeform"), ...)
}

test_that("a free-form child is the ordered probit model of polr()", {
  skip_if_not_installed("MASS")
  x <- rated_table()
  model <- MASS::polr(factor(rating) ~ dose + treated, x, method = "probit", Hess = TRUE)
  fit <- fit_rating(x, predictors = "identity")
  expect_equal(fit$edges$estimate, unname(coef(model)), tolerance = 1e-3)
  expect_equal(fit$histograms$rating$thresholds, unname(model$zeta), tolerance = 1e-3)
  expect_equal(fit$edges$std_error, unname(sqrt(diag(vcov(model)))[1:2]), tolerance = 0.02)
  expect_equal(fitted(fit)[, "rating"], c(fitted(model) %*% 1:5), tolerance = 1e-3, ignore_attr = TRUE)
  own <- logLik(fit, by_node = TRUE)[["rating"]]
  expect_equal(own, fit$nodes$log_likelihood[3L])
  # A little of the outer categories' chance is kept for values beyond the data.
  expect_equal(own, c(logLik(model)) - 1, tolerance = 5e-4)
})

test_that("a free-form child is a proper distribution, which its draws and residuals follow", {
  x <- rated_table()
  fit <- fit_rating(x)
  distribution <- fitted_distribution(check_fit(fit), 3L)
  chances <- vapply(0:60, function(value) exp(distribution$log_density(rep(value, 600L))), numeric(600L))
  expect_equal(rowSums(chances), rep(1, 600L), tolerance = 1e-6)
  expect_equal(distribution$cdf(rep(3, 600L)), rowSums(chances[, 1:4]))
  expect_equal(distribution$cdf(rep(3, 600L), lower_tail = FALSE), 1 - rowSums(chances[, 1:4]))
  drawn <- simulate(fit, 20000L, seed = 1)
  expect_setequal(drawn$rating, 1:5)
  expect_equal(tapply(drawn$rating, drawn$treated, mean), tapply(x$rating, x$treated, mean), tolerance = 0.02)
  expect_equal(sd(withr::with_seed(1, residuals(fit, "quantile", nodes = "rating"))), 1, tolerance = 0.06)
  effect <- tldag_effect(fit, "treated", "rating", seed = 1)
  expect_equal(effect$mean, c(tapply(x$rating, x$treated, mean)), tolerance = 0.03, ignore_attr = TRUE)
  expect_true(all(effect$lower < effect$mean & effect$upper - effect$lower < 0.5))
})

test_that("no increasing recoding of either end changes a free-form edge", {
  x <- transform(rated_table(), dose = ceiling(2 * pmin(dose, 3)))
  fit <- fit_rating(x)
  recoded <- fit_rating(transform(x, dose = log(dose) - 0.77, rating = exp(rating)))
  expect_identical(fit$edges$transform, c("rank", "identity"))
  expect_equal(recoded$edges[1:4], fit$edges[1:4], tolerance = 1e-5)
})

test_that("a free-form node takes covariates, groups, a past and missing cells", {
  x <- rated_table()
  fit <- tldag_fit(x[-2L], cbind("dose", "rating"), c(rating = "freeform"), covariates = x[2L])
  expect_equal(fit$covariate_effects[, "rating"], fit_rating(x)$edges$estimate[2L], tolerance = 1e-4)
  site <- rep(1:30, 20L)
  moved <- withr::with_seed(2, 1 + findInterval(x$treated + rnorm(30L)[site] + rnorm(600L), -1:2))
  grouped <- fit_rating(transform(x, rating = moved), groups = site)
  expect_equal(c(grouped$edges$estimate[2L], grouped$groups$sd[["rating"]]), c(1, 1), tolerance = 0.25)
  holed <- fit_rating(replace(x, cbind(1:60, 3L), NA), na_action = "model")
  expect_in(tldag_complete(holed)[, "rating"], 1:5)
  expect_equal(holed$edges$estimate, fit_rating(x)$edges$estimate, tolerance = 0.1)
  slow <- withr::with_seed(3, pmin(c(stats::filter(rnorm(600L), 0.7, "recursive")), 0.5))
  series <- quietly(tldag(cbind(slow), time = 1:600))
  expect_identical(c(series$nodes$family, series$edges$transform), c("freeform", "rank"))
  expect_true(all(predict(series, steps = 3) < 0.5))
})

test_that("a free-form root is a proper distribution that follows its data", {
  withr::local_seed(6)
  columns <- list(
    count = sample(c(0:20, 60:70), 2000L, TRUE), real = stats::runif(2000L, -3, 1),
    zeros = stats::runif(2000L, 5, 6) * stats::rbinom(2000L, 1L, 0.7)
  )
  fit <- tldag(as.data.frame(columns))
  expect_identical(fit$nodes$family, rep("freeform", 3L))
  expect_equal(stats::logLik(fit, by_node = TRUE), fit$nodes$log_likelihood, ignore_attr = TRUE)
  expect_equal(fit$nodes$log_likelihood[1:2], -2000 * log(c(32, 4)), tolerance = 0.01)
  drawn <- stats::simulate(fit, 20000L)
  expect_equal(colMeans(drawn), stats::fitted(fit)[1L, ], tolerance = 0.03)
  expect_in(drawn$count, columns$count)
  expect_equal(mean(drawn$zeros == 0), 0.3, tolerance = 0.1)
  expect_equal(
    apply(stats::residuals(fit, "quantile"), 2L, stats::sd), rep(1, 3L), tolerance = 0.05, ignore_attr = TRUE
  )
  expect_true(
    is.finite(stats::logLik(fit, data.frame(count = c(40, 500), real = c(-9, 2), zeros = c(1, 30))))
  )
  expect_equal(tldag_fit(fit$data$x, fit, fit$nodes$family)$nodes$log_likelihood, fit$nodes$log_likelihood)
})
