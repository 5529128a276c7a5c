# Levels and their codes. The first level is 0, the second is 1, and so on.

# Two numbers are such levels if each stands in so many rows, or the first is not 0 and in several times as
# many. Fewer could be counts that happened to show no more.
least_level_rows <- 5L

# By name, the levels of those `open` columns that hold two numbers other than 0 and 1, as yes and no that
# were coded 1 and 2 do.
number_levels <- function(x, summary, open) {
  rows <- nrow(x) - summary$missing
  highs <- (summary$sum - rows * summary$minimum) / (summary$maximum - summary$minimum)
  fewest <- pmin(highs, rows - highs)
  is_common <- fewest > least_level_rows - 0.5 | summary$minimum != 0 & rows >= 4L * least_level_rows
  suspect <- open & is_common & abs(highs - round(highs)) < 1e-6 &
    !(summary$minimum == 0 & summary$maximum == 1)
  ends <- function(column) c(summary$minimum[column], summary$maximum[column])
  is_pair <- function(column, rows) all(x[rows, column] %in% c(ends(column), NA))
  first <- utils::head(seq_len(nrow(x)), 20L)
  columns <- Filter(function(column) is_pair(column, first) && is_pair(column, TRUE), which(suspect))
  levels <- lapply(columns, function(column) label_text(ends(column)))
  Filter(function(levels) levels[1L] != levels[2L], stats::setNames(levels, colnames(x)[columns]))
}

# `data` with those columns as 0 and 1, and among its `levels`. A column whose `family` is named keeps its
# values.
code_number_levels <- function(data, family) {
  open <- by_column(family, data, "auto", "family") %in% "auto" & !colnames(data$x) %in% colnames(data$trials)
  levels <- number_levels(data$x, data$summary, open)
  for (name in names(levels)) {
    data$x[, name] <- as.numeric(data$x[, name] == max(data$x[, name], na.rm = TRUE))
  }
  if (length(levels) > 0L) {
    data[c("levels", "summary")] <- list(c(data$levels, levels), summarise_columns(data$x))
  }
  data
}

# `x` with the columns that `levels` names as their codes.
code_levels <- function(x, levels, arg = "x") {
  for (name in intersect(names(levels), colnames(x))) {
    codes <- level_codes(column_named(x, name), levels[[name]], name, arg)
    if (is.data.frame(x)) x[[name]] <- codes else x[, name] <- codes
  }
  x
}

# Where the levels are two words, numbers are the codes themselves, or a share between them.
level_codes <- function(values, levels, name, arg) {
  if (is.null(levels) || !is_flat(values)) {
    return(values)
  }
  if (holds_numbers(values) && length(levels) <= 2L && identical(level_values(levels), c(0, 1))) {
    codes <- known_numbers(values)
    unknown <- which(codes < 0 | codes > length(levels) - 1L)
  } else {
    codes <- match_labels(values, levels, name) - 1
    text <- trimws(label_text(values))
    unknown <- which(is.na(codes) & !is.na(text) & !grepl(missing_pattern, text))
  }
  if (length(unknown) > 0L) {
    stop_tldag(
      "In {.arg {arg}}, {.val {name}} is {.val {label_text(values[unknown[1L]])}}, but its levels are
       {.val {some(levels)}}.",
      "value",
      columns = name
    )
  }
  codes
}

# The numbers that stand for two levels, in arguments and in results: their own if they have any, or 0 and 1.
level_values <- function(levels) {
  numbers <- label_numbers(levels)
  if (length(numbers) %in% 1:2 && !anyNA(numbers)) rep_len(numbers, 2L) else c(0, 1)
}

# Codes as those numbers. A node that is no factor has no `levels`, and keeps its values.
as_level_values <- function(codes, levels) {
  values <- level_values(levels)
  if (identical(values, c(0, 1))) codes else values[1L] * (1 - codes) + values[2L] * codes
}

# The same for a table, so that it can be passed as new rows.
with_level_values <- function(x, levels) {
  for (name in intersect(names(levels), colnames(x))) {
    x[, name] <- as_level_values(x[, name], levels[[name]])
  }
  x
}
