# Experiments: the rows in which a node was set from outside, and what they show.
#
# Such a row leaves that node's likelihood and stays in its children's, which orients its edges.
# `data$targets` is a sparse 0/1 matrix in the shape of `data$x`.

# `data` with its `targets`, from those that read_targets() gave for its rows. A label that is no column
# becomes one, and is among the `labels`.
add_targets <- function(data, targets, threads) {
  if (is.null(targets) || !any(targets)) {
    return(data)
  }
  targets <- 1 * targets[, Matrix::colSums(targets) > 0, drop = FALSE]
  data$labels <- setdiff(colnames(targets), colnames(data$x))
  added <- targets[, data$labels, drop = FALSE]
  data$x <- cbind(data$x, if (is_sparse(data$x)) added else as.matrix(added))
  if (is.matrix(data$offset)) {
    data$offset <- cbind(data$offset, 0 * as.matrix(added))
  }
  data$summary <- summarise_columns(data$x, threads)
  hits <- Matrix::summary(targets)
  hits <- hits[!colnames(targets)[hits$j] %in% data$labels, ]
  data$targets <- Matrix::sparseMatrix(
    hits$i, match(colnames(targets)[hits$j], colnames(data$x)),
    x = 1, dims = dim(data$x), dimnames = list(NULL, colnames(data$x))
  )
  free_rows <- nrow(data$x) - Matrix::colSums(data$targets)
  crowded <- colnames(data$x)[free_rows < rows_needed(length(data$coding$kept))]
  if (length(crowded) > 0L) {
    stop_tldag(
      "{.arg targets} sets {.val {some(crowded)}} in nearly every row, which leaves too few to fit.",
      "too_few_rows",
      columns = crowded
    )
  }
  data
}

# `data` as the user's table has it.
without_labels <- function(data) {
  if (length(data$labels) > 0L) {
    own <- !colnames(data$x) %in% data$labels
    data[c("x", "summary")] <- list(data$x[, own, drop = FALSE], lapply(data$summary, `[`, own))
    data["offset"] <- list(if (is.matrix(data$offset)) data$offset[, own, drop = FALSE] else data$offset)
  }
  data
}

# A sparse 0/1 matrix with a column for each experiment, whether it is aimed at a column or is a label.
experiment_design <- function(data) {
  aimed <- data$targets[, Matrix::colSums(data$targets) > 0, drop = FALSE]
  cbind(aimed, as_compressed_columns(Matrix::Matrix(data$x[, data$labels, drop = FALSE], sparse = TRUE)))
}

# The intercept, the covariates and the experiments, as one dense matrix.
known_design <- function(data) {
  cbind("(Intercept)" = rep(1, nrow(data$x)), data$covariates, if (!is.null(data$targets)) {
    as.matrix(experiment_design(data))
  })
}

experiment_lines <- function(fit) {
  idle <- fit$experiments$target[fit$experiments$effective %in% FALSE]
  masked <- fit$experiments$target[which(fit$experiments$dose != fit$experiments$shift)]
  count <- NROW(fit$experiments) + length(fit$data$labels)
  c(
    if (count > 0L) paste("Experiments:", quantity(count, "target")),
    if (length(idle) > 0L) name_line("No effect on their own target: ", idle),
    if (length(masked) > 0L) name_line("Acted more than their own values show: ", masked), feedback_lines(fit)
  )
}

# Which nodes may be parents: the `regulators` if they are given, and the labels of experiments.
read_regulators <- function(regulators, data, required) {
  nodes <- colnames(data$x)
  if (is.null(regulators)) {
    return(rep(TRUE, length(nodes)))
  }
  if (!is.character(regulators) && !is.factor(regulators)) {
    stop_argument("regulators", "names of nodes", regulators)
  }
  is_regulator <- seq_along(nodes) %in% match_nodes(regulators, nodes) | nodes %in% data$labels
  others <- unique(nodes[required[!is_regulator[required[, 1L]], 1L]])
  if (length(others) > 0L) {
    stop_tldag(
      "{.val {some(others)}} must be a parent, but {?is/are} not among the {.arg regulators}.", "argument"
    )
  }
  is_regulator
}
