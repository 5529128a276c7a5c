# Going on from the end of each series: forecasts, and simulation forwards.

# Where each series of a history ends: its last row that has all the earlier ones that the next step needs.
# Gives each one's `place` in the history, and the `past` of the step after it.
series_ends <- function(fit, history) {
  lags <- fit_lags(fit)
  windows <- cbind(seq_along(history$series), earlier_rows(history, lags))[, seq_len(lags), drop = FALSE]
  past <- as.matrix(past_values(history, windows))
  needed <- past_names(unique(fit$edges$from[fit$edges$lag > 0L]), lags)
  whole <- which(missing_by_row(past[, needed, drop = FALSE]) == 0L & !is.na(history$rows))
  place <- whole[!duplicated(history$series[whole], fromLast = TRUE)]
  if (length(place) == 0L) {
    stop_tldag("No series in {.arg newdata} has {lags} whole step{?s} in a row to go on from.", "missing")
  }
  list(place = place, past = replace(past, is.na(past), 0)[place, , drop = FALSE])
}

# Draws `copies` of some steps after the `ends`. `wanted` has the `end` and the `step`, from 1, of each row of
# `setting`, end by end. Gives what was `drawn` and its `setting`, and the `rows` of those that were wanted: a
# matrix with a column for each copy.
draw_paths <- function(fit, ends, wanted, setting, held, copies = 1L, extrapolate = TRUE) {
  count <- max(wanted$end)
  paths <- count * copies
  steps <- max(wanted$step)
  check_path_memory(fit, paths, steps)
  end <- rep_len(seq_len(count), paths * steps)
  step <- rep(seq_len(steps), each = paths)
  # A series that is wanted for fewer steps than the others runs on in its last setting.
  setting <- lapply(setting, index_rows, match(end, wanted$end) - 1L + pmin(step, tabulate(wanted$end)[end]))
  setting[c("step", "past")] <- list(step - 1L, ends$past[end, , drop = FALSE])
  setting$factors <- draw_factors(fit, paths * steps)
  setting$scores <- draw_scores(fit, paths * steps)
  copy <- (seq_along(end) - 1L) %% paths %/% count
  setting$shifts <- draw_shifts(fit, setting$groups, setting$groups + copy * max(setting$groups, 0L))
  steady <- setdiff(fit$nodes$node[steady_in_series(fit$data$history)], names(held))
  last_value <- function(node) setting$past[, lagged_names(node, 1L)]
  held <- c(as.list(held), lapply(stats::setNames(nm = steady), last_value))
  list(
    drawn = draw_nodes(fit, seq_len(nrow(fit$nodes)), setting, held, draw_seed(), extrapolate),
    setting = setting, held = names(held),
    rows = outer((wanted$step - 1L) * paths + wanted$end, (seq_len(copies) - 1L) * count, `+`)
  )
}

check_path_memory <- function(fit, paths, steps) {
  values <- as.double(paths) * steps * nrow(fit$nodes) * (1 + fit_lags(fit))
  check_memory(64 * values, "So many steps and draws")
}

# The fit's own rows that steps borrow their setting from: those of the same series, from its start and round
# again. A series with no fitted row borrows from all.
rows_in_series <- function(fit, series, step) {
  place <- match(fit$data$rows, fit$data$history$rows)
  ranked <- order(place)
  own <- fit$data$history$series[place[ranked]]
  sizes <- tabulate(own, max(series))[series]
  ranked[ifelse(sizes > 0L, match(series, own) + (step - 1L) %% sizes, 1L + (step - 1L) %% length(own))]
}

# Like draw_rows(), for `nsim` steps that are shared evenly among the series. Also gives their `time` and
# `series`.
draw_forwards <- function(fit, nsim, given, held, extrapolate) {
  history <- fit$data$history
  ends <- series_ends(fit, history)
  end <- sort(rep_len(seq_along(ends$place), nsim))
  wanted <- list(end = end, step = sequence(tabulate(end)))
  place <- ends$place[end]
  shown <- shown_order(history, place)
  given <- settings_by_step(fit, given, history, place)
  fit$data$past <- NULL
  setting <- simulation_setting(fit, nsim, given, rows_in_series(fit, history$series[place], wanted$step))
  times <- later_times(history$clock, history$time[place], wanted$step)
  setting <- with_time_terms(setting, fit, times)
  paths <- draw_paths(fit, ends, wanted, setting, held, extrapolate = extrapolate)
  list(
    x = paths$drawn[paths$rows[shown], fit$nodes$node, drop = FALSE],
    setting = lapply(setting, index_rows, shown),
    time = times[shown], series = history$labels[history$series[place[shown]]]
  )
}

