#' Errors and intervals of a fit's coefficients
#'
#' The covariance and the Wald intervals of all that [coef()][tldag-methods] gives: intercepts, edges,
#' covariates and the coefficients of extra zeros.
#'
#' Each node's covariance comes from the curvature of its own log-likelihood, and agrees with the edges'
#' `std_error`. It is wider where a named family was too narrow, cells were unseen or counts were sampled.
#' Estimates of different nodes are uncorrelated. An estimated standard deviation or shape gives t intervals,
#' which for a normal node are those of [lm()].
#'
#' **The graph is taken as given,** so the intervals ignore that edges were selected, and that their
#' directions may be wrong. Hidden causes are taken at their scores, so there the intervals are somewhat too
#' narrow.
#'
#' @param object A fit from [tldag()] or [tldag_fit()].
#' @param parm The names or positions of the coefficients wanted; by default all.
#' @param level The confidence level.
#' @param node The names of the nodes wanted; by default all.
#' @param ... Not used.
#' @return A matrix with a row per coefficient, named as in `"sales:visits"` for the effect of `visits` on
#'   `sales`. With one `node`, the names are those of `coef(object, node)`. Those of a categorical node
#'   start with the level, as in `"virginica:(Intercept)"`.
#' @seealso [tldag_effect()] for intervals of total effects.
#' @examples
#' roads <- as.data.frame(Seatbelts)
#' graph <- data.frame(from = "drivers", to = "front")
#' fit <- tldag_fit(roads[c("drivers", "front")], graph, "negbin", covariates = roads["law"])
#' confint(fit)
#' vcov(fit, node = "front")
#' @exportS3Method stats::confint
confint.tldag <- function(object, parm, level = 0.95, ..., node = NULL) {
  object <- check_fit(object)
  check_no_dots(...)
  level <- check_number(level, 0, 1, open = TRUE)
  incoming <- incoming_edges(object)
  nodes <- coefficient_nodes(object, node)
  estimates <- lapply(nodes, function(node) node_coefficients(object, node, incoming[[node]]))
  names <- coefficient_names(object, node, estimates)
  wanted <- if (missing(parm)) seq_along(names) else match_coefficients(parm, names)
  owner <- rep(seq_along(nodes), lengths(estimates))
  reach <- numeric(length(names))
  object <- with_levels_read(object, length(unique(owner[wanted])))
  for (at in unique(owner[wanted])) {
    edges <- incoming[[nodes[at]]]
    reach[owner == at] <- interval_reach(object, nodes[at], edges, level) *
      coefficient_errors(object, nodes[at], edges)
  }
  bounds <- as.double(unlist(estimates)) + outer(reach, c(-1, 1))
  dimnames(bounds) <- list(names, paste(short_number(50 + c(-50, 50) * level, 6L), "%"))
  bounds[wanted, , drop = FALSE]
}

#' @rdname confint.tldag
#' @exportS3Method stats::vcov
vcov.tldag <- function(object, ..., node = NULL) {
  object <- check_fit(object)
  check_no_dots(...)
  incoming <- incoming_edges(object)
  nodes <- coefficient_nodes(object, node)
  estimates <- lapply(nodes, function(node) node_coefficients(object, node, incoming[[node]]))
  names <- coefficient_names(object, node, estimates)
  check_memory(8 * length(names)^2, "The covariance of all nodes' coefficients")
  covariance <- matrix(0, length(names), length(names), dimnames = list(names, names))
  owner <- rep(nodes, lengths(estimates))
  object <- with_levels_read(object, length(nodes))
  for (each in nodes) {
    covariance[owner == each, owner == each] <- coefficient_covariance(object, each, incoming[[each]])
  }
  covariance
}

# A matrix whose tcrossprod() is the covariance of a node's coefficients, in the order and on the scale of
# coef(). With an absorbed factor it is sparse, and has a further column for each level's own error.
coefficient_root <- function(fit, node, edges) {
  root <- root_with_intercept(fit, node, edges)
  if (is.na(node_kinds(fit, node)) || has_logits(fit, node)) root else root[-1L, , drop = FALSE]
}

