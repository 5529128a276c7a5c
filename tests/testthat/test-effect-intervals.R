chain <- data.frame(from = c("a", "b"), to = c("b", "c"))
chain_given <- tldag_fit(chain_counts(), chain, "poisson", predictors = "log1p")

bounds_of <- function(effect, part, row = nrow(effect)) {
  columns <- if (part == "mean") c("mean", "lower", "upper") else paste0(part, c("", "_lower", "_upper"))
  unlist(effect[row, columns], use.names = FALSE)
}

test_that("a lone parent's effect has the intervals of glm(), though no simulation error", {
  model <- glm(b ~ log1p(a), poisson(), chain_counts())
  effect <- tldag_effect(chain_given, "a", "b", c(2, 8), level = 0.9)
  link <- predict(model, data.frame(a = 8), se.fit = TRUE)
  reach <- c(0, -1, 1) * qnorm(0.95) * link$se.fit
  expect_equal(bounds_of(effect, "mean"), exp(link$fit + reach), tolerance = 1e-4)
  slope <- unname(c(coef(model)[2], confint.default(model, level = 0.9)[2, ]))
  expect_equal(bounds_of(effect, "ratio"), 3^slope, tolerance = 1e-4)
  expect_identical(effect$std_error, c(0, 0))
  expect_output(print(effect), "90% intervals.*take the graph as given.*std_error is only the simulation's")
  expect_identical(class(effect[2, ]), "data.frame")
  expect_identical(effect[, "mean"], effect$mean)
})

test_that("through a mediator, the interval is the delta method's on the closed form", {
  withr::local_seed(1)
  x <- data.frame(a = rpois(300, 4))
  x$b <- rpois(300, exp(0.2 * x$a))
  x$c <- rpois(300, exp(0.2 * x$b))
  fit <- tldag_fit(x, chain, "poisson", predictors = "identity")
  models <- list(glm(b ~ a, poisson(), x), glm(c ~ b, poisson(), x))
  # For a Poisson b with mean m, E exp(t b) = exp(m (exp(t) - 1)).
  difference <- function(beta) diff(exp(beta[3] + exp(beta[1] + beta[2] * c(2, 6)) * expm1(beta[4])))
  beta <- unname(unlist(lapply(models, coef)))
  slopes <- apply(1e-6 * diag(4), 1, function(step) (difference(beta + step) - difference(beta)) / 1e-6)
  error <- sqrt(sum(outer(slopes, slopes) * Matrix::bdiag(lapply(models, vcov))))
  found <- bounds_of(tldag_effect(fit, "a", "c", c(2, 6), nsim = 50000, seed = 1), "difference")
  expect_equal(found[1], difference(beta), tolerance = 0.02)
  expect_equal((found[3] - found[1]) / (qnorm(0.975) * error), 1, tolerance = 0.07)
})

test_that("smoking lowers birth weight by what a regression says, as a node or as a covariate", {
  skip_if_not_installed("MASS")
  births <- transform(MASS::birthwt, race = factor(race))
  model <- lm(bwt ~ smoke + lwt + race, births)
  expected <- cbind(coef(model), confint(model))
  edge <- data.frame(from = "smoke", to = "bwt")
  others <- births[c("lwt", "race")]
  fit <- tldag_fit(births[c("smoke", "bwt")], edge, c("binomial", "normal"), covariates = others)
  effect <- tldag_effect(fit, "smoke", "bwt", 0:1, seed = 1)
  expect_equal(bounds_of(effect, "difference"), unname(expected["smoke", ]), tolerance = 1e-3)

  fit <- tldag(births["bwt"], "normal", covariates = births[c("smoke", "lwt", "race")])
  effect <- tldag_effect(fit, "smoke")
  expect_equal(bounds_of(effect, "difference"), unname(expected["smoke", ]), tolerance = 1e-3)
  race <- tldag_effect(fit, "race")
  expect_identical(as.character(race$value), c("1", "2", "3"))
  expect_equal(bounds_of(race, "difference"), unname(expected["race3", ]), tolerance = 1e-3)
  expect_error(tldag_effect(fit, "race", values = "4"), "4", class = "tldag_error")
})

test_that("the mean of a free-form node has about the error of a sample mean, however few its bins", {
  x <- withr::with_seed(1, data.frame(a = runif(200, 0, 10), b = rpois(200, 3)))
  fit <- tldag(x, c("freeform", "poisson"))
  found <- bounds_of(quietly(tldag_effect(fit, "b", "a", 1:2, seed = 1)), "mean")
  expect_equal(found[3] - found[2], diff(t.test(x$a)$conf.int), tolerance = 0.1)
})

