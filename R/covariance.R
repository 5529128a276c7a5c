# The covariance of a node's estimates. Given the graph, those of different nodes are independent.

# A matrix `root`, whose tcrossprod() is the covariance of the parameters of node_designs(), and each one's
# `place` in coef(). A baseline's intercept is on the log scale. With an absorbed factor, `levels` has the
# errors of each level's intercept: its `own`, and what is `passed_on` along each direction of the root.
#
# Where the fit reports a standard error, that sets the scale, so that all its errors and intervals agree.
node_covariance <- function(fit, node, edges) {
  data <- fit$data
  weights <- own_weights(fit, node)
  if (is_plain_histogram(fit, node)) {
    return(histogram_covariance(fit, node, sum(weights)))
  }
  parents <- parent_values(fit, data, edges)
  if (has_logits(fit, node)) {
    return(logit_covariance(fit, node, parents, edges, weights))
  }
  designs <- node_designs(fit, node, parents, edges, data)$designs
  designs <- with_value_designs(designs, fit, node, node_values(data, node))
  place <- unlist(lapply(designs, attr, "place"), use.names = FALSE)
  dispersion <- if (isTRUE(fit$nodes$widened[node])) fit$nodes$dispersion[node] else 1
  reported <- c(NA, term_column(fit, node, edges, "std_error"), reported_covariate_errors(fit, node))
  spec <- c(node_spec(fit, node, edges, data), effects_to_allow_for(fit, node), list(
    weights = as.double(weights),
    reported = as.double(reported[place]),
    widening = unseen_widening(fit, node) * sqrt(dispersion * fit$persistence %||% 1)
  ))
  found <- rust_covariance(spec, as.double(parents), node_values(data, node), designs[predictor_names])
  found <- unwrap(found, fit$nodes$node[node])
  levels <- if (length(found$own) > 0L) {
    list(own = found$own, passed_on = matrix(found$passed_on, length(found$own)))
  }
  list(root = matrix(found$root, length(place)), place = place, levels = levels)
}

# The same for a categorical node, whose parameters are those of one level after another but the first. Each
# level has its coefficients, and then its loadings and its slopes in the offset.
logit_covariance <- function(fit, node, parents, edges, weights) {
  data <- fit$data
  designs <- logit_designs(fit, node, parents, edges, data)
  if (length(designs) == 0L) {
    return(list(root = matrix(0, 0L, 0L), place = integer()))
  }
  design <- designs[[1L]]
  size <- ncol(design) * length(designs)
  check_memory(8 * (4 * size^2 + nrow(design) * size), "This covariance")
  spec <- c(node_spec(fit, node, edges, data), effects_to_allow_for(fit, node))
  root <- rust_logit_root(spec, as.double(parents), designs, as.double(weights), spare_chance)
  shown <- rep_len(seq_len(ncol(design)) <= attr(design, "shown"), size)
  ends <- c(node, match(fit$edges$from[edges[edge_terms(fit, edges)$of]], fit$nodes$node))
  widening <- vapply(ends, unseen_widening, 0, fit = fit)
  widening <- widening[1L] * c(1, widening[-1L], rep(1, ncol(design) - length(ends)))
  root <- matrix(unwrap(root), size) * widening * sqrt(fit$persistence %||% 1)
  list(root = root, place = replace(cumsum(shown), !shown, NA))
}

# Each row's group if the node has effects, and their standard deviation if they are random.
effects_to_allow_for <- function(fit, node) {
  has_effects <- !is.null(fit$groups) && any(fit$groups$errors[, effect_columns(fit, node)] > 0)
  list(
    groups = if (has_effects) match(fit$data$groups, sort(unique(fit$data$groups))),
    group_sd = if (has_random_effects(fit)) fit$groups$sd[[node]]
  )
}

# How much each row counts in a node's likelihood. One in which it was set from outside does not, and a trait
# of the groups counts once in each.
own_weights <- function(fit, node, data = fit$data) {
  is_set <- if (is.null(data$targets)) logical(nrow(data$x)) else data$targets[, node] != 0
  weights <- (data$weights %||% 1) * !is_set
  if (isTRUE(fit$groups$trait[node])) {
    weights <- finite_or_zero(weights / stats::ave(weights, data$groups, FUN = sum))
  }
  weights
}

# The same for what takes rows whole: whether each is evidence of the node. A trait is that in the first row
# of its group, and not in one that `is_repeat`.
counts_in_row <- function(fit, node, data, is_repeat) {
  is_set <- if (is.null(data$targets)) logical(nrow(data$x)) else data$targets[, node] != 0
  if (isTRUE(fit$groups$trait[node])) !is_set & !is_repeat else !is_set
}

# The factor by which a node's errors exceed those of a table that was seen whole and exactly.
unseen_widening <- function(fit, node) {
  own <- fit$unseen$node == fit$nodes$node[node]
  weights <- fit$data$weights[match(fit$unseen$row[own], fit$data$rows)] %||% 1
  seen <- 1 - sum(weights * fit$unseen$probability[own]) / effective_rows(fit$data)
  (fit$levels$noise[node] %||% 1) / sqrt(max(seen, 0.01))
}

# NULL if there are no covariates, or the fit was saved without their errors.
reported_covariate_errors <- function(fit, node) {
  if (!is.null(fit$covariate_errors)) fit$covariate_errors[, node] * unseen_widening(fit, node)
}

# That of the one coefficient of a histogram that nothing moves.
histogram_covariance <- function(fit, node, rows) {
  distribution <- fitted_distribution(fit, node, edges = integer())
  error <- sqrt(distribution$variance[1L] / rows) * unseen_widening(fit, node)
  list(root = matrix(error / if (fit$nodes$link[node] == "log") distribution$mean[1L] else 1), place = 1L)
}

# How many standard errors an interval reaches each way.
interval_reach <- function(fit, node, edges, level) {
  law <- wald_law(fit, node, edges)
  stats::qt((1 + level) / 2, law[["free"]]) * law[["stretch"]]
}

# Where a node's scatter is estimated from its residuals, an estimate over its error has a t law with `free`
# degrees of freedom. The error must be `stretch`ed, because the fit divides their squares by all the rows.
wald_law <- function(fit, node, edges) {
  model <- node_model(fit, node)
  if (!model$estimated || is.na(model$sd) && is.na(model$shape)) {
    return(c(free = Inf, stretch = 1))
  }
  rows <- sum(own_weights(fit, node))
  bends <- vapply(edges[fit$edges$transform[edges] == "smooth"], curve_width, 0L, fit = fit) - 1L
  slopes <- length(edge_terms(fit, edges)$of) + sum(bends)
  free <- max(rows - 1 - slopes - NROW(fit$covariate_effects), 1)
  c(free = free, stretch = sqrt(rows / free))
}
