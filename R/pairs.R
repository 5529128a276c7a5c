#' Rank the pairs of nodes, joined or not
#'
#' Lists the edges of a fit together with its near misses, for a precision-recall curve or to choose what to
#' test next.
#'
#' The search weighs a pair if the residuals of one node correlate with the other, or if the two are near each
#' other in the graph; with up to 24 nodes it weighs them all. Among more series, regressions on the past add
#' further pairs. A pair that is not listed ranks below these. A fit that was given its graph, or saved before
#' near misses were recorded, lists only its edges.
#'
#' @param fit A fit from [tldag()].
#' @return A data frame with a row for each pair, likeliest first:
#' * `from`, `to`: the nodes, in the direction that scores best.
#' * `lag`: how many steps earlier `from` acts. Each lag of a pair has its own row, and so has each direction
#'   of two nodes that act on each other.
#' * `edge`: whether the graph has an edge between them.
#' * `margin`: the score of the best graph found that joins them, less that of the best that does not.
#' * `probability`: that they are joined.
#' * `direction_probability`, `confounding_probability`, `settled`: as in [as.data.frame.tldag()]. A pair
#'   without an edge has no direction, and is not settled.
#' @export
#' @examples
#' set.seed(1)
#' simulation <- simulate_qvf(random_dag(8), n = 100)
#' head(tldag_pairs(tldag(simulation$x)), 15)
tldag_pairs <- function(fit) {
  fit <- with_feedback_edges(check_fit(fit))
  edges <- fit$edges
  joined <- data.frame(
    edges[c("from", "to")], lag = edge_lags(edges), edge = rep(TRUE, nrow(edges)), margin = edge_margins(fit),
    edges[setdiff(doubt_columns, "basis")]
  )
  pairs <- rbind(joined, confounded_pairs(fit), near_misses(fit))
  `rownames<-`(pairs[order(-pairs$probability, -pairs$margin), ], NULL)
}

confounded_pairs <- function(fit) {
  pairs <- fit$confounded
  if (nrow(pairs) > 0L) {
    probability <- edge_probability(fit, pairs, pairs$edge_margin)
    data.frame(
      pairs[c("from", "to")], lag = 0L, edge = FALSE, margin = pairs$edge_margin, probability,
      direction_probability = NA_real_, confounding_probability = pairs$probability / probability,
      settled = FALSE
    )
  }
}

# Each pair that was weighed and left out, in its better direction.
near_misses <- function(fit) {
  misses <- fit[["misses"]]
  if (NROW(misses) == 0L) {
    return(NULL)
  }
  names <- fit$nodes$node
  misses <- misses[order(misses$loss, enc2utf8(names[misses$from]), method = "radix"), ]
  misses <- misses[!duplicated(abs(arrow_keys(fit, misses))), ]
  pairs <- data.frame(
    from = names[misses$from], to = names[misses$to], lag = edge_lags(misses), edge = FALSE,
    margin = pmin(-misses$loss, 0)
  )
  confounding <- with_lasting_cause(fit, (pairs$lag == 0L) * (fit$doubt$confounding %||% NA_real_), 0)
  data.frame(
    pairs, probability = misses[["probability"]] %||% missed_probability(fit, misses),
    direction_probability = NA_real_, confounding_probability = confounding, settled = FALSE
  )
}

# That the nodes of some `misses` are joined, by their own losses.
missed_probability <- function(fit, misses) {
  names <- fit$nodes$node
  edge_probability(fit, list(from = names[misses$from], to = names[misses$to]), pmin(-misses$loss, 0))
}

# The `probability` that `from` acts directly on `to`, at this `lag` or at any.
arrow_probabilities <- function(fit, lag = NULL) {
  pairs <- tldag_pairs(fit)
  pairs <- pairs[pairs$lag %in% (lag %||% pairs$lag), ]
  direction <- ifelse(pairs$edge, pairs$direction_probability, missed_directions(fit, pairs))
  direction[!pairs$edge & are_one_way(fit, pairs)] <- 1
  from <- c(pairs$from, pairs$to)
  to <- c(pairs$to, pairs$from)
  keys <- named_edge_keys(from, to, fit$nodes$node)
  direct <- pairs$probability * (1 - finite_or_zero(pairs$confounding_probability))
  none <- rowsum(log1p(-direct * c(direction, 1 - direction)), keys, reorder = FALSE)
  data.frame(from = from[!duplicated(keys)], to = to[!duplicated(keys)], probability = -expm1(none[, 1L]))
}

# The `pairs` that knowledge does not allow to point the other way.
are_one_way <- function(fit, pairs) {
  from <- match(pairs$from, fit$nodes$node)
  to <- match(pairs$to, fit$nodes$node)
  plan <- fit$plan
  is_later <- plan$tier[from] > 0L & plan$tier[to] > plan$tier[from]
  is_later | has_edges(plan$forbidden, cbind(to, from)) | to %in% which(plan$may_be_parent == FALSE)
}
