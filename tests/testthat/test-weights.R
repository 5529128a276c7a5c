test_that("weights that are stated as frequencies are repeated rows", {
  withr::local_seed(1)
  families <- c("poisson", "negbin", "binomial", "gamma", "normal", "zinb", "lognormal", "zigamma")
  x <- cbind(simulate_qvf(random_dag(8L), 300L, families)$x, even = sample(0:50, 300L, TRUE))
  weights <- sample(0:4, 300L, TRUE)
  expect_message(weighted <- tldag(x, weights = I(weights)), "weight 0", class = "tldag_message_weightless")
  repeated <- quietly(tldag(x[sample(rep(1:300, weights)), ], weights = I(rep(1, sum(weights)))))
  expect_gt(nrow(repeated$edges), 5L)
  expect_equal(weighted$edges, repeated$edges, tolerance = 1e-5)
  expect_equal(weighted$nodes, repeated$nodes, tolerance = 1e-5)
  expect_equal(stats::logLik(weighted), stats::logLik(repeated))
  expect_equal(stats::logLik(weighted, x, weights = weights), stats::logLik(repeated))
  expect_equal(standardised_effects(weighted), standardised_effects(repeated), tolerance = 1e-5)
})

test_that("a table of frequencies is fitted as glm() fits it, and its bootstrap splits the rows", {
  table <- data.frame(a = c(0, 0, 1, 1), b = c(0, 1, 0, 1))
  weights <- c(80, 20, 30, 70)
  fit <- quietly(tldag(table, weights = weights, tiers = list("a", "b")))
  model <- stats::glm(b ~ a, stats::binomial(), table, weights = weights, control = list(epsilon = 1e-12))
  expect_equal(coef(fit, "b"), stats::coef(model))
  expect_equal(fit$edges$std_error, sqrt(stats::vcov(model)[2L, 2L]), tolerance = 1e-5)
  withr::local_seed(1)
  boot <- quietly(tldag_boot(table, weights = weights, replicates = 10L, threads = 1L))
  expect_identical(c(boot$replicates, boot$edges$strength[1L]), c(10, 1))
})

test_that("fractional weights are sampling weights, whatever their scale", {
  withr::local_seed(1)
  x <- chain_counts()
  weights <- stats::runif(400L, 50, 150)
  size <- sum(weights)^2 / sum(weights^2)
  fit <- tldag(x, weights = weights)
  expect_equal(nobs(fit), size)
  expect_identical(edge_names(fit), edge_names(tldag(x)))
  expect_equal(tldag(x, weights = weights / sum(weights))$edges, fit$edges, tolerance = 1e-6)
  expect_equal(update(fit, weights = weights * 1e-200)$edges, fit$edges, tolerance = 1e-6)
  expect_equal(logLik(fit, x, weights = weights), logLik(fit))

  given <- tldag_fit(x[1:2], cbind("a", "b"), "poisson", predictors = "log1p", weights = weights)
  model <- stats::glm(b ~ log1p(a), stats::poisson(), x, weights = size * proportions(weights))
  expect_equal(coef(given, "b"), stats::coef(model), tolerance = 1e-6, ignore_attr = TRUE)
  expect_equal(given$edges$std_error, sqrt(stats::vcov(model)[2L, 2L]), tolerance = 1e-4)

  kept <- weights[-(1:100)]
  omitted <- quietly(read_data(with_value(x, 1:100, "a", NA), weights = weights, na_action = "omit"))
  expect_equal(sum(omitted$weights), sum(kept)^2 / sum(kept^2))
  expect_identical(read_data(x, weights = I(weights))$weights, weights)

  boot <- tldag_boot(large_counts(), weights = weights[1:200], replicates = 5L, threads = 1L)
  expect_identical(nrow(boot$consensus), 0L)
})

test_that("whole weights are frequencies only on the cells of a table of frequencies", {
  withr::local_seed(1)
  answers <- matrix(stats::rbinom(1500L, 1L, 0.4), 500L)
  for (x in list(large_counts(500L), as_sparse(large_counts(500L)), chain_counts(500L), answers)) {
    for (weights in list(sample(20:60, 500L, TRUE), rep(1:2, 250L), rep(3, 500L))) {
      if (min(weights) == 20 || identical(x, answers)) {
        expect_error(tldag(x, weights = weights), "w / sum.*I[(]w[)]", class = "tldag_error_weights")
      }
      expect_equal(sum(read_data(x, weights = I(weights))$weights), sum(weights))
      shares <- weights / sum(weights)
      expect_equal(sum(read_data(x, weights = shares)$weights), 1 / sum(shares^2))
    }
  }
  distinct <- unique(chain_counts(3000L)[1:3])
  expect_error(tldag(distinct, weights = rep_len(20:60, nrow(distinct))), class = "tldag_error_weights")
  people <- as.data.frame(Titanic)
  for (covariates in list(NULL, people["Class"])) {
    expect_identical(nobs(quietly(tldag(people[2:4], weights = people$Freq, covariates = covariates))), 2201)
  }
  for (columns in list("a", c("a", "b"), c("a", "b", "c", "d"))) {
    cells <- stats::aggregate(list(n = rep(1, 3000L)), chain_counts(3000L)[columns], sum)
    expect_identical(read_data(cells[columns], weights = cells$n)$weights, cells$n)
  }
})

