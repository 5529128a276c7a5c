# The graph that is given to tldag_fit(), whose nodes need not all be columns.

# The `edges` of `dag` among the columns of `data` and their past values, and the `pairs` of columns that
# share a latent cause. The call says what is adjusted for, how many causes of all nodes are `hidden`, and
# which further nodes are `latent`.
among_columns <- function(dag, data, hidden = NULL, latent = NULL) {
  is_plain <- is_edge_table(dag) && !"adjustment" %in% edge_column(dag, "basis")
  if (is.null(latent) && (is_plain || !is.null(fit_behind(dag)))) {
    return(list(edges = dag, pairs = if (inherits(dag, "tldag")) check_fit(dag)$confounded[c("from", "to")]))
  }
  graph <- with_latent_roles(read_graph(dag, "dag", lagged = TRUE), latent, colnames(data$x))
  columns <- as_utf8(colnames(data$x))
  if (!graph$named || graph$numbered || all(as_utf8(graph$nodes) %in% columns)) {
    return(list(edges = dag))
  }
  graph <- with_known_names(graph, if (graph$is_bn) columns else graph$nodes)
  is_column <- graph$nodes %in% columns
  # A hidden cause of all nodes is for the argument `hidden`.
  is_common <- grepl("^hidden[0-9]+$", graph$nodes) |
    !is.null(hidden) & tabulate(graph$from, length(graph$nodes)) >= max(ncol(without_labels(data)$x), 3L)
  is_latent <- !is_column & !is_common & (graph$role == "latent" | graph$is_bn & is_pair_cause(graph))
  is_dropped <- is_outside(graph, list(data = data)) & !is_column & !is_latent
  is_met <- graph$nodes %in% outside_causes(list(data = data))$name |
    graph$role == "latent" & !is.null(hidden)
  inform_if_unadjusted(graph$nodes[is_dropped & !is_met])
  seen <- without_nodes(graph, is_dropped | is_latent)
  match_nodes(seen$nodes[!is_past_node(seen)], colnames(data$x), "dag")
  names <- c(colnames(data$x), graph$nodes)[match(graph$nodes, c(columns, graph$nodes))]
  arcs <- directed_arcs(graph)
  seen <- projected_arcs(arcs[!is_dropped[arcs[, 1L]], , drop = FALSE], is_latent, graph$nodes)
  pairs <- seen$pairs[is_column[seen$pairs[, 1L]] & is_column[seen$pairs[, 2L]], , drop = FALSE]
  named <- function(ends) data.frame(from = names[ends[, 1L]], to = names[ends[, 2L]])
  list(edges = named(seen$edges), pairs = named(pairs))
}

with_latent_roles <- function(graph, latent, columns) {
  if (!is.null(latent) && !is.character(latent)) {
    stop_argument("latent", "the names of nodes of `dag`", latent)
  }
  at <- match_nodes(latent, graph$nodes, "latent")
  measured <- latent[as_utf8(as.character(latent)) %in% as_utf8(columns)]
  if (length(measured) > 0L) {
    stop_tldag(
      "{.arg latent} names the column{?s} {.val {some(measured)}}. Leave {?it/them} out of {.arg x}.",
      "argument"
    )
  }
  graph$role[at] <- "latent"
  graph
}

# What some `arcs` say of the nodes that are seen: an edge for each path through latent nodes alone, and a
# pair for each two nodes that one latent node leads to in that way.
projected_arcs <- function(arcs, is_latent, names) {
  layer <- layer_numbers(length(names), arcs[, 1L], arcs[, 2L])
  if (anyNA(layer) && any(is_latent)) {
    cycle <- names[trace_cycle(is.na(layer), arcs[, 1L], arcs[, 2L])]
    stop_tldag("{.arg dag} has a cycle: {paste(cycle, collapse = ' -> ')}.", "cyclic", nodes = cycle)
  }
  children <- split(arcs[, 2L], factor(arcs[, 1L], seq_along(names)))
  onwards <- replace(children, !is_latent, list(NULL))
  reached <- lapply(children, function(own) {
    if (any(is_latent[own])) setdiff(reachable(own, onwards), which(is_latent)) else sort(own)
  })
  seen <- which(!is_latent)
  edges <- cbind(rep(seen, lengths(reached[seen])), as.integer(unlist(reached[seen])))
  pairs <- lapply(reached[is_latent & lengths(reached) > 1L], function(own) t(utils::combn(own, 2L)))
  list(edges = edges, pairs = unique(do.call(rbind, c(list(edges[0L, ]), pairs))))
}

# A format that has no edges with two heads gets a latent root for each. So does a graph that is read.
pair_cause_names <- function(count, taken) {
  utils::tail(make.unique(c(taken, sprintf("shared%d", seq_len(count)))), count)
}

is_pair_cause <- function(graph) {
  count <- length(graph$nodes)
  grepl("^shared[0-9.]+$", graph$nodes) & tabulate(graph$from, count) == 2L &
    tabulate(graph$to, count) == 0L & (graph$role == "latent" | graph$is_bn)
}

# `arcs` with such a root for each pair of positions in `first` and `second`.
with_pair_causes <- function(arcs, first, second) {
  added <- arcs$size + seq_along(first)
  arcs$nodes <- c(arcs$nodes, pair_cause_names(length(first), arcs$nodes))
  arcs$role <- c(arcs$role, rep("latent", length(first)))
  replace(
    arcs, c("from", "to", "size"),
    list(c(arcs$from, added, added), c(arcs$to, first, second), length(arcs$nodes))
  )
}

# The other way round: `graph` without those roots, and with their `pairs` as a matrix of positions. The edges
# that stay are `kept`.
with_two_heads <- function(graph) {
  is_cause <- is_pair_cause(graph)
  own <- which(is_cause[graph$from])
  pairs <- matrix(cumsum(!is_cause)[graph$to[own[order(graph$from[own])]]], ncol = 2L, byrow = TRUE)
  c(without_nodes(graph, is_cause), list(pairs = pairs, kept = !is_cause[graph$from]))
}

inform_if_unadjusted <- function(names) {
  if (length(names) > 0L) {
    inform_tldag(
      c(
        "{.arg dag} has the further cause{?s} {.val {some(names)}}, which this call does not name.",
        i = "To adjust for those, give {.arg covariates}, {.arg offset}, {.arg groups} or {.arg hidden}."
      ),
      "unadjusted",
      nodes = names
    )
  }
}
