# Times that are closed again and again, as weekends and nights are. A step leads over them.
#
# A clock's `calendar` holds the length of its `cycle`, the `open` times within one, and the `holidays` as
# numbers among the open times. The first two are in the unit of wall_times().

# A time is closed if so many cycles show that.
least_cycles <- 3L

# The longest break that holidays make, as from Maundy Thursday to the Tuesday after Easter.
most_holiday_days <- 5

# `clock` with the calendar that closes most of the gaps between these times, if one closes over half.
with_calendar <- function(clock, time, series) {
  count_gaps <- function(clock) {
    apart <- diff(clock_steps(clock, time))[diff(series) == 0L]
    sum(abs(apart - 1) > clock_slack(clock))
  }
  gaps <- count_gaps(clock)
  if (gaps < least_cycles - 1L || clock_slack(clock) > step_slack[["steady"]]) {
    return(clock)
  }
  wall <- sort(unique(wall_times(clock, time)))
  clocks <- lapply(possible_cycles(clock, wall), function(cycle) {
    replace(clock, "calendar", list(open_times(wall, cycle)))
  })
  left <- vapply(clocks, count_gaps, 0L)
  if (any(left < gaps / 2)) with_holidays(clocks[[which.min(left)]], wall) else clock
}

# A week and a day, or a year of months. Plain numbers have the usual distance from one gap to the next.
possible_cycles <- function(clock, wall) {
  if (clock$by_month) {
    return(12)
  }
  if (!is.null(clock$scale$zone)) {
    cycles <- c(7, 1) * day_length(clock)
    return(cycles[cycles > clock$step])
  }
  resumed <- wall[-1L][diff(wall) > clock$step * (1 + clock_slack(clock))]
  if (length(resumed) > 1L) usual_step(diff(resumed))$step
}

# The calendar of the times that most cycles have, or NULL if more than a few rows are at others.
open_times <- function(wall, cycle) {
  phase <- round(wall %% cycle, 6L)
  phases <- sort(unique(phase))
  counts <- tabulate(match(phase, phases))
  cycles <- diff(range(wall)) / cycle
  is_open <- counts > cycles / 2
  if (cycles > least_cycles - 1L && sum(is_open) > 1L && sum(counts[is_open]) >= 0.95 * length(wall)) {
    list(cycle = cycle, open = phases[is_open])
  }
}

# Where a calendar closes part of each week or day, a few whole days that no series has are closed too.
with_holidays <- function(clock, wall) {
  if (!clock$by_month && !is.null(clock$scale$zone)) {
    calendar <- clock$calendar
    numbers <- round(open_numbers(calendar, wall))
    day_of <- function(numbers) numbered_times(calendar, numbers) %/% day_length(clock)
    at <- which(diff(numbers) > 1 & diff(day_of(numbers)) <= most_holiday_days)
    absent <- sequence(diff(numbers)[at] - 1) + rep(numbers[at], diff(numbers)[at] - 1)
    clock$calendar$holidays <- absent[!day_of(absent) %in% day_of(numbers)]
  }
  clock
}

# How many open times lie before each of these. One that is closed gets a fraction.
open_numbers <- function(calendar, wall) {
  open <- calendar$open
  since <- wall - open[1L]
  within <- stats::approx(c(open - open[1L], calendar$cycle), 0:length(open), since %% calendar$cycle)$y
  since %/% calendar$cycle * length(open) + within
}

# The other way round, for whole numbers.
numbered_times <- function(calendar, numbers) {
  count <- length(calendar$open)
  numbers %/% count * calendar$cycle + calendar$open[numbers %% count + 1]
}

day_length <- function(clock) {
  seconds_in[["days"]] / seconds_in[[clock$scale$unit]]
}

# Like clock_times(), but as the clock on the wall shows them, whose days all have 24 hours.
wall_times <- function(clock, time) {
  clock_times(clock, if (inherits(time, "POSIXct")) lubridate::force_tz(time, "UTC") else time)
}

# Times as numbers of steps.
clock_steps <- function(clock, time) {
  if (is.null(clock$calendar)) {
    return(clock_times(clock, time) / clock$step)
  }
  numbers <- open_numbers(clock$calendar, wall_times(clock, time))
  numbers - findInterval(numbers, as.double(clock$calendar$holidays), left.open = TRUE)
}

# How far, in the clock's unit, so many `steps` lead from these times.
step_distances <- function(clock, time, steps) {
  if (is.null(clock$calendar)) {
    return(steps * clock$step)
  }
  wall <- wall_times(clock, time)
  numbered_times(clock$calendar, floor(open_numbers(clock$calendar, wall) + 1e-6) + steps) - wall
}
