# Intervals of an effect in one graph, by the delta method.
#
# An outcome's mean depends on its own parameters directly, and on an ancestor's through the values drawn for
# that. The latter derivative is the covariance, over the simulated rows, of the outcome's mean with the
# ancestor's score, summed over the steps so far. So one simulation gives the whole gradient.

# Scores are computed in so many rows, or where there is much work in fewer, down to a quarter of those drawn.
score_rows <- c(most = 2500, fewest = 1000, cells = 6e5)

# How many rows a `budget` allows for some nodes. Those that are `moved` are worked out for about five values.
affordable_rows <- function(budget, nodes, moved) {
  work <- length(nodes) + 4 * sum(nodes %in% moved)
  min(max(budget[["cells"]] %/% work, budget[["fewest"]]), budget[["most"]])
}

# For each value of the cause (a row) and each response (a column): the `mean`, its Monte Carlo `std_error`,
# and the `bounds` of the mean, the difference and the ratio, each a list of the `lower` and the `upper`.
# Only the responses that the cause moves are worked out more than once.
effect_estimates <- function(fit, cause, outcomes, setting, seed, level) {
  world <- intervention(fit, cause, outcomes, setting, seed)
  errors_of <- effect_errors(fit, world, outcomes, level)
  outcomes <- world$responses$node
  is_moved <- outcomes %in% world$moved
  found <- vector("list", length(cause$values))
  for (at in seq_along(found)) {
    own <- at == 1L | is_moved
    state <- world$at(at)
    # Unlike colMeans(), mean() gives a constant back exactly.
    means <- vapply(seq_along(outcomes), function(response) mean(state$means[, response]), 0)
    errors <- errors_of(state, means, if (at > 1L) world$moved)
    now <- c(list(errors = errors), attr(errors, "noise"))
    if (!is.null(cause$groups)) {
      now$errors <- rbind(errors, level_errors(fit, cause, at, outcomes, setting, seed, level, means))
    }
    if (length(world$looped) > 0L) {
      now$errors <- rbind(errors, loop_errors(fit, world, at, state, level)[, own, drop = FALSE])
    }
    if (at == 1L) {
      first <- lapply(now, function(part) {
        if (is.matrix(part)) part[, is_moved, drop = FALSE] else part[is_moved]
      })
      found[[1L]][c("std_error", "reach", "difference", "ratio")] <- list(numeric(length(means)))
    } else {
      found[[at]] <- found[[1L]]
      found[[at]]$difference[own] <- contrast_reach(now, first, 1, 1)
      found[[at]]$ratio[own] <- contrast_reach(now, first, means[own], found[[1L]]$mean[own])
    }
    spread <- column_lengths(state$means[, own, drop = FALSE] - rep(means[own], each = world$rows))
    found[[at]]$mean <- means
    found[[at]]$std_error[own] <- spread / sqrt(world$rows * (world$rows - 1))
    found[[at]]$reach[own] <- without_surplus(
      column_lengths(now$errors), now$squares * colSums(now$centred^2)
    )
  }
  part <- function(name) do.call(rbind, lapply(found, `[[`, name))
  estimates <- effect_contrasts(fit, outcomes, part("mean"))
  both <- function(bound) list(lower = bound(-1), upper = bound(1))
  means <- mean_bounds(fit, outcomes, setting, estimates$mean, part("reach"), level)
  bounds <- list(
    mean = means[c("lower", "upper")],
    difference = difference_bounds(estimates$difference, part("difference"), means),
    ratio = both(function(side) estimates$ratio * exp(side * part("ratio")))
  )
  c(estimates, list(std_error = part("std_error"), bounds = possible_bounds(fit, outcomes, bounds)))
}

# The reach of the contrast between the errors and noise of two states, each in its own unit.
contrast_reach <- function(now, first, unit, first_unit) {
  over <- function(values, unit) if (identical(unit, 1)) values else values / rep(unit, each = nrow(values))
  own <- over(now$centred, unit)
  other <- over(first$centred, first_unit)
  surplus <- now$squares * colSums(own^2) + first$squares * colSums(other^2) -
    2 * now$shared * colSums(own * other)
  without_surplus(column_lengths(over(now$errors, unit) - over(first$errors, first_unit)), surplus)
}

# A derivative that is estimated from few rows is too long, by this `surplus` in its square. What is left of
# the `reach` without that is itself uncertain, so at least half of it stays.
without_surplus <- function(reach, surplus) {
  reach * sqrt(pmin(pmax(1 - finite_or_zero(surplus / reach^2), 0.25), 1))
}

