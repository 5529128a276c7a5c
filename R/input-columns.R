# Columns of the table that are no nodes, because an argument names them.

# Takes out of `x` the columns that `arguments`, a list, name. Gives `x`, the `labels` (those arguments, with
# columns in place of names), and the `names` of the columns of time, series and groups.
take_argument_columns <- function(x, arguments) {
  is_label <- names(arguments) %in% c("time", "series", "groups")
  named <- Filter(function(value) names_columns(value, x), arguments[!is_label])
  # One column may serve two arguments, as the time does that is also a trend.
  taken <- take_named_columns(x, arguments[is_label])
  used <- character()
  for (arg in names(named)) {
    check_table_shape(x, "x")
    names <- colnames(x)[match_known(named[[arg]], as.character(colnames(x)), arg, "the columns of `x`")]
    check_column_names(colnames(x)[colnames(x) %in% names])
    if (arg != "covariates" && length(names) > 1L) {
      stop_argument(arg, "the name of one column", names)
    }
    arguments[[arg]] <- if (arg == "covariates") take_columns(x, names) else column_named(x, names)
    used <- c(used, names)
  }
  if (length(used) > 0L) {
    taken$x <- take_columns(taken$x, which(!colnames(taken$x) %in% used))
  }
  taken$labels <- c(taken$labels, arguments[!is_label])
  taken
}

# Text with an entry for each row, with repeats, or with the rows' names on it, is the rows' own labels.
names_columns <- function(value, x) {
  is_text <- is.character(value) && is.null(dim(value)) && !length(value) %in% c(0L, NROW(x))
  is_text && !anyDuplicated(value) && !any(names(value) %in% rownames(x)) &&
    (length(value) == 1L || any(value %in% colnames(x)))
}
