# Models as the core reads them. A model is a fit, or any list with its `nodes`, `edges` and `model_parts`.

model_parts <- c("histograms", "normal_scores", "curves", "logits", "spreads", "interactions")

# A whole model. Its columns are its nodes, and then the `given` ones, such as their past.
#
# `by_row` may hold these lists, each with a vector or NULL for every node: the `shift` and `zero_shift` (see
# node_shift()), each row's `trials`, the `loadings` and `zero_loadings` of factors that the core is to
# infer, and the same of its `logits`.
model_spec <- function(model, by_row, given = NULL) {
  names <- model$nodes$node
  ends <- cbind(match(parent_names(model$edges), c(names, given)), match(model$edges$to, names))
  drawn <- ends[ends[, 1L] <= length(names), , drop = FALSE]
  layer <- layer_numbers(length(names), drawn[, 1L], drawn[, 2L])
  stopifnot(!anyNA(ends), !anyNA(layer))
  if (length(model$logits) > 0L) {
    by_row$logits <- lapply(seq_along(names), function(node) {
      logit_spec(model, names[node], which(ends[, 2L] == node), by_row$logits[[node]])
    })
  }
  if (length(model$interactions) > 0L) {
    by_row$interactions <- lapply(seq_along(names), function(node) {
      interaction_spec(model, names[node], which(ends[, 2L] == node))
    })
  }
  c(by_row, list(
    spreads = spread_intercepts(model, names),
    nodes = as.list(model$nodes), histograms = c(list(), model$histograms)[names], order = order(layer),
    edges = c(edge_spec(model, seq_len(nrow(ends))), list(ends = ends))
  ))
}

# One node of a fit in the rows of `setting`. Its columns are its parents, in the order of its `edges`.
node_spec <- function(fit, node, edges, setting) {
  by_row <- row_spec(fit, node, setting)
  name <- fit$nodes$node[node]
  by_row$logits <- list(logit_spec(fit, name, edges, by_row$logits[[1L]]))
  c(by_row, list(
    rows = nrow(setting$x), nodes = node_model(fit, node), histograms = list(fit$histograms[[name]]),
    spreads = spread_intercepts(fit, name), interactions = list(interaction_spec(fit, name, edges)),
    edges = c(edge_spec(fit, edges), list(ends = c(seq_along(edges), rep(1L, length(edges)))))
  ))
}

# Some edges of a model, by position.
edge_spec <- function(model, at) {
  edges <- unclass(model$edges)
  knots <- vector("list", length(at))
  ranked <- which(edges$transform[at] == "rank")
  if (length(ranked) > 0L) {
    knots[ranked] <- model$normal_scores[lagged_names(edges$from[at[ranked]], edges$lag[at[ranked]])]
  }
  for (k in which(edges$transform[at] %in% fitted_transforms)) {
    knots[k] <- list(model$curves[[edges$to[at[k]]]][[lagged_names(edges$from[at[k]], edges$lag[at[k]])]])
  }
  list(
    estimate = as.double(edges$estimate[at]), zero_estimate = second_estimates(model, at),
    transform = as.character(edges$transform[at]), scale = as.double(edges$scale[at]), knots = knots
  )
}

# What some `nodes` of a fit need by row in `setting`. Where there is no shift, it is left out if `sparing`.
row_spec <- function(fit, nodes, setting, sparing = FALSE) {
  by_row <- list(trials = lapply(nodes, function(node) {
    if (fit$nodes$node[node] %in% colnames(setting$trials)) as.double(node_trials(fit, node, setting))
  }))
  if (!sparing || any(c("offset", "covariates", "factors", "shifts") %in% row_parts(setting))) {
    by_row$shift <- lapply(nodes, node_shift, fit = fit, setting = setting)
    by_row$zero_shift <- lapply(nodes, function(node) {
      if (!is.na(fit$nodes$zero_intercept[node])) node_zero_shift(fit, node, setting)
    })
  }
  if (length(fit$logits) > 0L) {
    by_row$logits <- lapply(nodes, logit_rows, fit = fit, setting = setting)
  }
  if (!is.null(fit$hidden) && is.null(setting$factors)) {
    by_node <- function(values) lapply(nodes, function(node) values[node, ])
    by_row[c("loadings", "zero_loadings")] <- lapply(fit$hidden[c("loadings", "zero_loadings")], by_node)
  }
  by_row
}
