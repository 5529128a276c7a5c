# Reads in which `patchy` is 60% zeros and otherwise near 2,000, and `switched` is turned on by `a`.
patchy_reads <- function(n = 1000L) {
  a <- stats::rnorm(n, 0, 0.6)
  present <- stats::rbinom(n, 1, 0.4)
  cbind(
    a = stats::rpois(n, exp(2 + a)), b = stats::rpois(n, exp(2 + 0.8 * a + stats::rnorm(n, 0, 0.5))),
    patchy = present * stats::rpois(n, 2000 * exp(stats::rnorm(n, 0, 0.3))),
    follower = stats::rpois(n, exp(1 + present + stats::rnorm(n, 0, 0.3))),
    switched = stats::rbinom(n, 1, stats::plogis(3 * a - 0.4)) * stats::rpois(n, 2000)
  )
}

# Each way to ask for the nodes' means, over the observed ones.
mean_ratios <- function(fit, x) {
  knockout <- tldag_knockout(fit, c(fit$edges$from, colnames(x))[1L], seed = 1)
  cbind(
    fitted = colMeans(stats::fitted(fit)), predicted = colMeans(stats::predict(fit, x)),
    simulated = colMeans(suppressWarnings(stats::simulate(fit, 5000L, seed = 1))),
    knockout = knockout$mean_before[match(colnames(x), knockout$node)]
  ) / colMeans(x)
}

test_that("levels that are far from log-normal have the observed means, and so have their children", {
  withr::local_seed(1)
  x <- patchy_reads()
  tiers <- list(c("a", "patchy"), c("b", "follower", "switched"))
  fit <- quietly(tldag(x, measurement = "sampled", tiers = tiers))
  expect_identical(is.na(fit$nodes$ceiling), c(TRUE, TRUE, FALSE, TRUE, FALSE))
  expect_lt(max(abs(log(mean_ratios(fit, x)))), log(1.15))
  expect_equal(mean(stats::simulate(fit, 5000L, seed = 1)$patchy == 0), 0.6, tolerance = 0.35)
  effect <- quietly(tldag_effect(fit, "a", "switched", exp(2 + c(-0.5, 0, 0.5)), seed = 1))
  expect_lt(max(abs(effect$mean - 2000 * stats::plogis(3 * c(-0.5, 0, 0.5) - 0.4))), 300)
  expect_true(all(effect$lower < effect$mean & effect$mean < effect$upper & effect$upper < 2200))
  expect_true(all(is.finite(stats::residuals(fit))))
})

test_that("the ceilings depend on neither the order of the table nor its blocks, and take no random number", {
  withr::local_seed(2)
  x <- patchy_reads(2500L)
  offset <- stats::rnorm(2500L, 0, 0.2)
  intercepts <- function(x, offset) {
    quietly(tldag(x, offset = offset, measurement = "sampled"))$nodes$intercept
  }
  state <- .Random.seed
  whole <- intercepts(x, offset)
  expect_identical(.Random.seed, state)
  expect_equal(rev(intercepts(x[2500:1, 5:1], rev(offset))), whole)
  expect_equal(intercepts(list(x[1:900, ], x[-(1:900), ]), offset), whole)
})

test_that("predictions have the observed means where cells come in kinds", {
  withr::local_seed(3)
  kind <- sample(4L, 600L, replace = TRUE)
  levels <- matrix(stats::rnorm(120L, 1, 2), 4L)[kind, ] + stats::rnorm(18000L, sd = 0.2)
  x <- matrix(stats::rpois(18000L, exp(levels)), 600L, dimnames = list(NULL, paste0("g", 1:30)))
  for (hidden in c(0L, 2L)) {
    fit <- quietly(tldag(x, measurement = "sampled", hidden = hidden))
    expect_lt(max(abs(log(mean_ratios(fit, x)))), log(1.3))
  }
})

test_that("real gut genera have the observed means", {
  x <- as.matrix(utils::read.csv(shared_file("data", "cirrhosis.csv.gz")))
  fit <- quietly(tldag(x, measurement = "sampled"))
  expect_lt(max(abs(log(mean_ratios(fit, x)))), log(1.3))
})
