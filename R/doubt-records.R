# Whether a column still holds what its causes made, or was capped, rounded or otherwise recoded since.

# A measurement is coarse if its rows tie as often as among so many equally likely values. A normal one is
# then rounded to a sixth of its standard deviation or more.
few_values <- 20

# For each node, the chance that it does. A table is mostly recoded as a whole, so a node that shows no sign
# of it is as suspect as the rest, unless it is Poisson: that family has no parameter to hide the sign.
faithful_records <- function(fit) {
  idle <- c(fit$data$labels, fit$nodes$node[fit$nodes$flag == "constant"])
  is_own <- !fit$nodes$node %in% idle
  recoded <- is_own & recoded_nodes(fit)
  (1 - recoded) * (1 - (fit$nodes$family != "poisson") * sum(recoded) / max(sum(is_own), 1L))
}

# Which nodes show how they were recorded more than how they arose: those that follow no family, and
# measurements that were rounded to a few values. Such a record has a shape of its own, and its children
# follow the value behind it, so no margin at it can be taken at its word. The same goes for a category,
# whose parents may interact in ways that neither its model nor any test of misfit sees.
recoded_nodes <- function(fit) {
  family <- fit$nodes$family
  is_measured <- family_table[family, "support"] != "count" | family_table[family, "link"] %in% "identity"
  is_free <- family %in% c("freeform", "ordinal", "categorical")
  is_measured <- is_measured & is.null(fit$levels) & !is_free
  is_measured[is_measured] <- vapply(which(is_measured), tie_chance, 0, fit = fit) > 1 / few_values
  is_measured | is_free
}

# That two rows have the same value, apart from a zero that the family expects.
tie_chance <- function(node, fit) {
  values <- node_values(fit$data, node)
  is_read <- !is.na(values) & (values != 0 | family_table[fit$nodes$family[node], "support"] != "nonnegative")
  weights <- rep_len(fit$data$weights %||% 1, length(values))[is_read]
  rows <- rowsum(weights, match(values[is_read], values), reorder = FALSE)
  finite_or_zero(sum(rows * pmax(rows - 1, 0)) / (sum(rows) * (sum(rows) - 1)))
}
