# A categorical node beside groups, against integrals that are written out here.

grouped_labels <- function(groups = 60L, size = 8L, sd = 0.8, confounding = 0) {
  id <- rep(seq_len(groups), each = size)
  effects <- matrix(stats::rnorm(3L * groups, 0, sd), groups)
  dose <- stats::rnorm(length(id)) + confounding * (effects[id, 2L] - effects[id, 1L])
  logits <- outer(dose, c(0, 0.8, -0.6)) + effects[id, ] - log(stats::rexp(3L * length(id)))
  data.frame(id, dose, colour = factor(c("blue", "green", "red")[max.col(logits)]))
}

fit_labels <- function(rows, ...) {
  quietly(tldag_fit(rows, data.frame(from = "dose", to = "colour"), groups = "id", ...))
}

# The chances of some rows, at the intercept and slope of each logit in `at`, and these effects on the logits.
chances_at <- function(rows, at, effects) {
  odds <- exp(cbind(0, at[1L] + at[2L] * rows$dose + effects[1L], at[3L] + at[4L] * rows$dose + effects[2L]))
  odds / rowSums(odds)
}

log_chance_at <- function(rows, at, effects) {
  sum(log(chances_at(rows, at, effects)[cbind(seq_len(nrow(rows)), as.integer(rows$colour))]))
}

# The last of `at` is the standard deviation of each level's effect.
laplace_likelihood <- function(rows, at) {
  prior <- solve(at[5L]^2 * (diag(2) + 1))
  sum(vapply(split(rows, rows$id), FUN.VALUE = 0, function(own) {
    mode <- c(0, 0)
    for (step in 1:12) {
      chances <- chances_at(own, at, mode)[, -1L]
      precision <- diag(colSums(chances)) - crossprod(chances) + prior
      mode <- mode + c(solve(precision, table(own$colour)[-1L] - colSums(chances) - c(prior %*% mode)))
    }
    log_chance_at(own, at, mode) - (sum(mode * prior %*% mode) + log(det(precision) / det(prior))) / 2
  }))
}

# The mean of `f(effects)` over their prior, on a grid.
over_effects <- function(f, sd) {
  grid <- as.matrix(expand.grid(seq(-5, 5, 0.5), seq(-5, 5, 0.5)))
  values <- apply(grid %*% chol(sd^2 * (diag(2) + 1)), 1L, f)
  c(values %*% proportions(exp(-rowSums(grid^2) / 2)))
}

estimates_of <- function(fit) {
  unname(c(t(coef(fit, "colour")), fit$groups$sd[["colour"]]))
}

test_that("the estimates and their errors are those of Laplace's approximation", {
  withr::local_seed(1L)
  rows <- grouped_labels()
  fit <- fit_labels(rows)
  at <- estimates_of(fit)
  expect_false(fit$groups$within[["colour"]])
  expect_equal(logLik(fit, by_node = TRUE)[["colour"]], laplace_likelihood(rows, at), tolerance = 1e-6)
  slope <- function(k) diff(vapply(c(-1e-4, 1e-4), \(by) laplace_likelihood(rows, at + by * (1:5 == k)), 0))
  expect_lt(max(abs(vapply(1:5, slope, 0) / 2e-4)), 0.01)
  errors <- sqrt(diag(solve(-stats::optimHess(at, laplace_likelihood, rows = rows))))[1:4]
  expect_equal(unname(sqrt(diag(vcov(fit, node = "colour")))), errors, tolerance = 0.05)
  expect_equal(unname(fit$logits$colour$std_error[1L, -1L]), errors[c(2L, 4L)], tolerance = 0.05)
})

test_that("the effects of a new group are integrated out of its likelihood and its chances", {
  withr::local_seed(1L)
  fit <- fit_labels(grouped_labels())
  at <- estimates_of(fit)
  new <- transform(grouped_labels(20L), id = id + 100L)
  exact <- vapply(split(new, new$id), FUN.VALUE = 0, function(own) {
    log(over_effects(function(effects) exp(log_chance_at(own, at, effects)), at[5L]))
  })
  expect_lt(abs(logLik(fit, new, by_node = TRUE)[["colour"]] - sum(exact)), 0.5)
  chances <- over_effects(function(effects) chances_at(new[1:5, ], at, effects), at[5L])
  expect_lt(max(abs(predict(fit, new[1:5, ], nodes = "colour", type = "probability") - chances)), 0.01)
  # A missing cell ties all the effects of a group together.
  new$dose[1L] <- NA
  expect_lt(abs(logLik(fit, new, by_node = TRUE)[["colour"]] - sum(exact)), 1.5)
})

test_that("a known group keeps its own chances in predictions and draws", {
  withr::local_seed(2L)
  rows <- grouped_labels(12L, 150L)
  fit <- fit_labels(rows)
  shares <- unclass(proportions(table(rows$id, rows$colour), 1L))
  chances <- predict(fit, nodes = "colour", type = "probability")
  expect_lt(max(abs(rowsum(chances, rows$id) / 150 - shares)), 0.03)
  drawn <- simulate(fit, 1800L, groups = rows$id)
  expect_gt(stats::cor(c(table(rows$id, drawn$colour)), c(shares)), 0.9)
})

test_that("which level comes first changes nothing", {
  withr::local_seed(3L)
  rows <- grouped_labels()
  fits <- lapply(list(rows, transform(rows, colour = stats::relevel(colour, "red"))), fit_labels)
  expect_equal(fits[[1L]]$groups$sd, fits[[2L]]$groups$sd, tolerance = 1e-4)
  expect_equal(logLik(fits[[1L]]), logLik(fits[[2L]]), tolerance = 1e-7)
})

test_that("effects that go with a parent neither bias its slopes nor make an edge", {
  withr::local_seed(4L)
  rows <- grouped_labels(150L, 10L, confounding = 1)
  fit <- fit_labels(rows)
  expect_true(fit$groups$within[["colour"]])
  expect_lt(max(abs(estimates_of(fit)[c(2L, 4L)] - c(0.8, -0.6))), 0.2)
  rows$dose <- stats::ave(rows$dose, rows$id) + stats::rnorm(nrow(rows))
  expect_identical(nrow(quietly(tldag(rows[-1L]))$edges), 1L)
  expect_identical(nrow(quietly(tldag(rows, groups = "id"))$edges), 0L)
})
