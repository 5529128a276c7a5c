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
