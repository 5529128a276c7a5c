# How far a table is from its fitted model, read from the residuals.
#
# If a node's model is right, its distribution function at the observed value is uniform, whatever the
# parents. So Legendre polynomials of it have mean 0, alone and times polynomials of a parent's rank. Each
# such mean gives a squared z, whose excess over 1, per row, measures misfit in units that do not grow with
# the table.

# The tests read no more rows than the first, and as many nodes as make up the cells of the second.
tested_rows <- 2000L
tested_cells <- 16000L

# The most parents of one node that are tested.
tested_parents <- 4L

no_misfit <- list(misfit = 0, error = 0, rows = 0)

# The `misfit`, which is the mean excess per row over all tests, with its standard `error`, and the table's
# `rows`.
measure_misfit <- function(fit) {
  # A row's levels are only guessed at, so their residuals would misfit under the right model too.
  if (fit$measurement == "sampled") {
    return(no_misfit)
  }
  data <- completed_data(fit)
  all_rows <- effective_rows(data)
  rows <- min(all_rows, tested_rows)
  nodes <- tested_nodes(fit, max(8L, tested_cells %/% rows))
  incoming <- lapply(incoming_edges(fit)[nodes], function(edges) {
    edges[order(enc2utf8(fit$edges$from[edges]), method = "radix")]
  })
  data <- spaced_rows(data, c(nodes, match(fit$edges$from[unlist(incoming)], fit$nodes$node)))
  squares <- unlist(Map(node_squares, nodes, incoming, MoreArgs = list(fit = fit, data = data)))
  squares <- squares[is.finite(squares)]
  tests <- max(length(squares), 1L)
  list(misfit = max(sum(squares - 1), 0) / tests / rows, error = sqrt(2 / tests) / rows, rows = all_rows)
}

# Up to `count` nodes, those with parents first, spread evenly over the order of their names. A free-form root
# fits by construction.
tested_nodes <- function(fit, count) {
  nodes <- order(enc2utf8(fit$nodes$node), method = "radix")
  nodes <- nodes[fit$nodes$flag[nodes] != "constant"]
  has_parents <- fit$nodes$node[nodes] %in% fit$edges$to
  spread <- function(nodes, count) nodes[unique(ceiling(seq_len(count) * length(nodes) / count))]
  children <- spread(nodes[has_parents], count)
  c(children, spread(nodes[!has_parents & fit$nodes$family[nodes] != "freeform"], count - length(children)))
}

# At most `tested_rows` rows. They are spaced evenly in the order of their values in `columns`, so the order
# in which they came changes nothing.
spaced_rows <- function(data, columns) {
  if (effective_rows(data) <= tested_rows) {
    return(data)
  }
  ranked <- do.call(order, c(lapply(unique(columns), node_values, data = data), method = "radix"))
  weights <- data$weights[ranked] %||% rep(1, length(ranked))
  rows <- ranked[repeated_rows(list(weights = weights), tested_rows)]
  data["weights"] <- list(NULL)
  take_rows(data, rows, summarise = FALSE)
}

# The squared z of each test of one node.
node_squares <- function(node, edges, fit, data) {
  distribution <- fitted_distribution(fit, node, data, edges)
  x <- node_values(data, node)
  cell <- recorded_cell(distribution, x)
  upper <- distribution$cdf(cell$upper)
  lower <- if (identical(cell$lower, cell$upper)) upper else distribution$cdf(cell$lower)
  weights <- (data$weights %||% 1) * if (is.null(data$targets)) 1 else data$targets[, node] == 0
  # A 0/1 value says only one thing about its distribution.
  shape <- mean_legendre(lower, upper)[, seq_len(if (fit$nodes$trials[node] %in% 1) 1L else 4L), drop = FALSE]
  parents <- parent_values(fit, data, utils::head(edges, tested_parents))
  products <- lapply(seq_len(ncol(parents)), function(at) {
    ranks <- rank_polynomials(parents[, at], data$weights)
    lapply(seq_len(min(ncol(shape), 3L)), function(degree) shape[, degree] * ranks)
  })
  terms <- do.call(cbind, c(list(shape), unlist(products, recursive = FALSE)))
  colSums(weights * terms)^2 / colSums(weights * terms^2)
}

# The means of the first four Legendre polynomials over intervals within 0 and 1: for a count, the step of its
# distribution function.
mean_legendre <- function(lower, upper) {
  u <- lower + upper - 1
  spread <- (upper - lower)^2
  cbind(
    u, 3 * u^2 + spread - 1, u * (5 * (u^2 + spread) - 3),
    35 * (u^4 + 2 * u^2 * spread + spread^2 / 5) - 30 * u^2 - 10 * spread + 3
  )
}

# Up to three orthogonal polynomials of the ranks of `values`.
rank_polynomials <- function(values, weights) {
  level <- match(values, sort(unique(values)))
  mass <- proportions(if (is.null(weights)) tabulate(level) else rowsum(weights, level)[, 1L])
  powers <- outer(2 * cumsum(mass) - mass - 1, seq(0L, min(3L, length(mass) - 1L)), `^`)
  (qr.Q(qr(sqrt(mass) * powers)) / sqrt(mass))[level, -1L, drop = FALSE]
}
