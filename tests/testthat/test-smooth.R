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

test_that("noise of another shape is fitted as survreg() fits it", {
  skip_if_not_installed("survival")
  withr::local_seed(5)
  a <- stats::rnorm(500L)
  noises <- list(logistic = stats::rlogis(500L), left_skewed = log(stats::rexp(500L)))
  for (family in names(noises)) {
    b <- a + noises[[family]]
    fit <- tldag_fit(cbind(a, b), cbind("a", "b"), c("normal", family), predictors = "identity")
    model <- survival::survreg(survival::Surv(b) ~ a, dist = sub("left_skewed", "extreme", family))
    expect_equal(fit$edges$estimate, stats::coef(model)[["a"]], tolerance = 1e-4)
    expect_equal(logLik(fit, by_node = TRUE)[["b"]], model$loglik[2L], tolerance = 1e-7)
  }
})

test_that("the shape of the noise turns a straight edge the right way, and none is read into a lattice", {
  withr::local_seed(6)
  noises <- list(
    flat = stats::runif, logistic = function(n) stats::rt(n, 5),
    right_skewed = function(n) stats::rgamma(n, 5), right_sided = stats::rexp,
    left_sided = function(n) -stats::rexp(n)
  )
  for (family in names(noises)) {
    a <- c(scale(noises[[family]](2000L)))
    fit <- quietly(tldag(cbind(a, b = a + c(scale(noises[[family]](2000L))))))
    expect_identical(c(edge_names(fit), fit$nodes$family[2L]), c("a b", family))
  }
  fit <- quietly(tldag(scale(chain_counts(1000L))))
  expect_in(fit$nodes$family, c("normal", "freeform"))
})

test_that("a count may take a smooth parent that entered the search as a straight line", {
  withr::local_seed(1)
  data <- simulate_qvf(random_dag(20L), 1000L)
  expect_gt(dag_metrics(quietly(tldag(data$x, predictors = "smooth")), data$dag)$f1, 0.7)
})

test_that("splines do not pass through the few rows of a short table", {
  fit <- quietly(tldag(datasets::longley))
  missed <- apply(stats::residuals(fit, "response"), 2L, stats::sd) / vapply(datasets::longley, stats::sd, 0)
  expect_gt(min(missed), 0.005)
})
