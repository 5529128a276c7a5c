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
  expect_identical(setdiff(spoken, names(problem_features(problem))), "uncounted")
})

test_that("what the arguments alone rule out is refused before a block is read", {
  unread <- function() stop("A block was read.")
  expect_error(tldag(list(unread), measurement = "exact"), class = "tldag_error_conflict")
  expect_error(tldag(list(unread), effects = "additive"), class = "tldag_error_conflict")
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

test_that("the printed fit says which defaults another argument moved", {
  x <- chain_counts(100)
  fit <- quietly(tldag(x, time = 1:100, measurement = "sampled"))
  expect_output(print(fit), "Hidden causes: not sought.*Penalty: `ebic_gamma` stays at 1")
  expect_output(print(quietly(tldag(list(x, x + 1)))), "Outliers: not sought")
  control <- tldag_control(ebic_gamma = 0.5)
  fit <- quietly(tldag(x, time = 1:100, measurement = "sampled", hidden = 1, control = control))
  expect_null(fit$notes)
  expect_identical(c(ncol(fit$hidden$scores), fit$control$ebic_gamma), c(1, 0.5))
})

test_that("the paper's method takes frequencies as so many rows", {
  x <- chain_counts(150)
  times <- rep(1:3, 50L)
  fit <- function(...) withr::with_seed(1, quietly(tldag(..., family = "poisson", method = "paper")))
  written_out <- fit(x[rep(1:150, times), ], weights = I(rep(1, 300L)))
  expect_equal(fit(x, weights = I(times))$edges[1:4], written_out$edges[1:4])
})