# The `mean`, and its `difference` and `ratio` against the first row. A node of either sign has no ratio.
effect_contrasts <- function(fit, outcomes, means) {
  first <- means[rep(1L, nrow(means)), , drop = FALSE]
  ratio <- replace(means / first, first == 0, NA)
  ratio[, node_supports(fit)[outcomes] == "real"] <- NA
  list(mean = means, difference = means - first, ratio = ratio)
}

# A function of a state of the `world` and its means. It gives a matrix with a column per response and a row
# per independent source of error: each direction among the parameters, and each simulated row. The length of
# a column, or of any combination of columns, is the reach of its interval. Its attribute `noise` tells how
# much the few rows add to that: it has the `centred` means in each, and for each response the mean `squares`
# of its ancestors' scores, and the products that they have `shared` with those of the first state.
#
# If only some nodes have `changed` since the first state, it gives only their responses.
effect_errors <- function(fit, world, outcomes, level) {
  # Each part of a list with a class is looked up through its methods, and this reads very many.
  fit <- unclass(fit)
  incoming <- incoming_edges(fit)
  ancestors <- lapply(outcomes, function(outcome) reachable(world$parents[[outcome]], world$parents))
  # The outcomes that each node is an ancestor of.
  moves <- split(rep(outcomes, lengths(ancestors)), factor(unlist(ancestors), seq_along(incoming)))
  sources <- setdiff(union(unlist(ancestors), outcomes), world$held)
  read <- with_levels_read(fit, length(sources))
  roots <- lapply(sources, function(node) interval_root(read, node, incoming[[node]], level))
  rm(read)
  count <- max(affordable_rows(score_rows, sources, world$moved), world$rows %/% 4L)
  count <- min(count, world$rows, score_rows[["most"]])
  rows <- round(seq(1, world$rows, length.out = count))
  directions <- sum(vapply(roots, ncol, 0L))
  check_memory(
    40 * nrow(world$responses) * (world$rows + directions) + 8 * count * directions, "So many effects at once"
  )
  z <- stats::qnorm((1 + level) / 2)
  # A node that is set at step 0 owes nothing to its parameters until step 1.
  terms_of <- function(node, root, states) {
    lapply(0:world$steps, function(step) {
      if (step > 0L || !node %in% world$node) {
        at <- states[[step + 1L]]
        parents <- drawn_parents(fit, incoming[[node]], at$drawn)
        x <- if (length(moves[[node]]) > 0L) at$drawn[, fit$nodes$node[node]]
        node_errors(fit, node, parents, incoming[[node]], at$setting, root, z, x, node %in% outcomes)
      }
    })
  }
  first <- NULL
  function(state, means, changed = NULL) {
    is_wanted <- is.null(changed) | world$responses$node %in% changed
    noise <- state$means[, is_wanted, drop = FALSE] - rep(means[is_wanted], each = world$rows)
    centred <- noise[rows, , drop = FALSE]
    centred <- (centred - rep(colMeans(centred), each = count)) / count
    states <- lapply(0:world$steps * world$rows, function(first) {
      at <- first + rows
      list(drawn = index_rows(state$drawn, at), setting = lapply(state$setting, index_rows, at))
    })
    is_new <- is.null(changed) | sources %in% changed
    terms <- replace(first %||% roots, is_new, Map(terms_of, sources[is_new], roots[is_new], list(states)))
    first <<- first %||% terms
    responses <- lapply(world$responses, `[`, is_wanted)
    found <- Map(source_errors, terms, first, sources, moves[sources], list(responses), list(centred))
    total <- function(part) Reduce(`+`, lapply(found, `[[`, part), numeric(sum(is_wanted)))
    noise <- noise * (z / sqrt(world$rows * (world$rows - 1)))
    structure(
      do.call(rbind, c(lapply(found, `[[`, "errors"), list(noise))),
      noise = list(centred = centred, squares = total("squares"), shared = total("shared"))
    )
  }
}

