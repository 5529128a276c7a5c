x <- loop_counts(60)
known <- function(...) read_problem(x, time = 1:60, ...)$knowledge

test_that("a lag is read in any case, and from any form of table", {
  wanted <- known(required = data.frame(from = "tracks", to = "prey", lag = 1))
  forms <- list(
    data.frame(From = "tracks", To = "prey", Lag = 1), list(from = "tracks", to = "prey", lag = 1),
    cbind(LAG = "1", SOURCE = "tracks", TARGET = "prey"), c("tracks[t-1]", "prey"),
    data.frame(target = "prey", tf = "tracks[t-1]"),
    data.frame(from = "tracks", to = "prey", lag = 1, paper = "Lotka")
  )
  for (form in forms) expect_identical(known(required = form), wanted)
  expect_length(known(forbidden = data.frame(From = "tracks", To = "prey", Lag = 0))$lagged$forbidden, 0L)
})

test_that("a column that would be passed over is named", {
  edge <- data.frame(from = "tracks", to = "prey")
  for (extra in list(list(confidence = 0.2), list(Confidence = "D"), list(weight = 0.1), list(ok = FALSE))) {
    expect_error(known(required = cbind(edge, extra)), names(extra), class = "tldag_error_argument")
    expect_error(known(forbidden = cbind(edge, extra)), names(extra), class = "tldag_error_argument")
  }
  expect_error(known(dag = cbind(edge, delay = 1)), "delay", class = "tldag_error_argument")
  expect_error(known(required = data.frame(tf = "tracks", target = "prey", mor = 1)), "\"tf\".*from")
  fit <- loop_fit(x)
  expect_identical(known(required = as.data.frame(fit)), known(required = fit$edges[c("from", "to", "lag")]))
})
