# An edge's curve: its child's mean, or the chance of each label, as the parent is varied and all else stays
# as it is in the rows of the data.

# A curve is the average of at most so many rows, at up to twice so many values of the parent.
curve_rows <- 10000L
curve_values <- 33L

# For the edge in this row of `fit$edges`, the `labels` of the parent's codes if it has any, and three tables
# with its `value`:
# * `curve` has the `mean` of each `label` of the child, from `lower` to `upper`;
# * `points` has the same `mean` plus the mean residual in bins of the data, with their `share` of the rows;
# * `rug` has some rows in which the parent was seen.
edge_curve <- function(fit, edge, level = 0.95) {
  node <- match(fit$edges$to[edge], fit$nodes$node)
  parent <- match(fit$edges$from[edge], fit$nodes$node)
  edges <- incoming_edges(fit)[[node]]
  data <- spread_rows(fit, node, curve_rows)
  parents <- parent_values(fit, data, edges)
  seen <- parents[, edges == edge]
  is_binary <- fit$nodes$trials[parent] %in% 1 && all(seen %in% 0:1)
  labels <- if (is_binary || !is.na(node_kinds(fit, parent))) node_levels(fit, parent) %||% c("0", "1")
  values <- if (is.null(labels)) curve_grid(seen) else sort(unique(seen))
  root <- interval_root(fit, node, edges, level)
  lifted <- as_lifted(fit, node, data)
  # The band's width needs fewer rows than the curve does.
  few <- spread_rows(fit, node, curve_rows / 10L)
  few_parents <- parent_values(fit, few, edges)
  z <- stats::qnorm((1 + level) / 2)
  found <- lapply(values, function(value) {
    held <- function(parents) `[<-`(parents, , edges == edge, value)
    list(
      mean = colMeans(response_means(lifted, node, held(parents), edges, data)),
      reach = column_lengths(node_errors(lifted, node, held(few_parents), edges, few, root, z)$mean)
    )
  })
  part <- function(name) do.call(rbind, lapply(found, `[[`, name))
  means <- part("mean")
  responses <- outcome_responses(fit, node)
  bounds <- mean_bounds(fit, responses$node, data, means, part("reach"), level)
  # A row whose value was filled in says nothing of the curve.
  cells <- unseen_cells(fit)
  is_filled <- cells[, 2L] %in% c(node, if (edge_lags(fit$edges)[edge] == 0L) parent)
  is_seen <- !data$rows %in% fit$data$rows[cells[is_filled, 1L]]
  list(
    labels = labels,
    curve = data.frame(
      value = values, label = rep(responses$label, each = length(values)), mean = c(means),
      lower = c(bounds$lower), upper = c(bounds$upper)
    ),
    # The level of a sampled count is read with a pull towards the mean, which would pass for misfit.
    points = if (is.null(fit$levels) && any(is_seen)) {
      rows <- take_rows(data, is_seen, summarise = FALSE)
      curve_points(fit, node, rows, seen[is_seen], values, means, !is.null(labels))
    },
    rug = data.frame(value = stats::quantile(seen[is_seen], 0:200 / 200, type = 1L, names = FALSE))
  )
}

# At `most` so many of the rows that a node was fitted to, each as often as its weight says.
spread_rows <- function(fit, node, most) {
  weights <- own_weights(fit, node)
  is_whole <- all(weights == round(weights))
  rows <- repeated_rows(list(weights = weights), if (is_whole) min(most, sum(weights)) else most)
  take_rows(fit$data, rows, summarise = FALSE)
}

# Half of the values are evenly spaced, and half are quantiles, so that a skewed parent's bends are not cut.
curve_grid <- function(seen) {
  shares <- seq(0, 1, length.out = curve_values)
  even <- min(seen) + shares * diff(range(seen))
  sort(unique(c(even, stats::quantile(seen, shares, type = 1L, names = FALSE))))
}

# Partial residuals, in bins of the parent's `seen` values. They follow the curve if its shape is right,
# however the parent is related to the others. The curve has a row of `means` for each of its `values`.
curve_points <- function(fit, node, data, seen, values, means, is_discrete, most = 12L) {
  edges <- incoming_edges(fit)[[node]]
  residuals <- observed_responses(fit, node, node_values(data, node)) -
    response_means(fit, node, parent_values(fit, data, edges), edges, data)
  count <- min(most, ceiling(sqrt(length(seen)) / 2))
  bin <- if (is_discrete || length(unique(seen)) <= most) seen else ceiling(rank(seen) / length(seen) * count)
  rows <- c(rowsum(rep(1, length(bin)), bin))
  centres <- c(rowsum(seen, bin)) / rows
  on_curve <- apply(means, 2L, function(means) {
    if (length(values) > 1L) stats::approx(values, means, centres, rule = 2L)$y else means
  })
  data.frame(
    value = centres, label = rep(outcome_responses(fit, node)$label, each = length(rows)),
    mean = c(on_curve) + c(rowsum(residuals, bin) / rows), share = rows / sum(rows)
  )
}
