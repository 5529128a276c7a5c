# Which row lies how many steps before which.
#
# `data$history` holds every row that was read, in order of time within each series: its values `x` and
# `offset`, its number among the user's `rows`, its `time` and its `series`. It also holds the `clock`, and
# the series' `labels`. `data$before` has a column for each lag, with the position in the history of the row
# so many steps earlier. A row that lacks one of those is not fitted, and serves only as the past of others.

# The number of lags, or NULL if that is to be chosen or there is no time.
read_lags <- function(lags, time, series) {
  if (!is.null(time)) {
    return(if (!is.null(lags)) check_count(lags, max = size_limits$lags, arg = "lags"))
  }
  given <- c("series", "lags")[c(!is.null(series), !is.null(lags))]
  if (length(given) > 0L) {
    stop_tldag(
      c(
        "{.arg {given}} need{?s/} {.arg time}.",
        i = "If the rows follow each other step by step, pass {.code time = seq_len(nrow(x))}."
      ),
      "argument"
    )
  }
}

# `data` with its `time` and `series` turned into a history, and with only the rows that have a whole past.
add_history <- function(data, lags) {
  if (is.null(data$time)) {
    return(data)
  }
  labels <- sorted_labels(data$series)
  series <- if (is.null(labels)) rep(1L, nrow(data$x)) else match(data$series, labels)
  time <- if (is.ordered(data$time)) as.double(data$time) else data$time
  history <- list(x = data$x, offset = data$offset, rows = data$rows, time = time, series = series)
  ranked <- order(series, as_numbers(time))
  history <- lapply(history, index_rows, ranked)
  history <- c(history, list(labels = labels, clock = new_clock(history$time, history$series)))
  history$clock$stages <- levels(data$time)
  refuse_repeated_times(history)
  data[c("time", "series")] <- NULL
  data$history <- history
  data$before <- earlier_rows(history, lags %||% 1L)[order(ranked), , drop = FALSE]
  has_past <- stats::complete.cases(data$before)
  report_rows_without_past(data, has_past)
  take_rows(data, has_past)
}

# `data` with more `lags`, and without the rows that lack one.
with_lags <- function(data, lags) {
  if (lags == ncol(data$before)) {
    return(data)
  }
  data$before <- earlier_rows(data$history, lags)[match(data$rows, data$history$rows), , drop = FALSE]
  drop_aliased_covariates(take_rows(data, stats::complete.cases(data$before)))
}

refuse_repeated_times <- function(history) {
  again <- which(diff(history$series) == 0L & diff(as_numbers(history$time)) == 0)
  if (length(again) == 0L) {
    return(invisible())
  }
  times <- unique(row_titles(history, history$series[again], history$time[again], "%2$s in series %1$s"))
  rows <- sort(history$rows[again[1L] + 0:1])
  stop_tldag(
    c(
      "{length(times)} time{?s} {?is/are} repeated{if (!is.null(history$labels)) ' within a series'}:
       {.val {some(times)}}.",
      x = "Rows {rows[1L]} and {rows[2L]} have the same time.",
      i = "If they belong to different subjects or places, say which with {.arg series}."
    ),
    "repeated_times",
    times = times, rows = rows
  )
}

# Times as text, each with the label of its series if there are any.
row_titles <- function(history, series, time, pattern = "%s %s") {
  times <- format_times(time)
  if (is.null(history$labels)) times else sprintf(pattern, history$labels[series], times)
}

# For each row of a history and each lag, the position of the row so many steps earlier, or NA.
earlier_rows <- function(history, lags) {
  check_memory(16 * as.double(length(history$series)) * lags, "So many lags")
  apart <- diff(clock_steps(history$clock, history$time))
  # All series on one line, on which a long gap and the start of a series are just out of reach.
  far <- lags * clock_stride(history$clock) + 1
  line <- cumsum(c(0, ifelse(diff(history$series) == 0L & !is.na(apart), pmin(apart, far), far)))
  slack <- clock_slack(history$clock)
  earlier <- lapply(seq_len(lags) * clock_stride(history$clock), function(lag) {
    below <- pmax(findInterval(line - lag, line), 1L)
    miss <- function(at) abs(line[at] - line + lag)
    nearest <- below + (miss(pmin(below + 1L, length(line))) < miss(below))
    replace(nearest, miss(nearest) > slack, NA)
  })
  do.call(cbind, earlier)
}

# The start of a series is no news, but a gap is.
report_rows_without_past <- function(data, has_past) {
  history <- data$history
  lags <- ncol(data$before)
  is_start <- seq_along(history$series) - match(history$series, history$series) < lags
  rows <- sort(setdiff(data$rows[!has_past], history$rows[is_start]))
  if (sum(has_past) < rows_needed(0L)) {
    stop_tldag(
      c(
        "Only {sum(has_past)} of {length(has_past)} rows have the {lags} step{?s} before them in their series,
         and at least {rows_needed(0L)} are needed.",
        i = "Use fewer {.arg lags}. If the times are irregular, number the steps instead."
      ),
      "too_few_rows",
      needed = rows_needed(0L)
    )
  }
  if (length(rows) > 0L) {
    is_most <- length(rows) > sum(has_past)
    (if (is_most) warn_tldag else inform_tldag)(
      c(
        "{length(rows)} row{?s} follow{?s/} a gap in time, and serve{?s/} only as a past: {some(rows)}.",
        i = "One step is {describe_step(history$clock)}. To take irregular times as steps, number them."
      ),
      "gaps",
      rows = rows
    )
  }
}

# Which columns never change within a series, and do differ between series.
steady_in_series <- function(history) {
  history$is_steady %||% steady_columns(history$x, history$series)
}

