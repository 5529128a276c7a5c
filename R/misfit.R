# How far a table is from its fitted model, read from the residuals.
#
# Each of the core's smooth tests of a node gives a squared z. Its excess over 1, per row, measures misfit in
# units that do not grow with the table.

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
    edges[order(fit$edges$transform[edges] == "category", enc2utf8(fit$edges$from[edges]), method = "radix")]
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
  is_free <- fit$nodes$family[nodes] %in% c("freeform", label_families)
  c(children, spread(nodes[!has_parents & !is_free], count - length(children)))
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

# The squared z of each test of one node. Categories have no ranks, so such parents come last and are not
# tested.
node_squares <- function(node, edges, fit, data) {
  tests <- list(
    weights = as.double(data$weights %||% rep(1, nrow(data$x))),
    tested = min(tested_parents, sum(fit$edges$transform[edges] != "category")),
    counted = counts_in_row(fit, node, data, data$rows %in% fit$data$rows[duplicated(fit$data$groups)])
  )
  parents <- parent_values(fit, data, edges)
  values <- node_values(data, node)
  if (has_logits(fit, node)) {
    return(category_squares(label_chances(fit, node, parents, edges, data), values, parents, tests))
  }
  spec <- c(node_spec(fit, node, edges, data), tests)
  unwrap(rust_misfit(spec, as.double(parents), values), fit$nodes$node[node])
}

# Being in one category or not is tested as a yes or no. These are the means over the categories, by their
# shares.
category_squares <- function(chances, codes, parents, tests) {
  count <- ncol(parents)
  model <- list(
    nodes = data.frame(
      node = "", family = "binomial", link = "logit", trials = 1, intercept = 0, link_intercept = 0,
      zero_intercept = NA
    ),
    edges = data.frame(estimate = numeric(count), zero_estimate = NA, transform = "identity", scale = NA)
  )
  shares <- rowsum(tests$weights / sum(tests$weights), codes)
  squares <- lapply(as.numeric(rownames(shares)), function(code) {
    logits <- stats::qlogis(pmin(pmax(chances[, code + 1], 1e-12), 1 - 1e-12))
    spec <- c(node_spec(model, 1L, seq_len(count), list(x = parents, shifts = cbind(logits))), tests)
    unwrap(rust_misfit(spec, as.double(parents), as.double(codes == code)))
  })
  drop(do.call(cbind, squares) %*% shares)
}
