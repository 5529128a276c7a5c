# Counts that only sample unseen levels, as sequencing reads do. The graph is among the levels, whose
# logarithms are normal and linear in their parents'.
#
# A noisy parent does not screen off its children. So the search does not get the counts, but the covariance
# of the levels (R/sampled-levels.R). Levels are expected counts at the mean offset.

# Each row's exposure for a node, against the mean one of the fit.
level_exposure <- function(levels, setting, node) {
  offset <- if (is.matrix(setting$offset)) setting$offset[, node] else setting$offset
  exp((offset %||% 0) - levels$centre[node])
}

# Some columns of `data$x`, by position, as a dense matrix. If `data` has a `reading`, its counts become
# levels: each one's posterior mean on the log scale, given its own count. A fit's own rows are read like
# this when they are needed, because all levels together may not fit in memory.
read_columns <- function(data, columns) {
  values <- as.matrix(data$x[, columns, drop = FALSE])
  levels <- data$reading
  for (at in which(colnames(data$x)[columns] %in% levels$nodes)) {
    node <- columns[at]
    values[, at] <- unwrap(rust_read_counts(as.double(values[, at]), list(
      exposures = level_exposure(levels, data, node),
      mean = levels$mean[node], variance = levels$variance[node]
    )))
  }
  values
}

# `data` with all its counts as levels.
read_levels <- function(fit, data) {
  check_memory(16 * as.double(nrow(data$x)) * ncol(data$x), "A level for every row and node")
  data$x <- read_columns(c(data[c("x", "offset")], list(reading = fit$levels)), seq_len(ncol(data$x)))
  data$reading <- NULL
  data
}

# `fit` with its counts read as levels once and for all, if `count` regressions would otherwise read most of
# them several times, and they take little memory.
with_levels_read <- function(fit, count) {
  if (!is.null(fit$data$reading) && 4L * count >= ncol(fit$data$x) && prod(dim(fit$data$x)) <= 3e7) {
    fit$data <- read_levels(fit, fit$data)
  }
  fit
}

# Levels as the counts that sample them.
draw_reads <- function(fit, levels, setting) {
  for (node in intersect(fit$levels$nodes, colnames(levels))) {
    exposure <- level_exposure(fit$levels, setting, match(node, fit$nodes$node))
    levels[, node] <- stats::rpois(nrow(levels), levels[, node] * exposure)
  }
  levels
}

# Constant columns were named when the table was read. Counts in the trillions can differ and still be equal
# on the log scale.
warn_if_levels_constant <- function(fit) {
  nodes <- if (fit$measurement == "sampled") which(fit$nodes$flag == "constant")
  nodes <- Filter(function(node) length(unique(fit$data$x[, node])) > 1L, nodes)
  if (length(nodes) > 0L) {
    names <- fit$nodes$node[nodes]
    warn_tldag(
      "The level{?s} of {.val {some(names)}} hardly var{?ies/y}, and so {?has/have} no edges.", "constant",
      columns = names
    )
  }
}
