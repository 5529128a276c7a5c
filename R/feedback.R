# Feedback: the loops that experiments show.
#
# The model of a fit stays a DAG, which has all of a loop's edges but the weakest. Those are in
# `fit$feedback`. A regression does not give the slopes within a loop, so `fit$loops` has those of the graph
# with cycles, and `fit$loop_root` a root of their covariance.

# For each node, 0 or a number that it shares with those that the experiments alone put on a cycle with it: by
# the parents that they have `shown`, or as two targets that move each other.
suspected_loops <- function(screen, shown) {
  if (is.null(shown)) {
    return(integer(length(screen$sd)))
  }
  needed <- edge_ends(shown$chosen[shown$chosen$need > shown_odds, ])
  tried_components(rbind(needed, mutual_moves(screen)), screen)
}

mutual_moves <- function(screen) {
  moves <- cells_as_edges(screen, screen$moves & !is.na(screen$shift))
  moves[has_edges(moves, moves[, 2:1, drop = FALSE]), , drop = FALSE]
}

# It takes two experiments to show that two nodes act on each other.
tried_components <- function(edges, screen) {
  component <- strong_components(length(screen$sd), edges[, 1L], edges[, 2L])
  tried <- component[screen$aimed]
  replace(component, !component %in% tried[duplicated(tried)], 0L)
}

# The loops around the `suspected` ones, given the DAG that was `found`. Gives each node's `component` (0
# outside any loop), and all `edges` into a loop, of which some are `feedback`.
find_loops <- function(screen, shown, suspected, found, knowledge) {
  loops <- list(component = 0L * suspected)
  if (all(suspected == 0L)) {
    return(loops)
  }
  ends <- found$ends
  chosen <- edge_ends(shown$chosen)
  # Cycles can mimic a hidden cause. So an arrow that the DAG lacks needs its parent's experiment to show it.
  # If there are rows to weigh it and the DAG needed no such cause, it will do that this leaves it possible.
  is_open <- found$causes == 0L && has_spare_rows(screen$spare, screen$aimed)
  possible <- if (is_open) cells_as_edges(screen, shown$evidence > -shown_odds)
  pairs <- unique(rbind(either_way(rbind(ends, chosen, possible)), mutual_moves(screen)))
  has_size <- colSums(!is.na(screen$shift)) > 0L
  pairs <- pairs[has_size[pairs[, 1L]] & has_size[pairs[, 2L]], , drop = FALSE]
  # The suspects' neighbours may lie on the cycle too, and need their own parents.
  near <- suspected > 0L
  near[pairs[near[pairs[, 1L]], 2L]] <- TRUE
  evidence <- at_edges(shown$evidence, screen, pairs)
  is_found <- has_edges(ends, pairs)
  is_expected <- is_found | has_edges(mutual_moves(screen), pairs)
  least <- shown_odds * if (is_open) -1 else !is_expected
  is_shown <- ifelse(is.na(evidence), is_found, evidence > least)
  # With no such experiment, and no hidden cause, it will do that the reverse gives way.
  is_allowed <- near[pairs[, 2L]] & (is_shown | is.na(evidence) & found$causes == 0L)
  allowed <- pairs[is_allowed, , drop = FALSE]
  if (nrow(allowed) < 2L) {
    return(loops)
  }
  edges <- cyclic_edges(screen, allowed, is_shown[is_allowed], list(dag = ends, shown = chosen), knowledge)
  component <- tried_components(edge_ends(edges), screen)
  edges <- edges[component[edges$to] > 0L, ]
  if (unexplained_moves(screen, edges) > passed_error^2) {
    # A few such targets are no reason to doubt the rest.
    return(c(loops, is_off_target = if (mean(component[screen$aimed] > 0L) > 0.5) TRUE))
  }
  edges <- edges[order(-edges$odds), ]
  is_new <- !has_edges(knowledge$required, edge_ends(edges))
  edges$feedback <- replace(is_new, is_new, !fit_in(edge_ends(edges[is_new, ]), knowledge))
  # Tiers keep out an edge that would make a path against them, and that is no feedback.
  kept <- rbind(knowledge$required, edge_ends(edges[!edges$feedback, ]))
  children <- split(kept[, 2L], factor(kept[, 1L], seq_along(component)))
  closes <- function(edge) !edges$feedback[edge] || edges$from[edge] %in% reachable(edges$to[edge], children)
  edges <- edges[Filter(closes, seq_len(nrow(edges))), ]
  if (!any(edges$feedback)) {
    return(loops)
  }
  # The likelihood of a DAG would give a loop's nodes further parents, to make up for what it lacks.
  others <- unname(which(outer(has_size, component > 0L, `&`) & !diag(length(component)), arr.ind = TRUE))
  list(
    component = component, edges = edges, refuted = others,
    required = without_edges(edge_ends(edges[!edges$feedback, ]), knowledge$required)
  )
}

