# A fit's conditional distributions. `data` is `fit$data` or new rows in the same shape, with a column per
# node in the fit's order. Nodes are given by position, and computed one at a time so that sparse data stay
# sparse.

conditional_means <- function(fit, data = fit$data, nodes = seq_len(nrow(fit$nodes))) {
  map_nodes(fit, data, nodes, function(node, edges) fitted_distribution(fit, node, data, edges)$mean)
}

linear_predictors <- function(fit, data, nodes) {
  map_nodes(fit, data, nodes, function(node, edges) {
    parts <- node_parts(as_lifted(fit, node, data), node, parent_values(fit, data, edges), edges, data)
    if (fit$nodes$link[node] == "thinning") parts$linear + parts$inherited else parts$linear
  })
}

fitted_distribution <- function(fit, node, data = fit$data, edges = incoming_edges(fit)[[node]]) {
  distribution_given(as_lifted(fit, node, data), node, parent_values(fit, data, edges), edges, data)
}

# `parents` is a matrix with a column for each of `edges`. `setting` holds the offset, covariates and trials.
distribution_given <- function(fit, node, parents, edges, setting) {
  distribution_of(node_model(fit, node), node_parts(fit, node, parents, edges, setting))
}

# A row of `fit$nodes` as a list, which is many times quicker to take than a data frame.
node_model <- function(fit, node) {
  lapply(unclass(fit$nodes), `[`, node)
}

# `model` is a row of `fit$nodes`.
distribution_of <- function(model, parts) {
  level <- switch(model$link,
    log = exp(parts$linear),
    logit = parts$trials * stats::plogis(parts$linear),
    parts$linear
  )
  node_distribution(model, level, parts)
}

# A matrix with a column per node, each the value of
# `summarise(distribution, observed values, which were set)`.
map_distributions <- function(fit, data, nodes, summarise, height = nrow(data$x)) {
  map_nodes(fit, data, nodes, height = height, function(node, edges) {
    is_set <- if (is.null(data$targets)) FALSE else data$targets[, node] != 0
    summarise(fitted_distribution(fit, node, data, edges), node_values(data, node), is_set)
  })
}

# A matrix with a column per node, each the value of `compute(node, its incoming edges)`.
map_nodes <- function(fit, data, nodes, compute, height = nrow(data$x)) {
  check_memory(8 * height * length(nodes), "A value for every row and node")
  incoming <- incoming_edges(fit)
  columns <- vapply(nodes, function(node) compute(node, incoming[[node]]), numeric(height))
  dim(columns) <- c(height, length(nodes))
  dimnames(columns) <- list(if (height == nrow(data$x)) rownames(data$x), fit$nodes$node[nodes])
  columns
}

parent_values <- function(fit, data, edges) {
  from <- match(fit$edges$from[edges], fit$nodes$node)
  lag <- fit$edges$lag[edges]
  if (!any(lag > 0L)) {
    return(read_columns(data, from))
  }
  past <- data$past[, (from + (lag - 1L) * nrow(fit$nodes))[lag > 0L], drop = FALSE]
  values <- cbind(read_columns(data, from[lag == 0L]), as.matrix(past))
  values[, order(order(lag > 0L)), drop = FALSE]
}

# For each node, the rows of `fit$edges` that point at it.
incoming_edges <- function(fit) {
  child <- factor(match(fit$edges$to, fit$nodes$node), seq_len(nrow(fit$nodes)))
  unname(split(seq_along(child), child))
}

node_values <- function(data, node) {
  as.numeric(if (is.null(data$reading)) data$x[, node] else read_columns(data, node))
}

# A parent's values as they enter its child along one of the fit's edges.
entered_values <- function(fit, edge, x) {
  transform <- fit$edges$transform[edge]
  knots <- if (transform == "rank") fit$normal_scores[[parent_names(fit$edges[edge, ])]]
  transform_values(x, transform, fit$edges$scale[edge], knots)
}

