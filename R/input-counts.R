# The counts that a container holds, with a row per feature. Only the chosen features are kept in memory.

# Gives the `counts` of the `chosen` features, as a double matrix or a dgCMatrix, and the `reads`: a row per
# sample, with its `total` over all features and whether any value is `missing` or `odd`, that is, no count.
read_counts <- function(counts, chosen) {
  if (is_delayed(counts)) {
    grid <- chunk_grid(counts)
    tile <- function(number) {
      at <- grid_positions(grid, number)
      list(at = at, counts = realise_delayed(counts[at[[1L]], at[[2L]], drop = FALSE]))
    }
    return(join_tiles(length(grid), tile, chosen, ncol(counts)))
  }
  # BPCells can add up and subset on disk, but checks no values.
  if (inherits(counts, "IterableMatrix")) {
    read <- read_counts(count_matrix(counts[chosen, , drop = FALSE]), seq_along(chosen))
    total <- unname(Matrix::colSums(counts))
    read$reads <- read$reads + cbind(total - read$reads[, "total"], is.na(total), total %% 1 != 0)
    return(read)
  }
  counts <- count_matrix(counts)
  summary <- summarise_columns(counts)
  odd <- summary$minimum < 0 | summary$fractional > 0 | summary$maximum == Inf
  list(
    counts = counts[chosen, , drop = FALSE],
    reads = cbind(total = summary$sum, missing = summary$missing, odd = odd)
  )
}

# read_counts() of a table of so many `samples` that comes in `count` rectangles. `tile(number)` gives the
# `counts` of one, and the rows and columns that it is `at`.
join_tiles <- function(count, tile, chosen, samples) {
  reads <- matrix(0, samples, 3L, dimnames = list(NULL, c("total", "missing", "odd")))
  entries <- vector("list", count)
  for (number in seq_len(count)) {
    part <- tile(number)
    rows <- match(part$at[[1L]], chosen)
    held <- which(!is.na(rows))
    # Not every kind of matrix can be without rows.
    read <- read_counts(part$counts, if (length(held) > 0L) held else 1L)
    reads[part$at[[2L]], ] <- reads[part$at[[2L]], ] + read$reads
    if (length(held) > 0L) {
      cells <- Matrix::summary(as_compressed_columns(read$counts))
      entries[[number]] <- cbind(rows[held][cells$i], part$at[[2L]][cells$j], cells$x)
    }
  }
  entries <- do.call(rbind, entries)
  counts <- Matrix::sparseMatrix(
    entries[, 1L], entries[, 2L], x = entries[, 3L], dims = c(length(chosen), samples)
  )
  list(counts = counts, reads = reads)
}

# Seurat's layers may divide the cells, the features or both, whose `names` are given. JoinLayers() would make
# up zeros where no layer has a count.
read_layers <- function(layers, chosen, names) {
  places <- lapply(layers, function(layer) Map(match, dimnames(layer), names))
  held <- function(side, positions) {
    do.call(cbind, lapply(places, function(at) positions %in% at[[side]]))
  }
  # Cells that are in the same layers have the same features.
  cover <- tcrossprod(held(1L, chosen), unique(held(2L, seq_along(names[[2L]]))))
  absent <- names[[1L]][chosen][rowSums(cover == 0) > 0]
  if (length(absent) > 0L) {
    stop_tldag(
      c(
        "The layers of {.arg x} have no counts of {.val {some(absent)}} for some of the cells.",
        i = "Choose {.arg features} that were measured in every cell, or keep only the cells that have them.",
        i = "If those cells truly had no such reads, {.code JoinLayers(x)} fills in the zeros."
      ),
      "container",
      columns = absent
    )
  }
  if (any(cover > 1)) {
    stop_tldag(
      c(
        "The layers of {.arg x} hold more than one count of the same feature in the same cell.",
        i = "Of {.val {some(names(layers))}}, keep only those of the raw counts."
      ),
      "container"
    )
  }
  tile <- function(number) list(at = places[[number]], counts = layers[[number]])
  join_tiles(length(layers), tile, chosen, length(names[[2L]]))
}

# A double matrix or a dgCMatrix.
count_matrix <- function(counts) {
  if (inherits(counts, "Matrix")) {
    return(as_compressed_columns(counts))
  }
  counts <- if (is.data.frame(counts)) as.matrix(counts) else counts
  if (is.matrix(counts) && is.numeric(counts)) {
    return(`storage.mode<-`(counts, "double"))
  }
  unreadable <- function(...) stop_tldag("The counts of {.arg x} are not a matrix of numbers.", "container")
  if (isS4(counts)) on_error(methods::as(counts, "dgCMatrix"), unreadable) else unreadable()
}

# The totals of `reads` (see read_counts()), if the samples, of these `names`, all have raw counts.
library_sizes <- function(reads, names) {
  refuse <- function(bad, what, remedy) {
    if (any(bad)) {
      samples <- (names %||% seq_along(bad))[bad]
      stop_tldag(
        c("{length(samples)} sample{?s} {?has/have} {what}: {.val {some(samples)}}.", i = remedy),
        "container",
        samples = samples
      )
    }
  }
  refuse(reads[, "missing"] > 0, "missing counts", "Fill them in, or remove those samples.")
  refuse(
    reads[, "odd"] > 0, "values that are not counts",
    "Raw counts are needed, not normalised values or proportions. Round counts that are estimates."
  )
  refuse(reads[, "total"] == 0, "no reads", "Remove the empty samples.")
  unname(reads[, "total"])
}
