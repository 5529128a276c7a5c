# The search among log levels, from their covariance. Everything here is numbered as the variables of
# level_covariance().
#
# That covariance is noisier than its rows suggest. A chance likelihood ratio between two nodes is too large
# by the product of their `inflation`s: each one's variance with the sampling noise, over that without it. The
# charge for an edge grows by that product, and margins are divided by it.

# A share of the noise stays in each variance: this times the log of the nodes, over the root of the rows.
# That keeps the covariances of any few nodes away from singular, however the search picks them.
ridge_share <- 3

# A slope that keeps less than this share of itself when the ridge goes may owe its edge to the ridge.
faded_share <- 0.9

# A draft only serves to find the factors. Without the right ones it would grow dense and slow, so its
# parents are few.
draft_parents <- 6L

# No regression is taken to leave less than so many standard errors of a variance.
floor_errors <- 2

# Each parent adds its noise to a node, which makes the next chance parent look stronger. A node whose parents
# raise its inflation to this many times what they were charged for begins again, at the higher charge.
most_undercharge <- 1.5

# Times that the search is run again for that, or without the edges that experiments contradict.
most_revisions <- 4L

# The best `graph`, with the `loadings` of the hidden causes, each variable's `inflation`, and the edges that
# were `contradicted` on the way, as pairs of columns.
search_levels <- function(levels, problem, threads, verbose) {
  progress <- progress_reporter(verbose)
  search <- level_searcher(levels, problem, threads, progress)
  # Factors would be spent on what past values share, which the graph leaves unexplained.
  hidden <- if (is.na(problem$hidden) && !is.null(problem$data$copies)) 0L else problem$hidden
  found <- find_factors(levels, hidden, search)
  for (revision in 0:most_revisions) {
    found$graph <- search(found, start = found$graph, draft = FALSE)
    ends <- matrix(levels$columns[edge_ends(found$graph$edges)], ncol = 2L)
    is_free <- !has_edges(problem$knowledge$required, ends)
    is_false <- is_contradicted(found$graph, levels) & is_free
    inflation <- level_inflation(levels, found$loadings, found$graph)
    is_overrun <- inflation > most_undercharge * found$inflation
    if (!any(is_false, is_overrun) || revision == most_revisions) {
      break
    }
    found$inflation[is_overrun] <- inflation[is_overrun]
    is_dropped <- is_false | is_free & is_overrun[found$graph$edges$to]
    found$graph$edges <- lapply(found$graph$edges, `[`, !is_dropped)
    if (any(is_false)) {
      found$contradicted <- rbind(found$contradicted, ends[is_false, , drop = FALSE])
      problem$knowledge <- with_refuted(problem$knowledge, ends[is_false, , drop = FALSE])
      # Something hidden made those edges, so faint ones are no reason to lower the charge.
      problem$control$ebic_gamma <- problem$control$ebic_gamma %||% 1
      search <- level_searcher(levels, problem, threads, progress)
    }
  }
  without_ridge(found, is_free, levels, search)
}

# Under the ridge a parent is still a little noisy, so with many rows its neighbours become faint parents too.
# When the ridge goes, a true slope grows and theirs fade. Those edges go, if they are free to and no longer
# pay their charge. The rest keep the margins of the search.
without_ridge <- function(found, is_free, levels, search) {
  bare <- with_bare_slopes(found, levels, search)
  slopes <- bare$graph$edges$estimate
  charge <- ebic_charge(levels$size, length(levels$columns), found$graph$ebic_gamma)
  is_weak <- (slopes / bare$graph$edges$std_error)^2 / 2 < charge
  faded <- which(is_free & is_weak & slopes / found$graph$edges$estimate < faded_share)
  if (length(faded) == 0L) {
    return(bare)
  }
  found$graph$edges <- lapply(found$graph$edges, `[`, -faded)
  refitted <- search(found, given = found$graph)
  found$graph$nodes <- refitted$nodes
  found$graph$edges[c("estimate", "std_error")] <- refitted$edges[c("estimate", "std_error")]
  with_bare_slopes(found, levels, search)
}

# A ridge steadies the choice of edges, but shrinks their slopes. It stays only in the nodes that need it.
with_bare_slopes <- function(found, levels, search) {
  graph <- found$graph
  bare <- search(found, given = graph, ridge = 0)
  is_shaky <- !(bare$edges$std_error < 3 * graph$edges$std_error) %in% TRUE
  is_firm <- (bare$nodes$parameter > graph$nodes$parameter / 2) %in% TRUE
  is_firm[graph$edges$to[is_shaky]] <- FALSE
  widened <- function(edges, inflation) {
    replace(edges, "std_error", list(edges$std_error * sqrt(inflation[edges$from] * inflation[edges$to])))
  }
  graph$edges <- widened(graph$edges, found$inflation)
  bare$edges <- widened(bare$edges, level_inflation(levels, found$loadings, bare, ridges = 0))
  take <- function(values, bare, is_taken) replace(values, is_taken, bare[is_taken])
  parts <- c("estimate", "std_error")
  graph$edges[parts] <- Map(take, graph$edges[parts], bare$edges[parts], list(is_firm[graph$edges$to]))
  parts <- c("parameter", "log_likelihood")
  graph$nodes[parts] <- Map(take, graph$nodes[parts], bare$nodes[parts], list(is_firm))
  replace(found, "graph", list(graph))
}

