# What the experiments of a fit say against the effects that it predicts.

# The most rows of an experiment, and of its controls, that are compared with the model, and how many times
# each is drawn from it.
compared_rows <- 2000L
compared_draws <- 4L

# The positions of the nodes, among `outcomes` and their ancestors, in which an experiment on one of the
# `causes` measured something else than the fit predicts.
contradicted_nodes <- function(fit, causes, outcomes) {
  names <- fit$nodes$node
  labels <- match(fit$data$labels, names)
  tried <- causes[names[causes] %in% c(fit$experiments$target, fit$data$labels)]
  unlist(lapply(tried, function(cause) {
    # A fit of blocks keeps few rows, but it has seen all of them move.
    moved <- match(fit[["moves"]]$node[fit[["moves"]]$target == names[cause]], names)
    unreached <- which(is.na(edge_distances(fit, cause, "from", "to")))
    nodes <- which(!is.na(edge_distances(fit, c(cause, outcomes), "to", "from")))
    # What passes through a loop is predicted from the experiments themselves.
    looped <- edge_distances(fit, match(reached_loops(fit, names[cause]), names), "from", "to")
    wrong <- setdiff(mispredicted_nodes(fit, cause, nodes), which(!is.na(looped)))
    setdiff(c(intersect(moved, unreached), wrong), c(causes, labels))
  }))
}

# Those of `nodes` whose shift in the experiment on `cause` differs clearly from the predicted one, and by
# over half of the larger. Shifts are in ranks, which suit every family, or in the share of each category.
# Each row is drawn with its own offset and covariates, and with what was set in it held as it was seen.
mispredicted_nodes <- function(fit, cause, nodes) {
  data <- fit$data
  names <- fit$nodes$node
  is_set <- set_rows(data, cause)
  is_control <- Matrix::rowSums(experiment_design(data)) == 0
  sides <- lapply(list(which(is_set), which(if (any(is_control)) is_control else !is_set)), function(rows) {
    rows[unique(round(seq(1, length(rows), length.out = min(length(rows), compared_rows))))]
  })
  if (min(lengths(sides)) < 2L) {
    return(integer())
  }
  withr::local_seed(1L)
  own <- take_rows(data, unlist(sides), summarise = FALSE)
  is_tried <- rep(c(TRUE, FALSE), lengths(sides))
  observed <- as.matrix(own$x[, nodes, drop = FALSE])
  is_held <- names[nodes] %in% c(fit$experiments$target, data$labels)
  held <- lapply(stats::setNames(nodes, names[nodes])[is_held], set_values, fit = fit, data = own)
  is_category <- node_kinds(fit, nodes) %in% "categorical"
  owner <- rep(nodes, ifelse(is_category, prediction_widths(fit, nodes, "response"), 1L))
  ranks <- function(x) {
    do.call(cbind, lapply(seq_along(nodes), function(at) {
      own <- x[, at]
      if (is_category[at]) observed_responses(fit, nodes[at], own) else stats::ecdf(observed[, at])(own)
    }))
  }
  expected <- function(held) {
    withr::local_seed(1L)
    Reduce(`+`, lapply(seq_len(compared_draws), function(draw) {
      own$factors <- draw_factors(fit, nrow(own$x))
      ranks(draw_reads(fit, draw_nodes(fit, nodes, own, held, draw), own))
    })) / compared_draws
  }
  shift <- function(values) colMeans(index_rows(values, is_tried)) - colMeans(index_rows(values, !is_tried))
  with_it <- expected(held)
  held[[names[cause]]][] <- if (names[cause] %in% data$labels) 0 else NA
  predicted <- shift(with_it - expected(held))
  left <- ranks(observed) - with_it
  spread <- function(rows) apply(index_rows(left, rows), 2L, stats::var)
  error <- sqrt(pmax(spread(is_tried), spread(TRUE)) / sum(is_tried) + spread(!is_tried) / sum(!is_tried))
  gap <- shift(left)
  tests <- length(names) + sum(duplicated(owner))
  is_clear <- abs(gap) > error * max(clear_shift, stats::qnorm(1 - 0.025 / tests))
  unique(owner[is_clear & abs(gap) > pmax(abs(predicted), abs(predicted + gap)) / 2])
}

set_rows <- function(data, node) {
  (if (colnames(data$x)[node] %in% data$labels) data$x[, node] else data$targets[, node]) != 0
}

# A node's values where it was set, and NA elsewhere. A label is set in every row, if only to 0.
set_values <- function(node, fit, data) {
  values <- node_values(data, node)
  is_set <- set_rows(data, node)
  if (fit$nodes$node[node] %in% fit$levels$nodes) {
    # A level that is read from few counts is drawn towards the usual one, which hides part of the shift.
    reads <- values * level_exposure(fit$levels, data, node)
    values <- values * (sum(data$x[is_set, node]) + 0.5) / (sum(reads[is_set]) + 0.5)
  }
  experiments <- fit$experiments[fit$experiments$target == fit$nodes$node[node], ]
  unseen <- sum(finite_or_zero(experiments$dose - experiments$shift))
  values <- if (node_supports(fit, node) == "real") values + unseen else values * exp(unseen)
  if (fit$nodes$node[node] %in% data$labels) values else replace(values, !is_set, NA)
}