# The logarithms and the transform that levels off take a negative value for 0.
transform_values <- function(x, transform, scale, knots = NULL) {
  switch(transform,
    identity = x,
    rank = stats::approx(knots$value, knots$score, x, rule = 2L, ties = "ordered")$y,
    log1p = log1p(pmax(x, 0)),
    log = log(pmax(x, scale)) + (pmax(x, 0) - pmax(x, scale)) / scale,
    saturating = 1 / (1 + (scale / pmax(x, 0))^2)
  )
}

# What the offset, the covariates, the factors and the groups add to a node's linear predictor, in each row.
node_shift <- function(fit, node, setting) {
  shift <- covariate_terms(setting, fit$covariate_effects, fit$hidden$loadings, node)
  if (!is.null(setting$offset) && is.null(fit$levels)) {
    shift <- shift + takes_offset(node_model(fit, node)) * node_offset(setting, node) +
      offset_shift(setting, fit$offset_effects, node)
  }
  unname(if (is.null(setting$shifts)) shift else shift + setting$shifts[, node])
}

# The same for the logit of an extra zero.
node_zero_shift <- function(fit, node, setting) {
  covariate_terms(setting, fit$zero_covariate_effects, fit$hidden$zero_loadings, node) +
    offset_shift(setting, fit$zero_offset_effects, node)
}

node_offset <- function(setting, node) {
  if (is.matrix(setting$offset)) setting$offset[, node] else setting$offset
}

# Those of the offset and the exposure for which `effects` give a node a slope, as columns; or NULL.
offset_terms <- function(setting, effects, node) {
  if (any(effects[, node] != 0)) {
    offset <- rep_len(node_offset(setting, node), nrow(setting$x))
    cbind(offset, exp(offset), deparse.level = 0L)[, effects[, node] != 0, drop = FALSE]
  }
}

offset_shift <- function(setting, effects, node) {
  terms <- offset_terms(setting, effects, node)
  if (is.null(terms)) 0 else as.numeric(terms %*% effects[effects[, node] != 0, node])
}

covariate_terms <- function(setting, effects, loadings, node) {
  terms <- function(values, slopes) {
    if (is.null(values) || is.null(slopes)) 0 else as.numeric(values %*% slopes[seq_len(ncol(values))])
  }
  numeric(nrow(setting$x)) + terms(setting$covariates, effects[, node]) +
    terms(setting$factors, loadings[node, ])
}

# A node's trials: in each row, if its rows have their own.
node_trials <- function(fit, node, setting) {
  own <- match(fit$nodes$node[node], colnames(setting$trials))
  if (is.na(own)) fit$nodes$trials[node] else unname(setting$trials[, own])
}

# What a node's distribution is made from, in each row: the `linear` predictor (under a link with a baseline,
# a mean), the logit of an extra `zero`, the `trials`, and under thinning the parents' `total` and the mean
# `inherited` from them. It also keeps the parents as they `entered`, and the predictor's `own` part without
# them.
node_parts <- function(fit, node, parents, edges, setting) {
  model <- node_model(fit, node)
  for (k in seq_along(edges)) {
    parents[, k] <- entered_values(fit, edges[k], parents[, k])
  }
  if (has_baseline(model$link)) {
    parents <- pmax(parents, 0)
  }
  terms <- function(slopes) as.numeric(parents %*% replace(slopes, is.na(slopes), 0))
  added <- terms(fit$edges$estimate[edges])
  # On the log scale, since a covariate far from zero, such as a year, makes a baseline's intercept underflow.
  own <- model$link_intercept + node_shift(fit, node, setting)
  list(
    linear = switch(model$link, additive = exp(own) + added, thinning = exp(own), own + added),
    zero = if (!is.na(model$zero_intercept)) {
      model$zero_intercept + node_zero_shift(fit, node, setting) + terms(fit$edges$zero_estimate[edges])
    },
    inherited = added, total = if (model$link == "thinning") unname(rowSums(parents)),
    trials = node_trials(fit, node, setting), histogram = fit$histograms[[model$node]],
    entered = parents, own = own
  )
}
