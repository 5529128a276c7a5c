# What tldag(x) chooses by node, and what must not change its graph.

test_that("the plain call finds graphs that the paper's model cannot", {
  generators <- scenarios()
  cases <- list(zero = "zinb", branching = "thinned", curved = "negbin", mixed = "normal")
  for (case in names(cases)) {
    data <- generators[[paste0(case, "_scenario")]](15L, 1500L, seed = 101L)
    fit <- quietly(tldag(data$X))
    expect_gt(generators$directed_f1(as.matrix(fit), data$truth), 0.8, label = case)
    expect_true(cases[[case]] %in% fit$nodes$family)
  }
})

test_that("heavy tails make no edges", {
  withr::local_seed(1)
  levels <- matrix(stats::rlnorm(15000L, 1, 2), 1000L)
  expect_identical(nrow(tldag(levels)$edges), 0L)
  expect_identical(nrow(tldag(matrix(stats::rpois(15000L, levels), 1000L))$edges), 0L)
})

test_that("each node takes its own transform, unless every family is named", {
  withr::local_seed(2)
  a <- stats::rnbinom(3000L, 3, mu = 8)
  means <- cbind(power = 2 * sqrt(1 + a), rate = exp(0.08 * a), level = exp(1 + 2 * a^2 / (a^2 + 64)))
  x <- cbind(a, apply(means, 2L, stats::rpois, n = 3000L))
  fit <- tldag(x)
  expect_identical(edge_names(fit), c("a level", "a power", "a rate"))
  expect_identical(fit$nodes$predictors[-1L], c("log1p", "identity", "saturating"))
  expect_identical(c(fit$predictors, fit$effects), c("auto", "multiplicative"))
  expect_equal(stats::logLik(fit, by_node = TRUE), fit$nodes$log_likelihood, ignore_attr = TRUE)
  expect_match(summary(fit)$nodes$model[4L], "level is Poisson. Its mean rises with a, and then levels off.")
  expect_length(unique(quietly(tldag(x, "negbin"))$nodes$predictors), 1L)
  expect_identical(tldag(x, "negbin", predictors = "auto")$nodes$predictors[-1L], fit$nodes$predictors[-1L])
})

test_that("a cause of any shape is found to be the cause", {
  withr::local_seed(3)
  setting <- sample(0:100, 2000L, TRUE)
  fit <- tldag(data.frame(reading = round(stats::rnorm(2000L, 200 + 3 * setting, 40)), setting))
  expect_identical(edge_names(fit), "setting reading")
  expect_identical(fit$nodes$family, c("discrete_normal", "freeform"))
})

test_that("a measurement's unit changes neither the graph nor its margins", {
  withr::local_seed(4)
  families <- rep(c("gamma", "normal", "lognormal", "zigamma", "normal", "poisson"), 2L)
  x <- simulate_qvf(random_dag(12L), 400L, families)$x
  units <- ifelse(families == "poisson", 1, 10^stats::runif(12L, -9, 9))
  for (family in list("auto", families)) {
    fit <- tldag(x, family)
    scaled <- tldag(sweep(x, 2L, units, `*`), family)
    expect_gt(nrow(fit$edges), 8L)
    kept <- c("from", "to", "direction_margin", "transform")
    expect_equal(scaled$edges[kept], fit$edges[kept], tolerance = 1e-4)
    expect_equal(stats::fitted(scaled), sweep(stats::fitted(fit), 2L, units, `*`), tolerance = 1e-5)
  }
})

test_that("a factor of two levels is a node, and keeps its labels for new rows", {
  withr::local_seed(5)
  smoker <- factor(sample(c("no", "yes"), 500L, TRUE))
  x <- data.frame(smoker, score = stats::rnorm(500L, 2 * (smoker == "yes") - 1))
  fit <- quietly(tldag(x, tiers = list("smoker", "score")))
  expect_equal(coef(fit, "score"), stats::coef(stats::lm(score ~ smoker, x)), ignore_attr = TRUE)
  expect_output(print(fit), "smoker = yes")
  yes <- stats::predict(fit, data.frame(smoker = "yes"), nodes = "score")[1L]
  expect_equal(yes, mean(x$score[smoker == "yes"]))
  expect_equal(quietly(tldag_effect(fit, "smoker", "score", "yes"))$mean, yes)
  expect_error(stats::predict(fit, data.frame(smoker = "Yes")), '"Yes"', class = "tldag_error_value")
  expect_identical(attr(stats::logLik(fit), "df"), 4L)
})

test_that("the layer methods refuse what came later", {
  x <- chain_counts()
  expect_error(tldag(x, "zinb", method = "layers"), "zinb", class = "tldag_error_argument")
  expect_error(tldag(x, weights = x$d + 0.5, method = "paper"), "weights", class = "tldag_error_argument")
  expect_error(tldag(x - 5, method = "paper"), "negative", class = "tldag_error_value")
})

test_that("a short, wide table of noise has next to no edges", {
  edges <- vapply(1:10, FUN.VALUE = 0L, function(seed) {
    nrow(quietly(tldag(withr::with_seed(seed, matrix(stats::rpois(1000L, 5), 10L))))$edges)
  })
  expect_lte(mean(edges), 1)
})

test_that("a covariate that separates a node is flagged", {
  withr::local_seed(6)
  site <- gl(3L, 30L)
  x <- cbind(absent = stats::rpois(90L, 4) * (site != 2L), present = stats::rpois(90L, 4))
  expect_identical(grepl("undetermined", tldag(x, covariates = site)$nodes$flag), c(TRUE, FALSE))
})
