test_that("feedback over time is found, at its lags, and shown everywhere", {
  fit <- tldag(loop_counts(), time = 1:400)
  expect_identical(dated_names(fit$edges), dated_names(loop_graph))
  lagged <- fit$edges[fit$edges$lag > 0L, ]
  expect_true(all(lagged$basis == "time" & lagged$direction_probability == 1))
  expect_identical(sum(as.matrix(fit)), 1L * as.matrix(fit)["prey", "tracks"])
  expect_equal(unname(as.matrix(fit, lag = 1)), rbind(c(1, 1, 0), c(1, 1, 0), 0))
  expect_error(as.matrix(fit, lag = 2), "1 lag", class = "tldag_error_argument")
  expect_output(print(fit), "Time: 1 lag.*hunters\\[t-1\\] +-> prey")
  expect_match(tldag_export(fit, "dot"), "\"hunters[t-1]\" -> \"prey\"", fixed = TRUE)
  expect_setequal(fit_drawing(fit)$nodes$node[fit_drawing(fit)$edges$from], parent_names(fit$edges))
  expect_no_error(ggplot2::ggplot_build(plot(fit)))
  pairs <- tldag_pairs(fit)
  expect_identical(dated_names(pairs[pairs$edge, ]), dated_names(loop_graph))
  expect_identical(anyDuplicated(dated_names(pairs)), 0L)
  skip_if_not_installed("igraph")
  graph <- igraph::as_data_frame(igraph::as.igraph(fit))
  expect_identical(dated_names(graph), dated_names(loop_graph))
})

test_that("the lags reach a cause two steps back, unless they are given", {
  withr::local_seed(1)
  a <- stats::rpois(302, 8)
  x <- data.frame(a = a[-(1:2)], b = stats::rpois(300, 1 + a[1:300]))
  expect_identical(nrow(tldag(x, time = 1:300, lags = 1)$edges), 0L)
  fit <- tldag(x, time = 1:300)
  expect_output(print(fit), "2 lags (chosen)", fixed = TRUE)
  expect_identical(tldag_fit(x, fit$edges, time = 1:300)$n, 298L)
  expect_identical(fit_lags(tldag(x, time = 1:300, required = cbind("b[t-4]", "a"))), 4L)
  expect_identical(dated_names(fit$edges), "a b 2")
  expect_identical(fit$n, 298L)
})

test_that("a lagged fit is the regression on the rows that truly came before", {
  x <- loop_counts()
  table <- cbind(x, day = c(1:100, 103:202, 1:200), site = rep(c("north", "south"), each = 200))
  later <- setdiff(2:400, c(101, 201))
  model <- stats::glm(x$prey[later] ~ log1p(as.matrix(x[later - 1L, 1:2])), stats::poisson())
  shuffled <- table[withr::with_seed(1, sample(400)), ]
  expect_message(fit <- loop_fit(shuffled, "day", series = "site"), class = "tldag_message_gaps")
  terms <- c("(Intercept)", "prey[t-1]", "hunters[t-1]")
  expect_equal(unname(coef(fit, "prey")[terms]), unname(coef(model)), tolerance = 1e-6)
  expect_equal(unname(vcov(fit, node = "prey")[terms, terms]), unname(vcov(model)), tolerance = 1e-3)
  expect_equal(logLik(fit, by_node = TRUE)[["prey"]], as.numeric(logLik(model)))
  expect_equal(logLik(fit, table), logLik(fit), ignore_attr = TRUE)
  predicted <- predict(fit, table, nodes = "prey")[, 1L]
  expect_equal(unname(predicted[later]), unname(fitted(model)), tolerance = 1e-6)
  expect_true(all(is.na(predicted[-later])))
})

