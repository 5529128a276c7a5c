one_edge <- data.frame(from = "a", to = "b")

grouped_fit <- function(x, ...) {
  tldag_fit(x, one_edge, "poisson", predictors = "log1p", groups = "subject", ...)
}

test_that("levels that share a cause make no edges, and the real one stays", {
  x <- subject_counts()
  expect_gt(nrow(quietly(tldag(x[1:4]))$edges), 2L)
  fit <- tldag(x, groups = "subject")
  expect_identical(edge_names(fit), "a b")
  expect_gt(fit$edges$probability, 0.9)
  expect_gt(fit$doubt$trust, 0.5)
  expect_output(print(fit), "each of 100 groups")
  moved <- tldag(x[400:1, 4:1], groups = x$subject[400:1])
  expect_equal(moved$edges$estimate, fit$edges$estimate)
})

test_that("a node's fit is that of glmer(), with the parents' means if the levels call for them", {
  skip_if_not_installed("lme4")
  formulas <- list(b ~ log1p(a) + (1 | subject), b ~ log1p(a) + ave(log1p(a), subject) + (1 | subject))
  for (is_shared in c(FALSE, TRUE)) {
    x <- subject_counts(shared = 0.5 * is_shared)
    fit <- grouped_fit(x)
    model <- lme4::glmer(formulas[[1L + is_shared]], x, stats::poisson())
    expect_identical(fit$groups$within[["b"]], is_shared)
    expect_equal(fit$edges$estimate, lme4::fixef(model)[[2L]], tolerance = 0.005)
    expect_equal(fit$edges$std_error, sqrt(stats::vcov(model)[2L, 2L]), tolerance = 0.03)
    expect_equal(logLik(fit, by_node = TRUE)[["b"]], as.numeric(logLik(model)), tolerance = 0.001)
    expect_equal(fitted(fit)[, "b"], fitted(model), tolerance = 0.02, ignore_attr = TRUE)
  }
})

test_that("predictions use a known group's level, and average over a new one's", {
  x <- subject_counts()
  fit <- grouped_fit(x)
  expect_equal(predict(fit, x), fitted(fit), ignore_attr = TRUE)
  new <- data.frame(a = 4, b = 9, c = 7, d = 2, subject = "newcomer")
  typical <- sum(coef(fit, "b") * c(1, log(5)))
  sd <- fit$groups$sd[["b"]]
  expect_equal(predict(fit, new)[[1L, "b"]], exp(typical + sd^2 / 2))
  density <- function(level) stats::dpois(9, exp(level)) * stats::dnorm(level, typical, sd)
  expected <- log(stats::integrate(density, -5, 8)$value)
  expect_equal(logLik(fit, new, by_node = TRUE)[["b"]], expected, tolerance = 1e-4)
  drawn <- simulate(fit, seed = 1)
  expect_gt(stats::cor(rowsum(drawn$c, x$subject), rowsum(x$c, x$subject)), 0.8)
})

test_that("a trait of the subjects can be a parent", {
  skip_if_not_installed("MASS")
  fit <- quietly(tldag(MASS::epil[c("y", "base", "age", "subject")], groups = "subject"))
  expect_identical(edge_names(fit), "base y")
  expect_identical(fit$groups$trait, c(y = FALSE, base = TRUE, age = TRUE))
  subjects <- data.frame(subject = factor(MASS::epil$subject))
  fit <- quietly(tldag(MASS::epil[c("y", "base")], covariates = subjects))
  expect_output(print(fit), "Fixed by subject.*`groups`: base")
  fit <- quietly(tldag(MASS::epil[c("y", "base", "period")], time = "period", series = MASS::epil$subject))
  expect_identical(dated_names(fit$edges), "base y 0")
  expect_true(fit$data$grouping$are_series)
})

test_that("a long table is sampled by its groups", {
  x <- subject_counts(4000, 3)
  x <- cbind(x, e = subject_counts(4000, 3, seed = 2)$c, f = subject_counts(4000, 3, seed = 3)$d)
  fit <- tldag(x, "poisson", groups = "subject", hidden = "auto")
  expect_identical(edge_names(fit), "a b")
  expect_null(fit$hidden)
})

test_that("the bootstrap draws whole groups", {
  withr::local_seed(1)
  boot <- tldag_boot(subject_counts(), family = "poisson", groups = "subject", replicates = 5)
  expect_output(print(boot), "of 100 groups")
  expect_identical(paste(boot$consensus$from, boot$consensus$to), "a b")
})

test_that("events that set off events keep their edge and share beside levels that share a cause", {
  withr::local_seed(1)
  for (count in c(20L, 100L)) {
    groups <- rep_len(seq_len(count), 1500L)
    level <- stats::rnorm(count)[groups]
    x <- replicate(4L, stats::rnbinom(1500L, 2, mu = exp(0.3 + level)))
    colnames(x) <- letters[1:4]
    x[, "b"] <- x[, "b"] + stats::rbinom(1500L, x[, "a"], 0.4)
    for (family in c("auto", "thinned")) {
      fit <- quietly(tldag(x, family, groups = groups))
      expect_identical(c(edge_names(fit), fit$nodes$family[2L]), c("a b", "thinned"))
      expect_lt(abs(fit$edges$estimate - 0.4), 3 * fit$edges$std_error)
    }
  }
})

