# The one reader of a table with a row per edge, for graphs and for prior knowledge alike.

# Names that say which column is the tail of an edge and which its head, in any case.
end_names <- list(c("from", "to"), c("source", "target"), c("parent", "child"), c("cause", "effect"))

# The positions of the tails' and the heads' columns, or NULL if the names do not tell.
named_ends <- function(names, known = end_names) {
  lower <- tolower(printable(as.character(names)))
  Find(Negate(anyNA), c(list(match(known[[1L]], names)), lapply(known, match, lower)))
}

# The names at the edges' ends, `from` and `to`, or NULL if `x` is no such table. Two columns that do not say
# which is which are taken in that order. As in bnlearn, a vector of two names is one edge.
edge_table_ends <- function(x) {
  columns <- edge_columns(x)
  lower <- tolower(printable(as.character(names(columns))))
  is_turned <- lower[1L] %in% vapply(end_names, `[`, "", 2L) || lower[2L] %in% vapply(end_names, `[`, "", 1L)
  ends <- columns[named_ends(names(columns)) %||% sort(seq_along(columns), decreasing = is_turned)]
  if (length(ends) == 2L && length(ends[[1L]]) == length(ends[[2L]])) {
    list(from = as.character(ends[[1L]]), to = as.character(ends[[2L]]))
  }
}

# Other packages' graphs are lists too, but not of columns.
edge_columns <- function(x) {
  x <- if (is.matrix(x)) as.data.frame(x) else x
  if (is.data.frame(x) || is.atomic(x) || inherits(x, "list")) as.list(x) else list()
}

# NULL, or the column `lag`, in any case.
edge_table_lags <- function(x) {
  columns <- edge_columns(x)
  at <- named_ends(names(columns), list("lag"))
  if (!is.null(at)) columns[[at]]
}

# Every row of a table is taken for certain, so a column that may say otherwise must not be passed over. In
# knowledge that is any column of numbers, while a whole graph often comes with its coefficients. A table of
# our own or of bnlearn's is understood, and a whole `weight` counts the copies of an edge.
refuse_unread_columns <- function(x, arg) {
  columns <- edge_columns(x)
  names <- printable(as.character(names(columns)))
  ends <- named_ends(names)
  if (is.null(ends) && length(names) > 2L) {
    stop_tldag(
      c(
        "{.arg {arg}} has the columns {.val {some(names)}}, which do not say where an edge starts and ends.",
        i = "Name two of them {.field from} and {.field to}."
      ),
      "argument",
      columns = names
    )
  }
  is_own <- "direction_probability" %in% names || all(c("strength", "direction") %in% names)
  is_read <- tolower(names) %in% c("lag", "estimate", "std_error") | seq_along(names) %in% (ends %||% 1:2)
  is_count <- names == "weight" & vapply(columns, function(own) is.numeric(own) && all(own %% 1 %in% 0), NA)
  is_amount <- vapply(columns, function(own) holds_numbers(own) && !all(is.na(own)) || is.ordered(own), NA)
  is_suspect <- grepl("confiden|score|prob|certain|belief|^lag|delay", tolower(names)) |
    is_amount & !is_count & arg != "dag"
  unread <- names[if (is_own) names == "edge" & !all(columns[["edge"]]) else is_suspect & !is_read]
  if (length(unread) > 0L) {
    stop_tldag(
      c(
        "{.arg {arg}} takes every row for certain, and cannot use {cli::qty(unread)}the column{?s}
         {.val {some(unread)}}.",
        i = "Keep the rows that you trust, and only the columns {.field from}, {.field to} and {.field lag}."
      ),
      "argument",
      columns = unread
    )
  }
}

# A bootstrap's table, ours or bnlearn's, has a row for each direction of each pair, however seldom seen.
refuse_strength_table <- function(x, ends, arg) {
  if (!is.data.frame(x) || !"strength" %in% names(x) || !is.numeric(x[["direction"]])) {
    return(invisible())
  }
  nodes <- unique(unlist(ends))
  key <- function(from, to) edge_key(match(from, nodes), match(to, nodes), length(nodes))
  both_ways <- key(ends$to, ends$from) %in% key(ends$from, ends$to)
  if (any(both_ways & x[["direction"]] < 0.5, na.rm = TRUE)) {
    stop_tldag(
      c(
        "{.arg {arg}} is a table of bootstrap strengths, which lists weak edges and both directions.",
        i = "Choose its edges, as with {.code subset(table, strength >= 0.5 & direction > 0.5)}.",
        i = "The result of {.fn tldag_boot} or {.fn bnlearn::averaged.network} is a graph as it is."
      ),
      "graph"
    )
  }
}
