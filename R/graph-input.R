# The one reader of a user's graph. Gives `nodes` (names), and for each edge `from`, `to` (positions in
# `nodes`) and `directed`; an undirected edge stands once. `named` is FALSE if the names are made up, and
# `complete` is FALSE if isolated nodes may be missing, as from an edge table. For `numbered`, see
# settle_numbers(). A node's `role` is "node", or "covariate" or "latent" if the graph marks it so. Edges with
# a `lag` are left out unless `lagged`, and then start from nodes that are named like "sales[t-1]".
read_graph <- function(x, arg = deparse1(substitute(x)), lagged = FALSE) {
  force(arg)
  arcs <- dated_arcs(graph_arcs(x, arg), lagged)
  nodes <- arcs$nodes %||% sprintf("V%d", seq_len(arcs$size))
  check_arcs(nodes, arcs$from, arcs$to, arg)
  key <- edge_key(arcs$from, arcs$to, length(nodes))
  directed <- !edge_key(arcs$to, arcs$from, length(nodes)) %in% key
  keep <- !duplicated(key) & (directed | arcs$from < arcs$to)
  role <- as.character(arcs$role %||% attr(x, "role")[nodes])[seq_along(nodes)]
  list(
    nodes = nodes, from = arcs$from[keep], to = arcs$to[keep], directed = directed[keep],
    named = !is.null(arcs$nodes), complete = arcs$complete, numbered = isTRUE(arcs$numbered),
    role = replace(role, !role %in% c("covariate", "latent"), "node"), is_bn = inherits(x, c("bn", "bn.fit"))
  )
}

# `arcs` without those that have a `lag`, or with a node for each past value from which they start. A parent
# that is already named as a past value stays as it is.
dated_arcs <- function(arcs, lagged) {
  is_dated <- !arcs$lag %in% c(0, NA) & !arcs$from %in% grep(lag_pattern, arcs$nodes)
  if (!any(is_dated)) {
    return(arcs)
  }
  if (!lagged || is.null(arcs$nodes)) {
    return(replace(arcs, c("from", "to"), list(arcs$from[!is_dated], arcs$to[!is_dated])))
  }
  past <- paste0(arcs$nodes[arcs$from[is_dated]], "[t-", arcs$lag[is_dated], "]")
  arcs$nodes <- c(arcs$nodes, setdiff(past, arcs$nodes))
  arcs$from[is_dated] <- match(past, arcs$nodes)
  arcs
}

# pcalg numbers the nodes that it has no names for. Such numbers are names only beside `others` like them.
settle_numbers <- function(graph, others) {
  if (graph$numbered && !all(graph$nodes %in% others) && !all(others %in% graph$nodes)) {
    graph[c("nodes", "named", "numbered")] <- list(paste0("V", graph$nodes), FALSE, FALSE)
  }
  graph
}

edge_key <- function(from, to, p) (from - 1) * as.double(p) + to

# The named 0/1 matrix of edges given by position.
edges_as_matrix <- function(nodes, from, to, values = 1) {
  adjacency <- matrix(0, length(nodes), length(nodes), dimnames = list(nodes, nodes))
  adjacency[cbind(from, to)] <- values
  adjacency
}

# An undirected edge is two arcs.
graph_arcs <- function(x, arg) {
  if (isS4(x) && !inherits(x, "Matrix")) {
    return(formal_arcs(x, arg))
  }
  kinds <- c(
    "tldag", "tldag_boot", "tldag_baseline", "tldag_simulation", "bn", "bn.fit", "igraph", "dagitty",
    "LINGAM", "amat", "tldag_tables"
  )
  switch(c(intersect(class(x), kinds), "other")[[1]],
    tldag = , tldag_boot = , tldag_baseline = , tldag_tables = own_arcs(graph_tables(x)),
    tldag_simulation = matrix_arcs(x$dag, arg),
    bn = named_arcs(names(x$nodes), x$arcs[, "from"], x$arcs[, "to"]),
    bn.fit = parent_list_arcs(names(x), lapply(unclass(x), function(node) match(node$parents, names(x)))),
    igraph = igraph_arcs(x),
    dagitty = dagitty_arcs(x, arg),
    LINGAM = matrix_arcs(t(x$Bpruned), arg),
    amat = pcalg_matrix_arcs(x, arg),
    other = plain_arcs(x, arg)
  )
}

