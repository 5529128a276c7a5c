# An intervention on a fit with feedback.
#
# A draw from the DAG passes once through each loop. At equilibrium, the shift of each node in a loop is the
# sum of its parents' shifts times the slopes in `fit$loops`. So those nodes are held too, at their untouched
# values scaled to the shifts that solve these equations in each row, and the DAG carries that on to the rest.

# The names of the nodes in loops.
looped_nodes <- function(fit) {
  unique(as.character(fit[["loops"]]$to))
}

# Draws of all nodes with nothing set, where `draw(held)` always uses the same random numbers. The DAG takes
# what experiments did by way of feedback for a part of a node's usual values. So the nodes of loops are moved
# to the means that they have in the rows where no experiment reaches them. The attribute "errors" has the
# standard errors of those, in units of each node's spread.
untouched_draws <- function(fit, draw) {
  drawn <- draw(NULL)
  looped <- looped_nodes(fit)
  if (length(looped) == 0L) {
    return(drawn)
  }
  data <- fit$data
  withr::local_seed(1L)
  rows <- rep(seq_len(nrow(data$x)), ceiling(nrow(drawn) / nrow(data$x)))
  setting <- simulation_setting(fit, length(rows), list(), rows)
  expected <- draw_reads(fit, draw_nodes(fit, seq_len(nrow(fit$nodes)), setting, NULL, 1), setting)
  leans <- lapply(stats::setNames(match(looped, fit$nodes$node), looped), function(node) {
    values <- drawn[, fit$nodes$node[node]]
    above <- which(!is.na(edge_distances(fit, node, "to", "from")))
    weights <- row_weights(data) * (Matrix::rowSums(data$targets[, above, drop = FALSE]) == 0)
    if (sum(weights) < least_controls) {
      return(list(values = values, error = effective_rows(data)^-0.5))
    }
    seen <- stats::weighted.mean(data$x[, node], weights)
    usual <- stats::weighted.mean(expected[, node], weights[rows])
    is_signed <- node_supports(fit, node) == "real"
    # The mean of a level is told by its counts.
    told <- if (is.null(fit$levels)) 1 else max(fit$levels$reliability[node], 0.01)
    list(
      values = if (is_signed) values + seen - usual else values * finite_or_zero(seen / usual),
      error = sqrt((1 / sum(weights) + 1 / sum(weights[rows] > 0)) / told)
    )
  })
  structure(draw(lapply(leans, `[[`, "values")), errors = vapply(leans, `[[`, 0, "error"))
}

# `held`, as draw_nodes() takes it, with the other nodes of the loops. `untouched` is from untouched_draws(),
# with the same `draw`. Each equation may be off by its entry in `nudges`. The attribute "errors" says how far
# each source of error in the slopes (a row) puts each equation off.
held_at_equilibrium <- function(fit, held, untouched, draw, nudges = NULL) {
  nodes <- reached_loops(fit, names(held))
  for (node in setdiff(looped_nodes(fit), names(held))) {
    held[[node]] <- untouched[, node]
  }
  if (length(nodes) == 0L) {
    return(held)
  }
  loops <- fit$loops[fit$loops$to %in% nodes, ]
  outside <- setdiff(loops$from, nodes)
  slopes <- edges_as_matrix(c(nodes, outside), loops$from, loops$to, loops$slope)[, nodes, drop = FALSE]
  passes <- diag(length(nodes)) - slopes[nodes, , drop = FALSE]
  if (rcond(passes) < 1e-8) {
    stop_tldag("The loop through {.val {some(nodes)}} has no equilibrium.", "intervention")
  }
  scales <- shift_scales(fit, untouched, c(nodes, outside))
  nudges <- finite_or_zero(c(nudges, numeric())[nodes])
  # A parent from outside may lie below another loop.
  for (round in seq_along(nodes)) {
    drawn <- draw(held)
    now <- vapply(outside, function(node) scales[[node]]$shift(drawn[, node]), numeric(nrow(drawn)))
    now <- matrix(now, nrow(drawn))
    if (round > 1L && all(colMeans(abs(now - given)) < 1e-4)) break
    given <- now
    pushed <- given %*% slopes[outside, , drop = FALSE] + label_shifts(fit, drawn, untouched, nodes)
    shifts <- sweep(pushed, 2L, nudges, "+") %*% solve(passes)
    held[nodes] <- lapply(nodes, function(node) scales[[node]]$values(shifts[, node]))
  }
  pushes <- colMeans(cbind(shifts, given))[match(loops$from, c(nodes, outside))]
  root <- fit$loop_root[fit$loops$to %in% nodes, , drop = FALSE]
  structure(held, errors = t(rowsum(pushes * root, loops$to)))
}

