# age moves the dose and the visits. The dose does little to the visits, and as little to a marker that does
# much.
faint_trial <- function(n = 300L) {
  withr::local_seed(2L)
  age <- stats::rnorm(n)
  dose <- age + stats::rnorm(n)
  marker <- 0.06 * dose + stats::rnorm(n)
  data.frame(age, dose, marker, visits = 0.05 * dose + age + marker + stats::rnorm(n))
}

bounds_of <- function(effect, part = "difference") {
  unlist(effect[nrow(effect), paste0(part, c("", "_lower", "_upper"))], use.names = FALSE)
}

test_that("an effect without a path is that of the regression which leaves the mediator out", {
  x <- faint_trial()
  fit <- tldag(x, "normal", predictors = "identity", tiers = as.list(names(x)))
  expect_silent(effect <- tldag_effect(fit, "dose", "visits", 0:1))
  expect_identical(unique(effect$path), "not selected")
  model <- stats::lm(visits ~ dose + age, x)
  expect_equal(
    bounds_of(effect), unname(c(stats::coef(model)[2L], stats::confint(model)[2L, ])), tolerance = 1e-3
  )
  expect_output(print(effect), "Adjusted for age\\.")
  expect_identical(unique(tldag_effect(fit, "marker", "dose")$path), "ruled out")
  expect_message(all <- tldag_effect(fit, "dose", values = 0:1), "name an outcome") |> suppressWarnings()
  expect_identical(bounds_of(all), c(0, NA, NA))
})

test_that("a trial's rate ratio allows for its offset, covariates, missing cells and baseline", {
  withr::local_seed(1L)
  x <- data.frame(before = stats::rnorm(300L), arm = c("drug", "placebo"), site = gl(3L, 100L))
  weeks <- log(stats::runif(300L, 1, 3))
  x$fits <- stats::rpois(
    300L, exp(weeks + 0.5 * x$before + 0.1 * (x$arm == "placebo") + 0.2 * (x$site == 2L))
  )
  x$fits[1:60] <- NA
  fit <- quietly(tldag(
    x, c(fits = "poisson", before = "normal"), offset = weeks, covariates = "site",
    tiers = list("before", "arm", "fits")
  ))
  effect <- tldag_effect(fit, "arm", "fits")
  model <- stats::glm(fits ~ arm + before + site, stats::poisson, x, offset = weeks)
  wanted <- exp(unname(c(stats::coef(model)[2L], stats::confint.default(model)[2L, ])))
  expect_identical(unique(effect$path), "not selected")
  expect_equal(bounds_of(effect, "ratio"), wanted, tolerance = 0.03)
  expect_output(print(effect), "placebo.*Adjusted for before, site and offset")
})

test_that("an interval reaches to no effect where the graph has another account of the link", {
  x <- faint_trial()[c("age", "dose")]
  fit <- tldag(x, "normal")
  ends <- c(fit$edges$to, fit$edges$from)
  model <- stats::lm(x[ends[2:1]])
  expect_warning(
    effect <- tldag_effect(fit, ends[1L], ends[2L], 0:1), class = "tldag_warning_unsettled_direction"
  )
  expect_equal(
    bounds_of(effect), c(stats::coef(model)[[2L]], 0, stats::confint(model)[2L, 2L]), tolerance = 1e-3
  )

  fit <- tldag(x, "normal", control = tldag_control(max_parents = 0))
  fit$confounded <- data.frame(
    from = "age", to = "dose", probability = 0.7, edge_margin = 50, cause_margin = -1
  )
  effect <- suppressWarnings(tldag_effect(fit, ends[1L], ends[2L], 0:1))
  expect_equal(bounds_of(effect), c(0, 0, stats::confint(model)[2L, 2L]), tolerance = 1e-3)
  expect_false(any(effect$settled))
})

test_that("a faint effect of the past is estimated at each step", {
  withr::local_seed(1L)
  a <- stats::rnorm(400L)
  x <- data.frame(a, b = c(stats::filter(0.08 * c(0, a[-400L]) + stats::rnorm(400L), 0.6, "recursive")))
  fit <- tldag(x, "normal", predictors = "identity", time = 1:400, lags = 1)
  effect <- suppressWarnings(tldag_effect(fit, "a", "b", 0:1, steps = 1))
  slopes <- stats::coef(stats::lm(x$b[-1L] ~ a[-1L] + a[-400L] + x$b[-400L]))
  expect_identical(unique(effect$path), "not selected")
  expect_equal(
    effect$difference[c(2L, 4L)], unname(c(slopes[2L], slopes[3L] + slopes[2L] * slopes[4L])),
    tolerance = 1e-3
  )
})
