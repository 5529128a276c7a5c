# The average over whole graphs: those in other `orders` of the nodes, which the core walks through, and the
# `rivals`, which are the best beside other numbers of hidden causes.

# `fit` with that average as the `probability` of its edges and near misses, from what their margins give. The
# edges' `direction_probability` gives way to the rivals that point them the other way.
with_averaged_graphs <- function(fit) {
  seen <- list(orders = fit[["orders"]], rivals = weighed_rivals(fit))
  seen <- lapply(Filter(NROW, seen), function(rows) {
    named <- list(from = fit$nodes$node[rows$from], to = fit$nodes$node[rows$to])
    cbind(rows, key = arrow_keys(fit, rows), probability = edge_probability(fit, named, gains = rows$gain))
  })
  fit[c("orders", "rivals")] <- NULL
  if (length(seen) == 0L) {
    return(fit)
  }
  chosen <- 1 - sum(seen$rivals$share[!duplicated(seen$rivals$graph)])
  # Where the models hold, the margins tell all that other orders could. So they do where a model leaves
  # nothing to test, as that of a yes or no with one such parent does, unless its column was recoded.
  tests <- fit$doubt$nodes
  doubt <- (1 - tests$trust) * (tests$freedom > 0 | tests$trust == 0)
  averaged <- function(pairs, own) {
    keys <- abs(arrow_keys(fit, pairs))
    joined <- lapply(seen, function(rows) sum_by(rows$share * rows$probability, abs(rows$key), keys))
    own <- own + pmax(doubt[pairs$from], doubt[pairs$to]) * finite_or_zero((joined$orders %||% NA) - own)
    pmin(chosen * own + finite_or_zero(joined$rivals %||% 0), 1)
  }
  edges <- numbered_pairs(fit, fit$edges)
  is_open <- is.finite(edge_margins(fit))
  fit$edges$probability[is_open] <- averaged(edges, edges$probability)[is_open]
  if (!is.null(seen$rivals)) {
    share <- function(keys) finite_or_zero(sum_by(seen$rivals$share, seen$rivals$key, keys))
    along <- chosen + share(arrow_keys(fit, edges))
    against <- share(-arrow_keys(fit, edges))
    agreement <- pmax(along - against, 0) / (along + against)
    fit$edges$direction_probability <- 0.5 + agreement * (edges$direction_probability - 0.5)
  }
  misses <- with_seen_pairs(fit, seen)
  own <- missed_probability(fit, misses)
  # No other graph has hidden pairs, so its edges at a node with one are stand-ins.
  is_paired <- fit$nodes$node %in% fit$confounded$to
  misses$probability <- ifelse(is_paired[misses$from] | is_paired[misses$to], own, averaged(misses, own))
  replace(fit, "misses", list(misses))
}

# The sum of the `values` that have each of some `wanted` keys, or NA.
sum_by <- function(values, keys, wanted) {
  rowsum(values, keys, reorder = FALSE)[match(wanted, unique(keys))]
}

# The edges of the rivals, each with the `share` that its graph has of the weight of all.
weighed_rivals <- function(fit) {
  rivals <- fit[["rivals"]]
  if (NROW(rivals) == 0L) {
    return(NULL)
  }
  own <- named_arrow_keys(fit, fit$edges)
  arrows <- arrow_keys(fit, rivals)
  rivals$gain[is.na(rivals$gain)] <- 0
  own_gains <- finite_or_zero((fit$edges$estimate / fit$edges$std_error)^2 / 2)
  weigh <- function(rows) {
    added <- rows[!arrows[rows] %in% own]
    is_dropped <- !own %in% arrows[rows]
    children <- unique(c(rivals$to[added], match(fit$edges$to[is_dropped], fit$nodes$node)))
    gains <- c(rivals$gain[added], own_gains[is_dropped])
    exp(-rivals$loss[rows[1L]] / loss_unit(fit$doubt$nodes[children, ], gains))
  }
  weights <- vapply(split(seq_along(arrows), rivals$graph), weigh, 0)
  cbind(rivals, share = unname(weights[as.character(rivals$graph)]) / (1 + sum(weights)))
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
  arrow_keys(fit, numbered_pairs(fit, pairs))
}

numbered_pairs <- function(fit, pairs) {
  pairs[c("from", "to")] <- lapply(pairs[c("from", "to")], match, fit$nodes$node)
  pairs
}

# The fit's near misses, with the pairs that only the graphs which were `seen` join. In the chosen graph such
# a pair gains nothing for its charge.
with_seen_pairs <- function(fit, seen) {
  misses <- fit[["misses"]]
  columns <- setdiff(names(misses), "loss")
  pairs <- do.call(rbind, lapply(unname(seen), `[`, columns))
  keys <- abs(arrow_keys(fit, pairs))
  known <- c(arrow_keys(fit, misses), named_arrow_keys(fit, fit$edges), named_arrow_keys(fit, fit$confounded))
  pairs <- pairs[!duplicated(keys) & !keys %in% abs(known), ]
  rbind(misses, cbind(pairs, loss = rep(edge_charge(fit), nrow(pairs))), make.row.names = FALSE)
}
