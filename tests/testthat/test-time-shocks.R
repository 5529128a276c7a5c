averaged <- function(values) stats::filter(values, rep(0.1, 10L), sides = 1L)

test_that("moving averages get the directions of their shocks, unless knowledge gives others", {
  x <- blurred_collider(averaged)
  fit <- quietly(tldag(x, time = seq_len(nrow(x))))
  expect_identical(joined_names(fit), c("a c", "b c", "c d"))
  expect_output(print(fit), "Directions within a step")
  expect_true(all(is.finite(unlist(present_edges(fit$edges)[c("edge_margin", "direction_margin")]))))
  told <- quietly(tldag(x, time = seq_len(nrow(x)), forbidden = cbind("c", "d")))
  expect_true("d c" %in% joined_names(told))
})

test_that("a faint skew that blurred series share points a chain the right way", {
  withr::local_seed(1)
  noise <- function() stats::rgamma(3000L, 10)
  x <- data.frame(b = noise())
  x$a <- 0.8 * x$b + noise()
  x$c <- 0.8 * x$a + noise()
  x <- stats::filter(scale(x), c(1, 1), sides = 1L)[-1L, ] |> `colnames<-`(names(x))
  for (sign in c(1, -1)) {
    edges <- present_edges(quietly(tldag(sign * x, time = seq_len(nrow(x))))$edges)
    expect_identical(dated_names(edges), c("a c 0", "b a 0"))
  }
})

test_that("an autoregression of order 2 keeps the directions that its pasts give", {
  withr::local_seed(1)
  own <- function(values) as.numeric(stats::filter(values, c(0.9, -0.4), "recursive"))
  a <- own(stats::rnorm(500L))
  fit <- tldag(data.frame(b = own(0.5 * a + stats::rnorm(500L)), a), time = 1:500)
  expect_identical(joined_names(fit), "a b")
  expect_null(fit$notes)
})

test_that("a hidden cause is sought if the shocks show one", {
  withr::local_seed(1)
  series <- function(loading) {
    cause <- stats::rnorm(400L)
    replicate(9L, as.numeric(stats::filter(loading * cause + stats::rnorm(400L), 0.5, "recursive")))
  }
  hidden_of <- function(x, ...) with_shocks(read_problem(x, time = 1:400, ...), 1L)$hidden
  expect_identical(hidden_of(series(0)), 0L)
  expect_identical(hidden_of(series(0), hidden = "auto"), NA_integer_)
  fit <- quietly(tldag(series(1), time = 1:400))
  expect_false(is.null(fit$hidden))
  expect_length(joined_names(fit), 0L)
})

test_that("readings that mostly repeat are taken in longer steps, which reach their cause", {
  withr::local_seed(1)
  rain <- as.numeric(stats::arima.sim(list(ar = 0.5), 401L))
  x <- data.frame(rain = rain[-1L], flow = 0.7 * rain[-401L] + stats::rnorm(400L))[rep(1:400, each = 8L), ]
  fit <- quietly(tldag(x, time = 1:3200))
  expect_identical(joined_names(fit), "rain flow")
  stride <- fit$data$history$clock$stride
  expect_true(stride %in% c(4L, 8L))
  expect_output(print(fit), sprintf("in steps of %d, of which each spans", stride))
  expect_identical(rownames(predict(fit, steps = 2, nsim = 2)), format(3200L + stride * 1:2))
  expect_equal(predict(fit, x, time = 1:3200)[fit$data$rows, ], fitted(fit), ignore_attr = TRUE)
  expect_equal(quietly(tldag_fit(x, fit, time = 1:3200))$data$rows, fit$data$rows)
  expect_identical(quietly(tldag(x, "normal", time = 1:3200, lags = 1))$n, 3199L)
  expect_identical(joined_names(quietly(tldag(x[1:1600, ], time = 1:1600))), "rain flow")
})

test_that("rows count for less if all nodes are unsteady at once", {
  withr::local_seed(1)
  scatter <- rep(rep(c(1, 4), 5L), rep(c(80L, 20L), 5L))
  fit <- quietly(tldag(scatter * matrix(stats::rnorm(5000L), 500L), "normal", time = 1:500))
  expect_equal(fit$persistence, mean(scatter^4) / mean(scatter^2)^2, tolerance = 0.2)
  expect_lte(nrow(fit$edges), 1L)
})

test_that("one late effect among slow series does not lengthen the step, nor do missing cells", {
  withr::local_seed(1)
  walk <- cumsum(stats::rnorm(1004L))
  x <- data.frame(a = walk[-(1:4)], b = walk[1:1000] + stats::rnorm(1000L), c = cumsum(stats::rnorm(1000L)))
  expect_true("a b 4" %in% dated_names(quietly(tldag(x, time = 1:1000))$edges))
  x <- replace(matrix(stats::rnorm(3000L), 1000L), sample(3000L, 1800L), NA)
  expect_identical(clock_stride(quietly(read_problem(x, time = 1:1000))$data$history$clock), 1L)
})

test_that("a lagged edge that only cancels its parent's past is no surer than the edge within the step", {
  withr::local_seed(1)
  shock <- stats::rnorm(600L)
  x <- replicate(2L, c(stats::filter(shock + stats::rnorm(600L, 0, 0.7), 0.8, "recursive")))
  edges <- quietly(tldag(x, "normal", time = 1:600))$edges
  between <- edges[edges$from != edges$to, ]
  expect_identical(between$lag, 0:1)
  expect_gte(between$confounding_probability[2L], 1 - between$direction_probability[1L])
  expect_identical(edges$settled, edges$from == edges$to)
})

test_that("a lagged edge may be a lasting hidden cause as far as the models do not hold", {
  fit <- quietly(tldag(loop_counts(), time = 1:400))
  expect_true(all(fit$edges$settled[fit$edges$lag > 0L]))
  fit$doubt$trust <- 0
  fit$doubt$nodes$unexplained <- 10
  expect_equal(with_lasting_cause(fit, 0, c(-1, 21, Inf)), c(1 / 2, 1 / 3, 0))
})

test_that("columns that never change in a series count once a series, and cost the others nothing", {
  withr::local_seed(3)
  unit <- rep(1:40, each = 12L)
  steady <- matrix(stats::rnorm(240L), 40L, dimnames = list(NULL, letters[1:6]))
  steady[, "b"] <- steady[, "a"] + 0.3 * steady[, "b"]
  x <- data.frame(steady[unit, ], y = stats::rnorm(480L), z = stats::rnorm(480L))
  fit <- quietly(tldag(x, "normal", time = rep(1:12, 40L), series = unit))
  expect_setequal(c(fit$edges$from, fit$edges$to), c("a", "b"))
  expect_null(fit$persistence)
})
