# Predictions of nodes that share a hidden cause.

# z -> x -> y, where a hidden cause acts on x and y, and another on y and w.
shared_cause_table <- function(seed, rows = 1500) {
  withr::local_seed(seed)
  noise <- matrix(stats::rnorm(rows * 6L), rows)
  x <- noise[, 1L] + noise[, 2L] + noise[, 3L]
  y <- x + 2 * noise[, 2L] + noise[, 4L] + noise[, 5L]
  data.frame(z = noise[, 1L], x, y, w = noise[, 4L] + noise[, 6L] / 2)
}

shared_cause_fit <- function(x, ...) {
  graph <- data.frame(from = c("z", "x", "U", "U", "V", "V"), to = c("x", "y", "x", "y", "y", "w"))
  quietly(tldag_fit(x, graph, ..., latent = c("U", "V")))
}

test_that("a normal node is predicted as by least squares on all that its partners tell", {
  x <- shared_cause_table(1)
  fit <- shared_cause_fit(x, "normal")
  new <- shared_cause_table(2, 200)
  expected <- unname(stats::predict(stats::lm(y ~ z + x + w, x), new))
  expect_equal(c(predict(fit, new[-3L], nodes = "y")), expected, tolerance = 0.02)
  expect_equal(c(fitted(fit, nodes = "y")), c(predict(fit, x, nodes = "y")))
  expect_equal(c(residuals(fit, "response", nodes = "y")), x$y - c(fitted(fit, nodes = "y")))
  # Without the partners, only the parent's own effect is left.
  alone <- predict(fit, data.frame(x = 0:1), nodes = "y")
  expect_equal(diff(c(alone)), fit$edges$estimate[fit$edges$to == "y"])
  file <- withr::local_tempfile(fileext = ".rds")
  saveRDS(new, file)
  whole <- predict(fit, new, nodes = "y")
  expect_identical(predict(fit, file, nodes = "y"), whole)
  new$w[1L] <- NA
  expect_equal(predict(fit, new, nodes = "y")[-1L], whole[-1L])
  expect_false(anyNA(predict(shared_cause_fit(x), new)))
  expect_false(anyNA(predict(fit, new, nodes = "y")))
})

test_that("the spread of a given graph's node is that about its corrected slopes", {
  x <- shared_cause_table(1)
  fit <- shared_cause_fit(x, "normal")
  slope <- fit$edges$estimate[fit$edges$to == "y"]
  expect_equal(fit$nodes$sd[fit$nodes$node == "y"], stats::sd(x$y - slope * x$x), tolerance = 0.002)
})

test_that("counts and yes-or-no nodes are predicted from their partners too", {
  withr::local_seed(1)
  cause <- stats::rnorm(1000)
  x <- data.frame(
    a = stats::rpois(1000, exp(2 + 0.6 * cause)), b = stats::rpois(1000, exp(1 + 0.6 * cause)),
    c = stats::rbinom(1000, 1, stats::plogis(2 * cause))
  )
  graph <- data.frame(from = c("U", "U", "V", "V"), to = c("a", "b", "a", "c"))
  predicted <- fitted(quietly(tldag_fit(x, graph, c("negbin", "negbin", "binomial"), latent = c("U", "V"))))
  expect_gt(min(stats::cor(predicted, cause)), 0.7)
  expect_equal(colMeans(predicted), colMeans(x), tolerance = 0.03)
})

test_that("a categorical node is predicted beside a pair", {
  x <- shared_cause_table(1, 300)
  x$label <- c("a", "b", "c")[1L + seq_len(300L) %% 3L]
  expect_false(anyNA(predict(shared_cause_fit(x), x)))
})
