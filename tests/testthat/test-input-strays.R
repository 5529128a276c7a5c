test_that("a few fractions among counts are rounded, and a measurement keeps its own", {
  x <- chain_counts()
  stray <- with_value(x, 9, "b", x$b[9L] + 0.25)
  expect_warning(read <- read_problem(stray), class = "tldag_warning_stray_fractions")
  expect_identical(read$data$x, read_problem(x)$data$x)
  withr::local_seed(1)
  measurements <- list(
    rain = stats::rbinom(400L, 1L, 0.05) * stats::rexp(400L), dose = sample(c(0, 0.5, 1, 2), 400L, TRUE),
    mass = signif(stats::rlnorm(400L, 7, 3), 2L)
  )
  expect_identical(read_problem(list2DF(measurements))$data$x, as.matrix(list2DF(measurements)))

  skip_if_not_installed("survival")
  enzymes <- stats::na.omit(survival::pbc[c("alk.phos", "ast")])
  expect_silent(read <- read_problem(enzymes))
  expect_equal(read$data$x, as.matrix(enzymes), ignore_attr = TRUE)
})

test_that("codes for a missing value are refused, one or several, low or high", {
  x <- chain_counts()
  for (codes in list(-9, c(-8, -9), c(-1, -2, -8, -9), c(-99, -999), 999, c(98, 99))) {
    coded <- replace(x, cbind(11:22, 4L), codes)
    expect_error(tldag(coded), "\"d\".*code for a missing value.*row 11", class = "tldag_error_value")
  }
  expect_silent(read_problem(coded, c(d = "freeform")))
})

test_that("whole numbers of either sign, and counts that end in a 9, hold no codes", {
  withr::local_seed(1)
  columns <- list(
    rating = sample(-3:3, 400L, TRUE), steps = 5 * sample(-2:4, 400L, TRUE),
    degrees = round(stats::rnorm(400L, 9, 5)),
    share = pmin(round(stats::rnorm(400L, 80, 15)), 99), digit = sample(0:9, 400L, TRUE),
    dose = sample(c(0, 1, 3, 9), 400L, TRUE, c(1, 1, 1, 2))
  )
  expect_silent(read_problem(list2DF(columns)))
})

test_that("nines are codes at either end of any kind of column, and doses are not", {
  withr::local_seed(1)
  read <- function(values) read_problem(cbind(chain_counts(), values))
  coded <- list(
    list(stats::rnorm(400L), -999), list(stats::rnorm(400L, 50), 999.9), list(stats::rnorm(400L, 50), -99.9),
    list(stats::rbinom(400L, 1L, 0.4), 9), list(sample.int(2L, 400L, TRUE), c(7, 9))
  )
  for (case in coded) {
    expect_error(read(replace(case[[1L]], 1:20, case[[2L]])), "code", class = "tldag_error_value")
  }
  expect_error(read(replace(stats::rpois(400L, 20), 1:130, 99)), "code", class = "tldag_error_value")
  for (doses in list(c(1, 3, 9), c(0, 1, 3, 9), -9:9)) expect_no_error(read(rep_len(doses, 400L)))
  expect_no_error(read(pmin(round(stats::rnorm(400L, 90, 8), 1L), 99.9)))
})

test_that("the rows of a fit that rounded some fractions have its likelihood as new rows", {
  withr::local_seed(1)
  x <- as.matrix(chain_counts(400L))
  x[1:3, 2L] <- x[1:3, 2L] + 0.25
  fit <- quietly(tldag(x))
  expect_equal(c(logLik(fit, newdata = x)), c(logLik(fit)))
})

test_that("a few losses among gains are no codes", {
  margin <- c(-829, -434, -349, -229, 100 + 7 * (1:36))
  expect_silent(read_problem(cbind(chain_counts(40L), margin)))
  margin <- c(-99, -98, 1:38)
  expect_error(read_problem(cbind(chain_counts(40L), margin)), class = "tldag_error_value")
})
