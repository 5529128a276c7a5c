# Poisson nodes whose means are linear in their parents: u -> a -> b -> c, u -> c, and `alone`.
cascade <- build_fit(
  data.frame(node = c("c", "alone", "b", "a", "u"), family = "poisson", intercept = c(1, 3, 2, 1, 4)),
  data.frame(from = c("u", "a", "b", "u"), to = c("a", "b", "c", "c"), estimate = c(1, 2, 0.5, 0.25)),
  predictors = "identity", effects = "additive"
)

# These fits were built with no data to speak of.
knock_out <- function(...) suppressWarnings(tldag_knockout(...), classes = "tldag_warning_extrapolation")

test_that("a knock-out moves the descendants by what the model implies, and nothing else", {
  result <- knock_out(cascade, "a", nsim = 20000, seed = 1)
  expect_identical(result$node, c("a", "b", "c", "alone", "u"))
  expect_identical(result$distance, c(0:2, NA, NA))
  expect_equal(result$mean_before, c(5, 12, 8, 3, 4), tolerance = 0.01)
  expect_equal(result$mean_after, c(0, 2, 3, 3, 4), tolerance = 0.01)
  expect_equal(result$log2_fold_change, log2(result$mean_after / result$mean_before))
  expect_identical(result$mean_after[4:5], result$mean_before[4:5])
  expect_identical(knock_out(cascade, "a", nsim = 20000, seed = 1), result)
})

test_that("several nodes are knocked out together, and a leaf moves nothing", {
  result <- knock_out(cascade, c("u", "b"), seed = 1)
  expect_equal(result$mean_after[match(c("u", "a", "b", "c"), result$node)], c(0, 1, 0, 1))
  expect_identical(knock_out(cascade, "c", 0.5)$log2_fold_change, c(-1, 0, 0, 0, 0))
})

test_that("a knock-down scales each row's own value", {
  # The child's mean is concave in a sparse count, so holding that at a share of its mean would raise it.
  fit <- build_fit(
    data.frame(node = c("a", "b"), family = c("negbin", "poisson"), size = c(0.3, NA), intercept = 0),
    data.frame(from = "a", to = "b", estimate = 0.5)
  )
  child_mean <- function(share) sum(dnbinom(0:500, size = 0.3, mu = 1) * sqrt(1 + share * 0:500))
  for (share in c(0.3, 0.8, 1)) {
    change <- knock_out(fit, "a", share, nsim = 50000, seed = 1)$log2_fold_change
    expect_lt(max(abs(change - log2(c(share, child_mean(share) / child_mean(1))))), 0.005)
  }
})

test_that("a knock-out agrees with simulate() under an offset and covariates", {
  skip_if_not_installed("MASS")
  fit <- glm_fit()$fit
  result <- tldag_knockout(fit, "a", nsim = 20000, seed = 1)
  simulated <- function(...) unname(colMeans(simulate(fit, 50000, seed = 2, ...))[result$node])
  expect_equal(result$mean_before, simulated(), tolerance = 0.02)
  expect_equal(result$mean_after, simulated(do = list(a = 0)), tolerance = 0.02)
})

test_that("a knock-down passes through thinned nodes, and a value of either sign has no fold change", {
  withr::local_seed(1)
  tried <- rpois(1000, 10)
  made <- rbinom(1000, tried, 0.5) + rpois(1000, 1)
  x <- data.frame(tried, made, score = rnorm(1000, made - 5))
  fit <- tldag(x, c("poisson", "thinned", "normal"), predictors = "identity", tiers = as.list(names(x)))
  result <- tldag_knockout(fit, "tried", 0.5)
  expect_equal(result$mean_after - result$mean_before, c(-5, -2.5, -2.5), tolerance = 0.1)
  expect_identical(is.na(result$log2_fold_change), c(FALSE, FALSE, TRUE))
  expect_identical(tldag_regulators(fit, "score")$regulator, c("made", "tried"))
})

test_that("regulators are the ancestors, ranked by their total effect", {
  fit <- cascade
  fit$data$x <- matrix(c(0, 4), 2, 5, dimnames = dimnames(fit$data$x))
  result <- tldag_regulators(fit, "c", nsim = 20000, seed = 1)
  expected <- data.frame(regulator = c("u", "a", "b"), distance = c(1L, 2L, 1L), low = 0, high = 4)
  expect_identical(result[1:4], expected)
  expect_equal(result$difference, c(5, 4, 2), tolerance = 0.01)
  expect_equal(result$log2_fold_change, log2(c(8 / 3, 7 / 3, 2)), tolerance = 0.01)
  expect_identical(tldag_regulators(fit, "c", distance = 1)$regulator, c("u", "b"))
  expect_identical(tldag_regulators(fit, "u"), result[0, ])
})

test_that("a strong repressor ranks above a weak activator", {
  fit <- build_fit(
    data.frame(node = c("up", "down", "gene"), family = "poisson", intercept = 1),
    data.frame(from = c("up", "down"), to = "gene", estimate = c(0.3, -1)),
    x = cbind(up = c(0, 7), down = c(1, 7), gene = 1)
  )
  result <- tldag_regulators(fit, "gene")
  expect_identical(result$regulator, c("down", "up"))
  expect_equal(result$log2_fold_change, c(-2, 0.9))
})

test_that("bad arguments are refused with their cause", {
  expect_error(tldag_knockout(cascade), "node", class = "tldag_error_argument")
  expect_error(tldag_knockout(cascade, "Alone"), "`node`.*Did you mean", class = "tldag_error_unknown_name")
  expect_error(tldag_knockout(cascade, "a", 30), "remaining", class = "tldag_error_argument")
  expect_error(tldag_knockout(cascade, "a", level = 1), "level", class = "tldag_error_argument")
  expect_error(tldag_regulators(cascade, c("a", "b")), "one node", class = "tldag_error_argument")
  expect_error(tldag_regulators(cascade, "a", distance = 0), "distance", class = "tldag_error_argument")
})

