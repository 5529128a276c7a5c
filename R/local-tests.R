# Estimates and score tests in a local model; see R/local-model.R.
#
# A test takes the larger of two variances: the model's, and that of the rows' own scores. The second holds
# where the family is wrong, and the first where a few rare values are all the evidence.

# A direction of the coefficients with less than this share of their information is taken to have this much.
least_information <- 1e-10

# Sampling noise is taken to explain at most this share of what any direction varies.
most_noise <- 0.8

# `model` at its start, ready for the functions below. Its columns are freed of the groups' effects and of the
# intercepts. It gains the weighted `scores` and `information` of its rows, the `inverse` of their sum, and
# the `step` of its coefficients to their best.
started <- function(model, centres = TRUE) {
  model$start <- model$at(unmoved(model))
  model$pull <- pmax(model$weights * finite_or_zero(model$start$information[, 1L]), 0)
  is_linear <- model$predictor == 1L
  model$design[, is_linear] <- within_groups(model, model$design[, is_linear, drop = FALSE])
  for (columns in split(seq_along(model$predictor), paste(model$predictor, model$stratum))) {
    first <- model$design[, columns[1L]]
    # Neither thinning nor the columns that strata share have an intercept.
    if (centres && is.na(model$edge[columns[1L]]) && !anyNA(model$stratum[columns[1L]])) {
      shares <- finite_or_zero(crossprod(first, model$design[, columns[-1L], drop = FALSE]) / sum(first^2))
      model$design[, columns[-1L]] <- model$design[, columns[-1L]] - first %*% shares
    }
  }
  if (!is.null(model$noise)) {
    model$noise <- bounded_noise(model)
  }
  with_row_terms(model, model$start)
}

unmoved <- function(model) {
  matrix(0, nrow(model$design), max(model$predictor))
}

with_row_terms <- function(model, rows) {
  model$information <- model$weights * finite_or_zero(rows$information)
  model$scores <- model$weights * finite_or_zero(rows$scores)
  if (!is.null(model$group)) {
    # A group's score has been shrunk along with its effect.
    shrunk <- sqrt(group_shares(model))
    level <- finite_or_zero(rowsum(model$scores[, 1L], model$group) / rowsum(model$pull, model$group))
    restored <- level * (ifelse(shrunk > 0, 1 / shrunk, 0) - 1)
    model$scores[, 1L] <- model$scores[, 1L] + model$pull * restored[model$group]
  }
  curvature <- local_products(model, model$information)
  if (!is.null(model$noise)) {
    diag(curvature) <- diag(curvature) - colSums(model$noise)
  }
  model$inverse <- floored_inverse(curvature)
  model$step <- drop(model$inverse %*% colSums(model$design * model$scores[, model$predictor]))
  model
}

# The share of what each group's mean tells that is not owed to its own effect.
group_shares <- function(model) {
  finite_or_zero(1 / (1 + model$group_sd^2 * c(rowsum(model$pull, model$group))))
}

# As in the search, only differences within groups count, except in a column that has none.
within_groups <- function(model, columns) {
  group <- model$group
  if (is.null(group)) {
    return(columns)
  }
  means <- finite_or_zero(rowsum(model$pull * columns, group) / c(rowsum(model$pull, group)))
  is_steady <- colSums(columns != columns[match(group, group), , drop = FALSE]) == 0
  columns[, !is_steady] <- columns[, !is_steady] - means[group, !is_steady]
  columns[, is_steady] <- columns[, is_steady] * sqrt(group_shares(model))[group]
  columns
}

# The weighted noise of each row, less what the groups' means took with them.
bounded_noise <- function(model) {
  weights <- model$weights
  kept <- if (is.null(model$group)) 1 else 1 - finite_or_zero(
    weights / rowsum(weights, model$group)[model$group]
  )
  noise <- weights * kept * model$noise
  root <- sqrt(pmax(colSums(noise), 0))
  shares <- floored_inverse(crossprod(model$design, weights * model$design)) * outer(root, root)
  noise * min(1, most_noise / eigen(shares, symmetric = TRUE, only.values = TRUE)$values[1L])
}

floored_inverse <- function(square) {
  unit <- sqrt(abs(diag(square)))
  unit <- outer(replace(unit, unit == 0, 1), replace(unit, unit == 0, 1))
  axes <- eigen(square / unit, symmetric = TRUE)
  axes$vectors %*% (t(axes$vectors) / pmax(abs(axes$values), least_information)) / unit
}

# Which coefficients the rows leave open, as where a parent is constant.
are_open <- function(model) {
  information <- diag(local_products(model, model$information))
  information == 0 | diag(model$inverse) * information > 1e-4 / least_information
}

# The design, with each row weighed by its entry `by_row` for that column's predictor and this `predictor`.
weighed_design <- function(model, by_row, predictor) {
  model$design * by_row[, (predictor - 1L) * max(model$predictor) + model$predictor]
}

local_products <- function(model, by_row) {
  products <- diag(length(model$predictor))
  for (predictor in unique(model$predictor)) {
    is_own <- model$predictor == predictor
    products[, is_own] <- crossprod(
      weighed_design(model, by_row, predictor), model$design[, is_own, drop = FALSE]
    )
  }
  products
}

# What a `step` of the coefficients adds to each predictor in each row.
moved_predictors <- function(model, step) {
  model$design %*% (step * outer(model$predictor, seq_len(max(model$predictor)), `==`))
}

# The rows' weighted scores after a `step`, to the first order.
stepped_scores <- function(model, step) {
  moved <- moved_predictors(model, step)
  used <- seq_len(ncol(moved))
  model$scores - vapply(used, FUN.VALUE = model$weights, function(predictor) {
    rowSums(model$information[, (predictor - 1L) * length(used) + used, drop = FALSE] * moved)
  })
}

