# What an export holds: tables of `nodes` and `edges`, with all that the fit adjusted for and with its past.

# The tables of a result of this package, or any other graph as it is. Under `undirected` each unsettled
# direction stands both ways. Feedback is left out unless the format can hold `cycles`.
exportable <- function(x, threshold, undirected, adjustments, cycles = FALSE) {
  check_flag(undirected)
  check_flag(adjustments)
  if (inherits(x, "tldag_boot")) {
    x <- with_threshold(x, threshold)
  } else if (!is.null(threshold)) {
    stop_tldag("{.arg threshold} applies only to the result of {.fn tldag_boot}.", "argument")
  } else if (inherits(x, "tldag")) {
    x <- check_fit(x)
    x <- if (cycles) with_feedback_edges(x) else x
    inform_if_feedback_left_out(x)
  }
  tables <- graph_tables(x)
  if (is.null(tables)) {
    return(x)
  }
  fit <- fit_behind(x)
  if (has_categories(fit$data)) {
    levels <- vapply(fit$data$levels, paste, "", collapse = " | ")
    tables$nodes$levels <- unname(levels[match(tables$nodes$node, names(levels))])
  }
  if (undirected && !is.null(fit)) {
    tables$edges <- both_ways(tables$edges)
  }
  if (adjustments && !is.null(fit)) {
    tables <- with_outside_causes(tables, outside_causes(fit))
    pairs <- hidden_pairs(x)
    tables <- with_outside_causes(tables, list(
      name = pair_cause_names(nrow(pairs), tables$nodes$node), role = "latent",
      children = Map(c, pairs$from, pairs$to, USE.NAMES = FALSE),
      probability = rep(pairs$probability, each = 2L)
    ))
  }
  structure(tables, class = "tldag_tables")
}

inform_if_feedback_left_out <- function(fit) {
  if (!is.null(fit[["feedback"]])) {
    inform_tldag(
      c(
        "This format holds a DAG, so {nrow(fit$feedback)} feedback edge{?s} {?is/are} left out.",
        i = "GraphML, DOT and igraph hold cycles."
      ),
      "feedback"
    )
  }
}

# The pairs that a hidden cause joins in a fit, or in the fit behind a bootstrap whose consensus leaves them
# apart.
hidden_pairs <- function(x) {
  pairs <- check_fit(fit_behind(x))$confounded
  if (!inherits(x, "tldag_boot")) {
    return(pairs)
  }
  edges <- present_edges(x$consensus)
  joined <- named_edge_keys(c(edges$from, edges$to), c(edges$to, edges$from), x$nodes)
  pairs[!named_edge_keys(pairs$from, pairs$to, x$nodes) %in% joined, ]
}

fit_behind <- function(x) {
  if (inherits(x, "tldag")) x else if (inherits(x, "tldag_boot")) x$fit
}

# The data frames of `nodes` and `edges`, or NULL for a graph that is not this package's.
graph_tables <- function(x) {
  if (inherits(x, c("tldag", "tldag_tables"))) {
    list(nodes = x$nodes, edges = x$edges)
  } else if (inherits(x, "tldag_boot")) {
    layer <- rep(seq_along(x$layers), lengths(x$layers))[match(x$nodes, unlist(x$layers))]
    list(nodes = data.frame(node = x$nodes, layer = layer), edges = x$consensus)
  } else if (inherits(x, "tldag_baseline")) {
    list(nodes = data.frame(node = x$nodes), edges = x$edges)
  }
}

# The causes that a fit allows for and that are none of its nodes: for each its `name`, its `role` and its
# `children`. `fit` may be just a list with the `data` of one.
outside_causes <- function(fit) {
  data <- fit$data
  nodes <- colnames(data$x)
  own <- setdiff(nodes, data$labels)
  groups <- if (has_random_effects(fit)) c(data$named[names(data$named) == "groups"], "groups")[[1L]]
  time <- if (length(term_names(fit)) > 0L) c(data$named[names(data$named) == "time"], "time")[[1L]]
  shared <- c(union(names(data$coding$levels), time), if (!is.null(data$offset)) "offset", groups)
  seen <- c(stats::setNames(rep(list(own), length(shared)), shared), trials = list(colnames(data$trials)))
  seen <- Filter(length, seen)
  hidden <- colnames(fit$hidden$loadings)
  list(
    name = make.unique(c(nodes, names(seen), hidden))[-seq_along(nodes)],
    role = rep(c("covariate", "latent"), c(length(seen), length(hidden))),
    children = c(unname(seen), rep(list(own), length(hidden)))
  )
}

