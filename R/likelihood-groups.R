# The likelihood of new rows in groups, with the groups' effects integrated out.

# Each node's share of the log-likelihood.
grouped_likelihood <- function(fit, data) {
  prior <- effect_priors(fit, data)
  effect_spec <- function(nodes, weights) {
    columns <- unlist(lapply(nodes, effect_columns, fit = fit))
    list(
      groups = match(data$groups, prior$groups), count = length(prior$groups),
      weights = as.double(weights %||% rep(1, nrow(data$x))),
      mean = prior$mean[, columns], sd = prior$sd[, columns]
    )
  }
  nodes <- seq_len(nrow(fit$nodes))
  setting <- replace(data, "shifts", list(NULL))
  if (!has_unseen(fit, data)) {
    return(map_nodes(fit, data, nodes, height = 1L, function(node, edges) {
      unwrap(rust_grouped_likelihood(
        node_spec(fit, node, edges, setting), as.double(parent_values(fit, data, edges)),
        node_values(data, node), effect_spec(node, own_weights(fit, node, data))
      ))
    }))
  }
  check_memory(8 * nrow(prior$sd) * ncol(prior$sd)^2, "The effects of so many groups and nodes together")
  guess <- guess_unseen(fit, data)
  shares <- integrated_likelihood(fit, setting, list(
    effects = effect_spec(nodes, data$weights), guess = as.matrix(with_past(fit, data, guess$x)),
    errors = guess$sd
  ))
  # The core counts a trait in every row, and not once a group.
  ifelse(fit$groups$trait, shares * nrow(prior$sd) / effective_rows(data), shares)
}

# Rows are no evidence for themselves. So the fit's own groups, passed again whole, start afresh as new ones.
repeats_own_groups <- function(fit, data) {
  known <- intersect(data$groups, fit$data$groups)
  sums <- function(data) {
    rows <- data$groups %in% known
    x <- as.matrix(data$x[rows, , drop = FALSE])
    unname(rowsum(cbind(1, x, x^2), data$groups[rows], na.rm = TRUE))
  }
  length(known) > 0L && isTRUE(all.equal(sums(recorded_data(fit)), sums(data), tolerance = 1e-12))
}

# The `mean` and `sd` of each effect before the rows of `data` are seen, with a row for each of their `groups`
# and the columns of the effects.
#
# A known group has what the fit learned of it. A new one is drawn from all groups. Where the effects go with
# the parents' group means, it is drawn from those with its own means, if it has as many rows to take them
# from as some fitted group.
effect_priors <- function(fit, data) {
  groups <- sort(unique(data$groups))
  rows <- if (repeats_own_groups(fit, data)) NA * groups else group_rows(fit, groups)
  is_new <- is.na(rows)
  prior <- lapply(fit$groups[c("effects", "errors")], function(values) unname(values[rows, , drop = FALSE]))
  prior <- stats::setNames(prior, c("mean", "sd"))
  prior$mean[is_new, ] <- 0
  prior$sd[is_new, ] <- rep(fit$groups$sd[fit$groups$node], each = sum(is_new))
  sizes <- function(data) rowsum(data$weights %||% rep(1, nrow(data$x)), data$groups)[, 1L]
  has_means <- is_new & sizes(data) >= max(min(sizes(fit$data)), 2)
  if (anyNA(data$x) || !is.null(fit$dropout)) {
    data$x <- guess_unseen(fit, data)$x
  }
  incoming <- incoming_edges(fit)
  for (node in which(fit$groups$within & any(has_means))) {
    edges <- incoming[[node]]
    group_means <- function(data) {
      entered <- term_values(fit, edges, parent_values(fit, data, edges))
      rowsum(cbind(1, entered) * data$weights %||% 1, data$groups) / pmax(sizes(data), 1e-300)
    }
    # At the fit's optimum, what the means leave of the effects is orthogonal to them.
    own <- effect_columns(fit, node)
    between <- stats::lm.fit(group_means(fit$data), fit$groups$effects[, own])
    prior$mean[has_means, own] <- (group_means(data) %*% finite_or_zero(between$coefficients))[has_means, ]
    # The effects on some categories add up to 0.
    left <- sum(between$residuals^2) / max(length(own) - 1L, 1L) / nrow(fit$groups$effects)
    prior$sd[has_means, own] <- sqrt(left + mean(fit$groups$errors[, own]^2))
  }
  c(prior, list(groups = groups))
}
