# The likelihood of sampled counts, with the levels behind them integrated out by the core.

# The rows go to the core in parts of about so many cells.
cells_in_part <- 2e6

# A row of a group is passed as often as its weight says, up to this. Beyond it, each copy counts for more.
most_copies <- 20

# Each node's share of the log-likelihood of the counts in `data`, by the chain rule from the roots down.
sampled_likelihood <- function(fit, data, correlations = list()) {
  ranked <- order(fit$nodes$layer, enc2utf8(fit$nodes$node), method = "radix")
  check_memory(8 * (length(ranked) * (1 + has_random_effects(fit)))^2, "The covariance of so many levels")
  prior <- NULL
  if (has_random_effects(fit)) {
    prior <- effect_priors(fit, data)
    data <- in_group_order(fit, replace(data, "shifts", list(NULL)), ranked)
  }
  data$factors <- NULL
  groups <- if (is.null(prior)) seq_len(nrow(data$x)) else match(data$groups, prior$groups)
  equations <- with_shared_errors(level_equations(fit, ranked), fit, ranked, correlations)
  # A group is never cut in two.
  parts <- split(seq_along(groups), match(groups, groups) %/% (cells_in_part / length(ranked)))
  shares <- lapply(parts, function(rows) {
    of_part <- function(values) values[unique(groups[rows]), ranked]
    spec <- c(equations, level_rows(fit, take_rows(data, rows, summarise = FALSE), ranked), list(
      starts = c(which(!duplicated(groups[rows])), length(rows) + 1L),
      effect_means = of_part(prior$mean), effect_sds = of_part(prior$sd), misfit = FALSE,
      threads = resolve_threads()
    ))
    unwrap(rust_reads_likelihood(spec))
  })
  Reduce(`+`, shares)[order(ranked)]
}

# The rows of each group together. Within it their order is scrambled by their values, so that it does not
# depend on the one in which they came.
in_group_order <- function(fit, data, ranked) {
  values <- cbind(as.matrix(data$x[, ranked, drop = FALSE]), data$covariates, data$weights)
  values <- cbind(values, if (is.matrix(data$offset)) data$offset[, ranked] else data$offset)
  keys <- colSums(t(values) * sqrt(seq_len(ncol(values)) + pi), na.rm = TRUE) %% 1
  weights <- data$weights %||% rep(1, length(keys))
  copies <- pmin(pmax(round(weights), weights > 0), most_copies)
  rows <- order(data$groups, keys)
  rows <- rep(rows, copies[rows])
  replace(take_rows(data, rows, summarise = FALSE), "weights", list((weights / copies)[rows]))
}

# The fit as linear equations among the log levels and the 0/1 values of the `ranked` nodes.
level_equations <- function(fit, ranked) {
  nodes <- fit$nodes[ranked, ]
  edges <- present_edges(fit$edges[fit$edges$to %in% nodes$node, ])
  variance <- fit$levels$variance[ranked]
  # A column of zeros tells nothing of its level's scatter, for which the fit may hold any number.
  sd <- ifelse(nodes$flag == "constant", pmin(nodes$sd, sqrt(variance)), nodes$sd)
  # A past level is only known from its count, and its children inherit the doubt.
  past <- fit$edges[fit$edges$lag > 0L & fit$edges$from %in% fit$levels$nodes, ]
  doubt <- (fit$levels$variance * (1 - fit$levels$reliability))[match(past$from, fit$nodes$node)]
  sd <- sqrt(sd^2 + tapply(past$estimate^2 * doubt, factor(past$to, nodes$node), sum, default = 0))
  top <- log(nodes[["ceiling"]] %||% rep(NA, length(ranked)))
  list(
    is_count = nodes$node %in% fit$levels$nodes, sd = as.double(sd), top = replace(top, is.na(top), Inf),
    mean = fit$levels$mean[ranked], variance = variance,
    loadings = if (!is.null(fit$hidden)) t(fit$hidden$loadings[ranked, , drop = FALSE]),
    edges = c(match(edges$from, nodes$node), match(edges$to, nodes$node)), slopes = edges$estimate
  )
}

# What those equations need in each row of `data`. The past is read from its counts, and is part of a node's
# `own` predictor. A trait is seen once in each group.
level_rows <- function(fit, data, ranked) {
  by_node <- function(compute) map_nodes(fit, data, ranked, compute)
  is_repeat <- if (has_random_effects(fit)) duplicated(data$groups) else FALSE
  list(
    weights = row_weights(data),
    records = as.double(as.matrix(data$x[, ranked, drop = FALSE])),
    own = by_node(function(node, edges) {
      past <- edges[fit$edges$lag[edges] > 0L]
      distribution_given(fit, node, parent_values(fit, data, past), past, data)$link
    }),
    offsets = by_node(\(node, edges) numeric(nrow(data$x)) + log(level_exposure(fit$levels, data, node))),
    counted = by_node(\(node, edges) counts_in_row(fit, node, data, is_repeat) * (data$weights %||% 1 > 0))
  )
}
