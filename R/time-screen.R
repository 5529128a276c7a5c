# A quick look at series by least squares. The core's `screens/series.rs` finds in it what the rows need
# beside a graph: a trend and seasons, lags and levels.
#
# A screen holds, for some rows, the `values` of some columns, their `pasts` (a matrix for each lag) and, if
# there are several series, the mean of all `earlier` values. All are less what the covariates explain, whose
# orthonormal basis is `fixed`. It also holds the rows' `times`, and the number of `rows` that they are worth.

screen_limits <- c(columns = 100L, rows = 5000L, lags = 6L, cells = 2^22)

# Further lags may cost no more than this share of the rows that have one.
most_lost_rows <- 0.2

# The screen of `data`, whose history has one lag or more, or NULL if it has too little to show anything.
screen_series <- function(data, glimpse = NULL, most_lags = Inf) {
  history <- data$history
  x <- screened_values(data, glimpse)
  scores <- link_scores(x)
  place <- match(data$rows, history$rows)
  before <- earlier_rows(history, min(screen_limits[["lags"]], most_lags))[place, , drop = FALSE]
  depth <- max.col(cbind(is.na(before), TRUE), "first") - 1L
  lags <- max(which(rev(cumsum(rev(tabulate(depth)))) >= (1 - most_lost_rows) * length(depth)))
  at <- which(depth >= lags)
  at <- at[order(place[at])][scattered_positions(length(at), screen_limits[["rows"]])]
  fixed <- fixed_basis(data, at)
  rows <- min(length(at), effective_rows(data))
  if (ncol(scores) == 0L || rows - ncol(fixed) < 4L * rows_needed(0L)) {
    return(NULL)
  }
  times <- term_times(history$clock, history$time[place[at]])
  screen <- new_screen(scores, place[at], before[at, seq_len(lags), drop = FALSE], fixed, rows, times)
  recorded <- if (is.null(glimpse)) as.matrix(history$x[, colnames(x), drop = FALSE]) else x
  screen$repeats <- repeat_share(recorded, place[at], before[at, 1L])
  screen$is_measured <- colSums(x %% 1 != 0) > 0
  if (max(history$series) > 1L) {
    earlier <- earlier_means(scores, history$series)
    screen$earlier <- residuals_on(fixed, earlier[before[at, lags], , drop = FALSE])
  }
  screen
}

# The screen of the rows of `scores` at some `places`, whose pasts are in the rows `before`.
new_screen <- function(scores, places, before, fixed, rows, times) {
  take <- function(places) residuals_on(fixed, scores[places, , drop = FALSE])
  list(
    values = take(places), pasts = lapply(asplit(before, 2L), take), fixed = fixed, rows = rows - ncol(fixed),
    times = times
  )
}

# The whole history of the columns that change in time: of many, those that are most like their own past.
# A table in blocks has only the sums of its columns to show.
screened_values <- function(data, glimpse) {
  history <- data$history
  if (is.null(glimpse)) {
    columns <- varying_columns(data)
    most <- min(max(screen_limits[["cells"]] %/% length(history$rows), 20L), 5L * screen_limits[["columns"]])
    columns <- utils::head(columns[order(data$summary$zeros[columns])], most)
    x <- as.matrix(history$x[, columns, drop = FALSE])
  } else {
    x <- unname(glimpse$folds[history$rows, , drop = FALSE])
  }
  x <- plain_values(x, history$series, data)
  follows <- which(diff(history$series) == 0L)
  changes <- colSums(x[follows, , drop = FALSE] != x[follows + 1L, , drop = FALSE]) > 0
  x <- x[, changes, drop = FALSE]
  if (ncol(x) <= screen_limits[["columns"]]) {
    return(x)
  }
  scores <- link_scores(x)
  likeness <- abs(colSums(scores[follows, , drop = FALSE] * scores[follows + 1L, , drop = FALSE]))
  x[, sort(utils::head(order(-likeness), screen_limits[["columns"]])), drop = FALSE]
}

# The user's columns that are not constant, in the order of their names.
varying_columns <- function(data) {
  names <- colnames(data$x)
  setdiff(order(enc2utf8(names), method = "radix"), which(constant_columns(data) | names %in% data$labels))
}

# Some columns `x` of `data`, in order within each of their `series`, with missing cells carried forward.
# Categories are numbered as they appear, so that their labels play no part.
plain_values <- function(x, series, data) {
  x <- if (anyNA(x)) finite_or_zero(carried_forward(list(x = x, series = series))$x) else x
  for (column in which(column_kinds(data, colnames(x)) %in% "categorical")) {
    x[, column] <- match(x[, column], unique(x[, column]))
  }
  x
}

