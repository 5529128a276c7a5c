test_that("random degenerate tables give a sound fit", {
  outcomes <- vapply(stats::setNames(nm = 1:50), fuzz_outcome, "", quick = TRUE)
  expect_equal(unname(outcomes[!outcomes %in% c("fit", "refused")]), character())
  expect_gt(mean(outcomes == "fit"), 0.7)
})

test_that("the levels of groups cannot lift a count's log-likelihood above 0", {
  # Counts up to 5e14 in two groups, whose scatter fans out.
  expect_identical(fuzz_outcome(340L), "fit")
})
