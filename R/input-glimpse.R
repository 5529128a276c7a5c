# Small stand-ins for a large table, on which the checks of its rows and columns run.
#
# A table in blocks is never whole, so `data$glimpse` holds what the survey of the blocks kept of it: the
# `folds` of every row, and the first complete rows as a `head`.

# A check of columns reads no more rows than the first, and no more cells than the second.
probe_limits <- c(rows = 2000, cells = 2^20)

probe_height <- function(columns) {
  max(min(probe_limits[["rows"]], probe_limits[["cells"]] %/% columns), 50)
}

# At most `count` evenly spaced numbers of those up to `total`.
spaced_positions <- function(total, count) {
  round(seq(1, total, length.out = min(total, count)))
}

# Some rows of the table, as a dense matrix.
probe_rows <- function(data) {
  if (!is.null(data$glimpse)) {
    return(as.matrix(data$glimpse$head))
  }
  as.matrix(data$x[spaced_positions(nrow(data$x), probe_height(ncol(data$x))), , drop = FALSE])
}

# The sums of every `count`-th of the `columns`. Copies, totals and rows of zeros stay what they are.
fold_columns <- function(x, count, columns = seq_len(ncol(x))) {
  fold <- function(columns) if (length(columns) > 1L) sum_columns(x, columns) else as.numeric(x[, columns])
  unname(lapply(split(columns, (seq_along(columns) - 1L) %% count), fold))
}

# `data` with a table whose rows can be read.
row_view <- function(data) {
  if (!is.null(data$glimpse)) {
    data$x <- data$glimpse$folds[data$rows, , drop = FALSE]
    data$summary <- summarise_columns(data$x)
  }
  data
}

glimpse_block <- function(block) {
  head <- block[utils::head(which(missing_by_row(block) == 0L), probe_height(ncol(block))), , drop = FALSE]
  list(folds = list(do.call(cbind, fold_columns(block, 8L))), head = as_compressed_columns(head))
}

join_glimpses <- function(earlier, later) {
  wanted <- min(probe_height(ncol(later$head)) - nrow(earlier$head), nrow(later$head))
  head <- if (wanted > 0L) rbind(earlier$head, later$head[seq_len(wanted), , drop = FALSE]) else earlier$head
  list(folds = c(earlier$folds, later$folds), head = head)
}

whole_glimpse <- function(glimpse) {
  if (!is.null(glimpse)) list(folds = do.call(rbind, glimpse$folds), head = glimpse$head)
}
