# A table that is never whole in memory: a DelayedMatrix, or a list of blocks of rows. A block is a table, a
# file that holds one, or a function that gives one.
#
# The blocks are read twice, on the workers of the future plan: here to check and count them, and in
# R/sampled-blocks.R to sum them. In between, a sparse table that holds only the missing cells stands in for
# `x`. If not every row is fitted, R/input-block-rows.R reads them once more.

# A DelayedMatrix is read at most about this many cells at a time.
block_cells <- 2^22

# Starting a future takes about as long as checking so many blocks.
survey_cost <- 2

is_in_blocks <- function(x, measurement = NULL) {
  is_block <- function(x) is.function(x) || length(dim(x)) == 2L || is_path(x)
  is_list <- is.list(x) || is.character(x) && identical(measurement, "sampled")
  is_delayed(x) || is_list && is.null(dim(x)) && length(x) > 0L && all(vapply(x, is_block, NA))
}

is_delayed <- function(x) {
  isS4(x) && inherits(x, "DelayedMatrix")
}

# The `opened` table as open_blocks() gives it, if the fit needs only its sums. Any other fit needs all rows
# at each step, as does a missing cell, which is inferred from the rest of its row. `x` is then the whole
# table, and `bound_rows` the same without its columns.
open_or_bind_blocks <- function(opened, asked, threads, verbose) {
  na_action <- plan_na_action(asked, colnames(opened$x))
  surveyed <- if (needs_only_sums(asked)) {
    open_blocks(opened$x, na_action, threads, verbose, opened$whole)
  }
  if (!is.null(surveyed) && (na_action != "model" || !anyNA(surveyed$x))) {
    return(surveyed)
  }
  x <- bind_blocks(block_sources(opened$x))
  list(x = x, bound_rows = x[, 0L, drop = FALSE], offset = surveyed$offset)
}

block_sources <- function(x) {
  if (is_delayed(x)) lapply(delayed_runs(x), function(rows) x[rows, , drop = FALSE]) else unname(as.list(x))
}

# One table of all the blocks. It is refused as soon as those read so far show that it will not fit.
bind_blocks <- function(sources) {
  blocks <- vector("list", length(sources))
  heading <- function(block) colnames(block) %||% ncol(block)
  held <- 0
  for (number in seq_along(sources)) {
    blocks[[number]] <- read_block(sources[[number]], number, function(block) {
      check_table_shape(block, "x")
      block
    })
    check_same_columns(heading(blocks[[1L]]), heading(blocks[[number]]), c(1L, number))
    held <- held + as.double(utils::object.size(blocks[[number]]))
    check_memory(2 * held * length(sources) / number - held, "This fit takes all the blocks at once, which")
  }
  # Labels and factors are kept, since an argument may name their columns.
  if (any(vapply(blocks, is.data.frame, NA))) {
    as_frame <- function(block) as.data.frame(if (is.data.frame(block)) block else as.matrix(block))
    return(do.call(rbind, lapply(blocks, as_frame)))
  }
  bind_rows(lapply(blocks, read_table))
}

# Of double matrices and dgCMatrices. Matrix binds two at a time, so halves are bound and not one block more.
bind_rows <- function(blocks) {
  if (length(blocks) == 1L || all(vapply(blocks, is.matrix, NA))) {
    return(do.call(rbind, blocks))
  }
  halves <- lapply(split(blocks, seq_along(blocks) > length(blocks) / 2), bind_rows)
  rbind(as_compressed_columns(halves[[1L]]), as_compressed_columns(halves[[2L]]))
}

# Gives the stand-in `x`, and the `blocks`: their `sources`, and what survey_block() found in each. If `x` is
# part of a container's `whole` (see open_container()), the same reading gives the `offset`.
open_blocks <- function(x, na_action, threads, verbose, whole = NULL) {
  runs <- if (is_delayed(x)) delayed_runs(x)
  # Workers may start in another folder.
  sources <- lapply(block_sources(x), function(source) {
    if (is_path(source)) normalizePath(source, mustWork = FALSE) else source
  })
  parts <- lapply(seq_along(sources), function(number) {
    list(sources = sources[number], number = number, na_action = na_action)
  })
  for (number in if (!is.null(whole)) seq_along(parts)) {
    parts[[number]]$whole <- replace(whole, "counts", list(whole$counts[, runs[[number]], drop = FALSE]))
  }
  sizes <- rep(1, length(parts))
  surveys <- run_blocks(parts, sizes, survey_cost, survey_run, threads, "Checking the blocks", verbose)
  blocks <- c(list(sources = sources), Reduce(join_surveys, surveys))
  rows <- sum(as.double(blocks$rows))
  if (rows > .Machine$integer.max) {
    stop_tldag("{.arg x} has {rows} rows, and the limit is {(.Machine$integer.max)}.", "too_large")
  }
  names <- unlist(blocks$names)
  offset <- if (!is.null(whole)) log(library_sizes(do.call(rbind, blocks$reads), names))
  starts <- cumsum(c(0L, blocks$rows))[seq_along(sources)]
  gaps <- Map(function(cells, start) cbind(cells[, 1L] + start, cells[, 2L]), blocks$gaps, starts)
  gaps <- do.call(rbind, c(list(matrix(0L, 0L, 2L)), Filter(length, gaps)))
  blocks[c("names", "reads", "gaps")] <- NULL
  stand_in <- Matrix::sparseMatrix(
    gaps[, 1L], gaps[, 2L], x = rep(NA_real_, nrow(gaps)), dims = c(rows, length(blocks$columns)),
    dimnames = list(if (length(names) == rows && !anyDuplicated(names)) names, blocks$columns)
  )
  list(x = stand_in, blocks = c(blocks, list(stand_in = stand_in)), offset = offset)
}

