# A node's regression near its estimates, to which further terms can be added and tested without a search.
# This file describes it to the core, and R/local-tests.R asks about it.
#
# A local model has a `design`, and for each of its columns the `predictor` that it enters, the `edge` that it
# belongs to or NA, and its fitted `coefficient`. The node's `values` follow its `spec` given its `parents`.
# Sampled counts have no `spec`, and their columns have sampling `noise`.

# `strata` number the sets of rows whose counts are read on a scale of their own.
local_model <- function(fit, node, edges, strata = 1L) {
  fit <- with_kept_bends(fit, node)
  if (!is.null(fit$levels)) {
    return(c(local_levels(fit, node, edges, strata), local_rows(fit, node)))
  }
  local_values(fit, node, edges)
}

# That of the values in `fit$data`, which for sampled counts are guesses of the levels.
local_values <- function(fit, node, edges) {
  parents <- parent_values(fit, fit$data, edges)
  model <- (if (has_logits(fit, node)) local_logits else local_law)(fit, node, edges, parents)
  c(model, local_rows(fit, node), list(
    name = fit$nodes$node[node], spec = node_spec(fit, node, edges, fit$data), parents = as.double(parents),
    values = node_values(fit$data, node)
  ))
}

local_law <- function(fit, node, edges, parents) {
  designs <- node_designs(fit, node, parents, edges, fit$data)$designs
  of <- edges[edge_terms(fit, edges)$of]
  zero <- zero_coefficients(fit, node, edges)
  # For each column, which of the node's terms it is, counting the intercept.
  terms <- list(attr(designs$linear, "place"))
  slopes <- list(term_column(fit, node, edges, "estimate"))
  if (any(!is.na(zero))) {
    terms[[2L]] <- which(!is.na(zero))[seq_len(ncol(designs$second))]
    slopes[[2L]] <- zero[-1L]
  } else if (fit$nodes$link[node] == "thinning" && length(edges) > 0L) {
    terms[[2L]] <- attr(designs$second, "place")
    slopes[[2L]] <- slopes[[1L]]
  }
  used <- seq_along(terms)
  list(
    design = do.call(cbind, unname(designs[used])), predictor = rep(used, lengths(terms)),
    edge = c(NA, of)[unlist(terms)],
    coefficient = unname(unlist(Map(function(term, slopes) c(NA, slopes)[term], terms, slopes)))
  )
}

local_logits <- function(fit, node, edges, parents) {
  designs <- logit_designs(fit, node, parents, edges, fit$data)
  used <- seq_along(designs)
  width <- seq_len(ncol(designs[[1L]]))
  table <- logit_table(fit, node, edges)
  list(
    design = do.call(cbind, designs), predictor = rep(used, each = length(width)), spare = spare_chance,
    edge = rep(c(NA, edges[edge_terms(fit, edges)$of])[width], length(used)),
    coefficient = c(t(table[, match(width, seq_len(ncol(table))), drop = FALSE]))
  )
}

# Least squares among the logged counts, less their noise. Its coefficients start from 0. A 0/1 node's slopes
# are put on the scale of its logit.
local_levels <- function(fit, node, edges, strata) {
  design <- sampled_design(fit$data)
  fixed <- cbind(as.matrix(design$values[, design$role != "group", drop = FALSE]), fit$data$factors)
  sources <- match(parent_names(fit$edges[edges, ]), unrolled_names(fit))
  terms <- level_terms(fit, c(node, sources), strata, design$scales)
  y <- terms$values[, 1L]
  if (!fit$nodes$node[node] %in% fit$levels$nodes) {
    y <- finite_or_zero(y / (mean(y) * (1 - mean(y))))
  }
  # A stratum in which the node is never seen says nothing of its slopes.
  strata <- rep_len(strata, length(y))
  is_seen <- strata %in% strata[y != y[match(strata, strata)]]
  list(
    design = unname(cbind(fixed, terms$values[, -1L, drop = FALSE])),
    noise = cbind(0 * fixed, is_seen * terms$noise[, -1L, drop = FALSE]),
    predictor = rep(1L, ncol(fixed) + length(edges)), edge = c(rep(NA, ncol(fixed)), edges),
    coefficient = numeric(ncol(fixed) + length(edges)), strata = strata, values = y, is_seen = is_seen
  )
}

# Some `sources`, by position in the unrolled table, as `values` that rise by 1 with their log levels, and the
# `noise` of those in each row. Shallow counts follow their level in a curve, whose bend adds to the noise.
level_terms <- function(fit, sources, strata, scales = sampled_design(fit$data)$scales) {
  data <- fit$data
  count <- nrow(fit$nodes)
  weights <- row_weights(data)
  strata <- rep_len(strata, length(weights))
  own_mean <- function(values) (rowsum(weights * values, strata) / c(rowsum(weights, strata)))[strata, ]
  terms <- lapply(sources, function(source) {
    values <- source_values(data, source)
    name <- fit$nodes$node[(source - 1L) %% count + 1L]
    is_level <- name %in% fit$levels$nodes
    if (source > count || !is_level) {
      return(cbind(if (is_level) log(values) else values, 0))
    }
    scale <- if (is.null(scales)) 1 else scales[, match(name, setdiff(fit$nodes$node, data$labels))]
    own <- matrix(unwrap(rust_count_terms(values, as.double(scale))), ncol = 5L, byrow = TRUE)
    means <- own_mean(own)
    slope <- pmax(means[, 2L], 1e-12)
    linear <- pmax(own_mean((own[, 1L] - means[, 1L])^2) - means[, 4L], 0) / slope^2
    power <- pmin(pmax(means[, 3L] / slope, 0.01), 1)^2
    cbind((own[, 1L] - means[, 1L]) / slope, own[, 4L] / slope^2 + linear - log1p(power * linear) / power)
  })
  part <- function(at) vapply(terms, function(own) own[, at], weights)
  list(values = part(1L), noise = part(2L), source = sources)
}

