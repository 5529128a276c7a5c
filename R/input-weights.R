# What a row holds beside its values: how many times it counts, and its own numbers of trials.

# NULL, or how many times each new row counts.
read_weights <- function(weights, x) {
  weighting <- read_weighting(weights, x)
  if (weighting$kind == "sampling") effective_weights(weighting$weights) else weighting$weights
}

# The `weights`, NULL or a number for each row, and their `kind`: "none"; "stated" as frequencies by I();
# "whole", which may be frequencies; or "sampling". Missing values pass here; they are judged with those of
# the table.
read_weighting <- function(weights, x) {
  if (is.null(weights)) {
    return(list(kind = "none"))
  }
  is_stated <- inherits(weights, "AsIs") || is.list(weights) && any(vapply(weights, inherits, NA, "AsIs"))
  weights <- match_rows(weights, x, "weights")
  if (is.data.frame(weights) && ncol(weights) == 1L) {
    weights <- weights[[1L]]
  }
  if (!holds_numbers(weights)) {
    stop_argument("weights", "a number for each row", weights)
  }
  check_row_count(weights, nrow(x), "weights")
  weights <- known_numbers(weights)
  row <- which(weights < 0 | weights > size_limits$weight)[1L]
  if (!is.na(row)) {
    stop_tldag(
      "{.arg weights} must be from 0 to {size_limits$weight}, but row {row} is {weights[row]}.", "value",
      row = row, value = weights[row]
    )
  }
  # A share times its total is whole only up to rounding error.
  is_whole <- all(abs(weights - round(weights)) <= 1e-9 * weights, na.rm = TRUE)
  list(
    weights = if (is_whole) round(weights) else weights,
    kind = if (is_stated) "stated" else if (is_whole) "whole" else "sampling"
  )
}

# `data` with weights whose sum is the number of independent rows that it is worth. `layout` is the table
# before any row was dropped, since empty cells are part of a table of frequencies.
weigh_rows <- function(data, kind, layout, weighs) {
  if (kind == "stated") {
    return(data)
  }
  if (kind == "whole" && any(data$weights > 1)) {
    return(weigh_frequencies(data, layout))
  }
  data <- drop_zero_rows(data)
  data$has_sampling_weights <- kind == "sampling"
  with_effective_weights(discount_copies(data, weighs))
}

with_effective_weights <- function(data) {
  if (isTRUE(data$has_sampling_weights) || !is.null(data$originals)) {
    data$weights <- effective_weights(data$weights, data$originals)
  }
  data
}

# Sampling weights say which rows matter more, and not how many there are. They are scaled to sum to Kish's
# effective sample size, so that a weighted mean has the variance that their sum implies. Rows of one
# `original` are one draw.
effective_weights <- function(weights, original = NULL) {
  weights <- weights / max(weights, .Machine$double.xmin, na.rm = TRUE)
  draws <- if (is.null(original)) weights else rowsum(weights, original)
  weights * sum(draws, na.rm = TRUE) / max(sum(draws^2, na.rm = TRUE), 1)
}

drop_weightless_rows <- function(data) {
  weightless <- data$weights %in% 0
  if (!any(weightless)) {
    return(data)
  }
  rows <- data$rows[weightless]
  inform_tldag("Dropped {length(rows)} row{?s} of weight 0: {some(rows)}.", "weightless", rows = rows)
  take_rows(data, !weightless)
}

# The number of rows that `data` stands for.
effective_rows <- function(data) {
  if (is.null(data$weights)) nrow(data$x) else sum(data$weights)
}

# `count` evenly spaced rows, each repeated in proportion to its weight. By default whole weights are the
# repeats.
repeated_rows <- function(data, count = min(max(round(effective_rows(data)), nrow(data$x)), 1e5)) {
  if (is.null(data$weights)) {
    return(seq_len(nrow(data$x)))
  }
  findInterval((seq_len(count) - 0.5) / count * sum(data$weights), cumsum(data$weights)) + 1L
}

# Splits `trials` into those `by_column`, as read_families() takes them, and a matrix of those `by_row` with a
# column for each node that has them. `nodes` are the columns of the user's table, and `x` has its rows.
split_trials <- function(trials, x, nodes = colnames(x)) {
  if (length(dim(trials)) == 2L && (nrow(trials) > 1L || nrow(x) == 1L)) {
    trials <- match_rows(trials, x, "trials")
    if (is.null(colnames(trials)) || !any(colnames(trials) %in% nodes)) {
      if (ncol(trials) != length(nodes)) {
        stop_tldag(
          "{.arg trials} needs the names of its nodes, or a column for all {length(nodes)}.", "argument"
        )
      }
      colnames(trials) <- nodes
    }
    check_row_count(trials, nrow(x), "trials")
    trials <- as.matrix(read_table(trials, "trials"))
    return(list(by_row = check_row_trials(trials[, colSums(!is.na(trials)) > 0L, drop = FALSE], nodes)))
  }
  long <- if (is.list(trials)) lengths(trials) > 1L
  if (!any(long)) {
    if (is.atomic(trials) && length(trials) == nrow(x) && !length(trials) %in% c(0:1, length(nodes)) &&
          !any(names(trials) %in% nodes)) {
      stop_tldag(
        "Say which node these {.arg trials} are for, as in {.code trials = list(node = n)}.", "argument"
      )
    }
    return(list(by_column = trials))
  }
  if (!rlang::is_named(trials)) {
    stop_tldag("{.arg trials} for each row need their node's name, as in {.code list(node = n)}.", "argument")
  }
  by_row <- vapply(trials[long], FUN.VALUE = numeric(nrow(x)), function(values) {
    values <- match_rows(values, x, "trials")
    check_row_count(values, nrow(x), "trials")
    if (holds_numbers(values)) known_numbers(values) else stop_argument("trials", "numeric", values)
  })
  list(by_column = if (!all(long)) trials[!long], by_row = check_row_trials(by_row, nodes))
}

check_row_trials <- function(trials, nodes) {
  if (ncol(trials) == 0L) {
    return(NULL)
  }
  check_column_names(colnames(trials), arg = "trials")
  match_nodes(colnames(trials), nodes, "trials")
  bad <- which(
    trials < 0 | trials > size_limits$parameter | abs(trials - round(trials)) > 1e-6, arr.ind = TRUE
  )
  if (nrow(bad) > 0L) {
    stop_tldag(
      "{.arg trials} must be whole numbers from 0 to {size_limits$parameter}, but row {bad[1L, 1L]} of
       {.val {colnames(trials)[bad[1L, 2L]]}} is {trials[bad[1L, , drop = FALSE]]}.", "value",
      row = bad[1L, 1L], columns = colnames(trials)[bad[1L, 2L]]
    )
  }
  `rownames<-`(round(trials), NULL)
}

# No count may exceed the trials of its row.
check_successes <- function(data, arg) {
  for (node in colnames(data$trials)) {
    refuse_values(
      data, colnames(data$x) == node & any(data$x[, node] > data$trials[, node], na.rm = TRUE),
      function(values) values > data$trials[, node], "a count above the trials of its row",
      "Correct the count or its {.arg trials}.", arg
    )
  }
}
