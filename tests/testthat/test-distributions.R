# A node of every family that has a textbook_distribution(), and of every link that a family can have.
example_nodes <- function() {
  parameters <- list(trials = 30, size = 2.5, shape = 3, sd = 0.6)
  bins <- list(
    breaks = c(-0.5, 0.5, 2.5, 3.5, 8.5, 30.5), masses = c(4, 3, 1, 5, 1), points = c(0, NA, 3, NA, NA),
    categories = c(1L, 2L, 2L, 3L, 3L), thresholds = c(1, 2.2), count = TRUE
  )
  nodes <- lapply(stats::setNames(nm = setdiff(rownames(family_table), "auto")), function(family) {
    c(
      list(family = family), parameters[stats::na.omit(family_table[family, "argument"])],
      switch(family_table[family, "second"],
        zeros = list(zero_intercept = -1), cv = list(cv = 0.4), inherited = list(estimate = 0.3)
      ),
      if (family == "freeform") list(bins = bins)
    )
  })
  nodes <- Filter(function(node) !is.null(textbook_distribution(node, 1)), nodes)
  c(nodes, list(additive = list(family = "negbin", link = "additive", inflation = 3)))
}

test_that("every family has the density and both tails of the textbooks", {
  for (node in example_nodes()) {
    support <- family_table[node$family, "support"]
    x <- c(0, 1, 2, 5, 12) + if (support %in% c("count", "any")) 0 else c(support == "positive", 1:4) / 7
    for (parent in c(1, 3)) {
      found <- core_distribution(node, rep(parent, 5L))
      wanted <- textbook_distribution(node, parent)
      expect_equal(found$log_density(x), wanted$d(x), label = node$family)
      expect_equal(found$tails(x), cbind(wanted$p(x, TRUE), wanted$p(x, FALSE)), label = node$family)
    }
  }
})

test_that("every family has the mean and the variance of its density", {
  for (node in example_nodes()) {
    found <- core_distribution(node, 2)
    density <- function(x) exp(textbook_distribution(node, 2)$d(x))
    least <- if (family_table[node$family, "support"] == "real") -Inf else 0
    moment <- function(k) {
      term <- function(x) x^k * density(x)
      if (found$discrete) sum(term(0:900)) else integrate(term, least, Inf)$value
    }
    expect_equal(found$mean, moment(1), tolerance = 1e-4, label = node$family)
    expect_equal(found$variance, moment(2) - moment(1)^2, tolerance = 1e-3, label = node$family)
  }
})

test_that("tails keep their digits far out, and at tiny and huge parameters", {
  cases <- expand.grid(mean = 10^c(-8, -1, 1, 3, 4.5, 8, 13), parameter = 10^c(-6, -1, 1, 5, 12))
  for (case in split(cases, seq_len(nrow(cases)))) {
    trials <- ceiling(case$mean + case$parameter)
    for (node in list(
      list(family = "poisson"), list(family = "negbin", size = case$parameter),
      list(family = "gamma", shape = case$parameter), list(family = "binomial", trials = trials)
    )) {
      linear <- log(case$mean) - if (node$family == "binomial") log(case$parameter + 0.5) else 0
      found <- core_distribution(node, rep(linear, 9L))
      x <- pmax(found$mean + sqrt(found$variance) * c(-25, -5, -3, -0.01, 0, 0.5, 3.9, 5, 25), found$mean / 9)
      x <- if (found$discrete) pmin(round(x), trials - 1) else x
      wanted <- vapply(c(TRUE, FALSE), textbook_distribution(node, linear)$p, numeric(9L), x = x)
      errors <- abs(found$tails(x) - wanted) / (1 + abs(wanted))
      expect_lt(max(errors), if (case$mean > 1e12) 1e-3 else 1e-7, label = toString(c(node, case)))
    }
  }
})