# Each column at a mean of 0 and a variance of 1, on the scale of its usual link: the logarithm, unless it has
# negative values. A value far beyond the rest is drawn in, so that it decides nothing.
link_scores <- function(x) {
  for (column in seq_len(ncol(x))) {
    values <- x[, column]
    if (min(values) >= 0 && max(values) > 0) {
      values <- log(values + if (min(values) > 0) 0 else min(values[values > 0]))
    }
    bulk <- stats::quantile(values, c(0.05, 0.95), names = FALSE)
    if (diff(bulk) > 0) {
      values <- pmin(pmax(values, bulk[1L] - diff(bulk)), bulk[2L] + diff(bulk))
    }
    x[, column] <- finite_or_zero((values - mean(values)) / stats::sd(values))
  }
  x
}

# Some of the numbers up to `total`, in a pattern that keeps step with no season.
scattered_positions <- function(total, count) {
  sort(utils::head(order((seq_len(total) * (sqrt(5) - 1) / 2) %% 1), count))
}

# The mean of what came before each row in its series, as if the series began with one more 0.
earlier_means <- function(scores, series) {
  first <- match(series, series)
  sums <- rbind(numeric(ncol(scores)), matrix(apply(scores, 2L, cumsum), nrow(scores)))
  (sums[seq_along(series), , drop = FALSE] - sums[first, , drop = FALSE]) / (seq_along(series) - first + 1)
}

# An orthonormal basis for what is known of the rows `at`. Groups and experiments count unless they are many.
fixed_basis <- function(data, at, most = min(length(at) %/% 10L, 300L)) {
  groups <- unique(data$groups[at])
  known <- cbind(
    rep(1, length(at)), row_offsets(data$offset)[at], data$covariates[at, , drop = FALSE],
    if (length(groups) %in% seq_len(most)) outer(data$groups[at], groups, `==`),
    if (NCOL(data$targets) <= most && !is.null(data$targets)) as.matrix(data$targets[at, , drop = FALSE])
  )
  orthonormal(cbind(1, sweep(known, 2L, known[1L, ])))
}

# A basis for what `columns` add to the orthonormal columns of `beside`.
orthonormal <- function(columns, beside = NULL) {
  left <- if (is.null(beside)) columns else residuals_on(beside, columns)
  decomposition <- qr(left[, colSums(left^2) > 1e-10 * colSums(columns^2), drop = FALSE])
  qr.Q(decomposition)[, seq_len(decomposition$rank), drop = FALSE]
}

unit_columns <- function(x) {
  finite_or_zero(x / rep(sqrt(colSums(x^2)), each = nrow(x)))
}

# Of each column of a screen with its last value.
own_correlations <- function(screen) {
  colSums(unit_columns(screen$values) * unit_columns(screen$pasts[[1L]]))
}

residuals_on <- function(basis, values) {
  values - basis %*% crossprod(basis, values)
}

# The `screen` less what some further `columns` explain.
screen_given <- function(screen, columns) {
  if (!is.null(columns)) {
    basis <- orthonormal(columns, screen$fixed)
    for (part in intersect(c("values", "earlier"), names(Filter(length, screen)))) {
      screen[[part]] <- residuals_on(basis, screen[[part]])
    }
    screen$pasts <- lapply(screen$pasts, residuals_on, basis = basis)
    screen[c("fixed", "rows")] <- list(cbind(screen$fixed, basis), screen$rows - ncol(basis))
  }
  screen
}

# What is left of each column by its regression on its own past: on up to three lags, and its earlier mean.
# Gives those `residuals`, and the `regressors`, which are orthonormal for each column.
own_regressions <- function(screen) {
  regressors <- list()
  left_of <- function(values) {
    for (regressor in regressors) {
      values <- values - regressor * rep(colSums(regressor * values), each = nrow(values))
    }
    values
  }
  for (values in c(utils::head(screen$pasts, 3L), if (!is.null(screen$earlier)) list(screen$earlier))) {
    values <- left_of(values)
    size <- sqrt(colSums(values^2))
    regressors <- c(regressors, list(values * rep(ifelse(size > 1e-6, 1 / size, 0), each = nrow(values))))
  }
  list(residuals = left_of(screen$values), regressors = regressors)
}

# The core's answer to a `question` about a screen.
ask_screen <- function(screen, question, ...) {
  unwrap(rust_screen_series(c(screen, own_regressions(screen), list(...)), question))
}
