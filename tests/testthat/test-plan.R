# How defaults are resolved, and what the table of conflicts refuses.

test_that("a refusal names both arguments and the reason, and is an error of the arguments", {
  x <- chain_counts(100)
  error <- expect_error(
    tldag(x, measurement = "sampled", predictors = "identity"),
    "`measurement = \"sampled\"` cannot take `predictors = \"identity\"`.*linear",
    class = "tldag_error_conflict"
  )
  expect_s3_class(error, "tldag_error_argument")
  expect_identical(error$features, c("sampled", "untransformed"))
})

test_that("every feature that the table speaks of is defined", {
  problem <- read_problem(chain_counts(100))
  spoken <- unlist(lapply(conflicts, `[`, c("features", "cannot_take")))
  expect_identical(setdiff(spoken, names(problem_features(problem))), c("blocks", "uncounted"))
})

test_that("what the arguments alone rule out is refused before a block is read", {
  unread <- function() stop("A block was read.")
  expect_error(tldag(list(unread), hidden = 1, method = "layers"), class = "tldag_error_conflict")
  expect_error(tldag(list(unread), effects = "additive", predictors = "log"), class = "tldag_error_conflict")
})

test_that("an edge that must be there needs a parent that its child can take, at any lag", {
  x <- cbind(chain_counts(100), real = withr::with_seed(1, stats::rnorm(100L)))
  for (lag in 0:1) {
    refuses <- function(text, ...) {
      edge <- data.frame(from = "real", to = "a", lag = lag)
      expect_error(tldag(x, ..., time = 1:100, required = edge), text, class = "tldag_error_conflict")
    }
    refuses("parents are counts", c(a = "thinned"))
    refuses("negative value", effects = "additive")
  }
})

test_that("reads are taken as sampled unless the call asks for what that rules out", {
  withr::local_seed(6)
  web <- sampled_web()
  planned <- function(...) read_problem(web$x, offset = web$offset, ...)$measurement
  expect_identical(planned(regulators = colnames(web$x)[1:5]), "sampled")
  expect_identical(planned(effects = "multiplicative", predictors = "log"), "sampled")
  expect_identical(planned(predictors = "identity"), "exact")
  expect_identical(planned(effects = "additive"), "exact")
})

test_that("rows in time or in groups are tested for reads like any others", {
  withr::local_seed(6)
  web <- sampled_web()
  planned <- function(x, ...) quietly(read_problem(x, ...))$measurement
  expect_identical(planned(web$x, offset = web$offset, groups = gl(500L, 4L)), "sampled")
  series <- sampled_series()
  expect_identical(planned(series$x, time = 1:1500), "sampled")
  exact <- matrix(stats::rpois(12000L, 5), 1000L)
  for (row in 2:1000) {
    exact[row, ] <- stats::rpois(12L, 1 + 0.4 * exact[row - 1L, ] + 0.4 * exact[row - 1L, c(12, 1:11)])
  }
  expect_identical(planned(exact, time = 1:1000), "exact")
})

test_that("a hidden cause of sampled counts in time is found, and is not what their pasts share", {
  withr::local_seed(1)
  fit <- function(series) quietly(tldag(series$x, time = 1:1500, measurement = "sampled"))
  expect_null(fit(sampled_series())$hidden)
  series <- sampled_series(loading = 0.6)
  found <- fit(series)
  expect_identical(ncol(found$hidden$scores), 1L)
  expect_gt(abs(stats::cor(found$hidden$scores[, 1L], series$cause[-1L])), 0.7)
  expect_lte(sum(found$edges$lag == 0L), 2L)
})

test_that("rows in time learn the charge for an edge, unless their series are slow", {
  withr::local_seed(1)
  walks <- replicate(10L, cumsum(stats::rnorm(500L)))
  fit <- quietly(tldag(walks, "normal", time = 1:500))
  expect_identical(fit$control$ebic_gamma, 1)
  expect_output(print(fit), "Penalty: `ebic_gamma` stays at 1")
  faint <- matrix(stats::rnorm(6000L), 400L)
  for (row in 2:400) faint[row, ] <- faint[row, ] + 0.15 * (faint[row - 1L, ] + faint[row - 1L, c(15, 1:14)])
  fit <- quietly(tldag(faint, "normal", time = 1:400))
  expect_lt(fit$control$ebic_gamma, 1)
  expect_null(fit$notes)
})

test_that("the printed fit says that blocks were not searched for outliers", {
  x <- chain_counts(100)
  expect_output(print(quietly(tldag(list(x, x + 1)))), "Outliers: not sought")
})

test_that("the paper's method takes frequencies as so many rows", {
  x <- chain_counts(150)
  times <- rep(1:3, 50L)
  fit <- function(...) withr::with_seed(1, quietly(tldag(..., family = "poisson", method = "paper")))
  written_out <- fit(x[rep(1:150, times), ], weights = I(rep(1, 300L)))
  expect_equal(fit(x, weights = I(times))$edges[1:4], written_out$edges[1:4])
})

test_that("knowledge may name a column that was left out for lack of values", {
  x <- cbind(chain_counts(100), rare = c(1, 2, rep(NA, 98L)))
  fit <- quietly(tldag(
    x,
    na_action = "model", regulators = c("a", "b", "rare"), tiers = list("rare", "a", c("b", "c")),
    forbidden = data.frame(from = c("rare", "b"), to = "c")
  ))
  expect_identical(edge_names(fit), c("a b", "a c"))
})

test_that("no hidden cause stands in for the regulators of sampled counts, unless one is asked for", {
  withr::local_seed(1)
  x <- sampled_web()$x
  planned <- function(...) read_problem(x, measurement = "sampled", regulators = colnames(x)[1:5], ...)
  expect_match(planned()$notes, "Hidden causes: not sought")
  expect_identical(c(planned()$hidden, planned(hidden = "auto")$hidden), c(0L, NA))
})
