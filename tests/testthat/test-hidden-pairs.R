# z -> a -> m and y -> b. a and b share a cause unless `shared` is 0, and a may act on b `directly` or through
# m.
confounded_table <- function(seed, shared = 0.5, directly = 0, mediated = 0, n = 3000, size = 20) {
  withr::with_seed(seed, {
    draw <- function(eta) rnbinom(n, size = size, mu = exp(2.5 + eta))
    entering <- function(counts) log1p(counts) - mean(log1p(counts))
    hidden <- rnorm(n, sd = shared)
    z <- rnbinom(n, size = 2, mu = 10)
    a <- draw(0.6 * entering(z) + hidden)
    m <- draw(0.7 * entering(a))
    y <- rnbinom(n, size = 2, mu = 10)
    cbind(z, y, a, m, b = draw(hidden + 0.4 * entering(y) + directly * entering(a) + mediated * entering(m)))
  })
}

test_that("a hidden cause of two nodes is listed, and leaves no edge behind", {
  fit <- tldag(confounded_table(1))
  expect_setequal(paste(fit$edges$from, fit$edges$to), c("z a", "a m", "y b"))
  expect_setequal(unlist(fit$confounded[c("from", "to")], use.names = FALSE), c("a", "b"))
  expect_gt(fit$confounded$probability, 0.9)
  expect_output(print(fit), "hidden cause of the two.*[ab] +<> [ab]")
  pairs <- tldag_pairs(fit)
  expect_gt(pairs$confounding_probability[paste(pairs$from, pairs$to) %in% c("a b", "b a")], 0.9)
  expect_lt(as.matrix(fit, probability = TRUE)["a", "b"], 0.1)
  expect_identical(nrow(tldag(confounded_table(1), hidden = 0)$confounded), 0L)
})

test_that("an edge is told from a hidden cause by its parent's own parents", {
  fit <- tldag(confounded_table(2, shared = 0, directly = 0.6))
  expect_identical(nrow(fit$confounded), 0L)
  edges <- fit$edges
  expect_lt(max(edges$confounding_probability[edges$from == "a"]), 0.01)
  expect_gt(edges$confounding_probability[edges$from == "z"], 0.03)
})

test_that("counts without parents show a hidden cause by their shape, and heavy tails alone do not", {
  withr::local_seed(6)
  draw <- function(eta) rnbinom(3000, size = 20, mu = exp(2.5 + eta))
  hidden <- rnorm(3000, sd = 0.5)
  x <- cbind(a = draw(hidden), b = draw(-hidden), c = draw(rnorm(3000, sd = 0.5)))
  child <- function(parent) draw(0.6 * (log1p(parent) - 2.5))
  e <- rpois(3000, 4)
  fit <- tldag(cbind(x, d = child(x[, "c"]), e, f = child(e), g = child(e)))
  expect_setequal(unlist(fit$confounded[c("from", "to")], use.names = FALSE), c("a", "b"))
  expect_setequal(edge_names(fit), c("c d", "e f", "e g"))
  expect_identical(nrow(tldag(x)$confounded), 0L)
})

test_that("the likelihood of a normal pair is the bivariate normal's, and draws have its correlation", {
  withr::local_seed(7)
  hidden <- rnorm(2000)
  x <- cbind(a = hidden + rnorm(2000), b = rnorm(2000) - 2 * hidden)
  fit <- tldag_fit(x, data.frame(from = "u", to = c("a", "b")), "normal", latent = "u")
  joined <- logLik(tldag_fit(x, data.frame(from = "a", to = "b"), "normal"))
  expect_equal(c(logLik(fit)), c(joined), tolerance = 1e-6)
  expect_equal(attr(logLik(fit), "df"), attr(joined, "df"))
  expect_equal(logLik(fit, x), logLik(fit))
  expect_equal(cor(simulate(fit, 5000, seed = 1))[1L, 2L], cor(x)[1L, 2L], tolerance = 0.08)
  expect_lt(abs(mean(simulate(fit, 5000, seed = 1, do = list(a = 3))$b) - mean(x[, "b"])), 0.1)
})