test_that("by default a node goes as far as the screen's own targets did, beside what was measured", {
  withr::local_seed(1)
  slopes <- slope_matrix(letters[1:5], c("a", "b", "d"), c("b", "c", "e"), c(0.7, -0.6, 0.5))
  target <- c(rep(NA, 1500L), rep(c("a", "b"), each = 300L))
  x <- draw_screen(slopes, target)
  for (measurement in c("sampled", "exact")) {
    fit <- quietly(tldag(x, targets = target, measurement = measurement, tiers = list("d", "e")))
    tried <- expect_silent(tldag_knockout(fit, "a", seed = 1))
    expect_identical(tried$node[1:3], c("a", "b", "c"))
    expect_equal(tried$log2_fold_change, -2 * c(1, 0.7, -0.42, 0, 0) / log(2), tolerance = 0.06)
    ratios <- colMeans(x[target %in% "a", ]) / colMeans(x[is.na(target), ])
    expect_equal(tried$measured, unname(log2(ratios[tried$node])))
    expect_true(all(tried$measured_lower < tried$measured & tried$measured < tried$measured_upper))
    expect_warning(untried <- tldag_knockout(fit, "d", seed = 1), class = "tldag_warning_extrapolation")
    expect_equal(untried$log2_fold_change[1:2], c(-2, -1) / log(2), tolerance = 0.08)
    expect_true(all(is.na(untried$measured)))
    expect_silent(tldag_knockout(fit, "d", 0.5))
    expect_warning(tldag_knockout(fit, "a", 0), "extrapolation", class = "tldag_warning_extrapolation")
  }
  levels <- quietly(tldag(x[is.na(target), ], measurement = "sampled"))
  expect_equal(expect_silent(tldag_knockout(levels, "a"))$log2_fold_change[1L], -1 / log(2), tolerance = 0.1)
})

test_that("a target of either sign is shifted, and its effects are differences", {
  withr::local_seed(2)
  target <- rep(c(NA, "a"), c(400L, 100L))
  a <- stats::rnorm(500L) - 3 * (target %in% "a")
  fit <- quietly(tldag(cbind(a, b = stats::rnorm(500L, 0.5 * a), c = stats::rnorm(500L)), targets = target))
  result <- tldag_knockout(fit, "a", seed = 1)
  expect_equal(result$difference, c(-3, -1.5, 0), tolerance = 0.1)
  test <- stats::t.test(fit$data$x[401:500, "b"], fit$data$x[1:400, "b"])
  bounds <- c(result$measured_difference_lower[2L], result$measured_difference_upper[2L])
  expect_equal(bounds, c(test$conf.int), tolerance = 0.01)
})

test_that("the interval of a knock-down is that of its slope, and a bootstrap's is no narrower", {
  withr::local_seed(3)
  a <- stats::rgamma(300L, 4)
  x <- data.frame(a, b = stats::rpois(300L, 3 * sqrt(a)), c = stats::rpois(300L, 3))
  boot <- quietly(tldag_boot(
    x, c("gamma", "poisson", "poisson"),
    predictors = "log", tiers = list("a", "b"), replicates = 10L, threads = 1L
  ))
  result <- tldag_knockout(boot$fit, "a", 0.5, seed = 1)
  model <- stats::glm(b ~ log(a), stats::poisson(), x)
  expected <- -unname(stats::confint.default(model)[2L, ])
  expect_equal(c(result$upper[2L], result$lower[2L]), expected, tolerance = 0.02)
  wider <- tldag_knockout(boot, "a", 0.5, seed = 1)
  expect_identical(wider$log2_fold_change, result$log2_fold_change)
  expect_true(wider$lower[2L] <= result$lower[2L] && wider$upper[2L] >= result$upper[2L])
  expect_false(anyNA(wider$lower))
})

test_that("with feedback, predictions are those of the equilibrium", {
  for (measurement in c("sampled", "exact")) {
    fit <- cycle_fit(measurement)
    for (gene in c("u", "b", "d")) {
      cut <- t(t(loop_slopes) * (colnames(loop_slopes) != gene))
      result <- tldag_knockout(fit, gene, 0.4, nsim = 2000, seed = 1)
      expected <- log2(0.4) * solve(diag(6L) - cut)[result$node, result$node][1L, ]
      expect_lt(max(abs(result$log2_fold_change - expected)), 0.1)
      expect_true(all((result$upper - result$lower)[which(result$distance > 0L)] > 0.01))
    }
    means <- function(value) colMeans(log(simulate(fit, 5000, seed = 1, do = list(d = value))))
    expected <- solve(diag(6L) - cut)["d", ]
    expect_lt(max(abs((means(400) - means(200)) / log(2) - expected)), 0.1)
    effect <- quietly(tldag_effect(fit, "d", values = c(200, 400), nsim = 2000, seed = 1))
    effect <- effect[effect$value == 400 & effect$path == "feedback", ]
    expect_setequal(effect$to, c("a", "b", "c"))
    expect_lt(max(abs(log2(effect$ratio) - expected[effect$to])), 0.1)
    expect_true(all(log2(effect$ratio_upper / effect$ratio_lower) > 0.01 & effect$lower < effect$mean))
    d <- subset(tldag_regulators(fit, "a", seed = 1), regulator == "d")
    expect_equal(d$log2_fold_change / log2(d$high / d$low), expected[["a"]], tolerance = 0.3)
  }
})
