# Reading some rows of a table in blocks again, after R/input-blocks.R has surveyed it.
#
# The work is cut into parts, one for each block that has some of the rows. If the rows are to come with their
# past (see R/lags-in-blocks.R), a part also reads the blocks in which that lies.

# The parts that read the rows of `data`. Each has the `number` of its block, the positions `at` of its rows
# in `data`, and the `sources` that it reads, with their `numbers`, `sizes` and `keys` and the rows `wanted`
# of each. `places` says where among all those each row lies, with a further column for each lag.
block_parts <- function(data) {
  blocks <- data$blocks
  starts <- cumsum(c(0, blocks$rows))
  # Arithmetic on `data$rows` itself would make R store each of its numbers for good.
  every <- seq_along(data$rows)
  block_of <- function(rows) findInterval(rows - 1, starts)
  positions <- split(every, block_of(data$rows[every]))
  unname(Map(positions, as.integer(names(positions)), f = function(at, number) {
    rows <- cbind(data$rows[at], index_rows(blocks$past_rows, at))
    needed <- sort(unique(c(rows)))
    wanted <- split(as.integer(needed - starts[block_of(needed)]), block_of(needed))
    numbers <- as.integer(names(wanted))
    list(
      number = number, at = at, sources = blocks$sources[numbers], numbers = numbers,
      sizes = blocks$rows[numbers], keys = blocks$keys[numbers], wanted = unname(wanted),
      places = if (ncol(rows) > 1L) matrix(match(rows, needed), nrow(rows))
    )
  }))
}

# A function that gives the rows of each part in turn, with their pasts side by side. It holds on to as many
# blocks as there are lags, so blocks that are in order of time are read once each.
part_reader <- function() {
  held <- list()
  function(part) {
    lags <- max(ncol(part$places) - 1L, 0L)
    pieces <- vector("list", length(part$numbers))
    for (piece in seq_along(pieces)) {
      name <- as.character(part$numbers[piece])
      block <- held[[name]] %||% read_block_again(part, piece)
      held[[name]] <<- block
      held <<- utils::tail(held, lags)
      wanted <- part$wanted[[piece]]
      pieces[[piece]] <- if (length(wanted) == nrow(block)) block else block[wanted, , drop = FALSE]
    }
    if (lags == 0L) {
      return(pieces[[1L]])
    }
    rows <- bind_rows(pieces)
    do.call(cbind, lapply(0:lags, function(lag) rows[part$places[, lag + 1L], , drop = FALSE]))
  }
}

read_block_again <- function(part, piece) {
  block <- read_block(part$sources[[piece]], part$numbers[piece])
  if (nrow(block) != part$sizes[piece] || !identical(block_key(block), part$keys[piece])) {
    stop_tldag(
      c(
        "Block {part$numbers[piece]} of {.arg x} changed between two readings.",
        i = "A function must give the same rows each time. If it draws them, let it set its own seed."
      ),
      "block"
    )
  }
  block
}

# `data` with the summary of its own rows, which are not all that the blocks hold, and of their pasts.
survey_fitted_rows <- function(data, threads, verbose) {
  parts <- block_parts(with_past_rows(data))
  report_scattered_pasts(parts, max(ncol(data$before), 0L))
  sizes <- lengths(lapply(parts, `[[`, "at"))
  runs <- run_blocks(parts, sizes, survey_cost, survey_parts, threads, "Checking the fitted rows", verbose)
  survey <- Reduce(join_part_surveys, runs)
  own <- seq_along(data$blocks$columns)
  data$blocks$summary <- lapply(survey$summary, `[`, own)
  data <- with_blocks(data, data$blocks)
  if (is.null(data$history)) {
    return(data)
  }
  with_surveyed_past(data, lapply(survey$summary, `[`, -own), survey$changes)
}

# The `summary` of the columns that a run of parts gives, and with lags whether each `changes` in some step.
survey_parts <- function(run, threads) {
  read_part <- part_reader()
  Reduce(x = run, init = NULL, function(survey, part) {
    block <- read_part(part)
    found <- list(summary = summarise_columns(block, resolve_threads(threads)))
    if (!is.null(part$places)) {
      own <- seq_len(ncol(block) / ncol(part$places))
      steps <- block[, own, drop = FALSE] - block[, length(own) + own, drop = FALSE]
      found$changes <- unname(Matrix::colSums(abs(steps), na.rm = TRUE) > 0)
    }
    finish_block(part, ncol(block))
    join_part_surveys(survey, found)
  })
}

join_part_surveys <- function(earlier, later) {
  if (is.null(earlier)) {
    return(later)
  }
  list(summary = join_summaries(earlier$summary, later$summary), changes = earlier$changes | later$changes)
}
