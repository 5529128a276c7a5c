# The fit of columns whose rows tell less than their number, as R/row-order.R finds them: those that follow
# the row order, and those that never change in a series.

# Pairs that only their slow swings join, and whose evidence those would more than double, are forbidden from
# the start. If an edge then lacks the evidence, the graph is found once more without any pair that does.
# `solve` fits a problem as if the columns of its `serial` were like any others.
solve_serial <- function(problem, solve, threads, verbose) {
  serial <- problem$serial
  if (is.null(serial$factors)) {
    return(solve(problem, threads, verbose))
  }
  charge <- ebic_charge(effective_rows(problem$data), ncol(problem$data$x), problem$control$ebic_gamma %||% 1)
  is_earned <- serial_evidence(serial$plain, serial) >= charge
  is_swung <- serial$factors > 2 & serial$plain >= charge / 2
  problem <- without_pairs(with_fixed_charge(problem), is_swung & !is_earned)
  fit <- with_serial_margins(solve(problem, threads, verbose), serial)
  ends <- serial_pairs(serial, fit$edges$from, fit$edges$to)
  is_short <- fit$edges$edge_margin < 0 & stats::complete.cases(ends)
  if (!any(is_short, na.rm = TRUE)) {
    return(fit)
  }
  is_earned[either_way(ends[stats::complete.cases(ends), , drop = FALSE])] <- TRUE
  is_earned[either_way(ends[which(is_short), , drop = FALSE])] <- FALSE
  with_serial_margins(solve(without_pairs(problem, !is_earned), threads, verbose), serial)
}

# What is left of a log-likelihood ratio `gain` between some `pairs` of columns that follow the row order: as
# much as their shocks bear out, or else the share of its score statistic that Bartlett's factor leaves.
serial_evidence <- function(gain, serial, pairs = TRUE) {
  score <- -serial$rows / 2 * expm1(-2 * gain / serial$rows)
  pmax(score / serial$factors[pairs], pmin(gain, serial$shocks[pairs]))
}

serial_pairs <- function(serial, from, to) {
  edge_ends(list(from = from, to = to), rownames(serial$factors))
}

# `problem` with no edge between the pairs of its following columns that `is_ruled_out`, unless it is
# required.
without_pairs <- function(problem, is_ruled_out) {
  nodes <- match(rownames(problem$serial$factors), colnames(problem$data$x))
  required <- stats::na.omit(matrix(match(problem$knowledge$required, nodes), ncol = 2L))
  is_ruled_out[rbind(required, cbind(seq_along(nodes), seq_along(nodes)))] <- FALSE
  ruled_out <- matrix(nodes[which(is_ruled_out, arr.ind = TRUE)], ncol = 2L)
  problem$knowledge$forbidden <- rbind(problem$knowledge$forbidden, ruled_out)
  problem
}

# `fit` with the evidence for joining any pair discounted, in its own graph and in the others. A pair that
# does not follow the row order loses nothing.
with_serial_margins <- function(fit, serial) {
  charge <- edge_charge(fit)
  # What is taken from the `gains` of some `pairs`, which are names or positions.
  discount <- function(pairs, gains) {
    ends <- lapply(pairs[c("from", "to")], function(end) if (is.numeric(end)) fit$nodes$node[end] else end)
    left <- serial_evidence(gains, serial, serial_pairs(serial, ends$from, ends$to))
    finite_or_zero((gains > 0) * (gains - left))
  }
  for (part in c("edges", "confounded")) {
    pairs <- fit[[part]]
    pairs$edge_margin <- pairs$edge_margin - discount(pairs, pairs$edge_margin + charge)
    factors <- serial$factors[serial_pairs(serial, pairs$from, pairs$to)]
    margins <- intersect(c("direction_margin", "shape_margin", "cause_margin"), names(pairs))
    pairs[margins] <- lapply(pairs[margins], `/`, replace(factors, is.na(factors), 1))
    fit[[part]] <- pairs
  }
  fit$misses$loss <- fit$misses$loss + discount(fit$misses, charge - fit$misses$loss)
  for (part in c("orders", "rivals")) {
    fit[[part]]$gain <- fit[[part]]$gain - discount(fit[[part]], fit[[part]]$gain)
  }
  fit
}
