# The average over regressions on the past.

# Thirty noisy series, of which the first moves the next ten a step later.
hub_series <- function(steps = 150L) {
  withr::local_seed(1)
  x <- matrix(stats::rt(30L * steps, 4), steps, dimnames = list(NULL, paste0("s", 11:40)))
  for (step in 2:steps) {
    x[step, ] <- x[step, ] + 0.5 * x[step - 1L, ] + 0.22 * x[step - 1L, 1L] * (1:30 %in% 2:11)
  }
  round(x / 2) / 2 + 0.1
}

test_that("with one candidate, its chance is close to the exact posterior's", {
  withr::local_seed(2)
  pasts <- scale(matrix(stats::rnorm(200L), 100L))
  values <- cbind(stats::rnorm(100L), 0.5 * pasts[, 2L] + 0.3 * pasts[, 1L] + stats::rnorm(100L))
  spec <- past_products(list(values = values, rows = 100), pasts)
  chances <- unwrap(rust_average_pasts(c(spec, list(odds = rbind(c(0, 1e-6), 0), threads = 1L))))
  shocks <- stats::lm.fit(pasts[, 2L, drop = FALSE], cbind(values[, 2L], pasts[, 1L]))$residuals
  covariance <- diag(100L) + 0.2^2 / mean(pasts[, 1L]^2) * tcrossprod(shocks[, 2L])
  y <- shocks[, 1L] / sqrt(mean(shocks[, 1L]^2))
  factor <- exp((sum(y^2) - sum(y * solve(covariance, y)) - c(determinant(covariance)$modulus)) / 2)
  # Any of four effects may be the one.
  expect_equal(chances[3L] / (4e-6 * factor), 1, tolerance = 0.01)
  expect_identical(chances[-3L], numeric(3L))
})

test_that("a hub's faint children rank first, whatever the order of the columns", {
  x <- hub_series()
  chances <- function(x, ...) as.matrix(quietly(tldag(x, time = 1:150, ...)), probability = TRUE)
  found <- chances(x)
  is_true <- row(found) == 1L & col(found) %in% 2:11
  others <- found[!is_true & row(found) != col(found)]
  expect_gt(min(found[is_true]), stats::quantile(others, 0.97))
  expect_equal(chances(x[, 30:1])[30:1, 30:1], found, tolerance = 1e-4)
  expect_identical(sum(chances(x, forbidden = c("s11", "s12"))["s11", "s12"]), 0)
  expect_identical(sum(chances(x, regulators = colnames(x)[-1L])["s11", -1L]), 0)
})
