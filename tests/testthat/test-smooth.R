curved_table <- function(n = 800L) {
  dose <- stats::runif(n, -2, 2)
  age <- stats::rnorm(n)
  data.frame(dose, age, response = 2 * exp(-dose^2) + 0.5 * age + stats::rnorm(n, 0, 0.4))
}

test_that("a hump is found, and a straight effect beside it stays straight", {
  withr::local_seed(1)
  fit <- quietly(tldag(curved_table()))
  expect_setequal(edge_names(fit), c("dose response", "age response"))
  expect_identical(fit$edges$transform[match(c("dose", "age"), fit$edges$from)], c("smooth", "identity"))
  expect_equal(fit$edges$estimate[fit$edges$from == "age"], 0.5, tolerance = 0.1)
  expect_output(print(summary(fit)), "both\\s+rises\\s+and\\s+falls\\s+with\\s+dose")
  expect_length(broken_methods(fit), 0L)
})

test_that("a curve is the natural spline that lm() fits, and close to mgcv's", {
  skip_if_not_installed("mgcv")
  withr::local_seed(2)
  x <- curved_table()
  fit <- tldag_fit(x, data.frame(from = c("dose", "age"), to = "response"), "normal", predictors = "smooth")
  df <- fit$curves$response$dose$df
  knots <- stats::quantile(x$dose, c(0.5, 0.25, 0.75, 0.1, 0.9)[seq_len(df - 1L)])
  spline <- splines::ns(x$dose, knots = knots, Boundary.knots = stats::quantile(x$dose, c(0.01, 0.99)))
  model <- stats::lm(x$response ~ spline + x$age)
  expect_lt(max(abs(fitted(fit)[, "response"] - fitted(model))), 0.02)
  expect_equal(attr(logLik(fit), "df"), 4 + attr(logLik(model), "df"))
  expect_equal(logLik(fit, by_node = TRUE)[["response"]], c(logLik(model)), tolerance = 1e-3)
  gam <- mgcv::gam(response ~ s(dose) + age, data = x)
  expect_lt(stats::sd(fitted(fit)[, "response"] - fitted(gam)), 0.05)
})

test_that("counts, yes-or-no answers and categories follow curves too", {
  withr::local_seed(3)
  dose <- stats::runif(1500L, -2, 2)
  hump <- 2 * exp(-dose^2) - 1
  x <- data.frame(
    dose, events = stats::rpois(1500L, exp(1 + hump)), cured = stats::runif(1500L) < stats::plogis(2 * hump),
    kind = letters[max.col(cbind(0, 2 * hump, dose) - log(stats::rexp(4500L)))]
  )
  fit <- quietly(tldag(x))
  expect_setequal(edge_names(fit), paste("dose", names(x)[-1L]))
  expect_identical(unique(fit$edges$transform), "smooth")
  expect_equal(c(logLik(fit, newdata = x)), sum(fit$nodes$log_likelihood), tolerance = 1e-6)
})

test_that("straight effects get no curve, and a unit changes none", {
  withr::local_seed(4)
  a <- stats::runif(1000L, -1, 1)
  straight <- data.frame(a, b = a + stats::rnorm(1000L))
  expect_identical(quietly(tldag_fit(straight, cbind("a", "b")))$edges$transform, "identity")
  x <- curved_table()
  moved <- transform(x, dose = 1000 * dose - 500)
  expect_equal(fitted(quietly(tldag(moved)))[, 3L], fitted(quietly(tldag(x)))[, 3L], tolerance = 1e-4)
})