test_that("groups that cannot be used name their cause", {
  x <- subject_counts(10)[1:4]
  expect_error(tldag(x, groups = rep(1, 40)), "only one label", class = "tldag_error_argument")
  expect_error(tldag(x, groups = 1:40), "of its own", class = "tldag_error_argument")
  expect_error(tldag(x, groups = c(NA, 2:40 %/% 4)), "groups", class = "tldag_error_missing")
  expect_error(tldag(x, groups = gl(10, 4), method = "paper"), "cannot take groups")
  expect_error(predict(tldag(x[c(TRUE, FALSE, FALSE, FALSE), ]), x, groups = gl(10, 4)), "used no `groups`")
})

test_that("a factor of many levels gives what its dummies would", {
  x <- subject_counts(40, 10)
  x$site <- factor(x$subject)
  x$dose <- withr::with_seed(1, stats::rnorm(400))
  fit <- tldag_fit(x[1:2], one_edge, "poisson", predictors = "log1p", covariates = x[c("site", "dose")])
  expect_identical(colnames(fit$data$covariates), "dose")
  model <- stats::glm(b ~ log1p(a) + dose + site, stats::poisson(), x)
  expect_equal(unname(coef(fit, "b")), unname(coef(model)), tolerance = 1e-3)
  expect_identical(names(coef(fit, "b"))[-2L], names(coef(model))[-2L])
  expect_equal(unname(vcov(fit, node = "b")), unname(vcov(model)), tolerance = 1e-3)
  expect_equal(predict(fit, x[1:15, ])[, "b"], fitted(model)[1:15], tolerance = 1e-3)
  expect_identical(attr(logLik(fit), "df"), 2L * model$rank - 1L)
  expect_error(predict(fit, transform(x, site = "abroad")), "abroad", class = "tldag_error_unknown_name")
})

# Two counts and a measurement in 50 sites, on 40 days that partly follow those, and by 33 raters.
crossed_table <- function(n = 1500L) {
  labels <- data.frame(age = stats::rnorm(n), site = sample(50L, n, TRUE), rater = sample(33L, n, TRUE))
  labels$day <- (labels$site + sample(6L, n, TRUE)) %% 40L + 1L
  effects <- function(label) stats::rnorm(50L, sd = 0.4)[label]
  level <- function() Reduce(`+`, lapply(labels[-1L], effects), 0.2 * labels$age)
  a <- stats::rpois(n, exp(1.5 + level()))
  x <- data.frame(a, b = stats::rpois(n, exp(0.5 * log1p(a) + level())), y = stats::rnorm(n, level()))
  labels[-1L] <- lapply(labels[-1L], factor)
  list(x = x, labels = labels)
}

test_that("several factors of many levels give the estimates and errors of glm()", {
  withr::local_seed(1)
  table <- crossed_table()
  graph <- data.frame(from = "a", to = c("b", "y"))
  fit <- quietly(tldag_fit(
    table$x, graph, c("poisson", "poisson", "normal"), predictors = "identity", covariates = table$labels
  ))
  for (node in c("b", "y")) {
    model <- stats::glm(
      stats::reformulate(c("a", names(table$labels)), node), if (node == "b") "poisson" else "gaussian",
      cbind(table$x, table$labels), control = list(epsilon = 1e-12)
    )
    errors <- sqrt(diag(stats::vcov(model)) * if (node == "y") model$df.residual / 1500 else 1)
    expect_equal(coef(fit, node), stats::coef(model)[names(coef(fit, node))], tolerance = 1e-5)
    expect_equal(fit$covariate_errors[, node], errors[rownames(fit$covariate_errors)], tolerance = 1e-5)
    expect_equal(fit$edges$std_error[fit$edges$to == node], errors[["a"]], tolerance = 1e-5)
    expect_equal(fit$nodes$log_likelihood[fit$nodes$node == node], c(stats::logLik(model)))
  }
})

test_that("beside groups, such factors give what their dummies do, and make no edges", {
  withr::local_seed(2)
  table <- crossed_table(800L)
  graph <- data.frame(from = "a", to = "b")
  fit <- function(covariates) {
    quietly(tldag_fit(table$x, graph, groups = table$labels$site, covariates = covariates))
  }
  crossed <- fit(table$labels[-2L])
  dense <- fit(stats::model.matrix(~ ., table$labels[-2L])[, -1L])
  for (part in c("covariate_effects", "covariate_errors", "groups")) {
    expect_equal(crossed[[part]], dense[[part]], tolerance = 1e-3)
  }
  slope <- c("estimate", "std_error")
  expect_equal(crossed$edges[slope], dense$edges[slope], tolerance = 1e-4)
  found <- quietly(tldag(table$x, covariates = table$labels))
  expect_identical(paste(found$edges$from, found$edges$to), "a b")
})
