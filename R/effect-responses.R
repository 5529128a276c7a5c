# What is reported of an outcome: its mean or, for a node of labels, the chance of each.

# A row for each response: the first of the `outcomes`, by label and then by step, then the second, and so on.
# It has the position of its `node`, its `label` or NA, and its `step`.
outcome_responses <- function(fit, outcomes, steps = 0L) {
  labels <- as.list(rep(NA_character_, length(outcomes)))
  has_labels <- !is.na(node_kinds(fit, outcomes))
  labels[has_labels] <- lapply(outcomes[has_labels], node_levels, fit = fit)
  list2DF(list(
    node = rep(outcomes, lengths(labels) * (steps + 1L)),
    label = rep(as.character(unlist(labels)), each = steps + 1L), step = rep(0:steps, sum(lengths(labels)))
  ))
}

# A node's responses (a column each) in each row of `setting`. `parents` has a column for each of `edges`.
response_means <- function(fit, node, parents, edges, setting) {
  means <- if (is.na(node_kinds(fit, node))) {
    distribution_given(fit, node, parents, edges, setting)$mean
  } else {
    label_chances(fit, node, parents, edges, setting)
  }
  if (all(is.finite(means))) unname(as.matrix(means)) else stop_overflow(node, fit$nodes$node)
}

# The same for what draw_nodes() gave.
drawn_responses <- function(fit, node, edges, drawn, setting) {
  response_means(fit, node, drawn_parents(fit, edges, drawn), edges, setting)
}

# The same where its values are known to be `x`.
observed_responses <- function(fit, node, x) {
  if (is.na(node_kinds(fit, node))) cbind(x) else outer(x, label_codes(fit, node), `==`) + 0
}

label_codes <- function(fit, node) {
  seq_along(node_levels(fit, node)) - 1
}

# A table of results without its `columns` of labels, if the fit has no node that could fill them.
with_needed_labels <- function(table, fit, columns = "label") {
  if (has_categories(fit$data)) table else table[setdiff(names(table), columns)]
}
