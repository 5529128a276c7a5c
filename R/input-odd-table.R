# Tables that are no observations of variables: turned round, summarised, normalised, or with their row names
# as a column.

# Cell barcodes and the accession numbers of samples; and the identifiers of genes and taxa.
sample_pattern <- "(^|[^A-Za-z])[ACGT]{12,32}($|[^A-Za-z])|^(GSM|[SED]R[RSX]|SAM[NE]A?)[0-9]{4}|^TCGA[-._]"
variable_pattern <- "^ENS[A-Z]*[GT][0-9]{6}|(^|_)(z?OTU|Otu|Zotu|ASV)[-._ ]?[0-9]+$|^[ACGT]{60,}$"

# What readers call a column that has no name, and what people call one that numbers the rows.
unnamed_pattern <- "^(X|X[.]1|V1|[.]{3}1|Unnamed[:. ]+0)$"
index_pattern <- "^(index|idx|rown(ames?|um(ber)?)|row|rn|obs|no|nr|(.*[._ ]|row|sample|subject|patient)?id)$"
subject_pattern <- "^(subject|patient|(.*[._ ]|sample|subject|patient)?id)$"

refuse_transposed <- function(x) {
  mostly <- function(names, pattern) {
    length(names) > 1L && mean(grepl(pattern, utils::head(names, 200L), useBytes = TRUE)) >= 0.8
  }
  turned <- function(names, others, pattern) mostly(names, pattern) && !mostly(others, pattern)
  columns <- turned(colnames(x), rownames(x), sample_pattern)
  rows <- turned(rownames(x), colnames(x), variable_pattern)
  if (columns || rows) {
    stop_tldag(
      c(
        "The table seems to have its variables in the rows, so this would be a graph of samples.",
        x = if (columns) "Columns such as {.val {colnames(x)[1L]}} are named like cells or samples.",
        x = if (rows) "Rows such as {.val {printable(rownames(x)[1L])}} are named like genes or taxa.",
        i = transpose_advice,
        i = "If the table is the right way round, change or remove those names."
      ),
      "transposed"
    )
  }
}

# A matrix of correlations, covariances or distances is symmetric, or has just one triangle filled in.
refuse_pairwise <- function(data, arg) {
  x <- data$glimpse$head %||% data$x
  if (nrow(data$x) != ncol(x) || nrow(x) != ncol(x) || ncol(x) < 3L) {
    return(invisible())
  }
  at <- sort(utils::head(order(data$summary$zeros), 100L))
  x <- as.matrix(x[at, at])
  halves <- cbind(x[lower.tri(x)], t(x)[lower.tri(x)])
  is_filled <- colSums(halves != 0, na.rm = TRUE) > nrow(halves) / 2
  is_blank <- colSums(halves != 0, na.rm = TRUE) == 0
  is_mirrored <- all(abs(halves[, 1L] - halves[, 2L]) <= 1e-6 * abs(halves[, 1L]), na.rm = TRUE)
  varies <- length(unique(halves[is.finite(halves) & halves != 0])) > 1L
  if (varies && (is_mirrored && !any(is_blank) || any(is_filled) && any(is_blank))) {
    stop_tldag(
      c(
        "{.arg {arg}} is a symmetric matrix or half of one, as of correlations, covariances or distances.",
        i = "Pass the observations that it was computed from, with a row for each."
      ),
      "pairwise"
    )
  }
}

# A column that numbers the rows is dropped if its name says so too. Under another name it may be a day or a
# dose, and is a variable like any other. The number of a subject may be repeated.
drop_index_columns <- function(data, arg) {
  x <- data$glimpse$head %||% data$x
  names <- colnames(x)
  is_unnamed <- grepl(unnamed_pattern, names, useBytes = TRUE) & seq_along(names) <= 2L
  is_subject <- grepl(subject_pattern, names, ignore.case = TRUE, useBytes = TRUE)
  is_index <- is_unnamed | is_subject | grepl(index_pattern, names, ignore.case = TRUE, useBytes = TRUE)
  is_index <- is_index & !names %in% c(names(data$levels), names(data$date_scales))
  # Among V1, V2 and so on, or beside Y, the name tells nothing.
  is_plain <- names == "V1" & "V2" %in% names | names == "X" & "Y" %in% names
  is_index[is_index] <- vapply(which(is_index), FUN.VALUE = NA, function(column) {
    values <- stats::na.omit(as.numeric(x[, column]))
    if (length(unique(values)) < 10L || !all(is.finite(values) & values == round(values))) {
      return(FALSE)
    }
    # The row names of a subset skip numbers, and those of a sorted table are in another order.
    is_in_order <- values[1L] %in% 0:1 && all(diff(values) == 1)
    is_subject[column] || if (is_plain[column]) is_in_order else !anyDuplicated(values)
  })
  if (!any(is_index) || all(is_index)) {
    return(data)
  }
  names <- names[is_index]
  if (!is.null(data$glimpse)) {
    stop_tldag(
      c("In {.arg {arg}}, {.val {names}} only number{?s/} the rows.", i = "Leave it out of the blocks."),
      "index_column",
      columns = names
    )
  }
  inform_tldag(
    c(
      "Left out column{?s} {.val {names}}, which only number{?s/} the rows or their subjects.",
      i = if (any(is_index & is_subject)) "If rows share a subject, name its column in {.arg groups}.",
      i = "To keep such a column as a variable, give it another name."
    ),
    "index_column",
    columns = names
  )
  drop_columns(data, is_index)
}