plain_arcs <- function(x, arg) {
  if (is_edge_table(x)) {
    table_arcs(x, arg)
  } else if (is_graph_text(x)) {
    text_arcs(x, arg)
  } else if (is.matrix(x) && any(attr(x, "type") %in% c("cpdag", "pag", "amat.cpdag", "amat.pag"))) {
    pcalg_matrix_arcs(x, arg)
  } else if (is.matrix(x) || is.data.frame(x) || inherits(x, "Matrix")) {
    matrix_arcs(if (is.data.frame(x)) as.matrix(x) else x, arg)
  } else if (is.list(x) && all(c("essgraph", "repr") %in% names(x))) {
    # pcalg::ges() leaves the names on the class and not on its member.
    from_pcalg(parent_list_arcs(x$essgraph$.nodes, x$repr$.in.edges))
  } else {
    stop_not_graph(x, arg)
  }
}

# The S4 and reference classes of the graph and pcalg packages.
formal_arcs <- function(x, arg) {
  if (inherits(x, "pcAlgo")) {
    formal_arcs(x@graph, arg)
  } else if (inherits(x, "graph")) {
    children <- graph::edges(x)
    arcs <- named_arcs(graph::nodes(x), rep(names(children), lengths(children)), unlist(children))
    arcs$role <- if ("role" %in% names(graph::nodeDataDefaults(x))) unlist(graph::nodeData(x, attr = "role"))
    from_pcalg(arcs)
  } else if (inherits(x, c("EssGraph", "ParDAG"))) {
    from_pcalg(parent_list_arcs(x$.nodes, x$.in.edges))
  } else {
    stop_not_graph(x, arg)
  }
}

from_pcalg <- function(arcs) {
  c(arcs, numbered = identical(arcs$nodes, as.character(seq_len(arcs$size))))
}

new_arcs <- function(nodes, from, to, size = length(nodes), complete = TRUE) {
  list(nodes = unname(nodes), from = as.integer(from), to = as.integer(to), size = size, complete = complete)
}

named_arcs <- function(nodes, from, to, complete = TRUE) {
  new_arcs(nodes, match(from, nodes), match(to, nodes), complete = complete)
}

own_arcs <- function(tables) {
  arcs <- named_arcs(tables$nodes$node, tables$edges$from, tables$edges$to)
  c(arcs, list(lag = tables$edges[["lag"]], role = tables$nodes[["role"]]))
}

parent_list_arcs <- function(nodes, parents) {
  new_arcs(nodes, unlist(parents), rep(seq_along(parents), lengths(parents)), length(parents))
}

igraph_arcs <- function(x) {
  ends <- igraph::as_edgelist(x, names = FALSE)
  if (!igraph::is_directed(x)) {
    ends <- rbind(ends, ends[, 2:1])
  }
  nodes <- igraph::vertex_attr(x, "name")
  arcs <- new_arcs(if (!is.null(nodes)) as.character(nodes), ends[, 1], ends[, 2], igraph::vcount(x))
  lag <- if (igraph::is_directed(x)) igraph::edge_attr(x, "lag")
  c(arcs, list(lag = lag, role = igraph::vertex_attr(x, "role")))
}

dagitty_arcs <- function(x, arg) {
  # dagitty hands its names over as JSON, in which a lone "NA" is taken for a missing value.
  as_names <- function(names) replace(as.character(names), is.na(as.character(names)), "NA")
  edges <- lapply(dagitty::edges(x), as_names)
  other <- setdiff(edges[["e"]], c("->", "--", "<->"))
  if (length(other) > 0) {
    stop_tldag("{.arg {arg}} has edges of the kind {.val {other}}, which a DAG cannot hold.", "graph")
  }
  ends <- function(end, kinds) edges[[end]][edges[["e"]] %in% kinds]
  nodes <- as_names(names(x))
  arcs <- named_arcs(
    nodes, c(ends("v", c("->", "--")), ends("w", "--")), c(ends("w", c("->", "--")), ends("v", "--"))
  )
  role <- ifelse(nodes %in% as_names(dagitty::adjustedNodes(x)), "covariate", "node")
  arcs$role <- replace(role, nodes %in% as_names(dagitty::latents(x)), "latent")
  with_pair_causes(arcs, match(ends("v", "<->"), nodes), match(ends("w", "<->"), nodes))
}

