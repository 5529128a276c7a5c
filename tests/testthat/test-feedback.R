# Loops that experiments show.

test_that("a screen's loops are found with their slopes, and the model stays a DAG", {
  for (measurement in c("sampled", "exact")) {
    fit <- cycle_fit(measurement)
    expect_equal(as.matrix(fit, feedback = TRUE), 1 * (loop_slopes != 0))
    edges <- as.data.frame(fit)
    expect_identical(sum(edges$feedback), 2L)
    expect_equal(sum(as.matrix(fit)), 5)
    expect_length(unlist(dag_layers(as.matrix(fit))), 6L)
    expect_true(all(edges$basis[edges$feedback] == "experiment" & edges$settled[edges$feedback]))
    inner <- edges[edges$to != "e" & fit$nodes$link[match(edges$to, fit$nodes$node)] == "log", ]
    expect_gt(nrow(inner), 2L)
    expect_lt(max(abs(inner$estimate - loop_slopes[cbind(inner$from, inner$to)])), 0.12)
    expect_identical(as.matrix(fit, probability = TRUE) > 0.8, loop_slopes != 0)
  }
})

test_that("two experiments show a loop, and none or a DAG's show none", {
  fit <- cycle_fit(screen = loop_screen(2, c("a", "b")))
  expect_true(all(c("a", "b") %in% fit$loops$to))
  screen <- loop_screen()
  expect_null(quietly(tldag(screen$x[1:800, ], measurement = "sampled"))$feedback)
  screen$x <- withr::with_seed(1, draw_screen(loop_slopes * upper.tri(loop_slopes), screen$target))
  expect_false(any(as.data.frame(cycle_fit(screen = screen))$feedback))
})

test_that("feedback obeys prior knowledge", {
  arrows <- function(...) as.matrix(cycle_fit(...), feedback = TRUE)
  expect_identical(arrows(forbidden = c("d", "c"))["d", "c"], 0)
  expect_identical(sum(arrows(tiers = list(c("u", "a", "b", "c"), c("d", "e")))[5:6, 1:4]), 0)
  expect_identical(sum(arrows(regulators = c("u", "a", "b", "c"))["d", ]), 0)
  for (ends in list(c("c", "d"), c("d", "c"))) {
    fit <- cycle_fit(required = ends)
    expect_identical(as.matrix(fit)[ends[1L], ends[2L]], 1)
    expect_identical(as.matrix(fit, feedback = TRUE)[ends[2L], ends[1L]], 1)
  }
})

test_that("the order of the rows and columns leaves the loops as they are", {
  screen <- loop_screen()
  shuffled <- list(x = screen$x[2000:1, 6:1], target = rev(screen$target))
  for (measurement in c("sampled", "exact")) {
    sorted <- function(screen) {
      edges <- as.data.frame(cycle_fit(measurement, screen = screen))
      sort_rows(edges, edges$from, edges$to)[c("from", "to", "feedback", "estimate", "edge_margin")]
    }
    expect_equal(sorted(shuffled), sorted(screen))
  }
})

test_that("feedback is printed, drawn and exported", {
  fit <- cycle_fit()
  expect_output(print(fit, max_edges = 2), "Feedback, beyond the 5 edges of the DAG.*yes.*yes")
  expect_identical(summary(fit)$edges, as.data.frame(fit))
  drawing <- fit_drawing(fit)
  for (part in list(drawing, layer_afresh(drawing))) {
    paths <- graph_geometry(part, "down")$paths
    rises <- tapply(paths$y, paths$edge, function(y) y[length(y)] > y[1L])
    expect_identical(c(unname(rises)), as.data.frame(fit)$feedback)
  }
  withr::local_pdf(NULL)
  expect_silent(print(plot(fit, nodes = "d")))
  expect_silent(print(plot(fit, type = "matrix")))
  expect_silent(print(plot(fit, layout = "radial")))
  expect_match(tldag_export(fit, "dot"), '"c" -> "d";.*"d" -> "c";|"d" -> "c";.*"c" -> "d";')
  expect_length(gregexpr("<edge ", tldag_export(fit, "graphml", adjustments = FALSE))[[1L]], 7L)
  expect_message(tldag_export(fit, "pcalg"), "2 feedback edges", class = "tldag_message_feedback")
  skip_if_not_installed("igraph")
  expect_identical(sum(igraph::E(igraph::as.igraph(fit, adjustments = FALSE))$feedback), 2L)
})

test_that("strong components are those of igraph", {
  skip_if_not_installed("igraph")
  withr::local_seed(1)
  for (draw in 1:10) {
    ends <- t(replicate(25L, sample.int(20L, 2L)))
    member <- igraph::components(igraph::make_graph(t(ends), n = 20L), "strong")$membership
    least <- match(member, member) * (member %in% member[duplicated(member)])
    expect_identical(strong_components(20L, ends[, 1L], ends[, 2L]), least)
  }
})