# Shares of a whole fall when any other rises, and have lost the depth that would say how sure each is. Whole
# numbers with exactly one total are counts still, as after rarefying. Gives the names of shares that are only
# a small part of the table, which can be fitted.
refuse_shares <- function(probe, arg) {
  # A sum over many columns shows in few rows whether it is fixed.
  probe <- probe[spaced_positions(nrow(probe), max(20000L %/% ncol(probe), 100L)), , drop = FALSE]
  varies <- colSums(probe != rep(probe[1L, ], each = nrow(probe)), na.rm = TRUE) > 0
  probe <- probe[, varies | is.na(probe[1L, ]), drop = FALSE]
  shares <- find_shares(probe)
  if (length(shares) >= ncol(probe) / 2 && length(shares) > 0L) {
    stop_tldag(
      c(
        "In {.arg {arg}}, {.val {some(shares)}} are shares of a fixed total, or the logarithms of such.",
        x = "Each falls when another rises, which would turn into edges.",
        i = "Pass the counts or amounts that they were computed from, with the log of each sample's depth as
             {.arg offset}."
      ),
      "shares",
      columns = shares
    )
  }
  shares
}

find_shares <- function(probe) {
  is_fractional <- colSums(abs(probe - round(probe)) > count_slack, na.rm = TRUE) > 0
  is_positive <- colSums(probe < 0, na.rm = TRUE) == 0
  sets <- list(is_positive, is_positive & is_fractional, is_positive & parts_of_constant(probe))
  # Centred log-ratios are of either sign, and add up to 0.
  for (set in unique(c(sets, list(is_fractional)))) {
    if (has_fixed_sum(probe[, set, drop = FALSE])) {
      return(colnames(probe)[set])
    }
  }
  logged <- probe[, is_fractional, drop = FALSE]
  is_logged <- function(base) {
    all(base^logged < size_limits$value, na.rm = TRUE) && has_fixed_sum(base^logged, unit = 0)
  }
  if (!is.null(Find(is_logged, c(exp(1), 2, 10)))) colnames(logged)
}

# The columns that add up to a constant, if any do: in the regression of a constant, they share one slope.
parts_of_constant <- function(probe) {
  probe <- probe[stats::complete.cases(probe), , drop = FALSE]
  if (ncol(probe) > most_searched_columns || nrow(probe) <= ncol(probe) + 5L) {
    return(logical(ncol(probe)))
  }
  probe <- probe[spaced_positions(nrow(probe), ncol(probe) + 200L), , drop = FALSE]
  slopes <- finite_or_zero(qr.coef(qr(probe), rep(1, nrow(probe))))
  typical <- slopes[which.max(slopes * colSums(probe))]
  abs(slopes - typical) < typical / 2
}

# Whether the rows' sums differ by no more than rounding to this `unit` explains, and by far less than those
# of unrelated columns would.
has_fixed_sum <- function(x, unit = decimal_unit(x)) {
  if (ncol(x) < 3L || nrow(x) < 10L) {
    return(FALSE)
  }
  # Where every row has holes, most still lack little or nothing.
  is_whole <- stats::complete.cases(x)
  is_used <- (is_whole | sum(is_whole) < 10L) & rowSums(x != 0, na.rm = TRUE) > 0
  sums <- rowSums(x, na.rm = TRUE)[is_used]
  spread <- stats::quantile(abs(sums - stats::median(sums)), 0.9, names = FALSE)^2
  # The median, since one wild value would make any sum look steady.
  centres <- rep(colMeans(x, na.rm = TRUE), each = nrow(x))
  apart <- stats::median(rowSums((x - centres)^2, na.rm = TRUE))
  # Unrelated columns would have a spread of 2.7 times `apart`, and in few rows may have far less.
  most <- if (length(sums) >= 100L) 1.3 else 0.5
  if (!isTRUE(length(sums) >= 10L && spread < most * apart && is.finite(apart))) {
    return(FALSE)
  }
  apart <- min(apart, sum(apply(x, 2L, stats::IQR, na.rm = TRUE)^2) + ncol(x) * unit^2)
  # Each value's rounding error has a variance of a twelfth of the unit's square.
  rounding <- (ceiling(2 * sqrt(ncol(x) / 12)) + 0.01) * unit
  is_fixed <- spread <= 1e-3 * apart || spread <= rounding^2 && stats::median(sums) >= 50 * unit
  is_fixed && spread < most * apart && (unit < 1 || are_rounded_totals(sums, rounding))
}

# Whether whole `sums` are those of rounded percentages or parts per million. Rarefied counts have one total
# exactly, or fall short of it where columns were removed.
are_rounded_totals <- function(sums, rounding) {
  total <- 10^round(log10(stats::median(sums)))
  is_near <- total >= 100 && abs(stats::median(sums) - total) <= max(2 * rounding, 0.01 * total)
  is_near && any(sums != sums[1L]) && (total %in% c(100, 1e6) || any(sums > total))
}

# The last decimal place that the values use, or 0.
decimal_unit <- function(x) {
  is_unit <- function(unit) all(abs(x / unit - round(x / unit)) < 1e-6, na.rm = TRUE)
  Find(is_unit, 10^-(0:6), nomatch = 0)
}
