test_that("rows that follow each other give no edges among unrelated series", {
  withr::local_seed(1)
  drift <- function() stats::rpois(500L, exp(2 + 0.2 * stats::filter(stats::rnorm(500L), 0.9, "recursive")))
  x <- cbind(as.data.frame(replicate(8L, drift())), chain_counts(500L))
  expect_identical(edge_names(quietly(tldag(x))), c("a b", "b c"))
  expect_true("V1 V2" %in% edge_names(quietly(tldag(x, required = cbind("V1", "V2")))))
  x <- chain_counts()
  expect_no_warning(suppressMessages(tldag(x[rep(1:400, each = 3L), ])))
})

test_that("a few heavy rows give no edges", {
  edges <- vapply(1:6, FUN.VALUE = 0L, function(seed) {
    weights <- withr::with_seed(seed, stats::rlnorm(1000L, 0, 1.5))
    fit <- quietly(tldag(large_counts(1000L, 0.1), weights = weights))
    expect_equal(nobs(fit), sum(weights)^2 / sum(weights^2))
    nrow(fit$edges)
  })
  expect_lte(sum(edges), 1L)
})

test_that("methods that take no weights drop copies", {
  x <- large_counts()
  expect_identical(quietly(tldag(rbind(x, x), "poisson", method = "paper"))$n, 200L)
  expect_identical(quietly(baseline_dag(rbind(x, x), "lingam")), baseline_dag(x, "lingam"))
})

test_that("a table in blocks gets the checks of one in memory", {
  x <- cbind(large_counts(300L), `colnames<-`(large_counts(300L, 0.5), LETTERS[1:8]))
  read <- function(x, ...) read_problem(list(x[1:100, ], as_sparse(x[-(1:100), ])), ...)$data
  expect_silent(read(x))
  expect_identical(quietly(read(rbind(x, colSums(x))))$rows, 1:300)
  expect_equal(nobs(quietly(tldag(list(x, x, x)))), 300)
  expect_identical(unname(quietly(read(cbind(x, z = x[, "a"] + x[, "b"])))$tied), list(c("a", "b", "z")))
  expect_identical(quietly(read(rbind(x, 0, 0)))$rows, 1:300)
  expect_error(read(round(1e6 * proportions(x, 1L))), class = "tldag_error_shares")
  expect_error(read(cbind(id = 1:300, x)), class = "tldag_error_index_column")
  expect_error(read(x, weights = rep(20:22, 100L)), class = "tldag_error_weights")
  batch <- rep(1:3, each = 100L)
  expect_length(quietly(read(x + 20 * (batch == 2L), covariates = batch))$coding$kept, 2L)
})

test_that("the effect of a bent covariate follows its levels", {
  dose <- rep(c(0, 1, 2, 4), 100L)
  x <- large_counts(400L, 1 + dose)
  effect <- tldag_effect(quietly(tldag(x, covariates = data.frame(dose))), "dose", "a", values = unique(dose))
  expect_equal(effect$mean, c(tapply(x[, "a"], dose, mean)), ignore_attr = TRUE, tolerance = 0.01)
})
