clean_table <- function(seed = 1, p = 10, n = 1000) {
  withr::with_seed(seed, simulate_qvf(random_dag(p), n))
}

# A parent moves its child's scatter as well as its mean, which no model on the menu allows.
misfit_table <- function(n = 1000) {
  withr::with_seed(2, {
    x <- matrix(rnorm(6 * n), n, dimnames = list(NULL, letters[1:6]))
    for (node in 2:6) x[, node] <- scale(x[, node - 1] + x[, node] * exp(sin(2 * x[, node - 1])))
    x
  })
}

test_that("a table from the model is trusted, and its settled edges are true", {
  simulation <- clean_table()
  fit <- tldag(simulation$x)
  expect_gt(fit$doubt$trust, 0.95)
  expect_gt(mean(fit$edges$settled), 0.9)
  expect_true(all(simulation$dag[as.matrix(fit$edges[fit$edges$settled, c("from", "to")])] == 1))
  expect_match(doubt_sentence(fit), "^Settled: .* edges. The model fits this table[.]")
})

test_that("more rows do not settle the arrows of a table that the model misfits", {
  for (n in c(1000, 8000)) {
    fit <- tldag(misfit_table(n), hidden = 0, outliers = "keep")
    expect_lt(fit$doubt$trust, 0.01)
    expect_lt(max(fit$edges$direction_probability), 0.95)
    expect_false(any(fit$edges$settled))
  }
  expect_match(doubt_sentence(fit), "poorly.*More rows would not settle.*`tiers`")
})

test_that("a normal pair has no direction, and a normal collider has one", {
  withr::local_seed(3)
  x <- matrix(rnorm(5000), 1000, dimnames = list(NULL, letters[1:5]))
  x[, "b"] <- x[, "a"] + x[, "b"]
  x[, "e"] <- x[, "c"] + x[, "d"] + x[, "e"]
  edges <- tldag(x, "normal")$edges
  expect_equal(edges$direction_probability[edges$to != "e"], 0.5, tolerance = 0.02)
  expect_gt(min(edges$probability), 0.95)
  expect_identical(edges$direction_probability > 0.9, edges$to == "e")
  # Nothing tells these edges from hidden causes, so each stays near the prior's third.
  expect_true(all(edges$confounding_probability > 0.2))
  expect_false(any(edges$settled))
  expect_identical(edges$basis[edges$to == "e"], rep("collider", 2))
})

test_that("knowledge and experiments are named as the basis", {
  withr::local_seed(4)
  set <- sample(rep(c(NA, "a"), c(500, 100)))
  a <- rnorm(600, ifelse(is.na(set), 0, -3))
  x <- cbind(a, b = a + rnorm(600))
  told <- tldag(x, tiers = list("a", "b"))$edges
  expect_identical(
    as.list(told[c("direction_probability", "basis")]), list(direction_probability = 1, basis = "knowledge")
  )
  tested <- tldag(x, targets = set)$edges
  expect_identical(
    as.list(tested[c("from", "settled", "basis")]), list(from = "a", settled = TRUE, basis = "experiment")
  )
})

test_that("doubt does not depend on the order of rows or columns", {
  x <- clean_table(5, 12, 2500)$x
  fit <- tldag(x)
  other <- tldag(x[rev(seq_len(nrow(x))), rev(seq_len(ncol(x)))])
  expect_equal(other$doubt$nodes[12:1, ], fit$doubt$nodes, tolerance = 1e-6, ignore_attr = TRUE)
  expect_equal(tldag_pairs(other), tldag_pairs(fit), tolerance = 1e-5)
})

