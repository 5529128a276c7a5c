# The checks of qvf_lasso()'s arguments.

# The core's parameter. Gamma's is always 1, since the deviance does not involve the shape.
lasso_parameter <- function(family, trials, size, shape) {
  check_applies(!is.null(trials), "trials", family == "binomial", "family = \"binomial\"")
  check_applies(!is.null(size), "size", family == "negbin", "family = \"negbin\"")
  check_applies(!is.null(shape), "shape", family == "gamma", "family = \"gamma\"")
  if (!is.null(shape)) {
    check_number(shape, 0, open = TRUE)
  }
  if (family == "negbin" && is.null(size)) {
    stop_tldag(
      c("{.code family = \"negbin\"} needs {.arg size}.", i = "{.fn MASS::glm.nb} estimates it, as theta."),
      "argument"
    )
  }
  switch(family,
    binomial = as.double(check_count(trials %||% 1, max = size_limits$parameter, arg = "trials")),
    negbin = check_number(size, 1 / size_limits$parameter, size_limits$parameter),
    1
  )
}

check_lambda <- function(lambda) {
  if (!is.numeric(lambda) || length(lambda) == 0L) {
    stop_argument("lambda", "one or more numbers", lambda)
  }
  refuse_entries(lambda, !is.finite(lambda) | lambda < 0, "lambda", "finite and at least 0")
  as.double(lambda)
}

refuse_entries <- function(values, bad, arg, wanted, remedy = NULL) {
  first <- which(bad)[1L]
  if (!is.na(first)) {
    stop_tldag(
      c("{.arg {arg}} must be {wanted}, but entry {first} is {describe_value(values[[first]])}.", i = remedy),
      if (is.na(values[first])) "missing" else "value",
      row = first
    )
  }
}

# A finite number for each row, from a vector or a table of one column; NULL stays NULL.
read_row_values <- function(values, rows, arg, limit = size_limits$value) {
  if (is.null(values)) {
    return(NULL)
  }
  if (length(dim(values)) == 2L && ncol(values) == 1L) {
    values <- as.numeric(read_table(values, arg))
  }
  if (!holds_numbers(values)) {
    stop_argument(arg, "a numeric vector", values)
  }
  check_row_count(values, rows, arg)
  values <- known_numbers(values)
  refuse_entries(values, is.na(values), arg, "complete", "Fill it in or remove the row.")
  refuse_entries(values, abs(values) > limit, arg, paste("within", limit, "of zero"))
  values
}

# A complete and finite table of predictors, with an offset, in the shape that read_data() gives.
read_predictors <- function(x, offset, arg) {
  x <- read_table(x, arg)
  data <- list(x = x, rows = seq_len(nrow(x)), summary = summarise_columns(x))
  gaps <- data$summary$missing > 0
  refuse_values(data, gaps, is.na, "a missing value", "Fill it in or remove the row.", arg)
  data$offset <- read_row_values(match_rows(offset, x, "offset"), nrow(x), "offset")
  check_finite(data, arg)
  data
}

# Rows of no weight are dropped, so that they cannot make a column or the response seem to vary.
read_lasso_data <- function(x, y, offset, weights, spec) {
  data <- read_predictors(x, offset, "x")
  check_column_names(colnames(data$x))
  y <- read_response(match_rows(y, data$x, "y"), nrow(data$x), spec$family, spec$parameter)
  weights <- read_row_values(match_rows(weights, data$x, "weights"), nrow(data$x), "weights")
  refuse_entries(weights, weights < 0, "weights", "at least 0")
  if (any(weights == 0)) {
    data <- take_rows(data, weights > 0)
  }
  check_enough_rows(nrow(data$x), 0L, needed = 2L)
  data$y <- y[data$rows]
  data$weights <- if (!is.null(weights)) weights[data$rows] / mean(weights[data$rows])
  at_bound <- data$y[1L] == 0 || (spec$family == "binomial" && data$y[1L] == spec$parameter)
  if (all(data$y == data$y[1L]) && (at_bound || is.null(data$offset))) {
    stop_tldag("{.arg y} is {data$y[1L]} in every row used, so there is nothing to fit.", "constant")
  }
  if (spec$family != "binomial") {
    refuse_unlogged(data$offset, is_unlogged(data$offset, data$y))
  }
  data
}

read_response <- function(y, rows, family, trials) {
  if (family == "binomial" && is.factor(y) && nlevels(y) == 2L) {
    y <- as.integer(y) - 1L
  }
  y <- read_row_values(y %||% stop_argument("y", "a numeric vector", y), rows, "y")
  if (family == "gamma") {
    refuse_entries(y, y < 1 / size_limits$value, "y", "above 0 in this family")
    return(y)
  }
  refuse_entries(
    y, y < -1e-6 | abs(y - round(y)) > 1e-6, "y", "a count in this family",
    "Give raw counts, with any normalisation as an {.arg offset}."
  )
  refuse_entries(y, y > size_limits$parameter, "y", paste("at most", size_limits$parameter))
  y <- round(y) + 0
  refuse_entries(
    y, family == "binomial" & y > trials, "y", paste("at most the number of trials,", trials),
    "Give that number as {.arg trials}."
  )
  y
}

read_penalty_factor <- function(penalty_factor, data) {
  factors <- by_column(penalty_factor, data, 1, "penalty_factor")
  if (!is.numeric(penalty_factor)) {
    stop_argument("penalty_factor", "a numeric vector", penalty_factor)
  }
  refuse_entries(factors, is.na(factors) | factors < 0, "penalty_factor", "at least 0")
  unused <- factors == Inf | constant_columns(data)
  if (all(unused)) {
    stop_tldag("Every column of {.arg x} is constant or left out, so there is nothing to fit.", "constant")
  }
  scale <- mean(replace(factors, factors == Inf, 1))
  replace(if (scale > 0) factors / scale else as.double(factors), unused, Inf)
}
