# The best graph with cycles around the nodes that experiments show to lie on one.
#
# At equilibrium the likelihood of a linear graph is that of its regressions times |det(I - slopes)|, which is
# 1 for a DAG. With the other nodes held, one node's best slopes have a closed form. The data are a screen's
# shifts and its correlations, in units of its `sd`.

# The correlations count as at most so many rows, since the shifts are safer from hidden causes and from
# noise.
most_loop_rows <- 500

# The edges of that graph: `from`, `to`, the `slope` and its `std_error` on the scale of the shifts, and what
# is lost without the arrow (`odds`) or with it turned round (`turned`). Only the `allowed` edges are tried,
# from each of the `starts`, and a pair is joined both ways only if both edges `may_be_mutual`.
cyclic_edges <- function(screen, allowed, may_be_mutual, starts, knowledge) {
  nodes <- unique(c(allowed))
  nodes <- nodes[order(round(screen$sd[nodes], 9L))]
  model <- cyclic_model(screen, nodes)
  local <- function(edges) matrix(match(edges, nodes), ncol = 2L)
  none <- matrix(FALSE, length(nodes), length(nodes))
  charges <- edge_charges(allowed, knowledge) + log1p(model$rows * usual_slope^2) / 2
  model$charges <- replace(none + Inf, local(allowed), charges)
  required <- stats::na.omit(local(knowledge$required))
  # No gain is worth the loss of a required edge.
  model$charges[required] <- -100 * model$rows
  model$is_alone <- replace(none, local(allowed[!may_be_mutual, , drop = FALSE]), TRUE)
  pairs <- which(upper.tri(model$charges) & pmin(model$charges, t(model$charges)) < Inf, arr.ind = TRUE)
  pairs <- pairs[order(-round(abs(model$within[pairs]), 9L)), , drop = FALSE]
  found <- lapply(starts, function(start) {
    has <- replace(none, rbind(stats::na.omit(local(start)), required), TRUE)
    climbed(model, has & model$charges < Inf & !(t(has) & model$is_alone), pairs)
  })
  best <- found[[which.max(round(vapply(found, `[[`, 0, "score"), 2L))]]
  ends <- unname(which(best$has, arr.ind = TRUE))
  about <- vapply(seq_len(nrow(ends)), FUN.VALUE = numeric(3L), function(edge) {
    child <- ends[edge, 2L]
    parents <- which(best$has[, child])
    products <- node_products(model, child, c(child, parents))
    terms <- best$terms[c(child, parents), child]
    inverse <- diag(solve(products[-1L, -1L, drop = FALSE]))[parents == ends[edge, 1L]]
    gains <- pair_gains(model, best, ends[edge, ])
    losses <- pmax(-c(max(gains[c(1L, 3L)]), gains[3L]), 0)
    c(sqrt(sum(terms * products %*% terms) / model$rows * inverse), losses)
  })
  units <- screen$sd[nodes[ends[, 2L]]] / screen$sd[nodes[ends[, 1L]]]
  data.frame(
    from = nodes[ends[, 1L]], to = nodes[ends[, 2L]], slope = signif(-best$terms[ends] * units, 8L),
    std_error = signif(about[1L, ] * units, 8L),
    odds = round(about[2L, ], 6L), turned = round(about[3L, ], 6L)
  )
}

# The `products` of all shifts and rows among some `nodes`, the `rows` that they count as, and each node's
# `own` experiment, which its regression leaves out.
cyclic_model <- function(screen, nodes) {
  sizes <- sweep(replace(screen$shift, screen$own, screen$dose), 2L, screen$sd, "/")
  sizes <- finite_or_zero(sizes[, nodes, drop = FALSE] / sqrt(screen$variance))
  within <- screen$correlation(nodes, nodes)
  # A part of the sampling noise stays, as a ridge.
  diag(within) <- diag(within) + pmax(1 - diag(within), 0.05) / 5
  rows <- min(screen$spare / 2, most_loop_rows)
  rows <- if (has_spare_rows(screen$spare, screen$aimed)) rows else anchor_rows
  parts <- eigen(within, symmetric = TRUE)
  within <- parts$vectors %*% (pmax(parts$values, 0.01) * t(parts$vectors))
  list(
    products = crossprod(sizes) + rows * within, rows = rows + nrow(sizes), within = within,
    own = finite_or_zero(sizes[match(nodes, screen$aimed), , drop = FALSE])
  )
}

