# Predictions and likelihoods of new rows, with their missing cells and hidden factors integrated out.

# Draws of the holes in a row, for a prediction.
hole_draws <- 200L

# The predictions of this `type`, averaged over what is not known. A missing parent is drawn given its own
# ancestors, so that a node's prediction never rests on its own value.
averaged_predictions <- function(fit, data, nodes, type) {
  edges <- present_edges(fit$edges)
  parents <- unique(match(edges$from[edges$to %in% fit$nodes$node[nodes]], fit$nodes$node))
  holed <- if (ncol(data$x) > 0L) which(missing_by_row(data$x[, parents, drop = FALSE]) > 0L) else integer()
  predictions <- node_predictions(fit, data, nodes, type)
  for (rows in split(holed, seq_along(holed) %/% 200L)) {
    copies <- take_rows(data, rep(rows, each = hole_draws), summarise = FALSE)
    copies$factors <- withr::with_seed(1L, draw_factors(fit, nrow(copies$x)))
    known <- stats::setNames(asplit(as.matrix(copies$x), 2L), fit$nodes$node)
    drawn <- draw_nodes(fit, seq_len(nrow(fit$nodes)), copies, known, seed = 1)
    copies$x <- drawn[, fit$nodes$node, drop = FALSE]
    drawn <- node_predictions(fit, copies, nodes, type)
    predictions[rows, ] <- rowsum(drawn, rep(rows, each = hole_draws)) / hole_draws
  }
  predictions
}

draw_factors <- function(fit, rows) {
  if (!is.null(fit$hidden)) matrix(stats::rnorm(rows * ncol(fit$hidden$scores)), rows)
}

has_unseen <- function(fit, data) {
  anyNA(data$x) || !is.null(fit$hidden) || !is.null(fit$dropout)
}

# A first guess of the table `x`: each missing cell, and each zero that was probably lost, at its mean given
# its parents, or its likeliest category. `sd` is how far off that may be, and 0 for a cell that was seen.
guess_unseen <- function(fit, data) {
  data$x <- as.matrix(data$x)
  sd <- array(0, dim(data$x), dimnames(data$x))
  lost <- unname(fit$dropout) %||% numeric(ncol(data$x))
  is_count <- node_supports(fit) == "count"
  incoming <- incoming_edges(fit)
  doubted <- which(is.na(colSums(data$x)) | lost > 0)
  for (node in doubted[order(fit$nodes$layer[doubted])]) {
    own <- fitted_distribution(fit, node, data, incoming[[node]])
    if (has_logits(fit, node)) {
      rows <- which(is.na(data$x[, node]))
      data$x[rows, node] <- max.col(own$chances, "first")[rows] - 1
      sd[rows, node] <- 1
      next
    }
    zero <- if (isTRUE(own$cell(0)[1L, 1L] < 0)) exp(own$log_density(0)) else 0
    rows <- which(is.na(data$x[, node]) | data$x[, node] == 0 & lost[node] > (1 - lost[node]) * zero)
    data$x[rows, node] <- (if (is_count[node]) round(own$mean) else own$mean)[rows]
    sd[rows, node] <- pmax(sqrt(own$variance[rows]), 1e-300)
  }
  list(x = data$x, sd = sd)
}

# Each node's share of the log-likelihood of new rows, by the core's importance sampling. For the `effects` of
# groups, see grouped_likelihood().
integrated_likelihood <- function(fit, data, effects = NULL) {
  nodes <- seq_len(nrow(fit$nodes))
  past <- past_names(fit$nodes$node, fit_lags(fit))
  by_row <- row_spec(fit, nodes, data, sparing = is.null(effects))
  spec <- c(model_spec(fit, by_row, past), effects, list(
    weights = data$weights, dropout = unname(fit$dropout),
    count = c(node_supports(fit) == "count", logical(length(past))), threads = resolve_threads()
  ))
  unwrap(rust_log_likelihood(with_past(fit, data, data$x), spec))
}

# `x`, which has the rows of `data`, and then the past of each node.
with_past <- function(fit, data, x) {
  past <- past_names(fit$nodes$node, fit_lags(fit))
  if (length(past) > 0L) cbind(as.matrix(x), data$past[, past, drop = FALSE]) else x
}
