# z -> a -> m -> y, where u moves a and y.
front_door <- function(n = 1000L, seed = 1L) {
  withr::local_seed(seed)
  z <- stats::rnorm(n)
  u <- stats::rnorm(n)
  a <- z + u + stats::rnorm(n)
  m <- a + stats::rnorm(n)
  data.frame(z, a, m, y = 0.5 * m + u + stats::rnorm(n))
}

arrows <- function(...) {
  ends <- strsplit(c(...), " ")
  data.frame(from = vapply(ends, `[`, "", 1L), to = vapply(ends, `[`, "", 2L))
}

claimed <- function(claims, kind = "absent") {
  own <- claims[claims$claim == kind, ]
  sort(paste(own$from, own$to))
}

test_that("a true graph passes, with the p-values of regressions", {
  x <- as.data.frame(chain_counts())
  expect_silent(fit <- tldag_fit(x, arrows("a b", "b c"), "poisson", predictors = "log1p"))
  claims <- tldag_test(fit)
  expect_identical(claimed(claims), c("a c", "a d", "d b", "d c"))
  expect_identical(claimed(claims, "present"), c("a b", "b c"))
  fits <- lapply(c(c ~ log1p(b), c ~ log1p(b) + log1p(a)), stats::glm, stats::poisson, x)
  p_value <- function(from) claims$p_value[claims$from == from & claims$to == "c"]
  expect_equal(
    p_value("a"), stats::anova(fits[[1L]], fits[[2L]], test = "Rao")[2L, "Pr(>Chi)"], tolerance = 0.15
  )
  expect_equal(log(p_value("b")), log(stats::coef(summary(fits[[1L]]))[2L, 4L]), tolerance = 1e-3)
  expect_output(print(claims), "do not reject")
})

test_that("a graph that lacks an edge is rejected, and the fit says so", {
  x <- chain_counts()
  expect_message(fit <- tldag_fit(x, arrows("a b", "a c", "a d")), class = "tldag_message_rejected")
  expect_output(print(fit), "data reject this graph.*b and\\sc")
  claims <- tldag_test(fit)
  expect_identical(claimed(claims[claims$q_value < 0.05, ]), "b c")
  expect_output(print(claims), "Edges that the data do not show:\\s+from.*\\sa +d")
  expect_equal(tldag_test(quietly(tldag_fit(x[rev(seq_len(nrow(x))), 4:1], fit))), claims, tolerance = 1e-4)
})

test_that("a pair that is left apart is rejected as often as its level says, whatever the noise", {
  withr::local_seed(1L)
  p_values <- replicate(150L, {
    a <- stats::rnorm(150L)
    x <- cbind(
      a, b = stats::rnorm(150L, a^2 / 4 + a, exp(a / 2)), c = stats::rnorm(150L, a^2 / 4, exp(a / 2))
    )
    fit <- quietly(tldag_fit(x, arrows("a b", "a c"), "normal", predictors = "identity"))
    tldag_test(fit)$p_value[1L]
  })
  expect_lt(mean(p_values < 0.05), 0.1)
  expect_gt(mean(p_values < 0.3), 0.18)
})

test_that("categories, lags and hidden causes of all nodes are tested", {
  claims <- tldag_test(quietly(tldag_fit(iris[3:5], arrows("Species Petal.Length"))))
  expect_lt(max(claims$p_value), 1e-3)
  own_past <- data.frame(from = "lynx", to = "lynx", lag = 1)
  claims <- tldag_test(quietly(tldag_fit(data.frame(lynx), own_past, "lognormal", time = 1:114, lags = 2)))
  expect_identical(list(claims$lag, claims$p_value < 0.01), list(2:1, c(TRUE, TRUE)))
  withr::local_seed(1L)
  x <- `colnames<-`(stats::rnorm(800L) + matrix(stats::rnorm(4800L), 800L), letters[1:6])
  rejected <- function(...) nrow(quietly(tldag_fit(x, arrows("a b"), "normal", ...))$rejected)
  expect_identical(c(rejected(hidden = 1), rejected()), c(0L, 14L))
})

test_that("the claims of a graph with latent nodes are those that dagitty finds", {
  skip_if_not_installed("dagitty")
  withr::local_seed(1L)
  x <- `colnames<-`(matrix(stats::rnorm(360L), 60L), paste0("V", c(2:3, 5L, 7:9)))
  for (attempt in 1:8) {
    ends <- which(upper.tri(diag(9L)) & stats::runif(81L) < 0.3, arr.ind = TRUE)
    graph <- dagitty::dagitty(sprintf(
      "dag { %s V1 [latent] V4 [latent] V6 [latent] %s }", paste(colnames(x), collapse = " "),
      paste0("V", ends[, 1L], " -> V", ends[, 2L], collapse = " ")
    ))
    pairs <- function(first, second) sort(unique(paste(pmin(first, second), pmax(first, second))))
    implied <- dagitty::impliedConditionalIndependencies(graph)
    claims <- tldag_test(quietly(tldag_fit(x, graph, "normal")))
    absent <- claims[claims$claim == "absent", ]
    expect_identical(
      pairs(absent$from, absent$to), pairs(vapply(implied, `[[`, "", "X"), vapply(implied, `[[`, "", "Y"))
    )
  }
})

