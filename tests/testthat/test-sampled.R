# Sampled counts in memory.

test_that("among sampled counts a noisy middle gene still screens off, and slopes are not shrunk", {
  withr::local_seed(1)
  data <- sampled_chain()
  fit <- tldag(data$x, offset = data$offset, measurement = "sampled", tiers = list("a", "b", "c"))
  expect_identical(edge_names(fit), c("a b", "b c"))
  expect_equal(fit$edges$estimate, c(0.8, -0.8), tolerance = 0.08)
  expect_identical(fit$data$x, data$x + 0)
  exact <- quietly(tldag(data$x, offset = data$offset, tiers = list("a", "b", "c")))
  expect_setequal(edge_names(exact), c("a b", "b c", "a c"))
  tiers <- list("a", "b", "c")
  sparse <- tldag(as_sparse(data$x), offset = data$offset, measurement = "sampled", tiers = tiers)
  expect_equal(sparse$edges, fit$edges)
})

test_that("a fit of sampled counts works in every method", {
  withr::local_seed(2)
  withr::local_pdf(NULL)
  data <- sampled_chain()
  fit <- tldag(data$x, offset = data$offset, measurement = "sampled", tiers = list("a", "b", "c"))
  drawn <- as.matrix(stats::simulate(fit))
  expect_identical(drawn, round(drawn))
  expect_equal(colMeans(drawn), colMeans(data$x), tolerance = 0.08)
  expect_lt(max(abs(stats::cor(log1p(drawn)) - stats::cor(log1p(data$x)))), 0.08)
  effect <- quietly(tldag_effect(fit, "a", "b", c(1, 2)))$mean
  expect_equal(effect[2L] / effect[1L], 2^fit$edges$estimate[1L])
  expect_identical(sign(tldag_knockout(fit, "a", 0.2)$log2_fold_change), c(-1, -1, 1, 0))
  expect_gt(stats::cor(stats::predict(fit, data$x, offset = data$offset)[, "b"], data$x[, "b"]), 0.3)
  likelihoods <- c(stats::logLik(fit), stats::logLik(fit, data$x, offset = data$offset))
  expect_true(all(is.finite(c(stats::residuals(fit), likelihoods))))
  expect_output(print(summary(fit)), "Measurement: sampled")
  for (type in c("auto", "variance")) expect_silent(print(plot(fit, type)))
  boot <- tldag_boot(data$x, offset = data$offset, measurement = "sampled", replicates = 3L, threads = 1L)
  expect_identical(nrow(boot$consensus), 2L)
  expect_error(tldag(data$x + 0.5, measurement = "sampled"), "raw counts", class = "tldag_error_argument")
})

test_that("the covariance of the levels is that of the levels that were drawn", {
  withr::local_seed(3)
  web <- sampled_web(6L, 20000L)
  levels <- moments_of(web$x, offset = web$offset)
  expect_lt(max(abs(levels$covariance - stats::cov(log(web$levels[, levels$columns])))), 0.03)
})

test_that("columns with the same counts in other rows keep their order, wherever they stand", {
  withr::local_seed(3)
  x <- vapply(letters[1:5], function(name) sample(rep(0:3, 50L)), integer(200L))
  read <- function(x) colnames(x)[moments_of(x)$columns]
  expect_identical(read(x[, 5:1]), read(x))
})

test_that("a margin is on the scale of a likelihood ratio, however shallow the counts", {
  withr::local_seed(4)
  x <- matrix(stats::rpois(30L * 3000L, 0.5 * exp(stats::rnorm(30L * 3000L, 0, 0.7))), 3000L)
  pairs <- data.frame(from = paste0("V", 1:15), to = paste0("V", 16:30))
  edges <- tldag_fit(x, pairs, measurement = "sampled")$edges
  expect_true(abs(log(mean((edges$estimate / edges$std_error)^2))) < log(2.5))
  data <- sampled_chain(level = 0)
  fit <- tldag(data$x[, 1:2], offset = data$offset, measurement = "sampled")
  plain <- -fit$n / 2 * log1p(-stats::cor(log1p(data$x[, 1:2]) - data$offset / 2)[1L, 2L]^2)
  expect_equal(fit$edges$edge_margin + edge_charge(fit), plain, tolerance = 0.5)
})

