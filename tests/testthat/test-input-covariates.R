test_that("amounts read as text are refused, and numbered labels are not", {
  x <- chain_counts()
  ages <- as.character(rep(20:69, 8))
  slips <- list(
    replace(ages, 5, "n/a"), factor(replace(ages, 5, "n/a")), replace(ages, 5, "3o"),
    replace(rep(c("0", "5", "10", "20"), 100), 5, ".")
  )
  for (age in slips) {
    expect_error(
      read_data(x, covariates = data.frame(age)), 'Row 5 of "age".*factor',
      class = "tldag_error_numbers_as_text"
    )
  }
  expect_error(read_data(x, covariates = paste0(ages, ",5")), "decimal comma")
  labels <- list(ages, rep_len(c(1:22, "X", "Y"), 400), rep_len(c("1", "2", "3+"), 400), c("yes", "n/a"))
  for (label in labels) {
    expect_length(read_data(x, covariates = rep_len(label, 400))$coding$levels[[1]], length(unique(label)))
  }
})

test_that("numbered batches are fitted as the factor is", {
  withr::local_seed(1)
  batch <- sample.int(4L, 400L, TRUE)
  x <- large_counts(400L, exp(c(0, 0.4, -0.3, 0.2)[batch]))
  expected <- tldag(x, covariates = factor(batch))
  for (codes in list(batch, c(17, 230, 41, 8)[batch], as.Date("2024-01-01") + 30 * batch)) {
    expect_message(fit <- tldag(x, covariates = codes), "4 values", class = "tldag_message_coded_covariate")
    expect_identical(nrow(fit$edges), 0L)
    expect_equal(fitted(fit), fitted(expected), tolerance = 1e-6)
    expect_equal(predict(fit, x, covariates = codes), fitted(fit))
  }
  for (table in list(as_sparse(x), with_value(x, 3L, 2L, NA), x > 50, scale(x))) {
    expect_length(quietly(read_data(table, covariates = batch, na_action = "model"))$coding$kept, 3L)
  }
  donor <- rep(1:150, 4L)
  x <- large_counts(600L, exp(stats::rnorm(150L, 0, 0.3))[donor])
  expect_error(tldag(x, covariates = data.frame(donor)), "factor", class = "tldag_error_coded_covariate")
})

test_that("a dose keeps its one slope, and a bent one is predicted between and beyond its values", {
  dose <- rep(c(0, 1, 2, 4), 100L)
  fit <- expect_silent(tldag(large_counts(400L, exp(0.5 * dose) / 100), covariates = dose))
  expect_identical(rownames(fit$covariate_effects), "covariate")
  heights <- withr::with_seed(1, matrix(stats::rnorm(1200L, 10 + 5 * dose), 400L))
  expect_null(read_data(heights, covariates = dose)$coding$bends)
  x <- large_counts(400L, 1 + dose)
  fit <- quietly(tldag(x, covariates = dose))
  means <- log(predict(fit, x[1:4, ], covariates = 2:5)[, "a"])
  observed <- log(c(tapply(x[, "a"], dose, mean)))
  expect_equal(means[c(1L, 3L)], observed[3:4], ignore_attr = TRUE, tolerance = 1e-6)
  expect_equal(means[[2L]], mean(means[c(1L, 3L)]))
  expect_equal(means[[4L]] - means[[3L]], fit$covariate_effects[["covariate", "a"]])
})

test_that("covariates that others fix are found as one qr() finds them", {
  withr::local_seed(1)
  level <- sample.int(90L, 600L, TRUE)
  design <- stats::model.matrix(~ factor(level) + factor(level %/% 2L) + stats::rnorm(600L))
  decomposition <- qr(design)
  expect_identical(
    independent_columns(design[, -1L], rep(1L, 600L)),
    sort(decomposition$pivot[seq_len(decomposition$rank)])[-1L] - 1L
  )
})

test_that("dates, times and durations are converted to those of the fit", {
  days <- as.Date("2024-03-01") + 0:199
  x <- withr::with_seed(1, data.frame(a = rpois(200, exp(1 + 0:199 / 100))))
  midnights <- function(zone) as.POSIXct(format(days), zone)
  elapsed <- function(unit) as.difftime(0:199 * 86400 / seconds_in[[unit]], units = unit)
  pairs <- list(
    list(midnights("UTC"), days), list(midnights("Europe/Berlin"), days), list(days, midnights("Asia/Tokyo")),
    list(days, as.POSIXlt(midnights("UTC"))), list(days, as.numeric(days)),
    list(midnights("UTC"), structure(midnights("UTC"), tzone = "Asia/Tokyo")),
    list(elapsed("days"), elapsed("hours")), list(elapsed("mins"), elapsed("weeks"))
  )
  for (pair in pairs) {
    fit <- tldag(x, covariates = pair[[1]])
    expect_equal(c(predict(fit, x, covariates = pair[[2]])), c(fitted(fit)))
  }
  draw <- function(covariates) simulate(fit, 50, seed = 1, covariates = covariates)
  expect_identical(draw(elapsed("days")[100]), draw(elapsed("mins")[100]))
  expect_error(predict(fit, x, covariates = days), "a duration", class = "tldag_error_column_type")
})

test_that("a file that was not split into its columns is refused, as a table or a sample sheet", {
  x <- chain_counts(20L)
  lines <- list(
    c("id;site;age", sprintf("s%d;north;%d", 1:20, 21:40)),
    c("id\tsite", sprintf("s%d\tnorth", 1:20)),
    c("id;site;cost", sprintf("s%d;north;1\u00a0%d,5", 1:20, 101:120))
  )
  for (text in lines) {
    unsplit <- utils::read.csv(text = text, row.names = 1L)
    expect_error(tldag(unsplit), "read.csv2", class = "tldag_error_separator")
    expect_error(tldag(x, covariates = unsplit), "covariates", class = "tldag_error_separator")
  }
})

test_that("labels that are blank or spelt in two ways are refused, unless they are a factor", {
  x <- chain_counts(60L)
  for (slip in c("north ", "North", "")) {
    site <- c(rep(c("north", "south"), 28L), rep(slip, 4L))
    expect_error(tldag(x, covariates = site), sprintf('"%s"', slip), class = "tldag_error_spelling")
    expect_no_warning(tldag(x, covariates = factor(site)))
  }
  expect_error(tldag(x, groups = rep(c("Ann", "ann", "Bob"), 20L)), '"ann"', class = "tldag_error_spelling")
  expect_no_warning(tldag(x, covariates = rep(c("AA", "Aa", "aa"), 20L)))
})
