# Rows in time, of a table in blocks.
#
# The history of such a table holds a stand-in for its values. Its unrolled table is in blocks
# too, and R/input-block-rows.R puts each of those together when it is needed.

# `data` with the rows of the user's table in which the past of each of its own lies.
with_past_rows <- function(data) {
  data$blocks$past_rows <- if (!is.null(data$history)) matrix(data$history$rows[data$before], nrow(data$x))
  data
}

# `data` with what the fit must know of the values in its history: the `summary` of the past columns, and
# whether each column `changes` in some step.
with_surveyed_past <- function(data, summary, changes) {
  own <- seq_along(changes)
  labels <- steady_columns(data$history$x[, -own, drop = FALSE], data$history$series)
  data$history$is_steady <- c(!changes & !constant_columns(data)[own], labels)
  data$blocks$past_summary <- summary
  data
}

# In order of time, a part needs its own block and no more than one for each lag.
report_scattered_pasts <- function(parts, lags) {
  readings <- mean(lengths(lapply(parts, `[[`, "numbers")))
  if (readings > lags + 1L) {
    inform_tldag(
      c(
        "The blocks are not in order of time, so each pass reads each about {round(readings)} times.",
        i = "Sort the rows by time, or by series and then time, to have each read once."
      ),
      "scattered_blocks"
    )
  }
}

# The `unrolled` table of `data`, as one in blocks. Its offset has a column for each lag and not for each
# node, which would be as large as the table. `offset_of` says which of those each node takes.
unrolled_blocks <- function(unrolled, data) {
  lags <- ncol(data$before)
  blocks <- with_past_rows(data)$blocks
  blocks$columns <- c(blocks$columns, past_names(blocks$columns, lags))
  blocks$summary <- Map(c, blocks$summary, blocks$past_summary)
  blocks$kept <- kept_steps(data)
  if (!is.null(data$offset) && !is.matrix(data$offset)) {
    unrolled$offset <- cbind(data$offset, matrix(data$history$offset[data$before], ncol = lags))
    unrolled$offset_of <- rep(seq_len(lags + 1L), each = ncol(data$x))
  }
  with_blocks(unrolled, blocks)
}

# Offsets of some rows, or anything in their shape, with a column for each node.
by_node_offsets <- function(values, offset_of) {
  if (is.null(offset_of)) values else values[, offset_of, drop = FALSE]
}

# The rows that the fit keeps: evenly spaced stretches of consecutive steps, in which dependence still shows,
# and the last step of each series, from which forecasts go on. If the series outnumber those rows, only the
# ones that a stretch reaches are kept.
kept_steps <- function(data) {
  place <- match(data$rows, data$history$rows)
  ranked <- order(place)
  count <- persistence_limits[["stretches"]]
  steps <- kept_block_rows %/% count
  starts <- round(seq(0, max(length(ranked) - steps, 0), length.out = count))
  kept <- ranked[intersect(outer(seq_len(steps), starts, `+`), seq_along(ranked))]
  series <- data$history$series[place]
  ends <- ranked[!duplicated(series[ranked], fromLast = TRUE)]
  union(kept, ends[length(ends) <= kept_block_rows | series[ends] %in% series[kept]])
}

# `data` with only the rows that the fit of its `unrolled` table kept, and only their part of the history.
kept_of_blocks <- function(data, unrolled) {
  kept <- take_rows(data[names(data) != "blocks"], match(unrolled$rows, data$rows), summarise = FALSE)
  kept[c("x", "weights")] <- list(unrolled$x[, seq_len(ncol(data$x)), drop = FALSE], unrolled$weights)
  places <- sort(unique(c(match(kept$rows, data$history$rows), kept$before)))
  by_row <- intersect(c("x", "offset", "rows", "time", "series"), names(data$history))
  kept$history[by_row] <- lapply(data$history[by_row], index_rows, places)
  kept$history$size <- length(data$history$rows)
  kept$before[] <- match(kept$before, places)
  kept
}
