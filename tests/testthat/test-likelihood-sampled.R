# The chance of a count whose log level is normal, times `rest(log level)`.
count_chance <- function(count, exposure, mean, sd, rest = function(level) 1) {
  density <- function(levels) {
    stats::dpois(count, exposure * exp(levels)) * stats::dnorm(levels, mean, sd) * vapply(levels, rest, 0)
  }
  stats::integrate(density, mean - 7 * sd, mean + 7 * sd)$value
}

test_that("the likelihood of sampled counts is their integral over the levels", {
  withr::local_seed(1)
  data <- sampled_chain(rep(NA, 400L), level = 0)
  fit <- quietly(tldag_fit(data$x[, 1:2], cbind("a", "b"), offset = data$offset, measurement = "sampled"))
  nodes <- fit$nodes
  exact <- vapply(1:60, FUN.VALUE = numeric(2L), function(row) {
    exposure <- exp(data$offset[row] - fit$levels$centre[1L])
    child <- function(level) {
      count_chance(data$x[row, 2L], exposure, nodes$intercept[2L] + fit$edges$estimate * level, nodes$sd[2L])
    }
    root <- function(...) log(count_chance(data$x[row, 1L], exposure, nodes$intercept[1L], nodes$sd[1L], ...))
    c(a = root(), b = root(child) - root())
  })
  shares <- logLik(fit, data$x[1:60, ], offset = data$offset[1:60], by_node = TRUE)
  expect_equal(shares, rowSums(exact), tolerance = 0.005)
  expect_equal(logLik(fit, data$x, offset = data$offset), logLik(fit))
})

test_that("a level under a ceiling is counted at that ceiling", {
  withr::local_seed(1)
  x <- cbind(a = stats::rpois(300, pmin(exp(stats::rnorm(300)), 5)))
  fit <- quietly(tldag(x, measurement = "sampled"))
  fit$nodes$ceiling <- 5
  levels <- pmin(stats::qlnorm(stats::ppoints(2000), fit$nodes$intercept, fit$nodes$sd), 5)
  exact <- sum(log(rowMeans(outer(x[, 1L], levels, stats::dpois))))
  expect_equal(c(logLik(fit)), exact, tolerance = 0.01)
})

test_that("a hidden cause of levels is integrated out with them", {
  withr::local_seed(1)
  x <- matrix(stats::rpois(2000, exp(stats::rnorm(500, 0, 0.6) + stats::rnorm(2000, 0, 0.4))), 500)
  fit <- quietly(tldag_fit(x, diag(0, 4), measurement = "sampled", hidden = 1))
  logs <- fit$nodes$intercept + fit$hidden$loadings %*% stats::rnorm(2e4) + fit$nodes$sd * stats::rnorm(8e4)
  exact <- apply(x[1:40, ], 1L, function(row) log(mean(exp(colSums(stats::dpois(row, exp(logs), TRUE))))))
  expect_equal(c(logLik(fit, x[1:40, ])), sum(exact), tolerance = 0.005)
})

test_that("AIC compares a sampled fit with an exact one, with experiments and with time too", {
  withr::local_seed(1)
  data <- sampled_chain(sample(c(NA, NA, "a", "drug"), 600L, TRUE), level = -1)
  for (more in list(list(), list(targets = data$target), list(time = 1:600))) {
    aic <- vapply(c("sampled", "exact"), FUN.VALUE = 0, function(measurement) {
      arguments <- list(data$x, offset = data$offset, measurement = measurement, hidden = 0)
      stats::AIC(quietly(do.call(tldag, c(arguments, more))))
    })
    expect_equal(aic[["sampled"]], aic[["exact"]], tolerance = 0.02)
  }
  unread <- quietly(tldag(cbind(data$x, never = 0), measurement = "sampled"))
  expect_gt(logLik(unread, by_node = TRUE)[["never"]], -1)
})

