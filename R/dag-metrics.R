#' Compare an estimated graph with the true one
#'
#' Nodes are matched by name, and each kind of graph is read in its own orientation.
#'
#' @section Graphs that can be read:
#' * A result of [tldag()], [baseline_dag()] or [simulate_qvf()]; the consensus of [tldag_boot()].
#' * A square matrix, dense or sparse, whose entry `[i, j]` is not zero for the edge from `i` to `j`.
#' * A table with a row per edge, in columns `from` and `to`. It need not mention isolated nodes. The columns
#'   may be in any order and case, or be called `source` and `target`, `parent` and `child`, or `cause` and
#'   `effect`. A table of bootstrap strengths is refused until its edges are chosen.
#' * A `bn` or `bn.fit` of bnlearn, an igraph, a dagitty, or a `graphNEL`; and the DOT or GraphML text of
#'   [tldag_export()].
#' * From pcalg: a result of `pc()`, `lingam()` or `ges()`, or a CPDAG's matrix from `as(fit, "amat")` or
#'   `as(fit, "matrix")`. Do not transpose these: their attribute `type` tells the orientation, and [t()]
#'   keeps it. For `ges()` this reads the DAG `$repr`; pass `$essgraph` for the whole equivalence class.
#'
#' A graph with no node names at all takes those of the other, by position. So does one that pcalg has
#' numbered, unless the other's names are those numbers too. A plain matrix from a package that writes the
#' edge from `i` to `j` at `[j, i]` must be transposed first.
#'
#' @section What counts:
#' An edge is right if the truth has it with the same direction, so a reversed edge is both a false find
#' and a miss. An edge given in both directions is one undirected edge, and is right only where the truth is
#' undirected too, as in `bnlearn::compare()`. A share of no edges, such as the precision of an empty
#' estimate, is 0, unless both graphs are empty; then it is 1.
#'
#' Roots that a graph marks as covariates or as latent, as [tldag_export()] does, are left out unless the
#' other graph has them as plain nodes. Lagged edges count if both graphs are in time, each lag as an edge of
#' its own. Beside a graph of one time, such as a plain matrix, they are left out.
#'
#' @param estimate,truth Two graphs on the same nodes.
#' @return A data frame with one row:
#' * `precision`, `recall`, `f1`: over edges with their directions.
#' * `shd`: the structural Hamming distance, `extra + missing + misdirected`. It compares the graphs as
#'   given, where `bnlearn::shd()` compares their equivalence classes.
#' * `hm`: `shd / (p * (p - 1))`, for `p` nodes.
#' * `skeleton_precision`, `skeleton_recall`, `skeleton_f1`: ignoring directions.
#' * `correct`, `misdirected`, `extra`, `missing`: the pairs of nodes that are joined alike in both graphs,
#'   joined differently, joined in the estimate alone, and joined in the truth alone.
#' @family benchmarking tools
#' @export
#' @examples
#' truth <- data.frame(from = c("a", "b"), to = c("b", "c"))
#' estimate <- data.frame(from = c("a", "c", "a"), to = c("b", "b", "c"))
#' dag_metrics(estimate, truth)
dag_metrics <- function(estimate, truth) {
  graphs <- comparable_graphs(estimate, truth)
  estimate <- borrow_names(graphs[[1L]], graphs[[2L]])
  truth <- borrow_names(graphs[[2L]], estimate)
  check_nodes_within(estimate, truth, "estimate", "truth")
  check_nodes_within(truth, estimate, "truth", "estimate")
  nodes <- union(truth$nodes, estimate$nodes)
  found <- joined_pairs(estimate, nodes)
  true <- joined_pairs(truth, nodes)
  in_truth <- match(found$pair, true$pair)
  shared <- sum(!is.na(in_truth))
  correct <- sum(found$sense == true$sense[in_truth], na.rm = TRUE)
  sizes <- c(length(found$pair), length(true$pair))
  shd <- sum(sizes) - shared - correct
  list2DF(c(
    edge_shares(correct, sizes),
    list(shd = shd, hm = shd / max(length(nodes) * (length(nodes) - 1), 1)),
    edge_shares(shared, sizes, "skeleton_"),
    list(
      correct = correct, misdirected = shared - correct,
      extra = sizes[1L] - shared, missing = sizes[2L] - shared
    )
  ))
}

# An edge table's nodes stand in no meaningful order, so they are not lent.
borrow_names <- function(graph, other) {
  graph <- settle_numbers(graph, other$nodes)
  if (!graph$named && other$complete && length(graph$nodes) == length(other$nodes)) {
    graph$nodes <- other$nodes
  }
  graph
}

check_nodes_within <- function(graph, other, arg, other_arg) {
  strays <- setdiff(graph$nodes, other$nodes)
  if (other$complete && length(strays) > 0L) {
    stop_tldag(
      c(
        "{.arg {arg}} has nodes that {.arg {other_arg}} lacks: {.val {some(strays)}}.",
        i = "Nodes are matched by name, and both graphs must have the same ones."
      ),
      "unknown_name"
    )
  }
}

# Each edge as its unordered pair and its sense: 1 forwards, -1 backwards, 0 undirected.
joined_pairs <- function(graph, nodes) {
  position <- match(graph$nodes, nodes)
  from <- position[graph$from]
  to <- position[graph$to]
  list(
    pair = edge_key(pmin(from, to), pmax(from, to), length(nodes)),
    sense = sign(to - from) * graph$directed
  )
}

# `sizes` holds the numbers of edges in the estimate and in the truth.
edge_shares <- function(right, sizes, prefix = "") {
  shares <- if (sum(sizes) == 0L) rep(1, 3L) else right / pmax(c(sizes, mean(sizes)), 1)
  stats::setNames(as.list(shares), paste0(prefix, c("precision", "recall", "f1")))
}
