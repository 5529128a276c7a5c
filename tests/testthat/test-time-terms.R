weeks <- as.Date("2010-01-04") + 7 * 0:399

test_that("a shared season and trend make no edges, and are printed", {
  x <- seasonal_counts()
  fit <- expect_silent(tldag(x, time = weeks))
  expect_identical(nrow(fit$edges), 0L)
  expect_output(print(fit), "Trend: straight, clear in.*Season: a year \\(1 harmonic\\)")
  expect_match(tldag_export(fit, "dagitty"), "time\"? \\[adjusted\\]")
  # With plain numbers the period is read off the data.
  seasons <- tldag(x, time = 1:400)$data$history$terms$seasons
  expect_equal(vapply(seasons, `[[`, 0, "period"), 52.18, tolerance = 0.01)
  without <- quietly(tldag(x, "poisson", time = weeks, control = list(trend = 0, seasons = 0)))
  expect_gt(nrow(without$edges), 6L)
})

test_that("the trend and the season are those of glm(), in new rows and forecasts too", {
  x <- data.frame(seasonal_counts(), date = weeks, dose = rep(0:1, 200L))
  graph <- data.frame(from = "a", to = "b")
  fit <- tldag_fit(x[1:360, ], graph, "poisson", predictors = "log1p", time = "date", covariates = "dose")
  x$turn <- 2 * pi * as.numeric(weeks) / 365.25
  model <- stats::glm(a ~ dose + date + sin(turn) + cos(turn), stats::poisson(), x[2:360, ])
  expected <- unname(stats::predict(model, x, type = "response"))
  expect_equal(unname(fitted(fit)[, "a"]), expected[2:360], tolerance = 1e-5)
  expect_equal(unname(predict(fit, x[361:400, ])[, "a"]), expected[361:400], tolerance = 1e-5)
  forecast <- predict(fit, steps = 40, covariates = x[361:400, "dose", drop = FALSE], nsim = 2)
  expect_equal(unname(forecast[, "a"]), expected[361:400], tolerance = 1e-5)
  expect_equal(logLik(fit, x[2:360, ]), logLik(fit), ignore_attr = TRUE)
  drawn <- simulate(fit, 40, seed = 1)
  expect_gt(stats::cor(rowMeans(drawn), expected[361:400]), 0.9)
  expect_message(undated <- predict(fit, x[1:3, c("a", "dose")]), class = "tldag_message_undated")
  expect_equal(undated[1L, "a"], undated[3L, "a"])
})

test_that("a trend levels off far beyond the fitted times", {
  fit <- tldag(seasonal_counts(), "poisson", time = 1:400, control = list(trend = 4, seasons = 50))
  forecast <- predict(fit, steps = 300, nodes = "a", nsim = 50)[, 1L]
  expect_equal(forecast[[300L]], forecast[[150L]], tolerance = 0.05)
  short <- function(n, ...) tldag(seasonal_counts(n), "poisson", time = seq_len(n), control = list(...))
  expect_length(term_names(quietly(short(18L, trend = 1, seasons = 4))), 3L)
  expect_error(short(100L, trend = 200), class = "tldag_error_too_few_rows")
  expect_error(tldag_control(seasons = 1), class = "tldag_error_argument")
})

test_that("monthly series from different decades have no edges between them", {
  x <- cbind(air = c(AirPassengers), co2 = co2[1:144], heat = nottem[1:144], deaths = UKDriverDeaths[1:144])
  expect_message(fit <- tldag(stats::ts(x, frequency = 12)), class = "tldag_message_time")
  expect_identical(fit$edges$from, fit$edges$to)
})

test_that("series with no trend or season get none, though they swing", {
  withr::local_seed(1)
  x <- replicate(6L, as.numeric(stats::arima.sim(list(ar = c(1.4, -0.8)), 400L)))
  expect_null(read_problem(x, time = 1:400)$data$covariates)
  expect_null(read_problem(loop_counts(), time = weeks)$data$covariates)
})

test_that("the screen's gains are those of lm()", {
  data <- read_problem(seasonal_counts(), time = 1:400, control = list(trend = 0, seasons = 0))$data
  screen <- screen_series(data)
  wave <- season_columns(list(period = 52, harmonics = 2L, name = ""), screen$times)
  screen[c("values", "rows")] <- list(screen$values[, 2L, drop = FALSE], nrow(wave))
  screen$pasts <- lapply(screen$pasts[1:3], function(past) past[, 2L, drop = FALSE])
  pasts <- do.call(cbind, screen$pasts)
  gain <- logLik(stats::lm(screen$values ~ pasts + wave)) - logLik(stats::lm(screen$values ~ pasts))
  found <- ask_screen(screen, "term", bases = list(orthonormal(wave, screen$fixed)), further = 0)
  expect_equal(found$worth, c(gain) - 4 * log(nrow(wave)) / 2 - 3, tolerance = 1e-6)
})

test_that("series that differ in level get their own, and short ones no false past", {
  x <- short_panel(sd = 1)
  fit <- tldag(x, time = "step", series = "unit")
  expect_identical(nrow(fit$edges), 0L)
  expect_output(print(fit), "understated.*Own intercepts in each of 80 series")
  expect_equal(predict(fit, x)[x$step > 1L, ], fitted(fit), ignore_attr = TRUE)
  expect_gt(stats::cor(predict(fit, steps = 1)[, "a"], tapply(x$a, x$unit, mean)), 0.9)
  # A true past is not taken for levels.
  fit <- tldag(short_panel(sd = 0, own = 0.5), time = "step", series = "unit")
  expect_null(fit$groups)
  expect_identical(dated_names(fit$edges), paste(letters[1:5], letters[1:5], 1))
})

test_that("a series that follows a curve of its own past goes on rising in a forecast", {
  fit <- quietly(tldag(stats::window(austres, end = 1991.25)))
  expect_true("smooth" %in% fit$edges$transform)
  expect_equal(c(predict(fit, steps = 4L)) - austres[81L], austres[82:85] - austres[81L], tolerance = 0.3)
  expect_equal(predict(fit, austres)[82:89, ], austres[82:89], tolerance = 0.002, ignore_attr = TRUE)
  unextended <- fit
  unextended$curves$x <- lapply(fit$curves$x, function(curve) {
    is_inside <- curve$value <= austres[80L]
    curve$basis <- curve$basis[rep(is_inside, each = length(curve$basis) / length(is_inside))]
    curve[c("value", "score", "std_error")] <- lapply(curve[c("value", "score", "std_error")], `[`, is_inside)
    curve
  })
  expect_equal(confint(fit), confint(unextended))
})
