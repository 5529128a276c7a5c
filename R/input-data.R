# A table with what goes with its rows, complete and finite. The result holds what `fit$data` does: `x`,
# `offset`, `covariates` (a model matrix), `coding` (see code_covariates()), `weights`, `trials` (a matrix,
# for the nodes whose rows have their own), what read_frame() found in the `frame` that `x` came from, and
# `rows` (which of the user's were kept). It also holds `columns` (likewise), `column_trials` (the other
# trials) and `summary` (see summarise_columns()). `labels` may hold the rows' `time`, `series` and `groups`,
# and the number of `lags`; see R/input-history.R and R/input-groups.R for what becomes of those. `weighs`
# says whether the method takes weights, and a table in blocks brings its `glimpse`. With a `family`, two
# numbers can be levels too.
read_data <- function(x, offset = NULL, covariates = NULL, na_action = "fail", threads = 1L, arg = "x",
                      weights = NULL, trials = NULL, frame = NULL, targets = NULL, labels = list(),
                      absorb = FALSE, weighs = TRUE, glimpse = NULL, family = NULL) {
  logicals <- if (is.data.frame(x)) names(Filter(is.logical, as.list(x)))
  x <- read_table(x, arg)
  trials <- split_trials(trials, x)
  targets <- read_targets(targets, x)
  weighting <- read_weighting(weights, x)
  data <- list(
    x = x, offset = read_offset(match_rows(offset, x, "offset"), x),
    covariates = read_covariates(match_rows(covariates, x, "covariates"), nrow(x), TRUE), coding = NULL,
    weights = weighting$weights, trials = trials$by_row, column_trials = trials$by_column,
    rows = seq_len(nrow(x)), columns = rep(TRUE, ncol(x)),
    summary = summarise_columns(x, threads), glimpse = whole_glimpse(glimpse)
  )
  data$logicals <- logicals
  data[frame_parts] <- lapply(frame_parts, function(part) frame[[part]])
  # Among these labels a blank is missing.
  refuse_spellings(labels[c("series", "groups")], blank = NULL)
  data$time <- if (!is.null(labels$time)) read_time(labels$time, x, !is.null(labels$series))
  data$series <- read_labels(labels$series, x, "series")
  data$groups <- read_labels(labels$groups, x, "groups")
  data <- drop_padding_columns(drop_identifiers(data, frame$is_identifier), arg)
  data <- if (na_action == "model") drop_scarce_columns(data) else data
  check_column_names(colnames(data$x), which(data$columns), arg)
  refuse_transposed(data$x)
  check_memory(8 * nrow(x) * (2 * min(ncol(x), 16) + 8), "Checking this table")
  data <- drop_index_columns(drop_total_rows(data), arg)
  refuse_pairwise(without_kinds(data), arg)
  layout <- if (weighting$kind == "whole") data
  data <- log_exposure(drop_incomplete_rows(drop_weightless_rows(data), na_action, arg))
  check_finite(data, arg)
  refuse_unlogged(data$offset)
  if (nrow(data$x) > 0L) {
    data <- drop_unused_levels(data)
    data <- if (is.null(family)) data else code_number_levels(data, family)
    data <- weigh_rows(vet_columns(data, threads, arg), weighting$kind, layout, weighs)
  }
  data <- number_groups(add_history(data, labels$lags))
  if (!is.null(data$covariates)) {
    check_enough_rows(nrow(data$x), 1L, arg)
    data$coding <- covariate_coding(data$covariates)
    check_level_counts(data$coding, nrow(data$x))
    # A categorical node has an effect of each level in each of its predictors.
    data <- if (absorb && !"categorical" %in% column_kinds(data)) absorb_factor(data) else data
    data <- code_and_bend(data)
  }
  data$glimpse <- NULL
  check_enough_rows(floor(effective_rows(data)), coded_columns(data), arg, weighted = !is.null(data$weights))
  data <- add_targets(data, targets[data$rows, , drop = FALSE], threads)
  if (!is.null(data$history) && length(data$labels) > 0L) {
    added <- 1 * as.matrix(targets[data$history$rows, data$labels, drop = FALSE])
    data$history$x <- cbind(data$history$x, added)
    if (is.matrix(data$offset)) data$history$offset <- cbind(data$history$offset, 0 * added)
  }
  data
}

