# Reads of a -> sick -> b -> c, where `sick` is TRUE or FALSE.
reads_with_diagnosis <- function(n = 4000L, base = -1) {
  a <- stats::rnorm(n, 0, 0.7)
  sick <- stats::runif(n) < stats::plogis(base + 1.5 * a)
  b <- 0.9 * sick + stats::rnorm(n, 0, 0.5)
  reads <- function(level) stats::rpois(n, exp(2 + level))
  data.frame(a = reads(a), sick, b = reads(b), c = reads(0.7 * b + stats::rnorm(n, 0, 0.5)))
}

fit_reads <- function(x, ...) {
  quietly(tldag(x, ..., measurement = "sampled", tiers = as.list(names(x))))
}

test_that("a factor beside sampled counts is a 0/1 node with parents and children", {
  withr::local_seed(2)
  x <- reads_with_diagnosis()
  share <- mean(x$sick)
  x$sick <- factor(x$sick, labels = c("no", "yes"))
  fit <- fit_reads(x)
  expect_identical(edge_names(fit), c("a sick", "b c", "sick b"))
  expect_equal(fit$edges$estimate, c(1.5, 0.9, 0.7), tolerance = 0.08)
  expect_identical(as.list(fit$nodes[2L, c("family", "trials")]), list(family = "binomial", trials = 1))
  chances <- stats::fitted(fit)[, "sick"]
  expect_true(all(chances > 0 & chances < 1))
  expect_equal(mean(chances), share, tolerance = 0.05)
  expect_setequal(stats::simulate(fit, seed = 1)$sick, 0:1)
  effect <- tldag_effect(fit, "sick", "b")
  expect_identical(effect$value, c(0, 1))
  expect_equal(effect$mean, as.vector(tapply(x$b, x$sick, mean)), tolerance = 0.05)
  expect_error(tldag_effect(fit, "sick", "b", 0.26), class = "tldag_error_intervention")
  halved <- tldag_knockout(fit, "sick", 0.5, seed = 1)
  expect_equal(halved$mean_after[halved$node == "b"], sum(effect$mean * c(1 - share / 2, share / 2)),
               tolerance = 0.02)
})

test_that("a column of 0 and 1 is such a node if it is named binomial or cannot be reads", {
  withr::local_seed(3)
  x <- reads_with_diagnosis(1000L)
  x$sick <- as.integer(x$sick)
  x$rare <- rep(c(1L, integer(99L)), 10L)
  expect_identical(fit_reads(x)$nodes$family[c(2L, 5L)], c("binomial", "lognormal"))
  expect_identical(fit_reads(x, family = c(rare = "binomial"))$nodes$family[5L], "binomial")
  lagged <- fit_reads(x, time = 1:1000)
  expect_identical(lagged$nodes$family[2L], "binomial")
  expect_lt(max(stats::fitted(lagged)[, "sick"]), 1)
})