# What the model takes the variance of the rows' scores to be. Among levels that is estimated by stratum.
expected_spread <- function(model) {
  if (is.null(model$noise)) {
    return(model$information)
  }
  squares <- finite_or_zero(stepped_scores(model, model$step)^2 / model$weights)
  variances <- finite_or_zero(rowsum(squares, model$strata) / rowsum(model$weights, model$strata))
  model$information * variances[model$strata]
}

# Residuals are smaller than errors, by about this factor in their variance.
spent_freedom <- function(model) {
  rows <- sum(model$weights)
  rows / max(rows - length(model$predictor), 1)
}

# `model` at its largest likelihood, by Newton's method. The `total` is how far its coefficients have then
# moved.
at_best <- function(model, most_steps = 12L) {
  likelihood <- function(rows) sum((model$weights * rows$log_density)[model$weights > 0])
  best <- likelihood(model$start)
  total <- 0 * model$step
  step <- model$step
  for (attempt in seq_len(if (is.null(model$noise)) most_steps else 0L)) {
    rows <- tryCatch(model$at(moved_predictors(model, total + step)), tldag_error = function(error) NULL)
    gain <- if (is.null(rows)) NA else likelihood(rows) - best
    if (!isTRUE(gain > -0.01)) {
      step <- step / 2
      next
    }
    best <- best + gain
    total <- total + step
    model <- with_row_terms(model, rows)
    step <- model$step
    if (gain < 0.01) break
  }
  c(model, list(total = if (is.null(model$noise)) total else step))
}

# The covariance of the coefficients under the model, and by the rows' scores after a `step`, of the
# combinations in the rows of `contrasts`. Rows of the same `cluster` may depend on each other.
contrast_variances <- function(model, contrasts, step, spread, cluster = NULL) {
  scores <- model$design * stepped_scores(model, step)[, model$predictor]
  if (!is.null(model$noise)) {
    scores <- scores + model$noise * rep(step, each = nrow(scores))
  }
  reach <- tcrossprod(model$inverse, contrasts)
  shares <- scores %*% reach
  unit <- finite_or_zero(sqrt(model$squares) / model$weights)
  shares <- if (is.null(cluster)) shares * unit else rowsum(shares, cluster)
  lapply(list(crossprod(reach, spread %*% reach), crossprod(shares)), `*`, spent_freedom(model))
}

# The p-value of each of a list of matrices of `contrasts`, against their being 0.
contrast_tests <- function(model, contrasts, cluster = NULL) {
  spread <- local_products(model, expected_spread(model))
  vapply(contrasts, FUN.VALUE = 0, USE.NAMES = FALSE, function(contrast) {
    gap <- contrast %*% model$step
    reach <- tcrossprod(model$inverse, contrast)
    null <- model$step - drop(reach %*% floored_inverse(contrast %*% reach) %*% gap)
    variances <- contrast_variances(model, contrast, null, spread, cluster)
    stats::pchisq(least_square(gap, variances), nrow(contrast), lower.tail = FALSE)
  })
}

least_square <- function(gap, variances) {
  min(vapply(variances, function(variance) sum(gap * floored_inverse(variance) %*% gap), 0))
}

# The p-value of each of some `sources` as a further parent, or NA if the model leaves it nothing of its own.
# `terms` are from new_terms(), with their `squares`. A source of one column takes no table of its own.
addition_tests <- function(model, terms, sources) {
  used <- seq_len(max(model$predictor))
  values <- within_groups(model, terms$values)
  squares <- if (is.null(model$group)) terms$squares else values^2
  scores <- stepped_scores(model, model$step)
  observed <- scores[, rep(used, length(used)), drop = FALSE] * scores[, rep(used, each = length(used))] *
    finite_or_zero(model$squares / model$weights^2)
  with_design <- function(by_row) {
    do.call(cbind, lapply(used, function(own) crossprod(weighed_design(model, by_row, own), values)))
  }
  # What the design explains of each column, in each predictor, is no evidence.
  explained <- model$inverse %*% with_design(model$information)
  spreads <- lapply(list(expected_spread(model), observed), function(by_row) {
    list(by_row = by_row, half = with_design(by_row) - local_products(model, by_row) %*% explained / 2)
  })
  gaps <- c(crossprod(values, scores))
  columns <- split(seq_along(terms$source), factor(terms$source, sources))
  is_single <- lengths(columns) == 1L & length(used) == 1L
  single <- unlist(columns[is_single])
  statistics <- rep(NA_real_, length(sources))
  if (any(is_single)) {
    whole <- crossprod(squares, cbind(spreads[[1L]]$by_row, observed))[single, , drop = FALSE]
    left <- whole - 2 * vapply(spreads, function(own) colSums(explained * own$half)[single], gaps[single])
    is_new <- left[, 1L] > sqrt(least_information) * whole[, 1L]
    statistics[is_single] <- ifelse(is_new, gaps[single]^2 / pmax(left[, 1L], left[, 2L]), NA)
  }
  statistics[!is_single] <- vapply(columns[!is_single], FUN.VALUE = 0, function(own) {
    added <- list(
      design = values[, rep(own, length(used)), drop = FALSE], predictor = rep(used, each = length(own))
    )
    at <- c(outer(own, ncol(values) * (used - 1L), `+`))
    least_square(gaps[at], lapply(spreads, function(spread) {
      shared <- crossprod(explained[, at, drop = FALSE], spread$half[, at, drop = FALSE])
      local_products(added, spread$by_row) - shared - t(shared)
    }))
  })
  stats::pchisq(statistics / spent_freedom(model), lengths(columns) * length(used), lower.tail = FALSE)
}
