# Cells that are not of their column's kind: fractions among counts, and codes for a missing value.

# Up to this share of a count's values that are not 0 may be fractions.
most_strays <- 0.1

# A column has no more codes than this.
most_codes <- 5L

# So many rows must be lacking from the gap that sets codes apart. A tail of counts often ends in a 9 by
# chance, while a negative value is odd in itself.
lacking_rows <- c(negative = 7, high = 20)

# Which of the `open` columns are counts but for some fractions, which are then rounded.
stray_columns <- function(data, open) {
  summary <- data$summary
  suspect <- open & summary$fractional > 0 & summary$inexact <= nrow(data$x) / 2 &
    summary$minimum >= -count_slack & summary$maximum <= 2^53
  suspect[suspect] <- vapply(which(suspect), function(node) has_strays(node_values(data, node)), NA)
  suspect
}

# They are few, or they are all the mean of the rest, which then stood in for missing cells. But fractions at
# one end of the range show how a measurement was recorded: to a few digits, or in a diluted sample if high.
has_strays <- function(values) {
  values <- values[!is.na(values)]
  is_stray <- abs(values - round(values)) > count_slack
  strays <- unique(values[is_stray])
  counts <- values[!is_stray & values > 0.5]
  ends <- stats::quantile(counts, c(most_strays, 1 - most_strays))
  if (length(counts) == 0L || length(strays) > 2L && (max(strays) < ends[1L] || min(strays) > ends[2L])) {
    return(FALSE)
  }
  rest <- values[!is_stray]
  slack <- 0.05 + 2 * stats::sd(rest) / sqrt(length(rest))
  is_mean <- length(strays) == 1L && abs(strays - mean(rest)) < slack
  is_mean && length(unique(rest)) > 2L || sum(is_stray) <= most_strays * (length(counts) + sum(is_stray))
}

# `data` is not yet rounded.
warn_about_strays <- function(data, families) {
  columns <- colnames(data$x)[families$has_strays]
  if (length(columns) > 0L) {
    values <- node_values(data, which(families$has_strays)[1L])
    first <- which(is_fraction(values))[1L]
    warn_tldag(
      c(
        "Column{?s} {.val {some(columns)}} {?holds/hold} counts with some fractions, which were rounded.",
        x = "Row {data$rows[first]} of {.val {columns[1L]}} is {describe_value(values[first])}.",
        i = "If those stand for missing cells, make them {.code NA}. For a measurement, name the family."
      ),
      "stray_fractions",
      columns = columns, row = data$rows[first]
    )
  }
}

# A code such as -9 or 999 would be fitted as data, and rows that have it in several columns would link those.
refuse_missing_codes <- function(data, open, arg) {
  summary <- data$summary
  is_negative <- summary$minimum <= -1 & summary$minimum == round(summary$minimum)
  suspect <- open & (is_negative | is_nines(summary$maximum) | is_nines(-summary$minimum))
  codes <- lapply(which(suspect), function(node) {
    values <- c(stats::na.omit(node_values(data, node)))
    unique(c(negative_codes(values), high_codes(values), -high_codes(-values)))
  })
  suspect[suspect] <- lengths(codes) > 0L
  codes <- Find(length, codes)
  refuse_values(
    data, suspect, function(values) values %in% codes,
    paste("what looks like a code for a missing value,", word_list(format(sort(codes), trim = TRUE))),
    "Replace such codes by {.code NA}. If they are real values, name the column's family, such as
     {.val normal} or {.val freeform}.", arg
  )
}

# The negative values, if they are a lone one or a few whole numbers that lie apart.
negative_codes <- function(values) {
  codes <- sort(unique(values[values < 0]))
  rest <- values[values >= 0]
  if (!length(codes) %in% seq_len(most_codes) || any(codes != round(codes)) || length(rest) == 0L) {
    return(NULL)
  }
  # Where every row has a negative value of its own, those are a tail unless they read like -8 and -99.
  if (length(codes) > 1L && !anyDuplicated(values[values < 0]) && !all(grepl("^-9*[0-9]$", codes))) {
    return(NULL)
  }
  is_lone <- length(codes) == 1L && (codes < -2 || max(rest) > 2) && length(unique(rest)) > 1L
  if (is_lone || lie_apart(values[values < 0], rest, lacking_rows[["negative"]])) codes
}

is_nines <- function(values) {
  grepl("^9+([.]9+)?$", sprintf("%.15g", values))
}

# The highest values, if they are nines such as 999 or 99.9, perhaps with 997 and 998, far above the others.
# Doses of 1, 3 and 9 are no codes, so a 9 must be rare, and two other values must be a yes and a no.
high_codes <- function(values) {
  if (!is_nines(max(values))) {
    return(numeric())
  }
  is_code <- values %in% (max(values) - 0:3) & values > 6 | values %in% (max(values) / 9 * 7:8)
  rest <- values[!is_code]
  is_few <- mean(is_code) < (if (max(values) < 10) 0.25 else 0.5) && sum(is_code) > 2L
  # These are set aside as wild cells, which gives the graph of the table without them.
  is_wild <- mean(is_code) <= 0.01 && min(values[is_code], Inf) > 10 * max(abs(rest), 0)
  is_far <- is_few && !is_wild && max(values) > 1.5 * max(rest) &&
    (length(unique(rest)) > 2L || diff(range(rest)) == 1)
  unique(values[is_code & (is_far && lie_apart(-values[is_code], -rest, lacking_rows[["high"]]))])
}

# Whether the values `low` leave gaps below the `rest` that no tail would. A tail grows towards the centre, so
# each step of a gap should hold as many rows as the value below it. A single row may be a far outlier.
lie_apart <- function(low, rest, lacking) {
  levels <- sort(unique(rest))
  if (length(levels) < 2L) {
    return(FALSE)
  }
  step <- max(stats::median(diff(utils::head(levels, 10L))), 1)
  codes <- sort(unique(low))
  rows <- tabulate(match(low, codes))
  gaps <- diff(c(codes, levels[1L])) / step - 1
  rows[length(rows)] <- length(low)
  any(rows > 1L & rows * gaps >= lacking)
}