# How `sources` that are no parents would enter a node: as the `values` of a column each, or one for each
# level but the first, whose `source` is given. Amounts are logged, and so pull no harder than most parents.
new_terms <- function(fit, sources, strata = 1L) {
  data <- fit$data
  check_memory(24 * as.double(nrow(data$x)) * length(sources), "Testing the pairs that are not joined")
  if (!is.null(fit$levels)) {
    return(level_terms(fit, sources, strata))
  }
  kinds <- rep(node_kinds(fit), fit_lags(fit) + 1L)
  columns <- lapply(sources, function(source) {
    values <- source_values(data, source)
    switch(new_transform(values, kinds[source]),
      category = outer(values, unique(c(max(values), values[values > min(values)])), `==`) + 0,
      log1p = log1p(values), log = log(values), identity = values
    )
  })
  values <- matrix(as.double(unlist(columns)), nrow(data$x))
  values <- values - rep(colMeans(values), each = nrow(values))
  list(values = values, source = rep(sources, vapply(columns, NCOL, 0L)))
}

source_values <- function(data, source) {
  count <- ncol(data$x)
  as.numeric(if (source > count) data$past[, source - count] else data$x[, source])
}

new_transform <- function(values, kind) {
  if (kind %in% "categorical") {
    "category"
  } else if (!is.na(kind) || min(values) < 0 || all(values %in% 0:1)) {
    "identity"
  } else if (all(values == round(values))) {
    "log1p"
  } else if (min(values) > 0) {
    "log"
  } else {
    "identity"
  }
}

# `model` with some of the columns of `terms` in each of its predictors, as those of these `edge`s.
with_terms <- function(model, terms, columns = seq_len(ncol(terms$values)), edge = NA) {
  count <- max(model$predictor)
  model$design <- cbind(model$design, terms$values[, rep(columns, count), drop = FALSE])
  if (!is.null(model$noise)) {
    model$noise <- cbind(model$noise, terms$noise[, columns, drop = FALSE])
  }
  model$predictor <- c(model$predictor, rep(seq_len(count), each = length(columns)))
  model$edge <- c(model$edge, rep_len(edge, length(columns) * count))
  model$coefficient <- c(model$coefficient, numeric(length(columns) * count))
  model
}

# `model` with a bend in the curve of each of some `sources` that has many values. What a transform leaves out
# would otherwise be put down to anything that goes with that parent. Levels are linear in each other.
with_spare_bends <- function(model, fit, sources) {
  if (!is.null(fit$levels)) {
    return(model)
  }
  is_category <- rep(node_kinds(fit), fit_lags(fit) + 1L)[sources] %in% "categorical"
  bends <- lapply(sources[!is_category], function(source) {
    values <- source_values(fit$data, source)
    place <- match(values, sort(unique(values)))
    shares <- proportions(c(rowsum(row_weights(fit$data), place)))
    if (length(shares) > 2L) finite_or_zero(stats::qnorm(cumsum(shares) - shares / 2)^2)[place]
  })
  with_terms(model, list(values = matrix(as.double(unlist(bends)), nrow(fit$data$x))))
}

# How much each row counts: its `weights`, and the `squares` by which its score adds to a variance. A cell
# that was filled in from the fit is no evidence about the fit. With `groups`, each row's `group`, and the
# `group_sd` of their effects, which is infinite if those are free.
local_rows <- function(fit, node) {
  data <- fit$data
  weights <- data$weights %||% 1
  are_copies <- all(weights == round(weights)) && fit$n == nrow(data$x)
  own <- own_weights(fit, node) * if (are_copies) 1 else sum(weights) / sum(weights^2)
  own <- own * (!are_filled_in(fit, node)) / (fit$persistence %||% 1)
  has_effects <- !is.null(data$groups) && !isTRUE(fit$groups$trait[node])
  list(
    weights = own, squares = if (are_copies) own else own^2 * (fit$persistence %||% 1),
    group = if (has_effects) match(data$groups, unique(data$groups)),
    group_sd = if (has_random_effects(fit) && is.null(fit$levels)) fit$groups$sd[[node]] else Inf
  )
}

# The rows of the fit's own `data` in which a node was missing or wild.
are_filled_in <- function(fit, node, data = fit$data) {
  is_lost <- fit$unseen$node == fit$nodes$node[node] & fit$unseen$reason != "dropout"
  if (any(is_lost)) data$rows %in% fit$unseen$row[is_lost] else FALSE
}

# `fit` with a draw of its hidden causes in place of their best guesses, which hold each node's own noise and
# so would make independent nodes look opposed. A draw has unit variance, and gets what the guesses lack of
# that. It takes nothing from R's generator, and does not depend on the order of the rows.
with_drawn_causes <- function(fit) {
  scores <- fit$data$factors
  if (is.null(scores)) {
    return(fit)
  }
  shares <- proportions(row_weights(fit$data))
  lacking <- eigen(diag(ncol(scores)) - stats::cov.wt(scores, shares, method = "ML")$cov, symmetric = TRUE)
  noise <- withr::with_seed(
    1L, matrix(stats::rnorm(length(scores)), nrow(scores)),
    .rng_kind = "Mersenne-Twister", .rng_normal_kind = "Inversion"
  )
  noise <- noise[rank(scores[, 1L], ties.method = "first"), , drop = FALSE]
  root <- lacking$vectors %*% (sqrt(pmax(lacking$values, 0)) * t(lacking$vectors))
  fit$data$factors <- scores + noise %*% root
  fit
}
