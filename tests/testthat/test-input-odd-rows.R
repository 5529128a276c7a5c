test_that("a row of totals is dropped wherever it stands, and so are subtotals", {
  x <- large_counts()
  expected <- tldag(x)
  for (row in c(1L, 90L, 201L)) {
    table <- rbind(x, colSums(x))[append(1:200, 201, row - 1), ]
    expect_identical(expect_warning(fit <- tldag(table), class = "tldag_warning_total_row")$row, row)
    expect_identical(fit$nodes, expected$nodes)
  }
  sheet <- rbind(x[1:8, ], colSums(x[1:8, ]), x[9:200, ], colSums(x[9:200, ]), colSums(x))
  for (route in routes[c("dense", "sparse", "timed")]) {
    expect_identical(setdiff(2:203, quietly(route(sheet))$rows)[1L], 9L)
    expect_lte(max(quietly(route(sheet))$x), max(x))
  }
  expect_identical(quietly(routes$missing(rbind(x, colSums(x))))$rows, 1:200)
  expect_warning(read_data(rbind(colSums(x - 50), x - 50)), class = "tldag_warning_total_row")
  expect_warning(read_data(rbind(x, c(signif(colSums(x[, -1L]), 3L), 50))), class = "tldag_warning_total_row")
})

test_that("rows of zeros are dropped among large counts, unless something explains them", {
  x <- with_value(large_counts(), c(7, 30), TRUE, 0)
  for (route in routes) {
    warning <- expect_warning(data <- suppressMessages(route(x)), class = "tldag_warning_zero_rows")
    expect_identical(warning$rows, c(7L, 30L))
    expect_identical(intersect(data$rows, c(7L, 30L)), integer())
  }
  expect_error(tldag(with_value(x, 1:50, TRUE, 0)), "remove", class = "tldag_error_zero_rows")
  expect_silent(read_problem(x, weights = I(rep(1, 200))))
  expect_silent(read_problem(x, offset = replace(numeric(200), c(7, 30), -8)))
  expect_silent(read_problem(large_counts(exposure = seq(0, 1, length.out = 200)^2)))
  expect_silent(read_problem(large_counts()[, 1:3] * withr::with_seed(1, stats::rbinom(600, 1, 0.6))))
  expect_silent(read_data(cbind(x, signed = -3:196)))
  visits <- chain_counts(200L)$d
  expect_no_error(quietly(read_data(cbind(visits, cost = visits * large_counts()[, 1L]))))
})

test_that("those who have none of many related symptoms are kept", {
  withr::local_seed(1)
  for (n in c(100L, 2000L)) {
    symptoms <- matrix(stats::rnorm(n * 30L), n) + 2 * stats::rnorm(n) > 1
    expect_identical(expect_silent(read_data(symptoms))$rows, seq_len(n))
  }
})

test_that("a table that was stacked gives the fit of one", {
  for (x in list(chain_counts(), chain_counts()[1:2], large_counts())) {
    expected <- tldag(x)
    for (rows in list(rep(seq_len(nrow(x)), 4L), rep(seq_len(nrow(x)), each = 3L))) {
      fit <- quietly(tldag(x[rows, ]))
      expect_equal(nobs(fit), nrow(x))
      expect_equal(fit$edges$estimate, expected$edges$estimate, tolerance = 1e-5)
      expect_equal(fit$edges$std_error, expected$edges$std_error, tolerance = 1e-4)
    }
  }
  expect_message(read_data(rbind(x, x)), "200 of 400", class = "tldag_message_repeated_rows")
  for (route in routes) {
    expect_equal(sum(quietly(route(rbind(x, x, x)))$weights), 200, tolerance = 0.01)
  }
  expect_equal(sum(quietly(read_data(x[c(1:200, rep(7L, 50L)), ]))$weights), 200)
  expect_identical(quietly(read_data(rbind(x, x), weighs = FALSE))$rows, 1:200)
  boot <- quietly(tldag_boot(rbind(x, x), replicates = 2L, threads = 1L))
  expect_identical(boot$clusters, 200L)
})

test_that("a resample keeps its estimates, and counts as its effective number of rows", {
  rows <- withr::with_seed(1, sample.int(200L, replace = TRUE))
  x <- as.data.frame(large_counts())[rows, ]
  fit <- quietly(tldag_fit(x, cbind("a", "b"), "poisson", predictors = "identity"))
  model <- stats::glm(b ~ a, stats::poisson(), x)
  expect_equal(coef(fit, "b"), stats::coef(model), tolerance = 1e-6, ignore_attr = TRUE)
  expect_equal(nobs(fit), 200^2 / sum(table(rows)^2))
  expect_identical(nrow(quietly(tldag(x))$edges), 0L)
  expect_identical(nobs(expect_silent(tldag(x, weights = I(rep(1, 200L))))), 200)
})

test_that("rows that agree by chance count in full", {
  withr::local_seed(1)
  dummies <- stats::model.matrix(~ 0 + gl(6L, 1L, 600L))
  tables <- list(
    chain_counts(5000L), chain_counts()[c("a", "d")], large_counts(5000, 0.002),
    matrix(stats::rbinom(12000L, 1L, 0.3), 1000L), cbind(dummies, dummies[sample.int(600L), ]),
    scale(large_counts() * stats::rbinom(200L, 1L, 0.5))
  )
  for (table in tables) {
    expect_null(read_data(unname(as.matrix(table)))$weights)
  }
})
