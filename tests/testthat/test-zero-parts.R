# Counts whose parents switch them off, with a share of `stray` small counts that no family expects.
switched_counts <- function(stray) {
  x <- matrix(0, 3000L, 4L, dimnames = list(NULL, letters[1:4]))
  parent <- stats::rpois(3000L, 30)
  for (node in 1:4) {
    is_on <- stats::runif(3000L) < stats::plogis(log1p(parent) - 1.5)
    size <- ifelse(stats::runif(3000L) < stray, 2, 60)
    x[, node] <- parent <- is_on * stats::rnbinom(3000L, 2, mu = size * (1 + parent)^0.1)
  }
  x
}

test_that("zeros that follow the parents stay where they fit", {
  withr::local_seed(1)
  fit <- quietly(tldag(switched_counts(0)))
  expect_identical(unique(fit$nodes$family), "zinb")
  expect_null(fit$notes)
})

test_that("where they do not fit, the counts are negative binomial and the fit says so", {
  withr::local_seed(1)
  x <- switched_counts(0.1)
  fit <- quietly(tldag(x))
  expect_identical(unique(fit$nodes$family), "negbin")
  expect_output(print(fit), "Extra zeros: left out")
  expect_identical(unique(quietly(tldag(x, "zinb"))$nodes$family), "zinb")
})

test_that("lost values are taken for dropout, and zeros that the children see are not", {
  withr::local_seed(2)
  truth <- simulate_qvf(random_dag(8L), 1000L)
  x <- replace(truth$x, stats::runif(8000L) < 0.2, 0)
  fit <- quietly(tldag(x))
  expect_equal(mean(fit$dropout), 0.2, tolerance = 0.1)
  expect_gt(dag_metrics(fit, truth$dag)$f1, 0.8)
  expect_output(print(fit), "look like dropout")
  expect_null(quietly(tldag(x, measurement = "exact"))$dropout)
  expect_null(quietly(tldag(simulate_qvf(truth$dag, 1000L, "zinb")$x))$dropout)
})
