# Lagged edges. The core knows nothing of time: it is given each node's past values as further columns, which
# can be parents but have none. That is the unrolled table. Its fit is then rolled up again, into one with a
# node for each column, in which an edge has a `lag`.

# A fit is made again at most so often, with what it inferred of unseen cells in place of their past copies.
most_imputations <- 2L

# What the values of `nodes` so many steps earlier are called.
lagged_names <- function(nodes, lag) {
  paste0(nodes, ifelse(lag > 0L, sprintf("[t-%d]", lag), ""), recycle0 = TRUE)
}

# The past copies of `nodes`, one lag after another.
past_names <- function(nodes, lags) {
  lagged_names(rep(nodes, lags), rep(seq_len(lags), each = length(nodes)))
}

# A table of edges that has no such column is of one time.
edge_lags <- function(edges) {
  edges[["lag"]] %||% integer(length(edges[["from"]]))
}

parent_names <- function(edges) {
  lagged_names(edges$from, edge_lags(edges))
}

present_edges <- function(edges) {
  edges[edge_lags(edges) == 0L, , drop = FALSE]
}

edges_at_lag <- function(edges, lag, fit) {
  if (check_count(lag, min = 0) > fit_lags(fit)) {
    stop_tldag(
      "There are no edges with {.code lag = {lag}}: this fit has
       {if (fit_lags(fit) == 0L) 'no time' else quantity(fit_lags(fit), 'lag')}.",
      "argument"
    )
  }
  edges[edge_lags(edges) == lag, , drop = FALSE]
}

# Edges from the past copies of an unrolled table as edges from the `nodes` themselves, with a `lag`.
rolled_edges <- function(edges, nodes, lags) {
  if (lags > 0L) {
    from <- match(edges$from, c(nodes, past_names(nodes, lags))) - 1L
    edges[c("from", "lag")] <- list(nodes[from %% length(nodes) + 1L], from %/% length(nodes))
  }
  edges
}

# The other way round. The column `lag` stays.
unrolled_edges <- function(edges) {
  edges$from <- parent_names(edges)
  edges
}

fit_lags <- function(fit) {
  if (is.null(fit$data$before)) 0L else ncol(fit$data$before)
}

unrolled_names <- function(fit) {
  c(fit$nodes$node, past_names(fit$nodes$node, fit_lags(fit)))
}

past_values <- function(history, before) {
  known <- function(rows) replace(rows, is.na(rows), 1L)
  past <- do.call(cbind, lapply(seq_len(ncol(before)), function(lag) {
    values <- history$x[known(before[, lag]), , drop = FALSE]
    if (anyNA(before[, lag])) values[is.na(before[, lag]), ] <- NA
    values
  }))
  `dimnames<-`(past, list(NULL, past_names(colnames(history$x), ncol(before))))
}

# `solve(problem)` by way of the unrolled table. It is solved again without any edges that the levels of
# groups made, and with less weight on each row if the lags leave the rows dependent.
solve_in_time <- function(problem, solve) {
  fit <- solve_unrolled(problem, solve)
  while (nrow(biased <- biased_edges(fit, problem)) > 0L) {
    problem$knowledge$lagged$forbidden <- rbind(problem$knowledge$lagged$forbidden, biased)
    fit <- solve_unrolled(problem, solve)
  }
  persistence <- if (problem$method == "given") 1 else serial_design_effect(fit)
  # The charge for an edge falls if many edges only just miss it. Dependent rows give such near misses by
  # chance, and the noise of a sampled count is in its own row and in the next.
  is_lowered <- learns_charge(problem) && isTRUE(fit$control$ebic_gamma < 1)
  if (persistence == 1 && !(is_lowered && (problem$measurement == "sampled" || has_slow_series(fit)))) {
    return(fit)
  }
  problem$control$ebic_gamma <- problem$control$ebic_gamma %||% 1
  solve_again <- function(problem) solve_unrolled(problem, solve)
  fit <- if (persistence == 1) solve_again(problem) else solve_discounted(problem, solve_again, persistence)
  with_note(fit, if (is_lowered) "Penalty: `ebic_gamma` stays at 1, as dependent rows mimic faint edges")
}

solve_unrolled <- function(problem, solve) {
  recorded <- problem$data$history
  history <- carried_forward(recorded)
  for (imputations in 0:most_imputations) {
    problem$data$history <- history
    fit <- solve(unrolled_problem(problem))
    history <- with_imputed_cells(history, recorded, fit$unseen, problem$families$support)
    # Wild cells are few, and hardly move once they have been replaced.
    is_settled <- imputations > 0L && all(startsWith(fit$unseen$reason, "wild"))
    if (is_settled || identical(history, problem$data$history)) {
      break
    }
  }
  rolled_fit(fit, problem)
}

