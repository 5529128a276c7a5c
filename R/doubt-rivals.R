# The average over whole graphs: the chosen one, the search's other local optima, and the graphs beside other
# numbers of hidden causes.

# The weight of the `chosen` graph, and the `pairs` that a rival joins. Each has the weights of the rivals
# `joining` it and of those that point it `backward`, and the `probability` that it has from them.
weigh_rivals <- function(fit, tests) {
  rivals <- fit[["rivals"]]
  if (NROW(rivals) == 0L) {
    return(NULL)
  }
  names <- fit$nodes$node
  own <- named_arrow_keys(fit, fit$edges)
  arrows <- arrow_keys(fit, rivals)
  gains <- replace(rivals$gain, is.na(rivals$gain), 0)
  own_gains <- finite_or_zero((fit$edges$estimate / fit$edges$std_error)^2 / 2)
  weigh <- function(rows) {
    added <- rows[!arrows[rows] %in% own]
    is_dropped <- !own %in% arrows[rows]
    children <- unique(c(rivals$to[added], match(fit$edges$to[is_dropped], names)))
    exp(-rivals$loss[rows[1L]] / loss_unit(tests[children, ], c(gains[added], own_gains[is_dropped])))
  }
  weights <- vapply(split(seq_along(arrows), rivals$graph), weigh, 0)
  total <- 1 + sum(weights)
  weight <- weights[as.character(rivals$graph)] / total
  named <- list(from = names[rivals$from], to = names[rivals$to])
  probability <- edge_probability(fit, named, gains = gains)
  sums <- rowsum(cbind(weight, weight * (arrows < 0), weight * probability), abs(arrows), reorder = FALSE)
  first <- !duplicated(abs(arrows))
  list(
    chosen = 1 / total,
    pairs = data.frame(
      rivals[first, c("from", "to", "loss")], lag = edge_lags(rivals)[first], key = abs(arrows[first]),
      joining = sums[, 1L], backward = sums[, 2L], probability = sums[, 3L]
    )
  )
}

# The unit of the loss between two graphs, from the `tests` of the nodes and the `gains` of the edges in which
# they differ. It is what those nodes leave unexplained, which partly cancels where their models hold. But
# from one table to the next the loss varies by no more than the gains do.
loss_unit <- function(tests, gains) {
  misfit <- sqrt(sum((tests$trust * tests$slack)^2)) + sum((1 - tests$trust) * tests$unexplained)
  1 + min(misfit, sqrt(2 * sum(gains)))
}

# A number for each of some `pairs` of positions at its lag, which is negative if the arrow runs against the
# order of the columns.
arrow_keys <- function(fit, pairs) {
  count <- as.double(nrow(fit$nodes))
  from <- pairs$from + count * edge_lags(pairs)
  ifelse(from < pairs$to, 1, -1) * (count * pmax(from, pairs$to) + pmin(from, pairs$to))
}

named_arrow_keys <- function(fit, pairs) {
  pairs[c("from", "to")] <- lapply(pairs[c("from", "to")], match, fit$nodes$node)
  arrow_keys(fit, pairs)
}

# For each edge, the share of all graphs that join its ends (`joined`), and of those that point it `this_way`.
rival_shares <- function(fit, weighed) {
  if (is.null(weighed)) {
    return(list(joined = 1, this_way = 1))
  }
  keys <- named_arrow_keys(fit, fit$edges)
  pairs <- weighed$pairs[match(abs(keys), weighed$pairs$key), ]
  joining <- finite_or_zero(pairs$joining)
  agreeing <- ifelse(keys < 0, finite_or_zero(pairs$backward), joining - finite_or_zero(pairs$backward))
  list(joined = weighed$chosen + joining, this_way = (weighed$chosen + agreeing) / (weighed$chosen + joining))
}

# The fit's near misses, with the pairs that only rivals join, and the `support` that each has from them. A
# rival has no hidden pairs, so its edges into a node with one are stand-ins.
with_support <- function(fit, weighed) {
  misses <- fit[["misses"]]
  if (is.null(weighed)) {
    return(misses)
  }
  keys <- function(pairs) abs(arrow_keys(fit, pairs))
  joined <- abs(c(named_arrow_keys(fit, fit$edges), named_arrow_keys(fit, fit$confounded)))
  pairs <- weighed$pairs
  pairs <- pairs[!pairs$key %in% joined & !fit$nodes$node[pairs$to] %in% fit$confounded$to, ]
  columns <- intersect(names(misses), names(pairs))
  misses <- rbind(misses[columns], pairs[!pairs$key %in% keys(misses), columns], make.row.names = FALSE)
  support <- finite_or_zero(pairs$probability[match(keys(misses), pairs$key)])
  misses$probability <- pmax(missed_probability(fit, misses), support)
  misses
}
