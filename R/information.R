# How a node's log-likelihood and mean change with its parameters, for every family alike.
#
# Parameters reach a row's distribution through three predictors: the `linear` one, a `second` (the logit of
# an extra zero, the log of a spread or a coefficient of variation, or the mean that is inherited) and the
# `log_dispersion`, which is the log of a size, shape or sd. The core gives each row's derivatives in those,
# and the chain rule takes them to the parameters.

predictor_names <- c("linear", "second", "log_dispersion")

# Errors are computed as if every category had this much more chance. The information on one that a cell of
# the data lacks is otherwise lost in rounding.
spare_chance <- 1e-9

# A node in some rows, as distribution_given() takes them. Gives its `distribution` and its `designs`: the
# derivatives of each predictor that has parameters, with a column for each of those. The columns that coef()
# reports have their position in it as the attribute `place`. The others, such as loadings, have NA.
node_designs <- function(fit, node, parents, edges, setting) {
  model <- node_model(fit, node)
  distribution <- distribution_given(fit, node, parents, edges, setting)
  entered <- term_values(fit, edges, parents)
  terms <- cbind(rep(1, nrow(entered)), entered, setting$covariates)
  design <- function(columns, places = NULL, others = NULL) {
    values <- cbind(terms[, columns, drop = FALSE], others)
    attributes(values) <- list(dim = dim(values), place = as.integer(places)[seq_len(ncol(values))])
    values
  }
  all <- seq_len(ncol(terms))
  added <- if (has_baseline(model$link)) 1L + seq_len(ncol(entered))
  if (length(added) > 0L) {
    terms[, added] <- pmax(terms[, added], 0)
  }
  own <- if (model$link == "thinning") setdiff(all, added) else all
  curves <- fit$curves[[model$node]][lagged_names(fit$edges$from[edges], fit$edges$lag[edges])]
  offsets <- offset_terms(setting, fit$offset_effects, node)
  cells <- interaction_values(fit, node, edges, parents)
  others <- cbind(setting$factors, offsets, bend_values(curves, parents), cells)
  designs <- list(linear = design(own, own, others))
  if (model$link == "additive") {
    of_baseline <- setdiff(seq_len(ncol(designs$linear)), added)
    designs$linear[, of_baseline] <- designs$linear[, of_baseline] * distribution$evaluate("by_shift")
  }
  zero <- which(!is.na(zero_coefficients(fit, node, edges)))
  designs$second <- if (length(zero) > 0L) {
    factors <- if (any(fit$hidden$zero_loadings[node, ] != 0)) setting$factors
    has_slope <- !is.na(second_estimates(fit, edges))
    # A spline has a shape of its own here.
    for (at in which(has_bends(curves) & has_slope)) {
      curves[[at]]$score <- curves[[at]]$zero_score
      column <- 1L + match(at, edge_terms(fit, edges)$of)
      terms[, column] <- on_knots(curves[[at]], curves[[at]]$score, parents[, at])
    }
    curves[!has_slope] <- list(NULL)
    offsets <- offset_terms(setting, fit$zero_offset_effects, node)
    others <- cbind(factors, offsets, bend_values(curves, parents))
    design(zero, length(all) + absorbed_levels(fit) + seq_along(zero), others)
  } else if (model$link == "thinning" && length(added) > 0L) {
    design(added, added)
  } else if (!is.na(model$cv)) {
    design(1L)
  }
  has_dispersion <- !all(is.na(unlist(model[c("size", "shape", "sd")]))) || isTRUE(model$inflation > 1)
  designs$log_dispersion <- if (has_dispersion && model$estimated) design(1L)
  list(distribution = distribution, designs = designs)
}

has_bends <- function(curves) {
  vapply(curves, function(curve) length(curve$basis) > 0L, NA)
}

# An edge's estimate stretches its spline. These columns are the other ways in which those among the `curves`
# can change, at the values of their `parents`. They include the bends that were not kept, since the data rule
# those out only to within their errors.
bend_values <- function(curves, parents) {
  do.call(cbind, lapply(which(has_bends(curves)), function(at) {
    curve <- curves[[at]]
    basis <- matrix(curve$basis, length(curve$value), byrow = TRUE)
    others <- qr.Q(qr(qr.solve(basis, curve$score)), complete = TRUE)[, -1L, drop = FALSE]
    do.call(cbind, lapply(asplit(basis %*% others, 2L), on_knots, curve = curve, x = parents[, at]))
  }))
}

# `fit` with only the bends that a node's splines kept, as its coefficients and their errors take them.
with_kept_bends <- function(fit, node) {
  name <- fit$nodes$node[node]
  kept <- function(curve) {
    replace(curve, "basis", list(c(matrix(curve$basis, ncol = length(curve$value))[seq_len(curve$df), ])))
  }
  trimmed <- function(curves) replace(curves, has_bends(curves), lapply(curves[has_bends(curves)], kept))
  if (any(has_bends(fit$curves[[name]]))) {
    fit$curves[[name]] <- trimmed(fit$curves[[name]])
  }
  if (has_logits(fit, node)) {
    fit$logits[[name]]$curves <- trimmed(fit$logits[[name]]$curves)
  }
  fit
}

