# Feedback: the loops that experiments show.
#
# The model of a fit stays a DAG, which has all of a loop's edges but the weakest. Those are in
# `fit$feedback`. A regression among rows does not give the slopes within a loop, so `fit$loops` has them from
# the experiments.

# The loops that a screen shows, if it is `wanted` that the parents be `shown`. Gives those, each node's
# `component` (0 outside any loop), the edges that are `required` of the DAG, the `feedback` edges with their
# `odds`, and the edges that are `refuted`.
shown_loops <- function(screen, knowledge, wanted) {
  count <- length(screen$sd)
  loops <- list(component = integer(count), required = no_edges, feedback = no_edges, refuted = no_edges)
  if (!wanted) {
    return(loops)
  }
  loops$shown <- shown_parents(screen, knowledge)
  component <- shown_components(loops$shown$chosen, screen)
  # Two targets that move each other lie on a cycle, even if it is not clear through which other nodes.
  moves <- screen$moves[, screen$aimed, drop = FALSE]
  is_apart <- outer(component[screen$aimed], component[screen$aimed], function(a, b) a != b | a == 0L)
  unplaced <- screen$aimed[rowSums(moves & t(moves) & is_apart & row(moves) != col(moves)) > 0L]
  if (length(unplaced) > 0L) {
    loops$shown <- shown_parents(screen, knowledge, unplaced)
    component <- shown_components(loops$shown$chosen, screen)
  }
  if (all(component == 0L)) {
    return(loops)
  }
  chosen <- loops$shown$chosen
  is_tried <- chosen$from %in% screen$aimed | chosen$to %in% screen$aimed
  chosen <- chosen[order(is_tried, -chosen$need), ]
  ends <- edge_ends(chosen)
  inner <- which(in_one_loop(component, ends) & !has_edges(knowledge$required, ends))
  fits <- fit_in(ends[inner, , drop = FALSE], knowledge)
  closing <- inner[!fits & sort(is_tried)[inner]]
  # Tiers can also keep an edge out.
  kept <- rbind(knowledge$required, ends[inner[fits], , drop = FALSE])
  children <- split(kept[, 2L], factor(kept[, 1L], seq_along(component)))
  closing <- Filter(function(edge) ends[edge, 1L] %in% reachable(ends[edge, 2L], children), closing)
  # The likelihood of a DAG would give a loop's nodes further parents, to make up for what it lacks.
  is_telling <- abs(screen$dose / screen$sd[screen$aimed]) * usual_slope > clear_shift * sqrt(screen$variance)
  is_against <- outer(is_telling, component > 0L, `&`) & loops$shown$evidence < 0
  list(
    shown = loops$shown, component = component, required = ends[inner[fits], , drop = FALSE],
    feedback = ends[closing, , drop = FALSE], odds = chosen$odds[closing],
    refuted = without_edges(cells_as_edges(screen, is_against), ends)
  )
}

# It takes two experiments to show that two nodes act on each other.
shown_components <- function(chosen, screen) {
  chosen <- chosen[chosen$need > shown_odds, ]
  component <- strong_components(length(screen$sd), chosen$from, chosen$to)
  tried <- component[screen$aimed]
  replace(component, !component %in% tried[duplicated(tried)], 0L)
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
with_feedback <- function(fit, screen, loops) {
  if (nrow(loops$feedback) == 0L) {
    return(fit)
  }
  names <- fit$nodes$node
  ends <- rbind(cbind(match(fit$edges$from, names), match(fit$edges$to, names)), loops$feedback)
  component <- strong_components(length(names), ends[, 1L], ends[, 2L])
  has_size <- colSums(!is.na(screen$shift)) > 0L
  ends <- ends[component[ends[, 2L]] > 0L & has_size[ends[, 1L]] & has_size[ends[, 2L]], , drop = FALSE]
  slopes <- shown_slopes(screen, ends)
  fit$loops <- data.frame(
    from = names[ends[, 1L]], to = names[ends[, 2L]], slope = slopes[, 1L], std_error = slopes[, 2L]
  )
  fit$feedback <- data.frame(
    from = names[loops$feedback[, 1L]], to = names[loops$feedback[, 2L]], edge_margin = loops$odds
  )
  fit
}

# `fit` as it is shown: its edges include those of feedback, and into a loop they have the experiments'
# slopes.
with_feedback_edges <- function(fit) {
  added <- fit[["feedback"]]
  if (is.null(added)) {
    return(fit)
  }
  margin <- added$edge_margin
  added <- with_doubt_columns(added, edge_probability(fit, added, margin), refuted_probability, "experiment")
  edges <- with_rows(fit$edges, c(added, list(direction_margin = margin, lag = 0L, feedback = TRUE)))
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
  if (!is.null(feedback)) {
    opening <- sprintf("Feedback, beyond the %s of the DAG: ", quantity(nrow(fit$edges), "edge"))
    name_line(opening, paste(feedback$from, "->", feedback$to))
  }
}
