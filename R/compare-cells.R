# Comparisons of parents that interact. The shared fit has the groups as a covariate, and so only effects that
# add up.

# Each cell must have so many rows in each group on average, or a test in the cells is not to be trusted.
least_cell_rows <- 10

are_discrete <- function(fit) {
  !is.na(node_kinds(fit)) | fit$nodes$trials %in% 1
}

# The edges, best first, whose test pays their charge in the full table of a child, its parents and the
# `strata`. That table allows for nothing else, so all of those must be discrete.
interacting_edges <- function(fit, children, strata) {
  if (length(fit$data$coding$levels) > 1L || !is.null(fit$data$groups)) {
    return(no_edges)
  }
  discrete <- which(rep(are_discrete(fit), fit_lags(fit) + 1L))
  parents <- mixed_graph(fit)$parents
  rows <- effective_rows(fit$data)
  is_open <- function(child) length(parents[[child]]) > 0L && all(c(child, parents[[child]]) %in% discrete)
  found <- lapply(Filter(is_open, children), function(child) {
    weights <- local_rows(fit, child)$weights
    values <- node_values(fit$data, child)
    cells <- c(list(strata), lapply(parents[[child]], source_values, data = fit$data))
    sources <- setdiff(discrete, c(child, parents[[child]]))
    gains <- vapply(sources, FUN.VALUE = 0, function(source) {
      test <- pearson_in_cells(source_values(fit$data, source), values, cells, weights)
      (test[1L] - test[2L] * log(rows)) / 2
    })
    cbind(sources, rep(child, length(sources)), gains - log(length(parents)))
  })
  found <- do.call(rbind, c(list(matrix(0, 0L, 3L)), found))
  found <- found[found[, 3L] > 0, , drop = FALSE]
  matrix(as.integer(found[order(-found[, 3L]), 1:2]), ncol = 2L)
}

# For each of the `sources` of a node, the p-value of its having the same effect in every stratum, within each
# cell of the other sources that are discrete. NA where there are no such cells, or too many.
cell_comparisons <- function(fit, node, sources, strata) {
  is_discrete <- rep(are_discrete(fit), fit_lags(fit) + 1L)
  tested <- which(is_discrete[sources])
  p_values <- rep(NA_real_, length(sources))
  if (!is_discrete[node] || length(tested) < 2L || !is.null(fit$levels)) {
    return(p_values)
  }
  values <- lapply(sources[tested], source_values, data = fit$data)
  cells <- function(parents) interaction(values[parents], drop = TRUE)
  rows <- min(rowsum(row_weights(fit$data), strata))
  if (prod(lengths(lapply(values, unique))) * prediction_widths(fit, node, "link") * least_cell_rows > rows) {
    return(p_values)
  }
  model <- local_model(fit, node, incoming_edges(fit)[[node]], strata)
  # The cells take the place of those parents' own terms.
  is_kept <- !match(parent_names(fit$edges), unrolled_names(fit))[model$edge] %in% sources[tested]
  model$design <- model$design[, is_kept, drop = FALSE]
  parts <- c("predictor", "edge", "coefficient")
  model[parts] <- lapply(model[parts], `[`, is_kept)
  indicators <- function(cell) outer(as.integer(cell), seq_len(nlevels(cell)), `==`) + 0
  replace(p_values, tested, vapply(seq_along(tested), FUN.VALUE = 0, function(at) {
    columns <- cbind(1, indicators(cells(-at)), indicators(cells(TRUE)))
    spanning <- with(qr(columns), pivot[seq_len(rank)])[-1L]
    edge <- ifelse(spanning > 1L + nlevels(cells(-at)), 0L, NA)
    own <- by_stratum(with_terms(model, list(values = columns), spanning, edge), strata)
    if (all(is.na(edge))) NA else equality_tests(own, 0L, subject_clusters(fit))
  }))
}
