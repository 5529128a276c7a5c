test_that("a label finds the one that a reader of files could have turned into it", {
  found <- function(values, known) match_labels(values, known, "groups")
  expect_identical(found(c(2, NA, 1, 7), c("001", "002")), c(2L, NA, 1L, NA))
  expect_identical(found(c("002", "1", " 1x"), c("1", "2", "1x")), c(2L, 1L, 3L))
  expect_identical(found(100000L, levels(factor(c(1, 1e5)))), 2L)
  expect_identical(found(0.1 * 3, c("0.30", "1")), 1L)
  expect_identical(found(c(TRUE, FALSE), c("F", "T")), 2:1)
  expect_identical(found(c("1.10", "1.1"), c("1.1", "1.2")), c(NA, 1L))
  expect_identical(found(c("01", "1"), c("1", "01")), 2:1)
  long <- c("9007199254740992", "9007199254740993")
  expect_identical(found(bit64::as.integer64(rev(long)), long), 2:1)
  expect_error(found(1, c("1", "01")), "\"1\" or \"01\"", class = "tldag_error_unknown_name")
  expect_error(read_new_labels("north", "North", diag(1), "groups"), "North", class = "tldag_error")
})

test_that("a factor whose levels are numbers is matched by label, in new rows and in arguments", {
  withr::local_seed(1)
  high <- stats::rbinom(400, 1, 0.5)
  y <- stats::rpois(400, 3 + 9 * high)
  means <- as.vector(tapply(y, high, mean))
  for (levels in list(1:2, c(1, 0), c(20, 10), c(TRUE, FALSE))) {
    x <- data.frame(g = factor(levels[1L + high], levels), y)
    fit <- quietly(tldag_fit(x, data.frame(from = "g", to = "y"), c(y = "poisson")))
    for (rows in list(data.frame(g = levels), data.frame(g = as.character(levels)), cbind(g = levels))) {
      expect_equal(unname(predict(fit, rows, nodes = "y")[, 1L]), means, tolerance = 1e-6)
    }
    expect_equal(logLik(fit, unname(cbind(levels[1L + high], y))), logLik(fit))
    drawn <- simulate(fit, 2000, seed = 1, do = list(g = levels[1L]))
    expect_equal(colMeans(drawn), c(g = levels[1L], y = means[1L]), tolerance = 0.05)
    expect_error(predict(fit, data.frame(g = 5)), "its levels are", class = "tldag_error_value")
  }
  fit <- quietly(tldag_fit(data.frame(g = factor(high, labels = c("no", "yes")), y), cbind("g", "y")))
  expect_identical(predict(fit, data.frame(g = 0:1)), predict(fit, data.frame(g = c("no", "yes"))))
  expect_error(predict(fit, data.frame(g = 1:2)), "its levels are", class = "tldag_error_value")
})

test_that("groups and series that lost their leading zeros are still known", {
  x <- subject_counts(6, 20)
  padded <- transform(x, subject = sprintf("%03d", subject))
  fit <- tldag_fit(padded, cbind("a", "b"), "poisson", groups = "subject")
  expect_identical(predict(fit, x), predict(fit, padded))
  expect_identical(simulate(fit, 5, seed = 1, groups = 3), simulate(fit, 5, seed = 1, groups = "003"))
  fit <- quietly(tldag_fit(padded, cbind("a[t-1]", "b"), "poisson", series = "subject", time = rep(1:20, 6)))
  expect_identical(predict(fit, x[41L, ], time = 21), predict(fit, padded[41L, ], time = 21))
  # These series have levels, whose error a forecast draws.
  forecast <- predict(fit, steps = 1, nsim = 20000)[["003 21", "b"]]
  expect_equal(predict(fit, x[41L, ], time = 21)[[1L, "b"]], forecast, tolerance = 0.015)
})

