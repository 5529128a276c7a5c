# What follows from the pairs that a hidden cause of their own joins: which nodes must be held fixed together,
# and which slopes a plain regression gets wrong. Nodes are positions in the unrolled table.

# For each node its `parents`, `children` and `partners`.
mixed_graph <- function(fit) {
  names <- unrolled_names(fit)
  linked <- function(from, to) unname(split(match(to, names), factor(match(from, names), seq_along(names))))
  from <- parent_names(fit$edges)
  pairs <- fit$confounded
  list(
    parents = linked(fit$edges$to, from), children = linked(from, fit$edges$to),
    partners = linked(c(pairs$from, pairs$to), c(pairs$to, pairs$from))
  )
}

# A node and all that a chain of pairs joins it to, among some nodes.
district <- function(graph, node, among = seq_along(graph$partners)) {
  if (length(graph$partners[[node]]) == 0L) {
    return(node)
  }
  is_paired <- lengths(graph$partners) > 0L
  reachable(node, replace(graph$partners, is_paired, lapply(graph$partners[is_paired], intersect, among)))
}

# The nodes that make `node` independent of the rest of `among`, which holds its own ancestors and none of the
# node's descendants: its district there, and the parents of that (Richardson 2003).
blanket <- function(graph, node, among) {
  members <- district(graph, node, among)
  setdiff(c(members, unlist(graph$parents[members])), node)
}

# `fit` with the pairs of a given graph, which are certain.
with_given_pairs <- function(fit, pairs) {
  if (NROW(pairs) > 0L) {
    fit$confounded <- with_rows(
      fit$confounded, c(pairs, probability = 1, edge_margin = Inf, cause_margin = Inf)
    )
  }
  fit
}

# A regression is biased if a parent descends from a partner of its child. The errors of the child's district
# then join it as further terms, which leaves the parent only what it owes to other causes. The search has
# done so for its own estimates, and those get their errors here. A slope that nothing is left to tell has an
# infinite error.
with_unconfounded_slopes <- function(fit) {
  if (nrow(fit$confounded) == 0L) {
    return(fit)
  }
  graph <- mixed_graph(fit)
  incoming <- incoming_edges(fit)
  paired <- which(lengths(graph$partners) > 0L)
  for (node in paired[order(fit$nodes$layer[paired])]) {
    ancestors <- reachable(graph$parents[[node]], graph$parents)
    if (!any(graph$partners[[node]] %in% ancestors)) next
    others <- setdiff(district(graph, node, c(node, ancestors)), node)
    is_told <- are_told_apart(graph, node, others)
    found <- controlled_slopes(check_fit(fit), node, incoming, others)
    is_found <- is_told & !is.na(found$step)
    edges <- incoming[[node]]
    fit$edges$std_error[edges[is_found]] <- pmax(fit$edges$std_error[edges], found$error)[is_found]
    if (fit$method == "given") {
      is_biased <- graph$parents[[node]] %in% reachable(others, graph$children)
      fit$edges$std_error[edges[!is_found & is_biased]] <- Inf
      fit <- with_moved_slopes(fit, node, edges, replace(found$step, !is_found, 0))
    }
  }
  fit
}

# Whether each parent of a node varies in some way that neither its other parents nor the errors of some
# `others` do. That holds for nearly all linear models of the graph or for none, so one is tried.
are_told_apart <- function(graph, node, others) {
  nodes <- reachable(graph$parents[[node]], graph$parents)
  from <- match(unlist(graph$parents[nodes]), nodes)
  slopes <- diag(length(nodes))
  to <- rep(seq_along(nodes), lengths(graph$parents[nodes]))
  slopes[cbind(to, from)] <- -0.5 - sqrt(seq_along(from) + 0.3) %% 0.5
  moved <- t(solve(slopes)[match(graph$parents[[node]], nodes), !nodes %in% others, drop = FALSE])
  rank <- function(columns) if (length(columns) == 0L) 0L else qr(columns)$rank
  vapply(seq_len(ncol(moved)), function(parent) rank(moved[, -parent, drop = FALSE]) < rank(moved), NA)
}

