# Categories and ratings as children and as parents, against the packages that fit them alone.

coded_survey <- function(n = 800L) {
  age <- stats::rnorm(n)
  region <- sample(0:3, n, TRUE, c(1, 2, 4, 3))
  logits <- cbind(0, 0.8 * age + c(0, 1, -1, 0.5)[region + 1L], -0.5 - age + c(1, 0, 0.5, -1)[region + 1L])
  job <- max.col(logits - log(stats::rexp(3L * n))) - 1
  rating <- findInterval(c(0, 1.2, -0.8)[job + 1L] + stats::rnorm(n), c(-1, 0, 0.7, 2))
  visits <- stats::rpois(n, exp(1 + c(0, 0.6, -0.4, 0.2)[region + 1L]))
  cbind(age, region, job, rating, visits)
}

survey_families <- c(region = "categorical", job = "categorical", rating = "ordinal")
survey_edges <- data.frame(
  from = c("age", "region", "job", "region"), to = c("job", "job", "rating", "visits")
)

# The effect of each code against the first, and its standard error.
level_effects <- function(estimate, curve, codes) {
  cbind(estimate * curve$score, curve$std_error)[codes[-1L] + 1L, ]
}

test_that("a categorical node is fitted as nnet::multinom() fits it", {
  skip_if_not_installed("nnet")
  withr::local_seed(1)
  x <- data.frame(coded_survey(), dose = stats::rnorm(800L), copies = sample(3L, 800L, TRUE))
  fit <- tldag_fit(x[1:5], survey_edges, survey_families, covariates = x["dose"], weights = I(x$copies))
  model <- nnet::multinom(
    job ~ age + dose + factor(region), x, weights = copies, trace = FALSE, reltol = 1e-14, Hess = TRUE
  )
  logits <- fit$logits$job
  for (code in c("1", "2")) {
    region <- level_effects(logits$estimate["region", code], logits$curves[["region", code]], 0:3)
    found <- rbind(
      c(logits$estimate["age", code], logits$std_error["age", code]),
      c(logits$covariate_effects[, code], logits$covariate_errors[, code]), region
    )
    wanted <- cbind(stats::coef(model)[code, -1L], summary(model)$standard.errors[code, -1L])
    expect_equal(found, wanted, tolerance = 1e-4, ignore_attr = TRUE)
  }
  expect_equal(fit$nodes$log_likelihood[3L], c(stats::logLik(model)))
  edges <- incoming_edges(fit)[[3L]]
  chances <- category_chances(fit, 3L, parent_values(fit, fit$data, edges), edges, fit$data)
  expect_equal(chances, stats::fitted(model), tolerance = 1e-5, ignore_attr = TRUE)
})

test_that("a categorical parent acts as a factor does in glm() and polr()", {
  skip_if_not_installed("MASS")
  withr::local_seed(2)
  x <- data.frame(coded_survey())
  fit <- tldag_fit(x, survey_edges, c(survey_families, visits = "poisson"))
  models <- list(
    visits = stats::glm(visits ~ factor(region), stats::poisson(), x),
    rating = MASS::polr(factor(rating) ~ factor(job), x, method = "probit", Hess = TRUE)
  )
  for (node in names(models)) {
    edge <- fit$edges[fit$edges$to == node, ]
    found <- level_effects(edge$estimate, fit$curves[[node]][[1L]], sort(unique(x[[edge$from]])))
    wanted <- stats::coef(summary(models[[node]]))
    wanted <- wanted[startsWith(rownames(wanted), "factor"), 1:2]
    expect_equal(found, wanted, tolerance = 5e-3, ignore_attr = TRUE)
    expect_equal(fit$nodes$log_likelihood[fit$nodes$node == node], c(stats::logLik(models[[node]])))
  }
  expect_equal(fitted_distribution(fit, 5L)$mean, stats::fitted(models$visits), ignore_attr = TRUE)
})

test_that("a categorical parent moves a node's zeros in a way of its own", {
  skip_if_not_installed("pscl")
  withr::local_seed(3)
  site <- sample(0:2, 2000L, TRUE)
  catch <- stats::rnbinom(2000L, 5, mu = c(4, 8, 16)[site + 1L]) *
    stats::rbinom(2000L, 1L, c(0.5, 0.9, 0.4)[site + 1L])
  fit <- tldag_fit(cbind(site, catch), data.frame(from = "site", to = "catch"), c("categorical", "zinb"))
  model <- pscl::zeroinfl(catch ~ factor(site), dist = "negbin")
  expect_equal(fitted_distribution(fit, 2L)$mean, stats::fitted(model), tolerance = 1e-4, ignore_attr = TRUE)
})

test_that("the search finds their edges, whatever the codes are and with cells missing", {
  withr::local_seed(4)
  x <- coded_survey(1500L)
  recoded <- x
  recoded[, c("region", "job", "rating")] <-
    cbind(c(2, 0, 3, 1)[x[, "region"] + 1], c(1, 2, 0)[x[, "job"] + 1], 4 - x[, "rating"])
  pairs <- function(edges) sort(paste(pmin(edges$from, edges$to), pmax(edges$from, edges$to)))
  fit <- tldag(x, survey_families)
  expect_identical(pairs(fit$edges), pairs(survey_edges))
  expect_identical(edge_names(tldag(recoded, survey_families)), edge_names(fit))
  holed <- quietly(tldag(replace(x, stats::runif(length(x)) < 0.1, NA), survey_families))
  expect_identical(pairs(holed$edges), pairs(survey_edges))
  expect_in(holed$unseen$draw[holed$unseen$node == "job"], 0:2)
})

test_that("draws of a categorical node have its chances", {
  withr::local_seed(5)
  fit <- check_fit(tldag_fit(coded_survey(), survey_edges, survey_families))
  setting <- list(x = matrix(0, 20000L, 0L))
  drawn <- draw_nodes(fit, 1:3, setting, list(age = 1, region = 2), 1)
  edges <- incoming_edges(fit)[[3L]]
  chances <- category_chances(fit, 3L, cbind(1, 2), edges, list(x = matrix(0)))
  expect_equal(tabulate(drawn[, "job"] + 1L) / 20000, c(chances), tolerance = 0.03)
})