test_that("numbers, dates, times, text and a ts give the same fit", {
  x <- loop_counts(120)
  months <- seq(as.Date("2001-02-01"), by = "month", length.out = 120)
  # These cross the start of summer time.
  days <- seq(as.POSIXct("2024-03-01 12:00", "Europe/London"), by = "DSTday", length.out = 120)
  clocks <- list(0.1 * 1:120, months, months - 1, format(months, "%Y-%m"), days, months[1L] + 7 * 1:120)
  expected <- coef(loop_fit(x))
  for (time in clocks) {
    expect_equal(coef(loop_fit(x, time)), expected)
  }
  expect_equal(coef(quietly(loop_fit(stats::ts(x, 2001, frequency = 12), NULL))), expected)
  expect_identical(rownames(predict(loop_fit(x, months - 1), steps = 2)), c("2011-01-31", "2011-02-28"))
})

test_that("times that cannot be used name their cause", {
  x <- loop_counts(40)
  expect_error(tldag(x, time = c(1:39, 7)), "\"7\".*Rows 7 and 40", class = "tldag_error_repeated_times")
  expect_error(tldag(x, time = c(1:20, 1:19, 3), series = gl(2, 20)), "3 in series 2")
  expect_error(tldag(x, time = c(1:39, NA)), "time", class = "tldag_error_missing")
  expect_error(tldag(x, time = c(1:39, Inf)), "row 40", class = "tldag_error_value")
  expect_error(tldag(x, time = rep("1/2/2024", 40)), "as.Date", class = "tldag_error_value")
  expect_error(tldag(x, time = "week"), "week", class = "tldag_error_unknown_name")
  expect_error(tldag(x, lags = 2), "needs `time`", class = "tldag_error_argument")
  expect_error(tldag(x, time = 1:40, lags = 38), "Only 2 of 40", class = "tldag_error_too_few_rows")
  expect_error(tldag(x, time = 1:40, method = "layers"), "cannot take time", class = "tldag_error_argument")
  expect_error(tldag_fit(x, loop_graph), "needs `time`", class = "tldag_error_argument")
})

test_that("knowledge holds at every lag unless it names one", {
  x <- loop_counts()
  edge <- data.frame(from = "hunters", to = "prey")
  has_edge <- function(...) "hunters prey 1" %in% dated_names(quietly(tldag(x, time = 1:400, ...))$edges)
  expect_false(has_edge(forbidden = edge))
  expect_true(has_edge(forbidden = cbind(edge, lag = 0)))
  expect_true(has_edge(tiers = list("prey", "hunters")))
  tiered <- quietly(tldag(x, time = 1:400, tiers = list("prey", "tracks", "hunters")))
  expect_identical(tiered$layers, list("prey", "tracks", "hunters"))
  expect_false(has_edge(regulators = "prey"))
  fit <- tldag(x, time = 1:400, required = data.frame(from = "tracks[t-1]", to = "tracks"))
  expect_true("tracks tracks 1" %in% dated_names(fit$edges))
})

test_that("missing cells are modelled in a series, and cost it no row", {
  x <- loop_counts()
  x$hunters[seq(5, 400, by = 12)] <- NA
  fit <- tldag(x, time = 1:400, na_action = "model")
  expect_identical(fit$n, 399L)
  expect_identical(dated_names(fit$edges), dated_names(loop_graph))
})

