# The file was saved by version 0.1.0, and must never be written again: every later release has to open it.
# It is tldag() on chain_counts(200), with d made gamma, a binomial child e of a, an offset and a factor.
saved_fit <- function() {
  readRDS(testthat::test_path("fixtures", "fit-format-1.rds"))
}

test_that("a fit saved in format 1 gives its graph and its means", {
  fit <- saved_fit()
  expect_identical(fit$format, 1L)
  expect_identical(edge_names(fit), c("a b", "a e", "b c"))
  expect_identical(sum(as.matrix(fit)), 3)
  design <- cbind(1, log1p(fit$data$x[, "b"]), fit$data$covariates)
  expected <- exp(drop(design %*% coef(fit, node = "c")) + fit$data$offset)
  expect_equal(unname(stats::fitted(fit)[, "c"]), expected)
  expect_equal(c(stats::logLik(fit)), sum(fit$nodes$log_likelihood), tolerance = 1e-6)
})

test_that("a fit saved in format 1 prints, predicts, simulates, exports and plots", {
  fit <- saved_fit()
  expect_output(print(fit), "5 nodes, 3 edges")
  expect_output(print(summary(fit)), "binomial (trials 6)", fixed = TRUE)
  rows <- data.frame(fit$data$x[1:2, ], batch = "early")
  expect_equal(
    stats::predict(fit, rows, offset = fit$data$offset[1:2]), stats::fitted(fit)[1:2, ],
    ignore_attr = TRUE
  )
  expect_identical(stats::simulate(fit, 3, seed = 1, do = list(a = 2))$a, rep(2, 3))
  expect_match(tldag_export(fit, "dot"), '"a" -> "b"', fixed = TRUE, all = FALSE)
  withr::local_pdf(NULL)
  expect_silent(print(plot(fit)))
})

# Saved by commit 0c0a12e, likewise for good: a fit of every kind, the arguments that made it, and what
# answers_of() gave.
released <- function() {
  readRDS(testthat::test_path("fixtures", "fits-format-1.rds"))
}

test_that("every kind of fit saved in format 1 gives the answers that it gave", {
  saved <- released()
  for (kind in names(saved$fits)) {
    expect_as_saved(saved, kind, "5 nodes")
  }
})

test_that("a bootstrap saved in format 1 gives the answers that it gave", {
  saved <- released()
  wanted <- saved$boot_answers
  expect_equal(as.data.frame(saved$boot)[names(wanted$table)], wanted$table)
  expect_equal(as.matrix(saved$boot), wanted$matrix)
  expect_equal(summary(saved$boot)$edges[names(wanted$summary)], wanted$summary)
  withr::local_pdf(NULL)
  expect_silent(print(plot(saved$boot)))
})

test_that("named families and the layer methods still find the graphs that were saved", {
  saved <- released()
  for (kind in c("additive", "covariates", "sparse", "paper", "layers")) {
    old <- saved$fits[[kind]]
    withr::local_seed(1)
    new <- suppressWarnings(do.call(tldag, c(list(old$data$x), saved$arguments[[kind]])))
    expect_equal(new$edges[1:4], old$edges[1:4], tolerance = 1e-4, label = kind)
    expect_lt(max(abs(new$edges$direction_margin - old$edges$direction_margin)), 0.05)
  }
})

# Likewise for good, in format 2: a fit with each thing that format 1 lacks, and a bootstrap. The `tables` are
# what as.data.frame() gave.
test_that("every kind of fit saved in format 2 gives the answers that it gave", {
  saved <- readRDS(testthat::test_path("fixtures", "fits-format-2.rds"))
  withr::local_pdf(NULL)
  for (kind in names(saved$fits)) {
    fit <- saved$fits[[kind]]
    expect_as_saved(saved, kind, paste(nrow(fit$nodes), "nodes"))
    expect_equal(as.data.frame(fit)[names(saved$tables[[kind]])], saved$tables[[kind]], label = kind)
  }
  expect_equal(as.data.frame(saved$boot)[names(saved$boot_table)], saved$boot_table)
  expect_silent(print(plot(saved$boot)))
})
