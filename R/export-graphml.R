# GraphML, which Cytoscape and Gephi open. `graph` is from read_graph(), and `tables` from graph_tables().

# A family's parameters stay behind: Gephi would draw each node as large as its `size`.
graphml_node_columns <- c("layer", "family", "predictors", "effects", "dispersion", "flag", "levels")

write_graphml <- function(graph, tables) {
  names <- as_utf8(graph$nodes)
  refuse_names(names[grepl("[\001-\010\013\014\016-\037]", names)], "GraphML")
  # Cytoscape shows the `name`, and Gephi the `label`.
  columns <- tables$nodes[intersect(graphml_node_columns, names(tables$nodes))]
  columns <- c(list(name = names, label = names), columns, list(role = unname(marked_roles(graph))))
  nodes <- graphml_data(columns, "node")
  # networkx refuses a graph that mixes directed and undirected edges, and igraph takes all for directed.
  arcs <- directed_arcs(graph)
  graph[c("from", "to", "directed")] <-
    list(arcs[, 1L], arcs[, 2L], c(graph$directed, logical(sum(!graph$directed))))
  edges <- graphml_data(graphml_edge_columns(graph, tables$edges, tables$nodes), "edge")
  lines <- c(
    "<?xml version=\"1.0\" encoding=\"UTF-8\"?>",
    "<graphml xmlns=\"http://graphml.graphdrawing.org/xmlns\">",
    nodes$keys, edges$keys,
    "  <graph id=\"tldag\" edgedefault=\"directed\">",
    sprintf("    <node id=\"n%d\">%s</node>", seq_along(names), nodes$data),
    sprintf("    <edge source=\"n%d\" target=\"n%d\">%s</edge>", graph$from, graph$to, edges$data),
    "  </graph>",
    "</graphml>"
  )
  paste(lines, collapse = "\n")
}

# The columns of `edges` in the order of the graph's, and those by which a figure is styled.
graphml_edge_columns <- function(graph, edges, nodes) {
  edges <- edge_rows(graph, edges)
  columns <- as.list(edges[setdiff(names(edges), c("from", "to"))])
  if (!is.null(columns[["estimate"]])) {
    columns$sign <- edge_signs(edges, nodes)
  }
  c(columns, if (!all(graph$directed)) list(directed = graph$directed))
}

# The `keys` that declare `columns`, and the `data` of each row. A missing value is left out.
graphml_data <- function(columns, owner) {
  columns <- Filter(function(column) !all(is.na(column)), columns)
  ids <- sprintf("%s%d", owner, seq_along(columns))
  cells <- Map(function(column, id) {
    ifelse(is.na(column), "", sprintf("<data key=\"%s\">%s</data>", id, graphml_text(column)))
  }, columns, ids)
  list(
    keys = sprintf(
      "  <key id=\"%s\" for=\"%s\" attr.name=\"%s\" attr.type=\"%s\"/>", ids, owner,
      escape_xml(as.character(names(columns))), vapply(columns, graphml_type, "")
    ),
    data = Reduce(paste0, cells, "")
  )
}

graphml_type <- function(column) {
  if (is.object(column)) {
    return("string")
  }
  switch(typeof(column), logical = "boolean", integer = "int", double = "double", "string")
}

graphml_text <- function(column) {
  switch(graphml_type(column),
    boolean = tolower(column),
    # Cytoscape and Gephi read numbers as Java writes them.
    double = sub("Inf", "Infinity", sprintf("%.17g", column), fixed = TRUE),
    escape_xml(as.character(column))
  )
}

# Plain ASCII, which is written the same in every locale.
escape_xml <- function(text) {
  special <- grepl("[^ -~]|[&<>\"]", text, useBytes = TRUE)
  text[special] <- vapply(as_utf8(text[special]), function(one) {
    codes <- utf8ToInt(one)
    plain <- codes >= 32L & codes < 127L & !codes %in% utf8ToInt("&<>\"")
    paste(ifelse(plain, intToUtf8(codes, multiple = TRUE), sprintf("&#%d;", codes)), collapse = "")
  }, "")
  text
}
