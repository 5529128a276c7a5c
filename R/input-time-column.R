# The time of a table that has one, though no argument says so.

# Dates are in regular steps if there are so many, and this share of them comes one step after another.
regular_dates <- c(rows = 10, share = 0.8)

# The times of a `ts`, the name of a column of dates in regular steps, or NULL. A column that the call treats
# as a node stays one: those are the `nodes`.
own_time <- function(x, by_row, nodes) {
  if (stats::is.ts(x)) {
    inform_tldag(
      c("Took the times of this {.cls ts} as {.arg time}.", i = "To ignore them, use {.fn as.data.frame}."),
      "time"
    )
    return(stats::time(x))
  }
  if (!is.data.frame(x) || ncol(x) < 2L || is.matrix(by_row$offset)) {
    return(NULL)
  }
  names <- names(Filter(holds_dates, as.list(x)))
  if (length(names) == 0L) {
    return(NULL)
  }
  taken <- c(nodes, unlist(Filter(function(value) names_columns(value, x), by_row)))
  names <- sort(setdiff(names, taken), method = "radix")
  series <- read_labels(take_named_columns(x, by_row["series"])$labels$series, x, "series")
  name <- Find(function(name) is_regular_time(x[[name]], x, series), names)
  if (!is.null(name)) {
    inform_tldag(
      c("Took column {.val {name}} as {.arg time}.", i = "To keep it as a node, use {.fn as.numeric}."),
      "time",
      columns = name
    )
  }
  name
}

# A `ts` of one series has no columns. Its node is called `x`.
as_columns_of_series <- function(x) {
  if (stats::is.ts(x) && is.null(dim(x))) {
    attributes(x)[c("dim", "dimnames")] <- list(c(length(x), 1L), list(NULL, "x"))
  }
  x
}

holds_dates <- function(column) {
  if (!is.character(column) && !is.factor(column)) {
    return(inherits(column, c("Date", "POSIXt")))
  }
  is_flat(column) && all(grepl(iso_pattern, utils::head(column, 20L), useBytes = TRUE))
}

is_regular_time <- function(column, x, series) {
  time <- on_error(read_time(column, x), function(error) NA)
  if (!is_time(time) || anyNA(time) || anyNA(series) || length(time) < regular_dates[["rows"]]) {
    return(FALSE)
  }
  series <- if (is.null(series)) rep(1L, length(time)) else match(series, series)
  ranked <- order(series, time)
  history <- list(time = time[ranked], series = series[ranked])
  follows <- diff(history$series) == 0L
  if (!any(follows) || any(follows & diff(as_numbers(history$time)) == 0)) {
    return(FALSE)
  }
  history$clock <- new_clock(history$time, history$series)
  sum(!is.na(earlier_rows(history, 1L))) >= regular_dates[["share"]] * sum(follows)
}

# The names that some arguments give to nodes. A `family` for each column makes nodes of them all.
mentioned_nodes <- function(x, family, knowledge, dag) {
  if (is.null(names(family)) && length(family) > 1L && length(family) == NCOL(x)) {
    return(colnames(x))
  }
  graph <- if (!is.null(dag)) on_error(read_graph(dag)$nodes, function(error) NULL)
  c(names(family), graph, rapply(knowledge, as.character, c("character", "factor", "matrix")))
}