test_that("a level under a ceiling has the moments of one, and a chance of lying there", {
  found <- core_distribution(list(family = "lognormal", sd = 2, ceiling = 30), c(1, 1))
  moment <- function(k) integrate(\(z) pmin(exp(1 + 2 * z), 30)^k * dnorm(z), -9, 9, rel.tol = 1e-9)$value
  expect_equal(c(found$mean[1L], found$variance[1L]), c(moment(1), moment(2) - moment(1)^2), tolerance = 1e-6)
  expect_equal(found$log_density(c(4, 30)), log(c(dlnorm(4, 1, 2), plnorm(30, 1, 2, lower.tail = FALSE))))
})

test_that("every family's derivatives are those of its textbook density, and of its mean", {
  for (node in example_nodes()) {
    dispersion <- intersect(c("size", "shape", "sd"), names(node))
    if (length(dispersion) == 0L || node$family == "thinned") next
    second <- intersect(c("zero_intercept", "cv"), names(node))
    moved <- function(by) {
      node[second] <- if (identical(second, "cv")) node$cv * exp(by[2L]) else node$zero_intercept + by[2L]
      replace(node, dispersion, node[[dispersion]] * exp(by[3L]))
    }
    slopes <- function(f) apply(diag(1e-5, 3L), 1L, function(by) (f(by) - f(-by)) / 2e-5)
    log_density <- function(by) textbook_distribution(moved(by), 2 + by[1L])$d(3)
    found <- core_distribution(node, 2)
    expect_equal(c(found$evaluate("scores", 3)), slopes(log_density), tolerance = 1e-6, label = node$family)
    means <- slopes(function(by) core_distribution(moved(by), 2 + by[1L])$mean)
    expect_equal(c(found$evaluate("mean_slopes")), means, tolerance = 1e-6, label = node$family)
    expect_equal(
      c(found$evaluate("information", 3)), -c(optimHess(numeric(3L), log_density)),
      tolerance = if (node$family == "discrete_qvf_normal") 0.1 else 1e-4, label = node$family
    )
  }
})

test_that("unit deviances are those of R's families", {
  x <- c(0, 1, 4, 4, 9)
  mean <- c(2, 0.3, 4, 4.02, 7)
  deviance <- function(x, ..., linear = log(mean)) core_distribution(list(...), linear)$deviance(x)
  expect_equal(deviance(x, family = "poisson"), poisson()$dev.resids(x, mean, 1))
  expect_equal(
    deviance(x, family = "binomial", trials = 9, linear = qlogis(mean / 9)),
    binomial()$dev.resids(x / 9, mean / 9, 9)
  )
  expect_equal(deviance(x + 1, family = "gamma", shape = 3), Gamma()$dev.resids(x + 1, mean, 3))
  skip_if_not_installed("MASS")
  expect_equal(deviance(x, family = "negbin", size = 2), MASS::negative.binomial(2)$dev.resids(x, mean, 1))
})

test_that("deviances keep their digits at huge counts and are finite at the boundary", {
  huge <- core_distribution(list(family = "poisson", link = "additive", inflation = 1), 1e14 - 1)
  expect_equal(huge$deviance(1e14 + 1e7), 1, tolerance = 1e-6)
  edge <- core_distribution(list(family = "binomial", trials = 3), c(-1000, -1000, 1000, 1000))
  expect_true(all(is.finite(edge$deviance(c(0, 3, 0, 3)))))
  expect_true(all(edge$variance > 0 & edge$mean < 3))
})

test_that("a missing parent or value has a missing answer, and an impossible value no chance", {
  found <- core_distribution(list(family = "binomial", trials = 3), c(NA, 0, 0))
  expect_identical(found$mean, c(NA, 1.5, 1.5))
  expect_identical(found$log_density(c(1, NA, 4)), c(NA, NA, -Inf))
})

test_that("a thinned count too large to weigh is refused at once", {
  wild <- core_distribution(list(family = "thinned", size = 2, estimate = 0.5), 1e11)
  expect_equal(wild$mean, 5e10 + 1)
  expect_error(wild$log_density(5e10), "too large", class = "tldag_error_overflow")
})
