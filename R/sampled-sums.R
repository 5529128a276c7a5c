# The sums over rows from which sampled counts are fitted. They are exact, so neither the order of the rows
# nor their split into blocks changes them. See src/rust/core/src/sums.

# The depth gets a curve, and not a straight line, from this many rows on.
rows_for_curve <- 50

# The sums of `data`: the packed `values`, the number of `counts` that they begin with, and the `design`
# whose columns follow. A table in blocks also gives a `sample` of its rows. One in memory gives the `cells`
# that were filled in: the missing ones, and the wild ones if it may have `outliers`.
sum_counts <- function(data, outliers = FALSE, threads = 1L, verbose = FALSE) {
  design <- sampled_design(data)
  names <- setdiff(colnames(data$x), data$labels)
  check_memory(20 * (length(names) + ncol(design$values))^2, "A graph of sampled counts")
  rows <- summed_rows(data, design)
  sums <- if (is.null(data$blocks)) {
    release_memory(length(names), full = TRUE)
    unwrap(rust_sum_table(without_labels(data)$x, c(rows, list(
      is_binary = names %in% data$binary, may_be_wild = outliers & !names %in% data$copies, threads = threads,
      progress = progress_reporter(verbose)
    ))))
  } else {
    sum_blocks(data, rows, threads, verbose)
  }
  c(sums, list(counts = length(names), design = design[!names(design) %in% c("values", "scales")]))
}

# What the core needs of the rows, beside their counts.
summed_rows <- function(data, design) {
  list(design = design$values, role = design$role, scales = design$scales, weights = data$weights)
}

# `sums` is NULL or the result of an earlier call, and is changed in place.
add_rows <- function(x, rows, sums, threads) {
  unwrap(rust_add_rows(x, c(rows, list(sums = sums, threads = threads))))
}

# R lets its garbage grow with what it holds, which beside the square of many `variables` is a lot.
release_memory <- function(variables, full = FALSE) {
  if (variables > 2000L) {
    gc(FALSE, full = full)
    rust_trim_heap()
  }
}

# What every count is adjusted for, as a matrix of `values` that vary by about 1. Each column has a
# `role`, and was divided by its `unit` after its `centre` was taken off.
#
# The mean of log(1 + count) is a curve in the offset, straight for deep counts and exponential for shallow
# ones, so each column gets a curve of its own. Where the offset differs by column, the curve is in the rows'
# mean offset, and the counts are divided by the `scales` that remain. `offsets` are the columns' mean ones,
# and the logarithm of the mean exposure lies `excess` above them.
sampled_design <- function(data) {
  offset <- data$offset
  own <- !colnames(data$x) %in% data$labels
  offset <- if (is.matrix(offset) && is.null(data$offset_of)) offset[, own, drop = FALSE] else offset
  depth <- if (is.matrix(offset)) rowMeans(offset) else offset
  share <- proportions(data$weights %||% rep(1, nrow(data$x)))
  own_centres <- if (is.matrix(offset)) round(colSums(share * (offset - depth)), 6L) else 0
  scales <- if (is.matrix(offset)) exp(sweep(offset - depth, 2L, own_centres))
  centre <- sum(share * depth)
  excess <- if (length(depth) > 0L) log(sum(share * exp(depth - centre))) else 0
  covariates <- standardise_design(data$covariates, data$weights)
  depth <- standardise_design(if (length(depth) > 0L) matrix(depth), data$weights)
  line <- depth$values
  curve <- if (length(line) > 0L && effective_rows(data) >= rows_for_curve) {
    cbind(sqrt(1 + line^2), line / sqrt(1 + line^2))
  }
  parts <- list(
    intercept = matrix(1, nrow(data$x)), covariate = covariates$values,
    group = if (!is.null(data$groups)) Matrix::t(Matrix::fac2sparse(data$groups)),
    experiment = if (!is.null(data$targets)) experiment_design(data), depth = cbind(line, curve)
  )
  parts <- Filter(length, parts)
  # Loading Matrix takes longer than a small fit, so it is left alone where no column could be sparse.
  is_dense <- is.null(data$blocks) && all(names(parts) %in% c("intercept", "depth"))
  compressed <- function(part) as_compressed_columns(Matrix::Matrix(part, sparse = TRUE))
  columns <- lapply(unname(parts), if (is_dense) identity else compressed)
  list(
    values = do.call(cbind, columns), scales = scales, role = rep(names(parts), vapply(parts, ncol, 0L)),
    unit = covariates$unit, centre = covariates$centre, depth = depth$unit,
    offsets = centre + own_centres[data$offset_of[own] %||% TRUE], excess = excess
  )
}

# The unit is a power of two and the centre a multiple of it, so that rounding in the mean changes no value
# and an indicator keeps its zeros.
standardise_design <- function(values, weights) {
  if (is.null(values)) {
    return(NULL)
  }
  share <- proportions(weights %||% rep(1, nrow(values)))
  mean <- colSums(share * values)
  spread <- sqrt(colSums(share * sweep(values, 2L, mean)^2))
  unit <- 2^round(log2(pmax(spread, 1e-12 * abs(mean), 1e-150)))
  is_far <- abs(mean) > 2.1 * spread
  centre <- ifelse(is_far | colSums(values == 0) == 0, unit * round(mean / unit + 0.01), 0)
  list(values = sweep(sweep(values, 2L, centre), 2L, unit, "/"), unit = unit, centre = centre)
}
