# Hidden causes of sampled counts, from the covariance alone.
#
# Given a graph, a factor analysis of its residuals gives the factors' `loadings` on the levels. Given those,
# the search gets the covariance that is left. This is EM with exact expectations, so nothing is drawn.

most_factors <- 8L

# A component of a table with so many columns is broad if it holds the variance of `size` of them, which one
# of a sparse graph does not. Such components count from this `share` of the typical column's variance.
broad_states <- c(columns = 50, size = 6, share = 0.15)

# Factors are sought if a rough guess of their gain is this share of the charge for one. Chance alone gives
# about a quarter.
promising_share <- 0.5

# Rounds of a fresh search and new loadings that a number of factors gets to prove itself.
factor_rounds <- 3L

# The most rounds that a graph gets to make up for the loss of a factor.
catch_up_rounds <- 4L

# Times in a round that the loadings and the slopes are fitted in turn.
factor_refits <- 4L

# A state: a draft `graph` and its `score`, with the `loadings` and `inflation` for the next search. `hidden`
# is NA to choose. Their number then doubles while that pays, and falls one at a time while that does: too
# many factors leave a sparse graph, from which the right number is quickly reached.
find_factors <- function(levels, hidden, search) {
  settle <- function(state, rival = Inf) settle_factors(state, levels, search, rival)
  best <- settle(first_factors(levels, if (is.na(hidden)) 0L else hidden))
  room <- min((sum(levels$varies[seq_len(levels$counts)]) - 3L) %/% 3L, most_factors)
  if (!is.na(hidden) || room <= 0L || !may_hide_factor(levels, best$graph)) {
    return(best)
  }
  repeat {
    trial <- settle(first_factors(levels, min(max(2L * ncol(best$loadings), 2L), room)), best$score)
    if (trial$score <= best$score || ncol(trial$loadings) == room) {
      return(settle(fewer_factors(settle(trial), best, levels, search)))
    }
    best <- trial
  }
}

# Each round searches afresh, so that the edges that stood in for a factor do not last. Rounds end early once
# the score of a `rival` is beaten.
settle_factors <- function(state, levels, search, rival) {
  while (state$rounds < (if (ncol(state$loadings) > 0L) factor_rounds else 1L) && state$score <= rival) {
    state <- refit_factors(state, levels, search)
  }
  state
}

# The best among `best`, `trial` and what is left of that as its weakest factors go. The last goes too: a
# factor helps the search to a better graph, which may then do without it.
fewer_factors <- function(trial, best, levels, search) {
  better <- function(first, second) if (second$score > first$score) second else first
  while (ncol(trial$loadings) > 0L) {
    fewer <- catch_up(without_weakest(trial, levels), levels, search, trial$score)
    if (fewer$score <= trial$score && trial$score > best$score) {
      break
    }
    best <- better(best, trial)
    trial <- fewer
  }
  better(best, trial)
}

# Rounds that go on from the graph of `state`, until it beats the score of a `rival` or is too slow to.
catch_up <- function(state, levels, search, rival) {
  before <- -Inf
  for (round in seq_len(catch_up_rounds)) {
    state <- refit_factors(state, levels, search, start = state$graph)
    if (state$score > rival || (state$score - before) * catch_up_rounds < rival - state$score) {
      break
    }
    before <- state$score
  }
  state
}

# A factor pays for its loadings with the edges that stood in for it, and with what the residuals still share.
may_hide_factor <- function(levels, graph) {
  charge <- levels$counts * log(levels$size) / 2
  soaked_gain(levels, graph) + residual_gain(levels, graph) > promising_share * charge
}

# What the two leading components would explain of each edge, up to its charge. Those of a sparse graph are
# local, and reach few of its edges.
soaked_gain <- function(levels, graph) {
  loadings <- first_loadings(levels, 2L) * sqrt(count_precisions(levels, levels$within + levels$noise))
  correlations <- rowSums(index_rows(loadings, graph$edges$from) * index_rows(loadings, graph$edges$to))
  sum(pmin(levels$size * correlations^2 / 2, ebic_charge(levels$size, length(levels$columns), 1)))
}

