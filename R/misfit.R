# How far a table is from its fitted model, read from the residuals.
#
# The core's smooth tests give each node a chi-squared statistic. Half of its excess over the degrees of
# freedom is about the log-likelihood that the node's model leaves unexplained.

# The tests read as many rows as make up the cells, within these bounds, and no more than so many nodes.
tested_cells <- 30000L
tested_rows <- c(200L, 2000L)
most_tested_nodes <- 100L

# The most parents of one node that are tested.
tested_parents <- 4L

# For each node, the `statistic` of its tests, its degrees of `freedom`, and the `rows` that were read.
measure_misfit <- function(fit) {
  tests <- list2DF(list(node = fit$nodes$node))
  tests[c("statistic", "freedom", "rows")] <- list(0, 0, 0)
  # The clearest parents come first. Rounding keeps the order of the rows from breaking their ties.
  strength <- signif(abs(fit$edges$estimate / fit$edges$std_error), 4L)
  fit$edges <- fit$edges[order(-strength, enc2utf8(parent_names(fit$edges)), method = "radix"), ]
  nodes <- if (fit$method != "given") tested_nodes(fit)
  if (length(nodes) == 0L) {
    return(tests)
  }
  rows <- min(max(tested_cells %/% length(nodes), tested_rows[1L]), tested_rows[2L])
  data <- spaced_rows(completed_data(fit), nodes, rows)
  found <- if (fit$measurement == "sampled") {
    sampled_misfit(fit, data, nodes)
  } else {
    Map(node_statistic, nodes, incoming_edges(fit)[nodes], MoreArgs = list(fit = fit, data = data))
  }
  tests[nodes, c("statistic", "freedom")] <- matrix(unlist(found), ncol = 2L, byrow = TRUE)
  tests$rows[nodes] <- effective_rows(data)
  tests
}

# The ends of edges, from the roots down. Where they are many, some are taken evenly from the order of their
# names, with their ancestors. A histogram without parents fits by construction.
tested_nodes <- function(fit) {
  names <- fit$nodes$node
  is_free <- fit$nodes$family %in% c("freeform", label_families) & !names %in% fit$edges$to
  is_end <- names %in% c(fit$edges$from, fit$edges$to) & !is_free
  by_name <- order(enc2utf8(names), method = "radix")
  nodes <- chosen <- by_name[is_end[by_name]]
  while (length(nodes) > most_tested_nodes && length(chosen) > 0L) {
    chosen <- chosen[seq_along(chosen) %% 2L == 0L]
    nodes <- by_name[is_end[by_name] & !is.na(edge_distances(fit, chosen, "to", "from"))[by_name]]
  }
  nodes[order(fit$nodes$layer[nodes])]
}

# A row's levels are only guessed at, so each count is compared with what the earlier counts predict of it.
sampled_misfit <- function(fit, data, nodes) {
  data$factors <- NULL
  spec <- c(level_equations(fit, nodes), level_rows(fit, data, nodes))
  spec[c("starts", "misfit", "threads")] <- list(seq_len(nrow(data$x) + 1L), TRUE, 1L)
  unwrap(rust_reads_likelihood(spec))
}

# At most so many `rows`. They are spaced evenly in the order of their values in the first of some `columns`,
# so the order in which they came changes nothing.
spaced_rows <- function(data, columns, rows) {
  if (effective_rows(data) <= rows) {
    return(data)
  }
  keys <- as.data.frame(as.matrix(data$x[, utils::head(columns, 30L), drop = FALSE]))
  ranked <- do.call(order, c(unname(keys), method = "radix"))
  weights <- data$weights[ranked] %||% rep(1, length(ranked))
  rows <- ranked[repeated_rows(list(weights = weights), rows)]
  data["weights"] <- list(NULL)
  take_rows(data, rows, summarise = FALSE)
}

# The statistic of one node's tests, and its degrees of freedom.
node_statistic <- function(node, edges, fit, data) {
  tests <- list(
    weights = row_weights(data),
    is_category = fit$edges$transform[utils::head(edges, tested_parents)] == "category",
    counted = counts_in_row(fit, node, data, data$rows %in% fit$data$rows[duplicated(fit$data$groups)])
  )
  parents <- parent_values(fit, data, edges)
  values <- node_values(data, node)
  if (has_logits(fit, node)) {
    return(category_statistic(label_chances(fit, node, parents, edges, data), values, parents, tests))
  }
  spec <- c(node_spec(fit, node, edges, data), tests)
  unwrap(rust_misfit(spec, as.double(parents), values), fit$nodes$node[node])
}

# Being in one category or not is tested as a yes or no. Each category counts by the share of the others, as
# in Pearson's statistic.
category_statistic <- function(chances, codes, parents, tests) {
  count <- ncol(parents)
  model <- list(
    nodes = data.frame(
      node = "", family = "binomial", link = "logit", trials = 1, intercept = 0, link_intercept = 0,
      zero_intercept = NA
    ),
    edges = data.frame(estimate = numeric(count), zero_estimate = NA, transform = "identity", scale = NA)
  )
  shares <- rowsum(tests$weights / sum(tests$weights), codes)
  found <- lapply(as.numeric(rownames(shares)), function(code) {
    logits <- stats::qlogis(pmin(pmax(chances[, code + 1], 1e-12), 1 - 1e-12))
    spec <- c(node_spec(model, 1L, seq_len(count), list(x = parents, shifts = cbind(logits))), tests)
    unwrap(rust_misfit(spec, as.double(parents), as.double(codes == code)))
  })
  drop(do.call(cbind, found) %*% (1 - shares))
}
