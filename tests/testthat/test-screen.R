# Experiments as evidence.

cascade_slopes <- slope_matrix(letters[1:6], c("a", "b", "b", "d"), letters[2:5], c(0.7, 0.7, -0.7, 0.7))

screen_of <- function(x, ...) screen_of_rows(quietly(read_problem(x, ..., measurement = "exact"))$data)

test_that("shifts and their errors are those of a regression, within groups too", {
  withr::local_seed(1)
  target <- rep(c(NA, "a", "b"), each = 100L)
  x <- log1p(draw_screen(cascade_slopes, target)) - 3
  donor <- factor(sample.int(12L, 300L, TRUE, 1:12) + 4L * (target %in% "a"))
  x <- x + stats::rnorm(nlevels(donor))[donor]
  screen <- screen_of(x, targets = target, groups = donor)
  model <- stats::lm(x[, "c"] ~ I(target %in% "a") + I(target %in% "b") + donor)
  expected <- stats::coef(summary(model))[2:3, ]
  expect_equal(screen$shift[, 3L], unname(expected[, "Estimate"]))
  expect_equal(screen$z[, 3L], unname(expected[, "t value"]))
})

test_that("one row for each target is enough, with one control or none", {
  withr::local_seed(2)
  genes <- sprintf("g%02d", 1:40)
  slopes <- slope_matrix(genes, genes[c(rep(1:3, each = 4L), 4L, 8L)], genes[4:17], c(0.8, -0.8))
  for (target in list(c(NA, genes), genes)) {
    levels <- t(vapply(target, FUN.VALUE = numeric(40L), USE.NAMES = FALSE, function(gene) {
      cut <- t(t(slopes) * !genes %in% gene)
      drop((stats::rnorm(40L, sd = 0.2) - 3 * (genes %in% gene)) %*% solve(diag(40L) - cut))
    }))
    colnames(levels) <- genes
    fit <- quietly(tldag(levels, targets = target))
    arrows <- as.matrix(fit, feedback = TRUE)
    expect_true(all(arrows[slopes != 0] == 1))
    expect_lt(sum(arrows[slopes == 0]), 5)
    chances <- as.matrix(fit, probability = TRUE)
    expect_gt(min(chances[slopes != 0]), stats::quantile(chances[slopes == 0], 0.995))
    expect_true(all(fit$experiments$effective))
  }
})

test_that("a rare count in a lone row is no move", {
  withr::local_seed(3)
  genes <- sprintf("g%02d", 1:40)
  x <- matrix(stats::rpois(240L * 40L, 0.08), 240L, dimnames = list(NULL, genes))
  expect_false(any(screen_of(x, targets = c(genes, rep(NA, 200L)))$moves))
})

test_that("a guide that spares the reads still shows its target's edges", {
  withr::local_seed(4)
  target <- c(rep(NA, 1000L), rep(c("a", "b", "d"), each = 200L))
  x <- draw_screen(cascade_slopes, target, shown = 0.1)
  for (measurement in c("sampled", "exact")) {
    fit <- quietly(tldag(x, targets = target, measurement = measurement))
    slopes <- as.matrix(fit, weighted = TRUE, feedback = TRUE)
    expect_lt(max(abs(slopes - cascade_slopes)), 0.15)
    expect_true(all(fit$experiments$effective))
    expect_lt(max(abs(fit$experiments$dose + 2)), 0.6)
    expect_output(print(fit), "Acted more than their own values show: a, b, d")
  }
})

test_that("a search among parents finds the best set, by the marginal likelihood", {
  withr::local_seed(5)
  x <- matrix(stats::rnorm(80L, sd = 3), 20L)
  y <- drop(x %*% c(0.5, 0, -0.4, 0)) + stats::rnorm(20L)
  score <- function(set) {
    covariance <- diag(20L) + usual_slope^2 * tcrossprod(x[, set, drop = FALSE])
    -(c(determinant(covariance)$modulus) + sum(y * solve(covariance, y))) / 2 - 2 * length(set)
  }
  best <- unwrap(rust_shown_parents(list(
    sizes = cbind(x, y), variances = rep(1, 20L), anchor = matrix(0, 5L, 5L), own = numeric(4L),
    charges = rep(2, 4L), usual_slope = usual_slope, passed_error = 0
  )))
  expect_setequal(best$chosen, c(1L, 3L))
  expect_equal(best$need[best$chosen == 1L], score(c(1L, 3L)) - score(3L))
  expect_equal(best$odds[4L], score(c(1L, 3L, 4L)) - score(c(1L, 3L)))
})

test_that("without controls, a few experiments are not measured against each other", {
  withr::local_seed(6)
  target <- rep(c("a", "b", "f"), each = 400L)
  x <- draw_screen(cascade_slopes, target)
  for (measurement in c("sampled", "exact")) {
    fit <- quietly(tldag(x, targets = target, measurement = measurement))
    expect_identical(fit$experiments$moved, integer(3L))
    expect_equal(fit$experiments$shift[c(1L, 3L)], c(-2, -2), tolerance = 0.1)
    expect_contains(edge_names(fit), c("a b", "b c", "b d"))
  }
})
