# The covariance of a node's estimates. Given the graph, those of different nodes are independent.

# A matrix `root`, whose tcrossprod() is the covariance of the parameters of node_designs(), and each one's
# `place` in coef(). A baseline's intercept is on the log scale. For the `levels` of an absorbed factor, see
# free_level_errors().
#
# It is the inverse of the observed information. Where the fit reports a standard error, that sets the scale,
# so that all of a fit's errors and intervals agree.
node_covariance <- function(fit, node, edges) {
  data <- fit$data
  x <- node_values(data, node)
  weights <- own_weights(fit, node)
  if (is_plain_histogram(fit, node)) {
    return(histogram_covariance(fit, node, sum(weights)))
  }
  local <- node_designs(fit, node, parent_values(fit, data, edges), edges, data)
  place <- unlist(lapply(local$designs, attr, "place"), use.names = FALSE)
  by_row <- weights * row_information(local$distribution, x)
  with_intercept <- c("linear", if (fit$nodes$link[node] != "thinning") "second")
  centred <- centre_designs(local$designs, by_row, with_intercept)
  designs <- centred$designs
  information <- do.call(rbind, lapply(names(designs), function(name) {
    crossprod(designs[[name]], parameter_slopes(designs, by_row[, name, ]))
  }))
  # A group's level enters as the intercept does.
  by_level <- if (isTRUE(any(fit$groups$errors[, node] > 0))) {
    function(designs) designs$linear[, 1L] * parameter_slopes(designs, by_row[, "linear", ])
  }
  if (!is.null(by_level)) {
    information <- without_levels(information, fit, node, by_level(designs))
  }
  # Away from a maximum, as in a table completed by draws, the curvature may have the wrong sign. The squares
  # of the rows' scores estimate the same information, and never do.
  root <- inverse_root(information) %||%
    inverse_root(crossprod(sqrt(weights) * parameter_slopes(designs, local$distribution$evaluate("scores", x))))
  reported <- c(NA, fit$edges$std_error[edges], reported_covariate_errors(fit, node))[place]
  scale <- reported / sqrt(rowSums(root^2))
  dispersion <- if (isTRUE(fit$nodes$widened[node])) fit$nodes$dispersion[node] else 1
  widening <- unseen_widening(fit, node) * sqrt(dispersion * fit$persistence %||% 1)
  root <- centred$back %*% (root * ifelse(is.finite(scale), scale, widening))
  levels <- if (absorbed_levels(fit) > 0L && !is.null(by_level)) {
    free_level_errors(fit, by_level(local$designs), root, widening)
  }
  list(root = root, place = place, levels = levels)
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

# The `designs` with the columns of those that are `named` centred, under the information `by_row`, and the
# matrix that takes their parameters `back`. Their first column is that of an intercept, which is then all but
# independent of the slopes, even of a year's.
centre_designs <- function(designs, by_row, named) {
  widths <- vapply(designs, ncol, 0L)
  back <- diag(sum(widths))
  for (at in which(names(designs) %in% named)) {
    first <- designs[[at]][, 1L]
    products <- crossprod(designs[[at]], first * abs(by_row[, names(designs)[at], names(designs)[at]]))
    centres <- finite_or_zero(c(0, products[-1L] / products[1L]))
    designs[[at]] <- designs[[at]] - outer(first, centres)
    columns <- sum(widths[seq_len(at - 1L)]) + seq_along(centres)
    back[columns[1L], columns[-1L]] <- -centres[-1L]
  }
  list(designs = designs, back = back)
}

# A square root of the inverse, or NULL if some direction has clearly negative information. One with none gets
# a huge variance.
inverse_root <- function(information) {
  unit <- sqrt(abs(diag(information)))
  unit[unit == 0] <- 1
  axes <- eigen(finite_or_zero(information / outer(unit, unit)), symmetric = TRUE)
  if (min(axes$values) > -1e-6) {
    axes$vectors / outer(unit, sqrt(pmax(axes$values, 1e-12)))
  }
}

# That of the one coefficient of a histogram that nothing moves.
histogram_covariance <- function(fit, node, rows) {
  distribution <- fitted_distribution(fit, node, edges = integer())
  error <- sqrt(distribution$variance[1L] / rows) * unseen_widening(fit, node)
  list(root = matrix(error / if (fit$nodes$link[node] == "log") distribution$mean[1L] else 1), place = 1L)
}

# How many standard errors an interval reaches each way. Where a node's scatter is estimated from its
# residuals, this is the t quantile, enlarged because the fit divides their squares by all the rows.
interval_reach <- function(fit, node, edges, level) {
  model <- node_model(fit, node)
  if (!model$estimated || is.na(model$sd) && is.na(model$shape)) {
    return(stats::qnorm((1 + level) / 2))
  }
  rows <- sum(own_weights(fit, node))
  free <- max(rows - 1 - length(edges) - NROW(fit$covariate_effects), 1)
  stats::qt((1 + level) / 2, free) * sqrt(rows / free)
}
