# The dependence within the pairs that share a hidden cause. Each node keeps its distribution given its
# parents, and the normal scores of the two are correlated.

# The correlations are read from at most so many rows.
copula_rows <- 20000L

# A matrix for each set of nodes that pairs join: the correlations of their scores, by name, from the roots
# down. A categorical node has no score, and beside sampled counts only a level has.
pair_correlations <- function(fit) {
  if (NROW(fit$confounded) == 0L) {
    return(list())
  }
  names <- fit$nodes$node
  scored <- if (is.null(fit$levels)) setdiff(names, names(fit$logits)) else fit$levels$nodes
  fit$confounded <- fit$confounded[fit$confounded$from %in% scored & fit$confounded$to %in% scored, ]
  ends <- edge_ends(fit$confounded, names)
  ranked <- intersect(order(fit$nodes$layer, enc2utf8(names), method = "radix"), ends)
  graph <- mixed_graph(fit)
  fit <- with_drawn_causes(check_fit(fit))
  fit$data <- spaced_rows(fit$data, ranked, copula_rows)
  lapply(unique(lapply(ranked, function(node) intersect(ranked, district(graph, node)))), function(nodes) {
    pairs <- matrix(match(ends[ends[, 1L] %in% nodes, ], nodes), ncol = 2L)
    found <- if (is.null(fit$levels)) {
      bounds <- score_bounds(fit, fit$data, nodes)
      rust_score_correlations(list(bounds = bounds, weights = row_weights(fit$data), pairs = pairs))
    } else {
      rust_possible_correlations(level_correlations(fit, nodes, pairs))
    }
    matrix(unwrap(found), length(nodes), dimnames = list(names[nodes], names[nodes]))
  })
}

# For each of some `nodes`, the two bounds of its normal score in each row. They are NA where the value was
# set, or in the fit's `own` rows was filled in.
score_bounds <- function(fit, data, nodes, own = TRUE) {
  incoming <- incoming_edges(fit)
  lapply(nodes, function(node) {
    distribution <- fitted_distribution(fit, node, data, incoming[[node]])
    is_unseen <- own_weights(fit, node, data) == 0 | own & are_filled_in(fit, node, data)
    replace(distribution$evaluate("score_bounds", node_values(data, node)), rep(is_unseen, 2L), NA)
  })
}

# Those of the errors of some levels, for these `pairs` and otherwise 0. The noise of two counts is unrelated,
# so their residuals have the covariance of the errors.
level_correlations <- function(fit, nodes, pairs) {
  incoming <- incoming_edges(fit)
  weights <- row_weights(fit$data)
  errors <- vapply(nodes, FUN.VALUE = weights, function(node) {
    model <- local_model(fit, node, incoming[[node]])
    finite_or_zero(c(local_residuals(model)$scores) / model$weights / fit$nodes$sd[node])
  })
  pairs <- either_way(pairs)
  shared <- colSums(weights * errors[, pairs[, 1L]] * errors[, pairs[, 2L]]) / sum(weights)
  replace(diag(0, length(nodes)), pairs, shared)
}

# The correlations that the likelihood has. Among exact values, it cannot have them beside what it integrates
# out.
likelihood_correlations <- function(fit) {
  is_integrated <- !is.null(fit$hidden) || !is.null(fit$dropout) || has_random_effects(fit)
  if (is.null(fit$levels) && is_integrated) list() else pair_correlations(fit)
}

count_correlations <- function(correlations) {
  sum(vapply(correlations, function(own) sum(own[upper.tri(own)] != 0), 0L))
}

# What each node's log-likelihood in `data` gains from the scores of its earlier partners.
copula_gains <- function(fit, data, correlations, own) {
  gains <- numeric(nrow(fit$nodes))
  for (square in correlations) {
    nodes <- match(rownames(square), fit$nodes$node)
    gains[nodes] <- unwrap(rust_copula_gains(score_bounds(fit, data, nodes, own), row_weights(data), square))
  }
  gains
}

# The level_equations() of the `ranked` nodes, with what their errors share as further hidden causes.
with_shared_errors <- function(equations, fit, ranked, correlations) {
  for (square in correlations) {
    nodes <- match(rownames(square), fit$nodes$node[ranked])
    axes <- eigen(square, symmetric = TRUE)
    own <- min(axes$values)
    loadings <- matrix(0, length(nodes), length(ranked))
    loadings[, nodes] <- t(equations$sd[nodes] * axes$vectors) * sqrt(axes$values - own)
    equations$loadings <- rbind(equations$loadings, loadings[-length(nodes), , drop = FALSE])
    equations$sd[nodes] <- equations$sd[nodes] * sqrt(own)
  }
  equations
}

# Normal scores for so many `rows`, with a named column for each node that has a partner, or NULL.
draw_scores <- function(fit, rows) {
  do.call(cbind, lapply(pair_correlations(fit), function(square) {
    matrix(stats::rnorm(rows * ncol(square)), rows) %*% chol(square)
  }))
}