root_with_intercept <- function(fit, node, edges) {
  found <- node_covariance(with_kept_bends(fit, node), node, edges)
  root <- found$root[order(found$place, na.last = NA), , drop = FALSE]
  if (is_plain_histogram(fit, node)) {
    # In a fit of format 2 covariates have no effect on a histogram, and so no error.
    return(rbind(root, matrix(0, NROW(fit$covariate_effects), 1L)))
  }
  count <- absorbed_levels(fit)
  if (count > 0L) {
    own <- found$levels$own %||% numeric(count + 1L)
    passed_on <- found$levels$passed_on %||% root[rep(1L, count + 1L), , drop = FALSE]
    levels <- cbind(passed_on, Matrix::sparseMatrix(seq_along(own), seq_along(own), x = own))
    others <- cbind(root, Matrix::sparseMatrix(integer(), integer(), x = 0, dims = c(nrow(root), count + 1L)))
    before <- seq_len(1L + length(edge_terms(fit, edges)$of) + NROW(fit$covariate_effects) - count)
    root <- rbind(
      levels[1L, , drop = FALSE], others[before[-1L], , drop = FALSE],
      levels[-1L, , drop = FALSE] - levels[rep(1L, count), , drop = FALSE], others[-before, , drop = FALSE]
    )
  }
  if (has_baseline(fit$nodes$link[node])) {
    root[1L, ] <- root[1L, ] * fit$nodes$intercept[node]
  }
  root
}

coefficient_covariance <- function(fit, node, edges) {
  root <- coefficient_root(fit, node, edges)
  covariance <- if (is.matrix(root)) tcrossprod(root) else as.matrix(Matrix::tcrossprod(root))
  diag(covariance)[unidentified_terms(fit, node, edges)] <- Inf
  covariance
}

coefficient_errors <- function(fit, node, edges) {
  replace(sqrt(sum_rows(coefficient_root(fit, node, edges)^2)), unidentified_terms(fit, node, edges), Inf)
}

coefficient_nodes <- function(fit, node) {
  if (!is.null(node) && length(node) == 0L) {
    stop_argument("node", "one or more names of nodes", node)
  }
  if (is.null(node)) seq_len(nrow(fit$nodes)) else unique(match_nodes(node, fit$nodes$node))
}

coefficient_names <- function(fit, node, estimates) {
  terms <- unlist(lapply(estimates, names))
  owners <- rep(fit$nodes$node[coefficient_nodes(fit, node)], lengths(estimates))
  if (length(node) == 1L) terms else paste(owners, terms, sep = ":", recycle0 = TRUE)
}

match_coefficients <- function(parm, names) {
  positions <- match(parm, if (is.numeric(parm)) seq_along(names) else names)
  if (anyNA(positions)) {
    stop_tldag(
      c(
        "{.arg parm} has no coefficient {.val {some(parm[is.na(positions)])}}.",
        i = "The coefficients are {.val {some(names)}}."
      ),
      "unknown_name"
    )
  }
  positions
}

# A row for each coded covariate in each node and each of its logits, or NULL if there are none.
covariate_table <- function(fit) {
  effects <- fit$covariate_effects
  if (is.null(effects)) {
    return(NULL)
  }
  incoming <- incoming_edges(fit)
  tables <- lapply(seq_along(incoming), function(node) {
    edges <- incoming[[node]]
    if (has_logits(fit, node)) {
      table <- logit_table(fit, node, edges)
      own <- t(col(table) > ncol(table) - nrow(effects))
      estimates <- node_coefficients(fit, node, edges)[own]
      return(list(names(estimates), estimates, coefficient_errors(fit, node, edges)[own]))
    }
    before <- is.na(node_kinds(fit, node)) + length(edge_terms(fit, edges)$of)
    errors <- reported_covariate_errors(fit, node) %||%
      coefficient_errors(fit, node, edges)[before + seq_len(nrow(effects))]
    list(rownames(effects), effects[, node], errors)
  })
  column <- function(at) unlist(lapply(tables, `[[`, at), use.names = FALSE)
  data.frame(
    node = rep(fit$nodes$node, lengths(lapply(tables, `[[`, 1L))), covariate = column(1L),
    estimate = column(2L), std_error = column(3L)
  )
}
