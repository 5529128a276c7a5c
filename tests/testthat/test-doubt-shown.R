# a -> b is settled, b -> c may point the other way, and a -> c may not exist.
triangle <- data.frame(from = c("a", "a", "b"), to = c("b", "c", "c"))
given <- tldag_fit(chain_counts(), triangle, "poisson")
fit <- sure_of(given, direction = c(0.999, 1, 0.8999), probability = c(1, 0.5, 1))

test_that("printing leads with doubt, and never rounds an edge up to settled", {
  lines <- capture.output(print(fit))
  expect_match(lines, "^a +-> b +1.00 +0.99 +0.00 shape", all = FALSE)
  expect_match(lines, "^a +\\?\\? c +0.50", all = FALSE)
  expect_match(lines, "^b +\\?> c +1.00 +0.89", all = FALSE)
  expect_false(any(grepl("margin", lines)))
  expect_output(print(fit, max_edges = 1), "a +-> b.*2 more")
  expect_false(any(grepl("P(arrow)", capture.output(print(given)), fixed = TRUE)))
  expect_identical(summary(fit)$unsettled, fit$edges[2:3, ])
  expect_output(print(summary(fit)), "Edges.*P\\(arrow\\).*Nodes")
})

test_that("an edge is settled by all its doubts together, and marked by the largest", {
  edges <- sure_of(given, direction = c(0.96, 0.92, 0.99), 0.97, confounding = c(0.02, 0.03, 0.3))$edges
  expect_identical(doubt_levels[main_doubts(edges)], c("settled", "direction open", "may share a cause"))
})

test_that("`undirected` enters an unsettled direction both ways, in every format", {
  expected <- as.matrix(fit)
  expected["c", "b"] <- 1
  expect_identical(as.matrix(fit, undirected = TRUE), expected)
  expect_equal(as.matrix(as.matrix(fit, undirected = TRUE, sparse = TRUE)), expected)
  expect_equal(c(tldag_export(fit, "pcalg", undirected = TRUE)), c(t(expected)))
  expect_match(tldag_export(fit, "dagitty", undirected = TRUE), '^pdag.*"a" -> "c"\n"b" -- "c"')
  skip_if_not_installed("igraph")
  graph <- igraph::as.igraph(fit, undirected = TRUE)
  expect_equal(igraph::as_adjacency_matrix(graph, sparse = FALSE), expected)
  skip_if_not_installed("bnlearn")
  expect_equal(bnlearn::amat(bnlearn::as.bn(fit, undirected = TRUE)), expected)
})

test_that("an export marks unsettled edges, or says that it cannot", {
  dot <- tldag_export(fit, "dot")
  expect_match(dot, '"a" -> "b";\n  "a" -> "c" [style=dotted', fixed = TRUE)
  expect_match(dot, '"b" -> "c" [dir=none, style=dashed', fixed = TRUE)
  expect_match(paste(tldag_export(fit, "graphml"), collapse = ""), "direction_probability.*>0.8999")
  expect_message(tldag_export(fit, "pcalg"), "1 unsettled", class = "tldag_message_unsettled_direction")
  expect_silent(tldag_export(fit, "pcalg", undirected = FALSE))
})
