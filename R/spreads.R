# What a fit holds of measurements whose standard deviation their parents move. The core has those slopes
# where it has a zero part's, since both are a node's second linear predictor.

# The fit with its `spreads`: for each such node, the `intercept` and each parent's `estimate` in the
# logarithm of a factor on its `sd`.
with_spreads <- function(fit, result) {
  nodes <- which(result$nodes$has_spread %in% TRUE)
  into <- split(seq_len(nrow(fit$edges)), factor(fit$edges$to, fit$nodes$node[nodes]))
  fit$spreads <- Map(into, nodes, f = function(edges, node) {
    slopes <- stats::setNames(fit$edges$zero_estimate[edges], fit$edges$from[edges])
    list(intercept = result$nodes$second[node], estimate = slopes)
  })
  fit$edges$zero_estimate[unlist(into)] <- NA
  fit
}

# The slope of each of some `edges` of a model in its child's second predictor, or NA.
second_estimates <- function(model, edges = seq_along(model$edges$to)) {
  slopes <- as.double(model$edges$zero_estimate[edges])
  for (at in which(model$edges$to[edges] %in% names(model$spreads))) {
    parent <- lagged_names(model$edges$from[edges[at]], model$edges$lag[edges[at]])
    slopes[at] <- model$spreads[[model$edges$to[edges[at]]]]$estimate[parent]
  }
  slopes
}

# For the core: the intercept of the spread of each of these nodes, or NA.
spread_intercepts <- function(model, names) {
  as.double(vapply(c(list(), model$spreads), `[[`, 0, "intercept")[names])
}

has_spread <- function(fit, node) {
  fit$nodes$node[node] %in% names(fit$spreads)
}
