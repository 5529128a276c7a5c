test_that("tldag_fit() reads each export back whole", {
  case <- adjusted_series()
  columns <- c("from", "to", "lag", "estimate")
  wanted <- case$refit(case$fit)$edges[columns]
  exports <- all_exports(case$fit)
  if (!is.null(exports$bn)) {
    exports$string <- bnlearn::model2network(bnlearn::modelstring(exports$bn))
  }
  for (export in exports) {
    expect_equal(case$refit(export)$edges[columns], wanted)
  }
})

test_that("an export's lags need a time, and its nodes must be columns", {
  x <- loop_counts()
  exported <- tldag_export(tldag(x, time = 1:400), "dot")
  expect_error(tldag_fit(x, exported), "needs `time`", class = "tldag_error_argument")
  expect_error(tldag_fit(x[1:2], exported, time = 1:400), "tracks", class = "tldag_error_unknown_name")
})

test_that("a covariate of an export is no node, and is named if the call leaves it out", {
  x <- chain_counts()
  fit <- tldag_fit(x[1:3], data.frame(from = "a", to = "b"), covariates = x["d"])
  exported <- tldag_export(fit, "pcalg")
  expect_message(again <- tldag_fit(x[1:3], exported), "\"d\"", class = "tldag_message_unadjusted")
  expect_identical(edge_names(again), "a b")
  expect_setequal(edge_names(tldag_fit(x, exported)), c("a b", "d a", "d b", "d c"))
  skip_if_not_installed("igraph")
  table <- igraph::as_data_frame(igraph::as.igraph(fit))
  expect_equal(tldag_fit(x[1:3], table, covariates = x["d"])$edges, fit$edges)
})