test_that("a latent cause is allowed for in the tests and in the slopes", {
  x <- front_door()
  graph <- arrows("z a", "a v", "v m", "m y", "u a", "u y")
  expect_silent(fit <- tldag_fit(x, graph, "normal", latent = c("u", "v")))
  expect_identical(paste(fit$edges$from, fit$edges$to), c("z a", "a m", "m y"))
  expect_identical(fit$confounded[1:3], data.frame(from = "a", to = "y", probability = 1))
  expect_identical(claimed(tldag_test(fit)), "z m")
  expect_message(tldag_fit(x, fit$edges[1:2], "normal"), class = "tldag_message_rejected")
  controlled <- stats::lm(y ~ m + stats::residuals(stats::lm(a ~ z, x)), x)
  expect_equal(fit$edges$estimate[3L], stats::coef(controlled)[[2L]], tolerance = 1e-4)
  expect_equal(mean(stats::residuals(fit, "response")[, "y"]), 0, tolerance = 1e-4)
  regressions <- list(stats::lm(z ~ 1, x), stats::lm(a ~ z, x), stats::lm(m ~ a, x), controlled)
  expect_equal(c(stats::logLik(fit)), sum(vapply(regressions, stats::logLik, 0)), tolerance = 1e-3)

  # With an instrument this is two-stage least squares.
  bow <- arrows("z a", "a y", "u a", "u y")
  fit <- tldag_fit(x[-3L], bow, "normal", latent = "u")
  expect_equal(fit$edges$estimate[2L], stats::cov(x$z, x$y) / stats::cov(x$z, x$a), tolerance = 1e-4)
  expect_gt(fit$edges$std_error[2L], 1.5 * stats::coef(summary(stats::lm(y ~ a, x)))[2L, 2L])

  fit <- tldag_fit(x[c("a", "y")], bow[-1L, ], "normal", latent = "u")
  expect_identical(unname(stats::confint(fit)["y:a", ]), c(-Inf, Inf))
  expect_message(effect <- tldag_effect(fit, "a", "y"), class = "tldag_message_unknown_effect")
  expect_true(all(is.na(effect$difference) & effect$path == "confounded"))
  expect_error(plot(effect), "Hidden causes")
})

test_that("latent nodes that cannot be are refused", {
  x <- front_door(50L)
  expect_error(tldag_fit(x, arrows("u a")), class = "tldag_error_unknown_name")
  expect_error(tldag_fit(x, arrows("u a"), latent = "w"), class = "tldag_error_unknown_name")
  expect_error(tldag_fit(x, arrows("z a"), latent = "z"), class = "tldag_error_argument")
  expect_error(tldag_fit(x, arrows("u a"), latent = 1), class = "tldag_error_argument")
  expect_error(tldag_fit(x, arrows("u a", "a m", "m u"), latent = "u"), class = "tldag_error_cyclic")
})

test_that("a pair is drawn with two heads, and every export gives it back", {
  x <- front_door(200L)
  fit <- quietly(
    tldag_fit(x, arrows("z a", "a m", "u a", "u y", "v z", "v y"), "normal", latent = c("u", "v"))
  )
  for (layout in c("down", "right", "radial")) {
    shapes <- expect_clean_drawing(plot(fit, layout = layout))
    expect_identical(lengths(shapes[c("lines", "heads")]), c(lines = 4L, heads = 6L))
  }
  expect_identical(nrow(plot_data(plot(fit, "matrix"), "GeomTile")), 6L)
  expect_match(tldag_export(fit, "dot"), "\"a\" -> \"y\" [dir=both", fixed = TRUE)
  expect_identical(dim(tldag_export(fit, "pcalg", adjustments = FALSE)), c(4L, 4L))
  for (package in c("dagitty", "igraph", "bnlearn", "xml2", "graph")) skip_if_not_installed(package)
  expect_identical(as.character(dagitty::edges(tldag_export(fit, "dagitty"))$e), c("->", "<->", "->", "<->"))
  exports <- lapply(c("dagitty", "dot", "graphml", "graphNEL", "pcalg"), tldag_export, x = fit)
  text <- bnlearn::model2network(bnlearn::modelstring(bnlearn::as.bn(fit)))
  for (export in c(exports, list(fit, igraph::as.igraph(fit), text))) {
    again <- quietly(tldag_fit(x, export, "normal"))
    expect_identical(again$edges[1:2], fit$edges[1:2])
    expect_identical(again$confounded, fit$confounded)
    expect_identical(dag_metrics(export, fit), dag_metrics(fit, fit))
  }
})

test_that("a loop makes no claim within itself", {
  fit <- cycle_fit()
  claims <- tldag_test(fit)
  expect_identical(claimed(claims, "present"), sort(edge_names(with_feedback_edges(fit))))
  expect_gt(min(claims$q_value[claims$claim == "absent"]), 0.05)
})
