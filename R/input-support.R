# Whether each column's values can come from its family.

# A count of zero may be off by rounding too.
count_slack <- 1e-6

# Refuses values outside each family's support. Returns `data` with its counts exactly whole.
check_support <- function(data, families, arg = "x") {
  data <- round_counts(data, families$has_strays)
  summary <- data$summary
  counts <- families$support == "count"
  refuse_negative(data, arg, families$support != "real", slack = count_slack * counts)
  refuse_missing_codes(data, families$declared == "auto" & is.na(column_kinds(data)), arg)
  refuse_values(
    data, counts & has_fractions(summary), is_fraction, "a count that is not a whole number",
    "Give raw counts, with any normalisation as an {.arg offset}, or use {.code family = \"gamma\"}.", arg
  )
  check_positive(data, families$support == "positive", families$declared == "auto", arg)
  refuse_values(
    data, families$family == "thinned" & summary$maximum > size_limits$thinned,
    function(values) values > size_limits$thinned, paste("a count above", size_limits$thinned),
    "Thinning sums over every split of a count. For counts this large use the family
     {.val discrete_normal}.", arg
  )
  data <- round_counts(data, counts & summary$inexact > 0)
  over <- families$family == "binomial" & data$summary$maximum > families$parameter
  over <- over & !is.na(over)
  trials <- families$parameter[over][1L]
  refuse_values(
    data, over, function(values) values > trials, paste("a count above its", trials, "trials"),
    "Raise {.arg trials}, or leave it out to have it estimated.", arg
  )
  check_successes(data, arg)
  data
}

refuse_negative <- function(data, arg, columns = TRUE, slack = count_slack) {
  suspect <- columns & data$summary$minimum < -slack
  refuse_values(
    data, suspect, function(values) values < -rep_len(slack, length(suspect))[suspect][1L],
    "a negative value",
    "Counts and positive measurements are given raw, not centred, scaled or logged. Values of either sign need
     the family {.val normal}.", arg
  )
}

# Points at the first clear fraction, or failing that at the first value that is not whole.
is_fraction <- function(values) {
  gap <- abs(values - round(values))
  gap > 0 & gap >= min(max(gap, na.rm = TRUE), 1e-6)
}

check_positive <- function(data, gamma, chosen, arg) {
  zero <- gamma & data$summary$minimum <= 0
  refuse_values(
    data, zero & chosen, function(values) values != round(values), "both zeros and fractions",
    "Counts must be whole, and gamma values above zero. Give raw counts, with any normalisation as an
     {.arg offset}.", arg
  )
  refuse_values(
    data, zero, function(values) values <= 0, "a zero, which its family cannot take",
    "Use a count family or {.val zigamma} for it, or remove such rows.", arg
  )
  least <- 1 / size_limits$value
  refuse_values(
    data, gamma & data$summary$minimum < least, function(values) values < least,
    paste("a value below the limit of", least), "Rescale the column.", arg
  )
}

round_counts <- function(data, inexact) {
  if (!any(inexact)) {
    return(data)
  }
  # Adding zero turns the -0 of round(-1e-12) into 0.
  if (is_sparse(data$x)) {
    entries <- rep(inexact, diff(data$x@p))
    data$x@x[entries] <- round(data$x@x[entries]) + 0
  } else {
    data$x[, inexact] <- round(data$x[, inexact]) + 0
  }
  data$summary <- summarise_columns(data$x)
  data
}
