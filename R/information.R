# How a node's log-likelihood and mean change with its parameters, for every family alike.
#
# Parameters reach a row's distribution through at most four numbers, here called channels: the linear
# predictor, what the parents add to a baseline, the logit of an extra zero, and the logarithm of a spread.
# Each channel is linear in its parameters. So differences in the channels and the chain rule give every
# derivative, at a cost that does not grow with the number of parents.

# A node in some rows, as distribution_given() takes them. Gives its `channels`, each a `design` with a column
# per parameter and a `step` for differences, and `moved(steps)`: the distribution so many steps along each.
node_channels <- function(fit, node, parents, edges, setting) {
  model <- node_model(fit, node)
  parts <- node_parts(fit, node, parents, edges, setting)
  designs <- channel_designs(fit, node, parts$entered, edges, setting)
  added <- parts$inherited
  # Steps are small against each channel's own scale, and keep a mean above 0 and a share below 1.
  fan <- max(model$cv, 0, na.rm = TRUE) * parts$linear
  scales <- list(
    linear = if (model$link == "identity") sqrt(model$sd^2 + fan^2),
    added = if (model$link == "thinning") pmin(added, parts$total - added) else parts$linear
  )
  channels <- Map(function(design, name) {
    list(design = design, step = 3e-3 * (scales[[name]] %||% 1))
  }, designs, names(designs))
  moved <- function(steps) {
    for (name in names(steps)) {
      by <- steps[[name]] * channels[[name]]$step
      if (name == "linear") {
        parts$linear <- parts$linear + if (has_baseline(model$link)) exp(parts$own) * expm1(by) else by
      } else if (name == "added") {
        part <- if (model$link == "thinning") "inherited" else "linear"
        parts[[part]] <- parts[[part]] + by
      } else if (name == "zero") {
        parts$zero <- parts$zero + by
      } else {
        least <- as.double(name == "inflation")
        model[[name]] <- least + (model[[name]] - least) * exp(by)
      }
    }
    distribution_of(model, parts)
  }
  list(channels = channels, moved = moved)
}

# The columns that coef() reports come with their position in it, as the attribute `place`. The others, such
# as loadings and spreads, have NA.
channel_designs <- function(fit, node, entered, edges, setting) {
  model <- node_model(fit, node)
  one <- matrix(1, nrow(entered))
  terms <- cbind(one, entered, setting$covariates)
  design <- function(columns, places, others = NULL) {
    values <- unname(cbind(terms[, columns, drop = FALSE], others))
    structure(values, place = places[seq_len(ncol(values))])
  }
  all <- seq_len(ncol(terms))
  added <- if (has_baseline(model$link)) 1L + seq_along(edges)
  others <- cbind(setting$factors, offset_terms(setting, fit$offset_effects, node))
  designs <- list(linear = design(setdiff(all, added), setdiff(all, added), others))
  if (length(added) > 0L) {
    designs$added <- design(added, added)
  }
  zero <- which(!is.na(zero_coefficients(fit, node, edges)))
  if (length(zero) > 0L) {
    factors <- if (any(fit$hidden$zero_loadings[node, ] != 0)) setting$factors
    others <- cbind(factors, offset_terms(setting, fit$zero_offset_effects, node))
    designs$zero <- design(zero, length(all) + absorbed_levels(fit) + seq_along(zero), others)
  }
  is_free <- c(!is.na(unlist(model[c("size", "shape", "sd")])), inflation = isTRUE(model$inflation > 1))
  spreads <- c(names(which(is_free & model$estimated)), if (!is.na(model$cv)) "cv")
  designs[spreads] <- list(structure(one, place = NA_integer_))
  designs
}

# The derivative of `read(distribution)` in each row (a row) for each parameter (a column).
parameter_slopes <- function(local, read) {
  do.call(cbind, lapply(names(local$channels), function(name) {
    at <- function(steps) read(local$moved(stats::setNames(steps, name)))
    channel <- local$channels[[name]]
    channel$design * finite_or_zero((at(1) - at(-1)) / (2 * channel$step))
  }))
}

# Minus the second derivative of the log-likelihood of `x`: a list matrix, with each row's value for each pair
# of channels.
channel_curvatures <- function(local, x) {
  names <- names(local$channels)
  at <- function(steps, names) local$moved(stats::setNames(steps, names))$log_density(x)
  centre <- at(numeric(), character())
  bends <- lapply(names, function(name) at(1, name) + at(-1, name) - 2 * centre)
  curvatures <- matrix(list(), length(names), length(names))
  for (a in seq_along(names)) {
    for (b in seq_len(a)) {
      bend <- if (a == b) {
        bends[[a]]
      } else {
        both <- names[c(a, b)]
        (at(c(1, 1), both) + at(c(-1, -1), both) - 2 * centre - bends[[a]] - bends[[b]]) / 2
      }
      curvatures[[a, b]] <- curvatures[[b, a]] <-
        finite_or_zero(-bend / (local$channels[[a]]$step * local$channels[[b]]$step))
    }
  }
  curvatures
}

# A row at the edge of what its family allows has no derivative, and adds no information.
finite_or_zero <- function(values) {
  replace(values, !is.finite(values), 0)
}
