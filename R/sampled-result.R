# From the search among levels to a result in the columns of the table.

# What the search among levels found, as the core would report it of a table: in the table's columns, with
# log-normal and 0/1 nodes. It also holds the fit's `levels`.
level_result <- function(found, levels, data, cells) {
  result <- found$graph
  variable <- order(levels$columns)
  is_level <- levels$is_level[variable]
  is_label <- variable > levels$counts
  scales <- level_scales(levels)
  means <- level_means(found, levels, scales)
  if (!is.null(data$groups)) {
    groups <- level_groups(found$graph, levels, data$grouping$random)
    means$intercept <- means$intercept[seq_along(variable)] + groups$centre
    result$groups <- lapply(groups, `[`, variable)
  }
  result$edges <- level_edges(result$edges, found$inflation, levels, scales)
  result$misses <- with_columns(result$misses, "loss", found$inflation, levels)
  result$orders <- with_columns(result$orders, "gain", found$inflation, levels)
  result$rivals <- with_columns(result$rivals, "gain", found$inflation, levels)
  result$hidden_pairs <-
    with_columns(result$hidden_pairs, c("edge_margin", "cause_margin"), found$inflation, levels)
  nodes <- lapply(result$nodes, `[`, variable)
  share <- pmin(pmax(scales$mean[variable], 1e-10), 1 - 1e-10)
  either <- function(level, binary) ifelse(is_level, level, binary)
  nodes[c("family", "link", "predictors", "parameter", "intercept", "log_likelihood")] <- list(
    either("lognormal", "binomial"), either("log", "logit"), rep("log", length(variable)),
    replace(nodes$parameter, is_label, 1), ifelse(is_label, share, means$intercept[variable]),
    nodes$log_likelihood - levels$size * scales$mean[variable]
  )
  searched <- sum(result$nodes$log_likelihood)
  result$nodes <- nodes
  result$covariates <- lapply(means[c("effects", "errors")], function(values) c(values[, variable]))
  result$covariates$zero_effects <- 0 * result$covariates$effects
  result <- with_logits(result, which(!is_level), share[!is_level], levels$size)
  change <- sum(result$nodes$log_likelihood) - searched
  result[c("score", "start_score")] <- list(result$score + change, result$start_score + change)
  result$unseen <- list(scores = factor_scores(found$weights, levels, data), cells = cells)
  result$levels <- list(
    nodes = colnames(data$x)[is_level], centre = replace(0 * variable, !is_label, levels$design$offsets),
    mean = scales$mean[variable], variance = scales$variance[variable],
    reliability = (1 - levels$noise / (levels$noise + diag(levels$covariance) + 1e-300))[variable],
    noise = sqrt(found$inflation[variable])
  )
  result
}

# Each variable's `mean` and `variance` over all rows, and the `lowest` value that it is likely to take.
level_scales <- function(levels) {
  role <- levels$design$role
  counts <- seq_len(levels$counts)
  effects <- levels$effects * (role %in% c("covariate", "group", "experiment"))
  scatter <- levels$products - tcrossprod(levels$means)
  variance <- pmax(levels$within, levels$floors, 1e-6) + colSums(effects * (scatter %*% effects))
  # A count seen once or never says nothing of its spread.
  variance <- pmin(variance, 9)
  mean <- log(pmax(levels$mean, 0.01 / levels$size)) - levels$design$excess - variance[counts] / 2
  mean <- c(ifelse(levels$is_level[counts], mean, levels$mean), levels$means[levels$indicators])
  drop <- apply(effects * (role == "experiment"), 2L, min)
  list(mean = mean, variance = variance, lowest = mean + drop - 4 * sqrt(variance))
}

# Each node's `intercept`, and the `effects` and `errors` of its covariates and hidden causes.
level_means <- function(found, levels, scales) {
  design <- levels$design
  given <- design$role == "covariate"
  set <- design$role %in% c("group", "experiment")
  effects <- levels$effects[given, , drop = FALSE] / (design$unit %||% 1)
  at_zero <- scales$mean - colSums(effects * (levels$means[given] * design$unit + design$centre)) -
    colSums(levels$effects[set, , drop = FALSE] * levels$means[set])
  spreads <- found$graph$nodes$parameter
  errors <- c(sqrt(levels$variances[given]) / design$unit, rep(levels$size^-0.5, ncol(found$loadings)))
  list(
    intercept = drop(less_parents(at_zero, found$graph)),
    effects = t(less_parents(cbind(t(effects), found$loadings), found$graph)), errors = outer(errors, spreads)
  )
}