test_that("the chances of counts in a chain of pairs sum to 1, and beat those without the pairs", {
  withr::local_seed(8)
  hidden <- matrix(rnorm(3000), ncol = 2L)
  x <- matrix(rbinom(4500, 2, plogis(2 * cbind(hidden, rowSums(hidden)))), ncol = 3L)
  colnames(x) <- c("a", "b", "c")
  graph <- data.frame(from = c("u", "u", "v", "v"), to = c("a", "c", "b", "c"))
  fit <- quietly(tldag_fit(x, graph, "binomial", trials = 2, latent = c("u", "v")))
  cells <- as.matrix(expand.grid(a = 0:2, b = 0:2, c = 0:2))
  chances <- vapply(1:27, function(cell) exp(c(logLik(fit, cells[cell, , drop = FALSE]))), 0)
  expect_equal(sum(chances), 1, tolerance = 1e-6)
  expect_lt(AIC(fit), AIC(replace(fit, "confounded", list(fit$confounded[0L, ]))) - 100)
})

test_that("the slope of a mediator is that of a regression with the partner's residual", {
  x <- confounded_table(3, mediated = 0.4)
  fit <- tldag(x, "negbin", predictors = "log1p", hidden = "auto", tiers = as.list(colnames(x)))
  expect_identical(paste(fit$confounded$from, fit$confounded$to), "a b")
  residual <- residuals(lm(log1p(x[, "a"]) ~ log1p(x[, "z"])))
  controlled <- coef(MASS::glm.nb(x[, "b"] ~ log1p(x[, c("m", "y")]) + residual))[[2L]]
  plain <- coef(MASS::glm.nb(x[, "b"] ~ log1p(x[, c("m", "y")])))[[2L]]
  expect_equal(coef(fit, "b")[["m"]], controlled, tolerance = 0.03)
  expect_gt(plain, 1.4 * controlled)
  expect_equal(mean(fitted(fit)[, "b"]), mean(x[, "b"]), tolerance = 0.1)
})

test_that("Poisson nodes have no room for a hidden cause", {
  withr::local_seed(4)
  a <- rpois(1000, 5)
  expect_lt(tldag(cbind(a, b = rpois(1000, 1 + 2 * a)))$edges$confounding_probability, 0.01)
})

test_that("sampled counts may share a cause too", {
  withr::local_seed(5)
  hidden <- rnorm(4000)
  levels <- matrix(rnorm(16000), 4000, dimnames = list(NULL, c("y", "z", "a", "b")))
  levels[, "a"] <- (levels[, "y"] + levels[, "z"] + levels[, "a"] + hidden) / 2
  levels[, "b"] <- (levels[, "b"] + hidden) / 1.5
  x <- replace(levels, TRUE, rpois(16000, exp(3 + 0.7 * levels)))
  fit <- tldag(x, measurement = "sampled", tiers = list(c("y", "z"), "a", "b"))
  expect_identical(paste(fit$confounded$from, fit$confounded$to), "a b")
  expect_identical(fit$edges$to, c("a", "a"))
  expect_equal(cor(log1p(simulate(fit, seed = 1)))["a", "b"], cor(log1p(x))["a", "b"], tolerance = 0.15)
  apart <- replace(fit, "confounded", list(fit$confounded[0L, ]))
  errors <- residuals(lm(log1p(x[, c("a", "b")]) ~ log1p(x[, c("y", "z")])))
  expect_equal(c(logLik(fit) - logLik(apart)), -2000 * log(1 - cor(errors)[1L, 2L]^2), tolerance = 0.15)
})

test_that("categories that have no hidden cause get none", {
  skip_if_not_installed("bnlearn")
  fit <- quietly(tldag(bnlearn::alarm[1:2000, ]))
  wide <- names(Filter(function(column) nlevels(column) > 2L, bnlearn::alarm))
  expect_gt(sum(fit$edges$to %in% wide), 20L)
  expect_false(any(c(fit$confounded$from, fit$confounded$to) %in% wide))
})