# The rows of each block: whole chunks of the file, as far as DelayedArray's limit on a block's size allows.
delayed_runs <- function(x, cells = block_cells) {
  if (any(dim(x) == 0L)) {
    return(list(seq_len(nrow(x))))
  }
  height <- min(nrow(chunk_grid(x, cells)[[1L]]), nrow(DelayedArray::rowAutoGrid(x)[[1L]]))
  grid <- DelayedArray::rowAutoGrid(x, nrow = height)
  lapply(seq_along(grid), function(number) grid_positions(grid, number)[[1L]])
}

# Rectangles of whole chunks, as wide as they can be.
chunk_grid <- function(x, cells = block_cells) {
  cells <- min(cells, DelayedArray::getAutoBlockLength(DelayedArray::type(x)))
  DelayedArray::defaultAutoGrid(x, cells, block.shape = "last-dim-grows-first")
}

# The rows and the columns of one block of a grid.
grid_positions <- function(grid, number) {
  Map(seq.int, DelayedArray::start(grid[[number]]), length.out = dim(grid[[number]]))
}

# What `read` makes of a block: by default a double matrix or a dgCMatrix.
read_block <- function(source, number, read = read_table) {
  on_error(
    {
      block <- open_file(if (is.function(source)) source() else source)
      read(if (is_delayed(block)) realise_delayed(block) else block)
    },
    function(error) {
      stop_tldag(c("Cannot read block {number} of {.arg x}.", x = "{conditionMessage(error)}"), "block")
    }
  )
}

realise_delayed <- function(x) {
  if (DelayedArray::is_sparse(x)) methods::as(x, "dgCMatrix") else as.matrix(x)
}

survey_run <- function(run, threads) {
  Reduce(x = run, init = NULL, function(survey, part) {
    survey <- join_surveys(survey, survey_block(part, threads))
    finish_block(part, length(survey$columns))
    survey
  })
}

survey_block <- function(part, threads) {
  read <- if (!is.null(part$whole)) read_counts(part$whole$counts, part$whole$chosen)
  source <- part$sources[[1L]]
  source <- if (is.null(read)) source else `dimnames<-`(Matrix::t(read$counts), dimnames(source))
  block <- read_block(source, part$number)
  summary <- summarise_columns(block, resolve_threads(threads))
  # A container's values are judged by sample, once all blocks are in.
  if (is.null(read)) {
    check_block_values(summary, colnames(block), part)
  }
  list(
    first = part$number, rows = nrow(block), columns = colnames(block), names = list(rownames(block)),
    summary = summary, keys = block_key(block), reads = list(read$reads), glimpse = glimpse_block(block),
    gaps = list(if (any(summary$missing > 0)) Matrix::which(is.na(block), arr.ind = TRUE, useNames = FALSE))
  )
}

check_block_values <- function(summary, names, part) {
  if (any(summary$missing > 0) && part$na_action == "fail") {
    stop_tldag(
      c(
        "Block {part$number} of {.arg x} has missing values, in {.val {some(names[summary$missing > 0])}}.",
        i = "Fill them in, or see {.arg na_action}."
      ),
      "block"
    )
  }
  other <- names[which(summary$minimum < 0 | summary$inexact > 0 | summary$maximum > 2^53)]
  refuse_conflicts(list(
    blocks = feature(TRUE, "block {part$number} of {.arg x}"),
    uncounted = feature(length(other) > 0L, "values that are no counts, in {.val {some(other)}}", other)
  ))
}

# A number that tells whether a block is the same when it is read again.
block_key <- function(block) {
  sum(Matrix::colSums(block, na.rm = TRUE) * (seq_len(ncol(block)) %% 97L + 1))
}

# The survey of some blocks and of those that follow them. `earlier` may be NULL.
join_surveys <- function(earlier, later) {
  if (is.null(earlier)) {
    return(later)
  }
  check_same_columns(earlier$columns, later$columns, c(earlier$first, later$first))
  by_block <- c("rows", "keys", "names", "reads", "gaps")
  earlier[by_block] <- Map(c, earlier[by_block], later[by_block])
  earlier$summary <- join_summaries(earlier$summary, later$summary)
  earlier$glimpse <- join_glimpses(earlier$glimpse, later$glimpse)
  earlier
}

check_same_columns <- function(first, second, numbers) {
  if (!identical(first, second)) {
    stop_tldag("Blocks {numbers} of {.arg x} must have the same columns, in the same order.", "block")
  }
}

join_summaries <- function(first, second) {
  ends <- list(pmin(first$minimum, second$minimum), pmax(first$maximum, second$maximum))
  replace(Map(`+`, first, second), c("minimum", "maximum"), ends)
}

# `data`, which was read with the stand-in, with its `blocks` and their summary. A subset of the rows, as in a
# bootstrap, keeps the summary of them all.
with_blocks <- function(data, blocks) {
  if (!is.null(blocks)) {
    own <- which(!colnames(data$x) %in% data$labels)
    data$summary <- Map(function(all, found) replace(all, own, found), data$summary, blocks$summary)
    data$blocks <- blocks[names(blocks) != "glimpse"]
  }
  data
}

# The columns of the stand-in `x` are empty, so none of the arguments `by_row` can be taken from them.
refuse_block_columns <- function(x, by_row) {
  for (arg in names(Filter(function(value) names_columns(value, x), by_row))) {
    stop_argument(arg, "given for each row, if the table is in blocks", by_row[[arg]])
  }
}
