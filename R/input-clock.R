# How long a step is, and which times lie a number of steps on.

# Two times this close, in steps, are the same. That allows for summer time. Where the steps themselves vary,
# as between visits, a time need only be twice as near to its own step as to the next.
step_slack <- c(steady = 1 / 8, drifting = 1 / 3)

days_in_month <- 365.25 / 12

# How the times are counted: on their own `scale` (see time_scale()) or `by_month`, and the `step` in that
# unit, with its `slack` and any `calendar` of closed times. The times come in order within each series.
new_clock <- function(time, series) {
  with_calendar(steady_clock(time, series), time, series)
}

steady_clock <- function(time, series) {
  clock <- list(scale = time_scale(time), by_month = FALSE)
  follows <- diff(series) == 0L
  distances <- diff(clock_times(clock, time))[follows]
  clock <- c(clock, usual_step(distances))
  months <- if (!is.null(clock$scale$zone)) step_days(clock) / days_in_month else NA
  if (!isTRUE(abs(months / round(months) - 1) < step_slack[["steady"]])) {
    return(clock)
  }
  monthly <- list(scale = clock$scale, by_month = TRUE, step = round(months))
  months_apart <- diff(clock_times(monthly, time))[follows]
  is_step <- abs(distances / clock$step - 1) <= clock$slack
  gain <- sum(months_apart == monthly$step) - sum(is_step)
  # Where both clocks keep as many rows, the one that misses their dates by fewer days is the better.
  day <- ifelse(is_month_end(time), 31L, as.POSIXlt(time)$mday)
  misses <- abs(diff(day)[follows]) - abs(distances / clock$step - 1) * step_days(clock)
  if (all(months_apart > 0) && (gain > 0L || gain == 0L && sum(misses[is_step]) <= 0)) monthly else clock
}

# The `step` is the commonest distance between neighbours. If those near it mostly differ from it, the clock
# drifts, and the step is their median.
usual_step <- function(distances) {
  distances <- sort(distances[distances > 0])
  commonest <- function(width) {
    last_alike <- findInterval(distances * (1 + width), distances)
    first <- which.max(last_alike - seq_along(distances))
    distances[seq_along(distances) >= first & seq_along(distances) <= last_alike[first]]
  }
  same <- commonest(1e-9)
  near <- commonest(2 * step_slack[["steady"]])
  step <- stats::quantile(if (length(same) > length(distances) / 10) same else near, 0.5, FALSE, FALSE, 1L)
  near <- distances[abs(distances / step - 1) < step_slack[["drifting"]]]
  if (length(same) >= length(near) / 2) {
    return(list(step = step, slack = step_slack[["steady"]]))
  }
  list(step = stats::quantile(near, 0.5, names = FALSE, type = 1L), slack = step_slack[["drifting"]])
}

clock_slack <- function(clock) {
  if (clock$by_month) 1e-6 else clock$slack %||% step_slack[["steady"]]
}

step_days <- function(clock) {
  clock$step * if (clock$by_month) days_in_month else seconds_in[[clock$scale$unit]] / seconds_in[["days"]]
}

is_month_end <- function(time) {
  calendar <- as.POSIXlt(time)
  calendar$mday > 28L | calendar$mon == 1L & calendar$mday == 28L
}

# Whether instants step by whole days of the calendar, of which some have 23 or 25 hours.
is_by_day <- function(clock) {
  days <- if (is.character(clock$scale$zone)) step_days(clock) else NA
  isTRUE(round(days) >= 1 && (clock$by_month || abs(days - round(days)) <= 1.001 / 24))
}

# Times as numbers in the clock's unit.
clock_times <- function(clock, time) {
  if (!clock$by_month) {
    return(on_time_scale(time, clock$scale, "time"))
  }
  calendar <- as.POSIXlt(time)
  12 * calendar$year + calendar$mon
}

# The times so many `steps` after these. The end of a month leads to the end of another.
later_times <- function(clock, time, steps) {
  steps <- steps * clock_stride(clock)
  distances <- step_distances(clock, time, steps)
  if (!clock$by_month && !is_by_day(clock)) {
    is_on_wall <- !is.null(clock$calendar) && is.character(clock$scale$zone)
    later <- (if (is_on_wall) lubridate::force_tz(time, "UTC") else time) + distances
    return(if (is_on_wall) lubridate::force_tz(later, clock$scale$zone) else later)
  }
  calendar <- as.POSIXlt(time)
  if (clock$by_month) {
    is_end <- is_month_end(time)
    calendar$mon <- as.integer(calendar$mon + distances + is_end)
    calendar$mday <- ifelse(is_end, 0L, calendar$mday)
  } else {
    days <- if (is.null(clock$calendar)) steps * round(step_days(clock)) else distances / day_length(clock)
    calendar$mday <- as.integer(calendar$mday + round(days))
  }
  calendar$isdst[] <- -1L
  calendar$gmtoff <- NULL
  if (inherits(time, "Date")) as.Date(calendar) else as.POSIXct(calendar)
}

describe_step <- function(clock) {
  clock$step <- clock$step * clock_stride(clock)
  if (clock$by_month) {
    return(quantity(clock$step, "month"))
  }
  if (is.null(clock$scale)) {
    parts <- 1 / clock$step
    is_part <- parts > 1.5 && abs(parts - round(parts)) < 1e-6
    return(if (is_part) paste0("1/", short_number(parts, 6L)) else short_number(clock$step))
  }
  seconds <- clock$step * seconds_in[[clock$scale$unit]]
  unit <- max(which(seconds_in <= seconds), 1L)
  quantity(signif(seconds / seconds_in[[unit]], 3L), c("second", "minute", "hour", "day", "week")[unit])
}

# The hour that comes twice when the clocks go back is told apart by its zone.
format_times <- function(time) {
  if (!is_time(time)) {
    return(format(time, digits = 7L, trim = TRUE))
  }
  format(time, usetz = inherits(time, "POSIXct") && anyDuplicated(format(unique(time))) > 0L)
}
