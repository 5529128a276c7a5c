#' Hand a graph to another package
#'
#' Converts a fit, a bootstrap's consensus graph or a baseline's graph. Every node is kept, isolated ones
#' too, in the order of the data's columns.
#'
#' | Call | Gives |
#' |---|---|
#' | `igraph::as.igraph(x)` | A directed igraph. The columns of `x`'s tables become attributes. |
#' | `bnlearn::as.bn(x)` | A `bn`: the structure, without parameters. |
#' | `format = "dagitty"` | A `dagitty` object, which is also the text that dagitty.net reads. |
#' | `format = "dot"` | Graphviz text, for [writeLines()]. |
#' | `format = "graphml"` | GraphML text for Cytoscape and Gephi, to save with [writeLines()]. |
#' | `format = "graphNEL"` | A `graphNEL` of the Bioconductor package graph. |
#' | `format = "pcalg"` | The 0/1 matrix as pcalg codes it: the edge i -> j stands at `[j, i]`. |
#'
#' @section Covariates and hidden causes:
#' What a fit adjusted for is a cause of its nodes, so the graph holds it, and an adjustment set that is read
#' from the graph is right. Each covariate, the `offset`, the `groups` and any `trials` by row become a root
#' with the `role` `"covariate"`, and each hidden cause one with the role `"latent"`. They follow the nodes,
#' and their edges have the `basis` `"adjustment"`.
#'
#' In dagitty they are marked `adjusted` and `latent`. In igraph, GraphML, DOT and a `graphNEL`, `role` is an
#' attribute of the nodes. A `bn` and pcalg's matrix have the roles in `attr(, "role")`, which those packages
#' do not read: give `adjustments = FALSE` for a graph of the table's columns alone.
#'
#' A pair that a hidden cause of its own joins is an edge with two heads in dagitty (`a <-> b`) and in DOT.
#' The other formats stay DAGs: each pair gets a latent root, named like `shared1`, whose two edges have the
#' pair's `probability`. A bootstrap has the pairs of its fit to all rows that its consensus does not join.
#'
#' @section Directions and lags:
#' An undirected edge is written in the format's own way in dagitty and DOT, and elsewhere as two opposite
#' edges, which in GraphML have `directed` false. A baseline may have such edges, and with `undirected = TRUE`
#' every unsettled direction becomes one.
#'
#' A fit's feedback edges are in igraph, GraphML and DOT. The other formats hold a DAG, and a message counts
#' what they leave out.
#'
#' Otherwise the graph is the fitted DAG. In igraph and GraphML its edges carry their `probability`,
#' `direction_probability`, `settled` and `basis`, and DOT text draws them as [plot.tldag()] does. The other
#' formats cannot mark an unsettled direction, so a message counts those unless you give `undirected`.
#'
#' In an igraph a lagged edge has its `lag`, and a node's own past is a loop. The other formats get a DAG with
#' a further node, named like `sales[t-1]`, for each past value that is a parent. In dagitty those share the
#' latent cause `earlier`, so that the adjustment sets of a cause at the present time are right.
#'
#' [tldag_fit()] and [dag_metrics()] read every format back, with its lags and roles.
#'
#' @section Attributes and names:
#' In GraphML an edge has the columns of `x`'s table of edges and, in a fit, its `sign`. A node has its `name`
#' and `label`, its `layer` in a fit or a bootstrap, and in a fit its `family`, `predictors`, `effects`,
#' `dispersion` and `flag`. Missing values are left out. Where there are categorical or ordinal nodes, the
#' `levels` of each factor are joined by `" | "`, in igraph too.
#'
#' Names with spaces, quotes or accents are kept. bnlearn's model strings cannot hold square brackets, `|` or
#' `:`, so a `bn` has round brackets and `_` in their place, as in `sales(t-1)`. In DOT text a node that
#' Graphviz cannot name gets a stand-in identifier, and its name as its label. The few other names that a
#' format cannot hold are an error that lists them: dagitty reserves `node` and `graph`, for example, and a
#' `graphNEL` cannot hold `|`.
#'
#' @param x A result of [tldag()], [tldag_fit()], [tldag_boot()] or [baseline_dag()]. `tldag_export()` also
#'   takes any other graph that [dag_metrics()] reads.
#' @param format One of `"dagitty"`, `"dot"`, `"graphml"`, `"graphNEL"` and `"pcalg"`.
#' @param ... Not used.
#' @param threshold For a bootstrap, the least strength of an edge; by default the bootstrap's own.
#' @param undirected Whether an edge whose `direction_probability` is below 0.9 loses its direction.
#' @param adjustments Whether the graph holds the covariates and the hidden causes, also those of pairs.
#' @return See Details.
#' @examples
#' set.seed(1)
#' visits <- rpois(300, 6)
#' fit <- tldag(data.frame(visits, sales = rpois(300, 0.5 * (1 + visits)), noise = rpois(300, 3)))
#'
#' writeLines(tldag_export(fit, "dot"))
#' writeLines(tldag_export(fit, "graphml"), tempfile(fileext = ".graphml"))
#' tldag_export(fit, "pcalg", undirected = TRUE)
#' if (requireNamespace("igraph", quietly = TRUE)) igraph::as.igraph(fit)
#' @export
tldag_export <- function(x, format = c("dagitty", "dot", "graphNEL", "pcalg", "graphml"), ...,
                         threshold = NULL, undirected = FALSE, adjustments = TRUE) {
  check_no_dots(...)
  # A function that wraps this one may pass on a shorter list of choices.
  is_default <- identical(format, c("dagitty", "dot", "graphNEL", "pcalg"))
  format <- if (is_default) "dagitty" else check_choice(format)
  x <- unrolled_graph(exportable(x, threshold, undirected, adjustments, format %in% c("dot", "graphml")))
  x <- if (format == "dagitty" && adjustments) with_earlier_causes(x) else x
  graph <- exported_graph(x)
  if (missing(undirected) && !format %in% c("dot", "graphml")) {
    inform_if_unsettled(x)
  }
  switch(format,
    dagitty = write_dagitty(graph),
    dot = write_dot(graph, edge_rows(graph, graph_tables(x)$edges)),
    graphml = write_graphml(graph, graph_tables(x)),
    graphNEL = write_graph_nel(graph),
    pcalg = write_pcalg(graph)
  )
}

