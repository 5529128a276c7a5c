read_back <- function(x, ...) {
  skip_if_not_installed("igraph")
  path <- withr::local_tempfile(fileext = ".graphml")
  writeLines(tldag_export(x, "graphml", ...), path)
  igraph::as_data_frame(igraph::read_graph(path, "graphml"), "both")
}

as_xml <- function(x) {
  skip_if_not_installed("xml2")
  xml2::xml_ns_strip(xml2::read_xml(tldag_export(x, "graphml")))
}

texts <- function(xml, name) {
  skip_if_not_installed("xml2")
  xml2::xml_text(xml2::xml_find_all(xml, sprintf("//data[@key = //key[@attr.name = '%s']/@id]", name)))
}

casualties <- Seatbelts[withr::with_seed(1, sample(192)), c("drivers", "DriversKilled", "front", "rear")]

test_that("igraph reads back a fit's edges with their columns, and its nodes", {
  fit <- tldag(casualties, tiers = list("drivers", colnames(casualties)[-1]))
  fit$edges$settled <- seq_len(nrow(fit$edges)) == 2L
  back <- read_back(fit)
  filled <- Filter(Negate(anyNA), as.data.frame(fit))
  columns <- c("estimate", "std_error", "direction_margin", "settled")
  expect_true(all(columns %in% names(filled)) && Inf %in% filled$direction_margin)
  expect_equal(back$edges[names(filled)], filled, tolerance = 1e-15)
  expect_identical(back$edges$sign == "negative", fit$edges$estimate < 0)
  expect_identical(back$vertices$label, fit$nodes$node)
  expect_equal(as.list(back$vertices[c("layer", "family")]), as.list(fit$nodes[c("layer", "family")]))
})

test_that("a bootstrap is written at its threshold, and a baseline as it is", {
  withr::local_seed(1)
  boot <- tldag_boot(casualties, family = "negbin", replicates = 10)
  consensus <- with_threshold(boot, 0.9)$consensus
  expect_equal(read_back(boot, threshold = 0.9)$edges, consensus, ignore_attr = TRUE)
  baseline <- baseline_dag(casualties, "lingam")
  expect_identical(read_back(baseline)$edges, baseline$edges)
})

test_that("any names are kept, in plain ASCII, unless XML cannot hold them", {
  awkward <- c("A&B <b>", "say \"hi\"", "caf\u00e9 \u03b2 \U0001f9ec", "50% {x} %s", "two\r\nlines", "NA")
  fit <- triangle_fit(awkward)
  expect_identical(texts(as_xml(fit), "name"), fit$nodes$node)
  expect_false(grepl("[^\n -~]", tldag_export(fit, "graphml"), useBytes = TRUE))
  expect_error(tldag_export(triangle_fit(c("a\001", "b", "c")), "graphml"), class = "tldag_error_export_name")
})

test_that("a missing value is left out, and a graph may have no edges", {
  fit <- check_fit(triangle_fit(c("a", "b", "c")))
  fit$edges$std_error <- c(NA, 0.5, Inf)
  expect_identical(texts(as_xml(fit), "std_error"), c("0.5", "Infinity"))
  fit$edges <- fit$edges[0, ]
  expect_identical(vapply(read_back(fit), nrow, 0L), c(vertices = 3L, edges = 0L))
})

test_that("an undirected edge stands both ways and says so, as networkx reads no mixed graph", {
  graph <- data.frame(from = c("a", "b", "b"), to = c("b", "a", "c"))
  xml <- as_xml(graph)
  expect_length(xml2::xml_find_all(xml, "//edge[@directed]"), 0L)
  expect_identical(texts(xml, "directed"), c("false", "true", "false"))
  expect_identical(dag_metrics(read_back(graph)$edges, graph)$shd, 0L)
})
