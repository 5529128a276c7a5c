# Intervals of an effect in one graph, by the delta method.
#
# An outcome's mean depends on its own parameters directly, and on an ancestor's through the values drawn for
# that. The latter derivative is the covariance, over the simulated rows, of the outcome's mean with the
# ancestor's score, summed over the steps so far. So one simulation gives the whole gradient.

# Scores are computed in at most so many rows. Their noise adds to a variance, by roughly the number of
# parameters over this.
score_rows <- 2500L

# For each value of the cause (a row) and each response (a column): the `mean`, its Monte Carlo `std_error`,
# and the `bounds` of the mean, the difference and the ratio, each a list of the `lower` and the `upper`.
effect_estimates <- function(fit, cause, outcomes, setting, seed, level) {
  world <- intervention(fit, cause, outcomes, setting, seed)
  errors_of <- effect_errors(fit, world, outcomes, level)
  outcomes <- world$responses$node
  found <- vector("list", length(cause$values))
  for (at in seq_along(found)) {
    state <- world$at(at)
    moments <- apply(state$means, 2L, mean_with_error)
    own <- list(mean = moments[1L, ], errors = errors_of(state, moments[1L, ]))
    if (!is.null(cause$groups)) {
      own$errors <- rbind(own$errors, level_errors(fit, cause, at, outcomes, setting, seed, level, own$mean))
    }
    if (at == 1L) first <- own
    relative <- function(one) one$errors / rep(one$mean, each = nrow(one$errors))
    found[[at]] <- list(
      mean = own$mean, std_error = moments[2L, ], reach = column_lengths(own$errors),
      difference = column_lengths(own$errors - first$errors),
      ratio = column_lengths(relative(own) - relative(first))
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

# The `mean`, and its `difference` and `ratio` against the first row. A node of either sign has no ratio.
effect_contrasts <- function(fit, outcomes, means) {
  first <- means[rep(1L, nrow(means)), , drop = FALSE]
  ratio <- replace(means / first, first == 0, NA)
  ratio[, node_supports(fit)[outcomes] == "real"] <- NA
  list(mean = means, difference = means - first, ratio = ratio)
}

# A function of a state of the `world` and its means. It gives a matrix with a column per response and a row
# per independent source of error: each direction among the parameters, and each simulated row. The length of
# a column, or of any combination of columns, is the reach of its interval.
effect_errors <- function(fit, world, outcomes, level) {
  incoming <- incoming_edges(fit)
  ancestors <- lapply(outcomes, function(outcome) reachable(world$parents[[outcome]], world$parents))
  # The outcomes that each node is an ancestor of.
  moves <- split(rep(seq_along(outcomes), lengths(ancestors)), factor(unlist(ancestors), seq_along(incoming)))
  sources <- setdiff(union(unlist(ancestors), outcomes), world$held)
  roots <- lapply(sources, function(node) interval_root(fit, node, incoming[[node]], level))
  check_memory(
    40 * nrow(world$responses) * (world$rows + sum(vapply(roots, ncol, 0L))), "So many effects at once"
  )
  rows <- round(seq(1, world$rows, length.out = min(world$rows, score_rows)))
  z <- stats::qnorm((1 + level) / 2)
  columns <- function(nodes, step) which(world$responses$node %in% nodes & world$responses$step == step)
  function(state, means) {
    noise <- (state$means - rep(means, each = world$rows)) * (z / sqrt(world$rows * (world$rows - 1)))
    centred <- scale(state$means[rows, , drop = FALSE], scale = FALSE) / length(rows)
    states <- lapply(0:world$steps * world$rows, function(first) {
      at <- first + rows
      list(drawn = index_rows(state$drawn, at), setting = lapply(state$setting, index_rows, at))
    })
    errors <- Map(function(node, root) {
      errors <- NULL
      scores <- 0
      # A node that is set at step 0 owes nothing to its parameters until step 1.
      for (step in setdiff(0:world$steps, if (node %in% world$node) 0L)) {
        is_drawn <- length(moves[[node]]) > 0L
        at <- states[[step + 1L]]
        parents <- drawn_parents(fit, incoming[[node]], at$drawn)
        x <- if (is_drawn) at$drawn[, fit$nodes$node[node]]
        own <- node_errors(fit, node, parents, incoming[[node]], at$setting, root, z, x, node %in% outcomes)
        errors <- errors %||% matrix(0, max(NROW(own$mean), ncol(own$scores)), length(means))
        if (is_drawn) {
          scores <- scores + own$scores
          moved <- columns(outcomes[moves[[node]]], step)
          errors[, moved] <- crossprod(scores, centred[, moved, drop = FALSE])
        }
        errors[, columns(node, step)] <- errors[, columns(node, step)] + own$mean
      }
      errors
    }, sources, roots)
    do.call(rbind, c(errors, list(noise)))
  }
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

# Scaled first, since the square of a huge value overflows.
column_lengths <- function(values) {
  apply(values, 2L, function(column) {
    unit <- max(abs(column), .Machine$double.xmin)
    unit * sqrt(sum((column / unit)^2))
  })
}

mean_with_error <- function(draws) {
  unit <- max(abs(draws), .Machine$double.xmin)
  c(mean(draws), unit * stats::sd(draws / unit) / sqrt(length(draws)))
}
