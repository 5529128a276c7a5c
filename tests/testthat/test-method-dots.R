fit <- loop_fit(loop_counts(60))

test_that("a misspelt argument of a method is an error", {
  for (method in list(as.matrix, as.data.frame, stats::nobs)) {
    expect_error(method(fit, misspelt = TRUE), "misspelt", class = "tldag_error_argument")
  }
  expect_error(stats::nobs(fit, 3), "unnamed", class = "tldag_error_argument")
})

test_that("what R itself passes to a method is taken", {
  expect_identical(data.frame(fit), as.data.frame(fit))
  expect_identical(stats::nobs(fit, use.fallback = TRUE), 59L)
  expect_output(print(list(fit, summary(fit)), digits = 3, quote = FALSE), "3 nodes")
})

test_that("no method of the package passes over its dots", {
  methods <- unlist(getNamespaceInfo("tldag", "S3methods")[, 3L])
  methods <- setdiff(methods, c("update.tldag", c("[.tldag_effect", "[.tldag_comparison", "[.tldag_test")))
  swallows <- function(method) {
    "..." %in% names(formals(method)) && !any(grepl("check_(no|method)_dots", deparse(method)))
  }
  expect_identical(Filter(function(name) swallows(get(name)), methods), character())
  expect_error(print(fit, max_egdes = 3), "max_edges", class = "tldag_error_argument")
})
