# How a node's log-likelihood and mean change with its parameters, for every family alike.
#
# Parameters reach a row's distribution through three predictors: the `linear` one, a `second` (the logit of
# an extra zero, the log of a coefficient of variation, or the mean inherited under thinning) and the
# `log_dispersion`, which is the log of a size, shape or sd. The core gives each row's derivatives in those,
# and the chain rule takes them to the parameters.

predictor_names <- c("linear", "second", "log_dispersion")

# A node in some rows, as distribution_given() takes them. Gives its `distribution` and its `designs`: the
# derivatives of each predictor that has parameters, with a column for each of those. The columns that coef()
# reports have their position in it as the attribute `place`. The others, such as loadings, have NA.
node_designs <- function(fit, node, parents, edges, setting) {
  model <- node_model(fit, node)
  distribution <- distribution_given(fit, node, parents, edges, setting)
  entered <- term_values(fit, edges, parents)
  terms <- cbind(rep(1, nrow(entered)), entered, setting$covariates)
  design <- function(columns, places = NULL, others = NULL) {
    values <- unname(cbind(terms[, columns, drop = FALSE], others))
    structure(values, place = as.integer(places)[seq_len(ncol(values))])
  }
  all <- seq_len(ncol(terms))
  added <- if (has_baseline(model$link)) 1L + seq_len(ncol(entered))
  terms[, added] <- pmax(terms[, added], 0)
  own <- if (model$link == "thinning") setdiff(all, added) else all
  others <- cbind(setting$factors, offset_terms(setting, fit$offset_effects, node))
  designs <- list(linear = design(own, own, others))
  if (model$link == "additive") {
    of_baseline <- setdiff(seq_len(ncol(designs$linear)), added)
    designs$linear[, of_baseline] <- designs$linear[, of_baseline] * distribution$evaluate("by_shift")
  }
  zero <- which(!is.na(zero_coefficients(fit, node, edges)))
  designs$second <- if (length(zero) > 0L) {
    factors <- if (any(fit$hidden$zero_loadings[node, ] != 0)) setting$factors
    others <- cbind(factors, offset_terms(setting, fit$zero_offset_effects, node))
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

# The derivatives of any one logit of a categorical node in its parameters, of which the first few are `shown`
# by coef().
logit_design <- function(fit, node, parents, edges, setting) {
  shown <- cbind(rep(1, nrow(setting$x)), term_values(fit, edges, parents), setting$covariates)
  slopes <- fit$logits[[fit$nodes$node[node]]]$offset_effects
  offset <- if (!is.null(slopes)) {
    offset_terms(list(x = setting$x, offset = node_offset(setting, node)), cbind(rowSums(abs(slopes))), 1L)
  }
  structure(unname(cbind(shown, setting$factors, offset)), shown = ncol(shown))
}

# Two functions that give derivatives in the parameters of node_covariance(). `scores(x)` has a row for each
# of `setting`. `means()` has a column for each of the node's responses, averaged over those rows.
node_slopes <- function(fit, node, parents, edges, setting) {
  rows <- nrow(setting$x)
  if (has_logits(fit, node)) {
    design <- logit_design(fit, node, parents, edges, setting)
    spec <- node_spec(fit, node, edges, setting)
    by_logit <- function(x) {
      matrix(unwrap(rust_logit_scores(spec, as.double(parents), as.double(x))), rows, byrow = TRUE)
    }
    scores <- function(x) {
      own <- by_logit(x)
      own[, rep(seq_len(ncol(own)), each = ncol(design)), drop = FALSE] * c(design)
    }
    summed <- function(x, weights) c(crossprod(design, weights * by_logit(x)))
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
      return(cbind(colMeans(parameter_slopes(local$designs, local$distribution$evaluate("mean_slopes")))))
    }
    # The derivative of a chance is that chance times its score.
    chances <- label_chances(fit, node, parents, edges, setting) / rows
    do.call(cbind, lapply(label_codes(fit, node), function(code) summed(code, chances[, code + 1])))
  }
  list(scores = scores, means = means)
}

# Each row's derivative (a row) in each parameter (a column), from its `slopes` in the three predictors.
parameter_slopes <- function(designs, slopes) {
  slopes <- matrix(finite_or_zero(slopes), ncol = 3L, dimnames = list(NULL, predictor_names))
  do.call(cbind, lapply(names(designs), function(name) designs[[name]] * slopes[, name]))
}

# A row at the edge of what its family allows has no derivative, and adds no information.
finite_or_zero <- function(values) {
  replace(values, !is.finite(values), 0)
}
