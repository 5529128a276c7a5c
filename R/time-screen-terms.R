# The trends and seasons that are put to the core, which takes the one that pays most beside each column's own
# past.

# The degrees of freedom that a trend may have, and the harmonics of a season.
term_sizes <- c(1L, 2L, 3L, 4L, 6L, 8L, 12L)
most_harmonics <- 6L

most_seasons <- 3L

# How often a period must come round: one of the calendar, and one that is read off the data.
least_turns <- c(calendar = 1.9, data = 3)

# `trend` and `seasons` are those of tldag_control(). A season can pass for a trend and the other way round,
# so the seasons are sought beside a first trend, and the trend then beside them.
choose_terms <- function(screen, clock, trend = NULL, seasons = NULL) {
  check_enough_rows(floor(screen$rows), sum(trend) + 2L * sum(seasons > 0))
  terms <- list(trend = choose_trend(screen, trend))
  known <- if (is.null(seasons)) calendar_periods(clock) else seasons[seasons > 0]
  while (length(terms$seasons) < if (is.null(seasons)) most_seasons else length(seasons)) {
    rest <- screen_given(screen, term_columns(terms, screen$times))
    season <- if (is.null(seasons)) choose_season(rest, known, clock) else given_season(rest, known, clock)
    if (is.null(season)) break
    terms$seasons <- c(terms$seasons, list(season))
    known <- known[known != season$period]
  }
  if (length(terms$seasons) > 0L) {
    rest <- screen_given(screen, term_columns(terms["seasons"], screen$times))
    terms$trend <- choose_trend(rest, trend)
  }
  terms
}

# Those that were given, for series too short to be screened.
given_terms <- function(data, trend, seasons) {
  history <- data$history
  times <- term_times(history$clock, history$time[match(data$rows, history$rows)])
  list(
    trend = if (isTRUE(trend > 0L) && diff(range(times)) > 0) list(freedom = trend, ends = range(times)),
    seasons = lapply(seasons[seasons > 0], function(period) possible_seasons(period, 0, history$clock)[[1L]])
  )
}

choose_trend <- function(screen, freedom = NULL) {
  most <- min(length(unique(screen$times)) - 1L, screen$rows %/% 10L)
  sizes <- if (is.null(freedom)) term_sizes[term_sizes <= most] else freedom[freedom > 0L & most > 0L]
  trends <- lapply(sizes, function(size) list(freedom = size, ends = range(screen$times)))
  best_term(screen, trends, trend_columns, is_wanted = !is.null(freedom))
}

# The best of the calendar's periods or, if none pays, of those at which the residuals swing most.
choose_season <- function(screen, known, clock) {
  span <- diff(range(screen$times))
  best_of <- function(periods, further) {
    seasons <- do.call(c, lapply(periods, possible_seasons, screen$rows, clock))
    best_term(screen, seasons, season_columns, further)
  }
  season <- best_of(known[known * least_turns[["calendar"]] <= span], 0)
  if (!is.null(season)) {
    return(season)
  }
  season <- best_of(swinging_periods(screen), log(span))
  # The higher harmonics tell the period more exactly.
  if (isTRUE(season$harmonics > 1L)) {
    residuals <- own_regressions(screen)$residuals
    period <- sharpened_period(residuals, screen$times, 1 / season$period, season$harmonics)
    season <- best_of(unique(c(period, season$period)), log(span))
  }
  season
}

given_season <- function(screen, periods, clock) {
  seasons <- if (length(periods) > 0L) possible_seasons(periods[1L], screen$rows, clock)
  best_term(screen, seasons, season_columns, is_wanted = TRUE)
}

possible_seasons <- function(period, rows, clock) {
  most <- max(min(period / 2 + 1e-6, rows / 20, most_harmonics), 1)
  named <- calendar_periods(clock)
  name <- c(names(named)[abs(named / period - 1) < 1e-6], paste(short_number(period, 4L), "steps"))[1L]
  lapply(unique(pmin(term_sizes, floor(most))), function(size) {
    list(period = unname(period), name = name, harmonics = size)
  })
}

# In steps, by name. Times in fractions, as those of a `ts` are, have a season of one unit.
calendar_periods <- function(clock) {
  periods <- if (!is.null(clock$scale)) {
    c("a day" = 1, "a week" = 7, "a year" = 12 * days_in_month) / step_days(clock)
  } else {
    1 / clock$step
  }
  periods[periods > 2 - 1e-6]
}

# The best of some `terms`, with the `nodes` that it pays in. NULL if it does not pay, unless one `is_wanted`.
# `further` is the charge for having searched.
best_term <- function(screen, terms, columns_of, further = 0, is_wanted = FALSE) {
  if (length(terms) == 0L) {
    return(NULL)
  }
  bases <- lapply(terms, function(term) orthonormal(columns_of(term, screen$times), screen$fixed))
  halves <- if (!is.null(terms[[1L]]$period)) sign(screen$times - stats::median(screen$times))
  best <- ask_screen(screen, "term", bases = bases, halves = halves, further = further)
  if (best$worth > 0 || is_wanted) c(terms[[best$at]], list(nodes = colnames(screen$values)[best$nodes]))
}

# The periods at the peak of the periodogram, summed over the columns, of the residuals and of the values. A
# column's own past hides a pure wave in the first, and slow drift hides a faint one in the second.
swinging_periods <- function(screen) {
  step <- round(screen$times - min(screen$times))
  span <- max(step) + 1
  if (span < 2 * least_turns[["data"]] || span > 50 * length(step)) {
    return(NULL)
  }
  size <- stats::nextn(2 * span)
  frequencies <- (seq_len(size) - 1) / size
  is_possible <- frequencies >= least_turns[["data"]] / span & frequencies <= 0.5
  periods <- lapply(list(own_regressions(screen)$residuals, screen$values), function(values) {
    values <- values[, spaced_positions(ncol(values), ceiling(screen_limits[["cells"]] / size)), drop = FALSE]
    sums <- matrix(0, size, ncol(values))
    sums[sort(unique(step)) + 1, ] <- rowsum(unit_columns(values), step)
    # Squared, so that a clear peak in one column is not lost among many that have none.
    peak <- frequencies[which.max(rowSums(Mod(stats::mvfft(sums))^4) * is_possible)]
    if (peak > 0) sharpened_period(values, screen$times, peak)
  })
  unique(unlist(periods))
}

sharpened_period <- function(values, times, frequency, harmonics = 1L) {
  unwrap(rust_sharpened_period(unit_columns(values), as.double(times), frequency, as.integer(harmonics)))
}
