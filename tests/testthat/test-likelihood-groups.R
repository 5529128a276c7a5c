test_that("levels and a hidden cause are integrated out together, as the algebra of normal values has it", {
  withr::local_seed(1)
  unit <- rep(1:30, each = 5)
  cause <- stats::rnorm(150)
  x <- replicate(4, 2 * stats::rnorm(30)[unit] + cause + stats::rnorm(150, 0, 0.5))
  fit <- quietly(tldag_fit(x, diag(0, 4), "normal", groups = unit, hidden = 1, na_action = "model"))
  in_row <- tcrossprod(fit$hidden$loadings) + diag(fit$nodes$sd^2)
  exact <- function(x, mean = 0 * fit$groups$effects, sd = fit$groups$sd[col(mean)] + mean) {
    sum(vapply(1:30, FUN.VALUE = 0, function(group) {
      gaps <- c(t(x[unit == group, ])) - fit$nodes$intercept - mean[group, ]
      seen <- !is.na(gaps)
      root <- chol((diag(5) %x% in_row + matrix(1, 5, 5) %x% diag(sd[group, ]^2))[seen, seen])
      sum(stats::dnorm(backsolve(root, gaps[seen], transpose = TRUE), log = TRUE) - log(diag(root)))
    }))
  }
  expect_equal(c(logLik(fit)), exact(x), tolerance = 1e-3)
  expect_equal(c(logLik(fit, x, groups = unit + 100)), exact(x), tolerance = 1e-3)
  later <- replace(x + stats::rnorm(600, 0, 0.2), sample(600, 30), NA)
  wanted <- exact(later, fit$groups$effects, fit$groups$errors)
  expect_equal(c(logLik(fit, later, groups = unit)), wanted, tolerance = 2e-3)
})

test_that("a fit's own rows as new ones have its likelihood, whatever was unseen", {
  withr::local_seed(1)
  unit <- rep(1:12, each = 12)
  cause <- stats::rnorm(144, 0, 0.5) + stats::rnorm(12, 0, 0.5)[unit]
  draw <- function(eta) stats::rpois(144, exp(eta + cause + stats::rnorm(12, 0, 0.4)[unit]))
  a <- draw(2)
  counts <- cbind(a, b = draw(1 + 0.6 * log1p(a)), c = draw(2), d = draw(2))
  cases <- expand.grid(groups = 0:1, hidden = 0:1, time = 0:1, unseen = c("none", "missing", "dropout"))
  for (case in split(cases, seq_len(nrow(cases)))) {
    x <- replace(counts, sample(576, 40 * (case$unseen != "none")), if (case$unseen == "missing") NA else 0)
    labels <- c(list(groups = unit)[case$groups], if (case$time) list(time = rep(1:12, 12), series = unit))
    graph <- data.frame(from = c("a", "c"), to = c("b", "d"), lag = c(0, case$time))
    model <- list(hidden = case$hidden, na_action = "model")
    model$measurement <- if (case$unseen == "dropout") "dropout"
    fit <- quietly(do.call(tldag_fit, c(list(x, graph, "poisson"), model, labels)))
    again <- do.call(logLik, c(list(fit, x), labels))
    expect_equal(again, logLik(fit), tolerance = 0.02, label = toString(case))
  }
})

test_that("new groups have the likelihood of the mixed model, with the parents' means in it", {
  x <- subject_counts()
  fit <- quietly(tldag_fit(x, cbind("a", "b"), "poisson", groups = "subject"))
  expect_true(fit$groups$within[["b"]])
  expect_equal(logLik(fit, transform(x, subject = -subject)), logLik(fit), tolerance = 1e-4)
})

test_that("a sparse table with groups, times and a hidden cause has the likelihood of a dense one", {
  withr::local_seed(1)
  unit <- rep(1:8, each = 10)
  x <- matrix(stats::rpois(320, exp(stats::rnorm(8)[unit] + stats::rnorm(80, 0, 0.5))), 80)
  found <- lapply(list(x, as_sparse(x)), function(x) {
    fit <- quietly(tldag_fit(x, diag(0, 4), "poisson", groups = unit, time = 1:80, series = unit, hidden = 1))
    logLik(fit)
  })
  expect_equal(found[[1L]], found[[2L]])
})
