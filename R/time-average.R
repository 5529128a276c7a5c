# An average over plain regressions of each series on the pasts of all.
#
# Where the models of the nodes do not hold, the search's one graph owes much to their shapes, and takes one
# of many series that move alike. The average shares the credit among those, favours a series that moves many
# others, and weighs every pair. The core works it out (screens/pasts.rs).

# It counts as far as the models are in doubt, but never so far that the search's own edges count for nothing.
most_doubt <- 0.8

# A pair that the search did not weigh is listed from this probability in the average on.
least_averaged <- 0.02

# Among fewer series the search weighs every pair itself, and there is no hub to tell.
least_series <- 25L

# `fit` with that average in its probabilities. The pasts of blurred readings and sampled counts mislead.
with_averaged_pasts <- function(fit, problem, threads) {
  doubt <- min(1 - fit$doubt$trust, most_doubt)
  is_read <- c(
    fit_lags(fit) > 0L, nrow(fit$nodes) >= least_series, fit$method == "refined",
    fit$measurement != "sampled", !isTRUE(fit$data$history$is_blurred), isTRUE(doubt > least_averaged)
  )
  pasts <- if (all(is_read)) average_pasts(problem, fit$persistence %||% 1, threads)
  if (is.null(pasts)) {
    return(fit)
  }
  # The share of all graphs that keep some arrows. One within a step shows only by its parent's memory.
  kept <- function(from, to, lag) {
    lacking <- pasts$lacking[edge_ends(list(from = from, to = to), pasts$nodes)]
    1 - doubt * finite_or_zero(lacking * ifelse(lag > 0L, 1, pasts$memory[match(from, pasts$nodes)]))
  }
  edges <- numbered_pairs(fit, fit$edges)
  # No straight line can speak against a clear curve that turns, nor against what was required or set.
  is_open <- edge_margins(fit) < ifelse(are_unsigned(fit$edges, fit$nodes), edge_charge(fit), Inf) &
    !fit$edges$from %in% c(fit$data$labels, fit$experiments$target)
  along <- edges$direction_probability * kept(edges$from, edges$to, edges$lag)^is_open
  share <- along + (1 - edges$direction_probability) * kept(edges$to, edges$from, edges$lag)^is_open
  # Two series that go together within a step are joined whatever their pasts say, if only by a shared shock.
  fit$edges <- with_doubt_columns(
    fit$edges, edges$probability * share^(edges$lag > 0L), along / share, edges$basis,
    1 - (1 - edges$confounding_probability) * share^(edges$lag == 0L)
  )
  misses <- fit$misses
  misses$probability <- misses[["probability"]] %||% missed_probability(fit, misses)
  misses$probability <- misses$probability * kept(misses$from, misses$to, misses$lag)
  seen <- pasts$seen[!has_edges(edge_ends(edges), edge_ends(pasts$seen)), ]
  is_new <- !arrow_keys(fit, seen) %in% arrow_keys(fit, misses)
  added <- list(loss = edge_charge(fit), probability = 0)
  misses <- with_rows(misses, c(seen[is_new, ], lapply(added, rep, sum(is_new))))
  at <- match(arrow_keys(fit, seen), arrow_keys(fit, misses))
  misses$probability[at] <- pmax(misses$probability[at], doubt * seen$chance)
  replace(fit, "misses", list(misses))
}

# For some `nodes`: the chance that each (a row) is `lacking` from the parents of each other at every lag, and
# its `memory`, its correlation with its last value. And the lagged pairs that were `seen`, with their
# `chance`. So many rows count as one by the `discount`. NULL if there are too few series or rows.
average_pasts <- function(problem, discount, threads) {
  data <- problem$data
  screen <- screen_series(data, most_lags = ncol(data$before))
  names <- colnames(screen$values)
  if (length(names) < least_series) {
    return(NULL)
  }
  lags <- length(screen$pasts)
  nodes <- match(names, colnames(data$x))
  pasts <- c(outer(nodes, seq_len(lags) * ncol(data$x), `+`))
  charges <- edge_charges(cbind(pasts, rep(nodes, each = length(pasts))), problem$knowledge)
  odds <- matrix(exp(-charges) / lags, length(pasts)) * outer(rep(nodes, lags), nodes, `!=`)
  # The mean of what came earlier stands for a series' own level, and acts on no other.
  regressors <- cbind(do.call(cbind, screen$pasts), if (!is.null(data$groups)) screen$earlier)
  spec <- lapply(past_products(screen, regressors), `/`, discount)
  spec$odds <- rbind(odds, matrix(0, nrow(spec$shared) - nrow(odds), ncol(odds)))
  chances <- matrix(unwrap(rust_average_pasts(c(spec, threads = threads))), ncol = length(nodes))
  chances <- round(chances[seq_along(pasts), , drop = FALSE], 9L)
  seen <- which(chances >= least_averaged, arr.ind = TRUE)
  list(
    nodes = nodes, lacking = exp(rowsum(log1p(-chances), rep(seq_along(nodes), lags))) - diag(length(nodes)),
    memory = abs(unname(own_correlations(screen))),
    seen = data.frame(
      from = rep(nodes, lags)[seen[, 1L]], to = nodes[seen[, 2L]],
      lag = rep(seq_len(lags), each = length(nodes))[seen[, 1L]], chance = chances[seen]
    )
  )
}

# The cross-products of some `pasts` with each other and with a screen's values, as the core reads them.
past_products <- function(screen, pasts) {
  list(
    products = crossprod(pasts), shared = crossprod(pasts, screen$values), totals = colSums(screen$values^2),
    rows = screen$rows
  )
}
