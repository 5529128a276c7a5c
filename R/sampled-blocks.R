# The sums of a table in blocks; see R/input-blocks.R.

# After each run a worker sends back a square of sums, which costs as much as summing so many sparse rows.
square_cost <- 10000

# The fit keeps this many rows, for the methods that average over rows.
kept_block_rows <- 2000L

# The `values` of the sums, and as `sample` the counts of the rows `sample_rows(data)`. `rows` holds what
# add_rows() needs for every row of `data`.
sum_blocks <- function(data, rows, threads, verbose) {
  in_sample <- match(seq_along(data$rows), sample_rows(data), 0L)
  design_rows <- row_reader(rows$design)
  parts <- block_parts(data)
  sizes <- lengths(lapply(parts, `[[`, "at"))
  offset_of <- data$offset_of[!colnames(data$x) %in% data$labels]
  parts <- lapply(parts, function(part) {
    at <- part$at
    c(part[names(part) != "at"], list(
      kept = which(in_sample[at] > 0L), sampled = setdiff(in_sample[at], 0L), offset_of = offset_of,
      rows = list(design = design_rows(at), scales = index_rows(rows$scales, at), weights = rows$weights[at])
    ))
  })
  values <- NULL
  keep <- function(result) {
    values <<- if (is.null(values)) result$values else unwrap(rust_add_sums(values, result$values))
    result$values <- NULL
    release_memory(ncol(data$x))
    result$sample
  }
  stage <- "Summing the blocks"
  samples <- run_blocks(parts, sizes, square_cost, sum_run, threads, stage, verbose, keep)
  entries <- do.call(rbind, samples)
  size <- c(max(in_sample), length(data$blocks$columns))
  sample <- Matrix::sparseMatrix(entries[, 1L], entries[, 2L], x = entries[, 3L], dims = size)
  list(values = values, sample = sample)
}

# A function that takes rows out of a dgCMatrix, as the arguments of sparseMatrix(), in time that goes with
# those rows. Each use of `[` takes time that goes with all of them.
row_reader <- function(x) {
  by_row <- Matrix::t(x)
  sizes <- diff(by_row@p)
  function(rows) {
    entries <- sequence(sizes[rows], from = by_row@p[rows] + 1L)
    list(
      i = rep(seq_along(rows), sizes[rows]), j = by_row@i[entries] + 1L, x = by_row@x[entries],
      dims = c(length(rows), ncol(x))
    )
  }
}

# The `values` of a run's sums, and as `sample` the row, column and count of each entry that is kept. They are
# in an environment, so that the `values` can be let go of while a future still holds them.
sum_run <- function(run, threads) {
  values <- NULL
  sample <- vector("list", length(run))
  read_part <- part_reader()
  for (at in seq_along(run)) {
    part <- run[[at]]
    block <- read_part(part)
    part$rows["scales"] <- list(by_node_offsets(part$rows$scales, part$offset_of))
    part$rows$design <- do.call(Matrix::sparseMatrix, part$rows$design)
    values <- add_rows(block, part$rows, values, resolve_threads(threads))
    block <- as_compressed_columns(block[part$kept, , drop = FALSE])
    entries <- Matrix::summary(block)
    sample[[at]] <- cbind(part$sampled[entries$i], entries$j, entries$x)
    finish_block(part, ncol(block))
  }
  list2env(list(values = values, sample = do.call(rbind, sample)), parent = emptyenv())
}

# Evenly spaced rows, or those that rows in time have `kept`; and one of each group.
sample_rows <- function(data) {
  spaced <- data$blocks$kept %||% spaced_positions(nrow(data$x), kept_block_rows)
  sort(union(spaced, which(!duplicated(data$groups))))
}

# `data` with only the rows of its `sample` of counts, weighted to stand for all.
with_sample <- function(data, sample) {
  size <- effective_rows(data)
  kept <- take_rows(data[names(data) != "blocks"], sample_rows(data), summarise = FALSE)
  names <- dimnames(kept$x)
  is_label <- names[[2L]] %in% data$labels
  kept$x <- cbind(sample, kept$x[, is_label, drop = FALSE])[, order(order(is_label)), drop = FALSE]
  dimnames(kept$x) <- names
  kept[c("offset", "offset_of")] <- list(by_node_offsets(kept$offset, data$offset_of), NULL)
  kept$summary <- data$summary
  if (nrow(kept$x) < nrow(data$x)) {
    kept$weights <- size * proportions(kept$weights %||% rep(1, nrow(kept$x)))
  }
  kept
}