# For each edge into a node, the `step` of its slope and its `error` once the errors of some `others` are
# terms. They are NA for an edge of several terms, and among sampled counts, whose errors are not seen.
controlled_slopes <- function(fit, node, incoming, others) {
  edges <- incoming[[node]]
  if (!is.null(fit$levels) || has_logits(fit, node)) {
    return(list(step = NA * edges, error = NA * edges))
  }
  errors <- do.call(cbind, lapply(others, function(other) {
    model <- local_model(fit, other, incoming[[other]])
    (model$weights > 0) * local_scores(model)
  }))
  model <- with_terms(local_model(fit, node, edges), list(values = errors))
  column <- replace(match(edges, model$edge), fit$edges$transform[edges] == "category", NA)
  lapply(local_best(model), `[`, column)
}

node_likelihood <- function(fit, node, data = fit$data) {
  weights <- own_weights(fit, node, data)
  sum((weights * fitted_distribution(fit, node, data)$log_density(node_values(data, node)))[weights > 0])
}

# `fit` with the slopes of a node's `edges` moved by `step`, and its intercept, covariates and spread fitted
# to match.
with_moved_slopes <- function(fit, node, edges, step) {
  if (all(step == 0)) {
    return(fit)
  }
  likelihood <- function(fit) node_likelihood(check_fit(fit), node)
  before <- likelihood(fit)
  fit$edges$estimate[edges] <- fit$edges$estimate[edges] + step
  model <- local_model(check_fit(fit), node, edges)
  coded <- seq_len(max(ncol(fit$data$covariates), 0L))
  columns <- which(is.na(model$edge))[c(1L, 1L + coded)]
  model$design <- model$design[, columns, drop = FALSE]
  model[c("edge", "predictor")] <- list(model$edge[columns], model$predictor[columns])
  model["group"] <- list(NULL)
  step <- local_best(model, centres = FALSE)$step
  fit$nodes$link_intercept[node] <- fit$nodes$link_intercept[node] + step[1L]
  fit$nodes$intercept <- reported_intercepts(fit$nodes$link_intercept, fit$nodes$link)
  if (length(coded) > 0L) {
    fit$covariate_effects[coded, node] <- fit$covariate_effects[coded, node] + step[-1L]
  }
  parameter <- core_argument(fit$nodes$family[node])
  if (fit$nodes$estimated[node] && parameter %in% c("sd", "size", "shape")) {
    data <- completed_data(fit)
    factor <- rust_best_dispersion(
      node_spec(fit, node, edges, data), as.double(parent_values(fit, data, edges)), node_values(data, node),
      as.double(own_weights(fit, node, data))
    )
    fit$nodes[[parameter]][node] <- fit$nodes[[parameter]][node] * unwrap(factor)
  }
  change <- likelihood(fit) - before
  fit$nodes$log_likelihood[node] <- fit$nodes$log_likelihood[node] + change
  replace(fit, c("score", "start_score"), list(fit$score + change, fit$start_score + change))
}

# Which edges of a given graph its hidden causes leave without an estimate.
are_unidentified <- function(fit) {
  fit$edges$std_error %in% Inf & fit$edges$to %in% unlist(fit$confounded[c("from", "to")])
}

# The positions of such edges' terms among a node's coefficients.
unidentified_terms <- function(fit, node, edges) {
  unknown <- if (nrow(fit$confounded) > 0L) edges[are_unidentified(fit)[edges]]
  if (length(unknown) > 0L) {
    prefixes <- c("", "zero_", "sd_", if (has_logits(fit, node)) paste0(node_levels(fit, node), ":"))
    terms <- outer(prefixes, edge_terms(fit, unknown)$name, paste0)
    which(names(node_coefficients(fit, node, edges)) %in% terms)
  }
}