# pcalg's adjacency matrices hold the edge i -> j at [j, i].
pcalg_matrix_arcs <- function(x, arg) {
  if (!any(attr(x, "type") %in% c("cpdag", "amat.cpdag"))) {
    stop_tldag("{.arg {arg}} is a matrix of pcalg's that codes no DAG or CPDAG.", "graph")
  }
  from_pcalg(matrix_arcs(t(unclass(x)), arg))
}

matrix_arcs <- function(x, arg) {
  if (nrow(x) != ncol(x) || !(inherits(x, "Matrix") || is.numeric(x) || is.logical(x))) {
    stop_tldag(
      "{.arg {arg}} must be a square numeric matrix, or a table with columns {.field from} and {.field to}.",
      "graph"
    )
  }
  if (anyNA(x)) {
    stop_tldag("{.arg {arg}} has missing entries. Write 0 where there is no edge.", "graph")
  }
  nodes <- colnames(x) %||% rownames(x)
  # Loading Matrix takes a second, so a plain matrix does without it.
  ends <- (if (isS4(x)) Matrix::which else which)(x != 0, arr.ind = TRUE)
  new_arcs(nodes, row_positions(x, nodes, arg)[ends[, 1]], ends[, 2], ncol(x))
}

# Rows may list the nodes in another order than the columns do.
row_positions <- function(x, nodes, arg) {
  rows <- rownames(x)
  if (is.null(rows) || identical(rows, nodes)) {
    return(seq_len(nrow(x)))
  }
  strays <- c(setdiff(rows, nodes), setdiff(nodes, rows))
  if (length(strays) > 0) {
    stop_tldag("The rows and columns of {.arg {arg}} name different nodes: {.val {some(strays)}}.", "graph")
  }
  match(rows, nodes)
}

# Numbers are an adjacency matrix, whatever its nodes are called, unless they stand under `from` and `to`.
is_edge_table <- function(x) {
  if (!is.matrix(x) && !is.data.frame(x)) {
    return(FALSE)
  }
  numbers <- if (is.matrix(x)) !is.character(x) else vapply(x, holds_numbers, NA)
  known <- if (all(numbers) && nrow(x) == ncol(x)) end_names[1L] else end_names
  among_nodes <- all(numbers) && setequal(rownames(x), colnames(x))
  !is.null(named_ends(colnames(x), known)) && !among_nodes || ncol(x) == 2L && !any(numbers)
}

table_arcs <- function(x, arg) {
  ends <- edge_table_ends(x)
  refuse_strength_table(x, ends, arg)
  arcs <- named_arcs(unique(c(rbind(ends$from, ends$to))), ends$from, ends$to, complete = FALSE)
  is_outside <- arcs$nodes %in% ends$from[edge_column(x, "basis") %in% "adjustment"]
  c(arcs, list(lag = edge_column(x, "lag"), role = ifelse(is_outside, "covariate", "node")))
}

# The column of a table of edges that has this name in any case, or NULL.
edge_column <- function(x, name) {
  at <- match(name, tolower(printable(as.character(colnames(x)))))
  if (!is.na(at)) as.data.frame(x)[[at]]
}

check_arcs <- function(nodes, from, to, arg) {
  if (anyNA(nodes) || !all(nzchar(nodes))) {
    stop_tldag("{.arg {arg}} has a node whose name is missing or empty.", "graph")
  }
  repeats <- unique(nodes[duplicated(nodes)])
  if (length(repeats) > 0) {
    stop_tldag("{.arg {arg}} has more than one node named {.val {some(repeats)}}.", "graph")
  }
  loops <- nodes[unique(from[from == to])]
  if (length(loops) > 0) {
    stop_tldag("{.arg {arg}} has an edge from a node to itself, at {.val {some(loops)}}.", "graph")
  }
}

stop_not_graph <- function(x, arg) {
  stop_tldag(
    c(
      "{.arg {arg}} is not a graph that can be read: its class is {.cls {class(x)}}.",
      i = "Give a fit, an adjacency matrix, a table with columns {.field from} and {.field to}, or a DAG
           or CPDAG from {.fn tldag_export}, bnlearn, igraph, dagitty or pcalg."
    ),
    "graph"
  )
}