test_that("tldag_pairs() ranks each pair once, and true near misses above other pairs", {
  simulation <- clean_table(6, 20, 60)
  fit <- suppressWarnings(tldag(simulation$x, "poisson"))
  pairs <- tldag_pairs(fit)
  expect_identical(anyDuplicated(paste(pmin(pairs$from, pairs$to), pmax(pairs$from, pairs$to))), 0L)
  expect_setequal(paste(pairs$from, pairs$to)[pairs$edge], paste(fit$edges$from, fit$edges$to))
  expect_false(is.unsorted(-pairs$probability))
  missed <- pairs[!pairs$edge, ]
  is_true <- (simulation$dag + t(simulation$dag))[cbind(missed$from, missed$to)] > 0
  expect_lt(mean(which(is_true)), 0.3 * nrow(missed))
  expect_identical(nrow(pairs), 190L)
})

test_that("a near miss's margin is the likelihood ratio of glm(), less the charge", {
  withr::local_seed(7)
  x <- cbind(a = rpois(400, 5), b = rpois(400, 5))
  fit <- tldag(x, "poisson", predictors = "log1p", tiers = list("a", "b"))
  model <- glm(x[, "b"] ~ log1p(x[, "a"]), poisson)
  gain <- (model$null.deviance - model$deviance) / 2
  expect_equal(tldag_pairs(fit)$margin, gain - edge_charge(fit), tolerance = 0.01)
})

test_that("the charge for an edge falls where faint edges are common, and not among unlinked columns", {
  withr::local_seed(8)
  common <- simulate_qvf(random_dag(20, edge_probability = 0.4), 40)$x
  charge <- function(x, ...) suppressWarnings(tldag(x, "poisson", ...))$control$ebic_gamma
  unlinked <- charge(matrix(rpois(8000, 4), 400))
  expect_lt(charge(common), unlinked)
  expect_identical(charge(common, control = tldag_control(ebic_gamma = unlinked)), unlinked)
})

test_that("lagged edges rest on time, and each lag of a pair is ranked", {
  withr::local_seed(9)
  a <- c(arima.sim(list(ar = 0.6), 400))
  fit <- tldag(cbind(a, b = c(0, a[-400]) + rnorm(400)), time = 1:400)
  expect_identical(unique(fit$edges$basis), "time")
  expect_identical(unique(fit$edges$direction_probability), 1)
  pairs <- tldag_pairs(fit)
  expect_identical(c(table(pairs$lag)), c("0" = 1L, "1" = 4L))
  expect_setequal(paste(pairs$from, pairs$to)[pairs$edge], c("a a", "a b"))
})

test_that("misfit is judged at an edge's own ends", {
  simulation <- clean_table(10, 12, 1000)
  fit <- tldag(cbind(simulation$x, misfit_table()[, 1:2]), hidden = 0, outliers = "keep")
  is_odd <- fit$edges$to %in% letters
  expect_lt(max(fit$doubt$nodes$trust[13:14] * (c("a", "b") %in% fit$edges$to)), 0.01)
  expect_false(any(fit$edges$settled[is_odd]))
  expect_gt(mean(fit$edges$settled[!is_odd]), 0.7)
})

test_that("the tests of a right model have their degrees of freedom, and see parents that interact", {
  withr::local_seed(11)
  x <- data.frame(a = sample(letters[1:3], 1500, TRUE), b = sample(letters[1:3], 1500, TRUE))
  adding <- 1.5 * (x$a == "a") + 1.5 * (x$b == "b") - 1
  ratio <- function(logit) {
    x$y <- rbinom(1500, 1, plogis(logit))
    tests <- suppressMessages(tldag(x, c(y = "binomial"), tiers = list(c("a", "b"), "y")))$doubt$nodes
    expect_identical(tests$freedom[3L], 4)
    tests$statistic[3L] / 4
  }
  expect_lt(ratio(adding), 3)
  expect_gt(ratio(adding + 2 * (x$a == x$b)), 10)
})

test_that("sampled counts are trusted unless a level follows its parent in a curve", {
  withr::local_seed(12)
  trust <- function(curve) {
    levels <- matrix(rnorm(8000), 2000, dimnames = list(NULL, letters[1:4]))
    for (node in 2:4) levels[, node] <- scale(curve(levels[, node - 1]) + levels[, node])
    x <- replace(levels, TRUE, rpois(8000, exp(2 + 0.7 * levels)))
    tldag(x, measurement = "sampled", hidden = 0)$doubt$trust
  }
  expect_gt(trust(identity), 0.9)
  expect_lt(trust(function(z) z + abs(z)), 0.3)
})

