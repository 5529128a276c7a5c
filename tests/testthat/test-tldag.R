test_that("the default finds a chain, says what it chose, and is silent", {
  expect_silent(fit <- tldag(chain_counts()))
  expect_sound(fit)
  expect_identical(edge_names(fit), c("a b", "b c"))
  expect_identical(fit$layers, list(c("a", "d"), "b", "c"))
  expect_identical(fit$predictors, "log1p")
  expect_output(print(fit), "predictors: log1p (chosen)\nFamilies: 4 poisson (chosen)", fixed = TRUE)
})

test_that("a named family is kept, and auto tells the others apart", {
  x <- withr::with_seed(1, data.frame(
    wide = stats::rnbinom(800, mu = 6, size = 2), narrow = stats::rbinom(800, 5, 0.6),
    positive = stats::rgamma(800, 4), waits = stats::rgeom(800, 0.3), times = stats::rexp(800),
    plain = stats::rpois(800, 4)
  ))
  nodes <- tldag(x, c(waits = "geometric", times = "exponential", plain = "negbin"))$nodes
  expect_identical(nodes$family, c("negbin", "binomial", "gamma", "geometric", "exponential", "negbin"))
  expect_identical(nodes$estimated, c(TRUE, TRUE, TRUE, FALSE, FALSE, TRUE))
  expect_equal(c(nodes$size[1], nodes$trials[2], nodes$shape[3]), c(2, 5, 4), tolerance = 0.1)
})

test_that("a shared exposure or batch makes no edges once it is passed", {
  withr::local_seed(2)
  batch <- gl(2, 1, 400)
  exposure <- exp(stats::rnorm(400, sd = 0.5)) * c(1, 3)[batch]
  x <- matrix(stats::rpois(400 * 6, 4 * exposure), 400)
  likely_edges <- function(...) sum(tldag(x, ...)$edges$probability > 0.9)
  expect_gt(likely_edges(hidden = 0), 4)
  expect_identical(likely_edges(offset = log(exposure)), 0L)
  expect_identical(likely_edges(offset = log(exposure / c(1, 3)[batch]), covariates = batch), 0L)
})

test_that("the matrix, the table and the coefficients tell the same story", {
  fit <- tldag(chain_counts()[c("c", "d", "b", "a")], covariates = data.frame(batch = gl(2, 200)))
  edges <- as.data.frame(fit)
  expect_named(edges[1:5], c("from", "to", "estimate", "std_error", "direction_margin"))
  expected <- matrix(0, 4, 4, dimnames = rep(list(c("c", "d", "b", "a")), 2))
  expected[cbind(c("a", "b"), c("b", "c"))] <- 1
  expect_identical(as.matrix(fit), expected)
  expect_identical(as.matrix(as.matrix(fit, sparse = TRUE)), expected)
  expect_identical(as.matrix(fit, weighted = TRUE)[cbind(edges$from, edges$to)], edges$estimate)
  expect_named(coef(fit), colnames(expected))
  expect_named(coef(fit)$c, c("(Intercept)", "b", "batch2"))
  expect_identical(coef(fit, node = "b")[["a"]], edges$estimate[1])
})

test_that("print and summary mark barely supported directions, and cut long lists", {
  fit <- tldag(chain_counts(2000))
  expect_false(any(grepl("?>", utils::capture.output(fit, summary(fit)), fixed = TRUE)))
  fit <- sure_of(fit, direction = c(1, 0.6))
  fit$edges$direction_margin[2] <- 0.4
  expect_output(print(fit), "b +\\?> c.*1 edge that may point the other way")
  expect_output(print(fit, max_edges = 1), "and 1 more")
  expect_output(print(summary(fit), max_rows = 2), "b +\\?> c")
  expect_identical(summary(fit)$weak$to, "c")
})

test_that("a family that is too narrow gets one warning, under every method", {
  x <- withr::with_seed(1, matrix(stats::rnbinom(300 * 5, mu = 20, size = 1), 300))
  withr::local_seed(1)
  for (method in c("refined", "layers", "paper")) {
    warnings <- testthat::capture_warnings(fit <- tldag(x, "poisson", method = method))
    expect_length(warnings, 1L)
    expect_match(warnings, 'more dispersed than Poisson.*family = "auto"')
    expect_match(fit$nodes$flag, "too much spread")
  }
})

test_that("flags name excess zeros and too little spread", {
  x <- withr::with_seed(1, data.frame(
    zeros = stats::rpois(600, 12) * stats::rbinom(600, 1, 0.7), tight = stats::rbinom(600, 10, 0.8),
    fine = stats::rpois(600, 3)
  ))
  fit <- tldag(x, c(zeros = "negbin", tight = "poisson"))
  expect_match(fit$nodes$flag[1], "excess zeros")
  expect_identical(fit$nodes$flag[2:3], c("too little spread", ""))
  expect_output(print(fit), "Flagged, excess zeros: zeros")
})

test_that("separation is flagged, and a given edge with no effect is not", {
  x <- transform(chain_counts(), high = a > 5)
  nodes <- tldag_fit(x, cbind("a", c("high", "d")), c(high = "binomial"), trials = 1)$nodes
  expect_identical(nodes$node[grepl("undetermined", nodes$flag)], "high")
})

test_that("an implausible median dispersion is flagged even where no one node is clearly off", {
  nodes <- list(dispersion = c(2, 3, 1), dispersion_z = 1, zeros_z = NA, converged = TRUE)
  nodes[c("widened", "undetermined")] <- FALSE
  expect_identical(flag_nodes(nodes, logical(3)), c("too much spread", "too much spread", ""))
  nodes$dispersion[2] <- 1
  expect_identical(flag_nodes(nodes, logical(3)), character(3))
})

test_that("a fit that did not converge says so, by node", {
  expect_warning(
    fit <- tldag_fit(chain_counts(), cbind("b", "c"), control = tldag_control(max_iterations = 1)),
    '"c"',
    class = "tldag_warning_not_converged"
  )
  expect_match(fit$nodes$flag[3], "not converged")
})

test_that("the user is told when directions rest on less", {
  x <- chain_counts()
  family <- c(b = "negbin")
  expect_warning(tldag(x, family, method = "layers"), '"b"', class = "tldag_warning_unreliable_order")
  x$d <- withr::with_seed(2, stats::runif(400) < stats::plogis(x$a - 5))
  expect_message(tldag(x), '"d"', class = "tldag_message_binary")
  expect_no_message(tldag(x, tiers = list(c("a", "b", "c"), "d")), class = "tldag_message_binary")
})

test_that("a progress bar changes nothing", {
  x <- withr::with_seed(1, matrix(stats::rpois(300 * 30, 3), 300))
  fit <- function(verbose) withr::with_seed(1, quietly(tldag(x, method = "paper", verbose = verbose)))
  expect_identical(suppressMessages(fit(TRUE)), fit(FALSE))
})

test_that("a fit from a later format is refused", {
  fit <- tldag(chain_counts())
  fit$format <- 99L
  expect_error(as.matrix(fit), "format 99", class = "tldag_error_format")
})