# For each node, the `means` and `errors` of its groups' levels about their `centre`, the `sd` of those
# levels, and the variance `within` a group. Every group was given a free level; `random` ones are then
# shrunk.
level_groups <- function(graph, levels, random) {
  is_group <- levels$design$role == "group"
  nodes <- seq_along(levels$columns)
  effects <- t(less_parents(t(levels$effects[is_group, , drop = FALSE]), graph))[, nodes, drop = FALSE]
  centre <- colMeans(effects)
  effects <- sweep(effects, 2L, centre)
  within <- graph$nodes$parameter^2 + levels$noise[nodes]
  errors <- outer(1 / (levels$size * levels$means[is_group]), within)
  variance <- pmax(colSums(effects^2) / max(nrow(effects) - 1L, 1L) - colMeans(errors), 0)
  kept <- if (random) 1 / (1 + sweep(errors, 2L, variance, "/")) else 1
  by_node <- function(values) lapply(nodes, function(node) values[, node])
  list(
    means = by_node(kept * effects), errors = by_node(sqrt(kept * errors)), centre = centre,
    sd = sqrt(variance), within = graph$nodes$parameter^2
  )
}

level_edges <- function(edges, inflation, levels, scales) {
  is_level <- levels$is_level[edges$from]
  edges$transform <- c("identity", "log")[1L + is_level]
  edges$scale <- replace(exp(scales$lowest[edges$from]), !is_level, NA)
  # Normal levels fit as well either way round. What seems to tell them apart, short of an experiment, is only
  # the floor under a variance that the noise has nearly used up.
  is_blind <- !edges$from %in% levels$aimed_nodes & !edges$to %in% levels$aimed_nodes
  owed <- pmax(is_blind * edges$shape_margin, 0, na.rm = TRUE)
  edges$shape_margin <- edges$shape_margin - owed
  edges$direction_margin <- edges$direction_margin - pmin(owed, pmax(edges$direction_margin, 0))
  with_columns(edges, c("direction_margin", "shape_margin", "edge_margin", "cause_margin"), inflation, levels)
}

# Pairs of variables as pairs of columns, with their `margins` as honest log-likelihood ratios.
with_columns <- function(pairs, margins, inflation, levels) {
  pairs[margins] <- lapply(pairs[margins], `/`, inflation[pairs$from] * inflation[pairs$to])
  pairs[c("from", "to")] <- list(levels$columns[pairs$from], levels$columns[pairs$to])
  pairs
}

# Each row's best guess of the hidden causes, one cause after another, from the `weights` of its counts.
factor_scores <- function(weights, levels, data) {
  if (ncol(weights) == 0L) {
    return(numeric())
  }
  counts <- seq_len(levels$counts)
  weights <- weights[counts, , drop = FALSE] / levels$rms_slope
  design <- sampled_design(data)
  if (!is.null(data$blocks)) {
    rows <- sample_rows(data)
    design[c("values", "scales")] <- lapply(design[c("values", "scales")], index_rows, rows)
    design$scales <- by_node_offsets(design$scales, data$offset_of[!colnames(data$x) %in% data$labels])
    data <- with_sample(data, levels$sample)
  }
  own <- which(!colnames(data$x) %in% data$labels)
  loadings <- t(weights[match(own, levels$columns), , drop = FALSE])
  sums <- unwrap(rust_logged_sums(without_labels(data)$x, list(loadings = loadings, scales = design$scales)))
  c(t(sums) - as.matrix(design$values %*% (levels$coefficients %*% weights)))
}

# What is left of `values`, which have a row for each variable, once the parents' part is taken off.
less_parents <- function(values, graph) {
  values <- as.matrix(values)
  edges <- graph$edges
  children <- unique(edges$to)
  passed_on <- rowsum(edges$estimate * values[edges$from, , drop = FALSE], edges$to, reorder = FALSE)
  values[children, ] <- values[children, , drop = FALSE] - passed_on
  values
}