# The mean, or a `quantile`, of `nodes` in each of the next `steps` of each series: the fit's, or those of
# `newdata`. `given` holds the offset, covariates and trials of those steps.
forecast_nodes <- function(fit, newdata, labels, given, nodes, steps, quantile, nsim, type) {
  steps <- read_steps(fit, steps, least = 1L)
  nsim <- check_count(nsim, min = 2)
  if (!is.null(quantile)) check_quantile(quantile, fit, nodes)
  used <- c(
    offset = !is.null(fit$data$offset), covariates = needs_covariates(fit), trials = !is.null(fit$data$trials)
  )
  for (part in names(which(used))) {
    check_given_as_in_fit(given[[part]], TRUE, part)
  }
  history <- fit$data$history
  if (!is.null(newdata)) {
    check_table_shape(newdata, "newdata")
    history <- new_history(fit, newdata, labels$time, labels$series, NULL)
  }
  ends <- series_ends(fit, history)
  count <- length(ends$place)
  check_path_memory(fit, as.double(count) * nsim, steps)
  wanted <- list(end = rep(seq_len(count), each = steps), step = rep(seq_len(steps), count))
  place <- ends$place[wanted$end]
  withr::local_seed(
    1L, .rng_kind = "Mersenne-Twister", .rng_normal_kind = "Inversion", .rng_sample_kind = "Rejection"
  )
  given <- settings_by_step(fit, given, history, place, if (is.null(newdata)) labels)
  fit$data$past <- NULL
  setting <- simulation_setting(fit, length(place), given, rep(1L, length(place)))
  if (has_random_effects(fit)) {
    setting$groups <- end_groups(fit, history, ends$place, newdata, labels$groups)[wanted$end]
  }
  times <- later_times(history$clock, history$time[place], wanted$step)
  setting <- with_time_terms(setting, fit, if (!isTRUE(history$is_undated)) times)
  paths <- draw_paths(fit, ends, wanted, setting, NULL, nsim)
  widths <- prediction_widths(fit, nodes, type)
  forecasts <- map_nodes(fit, setting, nodes, widths = widths, function(node, edges) {
    forecast_node(fit, node, edges, paths, quantile)
  })
  rownames(forecasts) <- row_titles(history, history$series[place], times)
  as_predictions(fit, forecasts[shown_order(history, place), , drop = FALSE], nodes, type)
}

check_quantile <- function(quantile, fit, nodes) {
  check_number(quantile, 0, 1, open = TRUE)
  names <- fit$nodes$node[nodes[node_kinds(fit, nodes) %in% "categorical"]]
  if (length(names) > 0L) {
    stop_tldag(
      c("The categories of {.val {some(names)}} have no order, and so no quantile.", i = "See {.arg nodes}."),
      c("categorical", "argument")
    )
  }
}

# One node in each wanted step of the `paths`, as node_predictions() would give it. A rating's quantile has
# all the chance.
forecast_node <- function(fit, node, edges, paths, quantile) {
  by_step <- function(values) `dim<-`(values[paths$rows], dim(paths$rows))
  is_label <- !is.na(node_kinds(fit, node))
  as_columns <- function(values) {
    if (is_label) outer(values, seq_along(node_levels(fit, node)) - 1, `==`) else cbind(values)
  }
  values <- paths$drawn[, fit$nodes$node[node]]
  if (!is.null(quantile)) {
    return(as_columns(apply(by_step(values), 1L, stats::quantile, quantile, type = 1L)))
  }
  means <- if (fit$nodes$node[node] %in% paths$held) {
    as_columns(values)
  } else {
    drawn_responses(fit, node, edges, paths$drawn, paths$setting)
  }
  apply(means, 2L, function(values) rowMeans(by_step(values)))
}

# The group of the row at each `place` of a history. A series of the fit stays in that of its last fitted row.
end_groups <- function(fit, history, place, newdata, groups) {
  if (!is.null(newdata)) {
    return(number_new_groups(fit, groups, newdata)[history$rows[place]])
  }
  fitted <- sort(match(fit$data$rows, history$rows), decreasing = TRUE)
  last <- fitted[match(history$series[place], history$series[fitted])]
  groups <- fit$data$groups[match(history$rows[last], fit$data$rows)]
  replace(groups, is.na(groups), length(fit$data$grouping$labels) + which(is.na(groups)))
}

# How many steps to follow: by default five for a fit with times, and none for any other.
read_steps <- function(fit, steps, least = 0L) {
  has_time <- !is.null(fit$data$history)
  if (!is.null(steps) && !has_time) {
    stop_tldag("{.arg steps} needs a fit that was given {.arg time}.", "argument")
  }
  check_count(steps %||% if (has_time) 5L else 0L, min = least, arg = "steps")
}

# The setting of `nsim` paths, each of which starts from a row of the data and keeps that row's setting for so
# many further `steps`.
path_setting <- function(fit, nsim, steps, ...) {
  check_path_memory(fit, nsim, steps)
  setting <- simulation_setting(fit, nsim, list(...))
  if (steps > 0L) {
    setting <- lapply(setting, index_rows, rep(seq_len(nsim), steps + 1L))
    setting$factors <- draw_factors(fit, nrow(setting$x))
  }
  setting$step <- rep(0:steps, each = nsim)
  setting
}

drawn_parents <- function(fit, edges, drawn) {
  drawn[, match(lagged_names(fit$edges$from[edges], fit$edges$lag[edges]), colnames(drawn)), drop = FALSE]
}