# `data` with its `tied` columns, unless it has some that cannot be fitted.
vet_columns <- function(data, threads, arg) {
  refuse_covariate_nodes(data)
  amounts <- without_kinds(data)
  shares <- if (ncol(amounts$x) > 0L) refuse_shares(probe_rows(amounts), arg)
  # A score that is the sum of some ratings is tied to them.
  ranked <- without_kinds(data, "categorical")
  tied <- if (ncol(ranked$x) > 0L) find_ties(ranked, probe_rows(ranked), threads)
  tied <- c(tied, category_ties(data))
  is_new <- length(shares) > 0L && !any(vapply(tied, setequal, NA, shares))
  data$tied <- c(tied, if (is_new) list(shares))
  data
}

# Some rows of `data`, repeats allowed.
take_rows <- function(data, rows, summarise = TRUE) {
  data$x <- data$x[rows, , drop = FALSE]
  for (part in row_parts(data)) {
    data[[part]] <- index_rows(data[[part]], rows)
  }
  data$rows <- data$rows[rows]
  data$summary <- if (summarise) summarise_columns(data$x)
  if (summarise) with_blocks(data, data$blocks) else data
}

# Which of the things that go with the rows `data` has.
row_parts <- function(data) {
  parts <- c(
    "offset", "covariates", "weights", "trials", "targets", "factors", "time", "series", "groups", "shifts",
    "before", "past", "originals"
  )
  Filter(function(part) !is.null(data[[part]]), parts)
}

row_weights <- function(data) {
  as.double(data$weights %||% rep(1, nrow(data$x)))
}

index_rows <- function(values, rows) {
  if (length(dim(values)) == 2L) values[rows, , drop = FALSE] else values[rows]
}

constant_columns <- function(data) {
  data$summary$minimum == data$summary$maximum
}

drop_padding_columns <- function(data, arg) {
  empty <- data$summary$missing == nrow(data$x) & nrow(data$x) > 0L
  if (!any(empty)) {
    return(data)
  }
  if (all(empty)) {
    stop_tldag("{.arg {arg}} holds nothing but missing values.", "missing")
  }
  names <- printable(colnames(data$x)[empty])
  inform_tldag("Dropped {length(names)} empty column{?s}: {.val {some(names)}}.", "padding", columns = names)
  drop_columns(data, empty)
}

# A node needs as many values as a table needs rows.
drop_scarce_columns <- function(data) {
  missing <- data$summary$missing
  scarce <- missing > 0 & nrow(data$x) - missing < rows_needed(0L)
  if (!any(scarce) || all(scarce)) {
    return(data)
  }
  names <- printable(colnames(data$x)[scarce])
  inform_tldag(
    "Left out {.val {some(names)}}, which {cli::qty(names)}{?has/have} fewer than {rows_needed(0L)} values.",
    "scarce",
    columns = names
  )
  drop_columns(data, scarce)
}

# `data$columns` keeps the names of those that are `dropped`, so that an argument may still speak of them.
drop_columns <- function(data, dropped) {
  at <- which(data$columns)[dropped]
  names <- names(data$columns) %||% character(length(data$columns))
  names[at] <- printable(colnames(data$x)[dropped])
  data$columns <- stats::setNames(replace(data$columns, at, FALSE), names)
  data$x <- data$x[, !dropped, drop = FALSE]
  if (is.matrix(data$offset)) {
    data$offset <- data$offset[, !dropped, drop = FALSE]
  }
  data$summary <- lapply(data$summary, `[`, !dropped)
  data
}

