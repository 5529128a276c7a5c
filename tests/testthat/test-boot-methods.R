# The fit has a -> b, b -> c and a -> c. Of four replicates all have b -> a, three b -> c and two c -> d.
fit <- triangle_fit(c("a", "b", "c", "d"))
replicates <- lapply(c(3, 3, 2, 1), function(count) {
  edges <- list(
    from = c(3, 3, 2), to = c(4, 2, 1), probability = c(1, 0.8, 1), direction_probability = c(0.6, 1, 1),
    confounding_probability = numeric(3), basis = c("shape", "collider", "shape")
  )
  lapply(edges, utils::head, count)
})
boot <- structure(c(tally_replicates(replicates, fit), fraction = 0.5), class = "tldag_boot")
boot <- with_threshold(boot, 0.5)

test_that("the summary sets the consensus beside the fit", {
  expect_identical(summary(boot)$edges$in_fit, c("reversed", "same", "none"))
  expect_equal(
    summary(boot, threshold = 0.8)$unstable,
    data.frame(from = c("b", "a"), to = "c", strength = c(0.75, 0), direction = c(1, NA))
  )
  expect_output(print(summary(boot)), "not in the consensus:.*a +c +0.00")
})

test_that("matrices hold the consensus at any threshold, or the frequencies", {
  cells <- cbind(c("b", "b", "c"), c("a", "c", "d"))
  expect_equal(as.matrix(boot, type = "frequency")[cells], c(1, 0.75, 0.5))
  expect_equal(as.matrix(boot, threshold = 0.75)[cells], c(1, 1, 0))
  expect_equal(sum(as.matrix(boot)), 3)
  expect_identical(colnames(as.matrix(boot)), fit$nodes$node)
  expect_named(as.data.frame(boot), c("from", "to", "strength", "direction", doubt_columns))
  expect_error(as.matrix(boot, threshold = 80), "threshold", class = "tldag_error_argument")
})

test_that("replicates that agree on an arrow are no surer of it than each one is", {
  expect_equal(boot$consensus$direction, c(1, 1, 1))
  expect_equal(boot$consensus$direction_probability, c(0.6, 1, 1))
  expect_equal(boot$consensus$probability, c(1, 0.75 * 0.8, 0.5))
  expect_identical(boot$consensus$basis, c("shape", "collider", "shape"))
  expect_false(any(boot$consensus$settled))
  expect_equal(subset(boot$edges, from == "a" & to == "b")$direction_probability, 0.4)
  expect_equal(as.matrix(boot, undirected = TRUE) - as.matrix(boot), edges_as_matrix(boot$nodes, 4, 3))
  expect_output(print(boot), "0 settled.*b +\\?> a +1.00 +0.60.*b +\\?\\? c +0.60")
})

test_that("printing says what was run, and what is left out", {
  expect_output(print(boot, n = 1), "4 replicates, each on 50% of 2 rows.*3 edges among 4 nodes.*2 more")
})

test_that("exports take the consensus graph", {
  strongest <- tldag_export(boot, "pcalg", threshold = 1, undirected = FALSE)
  expect_equal(dag_metrics(strongest, data.frame(from = "b", to = "a"))$f1, 1)
  skip_if_not_installed("igraph")
  graph <- igraph::as.igraph(boot)
  expect_equal(igraph::as_data_frame(graph), boot$consensus)
  expect_equal(igraph::V(graph)$layer, c(3, 2, 1, 2))
})
