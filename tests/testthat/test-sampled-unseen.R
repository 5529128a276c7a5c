# Missing and wild cells among sampled counts.

fit_reads <- function(x, ..., threads = 1L) {
  quietly(tldag(x, ..., measurement = "sampled", na_action = "model", threads = threads))
}

test_that("cells that are missing by what is seen leave the slopes and the means as they were", {
  withr::local_seed(1)
  data <- sampled_chain(rep(NA, 6000L), level = 2)
  x <- data$x
  x[x[, "a"] > stats::median(x[, "a"]) & stats::runif(6000L) < 0.5, "b"] <- NA
  fit <- fit_reads(x, offset = data$offset, tiers = list("a", "b", "c"))
  expect_identical(edge_names(fit), c("a b", "b c"))
  expect_equal(fit$edges$estimate, c(0.8, -0.8), tolerance = 0.08)
  expect_identical(fit$unseen$row, which(is.na(x[, "b"])))
  hidden <- data$x[fit$unseen$row, "b"]
  expect_equal(c(mean(fit$unseen$draw), mean(fit$unseen$mean)), rep(mean(hidden), 2L), tolerance = 0.06)
  expect_gt(stats::cor(fit$unseen$mean, hidden), 0.5)
  expect_gt(min(fit$edges$std_error / fit_reads(data$x, offset = data$offset)$edges$std_error), 1)
})

test_that("wild cells are listed and set aside, unless they are to be kept", {
  withr::local_seed(2)
  web <- sampled_web()
  is_wild <- array(stats::runif(length(web$x)) < 0.005, dim(web$x), dimnames(web$x))
  x <- replace(web$x, is_wild, (web$x[is_wild] + 1) * 20)
  fit <- fit_reads(x, offset = web$offset)
  found <- is_wild[cbind(fit$outliers$row, match(fit$outliers$node, colnames(x)))]
  expect_gt(mean(found), 0.85)
  expect_gt(sum(found) / sum(is_wild), 0.7)
  expect_gt(skeleton_f1(fit, web$dag), 0.9)
  expect_identical(nrow(fit_reads(x, offset = web$offset, outliers = "keep")$outliers), 0L)
  expect_identical(nrow(fit_reads(web$x, offset = web$offset)$outliers), 0L)
})

test_that("one absurd cell is wild, whether too high or too low, and heavy tails are not", {
  withr::local_seed(3)
  x <- sampled_chain(level = 8)$x
  x[cbind(c(5L, 9L), 1:2)] <- c(1e8, 0)
  wanted <- list(row = c(5L, 9L), node = c("a", "b"), value = c(1e8, 0))
  expect_identical(as.list(fit_reads(x)$outliers), wanted)
  heavy <- matrix(stats::rpois(30000L, exp(2 + (stats::rexp(30000L) - stats::rexp(30000L)) / 2)), 3000L)
  expect_identical(nrow(fit_reads(heavy)$outliers), 0L)
})

test_that("what is filled in depends on neither the order of the table, its storage nor the threads", {
  withr::local_seed(4)
  web <- sampled_web(10L, 1000L)
  x <- replace(web$x, sample(1e4, 850L), rep(c(NA, 900), c(800L, 50L)))
  fit <- fit_reads(x, offset = web$offset)
  expect_setequal(fit$unseen$reason, c("missing", "wild cell"))
  turned <- fit_reads(x[1000:1, 10:1], offset = rev(web$offset))
  expect_equal(tldag_complete(turned)[1000:1, 10:1], tldag_complete(fit))
  expect_identical(as.matrix(turned)[10:1, 10:1], as.matrix(fit))
  sparse <- fit_reads(as_sparse(x), offset = web$offset, threads = 2L)
  expect_equal(sparse[c("edges", "unseen")], fit[c("edges", "unseen")])
})

test_that("a fit with missing reads works in every method", {
  withr::local_seed(5)
  withr::local_pdf(NULL)
  data <- sampled_chain(sample(c(NA, "a", "drug"), 600L, TRUE, c(4, 1, 1)))
  x <- cbind(data$x, yes = stats::rbinom(600L, 1L, 0.5))
  x[sample(length(x), 200L)] <- NA
  offset <- data$offset + matrix(stats::rnorm(3000L, 0, 0.2), 600L)
  fit <- fit_reads(x, offset = offset, targets = data$target, hidden = 1L)
  expect_true(all(fit$unseen$draw[fit$unseen$node == "yes"] %in% 0:1))
  values <- c(tldag_complete(fit), tldag_complete(fit, "mean"), stats::fitted(fit), stats::logLik(fit))
  expect_true(all(is.finite(values)))
  expect_false(anyNA(stats::predict(fit)))
  expect_true(all(is.na(stats::residuals(fit)[, 1:5][is.na(x)])))
  expect_false(anyNA(stats::simulate(fit)))
  expect_output(print(summary(fit)), "Missing and modelled: 200 cells")
  for (type in c("auto", "variance")) expect_silent(print(plot(fit, type)))
})

test_that("missing reads in time leave the lagged slope as it was", {
  withr::local_seed(6)
  a <- stats::rnorm(3000L, 0, 0.6)
  levels <- cbind(a, b = 0.8 * c(0, a[-3000L]) + stats::rnorm(3000L, 0, 0.5))
  x <- array(stats::rpois(6000L, 8 * exp(levels)), dim(levels), dimnames(levels))
  fit <- fit_reads(replace(x, sample(6000L, 430L), rep(c(NA, 2000), c(400L, 30L))), time = 1:3000)
  expect_identical(as.list(fit$edges[c("from", "to", "lag")]), list(from = "a", to = "b", lag = 1L))
  expect_equal(fit$edges$estimate, 0.8, tolerance = 0.15)
})

test_that("reads are taken as sampled unasked beside missing cells and a factor of two levels", {
  withr::local_seed(6)
  web <- sampled_web()
  x <- data.frame(replace(web$x, sample(4e4, 3000L), NA), sick = factor(sample(c("no", "yes"), 2000L, TRUE)))
  expect_identical(read_problem(x, offset = web$offset, na_action = "model")$measurement, "sampled")
})

test_that("a missing or wild count serves as a past by the level that was inferred for it", {
  withr::local_seed(1)
  x <- sampled_series()$x
  x[c(10L, 50L), 1L] <- c(NA, 5000)
  fit <- quietly(tldag(x, time = 1:1500, measurement = "sampled", na_action = "model"))
  expect_lt(max(stats::fitted(fit)[c(10L, 50L), 1:2]), 40)
})
