skip_if_not_installed("MASS")
reference <- glm_fit()
fit <- reference$fit
by_model <- function(compute, ...) unname(sapply(reference$models, compute, ...))
scaled <- function(values, factors) sweep(values, 2L, factors, `*`)

test_that("fitted values and residuals are those of glm()", {
  root_shape <- c(1, 1, 1, sqrt(fit$nodes$shape[4]))
  expect_identical(colnames(fitted(fit)), c("a", "b", "c", "d"))
  expect_equal(unname(fitted(fit)), scaled(by_model(fitted), c(1, 6, 1, 1)))
  expect_equal(unname(residuals(fit, "response")), scaled(by_model(residuals, "response"), c(1, 6, 1, 1)))
  expect_equal(unname(residuals(fit)), scaled(by_model(residuals, "pearson"), root_shape))
  expect_equal(unname(residuals(fit, "deviance")), scaled(by_model(residuals, "deviance"), root_shape))
  expect_identical(residuals(fit, nodes = c("d", "a")), residuals(fit)[, c("d", "a")])
})

test_that("quantile residuals are standard normal if the model holds, and not otherwise", {
  withr::local_seed(2)
  x <- cbind(a = rpois(4000, 0.4), b = rbinom(4000, 2, 0.5), c = rnbinom(4000, 1, mu = 1), d = rexp(4000))
  nodes <- data.frame(
    node = colnames(x), family = c("poisson", "binomial", "geometric", "exponential"), trials = 2,
    intercept = c(log(0.4), 0, 0, 0)
  )
  normality <- function(nodes) {
    quantiles <- residuals(build_fit(nodes, fit$edges[0, ], x), "quantile")
    apply(quantiles, 2L, function(column) ks.test(column, pnorm)$p.value)
  }
  expect_gt(min(normality(nodes)), 0.01)
  nodes$family[3] <- "poisson"
  expect_lt(normality(nodes)[["c"]], 1e-6)
})

test_that("an outlier in either tail has a large finite quantile residual", {
  nodes <- data.frame(node = "a", family = "poisson", intercept = log(1e4))
  outliers <- residuals(build_fit(nodes, fit$edges[0, ], cbind(a = c(0, 1e5))), "quantile")
  expect_equal(c(outliers), c(-1, 1) * sqrt(poisson()$dev.resids(c(0, 1e5), 1e4, 1)), tolerance = 1e-3)
})

test_that("predictions for new rows are those of glm(), in any order of columns", {
  new <- reference$table[5:1, 6:1]
  new$a <- new$a + 3
  link <- predict(fit, new, type = "link", offset = new$depth)
  expect_equal(link, sapply(reference$models, predict, new))
  expect_equal(
    unname(predict(fit, new[3:1 + 1L], nodes = "c", offset = new$depth, covariates = new["batch"])[, 1]),
    unname(predict(reference$models$c, new, type = "response"))
  )
  expect_identical(predict(fit), fitted(fit))
})

test_that("only a node's parents are needed to predict it", {
  new <- data.frame(batch = "y", depth = 0.1, a = NA, c = 7, d = NA)
  for (node in c("a", "d")) {
    expected <- predict(reference$models[[node]], new, type = "response")
    expect_equal(c(predict(fit, new, nodes = node, offset = 0.1)), unname(expected))
  }
  expect_error(predict(fit, new, nodes = "c", offset = 0.1), "\"b\"", class = "tldag_error_unknown_name")
})

test_that("sparse data give the values of dense data", {
  sparse <- fit
  sparse$data$x <- Matrix::Matrix(fit$data$x, sparse = TRUE)
  expect_equal(residuals(sparse, "deviance"), residuals(fit, "deviance"))
})

test_that("additive means add", {
  nodes <- data.frame(node = c("a", "b"), family = "negbin", inflation = 2, link_intercept = log(c(3, 1)))
  edges <- data.frame(from = "a", to = "b", estimate = 0.5)
  additive <- build_fit(nodes, edges, cbind(a = c(0, 4), b = c(3, 3)), "identity", "additive")
  expect_equal(fitted(additive)[, "b"], c(1, 3))
  expect_equal(predict(additive, type = "link"), fitted(additive))
  expect_equal(residuals(additive)[, "b"], c(2 / sqrt(2), 0))
})

test_that("an additive model does not depend on where a covariate's zero lies", {
  withr::local_seed(1)
  year <- runif(400, 0, 3)
  a <- rpois(400, exp(year))
  x <- cbind(a, b = rpois(400, 2 + a))
  fits <- lapply(c(0, 2020), function(start) {
    tldag_fit(x, cbind("a", "b"), effects = "additive", covariates = start + year + 0.5)
  })
  expect_equal(fitted(fits[[2]]), fitted(fits[[1]]), tolerance = 1e-5)
  expect_equal(colMeans(simulate(fits[[2]], 20000)), colMeans(x), tolerance = 0.03)
})

test_that("what new rows lack, or should not have, is named", {
  expect_error(predict(fit, reference$table), "offset", class = "tldag_error_argument")
  expect_error(predict(fit, offset = 1), "newdata", class = "tldag_error_argument")
  expect_error(fitted(fit, nodes = "e"), "\"e\"", class = "tldag_error_unknown_name")
  expect_error(residuals(fit, "working"), "type", class = "tldag_error_argument")
  expect_error(predict(fit, new_data = reference$table), "newdata", class = "tldag_error_argument")
})

test_that("Pearson residuals are 0 where the variance overflows", {
  x <- cbind(wide = exp(50 * stats::qnorm(stats::ppoints(20L))))
  fit <- quietly(tldag(x, "lognormal", outliers = "keep"))
  expect_identical(unique(c(fitted(fit))), Inf)
  expect_identical(unique(c(residuals(fit))), 0)
})
