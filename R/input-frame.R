# The columns of a table as they come: labels become codes, dates become numbers, and identifiers go.

# What people write for a value that they do not have. "None" and "unknown" are answers.
missing_pattern <- "^(#?[Nn][./][Aa][.]?|NA|na|<NA>|NaN|nan|NULL|null|[Mm]issing|MISSING|[-.?]+)$"

frame_parts <- c("levels", "kinds", "as_given", "date_scales")

# Gives the table `x` of numbers, and by name:
# * `levels`: the labels that the codes 0, 1 and so on of a column stand for;
# * `kinds`: "categorical" or "ordinal", for the same columns;
# * `as_given`: their levels as values of the column's own type;
# * `date_scales`: the time_scale() of each column of dates or durations.
#
# `is_identifier` marks the columns that are to be left out. They hold zeros.
read_frame <- function(x, family = "auto", weights = NULL) {
  check_table_shape(x, "x")
  named <- named_kinds(family, x)
  frame <- list(is_identifier = logical(ncol(x)))
  if (!is.data.frame(x) && all(is.na(named))) {
    return(c(frame, list(x = x)))
  }
  columns <- if (is.data.frame(x)) as.list(x) else vector("list", ncol(x))
  if (!is.data.frame(x)) {
    x <- read_table(x)
    columns[!is.na(named)] <- lapply(which(!is.na(named)), function(column) as.numeric(x[, column]))
  }
  names <- colnames(x)
  read <- Map(with_dates_read, columns, names %||% "", !is.na(named))
  frame$date_scales <- or_null(lapply(Filter(is_time, read), time_scale))
  is_labelled <- unlist(Map(is_label_column, read, names, !is.na(named)), use.names = FALSE)
  labels <- stats::setNames(lapply(read[is_labelled], as_labels), names[is_labelled])
  is_crowded <- vapply(labels, has_too_many_levels, NA, weights = weights)
  refuse_crowded(labels[is_crowded & !is.na(named[is_labelled])])
  frame$is_identifier[is_labelled] <- is_crowded
  if (all(frame$is_identifier)) {
    stop_tldag(
      c(
        "{.arg x} holds only identifiers or free text: {.val {some(printable(names))}}.",
        i = if (all(grepl("[;\t|]", levels(labels[[1L]])))) separator_remedy
      ),
      c("too_many_levels", "column_type")
    )
  }
  at <- which(is_labelled & !frame$is_identifier)
  labels <- labels[!is_crowded]
  texts <- vapply(columns[at], is.character, NA)
  refuse_spellings(lapply(labels[texts], levels), blank = NULL)
  inform_about_markers(columns[at], labels)
  frame$levels <- or_null(lapply(labels, levels))
  frame$kinds <- unlist(Map(label_kind, names[at], columns[at], named[at], lengths(frame$levels)))
  frame$as_given <- or_null(Map(given_levels, labels, columns[at]))
  read[at] <- lapply(labels, function(column) as.integer(column) - 1)
  read[frame$is_identifier] <- list(numeric(nrow(x)))
  for (column in which(is_labelled | vapply(read, holds_classed_numbers, NA))) {
    values <- known_numbers(read[[column]])
    if (is.data.frame(x)) x[[column]] <- values else x[, column] <- values
  }
  c(frame, list(x = x))
}

or_null <- function(values) {
  if (length(values) > 0L) values
}

# For each column, the family that was named for it if that is one of labels, or else NA.
named_kinds <- function(family, x) {
  if (!any(unlist(family) %in% label_families)) {
    return(rep(NA_character_, ncol(x)))
  }
  heading <- matrix(0, 0L, ncol(x), dimnames = list(NULL, colnames(x) %||% sprintf("V%d", seq_len(ncol(x)))))
  family <- by_column(family, list(x = heading), "auto", "family")
  replace(family, !family %in% label_families, NA)
}

# Dates, durations and the like, for which is.numeric() does not vouch.
holds_classed_numbers <- function(column) {
  is_flat(column) && !is.factor(column) && !is.numeric(column) && is.numeric(unclass(column))
}

# Text that is misread is left as it is, for read_table() to say why it is no numbers.
is_label_column <- function(column, name, is_named) {
  is_text <- is.character(column) || is.factor(column)
  if (!is_flat(column) || !is_text && !(is_named && holds_numbers(column))) {
    return(FALSE)
  }
  text <- trimws(label_text(unique(column)))
  text <- text[!is.na(text)]
  is_unsplit <- all(grepl("[;\t|]", text)) && grepl("[.;\t|]", name, useBytes = TRUE) &&
    mean(grepl("[0-9][;\t|]-?[0-9]", text)) > 0.5
  length(text) > 0L && (is_named || !is_unsplit && !holds_misread_numbers(column, text, name))
}

