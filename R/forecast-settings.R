# Which row of an offset, covariates or trials goes with which step to come.
#
# Steps are drawn in the order of their series' labels, so that the order of the rows decides no value. Each
# goes on from a `place` in a history.

# Whether the rows of each series run forwards or backwards in time. If not, the table was shuffled, and the
# order in which its series appear means nothing.
is_in_order <- function(history) {
  rows <- history$rows[!is.na(history$rows)]
  rises <- diff(rows)[diff(history$series[!is.na(history$rows)]) == 0L] > 0L
  all(rises) || !any(rises)
}

# The steps as the user sees them: series by series, in the order in which those appear in the table.
shown_order <- function(history, place) {
  appearing <- history$series[order(history$rows)]
  if (is_in_order(history)) order(match(history$series[place], appearing)) else seq_along(place)
}

# `given` with the rows of each part in the order of the steps. Those are matched by their series and time, if
# `labels`, the covariates' columns or a part's own names tell them.
settings_by_step <- function(fit, given, history, place, labels = NULL) {
  labels <- lapply(c(series = "series", time = "time"), function(arg) {
    name <- labels[[arg]] %||% if (arg %in% names(fit$data$named)) fit$data$named[[arg]] else arg
    is_column <- is.character(name) && length(name) == 1L && name %in% colnames(given$covariates)
    # A covariate that happens to be called "time" need not be the time of the rows.
    is_other <- identical(name, "time") && name %in% names(fit$data$coding$levels)
    if (is_column && !is_other) column_named(given$covariates, name) else labels[[arg]]
  })
  ordered_part <- function(values) {
    if (is.list(values) && is.null(dim(values)) && !inherits(values, "POSIXlt")) {
      return(lapply(values, ordered_part))
    }
    if (NROW(values) != length(place) || length(place) == 1L) {
      return(values)
    }
    names <- if (length(dim(values)) == 2L) row_labels(values) else names(values)
    if (!are_row_numbers(names) && all(names %in% history$labels)) {
      labels$series <- names
    }
    index_rows(values, step_rows(fit, labels, history, place, NROW(unique(as.matrix(values))) > 1L))
  }
  lapply(given, ordered_part)
}

# For each step, its row among settings with these `labels`. Their order matters only if they `differ`.
step_rows <- function(fit, labels, history, place, differ) {
  table <- matrix(0, length(place), 0L)
  wanted <- history$series[place]
  if (!is.null(labels$series) && !is.null(history$labels)) {
    series <- match(read_new_labels(labels$series, history$labels, table, "series"), history$labels)
  } else if (any(wanted != wanted[1L]) && !is_in_order(history) && differ) {
    stop_tldag(
      c(
        "The rows of the table are in no order, so the steps to come must say which series they belong to.",
        i = "Add the column of the series to {.arg covariates}, or name the values by their series."
      ),
      "argument"
    )
  } else {
    series <- wanted[shown_order(history, place)]
  }
  odd <- which(tabulate(series, max(wanted)) != tabulate(wanted))[1L]
  if (!is.na(odd)) {
    stop_tldag(
      "Series {.val {history$labels[odd]}} has {sum(wanted == odd)} step{?s} to come, but their offset,
       covariates or trials have {sum(series %in% odd)} row{?s} for it.",
      "argument"
    )
  }
  if (is.null(labels$time)) {
    return(order(series))
  }
  order(series, as_numbers(read_time(labels$time, table, TRUE, fit$data$history$clock)))
}