test_that("the slopes of a graph with cycles maximise its likelihood", {
  screen <- loop_screen()
  problem <- quietly(read_problem(screen$x, targets = screen$target, measurement = "exact"))
  has <- unname(loop_slopes != 0)
  model <- c(cyclic_model(screen_of_rows(problem$data), 1:6), list(charges = ifelse(has, 0, Inf)))
  likelihood <- function(slopes) {
    terms <- diag(6L) - replace(0 * has, has, slopes)
    squares <- colSums(terms * model$products %*% terms) - diag(model$own %*% terms)^2
    model$rows * (log(abs(det(terms))) - sum(log(squares)) / 2)
  }
  best <- stats::optim(numeric(7L), likelihood, method = "BFGS", control = list(fnscale = -model$rows))
  found <- unwrap(rust_cyclic_edges(model, list(start = which(has, arr.ind = TRUE))))
  expect_equal(found$slope, best$par, tolerance = 1e-3)
})

test_that("a bootstrap counts feedback apart, and its knock-outs go round the loops", {
  screen <- loop_screen()
  withr::local_seed(1)
  boot <- tldag_boot(screen$x, targets = screen$target, measurement = "sampled", replicates = 5, threads = 1)
  expect_identical(boot$feedback$strength, c(1, 1))
  expect_identical(as.matrix(boot), as.matrix(boot$fit))
  expect_equal(as.matrix(boot, feedback = TRUE), 1 * (loop_slopes != 0))
  expect_output(print(boot), "Feedback besides")
  edges <- boot_drawing(boot)$edges
  expect_identical(sum(edges$loose), 2L)
  expect_identical(edges$sign == "negative", loop_slopes[cbind(edges$from, edges$to)] < 0)
  result <- tldag_knockout(boot, "d", nsim = 500, seed = 1)
  expect_gt(result$lower[result$node == "a"], 0)
})

test_that("experiments that shift everything at random show no feedback", {
  withr::local_seed(1)
  genes <- letters[1:8]
  target <- c(rep(NA, 600L), rep(genes, each = 150L))
  x <- draw_screen(slope_matrix(genes, genes[1:3], genes[2:4], 0.7), target)
  stray <- rbind(matrix(stats::rnorm(64L, sd = 0.4), 8L), 0)[match(target, c(genes, NA)), ]
  x[] <- stats::rpois(length(x), x * exp(stray))
  fit <- quietly(tldag(x, targets = target, measurement = "sampled"))
  expect_null(fit$feedback)
  expect_output(print(fit), "may not act alone")
})

# Normal nodes at the equilibrium of `loop_slopes`, with each lowered by 2 in 150 rows.
normal_loop_screen <- function(seed) {
  target <- c(rep(NA, 400L), rep(colnames(loop_slopes), each = 150L))
  x <- withr::with_seed(seed, draw_screen(loop_slopes, target, depth = 1e7))
  list(x = log(x / 1e7), target = target)
}

test_that("the slopes of loops are unbiased, and scatter as their errors say", {
  ends <- which(loop_slopes != 0, arr.ind = TRUE)
  knowledge <- list(tier = integer(6L), required = ends, forbidden = no_edges, may_be_parent = rep(TRUE, 6L))
  z <- vapply(1:40, FUN.VALUE = numeric(7L), function(seed) {
    screen <- normal_loop_screen(seed)
    data <- quietly(read_problem(screen$x, targets = screen$target))$data
    found <- cyclic_edges(screen_of_rows(data), ends, rep(TRUE, 7L), list(start = ends), knowledge)
    found <- sort_rows(found, found$from, found$to)
    (found$slope - loop_slopes[edge_ends(found)]) / found$std_error
  })
  expect_lt(max(abs(rowMeans(z))), 0.6)
  expect_equal(stats::sd(z), 1, tolerance = 0.15)
})

test_that("means in a loop are those of the rows that no experiment reaches", {
  fit <- cycle_fit("exact", screen = normal_loop_screen(1))
  expect_lt(max(abs(colMeans(simulate(fit, 5000, seed = 1))[c("a", "b", "c", "d")])), 0.1)
  knocked <- quietly(tldag_knockout(fit, "b", seed = 1))
  expect_lt(max(abs(knocked$mean_before[knocked$node != "u"])), 0.1)
  effect <- quietly(tldag_effect(fit, "b", c("a", "c", "d", "e"), values = -1, seed = 1))
  cut <- t(t(loop_slopes) * (colnames(loop_slopes) != "b"))
  expected <- -solve(diag(6L) - cut)["b", effect$to]
  expect_true(all(effect$lower < expected & expected < effect$upper & effect$upper - effect$lower < 0.3))
})

test_that("a drug that acts on a loop moves it as far as its own rows show", {
  withr::local_seed(1)
  targets <- rep(c(NA, "a", "b", "drug"), each = 1000L)
  noise <- matrix(stats::rnorm(8000L), ncol = 2L, dimnames = list(NULL, c("a", "b")))
  x <- t(vapply(seq_along(targets), FUN.VALUE = c(a = 0, b = 0), function(row) {
    is_set <- c("a", "b") %in% targets[row]
    own <- noise[row, ] - 3 * is_set + c(2, 0) * (targets[row] %in% "drug")
    solve(diag(2L) - (1 - diag(2L)) * 0.5 * !is_set, own)
  }))
  fit <- quietly(tldag(x, targets = targets))
  expect_identical(nrow(fit$feedback), 1L)
  means <- function(drug) colMeans(simulate(fit, 20000L, seed = 1, do = c(drug = drug))[c("a", "b")])
  expect_equal(means(1) - means(0), c(a = 8 / 3, b = 4 / 3), tolerance = 0.1)
  expect_equal(diff(tldag_effect(fit, "drug", "a", 0:1)$mean), 8 / 3, tolerance = 0.1)
})
