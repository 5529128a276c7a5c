# The core's two steps from the sums of sampled counts to a graph; see src/rust/core/src/sampled.

# The moments of the log levels. Their variables are the table's `columns`, in an order that depends on their
# content alone, and then an indicator for each experiment that is `aimed` at a column. For each variable:
# * `covariance`: that of the log levels given the covariates and the depth.
# * `within`: the variance among rows of the same experiment; and `noise`, what sampling adds to it.
# * `effects`: what each design column does to it. `variances` are those of the effects, per unit of variance.
# * `seen`: the share of its rows that were not filled in.
# * `shifts`: a root of the part of `covariance` that the experiments make.
# The design columns have mean `products` and `means`. Those of the experiments are the `indicators`.
level_moments <- function(sums, data, threads = 1L) {
  names <- colnames(data$x)
  own <- which(!names %in% data$labels)
  is_binary <- names[own] %in% data$binary
  release_memory(sums$counts, full = TRUE)
  levels <- unwrap(rust_level_moments(sums$values, list(
    role = sums$design$role, depth = sums$design$depth, labels = length(data$labels), is_binary = is_binary,
    is_constant = unname(constant_columns(data))[own], threads = threads
  )))
  targets <- if (!is.null(data$targets)) which(Matrix::colSums(data$targets) > 0)
  experiments <- which(sums$design$role == "experiment")
  marked <- c(targets, match(data$labels, names))[match(levels$indicators, experiments)]
  columns <- c(own[levels$order], setdiff(marked, own))
  aimed <- intersect(marked, own)
  seen <- pmax(1 - tabulate(c(0L, sums$cells$node), sums$counts) / nrow(data$x), 0.01)
  c(levels, list(
    columns = columns, counts = sums$counts, aimed = aimed, aimed_nodes = match(aimed, columns),
    is_level = c(!is_binary[levels$order], logical(length(marked))), means = levels$products[1L, ],
    design = sums$design, sample = sums$sample, seen = c(seen[levels$order], rep(1, length(marked)))
  ))
}

# `levels` in which each target has moved as far as its children felt, where its reads did not.
with_felt_doses <- function(levels, screen) {
  unseen <- screen$dose - screen$shift[screen$own]
  rows <- which(unseen != 0)
  if (length(rows) == 0L) {
    return(levels)
  }
  at <- match(screen$aimed[rows], levels$aimed)
  nodes <- levels$aimed_nodes[at]
  indicators <- levels$shifts[nrow(levels$shifts) - length(levels$aimed) + at, , drop = FALSE]
  before <- tcrossprod(levels$shifts[nodes, , drop = FALSE], levels$shifts)
  levels$shifts[nodes, ] <- levels$shifts[nodes, ] + unseen[rows] * indicators
  changed <- levels$covariance[nodes, , drop = FALSE] - before +
    tcrossprod(levels$shifts[nodes, , drop = FALSE], levels$shifts)
  levels$covariance[nodes, ] <- changed
  levels$covariance[, nodes] <- t(changed)
  levels
}

# The best `graph` among those variables, with the `loadings` and `weights` of the hidden causes, each node's
# `inflation`, and the `ends` of the edges as columns. It goes on from such a result `before`, if there is
# one.
search_levels <- function(levels, problem, threads, verbose, before = NULL) {
  columns <- levels$columns
  knowledge <- problem$knowledge
  renumber <- function(edges) matrix(order(columns)[edges], ncol = 2L)
  required <- renumber(knowledge$required)
  is_past <- colnames(problem$data$x)[columns] %in% problem$data$copies
  asked <- problem[c("method", "hidden", "joins_pairs")]
  spec <- c(problem$control, asked, prior_spec(knowledge$prior, renumber), list(
    learns_charge = learns_charge(problem), tier = knowledge$tier[columns],
    forbidden = renumber(knowledge$forbidden),
    required = required[levels$varies[required[, 1L]] & levels$varies[required[, 2L]], , drop = FALSE],
    may_be_parent = knowledge$may_be_parent[columns] & levels$varies,
    may_be_child = seq_along(columns) <= levels$counts & levels$varies & !is_past,
    past = which(is_past[seq_len(levels$counts)]),
    threads = threads, progress = progress_reporter(verbose)
  ))
  if (!is.null(before)) {
    kept <- without_edges(before$ends, rbind(knowledge$forbidden, knowledge$required))
    kept <- renumber(kept[fit_in(kept, knowledge), , drop = FALSE])
    spec$start <- list(
      transform = before$graph$predictors, edges = rbind(spec$required, kept), provisional = FALSE,
      unseen = before$graph$unseen
    )
  }
  graph <- learn_graph(levels, spec)
  ends <- matrix(columns[edge_ends(graph$edges)], ncol = 2L)
  c(graph$unseen, list(graph = graph, ends = ends, causes = ncol(graph$unseen$loadings)))
}
