# Whether residuals follow each other from row to row, as they do not if the rows are independent.

# Neighbouring residuals count as correlated from this size, and from so many standard errors.
least_autocorrelation <- c(size = 0.2, errors = 4)

# The look reads no more rows and columns than these, and the residuals of no more nodes.
order_limits <- c(rows = 2000L, columns = 200L, nodes = 8L)

# By name, the nodes whose residuals are clearly like those of the row before, each with that correlation.
# With times, the row before is that of one step earlier.
following_nodes <- function(fit, most = order_limits[["nodes"]]) {
  data <- fit$data
  pairs <- neighbouring_rows(data)
  least <- max(least_autocorrelation[["size"]], least_autocorrelation[["errors"]] / sqrt(nrow(pairs)))
  if (least >= 1 || isTRUE(fit$independent)) {
    return(numeric())
  }
  rows <- unique(c(pairs))
  pairs[] <- match(pairs, rows)
  nodes <- spread_nodes(fit, order_limits[["columns"]])
  values <- by_appearance(fit, as.matrix(data$x[rows, nodes, drop = FALSE]), nodes)
  own <- neighbour_correlations(values, pairs)
  if (is.null(data$history) && any(own > least / 2)) {
    totals <- sum_rows(data$x[sort(rows), !node_kinds(fit) %in% "categorical", drop = FALSE])
    own[nodes %in% sorted_nodes(fit, nodes, values[order(rows), , drop = FALSE], totals)] <- 0
  }
  nodes <- nodes[utils::head(order(-own), min(sum(own > least / 2), most))]
  if (length(nodes) == 0L) {
    return(numeric())
  }
  residuals <- pearson_residuals(fit, take_rows(data, rows, FALSE), nodes)
  found <- stats::setNames(neighbour_correlations(residuals, pairs), fit$nodes$node[nodes])
  sort(found[found > least], decreasing = TRUE)
}

# Up to `count` of the nodes that vary from row to row, spread evenly over the order of their names.
spread_nodes <- function(fit, count) {
  is_steady <- fit$nodes$flag == "constant" | fit$nodes$node %in% fit$data$labels |
    fit$groups$trait %||% FALSE
  ranked <- setdiff(order(enc2utf8(fit$nodes$node), method = "radix"), which(is_steady))
  ranked[spaced_positions(length(ranked), count)]
}

# They are 0 where a node was set from outside.
pearson_residuals <- function(fit, data, nodes) {
  finite_or_zero(map_distributions(fit, data, nodes, function(distribution, x, is_set) {
    chances <- distribution$chances
    own <- if (is.null(chances)) standardised_values(distribution, x) else commonest_residuals(chances, x)
    replace(own, is_set, 0)
  }))
}

# The nodes whose residuals would follow each other merely because the table was sorted by some of `nodes`,
# which have these `values`: those nodes and their ancestors. A second key is in order where the first stays
# the same. Two columns of many values that both only rise are no sorting, but trends. If the table was sorted
# by its rows' `totals`, or written out from a table of frequencies, its order says nothing of any node.
sorted_nodes <- function(fit, nodes, values, totals, slack = 0.05) {
  is_ordered <- function(steps) {
    rises <- colSums(steps > 0)
    falls <- colSums(steps < 0)
    pmin(rises, falls) <= slack * (rises + falls) & rises + falls > 0L
  }
  steps <- diff(values)
  is_key <- is_ordered(steps)
  if (sum(is_key & colSums(steps != 0) > nrow(steps) / 4) >= 2L) {
    return(NULL)
  }
  if (mean(rowSums(steps != 0) == 0) > 0.5 || !any(is_key) && is_ordered(cbind(diff(totals)))) {
    return(nodes)
  }
  is_new <- is_key
  while (any(is_new)) {
    steps <- steps[rowSums(steps[, is_new, drop = FALSE] != 0) == 0, , drop = FALSE]
    is_new <- is_ordered(steps) & nrow(steps) >= nrow(values) / 4
    is_key <- is_key | is_new
  }
  from <- match(fit$edges$from, fit$nodes$node)
  reachable(nodes[is_key], lapply(incoming_edges(fit), function(edges) from[edges]))
}

# Pairs of positions in `data`: a row, and the one before it.
neighbouring_rows <- function(data) {
  later <- if (is.null(data$history)) original_rows(data) else seq_len(nrow(data$x))
  earlier <- c(0L, later)[seq_along(later)]
  if (!is.null(data$history)) {
    earlier <- match(data$history$rows[data$before[, 1L]], data$rows, 0L)
  }
  ranked <- if (is.null(data$history)) seq_along(later) else order(data$before[, 1L])
  utils::head(cbind(later, earlier)[ranked[earlier[ranked] > 0L], , drop = FALSE], order_limits[["rows"]])
}

# The rows that are no copies of earlier ones.
original_rows <- function(data) {
  if (is.null(data$originals)) seq_len(nrow(data$x)) else which(!duplicated(data$originals))
}

# Of the ranks in each column, so that a few extremes decide nothing.
neighbour_correlations <- function(values, pairs) {
  vapply(seq_len(ncol(values)), FUN.VALUE = 0, function(column) {
    ranks <- centred_ranks(values[, column])
    finite_or_zero(mean(ranks[pairs[, 1L]] * ranks[pairs[, 2L]]) / mean(ranks^2))
  })
}

# Values that agree to ten digits tie. Counts have few different values, so only those are rounded and sorted.
centred_ranks <- function(values) {
  distinct <- unique(values)
  rounded <- signif(distinct, 10L)
  level <- match(rounded, sort.int(unique(rounded), na.last = TRUE))[match(values, distinct)]
  counts <- tabulate(level)
  (cumsum(counts) - (counts + length(values)) / 2)[level]
}

row_order_lines <- function(fit) {
  found <- following_nodes(fit)
  if (length(found) > 0L) {
    name_line(
      if (fit_lags(fit) == 0L) "Residuals follow the row order, so see `time`: " else "Residuals persist: ",
      sprintf("%s %.2f", names(found), found)
    )
  }
}

warn_if_rows_follow <- function(fit) {
  found <- following_nodes(fit)
  if (length(found) == 0L) {
    return(invisible())
  }
  has_time <- !is.null(fit$data$history)
  warn_tldag(
    c(
      "The residuals of {.val {some(names(found))}} {if (has_time) 'persist' else 'follow the row order'}:
       neighbours have a correlation of up to {round(found[[1L]], 2)}.",
      x = "Rows that are not independent make unrelated columns look linked.",
      x = if (!has_time && fit$method == "refined") "An edge between two such nodes needed more evidence.",
      i = if (has_time) {
        "Try more {.arg lags}, or a trend or season among the {.arg covariates}."
      } else {
        "If the rows are in order of time, pass {.arg time}. If they come by subject or site, pass
         {.arg groups}. If they were only sorted, shuffle them."
      }
    ),
    "row_order",
    nodes = names(found), autocorrelation = found
  )
}