test_that("hidden causes are found where there are some, and the order of the table changes nothing", {
  withr::local_seed(5)
  web <- sampled_web(30L, factors = 2L)
  fit <- quietly(tldag(web$x, offset = web$offset, measurement = "sampled"))
  expect_true(ncol(fit$hidden$scores) %in% 2:3)
  skeleton <- function(dag) dag + t(dag) > 0
  expect_lt(sum(skeleton(as.matrix(fit)) != skeleton(web$dag)) / 2, 0.3 * sum(web$dag))
  turned <- quietly(tldag(web$x[2000:1, 30:1], offset = rev(web$offset), measurement = "sampled"))
  expect_identical(as.matrix(turned)[30:1, 30:1], as.matrix(fit))
  plain <- sampled_web()
  expect_null(tldag(plain$x, offset = plain$offset, measurement = "sampled")$hidden)
})

test_that("a wide table gets its number of hidden causes, and its graph", {
  withr::local_seed(1)
  for (factors in c(0L, 3L)) {
    web <- sampled_web(70L, factors = factors)
    fit <- quietly(tldag(web$x, offset = web$offset, measurement = "sampled"))
    expect_identical(ncol(fit$hidden$loadings) %||% 0L, factors)
    expect_gt(dag_metrics(fit, web$dag)$f1, 0.8)
  }
})

test_that("a cause of a few genes is found, and the noise that parents pass on is none", {
  causes <- function(x) length(quietly(tldag(x, measurement = "sampled"))$hidden$loadings) / ncol(x)
  withr::local_seed(6)
  expect_identical(causes(shallow_chain(200L, 20000L, 0.6, 0)), 0)
  cause <- outer(stats::rnorm(2000L), rep(c(0.6, 0), c(15L, 45L)))
  expect_identical(causes(matrix(stats::rpois(cause, exp(1 + cause + stats::rnorm(cause) / 2)), 2000L)), 1)
})

test_that("causes that the graph can do without all go, and a real one stays", {
  has_causes <- function(factors) {
    web <- sampled_web(30L, factors = factors)
    !is.null(quietly(tldag(web$x, offset = web$offset, measurement = "sampled"))$hidden)
  }
  withr::local_seed(1)
  expect_identical(vapply(c(0L, 0L, 1L, 1L), has_causes, NA), c(FALSE, FALSE, TRUE, TRUE))
})

test_that("reads are taken as sampled unasked, and counts that act as they are stay exact", {
  withr::local_seed(6)
  web <- sampled_web()
  expect_message(fit <- tldag(web$x, offset = web$offset), "look like sequencing reads")
  expect_identical(fit$measurement, "sampled")
  chosen <- function(...) read_problem(...)$measurement == "sampled"
  expect_false(chosen(web$x, offset = web$offset, measurement = "exact"))
  expect_false(chosen(web$x, "negbin", offset = web$offset))
  for (family in c("poisson", "negbin")) {
    expect_false(chosen(simulate_qvf(web$dag, 2000L, family)$x))
  }
})

test_that("sampled counts take groups and times", {
  withr::local_seed(7)
  donor <- rep(1:40, each = 50L)
  shifts <- matrix(stats::rnorm(80L, 0, 0.5), 40L)
  a <- stats::rnorm(2000L, 0, 0.6)
  levels <- cbind(a, b = 0.8 * c(0, a[-2000L]) + stats::rnorm(2000L, 0, 0.5)) + shifts[donor, ]
  x <- array(stats::rpois(4000L, 5 * exp(levels)), dim(levels), dimnames(levels))
  fit <- quietly(tldag(x, measurement = "sampled", groups = donor))
  expect_identical(nrow(fit$edges), 0L)
  expect_gt(min(diag(stats::cor(fit$groups$effects, shifts))), 0.9)
  fit <- quietly(tldag(x, measurement = "sampled", groups = donor, time = 1:2000, series = donor))
  expect_identical(as.list(fit$edges[c("from", "to", "lag")]), list(from = "a", to = "b", lag = 1L))
  expect_equal(fit$edges$estimate, 0.8, tolerance = 0.15)
  expect_true(all(is.finite(stats::fitted(fit))))
})

