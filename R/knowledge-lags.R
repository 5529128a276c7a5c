# Prior knowledge and given graphs with lags. A lagged edge is a row with a `lag`, or one that starts from a
# name such as "sales[t-1]".

# Splits a table of edges, a fit or a bootstrap into its `present` part, in a form that the readers of graphs
# take, and its `lagged` edges, as positions in the unrolled table. `is_dated` says that it had lags to read.
split_lagged <- function(edges, data, arg) {
  nodes <- colnames(data$x)
  table <- if (inherits(edges, c("tldag", "tldag_boot"))) graph_tables(edges)$edges else edges
  # Knowledge has no other form than a table, which may be a plain list.
  is_table <- is_edge_table(table) || arg != "dag" && (is.list(table) || is.character(table))
  if (is_table && identical(table, edges)) {
    refuse_unread_columns(table, arg)
  }
  ends <- if (is_table) edge_table_ends(table)
  lag <- if (!is.null(ends)) read_edge_lags(table, ends$from, nodes, arg)
  if (!any(lag > 0L)) {
    is_dated <- is_table && !is.null(edge_table_lags(table))
    return(list(present = edges, lagged = matrix(integer(), 0L, 2L), is_dated = is_dated))
  }
  refuse_longer_lags(lag, max(ncol(data$before), 0L), arg)
  from <- ifelse(ends$from %in% nodes, ends$from, sub(lag_pattern, "", ends$from))
  lagged <- cbind(match_nodes(from, nodes, arg) + lag * length(nodes), match_nodes(ends$to, nodes, arg))
  list(
    present = data.frame(from = from, to = ends$to)[lag == 0L, ],
    lagged = unique(lagged[lag > 0L, , drop = FALSE]), is_dated = TRUE
  )
}

refuse_longer_lags <- function(lag, lags, arg) {
  if (any(lag > lags)) {
    stop_tldag(
      "{.arg {arg}} has an edge with a lag of {max(lag)}, which needs {.arg time} and
       {.code lags = {max(lag)}}.",
      "argument"
    )
  }
}

# The largest lag that a table of edges or a graph names, or that a fit had. What is no such thing is left for
# its reader to refuse.
largest_lag <- function(edges, nodes) {
  if (inherits(edges, c("tldag", "tldag_boot"))) {
    return(fit_lags(if (inherits(edges, "tldag")) edges else edges$fit))
  }
  lags_in <- function() {
    is_table <- is_edge_table(edges) || is.character(edges) && !is.null(dim(edges))
    from <- if (is_table) edge_table_ends(edges)$from
    if (is.null(from)) {
      return(read_edge_lags(NULL, read_graph(edges, lagged = TRUE)$nodes, nodes, "dag"))
    }
    read_edge_lags(edges, from, nodes, "dag")
  }
  max(0L, if (!is.null(edges)) on_error(lags_in(), function(error) 0L))
}

lag_pattern <- "\\[t-([1-9][0-9]{0,5})\\]$"

read_edge_lags <- function(table, from, nodes, arg) {
  lag <- rep_len(suppressWarnings(as.numeric(as.character(edge_table_lags(table) %||% 0))), length(from))
  if (anyNA(lag) || any(lag < 0 | lag != round(lag) | lag > size_limits$lags)) {
    stop_tldag("The column {.field lag} of {.arg {arg}} must hold whole numbers from 0.", "argument")
  }
  is_named <- grepl(lag_pattern, from) & !from %in% nodes
  lag[is_named] <- as.numeric(sub(paste0(".*", lag_pattern), "\\1", from[is_named]))
  as.integer(lag)
}

# read_knowledge(), with the `lagged` edges that are `required` and `forbidden`. An edge that is forbidden
# with no word of a lag is forbidden at every lag.
read_dated_knowledge <- function(data, tiers, forbidden, required) {
  nodes <- colnames(data$x)
  lags <- max(ncol(data$before), 0L)
  forbidden <- split_lagged(forbidden, data, "forbidden")
  required <- split_lagged(required, data, "required")
  knowledge <- read_knowledge(data, tiers, forbidden$present, required$present)
  if (lags == 0L) {
    return(knowledge)
  }
  clashes <- intersect(past_names(nodes, lags), nodes)
  if (length(clashes) > 0L) {
    stop_tldag("Column {.val {clashes[1L]}} has the name of another column's past. Rename it.", "names")
  }
  if (!forbidden$is_dated) {
    undated <- read_edge_list(forbidden$present, nodes, "forbidden")
    forbidden$lagged <- at_every_lag(undated, length(nodes), lags)
  }
  knowledge$lagged <- list(required = required$lagged, forbidden = forbidden$lagged)
  unrolled <- c(nodes, past_names(nodes, lags))
  check_required(c(knowledge$lagged, list(tier = integer(length(unrolled)))), unrolled)
  knowledge
}

at_every_lag <- function(edges, nodes, lags) {
  cbind(c(outer(edges[, 1L], nodes * seq_len(lags), `+`)), rep(edges[, 2L], lags))
}

# The knowledge of the unrolled table. Tiers order the values of one time. A node that is no regulator may
# still follow its own past, and a column that never changes within a series has no past, and no parent that
# does change.
unrolled_knowledge <- function(knowledge, history, lags) {
  nodes <- length(knowledge$tier)
  others <- which(!knowledge$may_be_parent)
  check_memory(40 * as.double(length(others)) * nodes * lags, "Keeping lagged edges to the regulators")
  barred <- cbind(rep(others, nodes), rep(seq_len(nodes), each = length(others)))
  barred <- at_every_lag(barred[barred[, 1L] != barred[, 2L], , drop = FALSE], nodes, lags)
  knowledge$required <- rbind(knowledge$required, knowledge$lagged$required)
  is_steady <- steady_in_series(history)
  changing <- which(c(!is_steady, rep(TRUE, nodes * lags)))
  unmoved <- cbind(rep(changing, sum(is_steady)), rep(which(is_steady), each = length(changing)))
  unmoved <- without_edges(unmoved, knowledge$required)
  knowledge$forbidden <- rbind(knowledge$forbidden, knowledge$lagged$forbidden, barred, unmoved)
  knowledge$tier <- c(knowledge$tier, integer(nodes * lags))
  knowledge$may_be_parent <- c(knowledge$may_be_parent, rep(!is_steady, lags))
  knowledge
}

# A lagged edge that must be there needs a past that varies, and a parent that may be one.
check_lagged_parents <- function(problem) {
  required <- problem$knowledge$lagged$required
  if (NROW(required) == 0L) {
    return(invisible())
  }
  problem$data$history <- carried_forward(problem$data$history)
  unrolled <- unrolled_problem(problem)
  refuse_constant_ends(required, unrolled$data, if (problem$method == "given") "dag" else "required")
  is_barred <- has_edges(unrolled$knowledge$forbidden, required) |
    !unrolled$knowledge$may_be_parent[required[, 1L]]
  if (any(is_barred)) {
    edges <- edge_labels(required[is_barred, , drop = FALSE], colnames(unrolled$data$x))
    stop_tldag(
      "There can be no edge {.val {edges[1L]}}: its parent is not among the {.arg regulators}, or never
       changes within a series.",
      "knowledge",
      edges = edges
    )
  }
}
