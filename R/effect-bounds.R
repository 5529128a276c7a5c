# From the reach of an interval, which is right to the first order, to bounds that the outcome allows.
# Matrices have a column for each of `outcomes`, and a row for each value of the cause.

# The `lower` and `upper` bounds of `means`, and how much further than their `reach` they go `down` and `up`
# for want of any row with a label, or without it.
mean_bounds <- function(fit, outcomes, setting, means, reach, level) {
  centres <- padded_means(fit, outcomes, means)
  lower <- pmin(moved_means(fit, outcomes, setting, centres, -reach), means)
  upper <- pmax(moved_means(fit, outcomes, setting, centres, reach), means)
  # The logit of a label that some cell of the data lacks has a boundless error, and would leave its chance
  # open. The reach still tells the size of that cell, for which Wilson's bound holds. No cell is larger than
  # the table.
  odds <- reach^2 / (centres * (1 - centres))
  is_chance <- !is.na(node_kinds(fit, outcomes))
  is_empty <- is_chance[col(means)] & upper - lower > 1 - sqrt(.Machine$double.eps) &
    is.finite(odds) & odds >= stats::qnorm((1 + level) / 2)^2 / effective_rows(fit$data)
  wilson <- function(side) (means + odds / 2 + side * sqrt(reach^2 + odds^2 / 4)) / (1 + odds)
  lower[is_empty] <- pmin(pmax(wilson(-1), 0), means)[is_empty]
  upper[is_empty] <- pmax(pmin(wilson(1), 1), means)[is_empty]
  beyond <- function(gap) ifelse(is_empty, sqrt(pmax(gap^2 - reach^2, 0)), 0)
  list(lower = lower, upper = upper, down = beyond(means - lower), up = beyond(upper - means))
}

# Those of the `differences` from the first row. What the `bounds` of the two means have beyond their reach is
# added in squares, as Newcombe (1998) does. A difference that has no reach is fixed by the graph.
difference_bounds <- function(differences, reach, bounds) {
  wider <- function(own, first) {
    more <- own^2 + first[rep(1L, nrow(first)), , drop = FALSE]^2
    ifelse(more > 0 & reach > 0, sqrt(reach^2 + more), reach)
  }
  list(
    lower = differences - wider(bounds$down, bounds$up), upper = differences + wider(bounds$up, bounds$down)
  )
}

# `means` moved `by` a first-order change, on a scale that keeps them in range: their own for a node of either
# sign, the logit for a chance or a count out of so many trials, and otherwise the logarithm.
moved_means <- function(fit, outcomes, setting, means, by) {
  is_real <- (node_supports(fit)[outcomes] == "real")[col(means)]
  most <- vapply(outcomes, function(node) mean(node_trials(fit, node, setting)), 0)
  most <- replace(most, !is.na(node_kinds(fit, outcomes)), 1)[col(means)]
  bounded <- most * stats::plogis(stats::qlogis(pmin(means / most, 1)) + by / means / (1 - means / most))
  positive <- ifelse(means == 0, pmax(by, 0), ifelse(is.na(most), means * exp(by / means), bounded))
  positive <- ifelse(is.na(positive), pmin(means + by, most), positive)
  ifelse(by == 0, means, ifelse(is_real, means + by, positive))
}

# `bounds` within what the chance of a label allows.
possible_bounds <- function(fit, outcomes, bounds) {
  is_chance <- !is.na(node_kinds(fit, outcomes))
  within <- function(bound, least, most) {
    bound[, is_chance] <- pmin(pmax(bound[, is_chance], least), most)
    bound
  }
  Map(function(both, ...) lapply(both, within, ...), bounds, least = c(0, -1, 0), most = c(1, 1, Inf))
}
