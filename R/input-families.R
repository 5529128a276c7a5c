# Each column's family and parameter.

read_family_names <- function(family) {
  if (is.function(family) || inherits(family, "family")) {
    stop_tldag("Give {.arg family} by name, as in {.code family = \"poisson\"}.", "argument")
  }
  if (is.factor(family)) stats::setNames(as.character(family), names(family)) else family
}

# Gives, by column, the `declared` family, the core's `family` and `parameter` (NA: to be estimated), the
# `support`, and whether it is a count that `has_strays`. Unless `extended`, an automatic column is a count or
# else gamma.
read_families <- function(data, family = "auto", trials = NULL, size = NULL, shape = NULL, extended = FALSE) {
  family <- read_family_names(family)
  is_label <- colnames(data$x) %in% data$labels
  by_node <- function(value, default, arg) {
    c(by_column(value, without_labels(data), default, arg), rep(default, sum(is_label)))
  }
  declared <- replace(by_node(family, "auto", "family"), is_label, "binomial")
  check_family_names(declared)
  refuse_amount_families(data, declared)
  kinds <- column_kinds(data)
  open <- declared == "auto"
  is_factor <- is_label |
    declared %in% c("auto", label_families) & is.na(kinds) & colnames(data$x) %in% names(data$levels)
  declared[is_factor & !open] <- "binomial"
  core <- ifelse(is.na(kinds), replace(family_table[declared, "core"], is_factor, "binomial"), kinds)
  core[open & colnames(data$x) %in% colnames(data$trials)] <- "binomial"
  support <- family_table[core, "support"]
  support[support == "any"] <- seen_supports(data$summary, extended)[support == "any"]
  has_strays <- stray_columns(data, open & support != "count")
  support[has_strays] <- "count"
  core[core == "auto" & support == "positive" & !extended] <- "gamma"
  parameter <- replace(family_table[declared, "fixed"], is_factor, 1)
  argument <- family_table[declared, "argument"]
  argument[open & support == "positive"] <- "shape"
  given <- list(trials = trials, size = size, shape = shape)
  for (arg in names(Filter(Negate(is.null), given))) {
    takes <- argument %in% arg & !is_factor
    values <- by_node(given[[arg]], NA, arg)
    parameter[takes] <- check_parameters(values[takes], colnames(data$x)[takes], arg)
    warn_if_unused(values, takes, declared, arg)
  }
  # A measurement whose shape is given is gamma.
  core[core == "auto" & !is.na(parameter)] <- "gamma"
  parameter[colnames(data$x) %in% colnames(data$trials) & core == "binomial"] <- NA
  list(declared = declared, family = core, parameter = parameter, support = support, has_strays = has_strays)
}

# What kind of values each column holds. Doubles beyond 2^53 are whole whatever they measure.
seen_supports <- function(summary, extended) {
  if (!extended) {
    return(ifelse(has_fractions(summary), "positive", "count"))
  }
  is_count <- !has_fractions(summary) & summary$minimum >= -count_slack & summary$maximum <= 2^53
  c("real", "nonnegative", "positive", "count")[ifelse(is_count, 4L, 2L + sign(summary$minimum))]
}

# The trials by row of the columns that are binomial. Those of others are ignored, like any parameter.
binomial_trials <- function(data, families) {
  kept <- colnames(data$trials) %in% colnames(data$x)[families$family == "binomial"]
  if (any(kept)) data$trials[, kept, drop = FALSE]
}

# Values all near zero are a measurement on a small scale, not zeros with rounding error.
has_fractions <- function(summary) {
  summary$fractional > 0 | (summary$inexact > 0 & summary$minimum > -0.5 & summary$maximum < 0.5)
}

# A value for each column, from one for all, one each, or some by name.
by_column <- function(value, data, default, arg) {
  nodes <- colnames(data$x)
  if (is.list(value) && all(lengths(value) == 1L)) {
    value <- unlist(value)
  }
  if (!is.atomic(value) || length(value) == 0L) {
    stop_argument(arg, "a vector", value)
  }
  if (!is.null(names(value))) {
    strays <- names(value)[duplicated(names(value)) | !nzchar(names(value))]
    if (length(strays) > 0L) {
      stop_tldag("{.arg {arg}} has a repeated or empty name: {.val {strays[1L]}}.", "argument")
    }
    value <- value[!names(value) %in% setdiff(names(data$columns), nodes)]
    return(replace(rep(default, length(nodes)), match_nodes(names(value), nodes, arg), value))
  }
  if (length(value) == length(data$columns)) {
    return(as.vector(value[data$columns]))
  }
  if (!length(value) %in% c(1L, length(nodes))) {
    stop_tldag(
      c(
        "{.arg {arg}} has {length(value)} entries for {length(nodes)} column{?s}.",
        i = "Give one for all, one for each, or name the columns that they are for."
      ),
      "argument"
    )
  }
  rep_len(value, length(nodes))
}

check_family_names <- function(family) {
  unknown <- as.character(setdiff(family, rownames(family_table)))
  if (length(unknown) > 0L) {
    stop_tldag(
      c(
        "Unknown {.arg family} {.val {some(unknown)}}.",
        suggest_name(unknown[1L], rownames(family_table)),
        i = "The families are {.val {rownames(family_table)}}."
      ),
      "argument"
    )
  }
}

check_parameters <- function(values, nodes, arg) {
  valid <- is.na(values)
  if (is.numeric(values)) {
    valid <- valid | (values >= 1 / size_limits$parameter & values <= size_limits$parameter)
    valid <- valid & (arg != "trials" | is.na(values) | values == round(values))
  }
  if (!all(valid)) {
    first <- which(!valid)[1L]
    stop_tldag(
      c(
        "{.arg {arg}} for column {.val {nodes[first]}} must be a positive
         {if (arg == 'trials') 'whole '}number up to {size_limits$parameter}, not
         {describe_value(values[first])}.",
        i = "Leave it out, or give {.code NA}, to have it estimated."
      ),
      "argument",
      columns = nodes[first]
    )
  }
  as.double(values)
}

# An entry for another family is ignored, but `trials = 10` alone most likely lacks its family.
warn_if_unused <- function(values, takes, declared, arg) {
  if (!any(takes) && any(!is.na(values) & declared == "auto")) {
    warn_tldag(
      c(
        "{.arg {arg}} is ignored, as no column has the family that takes it.",
        i = "Set {.arg family} to {.val {rownames(family_table)[family_table$argument %in% arg][1L]}}
             for those columns."
      ),
      "unused_argument"
    )
  }
}