drop_incomplete_rows <- function(data, na_action, arg) {
  if (!any(data$summary$missing > 0) && !anyNA(data[row_parts(data)], recursive = TRUE)) {
    return(data)
  }
  gaps <- missing_by_row(data$x)
  empty <- gaps == ncol(data$x)
  if (any(empty)) {
    inform_tldag(
      c(
        "Dropped {sum(empty)} empty row{?s}: {some(data$rows[empty])}.",
        i = if (na_action == "model") "Missing cells are modelled only in a row that has some value."
      ),
      "padding",
      rows = data$rows[empty]
    )
    data <- take_rows(data, !empty)
  }
  incomplete <- gaps[!empty] > 0L & na_action != "model"
  for (extra in data[row_parts(data)]) {
    incomplete <- incomplete | !stats::complete.cases(extra)
  }
  if (!any(incomplete)) {
    return(data)
  }
  rows <- data$rows[incomplete]
  if (na_action != "omit") {
    data$summary$missing <- data$summary$missing * (na_action == "fail")
    stop_missing(data, rows, arg, na_action == "model")
  }
  inform_tldag("Dropped {length(rows)} row{?s} with missing values: {some(rows)}.", "omitted", rows = rows)
  take_rows(data, !incomplete)
}

missing_by_row <- function(x) {
  if (is_sparse(x)) tabulate(x@i[is.na(x@x)] + 1L, nrow(x)) else unname(rowSums(is.na(x)))
}

stop_missing <- function(data, rows, arg, is_modelled = FALSE) {
  columns <- colnames(data$x)[data$summary$missing > 0]
  covariates <- names(Filter(anyNA, data$covariates))
  others <- c("offset", "weights", "trials", "time", "series", "groups")
  others <- Filter(function(part) anyNA(data[[part]]), others)
  stop_tldag(
    c(
      "{length(rows)} row{?s} {?has/have} missing values; the first is row {rows[1L]}.",
      x = if (length(columns) > 0L) "In {.arg {arg}}: {.val {some(columns)}}.",
      x = if (length(others) > 0L) "In {.arg {others}}.",
      x = if (length(covariates) > 0L) "In {.arg covariates}: {.val {some(covariates)}}.",
      x = if (is_modelled) "Only missing cells of the table itself can be modelled.",
      i = "Fill them in or remove those rows. In a fit, {.code na_action = \"omit\"} removes them.",
      i = if (length(columns) > 0L) {
        "{.code na_action = \"model\"} keeps rows with missing cells of the table."
      }
    ),
    "missing",
    columns = c(columns, covariates), rows = rows
  )
}

check_finite <- function(data, arg) {
  extreme <- pmax(data$summary$maximum, 0 - data$summary$minimum)
  refuse_values(data, extreme == Inf, is.infinite, "an infinite value", "Correct it or remove the row.", arg)
  refuse_values(
    data, extreme > size_limits$value, function(values) abs(values) > size_limits$value,
    paste("a value beyond the limit of", size_limits$value), "Rescale the column.", arg
  )
  check_offset_values(data$offset, data$rows)
  check_covariate_values(data$covariates, data$rows)
}

# Stops at the first value that `is_bad` in the first of the `suspect` columns, if there is one.
refuse_values <- function(data, suspect, is_bad, what, remedy, arg) {
  if (!any(suspect)) {
    return(invisible())
  }
  columns <- colnames(data$x)[suspect]
  values <- node_values(data, which(suspect)[1L])
  first <- which(is_bad(values))[1L]
  stop_tldag(
    c(
      "In {.arg {arg}}, column {.val {columns[1L]}} has {what}: row {data$rows[first]} is
       {describe_value(values[first])}.",
      x = if (length(columns) > 1L) "The same goes for {.val {some(columns[-1L])}}.",
      i = remedy
    ),
    "value",
    columns = columns, row = data$rows[first], value = values[first]
  )
}

# A node needs a row for its intercept, its size or shape, one parent and each covariate, and two to spare.
rows_needed <- function(covariates) {
  5L + covariates
}

check_enough_rows <- function(rows, covariates, arg = "x", needed = rows_needed(covariates),
                              weighted = FALSE) {
  if (rows < needed) {
    stop_tldag(
      c(
        "{.arg {arg}} has {rows} usable row{?s}, and at least {needed} are needed.",
        i = if (covariates > 0L) "That allows for {covariates} column{?s} of coded covariates.",
        i = if (weighted) {
          "Sampling weights count as their effective number of rows. Frequencies with fractions need {.fn I},
           and count as their sum."
        }
      ),
      "too_few_rows",
      needed = needed
    )
  }
}