test_that("several outcomes at once are each what they are alone", {
  all <- tldag_effect(chain_given, "a", values = c(2, 8), nsim = 2000, seed = 1)
  expect_identical(all$to, rep(c("b", "c", "d"), each = 2))
  expect_identical(all$path, rep(c("found", "found", "ruled out"), each = 2))
  alone <- tldag_effect(chain_given, "a", "c", c(2, 8), nsim = 2000, seed = 1)
  expect_equal(all[3:4, ], as.data.frame(alone), ignore_attr = TRUE)
})

test_that("an effect says if no path was selected, and warns if it rests on an unsettled direction", {
  effect <- function(fit, ...) tldag_effect(fit, ..., values = c(2, 8), nsim = 100, seed = 1)
  sure <- sure_of(chain_given)
  expect_message(flat <- effect(sure, "a"), "No path was selected", class = "tldag_message_no_path")
  expect_identical(bounds_of(flat[flat$to == "d", ], "difference"), c(0, NA, NA))
  expect_output(print(flat), "0 (unknown)", fixed = TRUE)
  expect_identical(expect_silent(effect(sure, "c", "a"))$path[1], "ruled out")

  open <- sure_of(chain_given, direction = c(1, 0.6))
  expect_true(all(expect_silent(effect(open, "a", "b"))$settled))
  expect_warning(effect(open, "a", "c"), "unsettled", class = "tldag_warning_unsettled_direction")
  expect_false(any(quietly(effect(open, "c", "b"))$settled))
  expect_identical(tldag_regulators(open, "c", seed = 1)$settled, c(FALSE, FALSE))
  expect_identical(with(tldag_knockout(open, "a", 0.5, seed = 1), node[!settled]), "c")
})

test_that("a bootstrap's interval reaches no effect if some of its graphs lack the path", {
  withr::local_seed(1)
  a <- rpois(300, 4)
  x <- data.frame(a, b = rpois(300, exp(1 + 0.25 * log1p(a))))
  boot <- tldag_boot(x, "poisson", predictors = "log1p", tiers = list("a", "b"), replicates = 20, threads = 1)
  boot$fit <- tldag_fit(x, chain[1, ], "poisson", predictors = "log1p")
  boot$models[[1]]$edges <- boot$models[[1]]$edges[0, ]
  effect <- function(from) {
    tldag_effect(from, "a", "b", c(2, 8), nsim = 100, seed = 1) |>
      suppressWarnings(classes = "tldag_warning_unsettled_direction")
  }
  given <- bounds_of(effect(boot$fit), "difference")
  wide <- bounds_of(effect(boot), "difference")
  expect_gt(given[2], 0)
  expect_identical(wide[1:2], c(given[1], 0))
  expect_gte(wide[3], given[3])
  expect_output(print(effect(boot)), "20 replicates' graphs")
  boot$models <- NULL
  expect_error(effect(boot), "again", class = "tldag_error_format")
})

test_that("an outcome that the cause does not move has the t interval of its column, unless it is named", {
  x <- chain_counts()
  fit <- tldag_fit(x, data.frame(from = c("a", "b"), to = c("b", "c")), "poisson", predictors = "log1p")
  all <- tldag_effect(fit, "b", values = c(2, 8), seed = 1)
  expect_identical(all$to, rep(c("a", "c", "d"), each = 2L))
  expect_equal(all$mean[all$to != "c"], rep(unname(colMeans(x[c("a", "d")])), each = 2L))
  expect_equal(c(all$lower[1L], all$upper[1L]), c(stats::t.test(x$a)$conf.int), tolerance = 0.002)
  named <- tldag_effect(fit, "b", c("a", "c", "d"), c(2, 8), seed = 1)
  expect_equal(as.data.frame(all), as.data.frame(named), tolerance = 0.01)
})

test_that("few rows of scores do not widen an interval that many parameters bear on", {
  withr::local_seed(1)
  x <- `colnames<-`(matrix(stats::rnorm(500L * 41L), 500L), paste0("v", 0:40))
  x[, 1L] <- rowSums(x[, -1L]) + stats::rnorm(500L, 0, 0.1)
  fit <- tldag_fit(x, data.frame(from = colnames(x)[-1L], to = "v0"), "normal", predictors = "identity")
  local_mocked_bindings(score_rows = c(most = 80, fewest = 80, cells = 1))
  effect <- tldag_effect(fit, "v1", "v0", 0, nsim = 20000, seed = 1)
  # Without the correction it is 1.4 times as wide.
  expect_equal(effect$upper - effect$mean, 1.96 * sqrt(39 / 500 + 39 / 20000), tolerance = 0.2)
})
