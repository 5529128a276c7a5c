# Each family beyond the paper's against an independent fit, and through every method.

causes <- function(n = 600L) {
  data.frame(a = stats::rpois(n, 5), b = stats::rbinom(n, 1L, 0.4))
}

fit_on_causes <- function(x, family, ...) {
  families <- c(a = "poisson", b = "binomial", y = family)
  quietly(tldag_fit(x, cbind(c("a", "b"), "y"), families, predictors = "log1p", ...))
}

node_likelihood <- function(fit, node = "y") {
  fit$nodes$log_likelihood[fit$nodes$node == node]
}

test_that("normal and log-normal nodes are lm(), and a 0/1 parent enters as it is", {
  withr::local_seed(1)
  x <- causes()
  z <- stats::rnorm(600L, log1p(x$a) - 2 * x$b, 0.7)
  model <- stats::lm(z ~ log1p(a) + b, x)
  fit <- fit_on_causes(cbind(x, y = z), "normal")
  expect_equal(coef(fit, "y"), stats::coef(model), ignore_attr = TRUE)
  expect_equal(fit$edges$std_error, sqrt(diag(stats::vcov(model))[-1L] * 597 / 600), ignore_attr = TRUE)
  expect_equal(node_likelihood(fit), c(stats::logLik(model)))
  fit <- fit_on_causes(cbind(x, y = exp(z)), "lognormal")
  expect_equal(coef(fit, "y"), stats::coef(model), ignore_attr = TRUE)
  expect_equal(node_likelihood(fit), c(stats::logLik(model)) - sum(z))
})

test_that("a zero-inflated node is pscl's, with a constant chance or one that moves", {
  skip_if_not_installed("pscl")
  withr::local_seed(2)
  x <- causes(1500L)
  counts <- stats::rnbinom(1500L, 4, mu = 1 + x$a)
  formulas <- list(y ~ log1p(a) + b | 1, y ~ log1p(a) + b | log1p(a) + b)
  for (moves in 0:1) {
    x$y <- counts * (stats::runif(1500L) > stats::plogis(-1 + 2 * moves * x$b))
    model <- pscl::zeroinfl(formulas[[moves + 1L]], x, dist = "negbin", reltol = 1e-13)
    fit <- fit_on_causes(x, "zinb")
    expect_equal(coef(fit, "y"), stats::coef(model), tolerance = 1e-4, ignore_attr = TRUE)
    expect_equal(node_likelihood(fit), c(stats::logLik(model)))
    expect_equal(
      fit$edges$std_error, sqrt(diag(stats::vcov(model)))[2:3], tolerance = 0.02, ignore_attr = TRUE
    )
    expect_equal(stats::fitted(fit)[, "y"], stats::fitted(model), tolerance = 1e-5, ignore_attr = TRUE)
  }
})

test_that("zeros with positive fractions are a logistic and a gamma regression", {
  withr::local_seed(3)
  x <- causes()
  x$y <- stats::rgamma(600L, 3, 3 / (1 + x$a)) * (stats::runif(600L) > stats::plogis(2 * x$b - 1))
  zeros <- stats::glm(y == 0 ~ log1p(a) + b, stats::binomial(), x)
  rest <- stats::glm(y ~ log1p(a) + b, stats::Gamma("log"), x[x$y > 0, ], control = list(epsilon = 1e-12))
  fit <- fit_on_causes(x, "auto")
  expect_identical(fit$nodes$family[3L], "zigamma")
  expect_equal(coef(fit, "y"), c(stats::coef(rest), stats::coef(zeros)), tolerance = 1e-5, ignore_attr = TRUE)
  shape <- fit$nodes$shape[3L]
  positive <- sum(stats::dgamma(rest$y, shape, shape / stats::fitted(rest), log = TRUE))
  expect_equal(node_likelihood(fit), positive + c(stats::logLik(zeros)))
})

test_that("a thinned node maximises a direct convolution, also of large counts", {
  withr::local_seed(4)
  for (level in c(3, 800)) {
    a <- stats::rnbinom(300L, 2, mu = level)
    y <- stats::rbinom(300L, a, 0.6) + stats::rnbinom(300L, 1.5, mu = sqrt(level))
    likelihood <- function(at) {
      row <- function(y, a) sum(stats::dbinom(0:y, a, at[2L]) * stats::dnbinom(y:0, at[3L], mu = at[1L]))
      sum(log(mapply(row, y, a)))
    }
    fit <- tldag_fit(cbind(a, y), cbind("a", "y"), c(y = "thinned"))
    found <- c(coef(fit, "y"), fit$nodes$size[2L])
    expect_equal(node_likelihood(fit), likelihood(found))
    nearby <- apply(rbind(diag(3L), -diag(3L)), 1L, function(by) likelihood(found * (1 + 0.003 * by)))
    expect_lt(max(nearby), node_likelihood(fit))
  }
})

test_that("every family is drawn, recovered, and agrees with its distribution in R", {
  withr::local_seed(5)
  withr::local_pdf(NULL)
  for (family in setdiff(drawn_families(), paper_families)) {
    truth <- simulate_qvf(cbind("a", "y"), 3000L, c(y = family), strength = c(0.4, 0.4))
    fit <- tldag_fit(truth$x, truth$dag, truth$family, predictors = "log1p")
    expect_lt(abs(fit$edges$estimate - truth$coefficients["a", "y"]), 4 * fit$edges$std_error, label = family)
    expect_equal(
      stats::logLik(fit, by_node = TRUE), fit$nodes$log_likelihood, ignore_attr = TRUE, label = family
    )
    expect_gt(stats::ks.test(stats::residuals(fit, "quantile")[, "y"], "pnorm")$p.value, 0.01, label = family)
    expect_equal(stats::var(stats::residuals(fit)[, "y"]), 1, tolerance = 0.15, label = family)
    expect_true(all(is.finite(stats::residuals(fit, "deviance"))))
    drawn <- stats::simulate(fit, 40000L, do = list(a = 6))$y
    mean <- stats::predict(fit, cbind(a = 6), nodes = "y")[1L]
    expect_lt(abs(mean(drawn) - mean), 4 * stats::sd(drawn) / 200, label = family)
    expect_equal(tldag_effect(fit, "a", "y", 6, nsim = 2L)$mean, mean)
    expect_output(print(summary(fit)), paste("y is", substr(family_table[family, "words"], 1L, 20L)))
    for (type in c("variance", "rootogram", "auto")) expect_silent(print(plot(fit, type)))
  }
})