# The whole history in the shape of `data`, for the checks of its values.
whole_table <- function(data) {
  history <- data$history
  if (!is.null(history)) {
    data[c("x", "rows", "summary")] <- list(history$x, history$rows, summarise_columns(history$x))
    data["trials"] <- list(NULL)
    data <- with_blocks(data, data$blocks)
  }
  data
}

# `data` with the `past` and the `before` of the rows of `newdata`, of which it has some. Only the columns of
# the past that the `edges` start from must be known; a row that lacks one of them is left out. To
# `guess` unseen cells of the past as the fit did, `data` must have every node.
add_new_history <- function(data, fit, newdata, time, series, offset, edges = fit$edges, guess = FALSE) {
  if (is.null(fit$data$history)) {
    return(data)
  }
  history <- new_history(fit, newdata, time, series, offset)
  places <- match(data$rows, history$rows)
  before <- earlier_rows(history, fit_lags(fit))[places, , drop = FALSE]
  data <- with_time_terms(data, fit, if (!history$is_undated) history$time[places])
  if (guess && (anyNA(data$x) || !is.null(fit$dropout))) {
    history <- with_guessed_past(history, before, data, fit)
  }
  data$past <- as.matrix(past_values(history, before))
  needed <- unique(parent_names(edges[edges$lag > 0L, ]))
  has_past <- missing_by_row(data$past[, needed, drop = FALSE]) == 0L
  if (!any(has_past)) {
    stop_tldag(
      c(
        "No row of {.arg newdata} has its past: {.val {some(needed)}} {?is/are} not known.",
        i = "Include the earlier rows, or give the {.arg time} of rows that go on from those of the fit."
      ),
      "missing"
    )
  }
  data$past[is.na(data$past)] <- 0
  take_rows(data, has_past, summarise = FALSE)
}

# Each pass guesses from the past that the one before it guessed.
with_guessed_past <- function(history, before, data, fit) {
  places <- match(data$rows, history$rows)
  history$x[places, ] <- as.matrix(carried_forward(history)$x)[places, ]
  for (pass in seq_len(most_imputations)) {
    data$past <- past_values(history, before)
    guessed <- guess_unseen(fit, data)$x
    history$x[places, ] <- ifelse(is.na(guessed), history$x[places, ], guessed)
  }
  history
}

# The history of new rows. Rows with a `time` join the fit's own rows of the same series, which then have no
# number among the `rows`. Rows without are consecutive steps of a series of their own, which `is_undated`.
new_history <- function(fit, newdata, time, series, offset) {
  known <- fit$data$history
  time <- time %||% if (stats::is.ts(newdata) && is.null(known$clock$scale)) stats::time(newdata)
  if (!is.null(known$labels)) {
    check_given_as_in_fit(series, TRUE, "series")
  }
  series <- read_new_labels(series, known$labels, newdata, "series")
  labels <- if (!is.null(series)) union(known$labels, sorted_labels(series))
  time <- if (!is.null(time)) as_known_times(read_time(time, newdata, !is.null(series), known$clock), known)
  history <- list(
    x = new_values(fit, newdata, offset), rows = seq_len(nrow(newdata)),
    time = time %||% seq_len(nrow(newdata)),
    series = if (is.null(series)) rep(1L, nrow(newdata)) else match(series, labels)
  )
  unplaced <- which(is.na(history$time) | is.na(history$series))
  if (length(unplaced) > 0L) {
    stop_tldag("{.arg time} or {.arg series} is missing in row {unplaced[1L]}.", "missing", rows = unplaced)
  }
  clock <- if (is.null(time)) list(by_month = FALSE, step = 1) else known$clock
  if (is.null(time)) {
    history$time <- stats::ave(history$time, history$series, FUN = seq_along)
  } else if (is.null(series) == is.null(known$labels)) {
    history <- joined_history(history, known)
  }
  history <- lapply(history, index_rows, order(history$series, as_numbers(history$time)))
  history <- c(history, list(labels = labels, clock = clock, is_undated = is.null(time)))
  inform_if_undated(fit, time)
  refuse_repeated_times(history)
  history
}

# The values of new rows as they serve as a past. A column or a cell may be unknown.
new_values <- function(fit, newdata, offset) {
  nodes <- fit$nodes$node
  x <- matrix(NA_real_, nrow(newdata), length(nodes), dimnames = list(NULL, nodes))
  if (is.null(colnames(newdata)) || any(colnames(newdata) %in% nodes)) {
    x[] <- as.matrix(align_columns(newdata, nodes, NULL, NA_real_, fit$data))
  }
  x[, setdiff(fit$data$labels, colnames(newdata))] <- 0
  data <- list(x = x, rows = seq_len(nrow(x)), summary = summarise_columns(x))
  check_finite(data, "newdata")
  refuse_negative(data, "newdata", node_supports(fit) != "real")
  if (is.null(fit$levels)) {
    return(x)
  }
  data$offset <- read_new_offset(match_rows(offset, newdata, "offset"), fit, nrow(x))
  read_levels(fit, data)$x
}

# A new history with those rows of the `known` one that are of its series, and at other times.
joined_history <- function(history, known) {
  at <- function(part) paste(part$series, round(clock_steps(known$clock, part$time), 2L))
  rows <- which(known$series %in% history$series & !at(known) %in% at(history))
  list(
    x = rbind(as.matrix(known$x[rows, , drop = FALSE]), history$x),
    rows = c(rep(NA, length(rows)), history$rows),
    time = c(known$time[rows], history$time), series = c(known$series[rows], history$series)
  )
}
