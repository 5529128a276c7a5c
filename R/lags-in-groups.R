# A node's own past beside an effect for each group.
#
# The effect is estimated from rows that are also each other's pasts. That biases the effect of the node's own
# past down by about one over the steps in a group (Nickell, 1981), however many the groups.

# The bias in groups of ten steps is just below this.
largest_nickell_bias <- 0.105

# By how much the correlation of a value with its own last one comes out too low.
nickell_bias <- function(data) {
  if (is.null(data$history) || is.null(data$groups)) {
    return(0)
  }
  earlier <- match(data$history$rows[data$before[, 1L]], data$rows)
  shared <- sum((data$groups == data$groups[earlier]) / tabulate(data$groups)[data$groups], na.rm = TRUE)
  shared / max(nrow(data$x) - length(unique(data$groups)), 1)
}

# Whether the bias is large in groups that the user asked for, and an edge from a node's own past must be
# there.
has_short_groups <- function(problem) {
  data <- problem$data
  required <- problem$knowledge$lagged$required
  !isTRUE(data$grouping$are_series) && nickell_bias(data) > largest_nickell_bias &&
    any((required[, 1L] - required[, 2L]) %% ncol(data$x) == 0L)
}

# The edges from a node's own past that the bias alone would explain, as positions in the unrolled table. It
# counts only if it exceeds their standard error, and an edge must stand out from it as BIC asks.
biased_edges <- function(fit, problem) {
  rows <- nrow(problem$data$x)
  bias <- nickell_bias(problem$data) * sqrt(rows)
  z <- fit$edges$estimate / fit$edges$std_error
  is_biased <- bias > 1 & fit$edges$from == fit$edges$to & z < 2 & z + bias > -sqrt(log(rows))
  edges <- fit$edges[which(is_biased), ]
  to <- match(edges$to, fit$nodes$node)
  without_edges(unname(cbind(to + edges$lag * nrow(fit$nodes), to)), problem$knowledge$lagged$required)
}

# The lagged edges that a fit with `biased` ones may not have: those, and any into the same nodes that it
# lacks. Another node's past would otherwise take their place, and their bias.
unearned_edges <- function(fit, biased) {
  nodes <- nrow(fit$nodes)
  pasts <- nodes + seq_len(nodes * fit_lags(fit))
  all <- cbind(pasts, rep(unique(biased[, 2L]), each = length(pasts)), deparse.level = 0L)
  rbind(biased, without_edges(all, edge_ends(unrolled_edges(fit$edges), unrolled_names(fit))))
}

short_group_lines <- function(fit) {
  bias <- nickell_bias(fit$data)
  if (bias > largest_nickell_bias) {
    sprintf(
      "With so few steps to a level, a node's correlation with its own past is understated by %s or more.",
      short_number(bias, 1L)
    )
  }
}
