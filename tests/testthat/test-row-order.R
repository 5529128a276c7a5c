test_that("residuals that follow the rows are reported, with the arguments that help", {
  x <- loop_counts()
  warning <- expect_warning(fit <- tldag(x), "`time`.*`groups`", class = "tldag_warning_row_order")
  residuals <- rank(residuals(fit)[, warning$nodes[1L]])
  expect_equal(warning$autocorrelation[[1L]], stats::cor(residuals[-1L], residuals[-400L]), tolerance = 0.02)
  expect_output(print(fit), "Residuals follow the row order")
  expect_warning(tldag(subject_counts()[1:4]), class = "tldag_warning_row_order")
  expect_no_warning(tldag(x[withr::with_seed(1, sample(400)), ]))
})

test_that("a table that was only sorted is not reported", {
  x <- chain_counts()
  expect_no_warning(tldag(x[order(x$b), ]))
  expect_no_warning(tldag(x[order(x$d, x$a, x$b), ]))
  expect_no_warning(tldag(x[order(rowSums(x)), ]))
  people <- as.data.frame(Titanic)[rep(1:32, c(Titanic)), 2:4]
  expect_no_warning(suppressMessages(tldag(people)))
  x$case <- x$c > 10
  expect_no_warning(quiet_fit <- suppressMessages(tldag(x[order(x$case), c("a", "d", "case")])))
  expect_identical(nrow(quiet_fit$edges), 1L)
})

test_that("running totals are reported", {
  expect_warning(
    suppressMessages(tldag(apply(chain_counts(100)[c("a", "d")], 2L, cumsum))),
    class = "tldag_warning_row_order"
  )
})