# The log-likelihood of the residuals' leading component. A parent's sampling noise is in the residuals of
# all its children, and is no sign of a factor. So noise counts in their variances, not in what they share.
residual_gain <- function(levels, graph) {
  noise <- levels$noise - level_ridges(levels)
  own <- residual_variances(levels, graph)
  variances <- own + noise + inherited_variances(noise, graph)
  weights <- sqrt(count_precisions(levels, pmax(variances, level_floors(levels))))
  largest <- leading_axes(length(noise), 1L, function(values) {
    whole <- less_parents(within_times(levels, less_children(weights * values, graph)), graph)
    values + weights * (whole - own * weights * values)
  })$values
  levels$size * (max(largest, 1) - 1 - log(max(largest, 1))) / 2
}

without_weakest <- function(state, levels) {
  axes <- eigen(factor_information(levels, state), symmetric = TRUE)$vectors
  replace(state, c("loadings", "rounds"), list(state$loadings %*% axes[, -ncol(axes), drop = FALSE], 0L))
}

# What a row's levels, or with `noise` its counts, say of its factors.
factor_information <- function(levels, state, noise = 0) {
  direct <- less_parents(state$loadings, state$graph)
  variances <- replace(rep(1, nrow(direct)), seq_along(levels$columns), state$graph$nodes$parameter^2)
  crossprod(direct * sqrt(count_precisions(levels, variances + noise)))
}

first_factors <- function(levels, count) {
  loadings <- first_loadings(levels, count)
  loadings <- if (count > 0L) factor_step(levels, loadings, NULL) else loadings
  list(loadings = loadings, inflation = level_inflation(levels, loadings), rounds = 0L, score = -Inf)
}

refit_factors <- function(state, levels, search, start = NULL) {
  state$graph <- search(state, start)
  for (step in seq_len(if (ncol(state$loadings) > 0L) factor_refits else 0L)) {
    state$loadings <- factor_step(levels, state$loadings, state$graph)
    state$graph <- search(state, given = state$graph)
  }
  state$inflation <- level_inflation(levels, state$loadings, state$graph)
  state[c("score", "rounds")] <- list(factor_score(levels, state), state$rounds + 1L)
  state
}

# The covariance among rows of the same experiment, with its ridge, times a matrix.
within_times <- function(levels, values) {
  unwrap(rust_square_times(levels$covariance, values)) - levels$shifts %*% crossprod(levels$shifts, values) +
    level_ridges(levels) * values
}

# One over the variance of each count that varies, and 0 for the other variables.
count_precisions <- function(levels, variances) {
  is_read <- seq_along(variances) %in% which(levels$varies[seq_len(levels$counts)])
  replace(1 / variances, !is_read, 0)
}

# The leading principal components of the counts' correlations.
first_loadings <- function(levels, count) {
  weights <- sqrt(count_precisions(levels, levels$within + levels$noise))
  if (count == 0L) {
    return(matrix(0, length(weights), 0L))
  }
  correlations_times <- function(values) weights * within_times(levels, weights * values)
  axes <- leading_axes(length(weights), count, correlations_times)
  axes$vectors * outer(finite_or_zero(1 / weights), sqrt(pmax(axes$values, 1e-6)))
}

# The first `count` eigenvalues and eigenvectors of the symmetric square that `times` multiplies by, by
# subspace iteration.
leading_axes <- function(side, count, times) {
  basis <- outer(seq_len(side), seq_len(min(count + 4L, side)), function(a, b) cos(a^2 * b))
  for (step in 1:8) {
    basis <- qr.Q(qr(times(basis)))
  }
  axes <- eigen(crossprod(basis, times(basis)), symmetric = TRUE)
  list(values = axes$values[seq_len(count)], vectors = basis %*% axes$vectors[, seq_len(count), drop = FALSE])
}

# Whether a few components hold much of most columns' variance, as they do where there are kinds of cell.
has_broad_states <- function(levels) {
  is_read <- levels$varies[seq_len(levels$counts)]
  if (sum(is_read) < broad_states[["columns"]]) {
    return(FALSE)
  }
  shares <- first_loadings(levels, most_factors)^2 * count_precisions(levels, levels$within + levels$noise)
  is_broad <- colSums(shares) > broad_states[["size"]]
  stats::median(rowSums(shares[which(is_read), is_broad, drop = FALSE])) > broad_states[["share"]]
}