test_that("a clear dependence is sure under any model", {
  fit <- tldag(misfit_table(), hidden = 0, outliers = "keep")
  is_true <- abs(match(fit$edges$from, letters) - match(fit$edges$to, letters)) == 1L
  expect_gt(min(fit$edges$probability[is_true]), 0.99)
})

test_that("the share of confounded pairs has the posterior of a beta distribution", {
  found <- confounding(c(rep(50, 6), -50, 0, Inf))
  expect_equal(found$share, 2 / 10, tolerance = 1e-3)
  expect_equal(found$probability, c(rep(0, 6), 1, 0.2, 0), tolerance = 1e-3)
})

test_that("the matrix of probabilities splits each pair's between its two directions", {
  fit <- tldag(clean_table(6, 8, 100)$x)
  chances <- as.matrix(fit, probability = TRUE)
  pairs <- tldag_pairs(fit)
  both <- (chances + t(chances))[cbind(pairs$from, pairs$to)]
  expect_equal(both, pairs$probability * (1 - pairs$confounding_probability))
  edges <- fit$edges
  expect_identical(chances[cbind(edges$from, edges$to)] >= 0.9, edges$settled)
  expect_true(all(chances[row(chances) != col(chances)] > 0))
  expect_error(as.matrix(fit, probability = TRUE, weighted = TRUE), "applies only")
})

test_that("an arrow that knowledge rules out has no probability", {
  x <- clean_table(6, 6, 100)$x
  chances <- function(...) as.matrix(tldag(x, ...), probability = TRUE)
  expect_true(all(chances(tiers = list(colnames(x)[1:3], colnames(x)[4:6]))[4:6, 1:3] == 0))
  expect_true(all(chances(regulators = colnames(x)[1:2])[3:6, ] == 0))
  expect_true(all(chances(forbidden = cbind("V1", colnames(x)[-1L]))["V1", ] == 0))
})

test_that("where the models misfit, an edge is as likely as the orders of the nodes make it", {
  fit <- tldag(misfit_table(), hidden = 0, outliers = "keep")
  ends <- edge_ends(fit$edges, fit$nodes$node)[1L, ]
  fit$orders <- data.frame(from = ends, to = rev(ends), gain = c(Inf, edge_charge(fit)), share = c(0.3, 0.4))
  expect_equal(with_doubt(fit)$edges$probability[1L], 0.3 + 0.4 / 2, tolerance = 0.01)
})

test_that("a rival graph can leave a direction open, but cannot turn it round", {
  fit <- tldag(clean_table(p = 4)$x)
  ends <- edge_ends(fit$edges, fit$nodes$node)[1L, ]
  fit$rivals <- data.frame(from = ends[2L], to = ends[1L], gain = 50, loss = 0, graph = 1:3)
  expect_identical(with_doubt(fit)$edges$direction_probability[1L], 0.5)
})

test_that("a node that its parents fix does not lead the average over orders astray", {
  skip_if_not_installed("bnlearn")
  edges <- quietly(tldag(bnlearn::asia))$edges
  expect_gte(sum(edges$probability > 0.9), 6L)
})

test_that("a graph beside hidden causes has a score even where wild cells decide a node's law", {
  x <- utils::read.csv(shared_file("data", "nmes.csv.gz"))
  half <- x[withr::with_seed(103L, sample(nrow(x))) %% 2L == 0L, ]
  fit <- solve_table(quietly(read_problem(half)), 1L, FALSE)
  expect_gt(nrow(fit$outliers), 0L)
  expect_gt(nrow(fit$rivals), 0L)
  expect_true(all(is.finite(fit$rivals$loss)))
})