# What has these `heights` at the knots of a `curve`, at `x`.
on_knots <- function(curve, heights, x) {
  knots <- list(value = curve$value, score = as.double(heights))
  unwrap(rust_transform(as.double(x), list(transform = "smooth", scale = NA_real_, knots = list(knots))))
}

# The designs of a rating's thresholds, in rows that have the codes `x`. A code lies between an even and an
# odd one, which the core takes for the other two predictors. The intercept stands for the first.
threshold_designs <- function(fit, node, x) {
  bins <- fit$histograms[[fit$nodes$node[node]]]
  category <- bins$categories[findInterval(x, bins$breaks, all.inside = TRUE)]
  free <- seq_along(bins$thresholds)[-1L]
  design <- function(at) {
    structure(outer(category, at, `-`) %in% 0:1 + 0, dim = c(length(x), length(at)), place = at + NA)
  }
  list(second = design(free[free %% 2L == 1L]), log_dispersion = design(free[free %% 2L == 0L]))
}

# The `designs` of node_designs(), with any that depend on the node's values `x`.
with_value_designs <- function(designs, fit, node, x) {
  if (fit$nodes$family[node] == "ordinal") c(designs["linear"], threshold_designs(fit, node, x)) else designs
}

# For each logit of a categorical node but the first, its derivatives in its parameters, of which the first
# few are `shown` by coef(). They differ only in the shapes of splines.
logit_designs <- function(fit, node, parents, edges, setting) {
  logits <- fit$logits[[fit$nodes$node[node]]]
  terms <- unname(cbind(rep(1, nrow(setting$x)), term_values(fit, edges, parents), setting$covariates))
  offset <- if (!is.null(logits$offset_effects)) {
    own <- list(x = setting$x, offset = node_offset(setting, node))
    offset_terms(own, cbind(rowSums(abs(logits$offset_effects))), 1L)
  }
  rows <- match(parent_names(fit$edges[edges, ]), rownames(logits$estimate))
  others <- cbind(setting$factors, offset, interaction_values(fit, node, edges, parents))
  lapply(seq_along(logits$code)[-1L], function(logit) {
    curves <- logits$curves[rows, logit]
    shown <- terms
    for (at in which(has_bends(curves))) {
      column <- 1L + match(at, edge_terms(fit, edges)$of)
      shown[, column] <- on_knots(curves[[at]], curves[[at]]$score, parents[, at])
    }
    structure(cbind(shown, others, bend_values(curves, parents)), shown = ncol(shown))
  })
}

# `means`, which have a column for each of `nodes`, with that spare chance in the categorical ones.
padded_means <- function(fit, nodes, means) {
  counts <- vapply(fit$nodes$node[nodes], function(name) length(fit$logits[[name]]$code), 0L)[col(means)]
  (means + spare_chance * (counts > 0L)) / (1 + spare_chance * counts)
}

# Two functions that give derivatives in the parameters of node_covariance(). `scores(x)` has a row for each
# of `setting`. `means()` has a column for each of the node's responses, averaged over those rows.
node_slopes <- function(fit, node, parents, edges, setting) {
  rows <- nrow(setting$x)
  if (has_logits(fit, node)) {
    designs <- logit_designs(fit, node, parents, edges, setting)
    spec <- node_spec(fit, node, edges, setting)
    by_logit <- function(x, combine) {
      own <- unwrap(rust_logit_scores(spec, as.double(parents), as.double(x), spare_chance))
      Map(combine, designs, split(own, rep_len(seq_along(designs), length(own))))
    }
    scores <- function(x) matrix(as.double(unlist(by_logit(x, `*`))), rows)
    summed <- function(x, weights) {
      as.double(unlist(by_logit(x, function(design, own) crossprod(design, weights * own))))
    }
  } else {
    local <- node_designs(fit, node, parents, edges, setting)
    scores <- function(x) {
      designs <- with_value_designs(local$designs, fit, node, rep_len(x, rows))
      parameter_slopes(designs, local$distribution$evaluate("scores", x))
    }
    summed <- function(x, weights) colSums(weights * scores(x))
  }
  means <- function() {
    if (is.na(node_kinds(fit, node))) {
      slopes <- by_predictor(local$distribution$evaluate("mean_slopes"))
      sums <- lapply(names(local$designs), function(name) crossprod(local$designs[[name]], slopes[, name]))
      return(do.call(rbind, sums) / rows)
    }
    # The derivative of a chance is that chance times its score.
    chances <- label_chances(fit, node, parents, edges, setting)
    chances <- padded_means(fit, rep(node, ncol(chances)), chances) / rows
    do.call(cbind, lapply(label_codes(fit, node), function(code) summed(code, chances[, code + 1])))
  }
  list(scores = scores, means = means)
}

# Each row's derivative (a row) in each parameter (a column), from its `slopes` in the three predictors.
parameter_slopes <- function(designs, slopes) {
  slopes <- by_predictor(slopes)
  do.call(cbind, lapply(names(designs), function(name) designs[[name]] * slopes[, name]))
}

by_predictor <- function(slopes) {
  matrix(finite_or_zero(slopes), ncol = 3L, dimnames = list(NULL, predictor_names))
}

# A row at the edge of what its family allows has no derivative, and adds no information.
finite_or_zero <- function(values) {
  is_finite <- is.finite(values)
  if (all(is_finite)) values else replace(values, !is_finite, 0)
}