test_that("kinds of cell that are no covariate leave the reads sampled, and the slopes bounded", {
  withr::local_seed(12)
  kind <- sample(4, 400, replace = TRUE)
  depth <- rnorm(400, sd = 0.3)
  x <- matrix(rpois(24000, exp(depth + matrix(rnorm(240, 1, 1.5), 4)[kind, ] + rnorm(24000, sd = 0.2))), 400)
  fit <- suppressMessages(tldag(x, offset = depth))
  expect_identical(fit$measurement, "sampled")
  expect_gte(ncol(fit$hidden$loadings), 3L)
  expect_lt(max(abs(fit$edges$estimate), 0), 3)
  expect_lt(nrow(fit$edges), 15L)
})

test_that("counts that differ but are equal on the log scale get a warning", {
  withr::local_seed(1)
  x <- cbind(sampled_chain(rep(NA, 200L))$x, deep = stats::rpois(200L, 1e14))
  expect_warning(tldag(x, measurement = "sampled"), "deep.+hardly varies", class = "tldag_warning_constant")
})

test_that("a constant column gets no edge from an offset of its own", {
  withr::local_seed(1)
  offset <- matrix(stats::rnorm(600L), 200L)
  x <- cbind(a = stats::rpois(200L, 50), b = stats::rpois(200L, 50), fixed = 50)
  offset[, 3L] <- offset[, 1L]
  expect_warning(fit <- tldag(x, offset = offset, measurement = "sampled"), class = "tldag_warning_constant")
  expect_identical(fit$nodes$flag[3L], "constant")
  expect_false("fixed" %in% c(fit$edges$from, fit$edges$to))
})

test_that("an edge goes if its slope fades without the ridge, unless it is required", {
  withr::local_seed(1)
  x <- shallow_chain(12L, 3e5, slope = 0.75, level = -1.5)
  edges <- function(...) {
    found <- tldag(x, measurement = "sampled", hidden = 0L, ...)$edges
    cbind(found, pair = paste(pmin(found$from, found$to), pmax(found$from, found$to)))
  }
  kept <- edges()
  chain <- paste(colnames(x)[-12L], colnames(x)[-1L])
  expect_contains(kept$pair, chain)
  # Under the ridge there are 17.
  expect_lte(nrow(kept), 14L)
  skip <- setdiff(paste(colnames(x)[1:10], colnames(x)[3:12]), kept$pair)[1L]
  expect_contains(edges(required = matrix(strsplit(skip, " ")[[1L]], 1L))$pair, skip)
})

test_that("no shallow gene gathers scores of chance parents, which would then look settled", {
  withr::local_seed(1)
  x <- shallow_chain(500L, 1e4, slope = 0.6, level = -2)
  fit <- tldag(x, measurement = "sampled", hidden = 0L, control = tldag_control(ebic_gamma = 0))
  expect_lt(max(table(fit$edges$to)), 40L)
  settled <- fit$edges[fit$edges$settled, ]
  expect_true(all(abs(match(settled$from, colnames(x)) - match(settled$to, colnames(x))) == 1L))
})

test_that("two levels that nearly fix each other get no direction from the noise", {
  for (seed in 1:10) {
    withr::local_seed(seed)
    level <- stats::rnorm(2000L)
    logs <- cbind(a = 2.5 + 0.6 * level, b = 0.5 + 0.6 * level + stats::rnorm(2000L, 0, 0.1))
    fit <- quietly(tldag(replace(logs, TRUE, stats::rpois(4000L, exp(logs))), measurement = "sampled"))
    expect_equal(fit$edges$direction_probability, 0.5, tolerance = 0.01)
  }
})
