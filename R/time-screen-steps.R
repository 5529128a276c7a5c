# Readings that come far more often than the process changes. The last reading then says nearly all about the
# next, what is left is mostly how they were recorded, and no few lags reach a cause. So one step is made to
# span several readings: the clock's `stride`.

# A step is far too short if the typical column `repeats` this often beyond chance, or is so `alike` from one
# step to the next and reaches back more than so many `lags`. It is then doubled until the likeness is down to
# `enough`, or only so many `rows` are left.
short_steps <- c(repeats = 0.5, alike = 0.95, enough = 0.8, lags = 3, rows = 150)

# From this share of repeats on, the changes have tails that no law allows.
many_repeats <- 0.25

# A column of fewer values repeats them by its nature.
least_readings <- 10L

has_short_steps <- function(screen, reaches, stride) {
  reach <- stats::median(reaches)
  alike <- stats::median(own_correlations(screen))
  is_slow <- alike > short_steps[[if (stride == 1L) "alike" else "enough"]] && reach > short_steps[["lags"]]
  # Rows that repeat whole are worth less than their number, and a longer step loses nothing of that.
  (is_slow || screen$repeats > short_steps[["repeats"]]) && nrow(screen$values) >= 2 * short_steps[["rows"]]
}

# How often the typical column has the same value in the `later` rows as in the `earlier` ones, beyond what
# chance gives: Cohen's kappa. A missing cell repeats nothing.
repeat_share <- function(x, later, earlier) {
  shares <- vapply(seq_len(ncol(x)), FUN.VALUE = 0, function(column) {
    values <- stats::na.omit(x[later, column])
    counts <- tabulate(match(values, values))
    chance <- sum(proportions(counts)^2)
    same <- mean(x[later, column] == x[earlier, column], na.rm = TRUE)
    if (sum(counts > 0L) >= least_readings) (same - chance) / (1 - chance) else NA
  })
  finite_or_zero(stats::median(shares, na.rm = TRUE))
}

# `data` in steps of so many readings, with only every such row fitted, counted from the end of its series.
with_stride <- function(data, stride) {
  history <- data$history
  history$clock$stride <- stride
  steps <- clock_steps(history$clock, history$time)
  to_end <- round(stats::ave(steps, history$series, FUN = max) - steps)
  place <- match(data$rows, history$rows)
  data$history <- history
  data$before <- earlier_rows(history, ncol(data$before))[place, , drop = FALSE]
  take_rows(data, to_end[place] %% stride == 0 & stats::complete.cases(data$before)) |>
    with_effective_weights() |>
    drop_aliased_covariates()
}

clock_stride <- function(clock) {
  clock$stride %||% 1L
}