#' @rdname tldag_export
#' @exportS3Method igraph::as.igraph
as.igraph.tldag <- function(x, ..., threshold = NULL, undirected = FALSE, # nolint: object_name_linter.
                            adjustments = TRUE) {
  check_no_dots(...)
  check_installed("igraph", "to make an igraph")
  tables <- exportable(x, threshold, undirected, adjustments, cycles = TRUE)
  edges <- tables$edges
  nodes <- tables$nodes
  ends <- rbind(match(edges$from, nodes$node), match(edges$to, nodes$node))
  graph <- igraph::make_empty_graph(0L, directed = TRUE)
  graph <- igraph::add_vertices(graph, nrow(nodes), attr = c(list(name = nodes$node), nodes[-1L]))
  igraph::add_edges(graph, c(ends), attr = as.list(edges[setdiff(names(edges), c("from", "to"))]))
}

#' @exportS3Method igraph::as.igraph
as.igraph.tldag_boot <- as.igraph.tldag # nolint: object_name_linter.

#' @exportS3Method igraph::as.igraph
as.igraph.tldag_baseline <- as.igraph.tldag # nolint: object_name_linter.

# bnlearn has a generic of the same name, which hides igraph's when it is attached.
#' @rawNamespace S3method(bnlearn::as.igraph, tldag)
#' @rawNamespace S3method(bnlearn::as.igraph, tldag_baseline)
#' @rawNamespace S3method(bnlearn::as.igraph, tldag_boot)
NULL

