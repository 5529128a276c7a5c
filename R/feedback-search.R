# The best graph with cycles around the nodes that experiments show to lie on one.
# The core searches for it (screens/cycles.rs), in a screen's shifts and correlations, per unit of its `sd`.

# The correlations count as at most so many rows, since the shifts are safer from hidden causes and from
# noise.
most_loop_rows <- 500

# The edges of that graph: `from`, `to`, the `slope` and its `std_error` on the scale of the shifts, and what
# is lost without the arrow (`odds`) or with it turned round (`turned`). Only the `allowed` edges are tried,
# from each of the named `starts`, and a pair is joined both ways only if both edges `may_be_mutual`.
cyclic_edges <- function(screen, allowed, may_be_mutual, starts, knowledge) {
  nodes <- unique(c(allowed))
  nodes <- nodes[order(round(screen$sd[nodes], 9L))]
  model <- cyclic_model(screen, nodes)
  local <- function(edges) stats::na.omit(matrix(match(edges, nodes), ncol = 2L))
  model$charges <- matrix(Inf, length(nodes), length(nodes))
  model$charges[local(allowed)] <- edge_charges(allowed, knowledge) + log1p(model$rows * usual_slope^2) / 2
  # No gain is worth the loss of a required edge.
  model$charges[local(knowledge$required)] <- -100 * model$rows
  model$one_way <- local(allowed[!may_be_mutual, , drop = FALSE])
  pairs <- which(upper.tri(model$charges) & pmin(model$charges, t(model$charges)) < Inf, arr.ind = TRUE)
  model$pairs <- pairs[order(-round(abs(model$within[pairs]), 9L)), , drop = FALSE]
  starts <- lapply(starts, function(start) local(rbind(start, knowledge$required)))
  found <- unwrap(rust_cyclic_edges(model, starts))
  units <- screen$sd[nodes[found$to]] / screen$sd[nodes[found$from]]
  data.frame(
    from = nodes[found$from], to = nodes[found$to],
    lapply(found[c("slope", "std_error")], function(values) signif(values * units, 8L)),
    lapply(found[c("odds", "turned")], round, 6L)
  )
}

# The `products` of all shifts and rows among some `nodes`, the `rows` that they count as, and each node's
# `own` experiment, which its regression leaves out.
cyclic_model <- function(screen, nodes) {
  sizes <- finite_or_zero(felt_sizes(screen)[, nodes, drop = FALSE] / sqrt(screen$variance))
  within <- screen$correlation(nodes, nodes)
  # A part of the sampling noise stays, as a ridge.
  diag(within) <- diag(within) + pmax(1 - diag(within), 0.05) / 5
  rows <- min(screen$spare / 2, most_loop_rows)
  rows <- if (has_spare_rows(screen$spare, screen$aimed)) rows else anchor_rows
  parts <- eigen(within, symmetric = TRUE)
  within <- parts$vectors %*% (pmax(parts$values, 0.01) * t(parts$vectors))
  list(
    products = crossprod(sizes) + rows * within, rows = rows + nrow(sizes), within = within,
    own = finite_or_zero(sizes[match(nodes, screen$aimed), , drop = FALSE])
  )
}