# For each edge from the label of an experiment into a loop, the `push` that it gives its child: what is left
# of that node's shift in the label's rows, beyond the shifts of its parents times their slopes.
label_pushes <- function(fit) {
  pushes <- fit$edges[fit$edges$from %in% fit$data$labels & fit$edges$to %in% fit$loops$to, c("from", "to")]
  pushes$push <- vapply(seq_len(nrow(pushes)), FUN.VALUE = 0, function(at) {
    into <- fit$loops[fit$loops$to == pushes$to[at], ]
    nodes <- match(c(pushes$to[at], into$from), fit$nodes$node)
    sum(c(1, -into$slope) * vapply(nodes, shift_by_label, 0, fit = fit, label = pushes$from[at]))
  })
  `rownames<-`(pushes, NULL)
}

# On the scale of the experiments, beside the covariates and the other experiments.
shift_by_label <- function(node, fit, label) {
  data <- replace(fit$data, "summary", list(summarise_columns(fit$data$x)))
  design <- known_design(data)
  slopes <- if (fit$nodes$node[node] %in% fit$levels$nodes) {
    counts <- node_values(data, node)
    offset <- if (!is.null(data$offset)) node_offset(data, node)
    stats::glm.fit(design, counts, data$weights, offset = offset, family = stats::quasipoisson())$coefficients
  } else {
    stats::lm.wfit(design, log_scale_values(node, data), row_weights(data))$coefficients
  }
  finite_or_zero(slopes[[ncol(design) - length(data$labels) + match(label, data$labels)]])
}

# What the labels of experiments add to the equations of some `nodes` in each row, as they were `drawn`.
label_shifts <- function(fit, drawn, untouched, nodes) {
  own <- fit$loop_pushes[fit$loop_pushes$to %in% nodes, ]
  changes <- drawn[, own$from, drop = FALSE] - untouched[, own$from, drop = FALSE]
  changes %*% (outer(own$to, nodes, `==`) * own$push)
}

# For each source of error in the slopes of loops (a row), how far it moves the `means` of what is `held`,
# which `nudged(nudges)` gives anew. The equations that are hardly reached add nothing.
equation_errors <- function(held, means, nudged, level) {
  nudges <- stats::qnorm((1 + level) / 2) * attr(held, "errors") %||% matrix(0, 0L, 0L)
  sizes <- sqrt(colSums(nudges^2))
  slopes <- matrix(0, length(sizes), length(means))
  for (at in which(sizes > max(sizes, 0) / 20)) {
    slopes[at, ] <- (nudged(sizes[at]) - means) / sizes[at]
  }
  nudges %*% slopes
}

# Those for the `state` of an intervention() `at` one value. The usual means of the looped nodes come from a
# sample of rows, whose error passes to all below them as that of the simulated rows does.
loop_errors <- function(fit, world, at, state, level) {
  means <- colMeans(state$means)
  own <- attr(world$untouched(), "errors")
  nodes <- world$responses$node
  is_below <- nodes %in% reachable(world$looped, mixed_graph(fit)$children)
  errors <- is_below * c(own, stats::median(own))[match(fit$nodes$node[nodes], names(own), length(own) + 1L)]
  rbind(
    equation_errors(state$held, means, function(nudges) colMeans(world$at(at, nudges)$means), level),
    t((t(state$means) - means) * errors) * stats::qnorm((1 + level) / 2) / sqrt(world$rows)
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

# For each of `nodes`: the `shift` of some values from the `untouched` ones in each row, on the scale of the
# experiments, and the `values` that have given shifts.
shift_scales <- function(fit, untouched, nodes) {
  x <- fit$data$x[, nodes, drop = FALSE]
  data <- list(x = x, summary = summarise_columns(x))
  lapply(stats::setNames(seq_along(nodes), nodes), function(at) {
    usual <- untouched[, nodes[at]]
    start <- if (nodes[at] %in% fit$levels$nodes) 0 else log_start(at, data)
    if (is.na(start) || any(usual < 0)) {
      unit <- if (is.na(start)) 1 else mean(usual) + start
      return(list(shift = function(x) (x - usual) / unit, values = function(shift) usual + unit * shift))
    }
    # As on an edge, 0 lies a little below the least value, and not at minus infinity.
    least <- min((usual + start)[usual + start > 0], Inf) / exp(1)
    shift <- function(x) finite_or_zero(log(pmax(x + start, least)) - log(pmax(usual + start, least)))
    values <- function(wanted) {
      gap <- function(more) mean(shift(usual * exp(wanted + more)) - wanted)
      is_beyond <- gap(-30) >= 0 || gap(30) <= 0
      more <- if (start == 0 || is_beyond) 0 else stats::uniroot(gap, c(-30, 30), tol = 1e-8)$root
      usual * exp(wanted + more)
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
