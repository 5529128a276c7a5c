edge_table <- function(...) {
  ends <- strsplit(c(...), ">", fixed = TRUE)
  data.frame(from = vapply(ends, `[`, "", 1), to = vapply(ends, `[`, "", 2))
}

test_that("a worked case gives every figure", {
  truth <- edge_table("a>b", "b>c", "c>d", "a>d", "d>e")
  estimate <- edge_table("a>b", "c>b", "c>d", "a>c")
  expect_equal(
    as.list(dag_metrics(estimate, truth)),
    list(
      precision = 2 / 4, recall = 2 / 5, f1 = 4 / 9, shd = 4, hm = 4 / 20,
      skeleton_precision = 3 / 4, skeleton_recall = 3 / 5, skeleton_f1 = 6 / 9,
      correct = 2, misdirected = 1, extra = 1, missing = 2
    )
  )
})

test_that("empty graphs and undirected edges count as documented", {
  chain <- random_dag(4, "chain")
  shares <- function(...) unlist(dag_metrics(...)[c("precision", "recall", "f1", "shd")], use.names = FALSE)
  expect_equal(shares(0 * chain, chain), c(0, 0, 0, 3))
  expect_equal(shares(chain, 0 * chain), c(0, 0, 0, 3))
  expect_equal(shares(0 * chain, 0 * chain), c(1, 1, 1, 0))
  expect_equal(shares(chain + t(chain), chain), c(0, 0, 0, 3))
  expect_equal(shares(chain + t(chain), chain + t(chain)), c(1, 1, 1, 0))
  expect_equal(dag_metrics(chain + t(chain), chain)$skeleton_f1, 1)
})

test_that("counts agree with bnlearn, for DAGs and equivalence classes", {
  skip_if_not_installed("bnlearn")
  set.seed(1)
  draw <- function() bnlearn::random.graph(sample(letters[1:8]), prob = 0.4)
  for (case in 1:20) {
    truth <- if (case %% 4 == 0) bnlearn::cpdag(draw()) else draw()
    estimate <- if (case %% 2 == 0) bnlearn::cpdag(draw()) else draw()
    ours <- dag_metrics(estimate, truth)
    theirs <- bnlearn::compare(truth, estimate)
    expect_equal(
      c(ours$correct, ours$extra + ours$misdirected, ours$missing + ours$misdirected),
      c(theirs$tp, theirs$fp, theirs$fn)
    )
    expect_equal(ours$extra + ours$missing, bnlearn::hamming(estimate, truth))
    if (case %% 4 == 0) expect_equal(ours$shd, bnlearn::shd(estimate, truth))
  }
})

test_that("nodes are matched by name, or by position where there are no names", {
  set.seed(2)
  truth <- random_dag(7)
  dimnames(truth) <- rep(list(c("%s", "{x}", "a b", "\u00e9", "V2", "V1", "z")), 2)
  forms <- list(
    truth[7:1, 7:1], truth[sample(7), sample(7)], unname(truth), truth != 0, -0.3 * truth,
    Matrix::Matrix(truth, sparse = TRUE), as.data.frame(truth),
    cbind(to = colnames(truth)[col(truth)], from = rownames(truth)[row(truth)])[truth == 1, ]
  )
  for (form in forms) {
    expect_equal(dag_metrics(form, truth)$f1, 1)
    expect_equal(dag_metrics(truth, form)$f1, 1)
  }
})

test_that("other packages' graphs are read in their own orientation", {
  for (package in c("bnlearn", "igraph", "dagitty")) skip_if_not_installed(package)
  truth <- edges_as_matrix(c("a", "b", "c", "d"), c(1, 3), c(2, 2))
  network <- bnlearn::model2network("[a][c][d][b|a:c]")
  set.seed(1)
  forms <- list(
    network, igraph::graph_from_adjacency_matrix(truth), dagitty::dagitty("dag { a -> b; b <- c; d }"),
    bnlearn::bn.fit(network, as.data.frame(matrix(rnorm(80), 20, dimnames = list(NULL, colnames(truth)))))
  )
  for (form in forms) expect_equal(dag_metrics(form, truth)$f1, 1)
  expect_equal(dag_metrics(dagitty::dagitty("dag { a; b; c; d }"), truth)$missing, 2)
  expect_equal(dag_metrics(igraph::graph_from_adjacency_matrix(truth, "max"), truth)$misdirected, 2)
  expect_error(dag_metrics(dagitty::dagitty("pag { a @-> b }"), truth), class = "tldag_error_graph")
})

test_that("pcalg's results are read in their own orientation", {
  skip_if_not_installed("pcalg")
  set.seed(1)
  x <- matrix(runif(8000), 2000, dimnames = list(NULL, c("a", "b", "c", "d")))
  x[, "b"] <- x[, "b"] + x[, "a"] + x[, "c"]
  truth <- edges_as_matrix(colnames(x), c(1, 3), c(2, 2))
  pc <- pcalg::pc(list(C = cor(x), n = nrow(x)), pcalg::gaussCItest, 0.001, labels = colnames(x))
  ges <- pcalg::ges(methods::new("GaussL0penObsScore", x))
  for (form in list(pc, pc@graph, methods::as(pc, "amat"), ges, ges$essgraph, ges$repr, pcalg::lingam(x))) {
    expect_equal(dag_metrics(form, truth)$f1, 1)
  }
  expect_equal(dag_metrics(ges, truth[4:1, 4:1])$f1, 1)
})

test_that("what is not a graph on the same nodes is refused", {
  chain <- random_dag(3, "chain")
  expect_error(dag_metrics(edge_table("V1>{q}"), chain), "{q}", fixed = TRUE)
  expect_error(dag_metrics(random_dag(2), chain), "V3", class = "tldag_error_unknown_name")
  faulty <- list(
    chain[, 1:2], replace(chain, 2, NA), chain + diag(3), "chain", NULL, list(), iris,
    chain[c(1, 1, 2), c(1, 1, 2)], data.frame(from = NA, to = "V1"), `rownames<-`(chain, 1:3)
  )
  for (graph in faulty) expect_error(dag_metrics(graph, chain), class = "tldag_error_graph")
})