# A first guess of each missing cell: the last value of its series, or else a middle value of its column.
carried_forward <- function(history) {
  for (node in which(summarise_columns(history$x)$missing > 0)) {
    values <- as.numeric(history$x[, node])
    last <- cummax(seq_along(values) * !is.na(values))
    is_own <- last >= match(history$series, history$series)
    middle <- stats::quantile(values, 0.5, na.rm = TRUE, type = 1L, names = FALSE)
    history$x[, node] <- ifelse(is_own, values[pmax(last, 1L)], middle)
  }
  history
}

# `history` with each unseen cell at its posterior mean. That looks only at its own step and earlier ones, and
# a slope on such a mean is not flattened, as one on a draw would be. A wild value that the next step follows
# was a real shock, and stays.
with_imputed_cells <- function(history, recorded, unseen, supports) {
  cells <- cbind(match(unseen$row, history$rows), match(unseen$node, colnames(history$x)))
  means <- ifelse(supports[cells[, 2L]] == "count", round(unseen$mean), unseen$mean)
  # A category has no mean, and takes its draw.
  means <- ifelse(is.na(means), unseen$draw, means)
  following <- cbind(pmin(cells[, 1L] + 1L, nrow(history$x)), cells[, 2L])
  unit <- abs(means + (means == 0))
  distance <- function(values) abs(asinh(recorded$x[following] / unit) - asinh(values / unit))
  is_shock <- startsWith(unseen$reason, "wild") & following[, 1L] > cells[, 1L] &
    history$series[following[, 1L]] == history$series[cells[, 1L]] & distance(unseen$value) < distance(means)
  replaced <- !is_shock %in% TRUE
  if (any(replaced)) {
    history$x[cells[replaced, , drop = FALSE]] <- means[replaced]
  }
  history
}

# A past copy is only conditioned on, so it takes the plainest family that has its values.
past_families <- c(count = "negbin", positive = "gamma", nonnegative = "zigamma", real = "normal")

unrolled_problem <- function(problem) {
  lags <- ncol(problem$data$before)
  support <- rep(problem$families$support, lags)
  kinds <- rep(column_kinds(problem$data), lags)
  family <- ifelse(is.na(kinds), past_families[support], kinds)
  parameter <- rep(NA_real_, length(family))
  added <- list(declared = family, family = family, parameter = parameter, support = support)
  problem$families <- Map(c, problem$families[names(added)], added)
  problem$knowledge <- unrolled_knowledge(problem$knowledge, problem$data$history, lags)
  problem$data <- unrolled_data(problem$data, problem$measurement == "sampled")
  problem
}

unrolled_data <- function(rolled, is_sampled) {
  data <- rolled
  past <- past_values(data$history, data$before)
  data$x <- cbind(data$x, past)
  data$summary <- summarise_columns(data$x)
  data$copies <- colnames(past)
  for (part in if (has_categories(data)) c("levels", "kinds")) {
    names <- past_names(names(data[[part]]), ncol(data$before))
    data[[part]] <- c(data[[part]], stats::setNames(rep(data[[part]], ncol(data$before)), names))
  }
  data$labels <- c(data$labels, past_names(data$labels, ncol(data$before)))
  if (!is.null(data$targets)) {
    none <- Matrix::Matrix(0, nrow(past), ncol(past), sparse = TRUE, doDiag = FALSE)
    data$targets <- cbind(data$targets, `colnames<-`(none, colnames(past)))
  }
  # A past that is sampled needs its own exposure. Blocks have a leaner way to give it.
  if (is.matrix(data$offset) || !is.null(data$offset) && is_sampled && is.null(data$blocks)) {
    widened <- function(offset) matrix(offset, NROW(offset), ncol(data$history$x))
    earlier <- lapply(asplit(data$before, 2L), index_rows, values = widened(data$history$offset))
    data$offset <- do.call(cbind, c(list(widened(data$offset)), earlier))
  }
  if (!is.null(data$blocks)) {
    data <- unrolled_blocks(data, rolled)
  }
  data[c("history", "before")] <- NULL
  data
}

