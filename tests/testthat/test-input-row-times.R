x <- loop_counts(72)
york <- "America/New_York"

test_that("text in the year-first form is read, with its offset, and no other", {
  text <- c(
    "2024-01-31 10:00", "2024-01-31T15:00:00Z", "2024-01-31T15:00:00+00:00", "2024-01-31 16:00+01",
    "2024-01-31 20:30+05:30", "2024-01-31T07:00-0800", "2024-01-31 10:00:00.0 -05:00"
  )
  wanted <- as.POSIXct("2024-01-31 10:00", york)
  for (one in text) expect_equal(parse_dates(one, york, "time"), wanted, label = one)
  expect_equal(parse_dates(c(rep(text, 300), "2024-01-31"), york, "time"), wanted - c(numeric(2100), 36000))
  expect_identical(parse_dates(c("2024-02", NA), york, "time"), as.Date(c("2024-02-01", NA)))
  for (one in c("01/02/03", "2024-W05", "2024-02-30", "2024-01-31 01:00 PM")) {
    expect_error(parse_dates(one, york, "time"), one, class = "tldag_error_value")
  }
})

test_that("new times of any class go on from those of the fit", {
  go_on <- function(known, new, ...) {
    wanted <- predict(loop_fit(x[1:60, ]), x[61:72, ], time = 61:72)
    fit <- loop_fit(x[1:60, ], known[1:60])
    for (time in list(new, ...)) expect_equal(predict(fit, x[61:72, ], time = time[61:72]), wanted)
  }
  hours <- as.POSIXct("2024-01-01", york) + 3600 * 1:72
  go_on(hours, format(hours), format(hours, "%FT%T+00:00", tz = "UTC"), `attr<-`(hours, "tzone", "UTC"))
  for (by in c("day", "month")) {
    dates <- seq(as.Date("2020-02-01"), by = by, length.out = 72)
    noons <- as.POSIXct(paste(dates, "12:00"), york)
    go_on(dates, noons, format(dates))
    go_on(noons, dates, format(dates), format(noons))
    go_on(as.POSIXct(format(dates), york), dates, as.POSIXct(format(dates), "UTC"))
  }
  go_on(as.difftime(1:72, units = "days"), as.difftime(24 * 1:72, units = "hours"))
  fit <- tldag_fit(x, cbind("prey", "tracks"), "poisson", covariates = data.frame(hours))
  expect_equal(predict(fit, cbind(x, hours = format(hours))), fitted(fit), ignore_attr = TRUE)
})

test_that("ordered labels keep their order, unless it is only that of the alphabet", {
  visits <- paste0("V", 1:72)
  wanted <- loop_fit(x[1:60, ])
  fit <- loop_fit(x[1:60, ], ordered(visits[1:60], visits[1:60]))
  expect_equal(coef(fit), coef(wanted))
  expect_equal(coef(loop_fit(x[60:1, ], ordered(sprintf("V%02d", 60:1)))), coef(wanted))
  expect_equal(predict(fit, x[9:12, ], time = ordered(visits[9:12])), predict(wanted, x[9:12, ], time = 9:12))
  expect_equal(
    predict(fit, x[61:62, ], time = ordered(visits[61:62], visits)), predict(wanted, x[61:62, ], time = 61:62)
  )
  expect_error(predict(fit, x[61:62, ], time = ordered(visits[61:62])), "V61", class = "tldag_error")
  expect_error(loop_fit(x, ordered(visits)), "alphabet", class = "tldag_error_value")
  expect_error(loop_fit(x, ordered(rep(month.abb, 6)), series = gl(6, 12)), "alphabet")
})

test_that("forecasts keep to the calendar when the clocks change", {
  days <- as.POSIXct(format(as.Date("2024-11-01") - 71:0), york)
  expect_identical(rownames(predict(loop_fit(x, days), steps = 4)), format(as.Date("2024-11-01") + 1:4))
  hours <- as.POSIXct("2024-11-03", york) - 3600 * 71:0
  expect_identical(anyDuplicated(rownames(predict(loop_fit(x, hours), steps = 3))), 0L)
})

test_that("visits that drift lose no row, and even steps are not taken for months", {
  withr::local_seed(1)
  wanted <- coef(loop_fit(x, rep(1:12, 6), series = gl(6, 12)))
  for (visits in list(c(90, 3), c(30, 3), c(7, 1), c(365, 20), c(91, 0))) {
    days <- replicate(6, sample(365, 1L) + cumsum(visits[1L] + sample(-visits[2L]:visits[2L], 12, TRUE)))
    fit <- expect_silent(loop_fit(x, as.Date("2020-01-01") + c(days), series = gl(6, 12)))
    expect_equal(coef(fit), wanted)
    expect_false(fit$data$history$clock$by_month)
  }
  months <- seq(as.Date("2020-01-01"), by = "month", length.out = 72)
  expect_identical(loop_fit(x, months + sample(0:27, 72, TRUE))$n, 71L)
  expect_message(loop_fit(x, months[1L] + c(1:30, 32:73)), class = "tldag_message_gaps")
})

test_that("the levels of groups make no edge from a node's own past", {
  withr::local_seed(1)
  panel <- function(steps, ...) {
    unit <- rep(1:200, each = steps)
    x <- replicate(2, stats::rnorm(200)[unit] + stats::rnorm(200 * steps))
    tldag(x, "normal", time = rep(seq_len(steps), 200), series = unit, groups = unit, threads = 1, ...)
  }
  expect_identical(nrow(panel(11)$edges), 0L)
  expect_identical(nrow(panel(5)$edges), 0L)
  expect_error(panel(5, required = cbind("V1[t-1]", "V1")), "4 steps", class = "tldag_error_short_groups")
})
