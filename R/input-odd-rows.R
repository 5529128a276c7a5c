# Rows that are no observations: totals, and blanks that were filled with zeros.

# The sum of each row over the columns that vary and are never negative.
row_totals <- function(data) {
  sum_columns(data$x, which(data$summary$minimum >= 0 & !constant_columns(data)))
}

# The sum of some columns in each row, without missing values, and without a copy of the table.
sum_columns <- function(x, columns) {
  unwrap(rust_row_sums(x, columns))
}

sum_rows <- function(x, ...) {
  unname(if (is_sparse(x)) Matrix::rowSums(x, ...) else rowSums(x, ...))
}

# The columns that vary, from the fewest zeros to the most.
fullest_columns <- function(data) {
  varying <- which(!constant_columns(data))
  varying[order(data$summary$zeros[varying] + data$summary$missing[varying])]
}

# `data` without its subtotals and its grand total.
drop_total_rows <- function(data) {
  view <- row_view(without_kinds(data))
  if (ncol(view$x) < 2L) {
    return(data)
  }
  x <- as.matrix(view$x[, utils::head(fullest_columns(view), 8L), drop = FALSE])
  rows <- subtotal_rows(x)
  rest <- setdiff(seq_len(nrow(x)), rows)
  rows <- sort(c(rows, rest[grand_total_row(x[rest, , drop = FALSE])]))
  if (length(rows) == 0L) {
    return(data)
  }
  warn_tldag(
    "Dropped {length(rows)} row{?s} that {?is a total/are totals} of other rows: {some(data$rows[rows])}.",
    "total_row",
    row = data$rows[rows]
  )
  take_rows(data, -rows)
}

# Whether each row of `values` is a total, given the `sums` that it would then hold, each of so many `rows`,
# of which `holes` are missing. A sheet may hold a mean in some columns, and may have been rounded or have
# lost a row since. The slack for that grows with the rows, as a chance agreement becomes less likely.
are_totals <- function(values, sums, rows, holes = 0) {
  slack <- 1e-9 + (rows >= 20) * 0.02 + 3 * holes / rows
  agrees <- abs(values - sums) <= slack * abs(values) & values != 0 & is.finite(values)
  agrees[is.na(agrees)] <- FALSE
  # A few small counts add up to another by chance.
  evidence <- rowSums(ifelse(agrees, pmax(log1p(abs(values)), 3 * (values != round(values))), 0))
  rowSums(agrees) >= max(2, ncol(values) / 2 + 0.5) & rows >= 3 & evidence >= ifelse(rows >= 20, 6, 15)
}

# The row that is the sum of all others, wherever it stands.
grand_total_row <- function(x) {
  sums <- colSums(x, na.rm = TRUE)
  # A total is half the sum of its column.
  rows <- unique(unlist(lapply(seq_along(sums), function(at) which.min(abs(2 * x[, at] - sums[at])))))
  values <- x[rows, , drop = FALSE]
  by_column <- function(numbers) rep(numbers, each = length(rows))
  found <- are_totals(values, by_column(sums) - values, nrow(x) - 1, by_column(colSums(is.na(x))))
  utils::head(rows[found], 1L)
}

# The rows that each sum those since the one before. They are sought in a window that grows, so the time
# goes with the rows however many subtotals there are.
subtotal_rows <- function(x, longest = 2^15) {
  found <- integer()
  start <- 1L
  width <- 64
  while (start + 3L <= nrow(x) && ncol(x) > 1L) {
    values <- x[start:min(start + width, nrow(x)), , drop = FALSE]
    above <- function(values) rbind(0, apply(values, 2L, cumsum)[-nrow(values), , drop = FALSE])
    sums <- above(replace(values, is.na(values), 0))
    first <- which(are_totals(values, sums, seq_len(nrow(values)) - 1, above(is.na(values))))[1L]
    if (!is.na(first)) {
      found[length(found) + 1L] <- start + first - 1L
      start <- start + first
      width <- 64
    } else if (start + width < nrow(x) && width < longest) {
      width <- 8 * width
    } else {
      break
    }
  }
  found
}

# The rows that are zero or missing in every column that varies. The fullest columns mostly rule out all rows
# at once.
zero_rows <- function(data) {
  columns <- fullest_columns(data)
  rows <- seq_len(nrow(data$x))
  for (block in split(columns, floor(log2(seq_along(columns))))) {
    rows <- rows[which(sum_rows(abs(data$x[rows, block, drop = FALSE]), na.rm = TRUE) == 0)]
  }
  rows
}

# `data` without the rows of zeros that stand for failed or empty samples. Many of them may be a part of what
# is studied, so that is for the user to say. A row that has a category is not empty.
drop_zero_rows <- function(data, most = 0.1) {
  empty <- if (!has_categories(data)) find_blank_rows(row_view(data))
  if (length(empty) == 0L) {
    return(data)
  }
  rows <- data$rows[empty]
  is_few <- length(rows) <= max(most * nrow(data$x), 1)
  (if (is_few) warn_tldag else stop_tldag)(
    c(
      "{length(rows)} row{?s} {?is/are} all zeros, far below the others: {some(rows)}.",
      i = paste(
        "A failed or empty sample makes unrelated columns look linked, so",
        if (is_few) "such rows were dropped." else "remove such rows."
      ),
      i = "If they are real observations, {.fn tldag} takes them with {.code weights = I(rep(1, nrow(x)))}."
    ),
    "zero_rows",
    rows = rows
  )
  take_rows(data, -empty)
}

# Rows of zeros are no news where other rows come near them, where the columns' own zeros would coincide by
# chance, where they are the low end of one small count, or where the exposure is small.
find_blank_rows <- function(data, large = 10) {
  varying <- which(!constant_columns(data))
  zeros <- (data$summary$zeros + data$summary$missing)[varying]
  empty <- if (length(zeros) > 1L && min(zeros) > 0) zero_rows(data)
  if (length(empty) == 0L) {
    return(NULL)
  }
  totals <- row_totals(data)
  rest <- totals[which(totals > 0)]
  typical <- stats::median(rest)
  by_chance <- length(totals) * prod(pmin((zeros - length(empty) + 1) / length(rest), 1))
  # A tail that ends in a heap at 0 still has rows beside that heap.
  beside <- length(empty) / 4
  if (!isTRUE(typical >= large) || by_chance > 0.01 || sum(rest < min(typical / 3, 30)) >= max(beside, 1)) {
    return(NULL)
  }
  # No visits mean no cost, though any visit costs much.
  explains <- function(node) sum(node_values(data, node) == 1, na.rm = TRUE) >= max(beside, 3)
  if (!is.null(Find(explains, varying[data$summary$zeros[varying] <= length(empty)]))) {
    return(NULL)
  }
  if (!is.null(data$offset)) {
    offset <- row_offsets(data$offset)
    empty <- empty[typical * exp(offset[empty] - stats::median(offset[-empty])) >= large]
  }
  empty
}