# The share of the squared moves of their children that some `edges` leave unexplained, beyond noise. Where
# experiments act on more than their targets, everything seems to move everything, and no slopes account for
# it.
unexplained_moves <- function(screen, edges) {
  shifts <- finite_or_zero(replace(screen$shift, screen$own, screen$dose))
  passed <- t(rowsum(t(shifts[, edges$from, drop = FALSE]) * edges$slope, edges$to))
  nodes <- sort(unique(edges$to))
  is_moved <- replace(screen$moves, screen$own, FALSE)[, nodes]
  variances <- outer(screen$variance, screen$sd[nodes]^2)
  left <- (shifts[, nodes] - passed)^2 / variances - 1
  finite_or_zero(sum(left[is_moved]) / sum((shifts[, nodes]^2 / variances)[is_moved]))
}

# For each of `count` nodes, the least of those that lie on a cycle with it, or 0.
strong_components <- function(count, from, to) {
  component <- integer(count)
  nodes <- seq_len(count)
  stuck <- which(is.na(layer_numbers(count, from, to)) & is.na(layer_numbers(count, to, from)))
  children <- split(to, factor(from, nodes))
  parents <- split(from, factor(to, nodes))
  for (node in stuck) {
    members <- if (component[node] == 0L) intersect(reachable(node, children), reachable(node, parents))
    if (length(members) > 1L) component[members] <- node
  }
  component
}

in_one_loop <- function(component, ends) {
  component[ends[, 1L]] > 0L & component[ends[, 1L]] == component[ends[, 2L]]
}

# The fit with its `feedback` edges, and the slopes of all edges into its `loops`.
with_feedback <- function(fit, loops) {
  edges <- loops$edges
  if (is.null(edges)) {
    return(fit)
  }
  names <- fit$nodes$node
  edges <- sort_rows(edges, edges$from, edges$to)
  at <- match_edges(edge_ends(edges), edge_ends(fit$edges, names))
  is_new <- has_edges(loops$required, edge_ends(edges))
  edges[c("from", "to")] <- list(names[edges$from], names[edges$to])
  edges[c("edge_margin", "direction_margin")] <- edges[c("odds", "turned")]
  margins <- c("edge_margin", "direction_margin")
  fit$edges[at[is_new], margins] <- edges[is_new, margins]
  fit$loops <- edges[c("from", "to", "slope", "std_error")]
  fit$loop_root <- unclass(edges$root)
  fit$loop_pushes <- label_pushes(fit)
  fit$feedback <- `rownames<-`(edges[edges$feedback, c("from", "to", margins)], NULL)
  fit
}

# `fit` as it is shown: its edges include those of feedback, and into a loop they have the experiments'
# slopes.
with_feedback_edges <- function(fit) {
  added <- fit[["feedback"]]
  if (is.null(added)) {
    return(fit)
  }
  direction <- pmin(stats::plogis(added$direction_margin), refuted_probability)
  added <- with_doubt_columns(added, edge_probability(fit, added, added$edge_margin), direction, "experiment")
  edges <- with_rows(fit$edges, c(added, list(lag = 0L, feedback = TRUE)))
  loops <- fit$loops
  key <- function(edges) named_edge_keys(edges$from, edges$to, fit$nodes$node)
  at <- match(key(loops), key(edges))
  ends <- lapply(loops[c("from", "to")], match, fit$nodes$node)
  is_logged <- node_supports(fit, ends$from) == "count" & !fit$nodes$trials[ends$from] %in% 1 &
    !has_baseline(fit$nodes$link[ends$to])
  transform <- ifelse(loops$from %in% fit$levels$nodes, "log", ifelse(is_logged, "log1p", "identity"))
  units <- if (is.null(fit$levels)) slope_units(fit, ends$from, ends$to, transform) else 1
  edges[at, c("estimate", "std_error", "transform", "scale", "zero_estimate")] <-
    list(loops$slope * units, loops$std_error * units, transform, ifelse(transform == "log", 1e-6, NA), NA)
  fit$edges <- edges
  fit$feedback <- NULL
  fit
}

# What turns a slope among the shifts of exact values into one of the child's linear predictor on the parent's
# `transform`, about their means.
slope_units <- function(fit, from, to, transform) {
  data <- list(x = fit$data$x, summary = summarise_columns(fit$data$x))
  # Of the mean of log(x + start) with that of x, as all x are scaled.
  rise <- function(x, start) if (is.na(start)) 1 else mean(x / (x + start)) / mean(x)
  vapply(seq_along(from), FUN.VALUE = 0, function(edge) {
    parent <- node_values(data, from[edge])
    child <- node_values(data, to[edge])
    per_link <- switch(fit$nodes$link[to[edge]],
      log = mean(child), probit = stats::sd(child),
      logit = mean(child) * (1 - mean(child) / mean(node_trials(fit, to[edge], fit$data))), 1
    )
    entered <- rise(parent, if (transform[edge] == "log1p") 1 else NA)
    rise(parent, log_start(from[edge], data)) / entered / rise(child, log_start(to[edge], data)) / per_link
  })
}

feedback_lines <- function(fit) {
  feedback <- fit[["feedback"]]
  if (isTRUE(fit[["off_target"]])) {
    "No feedback explains how the targets move each other; they may not act alone"
  } else if (!is.null(feedback)) {
    opening <- sprintf("Feedback, beyond the %s of the DAG: ", quantity(nrow(fit$edges), "edge"))
    name_line(opening, paste(feedback$from, "->", feedback$to))
  }
}
