# The prior odds of a direction, from how the two columns are filled. Doses, groups, years and other things
# that were set or given take each of their values many times. What they produce also has values that occur
# only once, at least in its tails. This is a habit of tables and no law, so it counts only where the models
# do not hold.

# The log odds are so many times the difference of the two columns' shares of such values. No theory gives the
# number, so bench/doubt.R fits it to real tables.
set_weight <- 3

# From this trust on, the prior would not show.
full_trust <- 0.999

# For some pairs of nodes, by how much more of its values occur only once in `to` than in `from`. Of two
# counts the larger always has more, and levels and series have other signs of direction.
set_leads <- function(fit, from, to, is_asked = TRUE) {
  nodes <- fit$nodes
  counts_up <- vapply(fit$histograms, function(bins) bins$count && bins$breaks[1L] <= 0, NA)
  is_count <- family_table[nodes$family, "support"] == "count" | nodes$node %in% names(which(counts_up))
  is_count <- is_count & is.na(node_kinds(fit)) & !nodes$trials %in% 1
  is_asked <- is_asked & !(is_count[from] & is_count[to]) & is.null(fit$levels) & is.null(fit$data$history)
  ends <- unique(c(from[is_asked], to[is_asked]))
  shares <- replace(numeric(nrow(nodes)), ends, vapply(ends, single_share, 0, fit = fit))
  finite_or_zero(shares[to] - shares[from]) * is_asked
}

# The share of a node's distinct values that occur only once.
single_share <- function(node, fit) {
  mean(value_rows(fit, node) < 1.5)
}

# The weight of each distinct value of a node, among those that are `read`.
value_rows <- function(fit, node, read = Negate(is.na)) {
  values <- node_values(fit$data, node)
  is_read <- read(values)
  weights <- rep_len(fit$data$weights %||% 1, length(values))[is_read]
  c(rowsum(weights, match(values[is_read], values), reorder = FALSE))
}

# The `evidence` of edge_evidence(), in which "design" is the basis of a direction that owes most of its odds
# to its lead.
with_design_basis <- function(evidence) {
  odds <- function(weight) stats::qlogis(direction_probability(evidence, weight = weight))
  is_led <- evidence$set_lead > 0 & odds(set_weight) > pmax(2 * odds(0), odds(0) + 0.5)
  evidence$basis[is_led] <- "design"
  evidence
}