#' @rdname tldag_export
#' @exportS3Method bnlearn::as.bn
as.bn.tldag <- function(x, ..., threshold = NULL, undirected = FALSE, # nolint: object_name_linter.
                        adjustments = TRUE) {
  check_no_dots(...)
  x <- unrolled_graph(exportable(x, threshold, undirected, adjustments))
  graph <- exported_graph(x)
  if (missing(undirected)) {
    inform_if_unsettled(x)
  }
  names <- bnlearn_names(graph$nodes)
  is_renamed <- names != as_utf8(graph$nodes)
  refuse_names(graph$nodes[is_renamed & names %in% names[duplicated(names)]], "bnlearn")
  inform_if_renamed(graph$nodes[is_renamed & !is_past_node(graph)])
  graph$nodes[is_renamed] <- names[is_renamed]
  arcs <- directed_arcs(graph)
  network <- bnlearn::empty.graph(graph$nodes)
  if (nrow(arcs) > 0L) {
    bnlearn::arcs(network) <- cbind(from = graph$nodes[arcs[, 1L]], to = graph$nodes[arcs[, 2L]])
  }
  structure(network, role = marked_roles(graph))
}

#' @exportS3Method bnlearn::as.bn
as.bn.tldag_boot <- as.bn.tldag # nolint: object_name_linter.

#' @exportS3Method bnlearn::as.bn
as.bn.tldag_baseline <- as.bn.tldag # nolint: object_name_linter.

inform_if_renamed <- function(names) {
  if (length(names) > 0L) {
    inform_tldag(
      c(
        "bnlearn's model strings cannot hold {.val {some(names)}}, written as
         {.val {some(bnlearn_names(names))}}.",
        i = 'To name a table alike, use {.code chartr("[]|:", "()__", names(x))}.'
      ),
      "export_name"
    )
  }
}

inform_if_unsettled <- function(x) {
  open <- sum(open_directions(graph_tables(x)$edges))
  if (open > 0L) {
    inform_tldag(
      c(
        "{open} unsettled direction{?s} {?is/are} written as {?an arrow/arrows}: this format has no mark.",
        i = "{.code undirected = TRUE} leaves such edges undirected."
      ),
      "unsettled_direction"
    )
  }
}

# A two-column matrix of positions, in which an undirected edge is two arcs.
directed_arcs <- function(graph) {
  both <- !graph$directed
  cbind(c(graph$from, graph$to[both]), c(graph$to, graph$from[both]))
}

write_pcalg <- function(graph) {
  arcs <- directed_arcs(graph)
  # The class tells pcalg, and dag_metrics(), which way round the matrix is.
  adjacency <- edges_as_matrix(graph$nodes, arcs[, 2L], arcs[, 1L])
  structure(adjacency, class = "amat", type = "cpdag", role = marked_roles(graph))
}

write_graph_nel <- function(graph) {
  check_installed("graph", "to make a graphNEL", "BiocManager::install(\"graph\")")
  refuse_names(graph$nodes[grepl("|", graph$nodes, fixed = TRUE)], "graphNEL")
  arcs <- directed_arcs(graph)
  children <- split(graph$nodes[arcs[, 2L]], factor(arcs[, 1L], seq_along(graph$nodes)))
  written <- graph::graphNEL(graph$nodes, stats::setNames(children, graph$nodes), edgemode = "directed")
  if (!is.null(marked_roles(graph))) {
    graph::nodeDataDefaults(written, "role") <- "node"
    graph::nodeData(written, graph$nodes, "role") <- graph$role
  }
  written
}

write_dagitty <- function(graph) {
  graph <- with_two_heads(graph)
  names <- as_utf8(graph$nodes)
  refuse_names(names[names %in% dagitty_reserved | grepl("[\001-\037\177]|\\\\$", names)], "dagitty")
  quoted <- quote_name(names)
  lines <- c(
    if (all(graph$directed)) "dag {" else "pdag {",
    paste0(quoted, c(node = "", covariate = " [adjusted]", latent = " [latent]")[graph$role]),
    paste(quoted[graph$from], ifelse(graph$directed, "->", "--"), quoted[graph$to]),
    paste(quoted[graph$pairs[, 1L]], "<->", quoted[graph$pairs[, 2L]], recycle0 = TRUE),
    "}"
  )
  structure(paste0(lines, "\n", collapse = ""), class = "dagitty")
}

