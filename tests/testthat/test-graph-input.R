arcs_of <- function(x) {
  graph <- read_graph(x)
  paste(graph$nodes[graph$from], graph$nodes[graph$to])
}

test_that("an edge table means the same as a graph and as knowledge", {
  forms <- list(
    data.frame(To = "b", From = "a"), cbind(TO = "b", FROM = "a"), data.frame(child = "b", parent = "a"),
    data.frame(weight = 2, Target = factor("b"), Source = "a"), data.frame(x = "a", y = "b")
  )
  x <- chain_counts()
  for (form in forms) {
    expect_identical(edge_names(quietly(tldag_fit(x, form))), "a b")
    expect_identical(read_edge_list(form, names(x), "required"), cbind(1L, 2L))
  }
  expect_identical(arcs_of(data.frame(To = 2:3, From = 1:2)), c("1 2", "2 3"))
})

test_that("an adjacency matrix stays one, whatever its nodes are called", {
  for (nodes in list(c("cause", "effect"), c("From", "To"))) {
    adjacency <- edges_as_matrix(nodes, 2, 1)
    expect_identical(arcs_of(adjacency), paste(nodes[2], nodes[1]))
    expect_identical(arcs_of(as.data.frame(adjacency)), paste(nodes[2], nodes[1]))
  }
})

test_that("the attribute on pcalg's plain matrix gives its orientation", {
  coded <- edges_as_matrix(c("a", "b"), 2, 1)
  expect_identical(arcs_of(structure(coded, type = "amat.cpdag")), "a b")
  expect_identical(arcs_of(unclass(tldag_export(data.frame(from = "a", to = "b"), "pcalg"))), "a b")
  expect_error(read_graph(structure(coded, type = "amat.pag")), "pcalg", class = "tldag_error_graph")
})

test_that("numbers from pcalg are names beside columns of those names, and otherwise positions", {
  x <- stats::setNames(chain_counts()[1:3], 1:3)
  fit <- tldag(x)
  exported <- tldag_export(fit, "pcalg")
  expect_identical(edge_names(tldag_fit(x[3:1], exported)), c("1 2", "2 3"))
  expect_equal(dag_metrics(exported, tldag(x[3:1]))$shd, 0)
  expect_equal(dag_metrics(fit$edges[1, ], exported)$correct, 1)
  expect_identical(edge_names(tldag_fit(chain_counts()[1:3], exported)), c("a b", "b c"))
  expect_equal(dag_metrics(unname(as.matrix(fit)), exported)$shd, 0)
  expect_equal(dag_metrics(exported, data.frame(from = "V1", to = "V2"))$correct, 1)
})

test_that("a table of bootstrap strengths is refused until its edges are chosen", {
  withr::local_seed(1)
  x <- chain_counts()
  table <- as.data.frame(tldag_boot(x, replicates = 5))
  expect_error(dag_metrics(table, tldag(x)), "strengths", class = "tldag_error_graph")
  expect_error(tldag_export(table, "dot"), "strengths", class = "tldag_error_graph")
  expect_error(tldag(x, required = table), "strengths", class = "tldag_error_graph")
  expect_identical(arcs_of(subset(table, strength >= 0.5 & direction > 0.5)), c("a b", "b c"))
  expect_false("a b" %in% edge_names(tldag(x, forbidden = table)))
  skip_if_not_installed("bnlearn")
  strengths <- bnlearn::boot.strength(x + 0, R = 3, algorithm = "hc")
  expect_error(tldag_fit(x, strengths), "strengths", class = "tldag_error_graph")
})