# Steps of EM for the loadings, with the slopes of `graph` held.
factor_step <- function(levels, loadings, graph, steps = 5L) {
  side <- nrow(loadings)
  floors <- factor_floors(levels)
  totals <- residual_variances(levels, graph)
  for (step in seq_len(steps)) {
    direct <- less_parents(loadings, graph)
    weighted <- direct * count_precisions(levels, pmax(totals - rowSums(direct^2), floors))
    doubt <- solve(diag(ncol(direct)) + crossprod(direct, weighted))
    weights <- less_children(weighted %*% doubt, graph)
    shared <- within_times(levels, weights)
    axes <- eigen(crossprod(weights, shared) + doubt, symmetric = TRUE)
    loadings <- shared %*% axes$vectors * rep(1 / sqrt(pmax(axes$values, 1e-6)), each = side)
  }
  loadings
}

factor_floors <- function(levels) {
  pmax(level_floors(levels), level_ridges(levels), 0.02 * levels$within)
}

# The variance of each node less its parents' part, among rows of the same experiment.
residual_variances <- function(levels, graph) {
  variances <- diag(levels$covariance) + level_ridges(levels)
  shifts <- levels$shifts
  if (!is.null(graph)) {
    own <- list(from = seq_along(variances), to = seq_along(variances), estimate = rep(-1, length(variances)))
    terms <- Map(c, graph$edges[names(own)], own)
    terms <- lapply(terms, `[`, order(terms$to))
    sizes <- tabulate(terms$to)
    first <- rep(seq_along(terms$to), sizes[terms$to])
    second <- sequence(sizes[terms$to], from = match(terms$to, terms$to))
    products <- levels$covariance[cbind(terms$from[first], terms$from[second])] +
      (first == second) * level_ridges(levels)[terms$from[first]]
    variances <- c(rowsum(terms$estimate[first] * terms$estimate[second] * products, terms$to[first]))
    shifts <- less_parents(shifts, graph)
  }
  variances - rowSums(shifts^2)
}

# The penalised log-likelihood of the levels, with the factors integrated out.
factor_score <- function(levels, state) {
  graph <- state$graph
  inflation <- state$inflation
  edges <- sum(inflation[graph$edges$from] * inflation[graph$edges$to])
  score <- sum(graph$nodes$log_likelihood) - edges * ebic_charge(levels$size, length(levels$columns), 1)
  if (ncol(state$loadings) == 0L) {
    return(score)
  }
  along_axes <- function(noise) pmax(eigen(factor_information(levels, state, noise), TRUE, TRUE)$values, 1e-9)
  # A factor has an inflation too: one over the reliability with which the counts measure it.
  loadings <- sum(inflation[seq_len(levels$counts)]) * sum(1 + 1 / along_axes(levels$noise))
  score - levels$size * sum(log1p(along_axes(0))) / 2 - loadings * log(levels$size) / 2
}

# Each row's best guess of the factors, from its own counts, for one factor after another.
factor_scores <- function(loadings, levels, data) {
  if (ncol(loadings) == 0L) {
    return(numeric())
  }
  counts <- seq_len(levels$counts)
  left <- pmax(levels$within - rowSums(loadings^2), level_floors(levels)) + levels$noise
  weighted <- loadings * count_precisions(levels, left)
  weights <- weighted %*% solve(diag(ncol(loadings)) + crossprod(loadings, weighted))
  weights <- weights[counts, , drop = FALSE] / levels$reach
  design <- sampled_design(data)
  if (!is.null(data$blocks)) {
    rows <- sample_rows(data)
    design[c("values", "scales")] <- lapply(design[c("values", "scales")], index_rows, rows)
    design$scales <- by_node_offsets(design$scales, data$offset_of[!colnames(data$x) %in% data$labels])
    data <- with_sample(data, levels$sample)
  }
  scores <- -as.matrix(design$values %*% (levels$model$coefficients %*% weights))
  own <- which(!colnames(data$x) %in% data$labels)
  map_panels(levels$counts, function(panel) {
    columns <- levels$columns[panel]
    values <- data$x[, columns, drop = FALSE]
    if (!is.null(design$scales)) {
      values <- values / design$scales[, match(columns, own), drop = FALSE]
    }
    scores <<- scores + as.matrix(log1p(values) %*% weights[panel, , drop = FALSE])
    NULL
  })
  c(scores)
}
