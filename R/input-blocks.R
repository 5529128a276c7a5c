# A table that is never whole in memory: a DelayedMatrix, or a list of blocks of rows. A block is a table, a
# file that holds one, or a function that gives one.
#
# The blocks are read twice, on the workers of the future plan: here to check and count them, and in
# R/sampled-blocks.R to sum them. In between, an empty sparse table stands in for `x`.

# A DelayedMatrix is read about this many cells at a time.
block_cells <- 2^22

# Starting a future takes about as long as checking so many blocks.
survey_cost <- 2

is_in_blocks <- function(x, measurement = NULL) {
  is_file <- function(x) is.character(x) && is.null(dim(x)) && length(x) > 0L
  is_block <- function(x) is.function(x) || length(dim(x)) == 2L || is_file(x) && length(x) == 1L
  is_delayed(x) || is_file(x) && identical(measurement, "sampled") ||
    is.list(x) && is.null(dim(x)) && length(x) > 0L && all(vapply(x, is_block, NA))
}

is_delayed <- function(x) {
  isS4(x) && inherits(x, "DelayedMatrix")
}

# Gives the stand-in `x`, and the `blocks`: their `sources`, and what survey_block() found in each.
open_blocks <- function(x, threads, verbose) {
  sources <- unname(as.list(if (is_delayed(x)) cut_delayed(x) else x))
  # Workers may start in another folder.
  sources <- lapply(sources, function(source) {
    if (is.character(source) && is.null(dim(source))) normalizePath(source, mustWork = FALSE) else source
  })
  parts <- Map(function(source, number) list(source = source, number = number), sources, seq_along(sources))
  sizes <- rep(1, length(parts))
  surveys <- run_blocks(parts, sizes, survey_cost, survey_run, threads, "Checking the blocks", verbose)
  blocks <- c(list(sources = sources), Reduce(join_surveys, surveys))
  rows <- sum(as.double(blocks$rows))
  if (rows > .Machine$integer.max) {
    stop_tldag("{.arg x} has {rows} rows, and the limit is {(.Machine$integer.max)}.", "too_large")
  }
  names <- unlist(blocks$names)
  blocks$names <- NULL
  stand_in <- Matrix::sparseMatrix(
    integer(), integer(), x = numeric(), dims = c(rows, length(blocks$columns)),
    dimnames = list(if (length(names) == rows && !anyDuplicated(names)) names, blocks$columns)
  )
  list(x = stand_in, blocks = c(blocks, list(stand_in = stand_in)))
}

# Blocks that hold whole chunks of the file, where that leaves them small.
cut_delayed <- function(x, cells = block_cells) {
  height <- max(cells %/% max(ncol(x), 1L), 1)
  chunk <- DelayedArray::chunkdim(x)[1L] %||% 1L
  height <- if (chunk <= 8 * height) chunk * max(height %/% chunk, 1) else height
  lapply(seq(0, max(nrow(x) - 1L, 0L), by = height), function(before) {
    x[before + seq_len(min(height, nrow(x) - before)), , drop = FALSE]
  })
}

# summarise_columns() of a DelayedMatrix, a few columns at a time.
summarise_delayed <- function(x) {
  parts <- cut_delayed(DelayedArray::t(x))
  summarise <- function(part, number) summarise_columns(Matrix::t(read_block(part, number)))
  do.call(Map, c(list(c), Map(summarise, parts, seq_along(parts))))
}

# A double matrix or a dgCMatrix.
read_block <- function(source, number) {
  on_error(
    {
      block <- if (is.function(source)) source() else source
      block <- if (is.character(block) && is.null(dim(block))) read_block_file(block) else block
      if (is_delayed(block)) {
        block <- if (DelayedArray::is_sparse(block)) methods::as(block, "dgCMatrix") else as.matrix(block)
      }
      read_table(block)
    },
    function(error) {
      stop_tldag(c("Cannot read block {number} of {.arg x}.", x = "{conditionMessage(error)}"), "block")
    }
  )
}

read_block_file <- function(file) {
  if (!utils::file_test("-f", file)) {
    stop_tldag("There is no file {.file {file}}.", "block")
  }
  switch(tolower(sub(".*[.]", "", sub("[.](gz|bz2|xz)$", "", file))),
    rds = readRDS(file),
    csv = utils::read.csv(file, check.names = FALSE),
    tsv = utils::read.delim(file, check.names = FALSE),
    stop_tldag("{.file {file}} is no .rds, .csv or .tsv file. Pass a function that reads it.", "block")
  )
}

survey_run <- function(run, threads) {
  Reduce(x = run, init = NULL, function(survey, part) {
    survey <- join_surveys(survey, survey_block(part, threads))
    finish_block(part, length(survey$columns))
    survey
  })
}

survey_block <- function(part, threads) {
  block <- read_block(part$source, part$number)
  summary <- summarise_columns(block, resolve_threads(threads))
  is_bad <- summary$missing > 0 | summary$minimum < 0 | summary$inexact > 0 | summary$maximum > 2^53
  if (any(is_bad)) {
    stop_tldag(
      c(
        "Block {part$number} of {.arg x} has values that are missing or no counts, in
         {.val {some(colnames(block)[is_bad])}}.",
        i = "Give raw counts, with any normalisation as an {.arg offset}."
      ),
      "block"
    )
  }
  list(
    first = part$number, rows = nrow(block), columns = colnames(block), names = list(rownames(block)),
    summary = summary, keys = block_key(block)
  )
}

# A number that tells whether a block is the same when it is read again.
block_key <- function(block) {
  sum(Matrix::colSums(block) * (seq_len(ncol(block)) %% 97L + 1))
}

# The survey of some blocks and of those that follow them. `earlier` may be NULL.
join_surveys <- function(earlier, later) {
  if (is.null(earlier)) {
    return(later)
  }
  if (!identical(earlier$columns, later$columns)) {
    stop_tldag(
      "Blocks {c(earlier$first, later$first)} of {.arg x} must have the same columns, in the same order.",
      "block"
    )
  }
  by_block <- c("rows", "keys", "names")
  earlier[by_block] <- Map(c, earlier[by_block], later[by_block])
  earlier$summary <- join_summaries(earlier$summary, later$summary)
  earlier
}

join_summaries <- function(first, second) {
  ends <- list(pmin(first$minimum, second$minimum), pmax(first$maximum, second$maximum))
  replace(Map(`+`, first, second), c("minimum", "maximum"), ends)
}

# `data`, which was read with the stand-in, with its `blocks` and their summary. That is of all their rows,
# whichever of them `data` has.
with_blocks <- function(data, blocks) {
  if (!is.null(blocks)) {
    own <- seq_along(blocks$columns)
    data$summary <- Map(function(all, found) replace(all, own, found), data$summary, blocks$summary)
    data$blocks <- blocks[c("sources", "rows", "keys", "columns", "summary", "stand_in")]
  }
  data
}

check_blocks_apply <- function(problem, measurement, time, groups) {
  if (is.character(groups) && length(groups) == 1L) {
    stop_argument("groups", "a label for each row, if the table is in blocks", groups)
  }
  if (!measurement %in% c("auto", "sampled") || problem$method != "refined" || !is.null(time)) {
    stop_tldag(
      c(
        "A table on disk or in blocks is fitted only as sampled counts, by the default method and with no
         {.arg time}.",
        i = "For any other fit, bring it into memory, as with {.code as(x, \"dgCMatrix\")} or {.fn rbind}."
      ),
      "argument"
    )
  }
}
