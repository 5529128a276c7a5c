# Rows that tell less than their number. Where residuals drift slowly or come in bursts, any other slow series
# seems to predict them, and the likelihood overstates the evidence for every edge by a common factor. A few
# very heavy rows do the same. Survey statisticians call that factor the design effect, and a fit holds it as
# its `persistence`.

# The rows are cut into so many stretches of time, and no more nodes than these are read.
persistence_limits <- c(stretches = 10L, nodes = 40L)

# A smaller factor is taken for 1, as is one within so many standard errors of that.
least_persistence <- c(size = 1.25, errors = 4)

# The design effect of rows in time. A residual times another node's past is the score of a lagged edge, and
# this is the variance of its sums over stretches of time, against what independent rows would give.
serial_design_effect <- function(fit) {
  data <- completed_data(fit)
  nodes <- spread_nodes(fit, data, persistence_limits[["nodes"]])
  stretches <- persistence_limits[["stretches"]]
  # Of a table in blocks these are only the rows that the fit keeps.
  rows <- nrow(data$x)
  if (length(nodes) < 2L || rows < 5L * stretches) {
    return(1)
  }
  root <- sqrt(data$weights %||% 1)
  standard <- function(values) finite_or_zero(scale(values))
  residuals <- standard(root * pearson_residuals(fit, data, nodes))
  past <- standard(apply(by_appearance(fit, as.matrix(data$past[, nodes, drop = FALSE]), nodes), 2L, rank))
  stretch <- ceiling(rank(data$before[, 1L], ties.method = "first") * stretches / rows)
  squares <- Reduce(`+`, lapply(split(seq_len(rows), stretch), function(at) {
    crossprod(residuals[at, , drop = FALSE], past[at, , drop = FALSE])^2
  }))
  squares <- squares[row(squares) != col(squares)]
  factor <- mean(squares) / rows
  error <- sqrt(2 / stretches / length(squares))
  least <- max(least_persistence[["size"]], 1 + least_persistence[["errors"]] * error)
  most <- effective_rows(data) / (5 * stretches + coded_columns(data))
  max(min(max(factor * (factor > least), burst_design_effect(residuals)), most), 1)
}

# The same for edges within one time, whose score is the product of two standardised `residuals`. Its variance
# grows if many nodes are unsteady at once. An extreme is drawn in, as a law with long tails does in its
# score.
burst_design_effect <- function(residuals, most = 4) {
  residuals <- finite_or_zero(scale(pmin(pmax(residuals, -most), most)))
  products <- (rowSums(residuals^2)^2 - rowSums(residuals^4)) / (ncol(residuals) * (ncol(residuals) - 1))
  least <- max(least_persistence[["size"]], 1 + 2 * stats::sd(products) / sqrt(length(products)))
  if (mean(products) > least) mean(products) else 1
}

# Whether two nodes or more remember their past for longer than the root of the number of rows. A likelihood
# ratio between such series is no longer chi-squared (Dickey and Fuller, 1979).
has_slow_series <- function(fit) {
  data <- completed_data(fit)
  memory <- vapply(spread_nodes(fit, data, persistence_limits[["nodes"]]), FUN.VALUE = 0, function(node) {
    values <- by_appearance(fit, cbind(c(data$x[, node], data$past[, node])), node)
    ranks <- lapply(split(values, rep(1:2, each = nrow(data$x))), function(values) scale(rank(values)))
    2 / mean((ranks[[1L]] - ranks[[2L]])^2)
  })
  sum(memory > sqrt(fit$n), na.rm = TRUE) >= 2L
}

# Up to `count` of the nodes that vary from row to row, spread evenly over the order of their names. One that
# changes less than once in a stretch says nothing of the others.
spread_nodes <- function(fit, data, count) {
  differs <- data$x != data$past[, seq_len(ncol(data$x)), drop = FALSE]
  changes <- (if (isS4(differs)) Matrix::colSums else colSums)(differs, na.rm = TRUE)
  is_steady <- changes < persistence_limits[["stretches"]] | fit$nodes$flag == "constant" |
    fit$nodes$node %in% data$labels | fit$groups$trait %||% FALSE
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

# The effective number of rows gives a weighted sum its variance, but not its tails: where a few rows carry
# much of it, they agree by chance too often. This is the Cornish-Fisher factor for the product of two normal
# residuals, whose excess kurtosis is 6, at the size that an edge must reach.
heavy_row_design_effect <- function(data) {
  if (!isTRUE(data$has_sampling_weights)) {
    return(1)
  }
  heaviness <- sum(data$weights^4) / sum(data$weights^2)^2 - 1 / length(data$weights)
  needed <- 2 * ebic_charge(effective_rows(data), ncol(data$x), 1)
  most <- effective_rows(data) / rows_needed(coded_columns(data))
  factor <- min(1 + 6 * heaviness * (needed - 3) / 12, most)
  if (factor > 1.05) factor else 1
}

# `problem` with each row counting for less by the factor `persistence`.
discounted <- function(problem, persistence) {
  if (persistence != 1) {
    problem$data$weights <- (problem$data$weights %||% rep(1, nrow(problem$data$x))) / persistence
  }
  problem
}

# The `fit` of discounted(problem, persistence), with the likelihoods and scores of rows at their full weight.
at_full_weight <- function(fit, problem, persistence) {
  if (persistence == 1) {
    return(fit)
  }
  weights <- problem$data$weights
  # Of a table in blocks the fit keeps some rows, with weights of their own.
  fit$data["weights"] <- list(if (is.null(problem$data$blocks)) weights else fit$data$weights * persistence)
  fit$nodes$log_likelihood <- fit$nodes$log_likelihood * persistence
  fit[c("score", "start_score")] <- lapply(fit[c("score", "start_score")], `*`, persistence)
  fit$persistence <- persistence
  fit
}

persistence_lines <- function(fit) {
  c(
    persistent = if (!is.null(fit$persistence)) {
      sprintf(
        if (is.null(fit$data$history)) {
          "A few rows carry much of the weight, so an edge needs %s times the evidence."
        } else {
          "The rows are dependent beyond the lags, or come in bursts, so %s rows count as one."
        },
        short_number(fit$persistence, 2L)
      )
    }
  )
}