level_ridges <- function(levels) {
  # A few parents take broad states out of a level, and what is left of it is mostly noise.
  own <- if (isTRUE(levels$has_states)) 0 else levels$within
  share <- levels$noise / pmax(own + levels$noise, levels$noise, 1e-300)
  pmin(ridge_share * log(levels$counts + 1) * share / sqrt(levels$size), 1) * levels$noise
}

level_floors <- function(levels) {
  own <- diag(levels$covariance)
  pmax(min(floor_errors * sqrt(2 / levels$size), 1) * levels$noise, 1e-4 * own, 1e-10)
}

# A function that searches given the `loadings` and `inflation` of a `state`. It begins with no edge or at the
# graph `start`, or only fits the edges of the graph that is `given`.
level_searcher <- function(levels, problem, threads, progress) {
  nodes <- length(levels$columns)
  variable <- order(levels$columns)
  knowledge <- problem$knowledge
  renumber <- function(edges) matrix(variable[edges], ncol = 2L)
  required <- renumber(knowledge$required)
  required <- required[levels$varies[required[, 1L]] & levels$varies[required[, 2L]], , drop = FALSE]
  is_past <- colnames(problem$data$x)[levels$columns] %in% problem$data$copies
  settings <- c(problem$control, list(
    learns_charge = learns_charge(problem), groups = numeric(), random_levels = FALSE,
    is_trait = logical(nodes),
    family = rep("normal", nodes), parameter = rep(NA_real_, nodes), count = logical(nodes),
    tier = knowledge$tier[levels$columns], forbidden = renumber(knowledge$forbidden),
    may_be_parent = knowledge$may_be_parent[levels$columns] & levels$varies,
    may_be_child = seq_len(nodes) <= levels$counts & levels$varies & !is_past,
    predictors = "identity", effects = "multiplicative", weights = rep(levels$size / 2, 2L),
    name_rank = seq_len(nodes), outliers = FALSE, dropout = FALSE, hidden = 0L, fixed_total = FALSE,
    threads = threads, progress = progress
  ))
  products <- list(
    rows = levels$size, covariance = levels$covariance,
    experiments = as.double(nodes + match(levels$columns, levels$aimed))
  )
  ridges <- level_ridges(levels)
  least <- level_floors(levels)
  function(state, start = NULL, given = NULL, draft = TRUE, ridge = 1) {
    # No parent explains a ridge. If chance ones could seem to, each would make the next look stronger.
    floors <- pmax(least, ridge * ridges)
    spec <- c(settings, list(
      products = c(products, list(loadings = state$loadings, ridges = ridge * ridges, floors = floors)),
      start = list(transform = "identity", edges = edge_ends(start$edges) %||% required, draft = draft),
      noise = state$inflation[seq_len(nodes)], method = if (is.null(given)) problem$method else "given",
      required = edge_ends(given$edges) %||% required
    ))
    if (draft && is.null(given)) {
      spec[c("restarts", "max_parents")] <- list(0L, min(spec$max_parents, draft_parents))
    }
    release_memory(nodes)
    on.exit(release_memory(nodes))
    # The core learns from this table only how many rows and nodes there are.
    learn_with_restarts(matrix(c(0.5, 1), 2L, nodes), spec)
  }
}

# Each variable's inflation: the geometric mean of that alone, as which it becomes a parent, and that given
# its parents in `graph`, whose noise it inherits.
level_inflation <- function(levels, loadings, graph = NULL, ridges = level_ridges(levels)) {
  noise <- levels$noise - ridges
  alone <- pmax(diag(levels$covariance) + ridges - rowSums(loadings^2), level_floors(levels))
  left <- replace(alone, seq_along(graph$nodes$parameter), graph$nodes$parameter^2)
  sqrt((1 + noise / alone) * (1 + (noise + inherited_variances(noise, graph)) / left))
}

# What is left of `values`, which have a row for each variable, once the parents' part is taken off. `graph`
# may be NULL.
less_parents <- function(values, graph) {
  edges <- graph$edges
  as.matrix(values) - along_edges(values, edges$from, edges$to, edges$estimate)
}

# The transpose of that map.
less_children <- function(values, graph) {
  edges <- graph$edges
  as.matrix(values) - along_edges(values, edges$to, edges$from, edges$estimate)
}

# What independent errors of these `variances` in its parents add to each node's.
inherited_variances <- function(variances, graph) {
  edges <- graph$edges
  drop(along_edges(variances, edges$from, edges$to, edges$estimate^2))
}

# For each row of `values`, the weighted sum of the rows that lead to it.
along_edges <- function(values, from, to, weights) {
  sums <- matrix(0, NROW(values), NCOL(values))
  if (length(to) > 0L) {
    sums[unique(to), ] <- rowsum(weights * as.matrix(values)[from, , drop = FALSE], to, reorder = FALSE)
  }
  sums
}
