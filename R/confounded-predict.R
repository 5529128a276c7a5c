# What a node's partners say of the hidden cause that they share with it, and so of its value.

# The nodes that pairs join `node` to, apart from those below it, whose surprises depend on its own value.
telling_partners <- function(fit, graph, node) {
  has_score <- !fit$nodes$node %in% c(names(fit$logits), colnames(fit$data$trials))
  if (length(graph$partners[[node]]) > 0L && !has_logits(fit, node)) {
    among <- setdiff(which(has_score), reachable(node, graph$children))
    setdiff(district(graph, node, c(node, among)), node)
  }
}

# The partners of some `nodes` that are among the `columns` of a table, with all their parents.
readable_partners <- function(fit, nodes, columns) {
  if (nrow(fit$confounded) == 0L) {
    return(integer())
  }
  graph <- mixed_graph(fit)
  partners <- unique(unlist(lapply(nodes, telling_partners, fit = fit, graph = graph)))
  names <- fit$nodes$node
  is_readable <- function(node) all(c(names[node], fit$edges$from[fit$edges$to == names[node]]) %in% columns)
  Filter(is_readable, partners)
}

# `data` in which the linear predictor of each of some `nodes` is shifted by its regression, in the fit's own
# rows, on the normal scores of those of its partners that are `known`.
with_partner_shifts <- function(fit, data, nodes, known = seq_len(nrow(fit$nodes))) {
  if (nrow(fit$confounded) == 0L || length(known) == 0L) {
    return(data)
  }
  graph <- mixed_graph(fit)
  given <- data
  for (node in nodes) {
    partners <- intersect(telling_partners(fit, graph, node), known)
    if (length(partners) == 0L) next
    shifts <- partner_terms(fit, given, partners) %*% partner_slopes(fit, node, partners)
    data <- with_shift(data, fit, node, shifts)
  }
  data
}

with_shift <- function(data, fit, node, shifts) {
  data$shifts <- data$shifts %||% matrix(0, nrow(data$x), nrow(fit$nodes))
  data$shifts[, node] <- data$shifts[, node] + shifts
  data
}

# A column of ones, and for each partner its normal score: 0 where it or a parent is missing, or it was set.
partner_terms <- function(fit, data, partners) {
  scores <- lapply(score_bounds(fit, data, partners, own = FALSE), function(bounds) {
    finite_or_zero(pmin(pmax(stats::qnorm(rowMeans(stats::pnorm(bounds))), -5), 5))
  })
  cbind(1, do.call(cbind, scores))
}

partner_slopes <- function(fit, node, partners) {
  data <- spaced_rows(fit$data, c(node, partners), copula_rows)
  terms <- partner_terms(fit, data, partners)
  slopes <- numeric(ncol(terms))
  # A shift multiplies an additive node's baseline, so that regression is linear only near its present slopes.
  for (pass in seq_len(if (fit$nodes$link[node] == "additive") 4L else 1L)) {
    fit$data <- with_shift(data, fit, node, terms %*% slopes)
    model <- local_values(fit, node, incoming_edges(fit)[[node]])
    model[c("design", "predictor", "edge", "group")] <-
      list(terms * model$design[, 1L], rep(1L, ncol(terms)), rep(NA, ncol(terms)), NULL)
    slopes <- slopes + finite_or_zero(local_best(model, centres = FALSE)$step)
  }
  slopes
}
