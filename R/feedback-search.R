# The best graph with cycles around the nodes that experiments show to lie on one.
# The core searches for it (screens/cycles.rs), in a screen's shifts and correlations, per unit of its `sd`.

# The correlations count as at most so many rows, since the shifts are safer from hidden causes and from
# noise.
most_loop_rows <- 500

# The edges of that graph: `from`, `to`, the `slope` and its `std_error` on the scale of the shifts, and what
# is lost without the arrow (`odds`) or with it turned round (`turned`). Only the `allowed` edges are tried,
# from each of the named `starts`, and a pair is joined both ways only if both edges `may_be_mutual`. The
# column `root` is a root of the slopes' covariance.
cyclic_edges <- function(screen, allowed, may_be_mutual, starts, knowledge) {
  nodes <- unique(c(allowed))
  nodes <- nodes[order(round(screen$sd[nodes], 9L))]
  model <- cyclic_model(screen, nodes)
  local <- function(edges) stats::na.omit(matrix(match(edges, nodes), ncol = 2L))
  model$charges <- matrix(Inf, length(nodes), length(nodes))
  # The levels leave out the noise of their counts, so a chance gain is larger by what that adds to the child.
  inflation <- 1 / pmin(diag(model$within), 1)
  charges <- edge_charges(allowed, knowledge) + log1p(model$rows * usual_slope^2) / 2
  model$charges[local(allowed)] <- charges * inflation[local(allowed)[, 2L]]
  # No gain is worth the loss of a required edge.
  model$charges[local(knowledge$required)] <- -100 * model$rows
  model$one_way <- local(allowed[!may_be_mutual, , drop = FALSE])
  pairs <- which(upper.tri(model$charges) & pmin(model$charges, t(model$charges)) < Inf, arr.ind = TRUE)
  model$pairs <- pairs[order(-round(abs(model$within[pairs]), 9L)), , drop = FALSE]
  starts <- lapply(starts, function(start) local(rbind(start, knowledge$required)))
  found <- unwrap(rust_cyclic_edges(model, starts))
  if (length(found$to) > 0L && has_spare_rows(screen$spare, screen$aimed)) {
    shares <- finite_or_zero(screen$rows[match(nodes, screen$aimed)] / screen$size)
    model$products <- model$products + model$rows * cut_covariance(model$within, found, shares)
    model[c("pairs", "charges")] <- list(no_edges, 0 * model$within)
    found$slope <- unwrap(rust_cyclic_edges(model, list(found = edge_ends(found))))$slope
  }
  units <- screen$sd[nodes[found$to]] / screen$sd[nodes[found$from]]
  root <- units * cyclic_root(model, found)
  data.frame(
    from = nodes[found$from], to = nodes[found$to], slope = signif(found$slope * units, 8L),
    std_error = signif(sqrt(rowSums(root^2)), 8L), root = I(root),
    lapply(found[c("odds", "turned")], function(margins) round(margins / inflation[found$to], 6L))
  )
}

# The `products` of all shifts and rows among some `nodes`, the `rows` that they count as, and each node's
# `own` experiment, which its regression leaves out. The rest is for cyclic_root().
cyclic_model <- function(screen, nodes) {
  sizes <- finite_or_zero(felt_sizes(screen)[, nodes, drop = FALSE] / sqrt(screen$variance))
  within <- screen$correlation(nodes, nodes)
  observed <- `diag<-`(within, 1)
  rows <- min(screen$spare / 2, most_loop_rows)
  rows <- if (has_spare_rows(screen$spare, screen$aimed)) rows else anchor_rows
  parts <- eigen(within, symmetric = TRUE)
  within <- parts$vectors %*% (pmax(parts$values, 0.01) * t(parts$vectors))
  list(
    products = crossprod(sizes) + rows * within, rows = rows + nrow(sizes), within = within,
    own = finite_or_zero(sizes[match(nodes, screen$aimed), , drop = FALSE]), sizes = sizes,
    is_own = outer(screen$aimed, nodes, `==`), observed = observed,
    baseline = sqrt(pmax(finite_or_zero(1 - 1 / (screen$rows * screen$variance)), 0)),
    scatter = rows^2 / max(screen$spare, rows)
  )
}

# What the covariance `within` experiments lacks of the untouched one, under the edges that were `found`: each
# node is cut off from its parents in its share of the rows.
cut_covariance <- function(within, found, shares) {
  terms <- replace(diag(nrow(within)), edge_ends(found), -found$slope)
  uncut <- crossprod(terms, within %*% terms)
  Reduce(`+`, init = 0, lapply(intersect(which(shares > 0), found$to), function(node) {
    errors <- uncut
    terms[-node, node] <- errors[-node, node] <- errors[node, -node] <- 0
    passes <- solve(terms, tol = 0)
    shares[node] * (within - crossprod(passes, errors %*% passes))
  }))
}

# A root of the covariance of the slopes that were `found`. It is a sandwich, since the rows are discounted,
# counts are noisier than their levels, and all shifts share the error of their `baseline`. It grows where the
# slopes explain a node's shifts less well than their noise allows, as when it lacks a faint parent.
cyclic_root <- function(model, found) {
  edges <- cbind(found$from, found$to)
  if (nrow(edges) == 0L) {
    return(matrix(0, 0L, 0L))
  }
  unit <- diag(nrow(model$products))
  terms <- replace(unit, edges, -found$slope)
  inverse <- solve(terms, tol = 0)[found$to, found$from, drop = FALSE]
  passed <- model$products %*% terms - t(model$own * diag(model$own %*% terms))
  variance <- colSums(terms * passed)[found$to] / model$rows
  pull <- passed[edges] / variance
  own <- model$own[edges[, 2:1, drop = FALSE]]
  alone <- (model$products[found$from, found$from] - tcrossprod(own)) / variance -
    2 * tcrossprod(pull) / model$rows
  bread <- solve(model$rows * inverse * t(inverse) + outer(found$to, found$to, `==`) * alone, tol = 0)
  # Each score is the product of the child's residual and a `probe`.
  residuals <- terms[, found$to, drop = FALSE]
  probes <- t(t(unit[, found$from, drop = FALSE]) / variance - t(residuals) * pull / variance / model$rows)
  shared <- function(a, b) crossprod(a, model$observed %*% b)
  is_used <- !model$is_own[, found$to, drop = FALSE]
  shifts <- model$sizes %*% probes * is_used
  shifts <- rbind(shifts * sqrt(1 - model$baseline^2), model$baseline %*% shifts)
  meat <- (crossprod(shifts) + model$scatter * shared(probes, probes)) * shared(residuals, residuals) +
    model$scatter * shared(probes, residuals) * shared(residuals, probes)
  misfit <- colSums((model$sizes %*% residuals * is_used)^2) / diag(shared(residuals, residuals)) /
    pmax(colSums(is_used) - tabulate(found$to)[found$to], 1)
  axes <- eigen(meat, symmetric = TRUE)
  sqrt(pmax(misfit, 1)) * bread %*% axes$vectors %*% (sqrt(pmax(axes$values, 0)) * t(axes$vectors))
}