# `text` holds the distinct values of a `column`. Two numbers are two levels, as they would be if they were
# read as such, but "3" and "n/a" are not. Numbers with leading zeros are labels, and so are those of a column
# that is named like an identifier. A factor is taken as meant, unless it has the signs of many amounts.
holds_misread_numbers <- function(column, text, name) {
  if (length(text) == 2L) {
    return(sum(is.na(suppressWarnings(as.numeric(text)))) == 1L && any(grepl(missing_pattern, text)))
  }
  if (is.factor(column)) {
    return(sum(looks_like_number(text)) > 10L && holds_amounts_as_text(text))
  }
  is_code <- all(grepl("^[0-9]+$", text)) &&
    (any(grepl("^0[0-9]", text)) || grepl(index_pattern, name, ignore.case = TRUE, useBytes = TRUE))
  cells <- trimws(label_text(column))
  !is_code && isTRUE(mean(looks_like_number(cells[!is.na(cells) & !grepl(missing_pattern, cells)])) >= 0.5)
}

# A column as a factor of the labels that it uses. A factor of two levels keeps both.
as_labels <- function(column) {
  text <- label_text(column)
  levels <- if (is.factor(column)) label_text(levels(column)) else sorted_labels(text)
  levels <- unique(levels[!is.na(levels)])
  if (is.character(column)) {
    levels <- without_markers(levels)
    # Which of two is 1 follows factor().
    levels <- if (length(levels) == 2L) sort(levels) else levels
  }
  factor(text, if (length(levels) == 2L) levels else intersect(levels, text))
}

# Beside "+" a "-" is a sign, and "missing" may be the one alternative to "present".
without_markers <- function(labels) {
  plain <- trimws(labels)
  is_marker <- grepl(missing_pattern, plain) & !(startsWith(plain, "-") & "+" %in% plain)
  if (length(labels) == 2L && sum(is_marker) == 1L) labels else labels[!is_marker]
}

inform_about_markers <- function(columns, labels) {
  left_out <- function(labels, column) setdiff(label_text(unique(column)), c(levels(labels), NA))
  markers <- Filter(length, Map(left_out, labels, columns))
  if (length(markers) > 0L) {
    inform_tldag(
      c(
        "Took {.val {some(unique(unlist(markers)))}} for missing in {.val {some(names(markers))}}.",
        i = "To keep such a label as a level, make the column a {.fn factor}."
      ),
      "missing_labels",
      columns = names(markers)
    )
  }
}

# An edge at a column of K levels has at least K - 1 parameters, each charged half the log of the n rows. A
# yes-or-no column gains at most n log(2) from it, even if it is fixed outright. So beyond the K at which the
# two are equal, no such edge could be found. Nor is anything learned from levels of under two rows each.
has_too_many_levels <- function(labels, weights) {
  is_frequency <- is.numeric(weights) && length(weights) == length(labels) &&
    all(weights %% 1 == 0, na.rm = TRUE)
  rows <- sum(as.double(if (is_frequency) weights[!is.na(labels)] else !is.na(labels)), na.rm = TRUE)
  most <- min(1 + 2 * rows * log(2) / log(max(rows, 2)), rows / 2, size_limits$levels)
  nlevels(labels) > max(most, 2)
}

refuse_crowded <- function(labels) {
  if (length(labels) > 0L) {
    stop_tldag(
      c(
        "Column {.val {names(labels)[1L]}} has {nlevels(labels[[1L]])} levels, too many for a node.",
        i = "Merge levels, or leave its {.arg family} at {.val auto}. The rows must be several times as many
             as the levels, of which there may be {size_limits$levels}."
      ),
      "too_many_levels",
      columns = names(labels)
    )
  }
}

# The family of a column of so many labels. `named` is what the user said, or NA.
label_kind <- function(name, column, named, count) {
  is_text <- is.character(column) && anyNA(label_numbers(without_markers(sorted_labels(label_text(column)))))
  if (named %in% "ordinal" && is_text && count > 2L) {
    stop_tldag(
      c(
        "Column {.val {name}} is to be ordinal, but text has no order.",
        i = "Give its levels in order, as in {.code ordered(column, c(\"low\", \"middle\", \"high\"))}."
      ),
      "column_type",
      columns = name
    )
  }
  if (!is.na(named)) named else if (is.ordered(column)) "ordinal" else "categorical"
}

given_levels <- function(labels, column) {
  levels <- levels(labels)
  if (holds_numbers(column)) as.numeric(levels) else factor(levels, levels, ordered = is.ordered(column))
}

# `data` without the columns that read_frame() found to be identifiers.
drop_identifiers <- function(data, is_identifier) {
  if (!any(is_identifier)) {
    return(data)
  }
  names <- printable(colnames(data$x)[is_identifier])
  inform_tldag(
    c(
      "Left out {.val {some(names)}}: {cli::qty(names)}{?an identifier/identifiers} or free text, with too
       many values for {?a node/nodes}.",
      i = "If rows share a subject or a site, name that column in {.arg groups} or {.arg covariates}."
    ),
    "identifier",
    columns = names
  )
  drop_columns(data, is_identifier)
}
