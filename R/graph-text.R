# The text that tldag_export() writes, read back as graph_arcs() gives it.

is_graph_text <- function(x) {
  is.character(x) && is.null(dim(x)) && isTRUE(grepl("^(digraph tldag \\{|<\\?xml)", x[1L], useBytes = TRUE))
}

text_arcs <- function(x, arg) {
  text <- paste(as_utf8(x), collapse = "\n")
  if (startsWith(text, "digraph")) dot_arcs(text, arg) else graphml_arcs(text, arg)
}

graphml_arcs <- function(text, arg) {
  check_installed("xml2", "to read GraphML")
  xml <- on_error(xml2::xml_ns_strip(xml2::read_xml(text)), function(error) stop_foreign_text(arg))
  if (length(xml2::xml_find_all(xml, "/graphml/graph[@id = 'tldag']")) != 1L) {
    stop_foreign_text(arg)
  }
  nodes <- xml2::xml_find_all(xml, "//node")
  edges <- xml2::xml_find_all(xml, "//edge")
  column <- function(name) {
    key <- xml2::xml_find_first(xml, sprintf("/graphml/key[@for = 'node' and @attr.name = '%s']", name))
    xml2::xml_text(xml2::xml_find_first(nodes, sprintf("data[@key = '%s']", xml2::xml_attr(key, "id"))))
  }
  ends <- function(end) match(xml2::xml_attr(edges, end), xml2::xml_attr(nodes, "id"))
  c(new_arcs(column("name"), ends("source"), ends("target")), list(role = column("role")))
}

dot_arcs <- function(text, arg) {
  quoted <- "\"((?:[^\"\\\\]|\\\\.)*)\""
  statement <- sprintf("(?s)\n  %s(?: -> %s)?(?: \\[(?:label=%s)?([^]]*)\\])?;", quoted, quoted, quoted)
  if (gsub(statement, "", text, perl = TRUE) != "digraph tldag {\n}") {
    stop_foreign_text(arg)
  }
  found <- regmatches(text, gregexpr(statement, text, perl = TRUE))[[1L]]
  part <- function(at) gsub("\\\"", "\"", sub(statement, paste0("\\", at), found, perl = TRUE), fixed = TRUE)
  is_node <- part(2L) == ""
  identifiers <- part(1L)[is_node]
  labels <- gsub("&amp;", "&", gsub("\\\\", "\\", part(3L)[is_node], fixed = TRUE), fixed = TRUE)
  from <- match(part(1L)[!is_node], identifiers)
  to <- match(part(2L)[!is_node], identifiers)
  if (anyNA(c(from, to))) {
    stop_foreign_text(arg)
  }
  both <- grepl("^dir=none$|directed=false", part(4L)[!is_node])
  is_pair <- startsWith(part(4L)[!is_node], "dir=both")
  names <- ifelse(labels == "", identifiers, labels)
  arcs <- new_arcs(names, c(from[!is_pair], to[both]), c(to[!is_pair], from[both]))
  with_pair_causes(c(arcs, list(role = sub(".*role=", "", part(4L)[is_node]))), from[is_pair], to[is_pair])
}

stop_foreign_text <- function(arg) {
  stop_tldag(
    c(
      "{.arg {arg}} is not text as {.fn tldag_export} wrote it.",
      i = "Read it with another package, such as igraph, and pass the graph that this gives."
    ),
    "graph"
  )
}