# The fit of an unrolled table as that of the `problem` itself.
rolled_fit <- function(fit, problem) {
  names <- colnames(problem$data$x)
  own <- seq_along(names)
  if (!is.null(problem$data$blocks)) {
    problem$data <- kept_of_blocks(problem$data, fit$data)
  }
  history <- problem$data$history
  if (!is.null(fit$levels)) {
    history$x <- history_of_levels(read_levels(fit, completed_data(fit, "mean"))$x, problem$data)
    fit$levels <- rolled_levels(fit$levels, names)
  }
  fit$edges <- rolled_edges(fit$edges, names, ncol(problem$data$before))
  if (!is.null(fit$misses)) {
    from <- fit$misses$from
    fit$misses[c("from", "lag")] <- list((from - 1L) %% length(names) + 1L, (from - 1L) %/% length(names))
  }
  scores <- c("score", "start_score")
  fit[scores] <- lapply(fit[scores], `-`, sum(fit$nodes$log_likelihood[-own]))
  fit$nodes <- fit$nodes[own, ]
  fit$nodes$layer <- tiered_layers(present_edges(fit$edges), names, problem$knowledge$tier)
  fit$layers <- unname(split(names, fit$nodes$layer))
  from <- match(fit$edges$from, names)
  fit$edges <- sort_rows(fit$edges, fit$edges$lag, fit$nodes$layer[from], from, match(fit$edges$to, names))
  fit$layering <- `rownames<-`(fit$layering[fit$layering$node %in% names, ], NULL)
  fit$data <- lapply(stats::setNames(nm = kept_data), function(part) problem$data[[part]])
  fit$data$history <- history
  without_copies(fit, own)
}

# Each node's layer, below its parents and below every node of an earlier tier. A further node stands between
# each tier and the next.
tiered_layers <- function(edges, nodes, tier) {
  tiered <- which(tier > 0L)
  after <- length(nodes) + match(tier[tiered], sort(unique(tier[tiered])))
  later <- after > length(nodes) + 1L
  layers <- layer_numbers(
    max(length(nodes), after), c(match(edges$from, nodes), tiered, after[later] - 1L),
    c(match(edges$to, nodes), after, tiered[later])
  )[seq_along(nodes)]
  match(layers, sort(unique(layers)))
}

# Every other part of a fit that has an entry for each node, for its `own` nodes alone.
without_copies <- function(fit, own) {
  columns <- function(values) values[, own, drop = FALSE]
  entries <- function(values) values[own]
  cut <- function(parts, names, take) {
    names <- intersect(names, names(Filter(Negate(is.null), parts)))
    if (length(names) > 0L) parts[names] <- lapply(parts[names], take)
    parts
  }
  fit <- cut(fit, c("covariate_effects", "covariate_errors", "zero_covariate_effects"), columns)
  fit <- cut(fit, c("offset_effects", "zero_offset_effects"), columns)
  fit <- cut(fit, "dropout", entries)
  fit <- cut(fit, c("histograms", "logits"), function(parts) parts[names(parts) %in% fit$nodes$node])
  fit <- cut(fit, "hidden", function(hidden) {
    cut(hidden, c("loadings", "zero_loadings"), function(values) values[own, , drop = FALSE])
  })
  fit <- cut(fit, "groups", function(groups) {
    cut(cut(groups, c("effects", "errors"), columns), c("sd", "within", "trait"), entries)
  })
  fit$automatic$family <- fit$automatic$family[own]
  fit$effects <- shared_value(fit$nodes$effects)
  has_parents <- fit$nodes$node %in% fit$edges$to
  fit$predictors <- shared_value(fit$nodes$predictors[has_parents | !any(has_parents)])
  fit
}

# The history of sampled counts as levels, from the `levels` of the unrolled table. A cell that served as a
# past stays what it was there.
history_of_levels <- function(levels, data) {
  x <- as.matrix(data$history$x)
  places <- cbind(match(data$rows, data$history$rows), data$before)
  for (lag in seq_len(ncol(places))) {
    x[places[, lag], ] <- as.matrix(levels[, (lag - 1L) * ncol(x) + seq_len(ncol(x))])
  }
  x
}

rolled_levels <- function(levels, names) {
  replace(lapply(levels, `[`, seq_along(names)), "nodes", list(intersect(levels$nodes, names)))
}

time_lines <- function(fit) {
  history <- fit$data$history
  if (!is.null(history)) {
    sprintf(
      "Time: %s%s, in steps of %s; %s only as a past", quantity(fit_lags(fit), "lag"),
      if (is.null(history$labels)) "" else paste(" within", quantity(length(history$labels), "series")),
      describe_step(history$clock), quantity((history$size %||% length(history$rows)) - fit$n, "more row")
    )
  }
}