# The `errors` that one node's parameters cause in some `responses`, from its `terms` at each step, and its
# part of their noise. It is an ancestor of the nodes that it `moves`, whose means in each row are `centred`.
source_errors <- function(terms, first, node, moves, responses, centred) {
  errors <- NULL
  scores <- first_scores <- 0
  squares <- shared <- numeric(ncol(centred))
  for (step in which(lengths(terms) > 0L) - 1L) {
    own <- terms[[step + 1L]]
    errors <- errors %||% matrix(0, max(NROW(own$mean), ncol(own$scores)), ncol(centred))
    moved <- which(responses$step == step & responses$node %in% moves)
    if (length(moved) > 0L) {
      scores <- scores + own$scores
      first_scores <- first_scores + first[[step + 1L]]$scores
      # Copying most of the columns would cost more than to multiply them all.
      errors[, moved] <- if (3L * length(moved) > ncol(centred)) {
        crossprod(scores, centred)[, moved]
      } else {
        crossprod(scores, centred[, moved, drop = FALSE])
      }
      squares[moved] <- crossprod(c(scores))[1L] / nrow(scores)
      shared[moved] <- crossprod(c(scores), c(first_scores))[1L] / nrow(scores)
    }
    at <- which(responses$step == step & responses$node == node)
    errors[, at] <- errors[, at] + if (length(at) > 0L) own$mean else 0
  }
  list(errors = errors, squares = squares, shared = shared)
}

# More sources of error where an absorbed factor is set: its level's own, in each node. They are found by
# moving that level, and have a block of rows for each level that is compared.
level_errors <- function(fit, cause, at, responses, setting, seed, level, means) {
  nodes <- seq_len(nrow(fit$nodes))
  row <- group_rows(fit, cause$groups[at])
  incoming <- incoming_edges(fit)
  errors <- matrix(0, length(nodes) * length(cause$groups), length(responses))
  parents <- lapply(incoming, function(edges) match(fit$edges$from[edges], fit$nodes$node))
  for (node in reachable(unique(responses), parents)) {
    moved <- fit
    own <- node_covariance(fit, node, incoming[[node]])$levels$own[row]
    moved$groups$effects[row, node] <- moved$groups$effects[row, node] + c(own, 0)[1L]
    world <- intervention(moved, cause, unique(responses), setting, seed)
    errors[(match(cause$groups[at], cause$groups) - 1L) * length(nodes) + node, ] <-
      stats::qnorm((1 + level) / 2) * (colMeans(world$at(at)$means) - means)
  }
  errors
}

# A root of a node's covariance, stretched to the reach of an interval at this `level`.
interval_root <- function(fit, node, edges, level) {
  node_covariance(fit, node, edges)$root * interval_reach(fit, node, edges, level)
}

# Along each direction of `root`: the `scores` of any values `x` in each row, and if it `responds` the change
# in the `mean` of each of a node's responses, which are columns.
node_errors <- function(fit, node, parents, edges, setting, root, z, x = NULL, responds = TRUE) {
  if (is_plain_histogram(fit, node)) {
    return(histogram_errors(fit, node, x, z, responds))
  }
  slopes <- node_slopes(fit, node, parents, edges, setting)
  list(
    mean = if (responds) crossprod(root, slopes$means()), scores = if (!is.null(x)) slopes$scores(x) %*% root
  )
}

# The same for a plain histogram, whose parameters are the chances of its bins. The data need not lie evenly
# within a bin, so a tilt of all bins is one more source of error.
histogram_errors <- function(fit, node, x, z, responds) {
  bins <- fit$histograms[[fit$nodes$node[node]]]
  chances <- bins$masses / sum(bins$masses)
  moments <- unwrap(rust_bin_moments(bins))
  middles <- moments$mean
  unit <- z * unseen_widening(fit, node) / sqrt(sum(own_weights(fit, node)))
  within <- sqrt(sum(chances * moments$variance))
  responses <- observed_responses(fit, node, middles)
  centred <- sweep(responses, 2L, colSums(chances * responses))
  list(
    mean = if (responds) unit * rbind(sqrt(chances) * centred, within, deparse.level = 0L),
    scores = if (!is.null(x)) {
      bin <- findInterval(x, bins$breaks, left.open = TRUE, all.inside = TRUE)
      tilt <- finite_or_zero((x - middles[bin]) / within)
      unit * cbind(outer(bin, seq_along(chances), `==`) / sqrt(chances[bin]), tilt)
    }
  )
}

# A column of huge or tiny values is scaled first, since its squares are out of range.
column_lengths <- function(values) {
  lengths <- sqrt(drop(rep(1, nrow(values)) %*% values^2))
  for (at in which(lengths > 1e150 | lengths < 1e-150)) {
    unit <- max(abs(values[, at]), .Machine$double.xmin)
    lengths[at] <- unit * sqrt(sum((values[, at] / unit)^2))
  }
  lengths
}