node_products <- function(model, node, among) {
  model$products[among, among, drop = FALSE] - tcrossprod(model$own[node, among])
}

# A *graph* has a column for each of its `nodes` in `has`, which marks their parents, and in `terms`, which is
# I - slopes. It has their rows of the `inverse` of that, their `fits`, and the log determinant as `volume`.

# From the graph that `has` these edges, takes the best state of each of the `pairs` until none changes.
climbed <- function(model, has, pairs) {
  all <- seq_len(nrow(has))
  none <- diag(length(all))
  graph <- list(nodes = all, has = has, terms = none, inverse = none, fits = 0 * all, volume = 0)
  graph <- refitted(model, graph, rep(all, 3L))
  for (pass in 1:10) {
    graph <- refitted(model, graph, rep(all, 3L))
    before <- graph$has
    for (pair in seq_len(nrow(pairs))) {
      ends <- pairs[pair, ]
      gains <- round(pair_gains(model, graph, ends), 2L)
      if (max(gains) > 0.01) {
        graph$has[rbind(ends, rev(ends))] <- pair_states[[which.max(gains)]]
        graph <- refitted(model, graph, rep(ends, 3L))
      }
    }
    if (identical(graph$has, before)) break
  }
  refitted(model, graph, rep(all, 3L))
}

# No edge, one forwards, one backwards, and both.
pair_states <- list(c(FALSE, FALSE), c(TRUE, FALSE), c(FALSE, TRUE), c(TRUE, TRUE))

# What each of those states of two `ends` would gain. Only their own part of the graph is needed.
pair_gains <- function(model, graph, ends) {
  cells <- rbind(ends, rev(ends))
  part <- list(
    nodes = ends, has = graph$has[, ends], terms = graph$terms[, ends], inverse = graph$inverse[ends, ],
    fits = graph$fits[ends], volume = 0
  )
  vapply(pair_states, FUN.VALUE = 0, function(state) {
    if (all(state == graph$has[cells])) {
      return(0)
    }
    if (any(model$charges[cells][state] == Inf) || all(state) && any(model$is_alone[cells])) {
      return(-Inf)
    }
    has <- replace(part$has, cbind(ends, 2:1), state)
    refitted(model, replace(part, "has", list(has)), rep(1:2, 3L))$score - sum(part$fits)
  })
}

# The graph with the best slopes for each of some `columns` in turn, and its `score`. The determinant is
# linear in a node's terms.
refitted <- function(model, graph, columns) {
  for (column in columns) {
    node <- graph$nodes[column]
    among <- c(node, which(graph$has[, column]))
    products <- node_products(model, node, among)
    own <- solve(products, graph$inverse[column, among])
    own <- own / own[1L]
    change <- replace(numeric(nrow(graph$has)), among, own) - graph$terms[, column]
    moved <- drop(graph$inverse %*% change)
    growth <- 1 + moved[column]
    if (!isTRUE(abs(growth) > 1e-8)) {
      return(replace(graph, "score", -Inf))
    }
    if (max(abs(change)) > 1e-7) {
      graph$terms[, column] <- graph$terms[, column] + change
      graph$inverse <- graph$inverse - tcrossprod(moved / growth, graph$inverse[column, ])
      graph$volume <- graph$volume + log(abs(growth))
    }
    charges <- sum(model$charges[among[-1L], node])
    graph$fits[column] <- -model$rows / 2 * log(sum(own * products %*% own)) - charges
  }
  replace(graph, "score", sum(graph$fits) + model$rows * graph$volume)
}
