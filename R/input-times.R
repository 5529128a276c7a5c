# Dates, times and durations. A fit counts them in their own unit, and new rows must follow.

seconds_in <- c(secs = 1, mins = 60, hours = 3600, days = 86400, weeks = 604800)

is_time <- function(column) {
  inherits(column, c("Date", "POSIXt", "difftime"))
}

# Only the year-first form is read, since any other could be either way round. lubridate alone would also take
# the week "2024-W05" for May, and pass over a "PM".
iso_pattern <- "^\\d{4}-\\d\\d?(-\\d\\d?([T ]\\d\\d?:\\d\\d(:[0-9.]+)? ?(Z|[+-]\\d\\d(:?\\d\\d)?)?)?)?$"

# Text as dates or times. Those with no offset from UTC are on the clock of the fit's `zone`, if it has one.
parse_dates <- function(text, zone, name) {
  text <- trimws(label_text(text))
  # Without its seconds, "16:00+01" would be taken for 16:00:01.
  whole <- sub("([T ]\\d+:\\d\\d)(?!:)", "\\1:00", replace(text, !grepl(iso_pattern, text), NA), perl = TRUE)
  times <- lubridate::parse_date_time(
    whole, c("Ym", "Ymd", "YmdHMS", "YmdHMSz"),
    tz = if (is.character(zone)) zone else "UTC", quiet = TRUE
  )
  row <- which(is.na(times) & !is.na(text))[1L]
  if (!is.na(row)) {
    stop_tldag(
      c(
        "Row {row} of {.field {name}} is {.val {text[row]}}, which is no number and no date like 2024-01-31.",
        i = "Convert dates with {.fn as.Date} or {.fn as.POSIXct}.",
        i = if (name == "time") "Give labels their order, as in {.code ordered(visit, c(\"pre\", \"post\"))}."
      ),
      "value",
      row = row
    )
  }
  if (any(grepl(":", text, fixed = TRUE))) times else as.Date(as.POSIXlt(times))
}

# Dates as spreadsheets write them, such as 7/2/2020, 07.02.2020, 2020/02/07 and 7 Feb 2020.
local_date_pattern <- paste0(
  "^(\\d\\d?([-/.])\\d\\d?\\2\\d{4}|\\d\\d?/\\d\\d?/\\d\\d|\\d{4}[/.]\\d\\d?[/.]\\d\\d?|",
  "\\d\\d?[- ][A-Za-z]{3,9}[- ]\\d{2,4}|[A-Za-z]{3,9} \\d\\d?, \\d{4})( \\d\\d?:\\d\\d.*)?$"
)

# A column of the table, with its dates as such even if they came as text, unless it `is_named` as labels.
with_dates_read <- function(column, name, is_named) {
  if (inherits(column, "POSIXlt")) {
    return(as.POSIXct(column))
  }
  if (is_named || !is.character(column) || !is_flat(column)) {
    return(column)
  }
  text <- stats::na.omit(trimws(label_text(unique(column))))
  are_all <- function(pattern) length(text) > 2L && all(grepl(pattern, text, perl = TRUE, useBytes = TRUE))
  if (are_all(local_date_pattern)) {
    stop_tldag(
      c(
        "Column {.val {name}} holds dates like {.val {text[1L]}}, and only text like 2024-01-31 is read.",
        i = "Convert them with {.fn as.Date} and their {.arg format}, or leave the column out.",
        i = "If they are labels, make them a {.fn factor}."
      ),
      c("dates_as_text", "column_type"),
      columns = name
    )
  }
  # Seasons such as 2019-20 look like months, and are labels.
  if (are_all(iso_pattern)) on_error(parse_dates(column, NA, name), function(error) column) else column
}

# NULL for anything else, or the `unit` and, for an instant, the time `zone`. A date has none, so NA.
time_scale <- function(column) {
  if (inherits(column, "difftime")) {
    list(unit = units(column))
  } else if (inherits(column, "Date")) {
    list(unit = "days", zone = NA)
  } else if (inherits(column, "POSIXct")) {
    list(unit = "secs", zone = attr(column, "tzone")[1L] %||% "")
  }
}

# The numbers of `column` on the fit's `scale`, which is NULL if the fit had plain numbers.
# A date stands for midnight on the clock of the times that it is compared with.
on_time_scale <- function(column, scale, name) {
  own <- time_scale(column)
  if (is.null(scale) || identical(own, scale)) {
    return(as_numbers(column))
  }
  if (is.null(own$zone) != is.null(scale$zone)) {
    stop_tldag(
      "Column {.val {name}} must be a {if (is.null(scale$zone)) 'duration' else 'date or time'}, as it was
       in the fit.",
      "column_type",
      columns = name
    )
  }
  if (is.null(scale$zone) || own$unit == scale$unit) {
    as_numbers(column) * (seconds_in[[own$unit]] / seconds_in[[scale$unit]])
  } else if (scale$unit == "secs") {
    as_numbers(as.POSIXct(format(column, "%Y-%m-%d"), scale$zone))
  } else {
    clock <- as.POSIXlt(column)
    as_numbers(as.Date(clock)) + (clock$hour + clock$min / 60 + clock$sec / 3600) / 24
  }
}

# New values of a node, with any dates and durations as numbers on the `scale` that it had in the fit.
date_numbers <- function(values, scale, name) {
  if (inherits(values, "POSIXlt")) {
    values <- as.POSIXct(values)
  } else if (!is.null(scale$zone) && is.character(values)) {
    values <- parse_dates(values, scale$zone, name)
  }
  if (is_time(values) && !is.null(scale)) {
    on_time_scale(values, scale, name)
  } else if (holds_classed_numbers(values) && !is_time(values)) {
    known_numbers(values)
  } else {
    values
  }
}
