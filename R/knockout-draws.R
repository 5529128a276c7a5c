# The simulation behind tldag_knockout(), and its intervals.

# A fit without and with the `doses` of its `targets`. For each response at the last step it has the `nodes`,
# `labels`, `distance`, and the means `before` and `after`. The rest is for knockout_bounds().
knocked_out <- function(fit, targets, doses, setting, seed) {
  names <- fit$nodes$node
  all <- seq_along(names)
  incoming <- incoming_edges(fit)
  steps <- max(setting$step)
  last <- setting$step == steps
  draw <- function(held) draw_nodes(fit, all, setting, held, seed)
  untouched <- untouched_draws(fit, draw)
  dosed <- Map(function(node, share, added) {
    values <- untouched[, node]
    is_binary <- fit$nodes$trials[node] %in% 1 && share <= 1
    if (is_binary) diff(floor(share * cumsum(c(0, values)))) else share * values + added
  }, stats::setNames(targets, names[targets]), doses$share, doses$added)
  held <- held_at_equilibrium(fit, dosed, untouched, draw)
  is_looped <- names %in% looped_nodes(fit)
  distance <- edge_distances(fit, targets, "from", "to")
  free <- setdiff(which(distance > 0L), match(names(held), names))
  # The responses of some nodes in each path, with a column for each at each step.
  means_of <- function(nodes, drawn) {
    means <- lapply(nodes, function(node) {
      if (is_looped[node]) drawn[, names[node]] else
        drawn_responses(fit, node, incoming[[node]], drawn, setting)
    })
    matrix(as.double(unlist(means)), sum(last))
  }
  at_last <- function(nodes, means) colMeans(means)[outcome_responses(fit, nodes, steps)$step == steps]
  responses <- outcome_responses(fit, all)
  before <- unlist(lapply(all, function(node) at_last(node, means_of(node, untouched))))
  state <- function(drawn) list(drawn = drawn, setting = setting, means = means_of(free, drawn))
  outcome <- function(held) {
    changed <- state(draw(held))
    after <- replace(before, responses$node %in% free, at_last(free, changed$means))
    after[match(which(is_looped), responses$node)] <- colMeans(means_of(which(is_looped), changed$drawn))
    own <- match(targets, responses$node)
    c(changed, list(after = replace(after, own, doses$share * before[own] + doses$added)))
  }
  changed <- outcome(held)
  list(
    nodes = responses$node, labels = responses$label, distance = distance[responses$node], before = before,
    after = changed$after, free = free, held = held, changed = changed,
    untouched = function() state(untouched),
    nudged = function(nudges) outcome(held_at_equilibrium(fit, dosed, untouched, draw, nudges))$after
  )
}

knockout_changes <- function(world) {
  ratio <- replace(world$after / world$before, is.na(world$distance), 1)
  list(difference = world$after - world$before, ratio = ratio)
}

# The `difference` and `ratio` of each response, each with its `estimate` and its `lower` and `upper` bound.
knockout_bounds <- function(fit, world, level) {
  changes <- knockout_changes(world)
  squares <- list(difference = 0 * world$before, ratio = 0 * world$before)
  if (length(world$free) > 0L) {
    held <- match(names(world$held), fit$nodes$node)
    from <- match(fit$edges$from, fit$nodes$node)
    parents <- replace(lapply(incoming_edges(fit), function(edges) from[edges]), held, list(NULL))
    steps <- max(world$changed$setting$step)
    responses <- outcome_responses(fit, world$free, steps)
    paths <- list(
      parents = parents, node = held, held = held, rows = nrow(world$changed$means), steps = steps,
      responses = responses
    )
    errors_of <- effect_errors(fit, paths, world$free, level)
    errors <- lapply(list(world$untouched(), world$changed), function(state) {
      errors_of(state, colMeans(state$means))[, responses$step == steps, drop = FALSE]
    })
    at <- world$nodes %in% world$free
    relative <- Map(sweep, errors, 2L, list(world$before[at], world$after[at]), "/")
    squares$difference[at] <- column_lengths(errors[[2L]] - errors[[1L]])^2
    squares$ratio[at] <- column_lengths(relative[[2L]] - relative[[1L]])^2
  }
  looped <- equation_errors(world$held, world$after, world$nudged, level)
  squares$difference <- squares$difference + colSums(looped^2)
  squares$ratio <- squares$ratio + rowSums(finite_or_zero(log(abs(1 + t(looped) / world$after)))^2)
  reach <- lapply(squares, sqrt)
  bounded <- function(move) list(estimate = move(0), lower = move(-1), upper = move(1))
  list(
    difference = bounded(function(side) changes$difference + side * reach$difference),
    ratio = bounded(function(side) changes$ratio * exp(side * finite_or_zero(reach$ratio)))
  )
}

# `predicted` with its bounds widened to hold the central `level` of what `changes_in(replicate)` gives.
with_replicate_bounds <- function(predicted, boot, fit, level, changes_in) {
  found <- lapply(boot$models, function(model) changes_in(replicate_fit(fit, model)))
  for (part in names(predicted)) {
    for (cell in seq_along(predicted[[part]]$estimate)) {
      values <- vapply(found, function(one) one[[part]][cell], 0)
      is_flat <- vapply(found, function(one) one$difference[cell] == 0, NA)
      ends <- replicate_range(values, is_flat, part == "ratio", boot, level)
      predicted[[part]]$lower[cell] <- min(predicted[[part]]$lower[cell], ends)
      predicted[[part]]$upper[cell] <- max(predicted[[part]]$upper[cell], ends)
    }
  }
  predicted
}