test_that("the levels of groups are integrated out of sampled counts, in any order of the rows", {
  withr::local_seed(1)
  unit <- rep(1:40, each = 6)
  logs <- matrix(stats::rnorm(80, 0.5, 0.8), 40)[unit, ] + stats::rnorm(480, 0, 0.5)
  x <- matrix(stats::rpois(480, exp(logs)), 240)
  fit <- quietly(tldag_fit(x, diag(0, 2), measurement = "sampled", groups = unit, hidden = 0))
  grid <- stats::qnorm(stats::ppoints(300))
  exact <- vapply(1:2, FUN.VALUE = 0, function(node) {
    levels <- fit$nodes$intercept[node] + fit$groups$sd[node] * grid
    means <- exp(outer(levels, fit$nodes$sd[node] * grid, `+`))
    by_level <- log(vapply(0:max(x), function(count) rowMeans(stats::dpois(count, means)), grid))
    sum(log(rowMeans(exp(rowsum(t(by_level)[x[, node] + 1, ], unit)))))
  })
  expect_equal(unname(logLik(fit, by_node = TRUE)), exact, tolerance = 0.002)
  rows <- sample(240)
  expect_equal(logLik(fit, x[rows, ], groups = unit[rows] + 100), logLik(fit))
  of_rows <- function(rows, ...) logLik(fit, x[rows, ], groups = -unit[rows], ...)
  expect_equal(of_rows(1:12, weights = I(rep(2, 12))), of_rows(c(1:12, 1:12)), tolerance = 0.002)
})

test_that("a missing count is skipped, and its child's level is then only the wider", {
  withr::local_seed(1)
  data <- sampled_chain(rep(NA, 400L), level = 0)
  fit <- check_fit(quietly(tldag_fit(data$x[, 1:2], cbind("a", "b"), measurement = "sampled")))
  rows <- list(x = cbind(a = NA, b = c(0, 3)))
  slope <- fit$edges$estimate
  level <- c(sum(fit$nodes$intercept * c(slope, 1)), sqrt(sum((fit$nodes$sd * c(slope, 1))^2)))
  exact <- log(vapply(c(0, 3), count_chance, 0, level_exposure(fit$levels, rows, 2L), level[1L], level[2L]))
  expect_equal(sampled_likelihood(fit, rows), c(0, sum(exact)), tolerance = 1e-4)
})

test_that("hundreds of sampled counts have the likelihood of their unlinked parts", {
  withr::local_seed(1)
  chains <- lapply(1:160, function(chain) unname(sampled_chain(rep(NA, 100L), level = 1)$x[, 1:2]))
  x <- `colnames<-`(do.call(cbind, chains), paste0("g", 1:320))
  graph <- data.frame(from = colnames(x)[c(TRUE, FALSE)], to = colnames(x)[c(FALSE, TRUE)])
  fit <- quietly(tldag_fit(x, graph, measurement = "sampled", hidden = 0))
  exposure <- level_exposure(fit$levels, list(), 319L)
  nodes <- fit$nodes[319:320, ]
  slope <- fit$edges$estimate[fit$edges$to == "g320"]
  exact <- vapply(1:20, FUN.VALUE = 0, function(row) {
    child <- \(level) count_chance(x[row, 320L], exposure, nodes$intercept[2L] + slope * level, nodes$sd[2L])
    log(count_chance(x[row, 319L], exposure, nodes$intercept[1L], nodes$sd[1L], child))
  })
  expect_equal(sum(logLik(fit, x[1:20, ], by_node = TRUE)[319:320]), sum(exact), tolerance = 0.005)
})

test_that("a child of a past level inherits the doubt about it", {
  withr::local_seed(1)
  logs <- 0.5 + 0.5 * stats::arima.sim(list(ar = 0.8), 3000L)
  x <- cbind(a = stats::rpois(3000L, exp(logs)), b = stats::rpois(3000L, 3))
  graph <- data.frame(from = "a", to = "a", lag = 1)
  fit <- quietly(tldag_fit(x, graph, time = 1:3000, measurement = "sampled"))
  left <- stats::sigma(stats::lm(logs[-1L] ~ factor(x[-3000L, "a"])))
  expect_equal(level_equations(fit, 1:2)$sd[[1L]], left, tolerance = 0.08)
})
