# The fit of rows with times. The core knows nothing of time: R/lags-unroll.R gives it each node's past values
# as further columns, and R/lags-roll.R turns the fit of that table into one whose edges have a `lag`.

# A fit is made again at most so often, with what it inferred of unseen cells in place of their past copies.
most_imputations <- 2L

solve_in_time <- function(problem, threads, verbose) {
  problem <- with_shocks(problem, threads)
  # What a smooth curve leaves of a shared trend or season looks like many faint edges.
  problem <- if (is.null(problem$data$history$terms)) problem else with_fixed_charge(problem)
  fit <- with_step_margins(solve_dependent(problem, threads, verbose), problem$in_step)
  # Where the shocks rule out a hidden cause, that is a choice too.
  fit$automatic$hidden <- fit$automatic$hidden || problem$hidden_is_default
  fit$filled <- NULL
  fit
}

# The table is solved again without any edges that the levels of groups made, and with less weight on each row
# if the lags leave the rows dependent.
solve_dependent <- function(problem, threads, verbose) {
  fit <- solve_unrolled(problem, threads, verbose)
  while (nrow(biased <- biased_edges(fit, problem)) > 0L) {
    unearned <- unearned_edges(fit, biased)
    problem$knowledge$lagged$forbidden <- rbind(problem$knowledge$lagged$forbidden, unearned)
    fit <- solve_unrolled(problem, threads, verbose, fit$filled)
  }
  persistence <- if (problem$method == "given") 1 else serial_design_effect(fit)
  # The charge for an edge falls if many edges only just miss it. Dependent rows give such near misses by
  # chance, and the noise of a sampled count is in its own row and in the next.
  is_lowered <- learns_charge(problem) && isTRUE(fit$control$ebic_gamma < 1)
  if (persistence == 1 && !(is_lowered && (problem$measurement == "sampled" || has_slow_series(fit)))) {
    return(fit)
  }
  with_fixed_charge(problem) |>
    discounted(persistence) |>
    solve_unrolled(threads, verbose, fit$filled) |>
    at_full_weight(problem, persistence) |>
    with_note(if (is_lowered) "Penalty: `ebic_gamma` stays at 1, as dependent rows mimic faint edges")
}

# The fit keeps the history as it was `filled` in, from which a further one goes on.
solve_unrolled <- function(problem, threads, verbose, filled = NULL) {
  recorded <- problem$data$history
  history <- filled %||% carried_forward(recorded)
  is_chosen <- is.na(problem$hidden)
  for (imputations in (!is.null(filled)):most_imputations) {
    problem$data$history <- history
    fit <- solve_table(unrolled_problem(problem), threads, verbose)
    # A past that is filled in differently calls for no other number of hidden causes.
    problem$hidden <- if (is_chosen) length(colnames(fit$hidden$loadings)) else problem$hidden
    fit$automatic$hidden <- is_chosen
    history <- with_imputed_cells(history, recorded, fit$unseen, problem$families$support)
    # Wild cells are few, and hardly move once they have been replaced.
    is_settled <- imputations > 0L && all(startsWith(fit$unseen$reason, "wild"))
    if (is_settled || identical(history, problem$data$history)) {
      break
    }
  }
  replace(rolled_fit(fit, problem), "filled", list(history))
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
