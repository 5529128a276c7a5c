# Where the models do not hold, the best score often points from what was produced to what was set, as
# R/set-values.R tells them apart. The graph is then found again without such arrows.

# An arrow is turned below this probability. A model that is trusted stays above it.
turned_probability <- 0.45

# Each search may bring new arrows that have to be turned.
most_turnings <- 3L

# `solve` gives the fit of a problem with its doubt, after it is mended by a function if that is given.
solve_turned <- function(problem, solve) {
  fit <- solve(problem)
  ruled_out <- NULL
  for (round in seq_len(most_turnings * (problem$method == "refined"))) {
    evidence <- if (any(fit$edges$direction_probability < turned_probability)) edge_evidence(fit)
    is_turned <- if (!is.null(evidence)) are_turned(evidence)
    if (!any(is_turned)) {
      break
    }
    ends <- edge_ends(lapply(fit$edges[c("from", "to")], match, fit$nodes$node))
    ruled_out <- rbind(ruled_out, ends[is_turned, ], stand_ins(fit, evidence[is_turned, ], ends, is_turned))
    turned <- resumed_problem(problem, fit, ends[!is_turned, , drop = FALSE])
    turned$knowledge$forbidden <- rbind(problem$knowledge$forbidden, ruled_out)
    fit <- solve(turned, function(second) with_first_margins(second, fit, ruled_out))
  }
  fit
}

are_turned <- function(evidence) {
  evidence$set_lead < 0 & direction_probability(evidence) < turned_probability
}

# `problem` for one climb from these `edges`, under what its `fit` chose.
resumed_problem <- function(problem, fit, edges) {
  problem$start <- list(transform = fit$transform, edges = edges, provisional = FALSE)
  problem$hidden <- if (is.null(fit$hidden)) 0L else ncol(fit$hidden$loadings)
  problem$control[c("restarts", "ebic_gamma")] <- list(0L, fit$control$ebic_gamma)
  problem
}

# The search would put other parents in the place of those that were turned away. So the children of those
# edges take no new parent that would be turned away at their typical margin.
stand_ins <- function(fit, evidence, ends, is_turned) {
  pairs <- as.matrix(expand.grid(seq_len(nrow(fit$nodes)), unique(ends[is_turned, 2L])))
  typical <- evidence[rep(order(evidence$direction_margin)[ceiling(nrow(evidence) / 2)], nrow(pairs)), ]
  typical$set_lead <- set_leads(fit, pairs[, 1L], pairs[, 2L])
  unname(pairs[are_turned(typical) & !has_edges(ends, pairs), , drop = FALSE])
}

# The `second` fit as one of the problem that was posed. The reverse of an edge that was `ruled_out` has the
# margin that the `first` fit had for that pair, or none.
with_first_margins <- function(second, first, ruled_out) {
  names <- first$nodes$node
  edges <- second$edges
  is_held <- has_edges(ruled_out, cbind(match(edges$to, names), match(edges$from, names)))
  key <- function(from, to) named_edge_keys(from, to, names)
  reversed <- match(key(edges$to, edges$from), key(first$edges$from, first$edges$to))
  same <- match(key(edges$from, edges$to), key(first$edges$from, first$edges$to))
  for (name in c("direction_margin", "shape_margin")) {
    margins <- first$edges[[name]]
    margins <- ifelse(is.na(same), finite_or_zero(-margins[reversed]), margins[same])
    second$edges[[name]][is_held] <- margins[is_held]
  }
  kept <- c("control", "automatic", "start_score", "layering")
  replace(second, kept, first[kept])
}
