#' Read a fitted graph
#'
#' @param x,object A fit from [tldag()] or [tldag_fit()].
#' @param weighted Whether the matrix holds each edge's estimate in place of 1.
#' @param sparse Whether to return a sparse `Matrix`, as a large graph needs.
#' @param undirected Whether to enter an edge both ways if its direction is unsettled: that is, if its
#'   `direction_probability` is below 0.9.
#' @param lag Which edges the matrix holds: 0 for those among values of one time, or how many steps earlier
#'   the parent acts. A node's own past is then on the diagonal.
#' @param probability Whether the matrix holds, for every pair, the probability that the row acts directly on
#'   the column, at any lag unless `lag` is given. A pair that the search never weighed has 0.
#' @param feedback Whether the matrix also holds the edges that close cycles. Without them it is a DAG.
#' @param row.names,optional Passed to [as.data.frame()].
#' @param node The name of one node, or `NULL` for all.
#' @param max_edges How many edges to print. Settled ones are the last to be left out.
#' @param ... Not used.
#' @return
#' * `as.matrix()`: the adjacency matrix, in the order of the columns. `A[i, j] == 1` means an edge from `i`
#'   to `j`.
#' * `as.data.frame()`: a row per edge; see below.
#' * `coef()`: a list with a named vector per node: intercept, parents, covariates, and then those of its
#'   extra zeros. With `node`, that node's vector. Any further slopes in the offset are in the fit's
#'   `offset_effects`, and a free-form node's thresholds in its `histograms`. A categorical parent has a
#'   coefficient for each level but the first, as in [glm()]. A categorical node has a matrix with a row for
#'   each level but the first, as in `nnet::multinom()`. An ordinal node has thresholds and no intercept, as
#'   in `MASS::polr()`.
#' * `print()`: the fit, invisibly.
#' @section The table of edges:
#' | Column | Meaning |
#' |---|---|
#' | `from`, `to` | The parent and the child |
#' | `lag` | 0, or how many steps earlier the parent acts. Elsewhere it is then named like `sales[t-1]` |
#' | `feedback` | Whether the edge closes a cycle within one time, as only experiments can show |
#' | `probability` | That the two nodes are joined; printed as `P(edge)` |
#' | `confounding_probability` | That what joins them is a hidden cause of the two; printed as `P(hidden)` |
#' | `direction_probability` | That the edge points this way, if it is one; printed as `P(arrow)` |
#' | `settled` | Whether `from` acts on `to` with a probability of 0.9, with all three doubts allowed for |
#' | `basis` | What the direction rests on: knowledge, prior, experiment, time, collider, shape or none |
#' | `estimate`, `std_error` | The unpenalised coefficient, and its error if the graph is taken as given |
#' | `transform` | What the estimate multiplies: this function of the parent; `"rank"` is its normal score |
#' | `scale` | Where `"log"` turns straight, or `"saturating"` is half way; how straight a `"smooth"` is |
#' | `zero_estimate` | The slope in the logit of an extra zero |
#' | `direction_margin` | The log-likelihood score that the best reversal of the edge would lose |
#' | `shape_margin` | What the edge gains over its reverse if both ends have its parent's parents |
#' | `edge_margin` | The score that the best graph without this pair would lose |
#' | `cause_margin` | The score that would be lost if a hidden cause of the two took the edge's place |
#'
#' An edge to or from a categorical node has several coefficients, which `coef()` gives. Its `estimate` is
#' their size and has no sign: the standard deviation, over the rows, of what the parent adds to the child's
#' linear predictor or log probabilities. Between two nodes of labels, the shapes of the distributions say
#' nothing of the direction, so its `basis` is `"none"` unless something else speaks.
#'
#' Where there is feedback, the estimates of the edges into a loop are those of the graph with its cycles.
#' `coef()`, `fitted()` and the likelihood are those of the DAG, whose regressions within a loop predict but
#' are not causal.
#'
#' A margin is `Inf` where prior knowledge settles the direction, and negative where a reversal would score
#' better. It grows with the number of rows whether or not the model is right, so judge an arrow by its
#' `direction_probability`. That allows for a wrong model, by tests of the residuals at the edge's two ends.
#' @seealso [summary.tldag()] for diagnostics, [tldag_pairs()] for near misses, and [confint.tldag()] for
#'   intervals.
#' @name tldag-methods
#' @examples
#' fit <- tldag(Seatbelts[, c("drivers", "DriversKilled", "front", "rear")])
#' fit
#' as.matrix(fit)
#' as.matrix(fit, undirected = TRUE)
#' as.data.frame(fit)
#' coef(fit, node = "front")
NULL

#' @rdname tldag-methods
#' @export
as.matrix.tldag <- function(x, ..., weighted = FALSE, sparse = FALSE, undirected = FALSE, lag = 0,
                            probability = FALSE, feedback = FALSE) {
  x <- check_fit(x)
  check_no_dots(...)
  x <- if (check_flag(feedback)) with_feedback_edges(x) else x
  edges <- edges_at_lag(x$edges, lag, x)
  edges <- if (check_flag(undirected)) both_ways(edges) else edges
  values <- if (check_flag(weighted)) edges$estimate else rep(1, nrow(edges))
  if (check_flag(probability)) {
    check_applies(weighted, "weighted", FALSE, "probability = FALSE")
    check_applies(undirected, "undirected", FALSE, "probability = FALSE")
    edges <- arrow_probabilities(x, if (!missing(lag)) lag)
    values <- edges$probability
  }
  nodes <- x$nodes$node
  from <- match(edges$from, nodes)
  to <- match(edges$to, nodes)
  if (check_flag(sparse)) {
    labels <- list(nodes, nodes)
    return(Matrix::sparseMatrix(from, to, x = values, dims = lengths(labels), dimnames = labels))
  }
  check_memory(8 * length(nodes)^2, "A dense adjacency matrix")
  edges_as_matrix(nodes, from, to, values)
}

#' @rdname tldag-methods
#' @export
as.data.frame.tldag <- function(x, row.names = NULL, optional = FALSE, ...) { # nolint: object_name_linter.
  check_method_dots(..., .generic = "as.data.frame")
  as.data.frame(with_feedback_edges(check_fit(x))$edges, row.names = row.names, optional = optional)
}

#' @rdname tldag-methods
#' @exportS3Method stats::coef
coef.tldag <- function(object, node = NULL, ...) {
  object <- check_fit(object)
  check_no_dots(...)
  incoming <- incoming_edges(object)
  coefficients <- function(position) {
    read <- if (has_logits(object, position)) logit_table else node_coefficients
    read(object, position, incoming[[position]])
  }
  if (is.null(node)) {
    return(stats::setNames(lapply(seq_along(incoming), coefficients), object$nodes$node))
  }
  if (length(node) != 1L) {
    stop_argument("node", "one name", node)
  }
  coefficients(match_nodes(node, object$nodes$node))
}

# The edges, and then those of unsettled direction once more, turned round.
both_ways <- function(edges) {
  is_mutual <- paste(edges$to, edges$from, 0L) %in% paste(edges$from, edges$to, edge_lags(edges))
  turned <- edges[open_directions(edges) & !is_mutual, ]
  turned[c("from", "to")] <- turned[c("to", "from")]
  turned$direction_probability <- 1 - turned$direction_probability
  if (!is.null(turned[["direction"]])) {
    turned$direction <- 1 - turned$direction
  }
  rbind(edges, turned, make.row.names = FALSE)
}
