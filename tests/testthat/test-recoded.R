# How a table was recorded must not decide its arrows.

by_column_of <- function(recode) function(x) apply(x, 2L, recode)

imputed <- function(share) {
  by_column_of(function(values) replace(values, stats::runif(length(values)) < share, mean(values)))
}

recodings <- list(
  logged = log1p, scaled = function(x) scale(x)[, ], divided = function(x) x / 10,
  shifted = function(x) x + 10,
  capped = by_column_of(function(values) pmin(values, stats::quantile(values, 0.8, type = 1L))),
  rounded = function(x) 5 * round(x / 5), coarse = function(x) round(sqrt(x)), imputed = imputed(0.25)
)

# For each settled arrow of some seeds, whether it is true; and the number of true edges.
settled_arrows <- function(recode, seeds = 1:3) {
  withr::local_preserve_seed()
  cases <- lapply(seeds, scenarios()$signal_scenario, kind = "er", p = 10, n = 1000)
  is_true <- lapply(cases, function(case) {
    edges <- quietly(tldag(recode(case$X)))$edges
    case$truth[cbind(edges$from, edges$to)][edges$settled] == 1
  })
  list(is_true = unlist(is_true), true = sum(vapply(cases, function(case) sum(case$truth), 0)))
}

test_that("at most one settled arrow in twenty is wrong after a recoding", {
  for (name in names(recodings)) {
    is_true <- settled_arrows(recodings[[name]])$is_true
    expect_lte(sum(!is_true), 0.05 * length(is_true), label = name)
  }
})

test_that("raw counts keep their settled arrows, also beside a few fractions", {
  for (recode in list(identity, imputed(0.02), function(x) replace(x, 7L, x[7L] + 0.5))) {
    found <- settled_arrows(recode)
    expect_gte(sum(found$is_true), 0.9 * found$true)
    expect_gte(mean(found$is_true), 0.95)
  }
})

test_that("columns with a ceiling or a floor are joined, in no settled direction", {
  withr::local_seed(1)
  a <- stats::rnorm(2000L, 10, 3)
  x <- cbind(a, b = a + stats::rnorm(2000L))
  for (table in list(pmin(x, 12), pmax(x, 9), x * (x > 9))) {
    edges <- tldag(table)$edges
    expect_gt(edges$probability, 0.99)
    expect_false(edges$settled)
  }
})

test_that("two numbers give the graph of 0 and 1, and are reported as themselves", {
  withr::local_seed(1)
  x <- data.frame(a = stats::rpois(500L, 5))
  x$yes <- stats::rbinom(500L, 1L, stats::plogis(x$a - 5))
  x$b <- stats::rpois(500L, 3 + 2 * x$yes)
  wanted <- quietly(tldag(x))$edges
  for (codes in list(1:2, c(-1, 1), c(0, 100), c(0.5, 2))) {
    coded <- transform(x, yes = codes[yes + 1L])
    fit <- quietly(tldag(as.matrix(coded)))
    expect_equal(fit$edges, wanted)
    expect_setequal(simulate(fit, 50L, seed = 1)$yes, codes)
    expect_equal(predict(fit, coded), fitted(fit), ignore_attr = TRUE)
  }
  named <- quietly(tldag(transform(x, yes = yes + 1), c(yes = "poisson")))
  expect_identical(range(named$data$x[, "yes"]), c(1, 2))
})

test_that("a last tier of few values has parents, and is no settled cause without it", {
  skip_if_not_installed("survival")
  x <- survival::pbc[c("age", "bili", "albumin", "status")]
  expect_false(with(quietly(tldag(x))$edges, any(settled[from == "status"])))
  expect_in("bili status", edge_names(quietly(tldag(x, tiers = list(names(x)[1:3], "status")))))
})

test_that("no arrow is settled among columns that fix each other, unless it is known", {
  x <- transform(chain_counts(), total = a + b)
  is_tied <- function(edges) edges$from %in% c("a", "b", "total") & edges$to %in% c("a", "b", "total")
  edges <- quietly(tldag(x))$edges
  expect_identical(unique(edges$direction_probability[is_tied(edges)]), 0.5)
  edges <- quietly(tldag(x, tiers = list("a", "b", "total")))$edges
  expect_identical(unique(edges$direction_probability[is_tied(edges)]), 1)
})
