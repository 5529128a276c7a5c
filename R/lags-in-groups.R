# A node's own past beside an effect for each group.
#
# The effect is estimated from rows that are also each other's pasts. That biases the effect of the node's own
# past down by about one over the steps in a group (Nickell, 1981), however many the groups.

# The bias in groups of ten steps is just below this.
largest_nickell_bias <- 0.095

# By how much the correlation of a value with its own last one comes out too low.
nickell_bias <- function(data) {
  if (is.null(data$history) || is.null(data$groups)) {
    return(0)
  }
  earlier <- match(data$history$rows[data$before[, 1L]], data$rows)
  sum((data$groups == data$groups[earlier]) / tabulate(data$groups)[data$groups], na.rm = TRUE) / nrow(data$x)
}

# Whether the bias is large, and some node may follow its own past.
has_short_groups <- function(problem) {
  data <- problem$data
  if (nickell_bias(data) <= largest_nickell_bias) {
    return(FALSE)
  }
  own <- function(edges) edges[(edges[, 1L] - edges[, 2L]) %% ncol(data$x) == 0L, 1L]
  known <- problem$knowledge$lagged
  changing <- which(!steady_in_series(data$history))
  pasts <- outer(changing, ncol(data$x) * seq_len(ncol(data$before)), `+`)
  length(if (problem$method == "given") own(known$required) else setdiff(pasts, own(known$forbidden))) > 0L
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
  from <- to + edges$lag * nrow(fit$nodes)
  required <- problem$knowledge$lagged$required
  is_free <- !paste(from, to) %in% paste(required[, 1L], required[, 2L])
  cbind(from[is_free], to[is_free])
}
