# Draws from a model.

# Draws `n` rows. For the `model` and what it needs `by_row`, see R/model-spec.R.
#
# `held` gives by name the nodes that are fixed: at one value, or at one per row with NA where it is still
# drawn. A node's noise depends on `seed` and its position alone. If `standardised`, estimates are per
# standard deviation of the parent as drawn, and intercepts hold at the parents' means. Gives the matrix `x`,
# and the plain `intercept` and `estimate` used. The `given` columns, in a named list, follow the nodes.
# `options` may hold the core's `paths`, `carried` and `ranges`.
sample_nodes <- function(model, n, by_row = list(), held = NULL, seed = draw_seed(), standardised = FALSE,
                         given = list(), options = list()) {
  stopifnot(unlist(lapply(by_row[names(by_row) != "logits"], lengths)) %in% c(0L, n))
  spec <- c(model_spec(model, by_row, names(given)), options)
  known <- lapply(c(c(list(), held)[match(model$nodes$node, names(held))], given), as.double)
  settings <- list(rows = as.double(n), seed = as.double(seed), standardised = standardised, known = known)
  drawn <- unwrap(rust_sample(c(spec, settings)), model$nodes$node)
  dim(drawn$x) <- c(n, length(known))
  dimnames(drawn$x) <- list(NULL, c(model$nodes$node, names(given)))
  drawn$estimate[order(spec$edges$ends[, 2L])] <- drawn$estimate
  drawn
}

# A matrix of draws of `nodes`, which must hold the parents of every node that is not `held` at one value. It
# also has a column for each past value that they read. If the rows of `setting` have a `step`, they are paths
# through time, all at step 0 first. Unless it may `extrapolate`, a value acts as the nearest in the data.
# A node that has a column among the setting's `scores` is drawn with those normal scores.
draw_nodes <- function(fit, nodes, setting, held, seed, extrapolate = TRUE) {
  check_memory(32 * nrow(setting$x) * length(nodes) * (1 + fit_lags(fit)), "Simulating so many rows")
  drawn <- setdiff(fit$nodes$node[nodes], names(held)[lengths(held) == 1L & !is.na(held)])
  model <- fit[model_parts]
  model[c("nodes", "edges")] <- list(fit$nodes[nodes, ], fit$edges[fit$edges$to %in% drawn, ])
  past <- past_names(model$nodes$node, fit_lags(fit))
  past <- lapply(stats::setNames(nm = past), function(name) setting$past[, name])
  options <- list(
    paths = if (!is.null(setting$step)) sum(setting$step == 0L),
    carried = cbind(seq_along(past), length(nodes) + seq_along(past)),
    ranges = if (!extrapolate) vapply(nodes, function(node) range(node_values(fit$data, node)), numeric(2L))
  )
  by_row <- row_spec(fit, nodes, setting, sparing = TRUE)
  scores <- setting[["scores"]]
  by_row$scores <- lapply(model$nodes$node, function(name) if (name %in% colnames(scores)) scores[, name])
  sample_nodes(model, nrow(setting$x), by_row, held, seed, given = past, options = options)$x
}

# The error that the core gives for a mean that overflows, where R computed it. `node` is a position.
stop_overflow <- function(node, names) {
  unwrap(list(error = list(kind = "overflow", node = node)), names)
}
