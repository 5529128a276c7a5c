# What a fit holds of labels whose parents interact. Their edges have the effects that add up, and each cell
# of the parents adds its own to the logits.

# For each such node, the `codes` of its parents and the `effects` on its logits, with a row for each cell.
interaction_parts <- function(result, names) {
  nodes <- which(lengths(result$cells) > 0L)
  lapply(stats::setNames(nodes, names[nodes]), function(node) {
    parents <- names[result$edges$from[result$edges$to == node]]
    codes <- matrix(result$cells[[node]]$codes, ncol = length(parents), byrow = TRUE)
    effects <- matrix(result$cells[[node]]$effects, nrow(codes), byrow = TRUE)
    list(codes = `colnames<-`(codes, parents), effects = effects)
  })
}

# The cells of a node, with a column for each of the model's `edges` into it. NULL if it has none, or if
# those edges were cut.
interaction_codes <- function(model, name, edges) {
  codes <- model$interactions[[name]]$codes
  parents <- if (!is.null(codes)) lagged_names(model$edges$from[edges], model$edges$lag[edges])
  if (!is.null(codes) && setequal(parents, colnames(codes))) codes[, parents, drop = FALSE]
}

interaction_spec <- function(model, name, edges) {
  codes <- interaction_codes(model, name, edges)
  if (!is.null(codes)) list(codes = c(t(codes)), effects = c(t(model$interactions[[name]]$effects)))
}

# The ways in which the cells can move a logit and the `edges` cannot, at the values of their `parents`. They
# are uncorrelated with the edges' terms, so those keep their meaning.
interaction_values <- function(fit, node, edges, parents) {
  codes <- interaction_codes(fit, fit$nodes$node[node], edges)
  if (is.null(codes)) {
    return(NULL)
  }
  cell_of <- function(values) {
    key <- function(values) do.call(paste, unname(asplit(round(as.matrix(values)), 2L)))
    match(key(values), key(codes), nrow(codes) + 1L)
  }
  own <- factor(cell_of(parent_values(fit, fit$data, edges)), seq_len(nrow(codes)))
  roots <- sqrt(pmax(c(tapply(own_weights(fit, node), own, sum, default = 0)), 1))
  terms <- qr(roots * cbind(1, term_values(fit, edges, codes)))
  others <- qr.Q(terms, complete = TRUE)[, -seq_len(terms$rank), drop = FALSE] / roots
  rbind(others, numeric(ncol(others)))[cell_of(parents), , drop = FALSE]
}

# How many parameters the cells of a fit have beyond those of its edges.
interaction_parameters <- function(fit) {
  incoming <- incoming_edges(fit)
  sum(vapply(names(fit$interactions), FUN.VALUE = 0L, function(name) {
    effects <- fit$interactions[[name]]$effects
    terms <- 1L + length(edge_terms(fit, incoming[[match(name, fit$nodes$node)]])$of)
    max(nrow(effects) - terms, 0L) * max(ncol(effects) - 1L, 1L)
  }))
}

# For each of the `edges` into such a node, the p-value of Pearson's test that its two ends are independent in
# every cell of the other parents. A parent may have no effect on average.
cell_tests <- function(fit, node, edges) {
  parents <- as.data.frame(as.matrix(parent_values(fit, fit$data, edges)))
  values <- node_values(fit$data, node)
  weights <- own_weights(fit, node) / (unseen_widening(fit, node)^2 * fit$persistence %||% 1)
  vapply(seq_along(edges), FUN.VALUE = 0, function(at) {
    test <- pearson_in_cells(parents[[at]], values, parents[-at], weights)
    stats::pchisq(test[1L], max(test[2L], 1), lower.tail = FALSE)
  })
}

# Pearson's statistic and its degrees of freedom for `a` against `b`, summed over the cells of some `columns`.
pearson_in_cells <- function(a, b, columns, weights) {
  read <- which(weights > 0)
  cells <- split(read, lapply(columns, `[`, read), drop = TRUE)
  rowSums(vapply(cells, FUN.VALUE = numeric(2L), function(rows) {
    seen <- tapply(weights[rows], list(a[rows], b[rows]), sum, default = 0)
    expected <- outer(rowSums(seen), colSums(seen)) / sum(seen)
    c(sum((seen - expected)^2 / expected), prod(dim(seen) - 1))
  }))
}
