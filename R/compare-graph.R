# What a graph that several groups share gets wrong where their slopes differ. It lacks edges whose slopes
# cancel or that only a small group has, and it may turn a changed edge round, since one slope misfits both
# ways.

# The rows of `fit$edges` that are `changed` and that the groups' own graphs clearly have the other way, each
# as the row of the group that is surest of it.
turned_edges <- function(fit, changed, problem, threads, verbose) {
  changed <- fit$edges[changed & fit$edges$lag == 0L & is.finite(fit$edges$direction_margin), ]
  groups <- split(seq_along(problem$data$rows), problem$compared[problem$data$rows])
  own <- lapply(if (nrow(changed) > 0L) groups, function(rows) {
    problem <- resample_problem(problem, rows)
    problem$data <- with_effective_weights(problem$data)
    if (effective_rows(problem$data) >= rows_needed(coded_columns(problem$data))) {
      present_edges(solve_problem(problem, threads, verbose)$edges)
    }
  })
  own <- do.call(rbind, c(list(fit$edges[0L, ]), unname(own)))
  own <- own[order(-own$direction_margin), ]
  key <- function(from, to) edge_key(match(from, fit$nodes$node), match(to, fit$nodes$node), nrow(fit$nodes))
  keys <- key(own$from, own$to)
  support <- function(wanted) vapply(wanted, function(one) sum(own$direction_margin[keys == one]), 0)
  reversed <- key(changed$to, changed$from)
  lead <- support(reversed) - support(key(changed$from, changed$to))
  own[match(reversed[which(lead > weak_margin)], keys, 0L), ]
}

# The shared fit with no edge against those `turned`, which keep the doubt that their groups had of them.
with_turned_edges <- function(turned, problem, threads, verbose) {
  ends <- function(edges) matrix(match(c(edges$to, edges$from), colnames(problem$data$x)), ncol = 2L)
  problem$knowledge$forbidden <- rbind(problem$knowledge$forbidden, ends(turned))
  fit <- solve_problem(problem, threads, verbose)
  key <- function(edges) edge_key(ends(edges)[, 1L], ends(edges)[, 2L], nrow(fit$nodes))
  at <- replace(match(key(fit$edges), key(turned)), fit$edges$lag > 0L, NA)
  columns <- c(doubt_columns, "direction_margin", "shape_margin")
  fit$edges[!is.na(at), columns] <- turned[at[!is.na(at)], columns]
  fit
}

# A data frame of `from`, by position in the unrolled table, and `to`. Each pays an edge's charge, and by its
# differences that for a further slope in each stratum. It is allowed by the `knowledge`, and closes no cycle.
# `terms` are the new_terms() of every source.
unshared_edges <- function(fit, children, terms, strata, knowledge) {
  count <- nrow(fit$nodes)
  rows <- effective_rows(fit$data)
  incoming <- incoming_edges(fit)
  screened <- stratum_gains(fit, children, incoming, terms, strata)
  surplus <- screened$gain - ebic_charge(rows, length(unrolled_names(fit)), 1) -
    (max(strata) * screened$freedom - 1) * log(rows) / 2
  differs <- screened$gain - screened$shared > (max(strata) - 1) * screened$freedom * log(rows) / 2
  hits <- which(surplus > 0 & differs, arr.ind = TRUE)
  hits <- cbind(hits[, 1L], children[hits[, 2L]])[order(-surplus[hits]), , drop = FALSE]
  hits <- rbind(hits, interacting_edges(fit, children, strata))
  hits <- hits[hits[, 1L] != hits[, 2L] & !are_ruled_out(hits, knowledge), , drop = FALSE]
  edges <- cbind(match(parent_names(fit$edges), unrolled_names(fit)), match(fit$edges$to, fit$nodes$node))
  refuted <- cbind(match(fit[["refuted"]]$from, fit$nodes$node), match(fit[["refuted"]]$to, fit$nodes$node))
  added <- matrix(integer(), 0L, 2L)
  for (at in seq_len(nrow(hits))) {
    hit <- hits[at, , drop = FALSE]
    all <- rbind(edges, added, hit)
    present <- all[all[, 1L] <= count, , drop = FALSE]
    # A second gain in one child may be the first again, through a source that goes with it.
    is_new <- !has_edges(rbind(edges, refuted), hit) && !hit[, 2L] %in% added[, 2L] &&
      length(incoming[[hit[, 2L]]]) < fit$control$max_parents
    if (is_new && !anyNA(layer_numbers(count, present[, 1L], present[, 2L]))) added <- rbind(added, hit)
  }
  data.frame(from = added[, 1L], to = added[, 2L])
}

# For each source (a row) and child (a column): about the log-likelihood that a slope in each stratum would
# `gain`, what one `shared` slope would, and how many coefficients that has, as `freedom`. One product of
# matrices serves all pairs.
stratum_gains <- function(fit, children, incoming, terms, strata) {
  by_row <- lapply(children, function(node) {
    local_residuals(by_stratum(local_model(fit, node, incoming[[node]], strata), strata))
  })
  part <- function(name, rows) do.call(cbind, lapply(by_row, function(own) own[[name]][rows, , drop = FALSE]))
  gain <- scores <- variances <- 0
  for (rows in split(seq_along(strata), strata)) {
    values <- scale(terms$values[rows, , drop = FALSE], scale = FALSE)
    score <- crossprod(values, part("scores", rows))
    variance <- pmax(crossprod(values^2, part("expected", rows)), crossprod(values^2, part("observed", rows)))
    gain <- gain + finite_or_zero(score^2 / variance / 2)
    scores <- scores + score
    variances <- variances + variance
  }
  child <- rep(seq_along(children), vapply(by_row, function(own) ncol(own$scores), 0L))
  by_pair <- function(gains) t(rowsum(t(rowsum(gains, terms$source)), child))
  list(
    gain = by_pair(gain), shared = by_pair(finite_or_zero(scores^2 / variances / 2)),
    freedom = outer(tabulate(terms$source), tabulate(child))
  )
}

# Those edges as rows of a fit's table.
as_edges <- function(added, fit) {
  count <- nrow(fit$nodes)
  from <- (added$from - 1L) %% count + 1L
  transform <- vapply(from, FUN.VALUE = "", function(node) {
    is_level <- fit$nodes$node[node] %in% fit$levels$nodes
    if (is_level) "log" else new_transform(node_values(fit$data, node), node_kinds(fit, node))
  })
  data.frame(
    from = fit$nodes$node[from], to = fit$nodes$node[added$to], lag = (added$from - 1L) %/% count, transform,
    estimate = NA_real_ * from, settled = logical(length(from))
  )
}
