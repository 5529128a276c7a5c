# An intervention on a fit with feedback.
#
# A draw from the DAG passes once through each loop. At equilibrium, the shift of each node in a loop is the
# sum of its parents' shifts times the slopes in `fit$loops`. So those nodes are held too, at their untouched
# values scaled to the shifts that solve these equations, and the DAG carries that on to the rest.

# `held`, as draw_nodes() takes it, with the nodes of the loops that it reaches. `untouched` has draws of all
# nodes, and `draw(held)` gives others from the same random numbers. Each equation may be off by its entry in
# `nudges`. The attribute "errors" says how far the errors of the slopes could put each one off, with a sign
# that turns when the shifts do.
held_at_equilibrium <- function(fit, held, untouched, draw, nudges = NULL) {
  nodes <- reached_loops(fit, names(held))
  if (length(nodes) == 0L) {
    return(held)
  }
  loops <- fit$loops[fit$loops$to %in% nodes, ]
  outside <- setdiff(loops$from, nodes)
  by_edge <- function(values) {
    ends <- lapply(loops[c("from", "to")], match, c(nodes, outside))
    edges_as_matrix(c(nodes, outside), ends$from, ends$to, values)[, nodes, drop = FALSE]
  }
  slopes <- by_edge(loops$slope)
  passes <- diag(length(nodes)) - t(slopes[nodes, , drop = FALSE])
  if (rcond(passes) < 1e-8) {
    stop_tldag("The loop through {.val {some(nodes)}} has no equilibrium.", "intervention")
  }
  scales <- shift_scales(fit, untouched, c(nodes, outside))
  shifts <- stats::setNames(numeric(length(scales)), names(scales))
  held[nodes] <- lapply(nodes, function(node) untouched[, node])
  # A parent from outside may lie below another loop.
  for (round in seq_along(nodes)) {
    drawn <- draw(held)
    given <- vapply(outside, function(node) scales[[node]]$shift(drawn[, node]), 0)
    if (round > 1L && all(abs(given - shifts[outside]) < 1e-4)) break
    pushes <- drop(given %*% slopes[outside, , drop = FALSE]) + finite_or_zero(c(nudges, numeric())[nodes])
    shifts[] <- c(solve(passes, pushes), given)
    held[nodes] <- lapply(nodes, function(node) scales[[node]]$values(shifts[[node]]))
  }
  errors <- shifts * by_edge(loops$std_error)
  structure(held, errors = sign(colSums(errors)) * sqrt(colSums(errors^2)))
}

# The `means` of a node of a loop in its `untouched` draws, moved as far as its values are when it is `held`.
rested_means <- function(fit, node, means, untouched, held) {
  name <- fit$nodes$node[node]
  ends <- c(mean(untouched[, name]), mean(held[[name]]))
  if (node_supports(fit, node) == "real") means + diff(ends) else means * finite_or_zero(ends[2L] / ends[1L])
}

# Each equation of a loop is a source of error of its own. For each (a row), how far it moves the `means` of
# what is `held`, which `nudged(nudges)` gives anew. Those that are hardly reached add nothing.
equation_errors <- function(held, means, nudged, level) {
  nudges <- stats::qnorm((1 + level) / 2) * attr(held, "errors")
  errors <- matrix(0, length(nudges), length(means))
  for (at in which(abs(nudges) > max(abs(nudges), 0) / 20)) {
    errors[at, ] <- nudged(nudges[at]) - means
  }
  errors
}

# Those for the `state` of an intervention() `at` one value, and the error of each looped node's usual mean.
loop_errors <- function(fit, world, at, state, level) {
  means <- colMeans(state$means)
  usual <- lapply(world$looped, function(node) {
    values <- state$held[[fit$nodes$node[node]]]
    units <- if (node_supports(fit, node) == "real") 1 else finite_or_zero(means / mean(values))
    (world$responses$node == node) * units * stats::sd(values) / sqrt(effective_rows(fit$data))
  })
  rbind(
    equation_errors(state$held, means, function(nudges) colMeans(world$at(at, nudges)$means), level),
    stats::qnorm((1 + level) / 2) * do.call(rbind, usual)
  )
}

# The names of the nodes in loops that descend from some that are `held`, apart from those.
reached_loops <- function(fit, held) {
  if (is.null(fit[["loops"]]) || length(held) == 0L) {
    return(character())
  }
  names <- fit$nodes$node
  intersect(names[which(edge_distances(fit, match(held, names), "from", "to") > 0L)], fit$loops$to)
}

# For each of `nodes`: the `shift` of some values from the `untouched` ones, on the scale of the experiments,
# and the `values` that have a given shift.
shift_scales <- function(fit, untouched, nodes) {
  x <- fit$data$x[, nodes, drop = FALSE]
  data <- list(x = x, summary = summarise_columns(x))
  lapply(stats::setNames(seq_along(nodes), nodes), function(at) {
    usual <- untouched[, nodes[at]]
    start <- if (nodes[at] %in% fit$levels$nodes) 0 else log_start(at, data)
    if (is.na(start) || any(usual < 0)) {
      unit <- if (is.na(start)) 1 else mean(usual) + start
      return(list(shift = function(x) mean(x - usual) / unit, values = function(shift) usual + unit * shift))
    }
    # As on an edge, 0 lies a little below the least value, and not at minus infinity.
    least <- min((usual + start)[usual + start > 0], Inf) / exp(1)
    shift <- function(x) finite_or_zero(mean(log(pmax(x + start, least)) - log(pmax(usual + start, least))))
    values <- function(wanted) {
      gap <- function(factor) shift(usual * exp(factor)) - wanted
      is_beyond <- gap(-30) >= 0 || gap(30) <= 0
      usual * exp(if (start == 0 || is_beyond) wanted else stats::uniroot(gap, c(-30, 30), tol = 1e-8)$root)
    }
    list(shift = shift, values = values)
  })
}

# Scaled `values` as a node could take them. A count is rounded at random, which keeps its mean.
possible_values <- function(values, node, fit) {
  if (fit$nodes$node[node] %in% fit$levels$nodes || node_supports(fit, node) != "count") {
    return(values)
  }
  pmin(floor(values + stats::runif(length(values))), fit$nodes$trials[node], na.rm = TRUE)
}