test_that("whole weights that copy distinct rows give the fit of those copies", {
  withr::local_seed(1)
  x <- cbind(chain_counts(200L), large_counts()[, 5:8])
  resample <- tabulate(sample.int(200L, 200L, TRUE), 200L)
  for (weights in list(sample.int(3L, 200L, TRUE), resample, rep(3, 200L))) {
    expect_message(
      suppressMessages(fit <- tldag(x, weights = weights), "tldag_message_weightless"),
      class = "tldag_message_repeated_rows"
    )
    copied <- quietly(tldag(x[rep(1:200, weights), ]))
    expect_equal(nobs(fit), sum(weights)^2 / sum(weights^2))
    expect_equal(nobs(fit), nobs(copied))
    expect_equal(coef(fit), coef(copied), tolerance = 1e-6)
  }
})

test_that("frequencies that would join most columns by chance are refused, but not those of a full table", {
  withr::local_seed(1)
  x <- simulate_qvf(random_dag(8L), 300L)$x
  huge <- I(rep(1e9, 300L))
  expect_error(tldag(x, weights = huge), "w / sum\\(w\\)", class = "tldag_error_weights")
  expect_identical(nrow(quietly(tldag_fit(x, data.frame(from = "V1", to = "V2"), weights = huge))$edges), 1L)
  cells <- expand.grid(a = 0:1, b = 0:1, c = 0:1, d = 0:1, e = 0:1)
  fit <- quietly(tldag(cells, weights = I(1e8 * (1 + (cells$a == cells$b)))))
  expect_setequal(unlist(fit$edges[c("from", "to")]), c("a", "b"))
})

test_that("bad weights are named", {
  x <- chain_counts(50L)
  expect_error(tldag(x, weights = replace(x$a, 3L, -1)), "row 3 is -1", class = "tldag_error_value")
  expect_error(tldag(x, weights = replace(x$a + 1, 3L, NA)), "weights", class = "tldag_error_missing")
  expect_error(tldag(x, weights = 1:7), "50 rows", class = "tldag_error_argument")
  expect_error(tldag(x, weights = rep("a", 50L)), "weights", class = "tldag_error_argument")
  expect_error(tldag(x, weights = I(rep(0.02, 50L))), "sum", class = "tldag_error_too_few_rows")
})

test_that("trials by row give the binomial regression of glm(), and every method takes them", {
  withr::local_seed(2)
  tried <- stats::rpois(400L, 4)
  a <- stats::rpois(400L, 5)
  x <- cbind(a, made = stats::rbinom(400L, tried, stats::plogis(log1p(a) - 2)))
  model <- stats::glm(cbind(made, tried - made) ~ log1p(a), stats::binomial(), as.data.frame(x))
  for (trials in list(list(made = tried), cbind(NA, tried))) {
    fit <- tldag(x, trials = trials, predictors = "log1p")
    expect_equal(coef(fit, "made"), stats::coef(model), tolerance = 1e-6, ignore_attr = TRUE)
    expect_equal(fit$nodes$log_likelihood[2L], c(stats::logLik(model)))
  }
  expect_equal(stats::logLik(fit, x, trials = list(made = tried)), stats::logLik(fit))
  expect_equal(
    stats::residuals(fit, "deviance")[, "made"], stats::residuals(model), tolerance = 1e-5, ignore_attr = TRUE
  )
  chance <- stats::predict(model, data.frame(a = 3), type = "response")[[1L]]
  expect_equal(stats::predict(fit, cbind(a = 3), trials = c(made = 10))[2L], 10 * chance, tolerance = 1e-6)
  effect <- tldag_effect(sure_of(fit), "a", "made", 3, trials = c(made = 10))
  expect_equal(effect$mean, 10 * chance, tolerance = 1e-6)
  expect_true(all(stats::simulate(fit)$made <= tried))
  expect_error(stats::predict(fit, cbind(a = 3)), "trials", class = "tldag_error_argument")
  expect_error(
    tldag(x, trials = list(made = pmax(tried - 1, 0))), "above the trials", class = "tldag_error_value"
  )
  expect_error(tldag(x, trials = tried), "which node", class = "tldag_error_argument")
})
