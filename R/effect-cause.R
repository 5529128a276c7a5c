# What is set from outside: a node or a covariate, and its values.

# Gives its `name`, its position as a `node` or else NA, the `values` as they are reported, and for a
# covariate their `codes`: a row per value, in the columns of the fit's covariates that stand for it. An
# absorbed factor has `groups` instead. A cause that is 0 or 1, or a code, has the `levels` that those stand
# for.
read_cause <- function(fit, from, values) {
  if (!(is.character(from) || is.factor(from)) || length(from) != 1L) {
    stop_argument("from", "the name of one node or covariate", from)
  }
  nodes <- fit$nodes$node
  covariates <- names(fit$data$coding$levels)
  at <- match_nodes(from, c(nodes, covariates), "from")
  if (at > length(nodes)) {
    return(covariate_cause(fit, covariates[at - length(nodes)], values))
  }
  has_labels <- !is.na(node_kinds(fit, at))
  values <- values %||%
    as_node_values(fit, at, if (has_labels) label_codes(fit, at) else typical_values(fit, at))
  # Among sampled counts, whose levels take any value, only a 0/1 node is whole.
  values <- check_held_values(values, fit, at, "values", !is.null(fit$levels))
  is_binary <- fit$nodes$trials[at] %in% 1 && all(values %in% 0:1)
  levels <- if (has_labels || is_binary) node_levels(fit, at) %||% 0:1
  list(name = nodes[at], node = at, values = values, levels = levels)
}

# Some of a node's `values` as its user gives them: the labels of codes, or the numbers of two levels.
as_node_values <- function(fit, node, values) {
  if (is.na(node_kinds(fit, node))) {
    as_level_values(values, node_levels(fit, node))
  } else {
    as_given(fit, fit$nodes$node[node], values)
  }
}

covariate_cause <- function(fit, name, values) {
  coding <- fit$data$coding
  levels <- coding$levels[[name]]
  is_absorbed <- name %in% coding$absorbed
  columns <- if (!is_absorbed) covariate_columns(coding, name)
  if (!all(columns %in% colnames(fit$data$covariates))) {
    stop_tldag(
      "The effect of {.val {name}} is unknown: the fit left it out, in whole or in part, as constant or fixed
       by the other covariates.", "argument"
    )
  }
  if (is_absorbed && is.null(values)) {
    stop_tldag(
      "{.val {name}} has {length(levels)} levels. Name those to compare in {.arg values}.", "argument"
    )
  }
  values <- values %||% levels %||% typical_quantiles(fit$data$covariates[repeated_rows(fit$data), columns])
  numbers <- is.numeric(values) || is.logical(values) || is_time(values)
  if (!is.atomic(values) || length(values) == 0L || anyNA(values) ||
        is.null(levels) && !(numbers && all(is.finite(values)))) {
    stop_argument("values", if (is.null(levels)) "finite numbers" else "levels of the covariate", values)
  }
  if (is_absorbed) {
    groups <- level_numbers(values, name, levels)
    return(list(name = name, node = NA_integer_, values = values, groups = groups))
  }
  column <- if (is_time(values)) on_time_scale(values, coding$times[[name]], name) else values
  codes <- code_covariate(if (is.null(levels)) as.double(column) else column, name, levels)
  is_binary <- is.null(levels) && is.numeric(values) &&
    all(c(values, fit$data$covariates[, columns]) %in% 0:1)
  list(
    name = name, node = NA_integer_, values = values, levels = if (is_binary) 0:1,
    codes = with_bends(`colnames<-`(codes, columns), coding)
  )
}

# `setting` with the covariate `cause` at its i-th value in some `rows`.
with_covariate <- function(fit, setting, cause, i, rows) {
  if (is.null(cause$groups)) {
    setting$covariates[rows, colnames(cause$codes)] <- rep(cause$codes[i, ], each = sum(rows))
  } else {
    setting$shifts[rows, ] <- rep(group_shifts(fit, cause$groups[i]), each = sum(rows))
  }
  setting
}

# Whether a node never changes within a series.
is_steady <- function(fit, node) {
  history <- fit$data$history
  !is.null(history) && !is.na(node) && steady_columns(history$x[, node, drop = FALSE], history$series)
}

# The names that code_covariates() gives to the columns of one covariate.
covariate_columns <- function(coding, name) {
  columns <- Map(function(name, levels) {
    colnames(code_covariate(levels[1L] %||% 0, name, levels))
  }, names(coded_levels(coding)), coded_levels(coding))
  make.unique(unlist(columns, use.names = FALSE))[rep(names(columns), lengths(columns)) == name]
}

typical_values <- function(fit, node) {
  typical_quantiles(node_values(fit$data, node)[repeated_rows(fit$data)])
}

typical_quantiles <- function(values) {
  quantiles <- function(values) {
    unique(stats::quantile(values, c(0.05, 0.25, 0.5, 0.75, 0.95), type = 1L, names = FALSE))
  }
  common <- quantiles(values)
  # A node that is nearly always zero would leave nothing to compare with.
  if (length(common) > 1L) common else sort(c(common, quantiles(values[values != common])))
}

# The positions of the nodes that respond; by default all but a cause that is held.
read_outcomes <- function(fit, to, cause) {
  if (is.null(to)) {
    to <- setdiff(fit$nodes$node, fit$nodes$node[cause$node[cause$hold]])
  }
  if (!(is.character(to) || is.factor(to)) || length(to) == 0L) {
    stop_argument("to", "one or more names of nodes", to)
  }
  outcomes <- unique(match_nodes(to, fit$nodes$node, "to"))
  if (cause$hold && cause$node %in% outcomes) {
    stop_tldag("{.arg from} and {.arg to} must differ, but both have {.val {cause$name}}.", "argument")
  }
  outcomes
}

match_one_node <- function(name, fit, arg) {
  if (!(is.character(name) || is.factor(name)) || length(name) != 1L) {
    stop_argument(arg, "the name of one node", name)
  }
  match_nodes(name, fit$nodes$node, arg)
}
