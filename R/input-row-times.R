# The `time` of each row, of a fit's table or of new rows.

# A number, date, time or ordered label for each row of `table`. Missing values pass here. New rows have the
# `clock` of their fit.
read_time <- function(time, table, has_series = FALSE, clock = NULL) {
  # A univariate `ts` may also hold the times themselves, as those from time() and cycle() do.
  if (stats::is.ts(time) && (NCOL(time) > 1L || !has_series && !isFALSE(is.unsorted(time, FALSE, TRUE)))) {
    time <- stats::time(time)
  }
  time <- read_row_vector(if (inherits(time, "POSIXlt")) as.POSIXct(time) else time, table, "time")
  if (is.character(time) || is.factor(time)) {
    text <- label_text(time)
    if (all(is.na(text) | !is.na(suppressWarnings(as.numeric(text))))) {
      time <- as.numeric(text)
    } else if (!is.null(clock$stages)) {
      time <- stage_numbers(time, clock$stages)
    } else if (is.ordered(time) && is.null(clock$scale)) {
      return(read_stages(replace(time, is.na(text), NA)))
    } else {
      time <- parse_dates(text, clock$scale$zone, "time")
    }
  }
  if (!is.numeric(time) && !is_time(time)) {
    stop_argument("time", "a number, date or time for each row", time)
  }
  row <- which(abs(as_numbers(time)) > size_limits$value)[1L]
  if (!is.na(row)) {
    stop_tldag("{.arg time} must be finite, but row {row} is {as_numbers(time)[row]}.", "value", row = row)
  }
  if (is_time(time)) time else known_numbers(time)
}

# ordered() sorts text by the alphabet unless it is told otherwise, which puts "V10" before "V2" and April
# before January. So that order counts only where the labels' numbers or the rows bear it out.
read_stages <- function(time) {
  stages <- levels(droplevels(time))
  text <- printable(stages)
  if (!is_alphabetical(text)) {
    return(time)
  }
  # With its numbers padded to one width, a label sorts by their size.
  padded <- gsub("0*([0-9]{20})", "\\1", gsub("([0-9]+)", paste0(strrep("0", 20L), "\\1"), text))
  is_counted <- all(nchar(text) == 1L) || length(unique(sub("[0-9]+", "", text))) == 1L ||
    all(grepl("^[0-9]{4}", text)) && length(unique(gsub("[0-9]+", "", text))) == 1L
  is_followed <- !is.unsorted(unique(as.integer(time)), na.rm = TRUE)
  if (!is_alphabetical(padded) || !is_counted && !is_followed) {
    stop_tldag(
      c(
        "The levels of {.arg time} are in the order of the alphabet, which may not be that of time:
         {.val {some(text)}}.",
        i = "Name them in order, as in {.code ordered(visit, levels = unique(visit))}.",
        i = "If their order is right, pass {.code as.integer(time)}."
      ),
      "value"
    )
  }
  time
}

# In this locale, or in the plain one in which the factor may have been made.
is_alphabetical <- function(text) {
  !is.unsorted(text) || identical(text, sort(text, method = "radix"))
}

# The labels of new rows as positions among the fit's `stages`, which an ordered factor may carry on.
stage_numbers <- function(time, stages) {
  if (is.ordered(time) && identical(utils::head(levels(time), length(stages)), stages)) {
    return(as.integer(if (nlevels(time) > length(stages)) read_stages(time) else time))
  }
  numbers <- match_labels(time, stages, "time")
  unknown <- label_text(time)[is.na(numbers) & !is.na(label_text(time))]
  if (length(unknown) > 0L) {
    stop_tldag(
      c(
        "{.arg time} has the new label {.val {unknown[1L]}}, whose place in time is not known.",
        i = "Make it an {.fn ordered} factor whose levels start with the fit's: {.val {some(stages)}}."
      ),
      "unknown_name"
    )
  }
  numbers
}

# The times of new rows in the class, unit and zone of those in the `known` history.
as_known_times <- function(time, known) {
  time <- if (is.ordered(time)) as.integer(time) else time
  scale <- known$clock$scale
  kind <- function(scale) {
    if (is.null(scale)) "numbers" else if (is.null(scale$zone)) "durations" else "dates or times"
  }
  if (kind(time_scale(time)) != kind(scale)) {
    stop_tldag("{.arg time} must hold {kind(scale)}, as it did in the fit.", "argument")
  }
  if (is.null(scale$zone)) {
    return(if (is.null(scale)) time else `units<-`(time, scale$unit))
  }
  dates <- as.Date(as.POSIXlt(time))
  if (is.na(scale$zone)) {
    return(dates)
  }
  # A date stands for the hour at which the fit's days were recorded. So does that hour in another zone, as
  # as.POSIXct() makes of a date.
  hour <- if (is_by_day(known$clock)) format(max(known$time), "%T") else "00:00:00"
  if (inherits(time, "Date") || is_by_day(known$clock) && all(format(time, "%T") %in% c(hour, NA))) {
    return(as.POSIXct(paste(dates, hour), scale$zone, format = "%F %T"))
  }
  `attr<-`(time, "tzone", scale$zone)
}