test_that("the settings of a forecast go to their own series", {
  withr::local_seed(1)
  x <- data.frame(site = rep(paste0("S", 1:12), each = 20), day = 1:20, dose = stats::rnorm(240))
  x$y <- 5 * x$dose + stats::rnorm(240, 0, 0.1)
  fit_to <- function(x) {
    tldag_fit(x[-3L], cbind("y[t-1]", "y"), "normal", covariates = x["dose"], time = "day", series = "site")
  }
  fit <- fit_to(x)
  coming <- data.frame(site = rep(paste0("S", 1:12), each = 2), day = 21:22, dose = 1:24 / 10)
  forecast <- predict(fit, steps = 2, covariates = coming["dose"])
  expect_identical(rownames(forecast), paste(coming$site, coming$day))
  expect_equal(unname(forecast[, "y"]), 5 * coming$dose, tolerance = 0.01)
  expect_equal(simulate(fit, 24, seed = 1, covariates = coming["dose"])$y, 5 * coming$dose, tolerance = 0.05)
  mixed <- coming[sample(24), ]
  expect_identical(predict(fit, steps = 2, covariates = mixed), forecast)
  expect_identical(
    predict(fit, steps = 2, covariates = mixed$dose, series = mixed$site, time = mixed$day), forecast
  )
  named <- predict(fit, steps = 1, covariates = stats::setNames(12:1, paste0("S", 12:1)))
  expect_equal(unname(named[, "y"]), 5 * 1:12, tolerance = 0.01)
  expect_error(predict(fit, steps = 2, covariates = coming[c(1L, 1:23), ]), "\"S1\" has 2 steps")
  shuffled <- fit_to(x[sample(240), ])
  expect_equal(predict(shuffled, steps = 2, covariates = mixed)[rownames(forecast), ], forecast[, "y"])
  expect_error(predict(shuffled, steps = 2, covariates = coming["dose"]), "which series")
})

test_that("effects and covariates take levels by their labels", {
  withr::local_seed(1)
  high <- stats::rbinom(400, 1, 0.5)
  y <- stats::rpois(400, 3 + 9 * high)
  means <- as.vector(tapply(y, high, mean))
  for (levels in list(1:2, c(1, 0))) {
    x <- data.frame(g = factor(levels[1L + high], levels), y)
    fit <- quietly(tldag_fit(x, cbind("g", "y"), c(y = "poisson")))
    for (values in list(NULL, levels, as.character(levels))) {
      effect <- tldag_effect(fit, "g", "y", values, nsim = 10)
      expect_equal(as.list(effect)[1:2], list(value = levels, mean = means), tolerance = 1e-6)
    }
    expect_equal(logLik(fit, tldag_complete(fit)), logLik(fit))
  }
  fit <- tldag(x["y"], "poisson", covariates = data.frame(site = c("001", "002")[1L + high]))
  expect_equal(unname(predict(fit, data.frame(site = 1:2))[, 1L]), means, tolerance = 1e-6)
  expect_equal(tldag_effect(fit, "site", values = 1:2, nsim = 10)$mean, means, tolerance = 1e-6)
})

test_that("labels that differ only in their Unicode form are one", {
  withr::local_seed(1)
  forms <- c("caf\u00e9", "cafe\u0301", "tea", "milk")
  drink <- sample(forms, 200L, TRUE)
  x <- data.frame(a = stats::rpois(200L, 3), b = stats::rpois(200L, 5))
  for (labels in list(drink, factor(drink))) {
    expect_length(quietly(read_problem(cbind(x, labels)))$data$levels$labels, 3L)
    expect_length(quietly(read_problem(x, covariates = data.frame(labels)))$data$coding$levels$labels, 3L)
    expect_length(unique(quietly(read_problem(x, groups = labels))$data$groups), 3L)
  }
  wide <- replace(drink, 1L, "\uff54ea")
  expect_error(read_problem(cbind(x, wide)), class = "tldag_error_spelling")
  expect_identical(match_labels(forms, forms[2:4], "drink"), c(1L, 1L, 2L, 3L))
  targets <- read_targets(replace(drink, !drink %in% forms[1:2], NA), stats::setNames(x, c(forms[2L], "b")))
  expect_identical(colnames(targets), forms[2L])
})
