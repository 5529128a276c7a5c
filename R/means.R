# A fit's conditional distributions. `data` is `fit$data` or new rows in the same shape, with a column per
# node in the fit's order. Nodes are given by position, and computed one at a time so that sparse data stay
# sparse.

fitted_distribution <- function(fit, node, data = fit$data, edges = incoming_edges(fit)[[node]]) {
  distribution_given(as_lifted(fit, node, data), node, parent_values(fit, data, edges), edges, data)
}

# A row of `fit$nodes` as a list, which is many times quicker to take than a data frame.
node_model <- function(fit, node) {
  lapply(unclass(fit$nodes), `[`, node)
}

# A matrix with a column per node, each the value of
# `summarise(distribution, observed values, which were set)`.
map_distributions <- function(fit, data, nodes, summarise, height = nrow(data$x)) {
  map_nodes(fit, data, nodes, height = height, function(node, edges) {
    is_set <- if (is.null(data$targets)) FALSE else data$targets[, node] != 0
    summarise(fitted_distribution(fit, node, data, edges), node_values(data, node), is_set)
  })
}

# A matrix with a column per node, or as many as its `widths`, which are the value of
# `compute(node, its incoming edges)`.
map_nodes <- function(fit, data, nodes, compute, height = nrow(data$x), widths = rep(1L, length(nodes))) {
  check_memory(8 * height * sum(widths), "A value for every row and node")
  incoming <- incoming_edges(fit)
  names <- list(if (height == nrow(data$x)) rownames(data$x), rep(fit$nodes$node[nodes], widths))
  columns <- matrix(0, height, sum(widths), dimnames = names)
  starts <- cumsum(widths) - widths
  for (at in seq_along(nodes)) {
    columns[, starts[at] + seq_len(widths[at])] <- compute(nodes[at], incoming[[nodes[at]]])
  }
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

# Parents' values as they enter their children along some of the fit's `edges`. `x` has a column for each.
entered_values <- function(fit, edges, x) {
  x[] <- unwrap(rust_transform(as.double(x), edge_spec(fit, edges)))
  x
}

# Each of the values `x` under one `transform`, which is not that to ranks, at its own `scale`.
transform_values <- function(x, transform, scale) {
  edges <- list(transform = rep(transform, length(x)), scale = scale)
  entered_values(list(edges = edges), seq_along(x), x)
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
