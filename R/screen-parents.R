# Each node's parents as the experiments alone show them.
#
# In every experiment but its own, a node's shift is the sum of its parents' shifts times their slopes. That
# holds under hidden causes and under feedback, where a regression among rows does not. So each node's shifts
# are regressed on the others', with a row for each experiment. The correlations among rows join in with the
# weight of a few rows, to break ties. All is in units of the screen's `sd`. The core does the regression
# (screens/shifts.rs).

# The prior standard deviation of a slope, and the rows that the correlations count as.
usual_slope <- 0.5
anchor_rows <- 8

# Effects only roughly add, so what a parent passes on is uncertain by this share of itself.
passed_error <- 0.25

# The most candidates that are weighed against each other for one node.
most_candidates <- 30L

# In the shape of the screen: the log `odds` that each target acts directly on each node, and the `evidence`,
# which is those less the prior odds. And the best parents, as `chosen` edges with their `odds` and what
# dropping them with no substitute would cost (`need`).
shown_parents <- function(screen, knowledge) {
  sizes <- finite_or_zero(sweep(screen$shift, 2L, screen$sd, "/"))
  # A shift is a cause only if it stands out from its noise, which is shared with the child's.
  causes <- finite_or_zero(felt_sizes(screen)) * replace(abs(screen$z) > absent_shift, screen$own, TRUE)
  variances <- shift_variances(screen)
  charges <- edge_charges(cbind(screen$aimed[row(sizes)], c(col(sizes))), knowledge)
  evidence <- lone_evidence(sizes, variances, causes[screen$own])
  is_moved <- replace(abs(screen$z) > clear_shift & sizes != 0, screen$own, FALSE)
  chosen <- list(matrix(0, 0L, 4L, dimnames = list(NULL, c("from", "to", "odds", "need"))))
  for (node in which(colSums(is_moved) > 0L)) {
    weights <- replace(1 / variances[, node], screen$aimed == node, 0)
    candidates <- likely_parents(causes, sizes[, node], weights, is_moved[, node])
    charge <- edge_charges(cbind(candidates, rep(node, length(candidates))), knowledge)
    kept <- utils::head(which(is.finite(charge)), most_candidates)
    candidates <- candidates[kept]
    own <- match(candidates, screen$aimed)
    best <- unwrap(rust_shown_parents(list(
      sizes = cbind(causes[, candidates, drop = FALSE], sizes[, node]), variances = 1 / weights,
      anchor = anchor_rows * screen$correlation(c(candidates, node), c(candidates, node)),
      own = finite_or_zero(as.double(own)), charges = charge[kept], usual_slope = usual_slope,
      passed_error = passed_error
    )))
    evidence[, node] <- lone_evidence(best$left, best$variances, causes[screen$own])
    evidence[own[!is.na(own)], node] <- (best$odds + charge[kept])[!is.na(own)]
    rows <- cbind(candidates, rep(node, length(kept)), best$odds)[best$chosen, , drop = FALSE]
    chosen <- c(chosen, list(cbind(rows, best$need)))
  }
  # Rounded, so that the order of the rows and columns leaves no trace.
  evidence <- round(evidence, 6L)
  chosen <- as.data.frame(round(do.call(rbind, chosen), 6L))
  chosen[c("from", "to")] <- lapply(chosen[c("from", "to")], as.integer)
  list(odds = evidence - charges, evidence = evidence, chosen = chosen)
}

# The prior log odds against each of some `edges`. Unless more is known, a node expects one parent.
edge_charges <- function(edges, knowledge) {
  listed <- match_edges(edges, edge_ends(knowledge$prior$edges))
  charges <- ifelse(is.na(listed), log(length(knowledge$tier)), -c(knowledge$prior$edges$odds, 0)[listed])
  # The reverse of a required edge may still be feedback.
  knowledge$required <- no_edges
  replace(charges, edges[, 1L] == edges[, 2L] | are_ruled_out(edges, knowledge), Inf)
}

# The variance of each shift, as its z has it, and infinite where the experiment tells nothing.
shift_variances <- function(screen) {
  implied <- finite_or_zero((sweep(screen$shift, 2L, screen$sd, "/") / screen$z)^2 * (abs(screen$z) > 1))
  pmax(implied, replace(screen$variance, is.na(screen$variance), Inf))
}

# The nodes that moved in some experiment in which the child `is_moved`, the best match first.
likely_parents <- function(causes, child, weights, is_moved) {
  overlap <- abs(crossprod(causes[is_moved, , drop = FALSE], (weights * child)[is_moved]))
  candidates <- which(overlap > 0)
  candidates[order(-overlap[candidates] / sqrt(colSums(weights * causes[, candidates, drop = FALSE]^2)))]
}

# The log Bayes factor for a direct effect of a target, from what is `left` to explain in its own experiment.
lone_evidence <- function(left, variance, dose) {
  replace(left, TRUE, unwrap(rust_effect_evidence(left, variance, 0, (usual_slope * dose)^2)))
}
