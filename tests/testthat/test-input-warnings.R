test_that("clean data raise no condition", {
  expect_silent(read_problem(chain_counts()))
  expect_silent(read_problem(withr::with_seed(1, matrix(stats::rpois(20 * 600, 4), 20))))
})

test_that("likely slips in the arguments get a warning", {
  x <- chain_counts()
  typo <- with_value(x + 1, 9, "b", 2.5)
  expect_warning(read_problem(typo), "Row 9", class = "tldag_warning_stray_fractions")
  expect_warning(read_problem(x, trials = 50), class = "tldag_warning_unused_argument")
  expect_error(read_problem(x, covariates = x["d"]), '"d"', class = "tldag_error_redundant")
})

test_that("counts divided by a constant are told from measurements", {
  x <- large_counts()
  for (divisor in c(2, 3, 7.3, 10, 1000)) {
    warning <- expect_warning(read_problem(x / divisor), class = "tldag_warning_scaled_counts")
    expect_identical(warning$columns, colnames(x))
  }
  expect_warning(read_problem(sweep(x, 2, colMeans(x), "/")), class = "tldag_warning_scaled_counts")
  expect_silent(read_problem(cbind(x[, -1], dose = rep_len(c(1, 2, 4, 7, 12) * 0.55, nrow(x)))))
  expect_silent(read_problem(x / 10, "gamma"))
  measured <- withr::with_seed(1, matrix(stats::rgamma(800, 5), 200))
  for (table in list(measured, round(measured, 1), trees, iris[1:4])) {
    expect_silent(read_problem(table))
  }
})

test_that("a column that another fixes is not also said to fail to converge", {
  fit <- quietly(tldag(ggplot2::msleep[c("sleep_total", "awake", "bodywt")]))
  fit$nodes$flag <- ifelse(fit$nodes$node == "awake", "not converged", "")
  expect_no_warning(suppressMessages(warn_about_fit(fit)))
  fit$nodes$flag <- ifelse(fit$nodes$node == "bodywt", "not converged", "")
  expect_warning(suppressMessages(warn_about_fit(fit)), class = "tldag_warning_not_converged")
})

test_that("categories that their parents separate have an undetermined effect, and no warning", {
  skip_if_not_installed("MASS")
  graph <- data.frame(from = c("Y1", "Y2"), to = "Loc")
  expect_no_warning(fit <- suppressMessages(tldag_fit(MASS::immer, graph)))
  expect_match(fit$nodes$flag[fit$nodes$node == "Loc"], "^undetermined effect")
  people <- as.data.frame(Titanic)[c("Class", "Age", "Freq")]
  fit <- quietly(tldag_fit(people, data.frame(from = "Class", to = "Age"), weights = "Freq"))
  expect_match(fit$nodes$flag[fit$nodes$node == "Age"], "^undetermined effect")
})

test_that("a factor of whole numbers and several other codes holds labels", {
  x <- attenu[, c("mag", "station", "accel")]
  expect_message(read_problem(x), "station", class = "tldag_message_identifier")
})
