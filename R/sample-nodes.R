# Models as the core reads them, and draws from them.

# Draws `n` rows from a model: a fit, or any list with its `nodes`, `edges`, `histograms` and
# `normal_scores`.
#
# `held` gives by name the nodes that are fixed: at one value, or at one per row with NA where it is still
# drawn. A node's noise depends on `seed` and its position alone. If `standardised`, estimates are per
# standard deviation of the parent as drawn, and intercepts hold at the parents' means. Gives the matrix `x`,
# and the plain `intercept` and `estimate` used. `options` may hold the core's `paths`, `carried` and
# `ranges`.
sample_nodes <- function(model, n, by_row = list(), held = NULL, seed = draw_seed(), standardised = FALSE,
                         options = list()) {
  spec <- c(model_spec(model, n, by_row), options)
  known <- lapply(unname(as.list(held)[match(model$nodes$node, names(held))]), as.double)
  known <- if (length(held) > 0L) known else vector("list", nrow(model$nodes))
  settings <- list(rows = as.double(n), seed = as.double(seed), standardised = standardised, known = known)
  drawn <- unwrap(rust_sample(c(spec, settings)), model$nodes$node)
  dim(drawn$x) <- c(n, nrow(model$nodes))
  dimnames(drawn$x) <- list(NULL, model$nodes$node)
  drawn$estimate[order(spec$edges[, 2L])] <- drawn$estimate
  drawn
}

# `by_row` may hold these lists, each with a vector or NULL for every node: the `shift` and `zero_shift` (see
# node_shift()), each row's `trials`, and the `loadings` and `zero_loadings` of factors that the core is to
# infer.
model_spec <- function(model, n, by_row) {
  nodes <- model$nodes
  edges <- model$edges
  ends <- cbind(match(edges$from, nodes$node), match(edges$to, nodes$node))
  layer <- layer_numbers(nrow(nodes), ends[, 1L], ends[, 2L])
  none <- vector("list", nrow(nodes))
  parts <- c("shift", "zero_shift", "trials", "loadings", "zero_loadings", "targets")
  lists <- sapply(parts, simplify = FALSE, function(part) {
    c(by_row[[part]], none)[seq_along(none)]
  })
  stopifnot(!anyNA(layer), unlist(lapply(lists[1:3], lengths)) %in% c(0L, n))
  or_zero <- function(values) as.double(replace(values, is.na(values), 0))
  c(lists, node_sources(nodes), list(
    order = order(layer), intercept = as.double(nodes$intercept),
    second_intercept = or_zero(nodes$zero_intercept) + or_zero(log(nodes$cv)),
    histogram = c(list(), model$histograms)[nodes$node],
    edges = ends, estimate = as.double(edges$estimate), zero_estimate = or_zero(edges$zero_estimate),
    transform = as.character(edges$transform), scale = as.double(edges$scale),
    knots = c(list(), model$normal_scores)[replace(edges$from, edges$transform != "rank", NA)]
  ))
}

# The core's name and parameter for each node.
node_sources <- function(nodes) {
  source <- family_table[nodes$family, "core"]
  parameter <- family_table[nodes$family, "fixed"]
  for (name in parameter_names) {
    has <- family_table[nodes$family, "argument"] %in% name
    parameter[has] <- nodes[[name]][has]
  }
  additive <- nodes$link == "additive"
  source[additive] <- "negbin1"
  parameter[additive] <- pmax(nodes$inflation[additive] - 1, 0, na.rm = TRUE)
  # A binomial node whose rows have their own trials has no number of its own.
  list(source = source, parameter = as.double(replace(parameter, is.na(parameter), 1)))
}

# A matrix of draws of `nodes`, which must hold the parents of every node that is not `held` at one value. It
# also has a column for each past value that they read. If the rows of `setting` have a `step`, they are paths
# through time, all at step 0 first. Unless it may `extrapolate`, a value acts as the nearest in the data.
draw_nodes <- function(fit, nodes, setting, held, seed, extrapolate = TRUE) {
  check_memory(32 * nrow(setting$x) * length(nodes) * (1 + fit_lags(fit)), "Simulating so many rows")
  fit$edges <- fit$edges[!fit$edges$to %in% names(held)[lengths(held) == 1L & !is.na(held)], ]
  described <- described_rows(fit, nodes, setting)
  past <- lapply(stats::setNames(nm = described$past), function(name) setting$past[, name])
  options <- list(
    paths = if (!is.null(setting$step)) sum(setting$step == 0L),
    carried = cbind(seq_along(past), length(nodes) + seq_along(past)),
    ranges = if (extrapolate) {
      ceiling_ranges(fit, nodes)
    } else {
      vapply(nodes, function(node) range(node_values(fit$data, node)), numeric(2L))
    }
  )
  held <- c(as.list(held), past)
  drawn <- sample_nodes(described$model, nrow(setting$x), described$by_row, held, seed, options = options)$x
  under_ceilings(drawn, fit, nodes, held)
}

# The `model` of some nodes of a fit, and what it needs `by_row` for the rows of `setting`. Their `past`
# values follow them in the model, as roots that are never drawn.
described_rows <- function(fit, nodes, setting) {
  model <- list(nodes = fit$nodes[nodes, ], histograms = fit$histograms, normal_scores = fit$normal_scores)
  model$edges <- fit$edges[fit$edges$to %in% model$nodes$node, ]
  model$edges$from <- parent_names(model$edges)
  by_row <- list(trials = lapply(nodes, function(node) {
    if (fit$nodes$node[node] %in% colnames(setting$trials)) node_trials(fit, node, setting)
  }))
  if (any(c("offset", "covariates", "factors", "shifts") %in% row_parts(setting))) {
    # As in node_parts(), a baseline's intercept joins the shift before either is exponentiated.
    joined <- has_baseline(model$nodes$link)
    shifts <- lapply(nodes, node_shift, fit = fit, setting = setting)
    by_row$shift <- Map(`+`, shifts, ifelse(joined, model$nodes$link_intercept, 0))
    by_row$zero_shift <- lapply(nodes, function(node) {
      if (!is.na(fit$nodes$zero_intercept[node])) node_zero_shift(fit, node, setting)
    })
    model$nodes$intercept[joined] <- 1
  }
  past <- past_names(model$nodes$node, fit_lags(fit))
  if (length(past) > 0L) {
    roots <- model$nodes[rep(1L, length(past)), ]
    roots[c("node", "family", "link", "intercept", "sd")] <- list(past, "normal", "identity", 0, 1e100)
    model$nodes <- rbind(model$nodes, roots)
  }
  list(model = model, by_row = by_row, past = past)
}

# The error that the core gives for a mean that overflows, where R computed it. `node` is a position.
stop_overflow <- function(node, names) {
  unwrap(list(error = list(kind = "overflow", node = node)), names)
}
