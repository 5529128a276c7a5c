# a -> y, with a covariate. `draw(eta)` gives y.
regression_table <- function(draw, n = 400) {
  withr::local_seed(1)
  table <- data.frame(a = rpois(n, 4), dose = rnorm(n, 2000, 3))
  transform(table, y = draw(0.2 + 0.6 * log1p(table$a) + 0.1 * (table$dose - 2000)))
}

fit_to <- function(table, family, predictors = "log1p", ...) {
  edge <- data.frame(from = "a", to = "y")
  x <- table[c("a", "y")]
  tldag_fit(x, edge, c("poisson", family), predictors = predictors, covariates = table["dose"], ...)
}

# The covariance of the leading `estimates` by optimHess(), whose steps need a centred covariate.
numerical_covariance <- function(estimates, spreads, log_density) {
  information <- optimHess(c(estimates, spreads), function(values) -sum(log_density(values)))
  solve(information)[seq_along(estimates), seq_along(estimates)]
}

test_that("Poisson and binomial nodes have the covariance and the Wald intervals of glm()", {
  counts <- regression_table(function(eta) rpois(length(eta), exp(eta)))
  weights <- rep(1:2, 200)
  model <- glm(y ~ log1p(a) + dose + offset(a / 20 - 1), poisson(), counts, weights)
  fit <- quietly(fit_to(counts, "poisson", offset = counts$a / 20 - 1, weights = I(weights)))
  expect_equal(vcov(fit, node = "y"), vcov(model), tolerance = 1e-3, ignore_attr = TRUE)
  expect_equal(confint(fit, node = "y"), confint.default(model), tolerance = 1e-3, ignore_attr = TRUE)

  trials <- rep(c(3, 12), 200)
  shares <- regression_table(function(eta) rbinom(length(eta), trials, plogis(eta - 1)))
  model <- glm(cbind(y, trials - y) ~ log1p(a) + dose, binomial(), shares)
  fit <- fit_to(shares, "binomial", trials = list(y = trials))
  expect_equal(vcov(fit, node = "y"), vcov(model), tolerance = 1e-3, ignore_attr = TRUE)
  errors <- subset(summary(fit)$covariates, node == "y")$std_error
  expect_equal(errors, sqrt(vcov(model)["dose", "dose"]), tolerance = 1e-3)
})

test_that("normal and log-normal nodes have the intervals of lm(), in a small table too", {
  table <- regression_table(function(eta) rlnorm(length(eta), eta, 0.3), n = 15)
  expect_equal(
    confint(fit_to(table, "normal"), node = "y", level = 0.9),
    confint(lm(y ~ log1p(a) + dose, table), level = 0.9),
    tolerance = 1e-3, ignore_attr = TRUE
  )
  expect_equal(
    confint(fit_to(table, "lognormal"), node = "y"), confint(lm(log(y) ~ log1p(a) + dose, table)),
    tolerance = 1e-3, ignore_attr = TRUE
  )
})

test_that("nodes with extra zeros or additive parents have the errors of their textbook likelihoods", {
  table <- regression_table(function(eta) rnbinom(400, 4, mu = exp(1 + eta)) * rbinom(400, 1, 0.7))
  table$dose <- table$dose - 2000
  design <- cbind("(Intercept)" = 1, a = log1p(table$a), dose = table$dose)
  fit <- fit_to(table, "zinb")
  estimates <- coef(fit, "y")
  gate <- design[, sub("zero_", "", names(estimates)[-(1:3)]), drop = FALSE]
  expected <- numerical_covariance(estimates, log(fit$nodes$size[2]), function(values) {
    zero <- plogis(gate %*% values[3 + seq_len(ncol(gate))])
    count <- dnbinom(table$y, exp(values[length(values)]), mu = exp(design %*% values[1:3]))
    log(zero * (table$y == 0) + (1 - zero) * count)
  })
  expect_equal(sqrt(diag(vcov(fit, node = "y")) / diag(expected)), 0 * estimates + 1, tolerance = 0.03)

  table$y <- withr::with_seed(2, rpois(400, 2 * exp(0.1 * table$dose) + 0.8 * table$a))
  fit <- fit_to(table, "poisson", "identity", effects = "additive")
  expected <- numerical_covariance(coef(fit, "y"), NULL, function(values) {
    dpois(table$y, values[1] * exp(values[3] * table$dose) + values[2] * table$a, log = TRUE)
  })
  expect_equal(unname(sqrt(diag(vcov(fit, node = "y")) / diag(expected))), rep(1, 3), tolerance = 0.05)
})

test_that("coefficients are named by node, picked by name or position, and agree with the edges' errors", {
  fit <- tldag(chain_counts(), "poisson", predictors = "log1p")
  covariance <- vcov(fit)
  expect_equal(unname(sqrt(diag(covariance))[c("b:a", "c:b")]), fit$edges$std_error)
  expect_identical(covariance["b:a", "c:b"], 0)
  expect_equal(unname(rowMeans(confint(fit))), unname(unlist(coef(fit))))
  expect_identical(confint(fit, "b:a"), confint(fit, 3))
  expect_identical(dimnames(confint(fit, node = "b")), list(c("(Intercept)", "a"), c("2.5 %", "97.5 %")))
  expect_error(confint(fit, "a:b"), "a:b", class = "tldag_error_unknown_name")
  expect_error(confint(fit, level = 95), "level", class = "tldag_error_argument")
  expect_error(vcov(fit, node = "e"), "\"e\"", class = "tldag_error_unknown_name")
})

test_that("update() changes, adds and removes arguments, and says what it lacks", {
  x <- chain_counts()
  fit <- quietly(tldag(x, "poisson", forbidden = data.frame(from = c("a", "b"), to = c("b", "a"))))
  expect_false("a b" %in% edge_names(fit))
  expect_identical(update(fit, forbidden = NULL)$edges, tldag(x, "poisson")$edges)
  expect_identical(update(fit, x = x[1:100, ], family = "negbin")$n, 100L)
  expect_identical(update(fit, size = NULL, evaluate = FALSE), update(fit, evaluate = FALSE))
  expect_error(update(fit, "negbin"), "Name each", class = "tldag_error_argument")
  indirect <- do.call(tldag, list(x, "poisson"))
  expect_error(update(indirect), "`x`", class = "tldag_error_no_call")
  expect_identical(update(indirect, x = x)$edges, indirect$edges)
  expect_error(update(triangle_fit(letters[1:3])), class = "tldag_error_no_call")
})

test_that("a plain histogram has the error of its mean", {
  x <- chain_counts()[c("a", "b")]
  fit <- tldag_fit(x, cbind("a", "b"), c("freeform", "poisson"))
  expect_equal(sqrt(c(vcov(fit, node = "a"))), stats::sd(x$a) / mean(x$a) / 20, tolerance = 0.05)
})
