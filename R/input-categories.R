# Columns of three or more labels. They hold the codes 0, 1 and so on, in the order of `data$levels`, and
# `data$kinds` says which are "categorical" and which "ordinal".

label_families <- c("categorical", "ordinal")

# For each column of `data`, its kind, or NA if it holds amounts or no more than two levels.
column_kinds <- function(data, names = colnames(data$x)) {
  kinds <- data$kinds[lengths(data$levels[names(data$kinds)]) > 2L]
  unname(c(kinds, character())[match(names, names(kinds))])
}

has_categories <- function(data) {
  any(lengths(data$levels) > 2L)
}

# `data` without the columns of some `kinds`, for a check that reads values as amounts.
without_kinds <- function(data, kinds = label_families) {
  is_dropped <- column_kinds(data) %in% kinds
  if (any(is_dropped)) drop_columns(data, is_dropped) else data
}

# `data` with only those labels that its rows use, now that some rows and columns may have gone.
drop_unused_levels <- function(data) {
  for (part in frame_parts) {
    data[part] <- list(or_null(data[[part]][names(data[[part]]) %in% colnames(data$x)]))
  }
  for (name in colnames(data$x)[!is.na(column_kinds(data))]) {
    used <- sort(unique(data$x[, name]))
    if (length(used) < length(data$levels[[name]])) {
      data$x[, name] <- match(data$x[, name], used) - 1
      data$levels[[name]] <- data$levels[[name]][used + 1]
      data$as_given[[name]] <- data$as_given[[name]][used + 1, drop = TRUE]
      data$summary <- summarise_columns(data$x)
    }
  }
  data
}

# A family of amounts would read the codes as such.
refuse_amount_families <- function(data, declared) {
  columns <- colnames(data$x)[!is.na(column_kinds(data)) & !declared %in% c("auto", label_families)]
  if (length(columns) > 0L) {
    stop_tldag(
      c(
        "{cli::qty(columns)}Column{?s} {.val {some(columns)}} {?holds/hold} labels, which the family
         {.val {declared[match(columns[1L], colnames(data$x))]}} cannot take.",
        i = "Name the families of the other columns alone, or adjust for these as {.arg covariates}.",
        i = "If the labels stand for amounts, convert them to numbers."
      ),
      "column_type",
      columns = columns
    )
  }
}

# Pairs, by name, of a categorical column and another that it fixes, or of which it is the class, as cut()
# gives it. Their codes have no order, so each is given the one in which it would be in step with the other.
category_ties <- function(data) {
  is_category <- column_kinds(data) %in% "categorical"
  if (!any(is_category) || ncol(data$x) > most_searched_columns) {
    return(NULL)
  }
  probe <- probe_rows(data)
  is_tied <- function(first, second) {
    values <- as.matrix(data$x[, c(first, second)])
    values <- values[stats::complete.cases(values), , drop = FALSE]
    own <- if (is_category[first]) 1L else 2L
    values[, own] <- match(values[, own], unique(values[order(values[, 3L - own]), own]))
    follow_in_step(values[, 1L], values[, 2L, drop = FALSE])
  }
  pairs <- lapply(which(!constant_columns(data)), function(first) {
    rows <- probe[order(probe[, first], na.last = NA), is_category[first] | is_category, drop = FALSE]
    moves <- diff(rows) != 0
    seconds <- match(colnames(rows), colnames(probe))
    is_open <- colSums(moves & diff(sort(probe[, first])) == 0, na.rm = TRUE) == 0 &
      (is_category[first] | colSums(moves, na.rm = TRUE) <= data$summary$maximum[seconds])
    seconds <- Filter(function(second) is_tied(first, second), setdiff(seconds[is_open], first))
    lapply(seconds, function(second) colnames(probe)[c(first, second)])
  })
  pairs <- unname(unlist(pairs, recursive = FALSE))
  or_null(pairs[!duplicated(lapply(pairs, sort))])
}
