# Experiments: the rows in which a node was set from outside, and what they show.
#
# Such a row leaves that node's likelihood and stays in its children's, which orients its edges.
# `data$targets` is a sparse 0/1 matrix in the shape of `data$x`.

# In standard errors: below the first a shift is absent, and from the others on it is clear or strong.
absent_shift <- 2.5
clear_shift <- 3
strong_shift <- 6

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

# What each experiment on a column did to every column, by least squares on the log scale. Gives the table of
# `experiments`, the clear `moves` of each `target` and `node`, and the edges that they `refute`: from a
# target to a node that stayed put, though the target's own shift and their usual slope would have moved it
# clearly, or though the target fell strongly and nothing followed.
judge_experiments <- function(data) {
  aimed <- which(Matrix::colSums(data$targets) > 0)
  if (length(aimed) == 0L) {
    return(list())
  }
  check_memory(32 * as.double(nrow(data$x)) * ncol(data$x), "Judging the experiments")
  root <- sqrt(data$weights %||% 1)
  is_label <- !is.na(column_kinds(data))
  values <- lapply(seq_along(is_label), function(node) {
    if (is_label[node]) level_indicators(node, data) else cbind(log_scale_values(node, data))
  })
  owner <- rep(seq_along(values), vapply(values, ncol, 0L))
  values <- do.call(cbind, values)
  model <- stats::lm.fit(root * known_design(data), root * values)
  at <- 1L + length(colnames(data$covariates)) + seq_along(aimed)
  kept <- seq_len(model$rank)
  variances <- diag(chol2inv(model$qr$qr[kept, kept, drop = FALSE]))[match(at, model$qr$pivot[kept])]
  residuals <- as.matrix(model$residuals)
  squares <- colSums(residuals^2)
  errors <- sqrt(outer(variances, squares / max(effective_rows(data) - model$rank, 1)))
  shifts <- as.matrix(model$coefficients)[at, , drop = FALSE]
  first <- match(seq_along(is_label), owner)
  slopes <- crossprod(residuals[, first[aimed], drop = FALSE], residuals) / squares[first[aimed]]
  z <- (shifts / errors)[, first, drop = FALSE]
  # A label moves if any of its levels does. Its shift has no size, so none is expected of it.
  for (node in which(is_label)) {
    z[, node] <- apply(finite_or_zero(abs(shifts / errors)[, owner == node, drop = FALSE]), 1L, max)
  }
  amounts <- replace(first, is_label, NA)
  judge_shifts(data, aimed, shifts[, amounts, drop = FALSE], z, (slopes / errors)[, amounts, drop = FALSE])
}

# A column for each level, with a missing value at the mean.
level_indicators <- function(node, data) {
  codes <- node_values(data, node)
  indicators <- 1 * outer(codes, sort(unique(codes)), `==`)
  indicators[is.na(codes), ] <- rep(colMeans(indicators, na.rm = TRUE), each = sum(is.na(codes)))
  indicators
}

# The same for sampled counts, from the moments of their levels.
judge_level_shifts <- function(levels, data) {
  if (length(levels$aimed) == 0L) {
    return(list())
  }
  sequence <- order(levels$aimed)
  rows <- utils::tail(levels$indicators, length(sequence))[sequence]
  counts <- order(levels$columns[seq_len(levels$counts)])
  aimed <- levels$aimed_nodes[sequence]
  errors <- sqrt(outer(levels$variances[rows], (levels$within + levels$noise)[counts]))
  z <- sweep(levels$coefficients[rows, counts, drop = FALSE], 2L, levels$rms_slope[counts], "/") / errors
  shared <- levels$covariance[aimed, counts, drop = FALSE] -
    tcrossprod(levels$shifts[aimed, , drop = FALSE], levels$shifts[counts, , drop = FALSE])
  slopes <- shared / (levels$within + levels$ridges)[aimed]
  shifts <- levels$effects[rows, counts, drop = FALSE]
  judge_shifts(data, levels$aimed[sequence], shifts, z, slopes / errors, levels$columns[counts])
}

# Each matrix has a row for each of the `aimed` columns: the `shifts` of the `columns`, those in standard
# errors, and the columns' usual `slopes` on the target in the same errors.
judge_shifts <- function(data, aimed, shifts, z, slopes, columns = seq_len(ncol(z))) {
  own <- cbind(seq_along(aimed), match(aimed, columns))
  z <- replace(z, is.na(z), 0)
  expected <- shifts[own] * slopes
  moves <- abs(z) > max(clear_shift, stats::qnorm(1 - 0.025 / length(z)))
  moved <- as.integer(rowSums(moves) - moves[own])
  is_silent <- moved == 0L & abs(z[own]) > strong_shift
  would_move <- abs(expected - z) > clear_shift & abs(expected) > clear_shift
  refuted <- which(abs(z) < absent_shift & (would_move | is_silent), arr.ind = TRUE)
  list(
    experiments = data.frame(
      target = colnames(data$x)[aimed], rows = as.integer(Matrix::colSums(data$targets)[aimed]),
      shift = unname(shifts[own]), effective = abs(z[own]) > clear_shift, moved = moved,
      row.names = NULL
    ),
    moves = data.frame(
      target = colnames(data$x)[aimed[row(z)[moves]]], node = colnames(data$x)[columns[col(z)[moves]]]
    ),
    refute = unname(cbind(aimed[refuted[, 1L]], columns[refuted[, 2L]]))
  )
}

# A column on a scale where effects add, with its missing values at the mean.
log_scale_values <- function(node, data) {
  values <- node_values(data, node)
  exposure <- if (is.matrix(data$offset)) data$offset[, node] else data$offset %||% 0
  least <- data$summary$minimum[node]
  if (least >= 0) {
    values <- values * exp(mean(exposure) - exposure)
    unit <- if (has_fractions(data$summary)[node]) min(values[values > 0], 1, na.rm = TRUE) else 1
    values <- if (least > 0) log(values) else log1p(values / unit)
  }
  replace(values, is.na(values), mean(values, na.rm = TRUE))
}

# The knowledge with the edges that the experiments refute, unless the user requires them.
with_refuted <- function(knowledge, refuted) {
  if (!is.null(refuted)) {
    refuted <- refuted[!has_edges(knowledge$required, refuted), , drop = FALSE]
    knowledge$forbidden <- rbind(knowledge$forbidden, refuted)
  }
  knowledge
}

# Which rows of one two-column matrix of edges are `among` those of another.
has_edges <- function(among, edges) {
  paste(edges[, 1L], edges[, 2L]) %in% paste(among[, 1L], among[, 2L])
}

# The fit with its `experiments` and their `moves`, and those `refuted` edges that reverse one of its own.
with_experiments <- function(fit, judged) {
  names <- fit$nodes$node
  refuted <- if (!is.null(judged$refute)) {
    pairs <- data.frame(from = names[judged$refute[, 1L]], to = names[judged$refute[, 2L]])
    `rownames<-`(pairs[paste(pairs$to, pairs$from) %in% paste(fit$edges$from, fit$edges$to), ], NULL)
  }
  fit[c("experiments", "refuted")] <- list(judged$experiments, refuted)
  fit$moves <- judged$moves
  fit
}

experiment_lines <- function(fit) {
  idle <- fit$experiments$target[fit$experiments$effective %in% FALSE]
  count <- NROW(fit$experiments) + length(fit$data$labels)
  c(
    if (count > 0L) paste("Experiments:", quantity(count, "target")),
    if (length(idle) > 0L) name_line("No effect on their own target: ", idle)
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
