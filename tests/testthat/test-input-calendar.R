test_that("regular calendars lose no rows, and forecasts keep to them", {
  days <- as.Date("2024-01-01") + 0:299
  weekday <- as.POSIXlt(days)$wday
  working <- days[weekday %in% 1:5]
  # These cross the start of summer time.
  hours <- as.POSIXct(paste(rep(working[55:79], each = 8L), sprintf("%d:00", 9:16)), "Europe/London")
  months <- seq(as.Date("2001-01-01"), by = "month", length.out = 240L)
  calendars <- list(
    working, working[-c(20L, 65:66)], days[weekday %in% c(1, 3, 5)], hours, as.numeric(working),
    months[as.POSIXlt(months)$mon %in% 3:8], rep(2001:2012, each = 12L) * 100 + 1:12
  )
  for (time in calendars) {
    n <- length(time) - 12L
    x <- loop_counts(n)
    fit <- expect_silent(loop_fit(x, time[seq_len(n)]))
    expect_equal(coef(fit), coef(loop_fit(x)))
    expect_identical(rownames(predict(fit, steps = 12, nsim = 2)), format_times(time[-seq_len(n)]))
  }
})

test_that("times that are missing here and there stay gaps", {
  time <- as.Date("2024-01-01") + withr::with_seed(1, sort(sample(250L, 200L)))
  expect_message(fit <- loop_fit(loop_counts(200L), time), class = "tldag_message_gaps")
  expect_identical(fit$n, sum(diff(time) == 1))
})

test_that("a column of dates in regular steps is the time, and other dates are numbers", {
  x <- loop_counts(100L)
  days <- as.Date("2024-01-01") + 0:99
  expected <- tldag(x, time = days)$edges
  for (day in list(days, format(days))) {
    expect_message(fit <- tldag(cbind(x, day)[100:1, ]), "day", class = "tldag_message_time")
    expect_equal(fit$edges, expected)
  }
  expect_identical(nrow(predict(fit, cbind(x, day))), 100L)
  lags_of <- function(day, ...) fit_lags(quietly(tldag(cbind(x, day), ...)))
  expect_identical(lags_of(rep(days[1:50], 2L), series = gl(2L, 50L)), 1L)
  expect_identical(lags_of(rep(days[1:50], 2L)), 0L)
  expect_identical(lags_of(days[1L] + withr::with_seed(1, sample(1000L, 100L))), 0L)
  expect_identical(lags_of(days, covariates = "day"), 0L)
  expect_identical(lags_of(days, tiers = list("day", "prey")), 0L)
  expect_identical(lags_of(days, method = "layers"), 0L)
})