test_that("forecasts and effects follow the algebra of a linear autoregression", {
  withr::local_seed(1)
  a <- as.numeric(stats::arima.sim(list(ar = 0.7), 300))
  x <- data.frame(a, b = 0.5 * c(0, a[-300]) + stats::rnorm(300))
  fit <- tldag_fit(x, data.frame(from = "a", to = c("a", "b"), lag = 1), "normal", time = 1:300)
  own <- unname(coef(fit, "a"))
  expected <- Reduce(function(last, step) own[1L] + own[2L] * last, 1:3, a[300], accumulate = TRUE)[-1L]
  forecast <- predict(fit, steps = 3, nsim = 20000)
  expect_identical(rownames(forecast), c("301", "302", "303"))
  expect_lt(max(abs(forecast[, "a"] - expected)), 0.03)
  spread <- fit$nodes$sd[1L] * sqrt(cumsum(own[2L]^c(0, 2, 4)))
  upper <- predict(fit, steps = 3, quantile = 0.9, nsim = 20000)[, "a"]
  expect_lt(max(abs(upper - stats::qnorm(0.9, expected, spread))), 0.05)
  expect_equal(predict(fit, x[1:50, ], steps = 1)[[1L, "a"]], own[1L] + own[2L] * a[50])

  slope <- coef(fit, "b")[[2L]]
  response <- function(...) {
    effect <- tldag_effect(fit, "a", "b", 0:1, steps = 3, nsim = 2000, seed = 1, ...)
    effect[effect$value == 1, ]
  }
  expect_equal(response()$difference, c(0, slope * own[2L]^(0:2)))
  expect_equal(response(hold = TRUE)$difference, c(0, slope, slope, slope))
  errors <- sqrt(c(vcov(fit, node = "a")[2L, 2L], vcov(fit, node = "b")[2L, 2L]))
  reach <- response()$difference_upper[3L] - slope * own[2L]
  expect_equal(reach, 1.96 * sqrt(sum((errors * c(slope, own[2L]))^2)), tolerance = 0.1)
})

test_that("a simulation runs forwards from the end of each series", {
  fit <- loop_fit(time = rep(1:200, 2), series = gl(2, 200))
  drawn <- simulate(fit, 6000, seed = 1)
  expect_identical(attr(drawn, "time"), rep(200 + 1:3000, 2))
  again <- loop_fit(drawn, attr(drawn, "time"), series = attr(drawn, "series"))
  expect_lt(max(abs(again$edges$estimate - fit$edges$estimate) / again$edges$std_error), 3.5)
})

test_that("the bootstrap draws blocks, or whole series if there are enough", {
  withr::local_seed(1)
  x <- loop_counts()
  boot <- tldag_boot(x, family = "poisson", time = 1:400, replicates = 10)
  expect_identical(boot$unit, "block")
  expect_identical(dated_names(boot$consensus), dated_names(loop_graph))
  expect_equal(as.matrix(boot, lag = 1), as.matrix(boot$fit, lag = 1))
  boot <- tldag_boot(x, family = "poisson", time = rep(1:20, 20), series = gl(20, 20), replicates = 3)
  expect_output(print(boot), "of 20 series")
})

test_that("dependence that outlasts the lags discounts the rows, and makes no edges", {
  withr::local_seed(1)
  x <- replicate(8, as.numeric(stats::arima.sim(list(ar = c(1.6, -0.65)), 500)))
  fit <- quietly(tldag(x, "normal", time = 1:500, lags = 1))
  expect_gt(fit$persistence, 2)
  expect_lte(sum(fit$edges$from != fit$edges$to), 1L)
  expect_output(print(fit), "dependent beyond the lags")
  plain <- quietly(tldag_fit(x, fit, "normal", time = 1:500))
  expect_equal(fit$edges$std_error, plain$edges$std_error * sqrt(fit$persistence), tolerance = 0.01)
  expect_equal(logLik(fit), logLik(plain), tolerance = 1e-3)
  expect_null(tldag(x, "normal", time = 1:500)$persistence)
})

test_that("a count that is zero but for rounding after its first step is still a count", {
  withr::local_seed(1)
  x <- cbind(a = stats::rpois(30L, 5), early = c(10, 1e-11, numeric(28L)))
  fit <- quietly(tldag(x, time = 1:30))
  expect_identical(unique(fit$data$x[, "early"]), 0)
})

test_that("among many lags of rising series, each finds its last value", {
  skip_if_not_installed("ggplot2")
  edges <- quietly(tldag(ggplot2::economics, lags = 6, predictors = "log1p"))$edges
  expect_setequal(edges$to[edges$from == edges$to & edges$lag == 1L], names(ggplot2::economics)[-1L])
})