# dagitty's own keywords, and the members of every JavaScript object, which it drops without a word.
dagitty_reserved <- c(
  "graph", "node", "constructor", "hasOwnProperty", "isPrototypeOf", "propertyIsEnumerable",
  "toLocaleString", "toString", "valueOf", "__proto__", "__defineGetter__", "__defineSetter__",
  "__lookupGetter__", "__lookupSetter__"
)

write_dot <- function(graph, edges) {
  graph <- with_two_heads(graph)
  edges <- edges[graph$kept, ]
  names <- as_utf8(graph$nodes)
  identifiers <- quote_name(dot_identifiers(names))
  # Graphviz reads backslashes and "&" in a label as escapes, and a node's default label is its identifier.
  labels <- quote_name(gsub("&", "&amp;", gsub("\\", "\\\\", names, fixed = TRUE), fixed = TRUE))
  labels <- ifelse(labels == identifiers, "", paste0("label=", labels))
  roles <- c(node = "", covariate = "shape=box, role=covariate", latent = "style=dashed, role=latent")
  looks <- paste0(labels, ifelse(labels != "" & graph$role != "node", ", ", ""), roles[graph$role])
  lines <- c(
    "digraph tldag {",
    sprintf("  %s%s;", identifiers, ifelse(looks == "", "", sprintf(" [%s]", looks))),
    sprintf("  %s -> %s%s;", identifiers[graph$from], identifiers[graph$to], dot_styles(graph, edges)),
    sprintf(
      "  %s -> %s [dir=both, color=purple];", identifiers[graph$pairs[, 1L]], identifiers[graph$pairs[, 2L]]
    ),
    "}"
  )
  text <- paste(lines, collapse = "\n")
  # In the C locale, writeLines() spells out what is marked as UTF-8, but passes plain bytes on.
  if (in_ascii_locale()) `Encoding<-`(text, "unknown") else text
}

# An unsettled edge is dashed, or dotted if it may not exist, and has no head if its direction is open.
# One from a covariate or a hidden cause is grey.
dot_styles <- function(graph, edges) {
  if (is.null(edges[["settled"]])) {
    return(ifelse(graph$directed, "", " [dir=none]"))
  }
  styles <- sprintf(
    " [%sstyle=%s, probability=%.3f, direction_probability=%.3f, basis=%s%s]",
    ifelse(open_directions(edges) | !graph$directed, "dir=none, ", ""),
    ifelse(edges$probability < settled_probability, "dotted", "dashed"),
    edges$probability, edges$direction_probability, edges$basis,
    ifelse(graph$directed, "", ", directed=false")
  )
  ifelse(edges$basis == "adjustment", " [color=grey]", ifelse(edges$settled, "", styles))
}

# Graphviz takes a leading "%" for an anonymous node, and has no way to write a backslash before a quote,
# a line break or the end of an identifier.
dot_identifiers <- function(names) {
  unwritable <- grepl("^%|\\\\([\"\n]|$)", names)
  unique_names <- make.unique(c(names[!unwritable], sprintf("node%d", which(unwritable))), sep = "_")
  names[order(unwritable)] <- unique_names
  names
}

quote_name <- function(names) {
  paste0("\"", gsub("\"", "\\\"", names, fixed = TRUE), "\"")
}

refuse_names <- function(names, format) {
  if (length(names) > 0L) {
    stop_tldag(
      c(
        "The {format} format cannot hold the node {cli::qty(length(names))}name{?s} {.val {some(names)}}.",
        i = "Rename {cli::qty(length(names))}{?that column/those columns} and fit again."
      ),
      "export_name"
    )
  }
}