# `tables` with further roots. Their edges are part of the model and not found by the search, so none is in
# doubt, unless the causes have a `probability`.
with_outside_causes <- function(tables, causes) {
  if (length(causes$name) == 0L) {
    return(tables)
  }
  probability <- causes[["probability"]] %||% 1
  tables$nodes$role <- tables$nodes[["role"]] %||% "node"
  tables$nodes <- with_rows(tables$nodes, list(node = causes$name, layer = 0L, role = causes$role))
  tables$edges <- with_rows(tables$edges, list(
    from = rep(causes$name, lengths(causes$children)), to = unlist(causes$children), lag = 0L,
    probability = probability, direction_probability = 1, confounding_probability = 0,
    settled = probability >= settled_probability, basis = "adjustment"
  ))
  tables
}

# `table` with a row for each entry of the first of `columns`, and NA in the columns that are not given.
with_rows <- function(table, columns) {
  added <- table[rep(NA_integer_, length(columns[[1L]])), , drop = FALSE]
  given <- intersect(names(columns), names(table))
  added[given] <- columns[given]
  rbind(table, added, make.row.names = FALSE)
}

# Tables with lagged edges as a DAG: each past value that is a parent becomes a node, in layer 0.
unrolled_graph <- function(x) {
  if (inherits(x, "tldag_tables") && any(edge_lags(x$edges) > 0L)) {
    x$edges <- unrolled_edges(x$edges)
    past <- setdiff(x$edges$from, x$nodes$node)
    x$nodes <- with_rows(x$nodes, list(node = past, layer = 0L, role = "node"))
  }
  x
}

# Past values share the causes that came before them. Without those, a path such as a <- a[t-1] ... b[t-1] ->
# b would look closed, and an adjustment set would leave it open.
with_earlier_causes <- function(x) {
  edges <- graph_tables(x)$edges
  past <- unique(edges$from[edge_lags(edges) > 0L])
  if (length(past) < 2L) {
    return(x)
  }
  name <- utils::tail(make.unique(c(x$nodes$node, "earlier")), 1L)
  with_outside_causes(x, list(name = name, role = "latent", children = list(past)))
}

# As from read_graph(). An undirected edge stands once, and keeps the ends that the fit gave it, to which its
# estimate belongs.
exported_graph <- function(x) {
  graph <- read_graph(x, "x", lagged = TRUE)
  edges <- graph_tables(x)$edges
  if (!is.null(edges[["settled"]])) {
    keys <- named_edge_keys(edges$from, edges$to, graph$nodes)
    reverse <- match(named_edge_keys(edges$to, edges$from, graph$nodes), keys)
    is_mutual <- edges[["feedback"]] %in% TRUE
    reverse[c(which(is_mutual), stats::na.omit(reverse[is_mutual]))] <- NA
    first <- is.na(reverse) | reverse > seq_along(keys)
    graph[c("from", "to")] <- lapply(edges[first, c("from", "to")], match, graph$nodes)
    graph$directed <- is.na(reverse[first])
  }
  graph
}

# The rows of the table `edges` in the order of the graph's edges, or NULL if there is no table.
edge_rows <- function(graph, edges) {
  keys <- edge_key(graph$from, graph$to, length(graph$nodes))
  edges[match(keys, named_edge_keys(edges$from, edges$to, graph$nodes)), ]
}

# The nodes' roles by name, or NULL if all are plain nodes.
marked_roles <- function(graph) {
  if (any(graph$role != "node")) stats::setNames(graph$role, graph$nodes)
}
