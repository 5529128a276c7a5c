# Sampled counts whose levels are far from log-normal.
#
# Such a node gets a `ceiling`, above which its level does not rise. It and any other node whose mean would
# stray get the intercept that gives the observed mean. No slope changes. The core finds both, in rows that
# are laid out here.

# A count that is seen in a row or two can get any spread. With more than this, its median would underflow.
largest_level_sd <- 50

# The rows that are drawn to find the nodes' means: as many as make up so many `cells`, within bounds.
matched_rows <- c(least = 1000, most = 5000, cells = 3e5)

# Columns of a wide table that are read at a time.
panel_width <- 256L

matched_height <- function(fit) {
  min(max(matched_rows[["cells"]] %/% nrow(fit$nodes), matched_rows[["least"]]), matched_rows[["most"]])
}

# `fit` with its nodes matched to the observed means, from the roots down. `data` has all the table's rows,
# and `levels` is from level_moments(). Of the counts only sums and maxima are read, which blocks have too.
with_observed_means <- function(fit, data, levels) {
  names <- fit$nodes$node
  rows <- matched_height(fit)
  withr::local_seed(1L, .rng_kind = "default", .rng_normal_kind = "default", .rng_sample_kind = "default")
  setting <- typical_setting(fit, data, rows)
  variable <- order(levels$columns)
  incoming <- incoming_edges(fit)
  from <- match(fit$edges$from, names)
  aimed <- match(names, fit$experiments$target)
  # The sums' own means are weighted, but are of counts that a column's own offset has scaled.
  observed <- if (is.null(data$weights)) data$summary$sum / nrow(data$x) else levels$mean[variable]
  fit$nodes$sd <- pmin(fit$nodes$sd, largest_level_sd)
  drawn <- matrix(0, rows, length(names))
  drawn[, match(data$labels, names)] <- setting$x
  shifts <- numeric(length(names))
  ceilings <- rep(NA_real_, length(names))
  is_drawn <- levels$varies[variable] & !names %in% data$labels
  for (node in intersect(order(fit$nodes$layer, variable), which(is_drawn))) {
    if (node %% 128L == 0L) release_memory(nrow(fit$nodes))
    edges <- incoming[[node]]
    linear <- distribution_given(fit, node, drawn[, from[edges], drop = FALSE], edges, setting)$link
    if (!is.na(aimed[node])) {
      linear <- linear + finite_or_zero(fit$experiments$shift[aimed[node]]) * setting$targets[, node]
    }
    sd <- fit$nodes$sd[node]
    is_binary <- fit$nodes$link[node] == "logit"
    matched <- unwrap(rust_match_mean(list(
      linear = linear, sd = sd, exposures = rep_len(level_exposure(fit$levels, setting, node), rows),
      observed = observed[node], largest = data$summary$maximum[node], is_binary = is_binary
    )))
    shifts[node] <- matched$shift
    ceilings[node] <- matched$ceiling
    if (is_binary) {
      drawn[, node] <- stats::qlogis(stats::runif(rows)) < linear + matched$shift
      next
    }
    logs <- linear + matched$shift + sd * stats::rnorm(rows)
    # A count of 0 must be read as the level that this model would give it, or its children's means stray.
    if (!is.na(matched$ceiling) && stats::var(logs) > fit$levels$variance[node]) {
      fit$levels$mean[node] <- mean(logs)
      fit$levels$variance[node] <- stats::var(logs)
    }
    drawn[, node] <- pmin(exp(logs), matched$ceiling, size_limits$value, na.rm = TRUE)
  }
  intercepts <- fit$nodes$intercept + shifts
  fit$nodes[c("intercept", "link_intercept", "ceiling")] <- list(intercepts, intercepts, ceilings)
  rm(drawn)
  release_memory(length(names), full = TRUE)
  with_lifts(fit)
}

# A prediction rests on parents that are read from counts, which vary less than drawn ones and may come in
# clumps. Where its mean would stray for that, its log gets a `lift`. New rows have a `new_lift`, since their
# hidden causes are averaged over.
with_lifts <- function(fit) {
  data <- completed_data(fit)
  spaced <- spaced_positions(nrow(data$x), matched_height(fit))
  ranked <- order(Matrix::rowSums(data$x), as.numeric(data$x %*% fit$levels$mean))
  data <- take_rows(data, ranked[spaced], summarise = FALSE)
  from <- match(fit$edges$from, fit$nodes$node)
  incoming <- incoming_edges(fit)
  lifts <- matrix(0, 2L, length(incoming))
  nodes <- which(fit$nodes$node %in% fit$levels$nodes & fit$nodes$flag != "constant")
  # Taking one column out of a sparse table costs as much as taking many.
  for (panel in split(nodes, seq_along(nodes) %/% panel_width)) {
    counts <- as.matrix(data$x[, panel, drop = FALSE])
    parents <- unique(from[unlist(incoming[panel])])
    values <- read_columns(data, parents)
    lifts[, panel] <- vapply(seq_along(panel), FUN.VALUE = numeric(2L), function(at) {
      edges <- incoming[[panel[at]]]
      linear <- distribution_given(fit, panel[at], values[, match(from[edges], parents)], edges, data)$link
      node_lifts(fit, panel[at], data, linear, counts[, at])
    })
    release_memory(nrow(fit$nodes))
  }
  fit$levels[c("lift", "new_lift")] <- list(lifts[1L, ], lifts[2L, ])
  fit
}

# The lifts of one node in the fit's own rows and in new ones, from its `linear` predictor and its `counts`.
node_lifts <- function(fit, node, data, linear, counts) {
  weights <- own_weights(fit, node, data)
  lift <- function(linear, sd) {
    unwrap(rust_lift(list(
      linear = linear, sd = sd, ceiling = fit$nodes$ceiling[node], unread = 1 - length(counts) / fit$n,
      exposures = weights * level_exposure(fit$levels, data, node), counts = weights * as.numeric(counts)
    )))
  }
  own <- lift(linear, fit$nodes$sd[node])
  if (is.null(fit$hidden)) {
    return(c(own, own))
  }
  loadings <- fit$hidden$loadings[node, ]
  c(own, lift(linear - drop(data$factors %*% loadings), sqrt(fit$nodes$sd[node]^2 + sum(loadings^2))))
}

# `fit` as it predicts a node from the counts in `data`. Only the fit's own rows still have a `reading`.
as_lifted <- function(fit, node, data) {
  lift <- fit$levels[[if (is.null(data$reading)) "new_lift" else "lift"]][node]
  if (isTRUE(lift != 0)) {
    fit$nodes$link_intercept[node] <- fit$nodes$link_intercept[node] + lift
  }
  fit
}

# What goes with so many rows, which are spread evenly over the table whatever its order. Their `x` holds the
# labels of experiments.
typical_setting <- function(fit, data, count) {
  setting <- data[intersect(c("offset", "covariates", "groups", "targets"), row_parts(data))]
  setting$x <- as.matrix(data$x[, match(data$labels, colnames(data$x)), drop = FALSE])
  keys <- lapply(unname(setting), function(part) {
    if (is.null(dim(part))) part else as.numeric(part %*% sqrt(seq_len(ncol(part)) + 1))
  })
  ranked <- do.call(order, keys)
  reached <- cumsum(proportions(data$weights[ranked] %||% rep(1, length(ranked))))
  setting <- lapply(setting, index_rows, ranked[findInterval((seq_len(count) - 0.5) / count, reached) + 1L])
  setting$offset <- by_node_offsets(setting$offset, data$offset_of)
  c(setting, list(factors = draw_factors(fit, count), shifts = group_shifts(fit, setting$groups)))
}
