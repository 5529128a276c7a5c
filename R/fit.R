# The object of class "tldag". To change what is here, see R/fit-format.R.

# An additive node with less excess variance than this is Poisson, unless it was named otherwise.
least_excess <- 1e-4

kept_data <- c(
  "x", "offset", "covariates", "coding", "rows", "weights", "trials", "levels", "targets", "labels",
  "groups", "grouping", "history", "before", "named", "tied", "takes_log", "kinds", "as_given", "date_scales"
)

new_fit <- function(result, problem) {
  data <- problem$data
  names <- colnames(data$x)
  nodes <- node_table(result, problem)
  by_covariate <- function(values) {
    if (!is.null(data$covariates)) {
      values <- matrix(values, ncol = length(names))[seq_len(ncol(data$covariates)), , drop = FALSE]
      `dimnames<-`(values, list(colnames(data$covariates), names))
    }
  }
  by_offset_term <- function(values) {
    if (any(values != 0)) matrix(values, 2L, dimnames = list(c("offset", "exposure"), names))
  }
  control <- problem$control
  control$ebic_gamma <- result$ebic_gamma
  result$layering$node <- names[result$layering$node]
  fit <- list(
    format = fit_format, n = nrow(data$x), method = problem$method,
    predictors = shared_value(nodes$predictors[if (length(result$edges$to) > 0L) result$edges$to else TRUE]),
    effects = shared_value(nodes$effects), control = control,
    automatic = list(
      predictors = problem$predictors %in% c("auto", "table"), family = problem$families$declared == "auto",
      hidden = is.na(problem$hidden), measurement = problem$measurement == "auto"
    ),
    score = result$score, start_score = result$start_score,
    layers = unname(split(names, nodes$layer)), nodes = nodes, edges = edge_table(result$edges, nodes),
    covariate_effects = by_covariate(result$covariates$effects),
    layering = list2DF(result$layering), stability = list2DF(result$stability),
    data = lapply(stats::setNames(nm = kept_data), function(part) data[[part]]),
    covariate_errors = by_covariate(result$covariates$errors),
    zero_covariate_effects = if (any(result$covariates$zero_effects != 0)) {
      by_covariate(result$covariates$zero_effects)
    },
    offset_effects = by_offset_term(result$covariates$offset_effects),
    zero_offset_effects = by_offset_term(result$covariates$zero_offset_effects),
    histograms = Filter(Negate(is.null), stats::setNames(result$nodes$histogram, names)),
    normal_scores = Filter(Negate(is.null), stats::setNames(result$normal_scores, names)),
    curves = curve_parts(result, names), logits = logit_parts(result, data, hidden_rotation(result, data)),
    interactions = interaction_parts(result, names),
    finished = !result$cut_short, misses = list2DF(result$misses), orders = list2DF(result$orders),
    rivals = list2DF(result$rivals), confounded = pair_table(result$hidden_pairs, names)
  )
  fit <- with_groups(c(with_spreads(fit, result), unseen_parts(result, problem)), result, data)
  widen_errors(structure(fit, class = "tldag"))
}

# The parts of new_fit() that have an entry for each node, cut down to the `own` nodes that `fit$nodes` has
# kept. A fit in time loses the past copies of its nodes in this way.
with_parts_of_nodes <- function(fit, own) {
  columns <- function(values) values[, own, drop = FALSE]
  entries <- function(values) values[own]
  cut <- function(parts, names, take) {
    names <- intersect(names, names(Filter(Negate(is.null), parts)))
    if (length(names) > 0L) parts[names] <- lapply(parts[names], take)
    parts
  }
  fit <- cut(fit, c("covariate_effects", "covariate_errors", "zero_covariate_effects"), columns)
  fit <- cut(fit, c("offset_effects", "zero_offset_effects"), columns)
  fit <- cut(fit, "dropout", entries)
  fit <- cut(fit, c("histograms", "logits"), function(parts) parts[names(parts) %in% fit$nodes$node])
  fit <- cut(fit, "hidden", function(hidden) {
    cut(hidden, c("loadings", "zero_loadings"), function(values) values[own, , drop = FALSE])
  })
  fit <- cut(fit, "groups", function(groups) {
    is_kept <- groups$node %in% fit$nodes$node
    groups <- cut(groups, c("effects", "errors"), function(values) values[, is_kept, drop = FALSE])
    replace(cut(groups, c("sd", "within", "trait"), entries), "node", list(groups$node[is_kept]))
  })
  fit$automatic$family <- fit$automatic$family[own]
  fit$effects <- shared_value(fit$nodes$effects)
  has_parents <- fit$nodes$node %in% fit$edges$to
  fit$predictors <- shared_value(fit$nodes$predictors[has_parents | !any(has_parents)])
  fit
}

# The one value that the nodes share, if they do.
shared_value <- function(values) {
  if (length(unique(values)) == 1L) values[1L] else "auto"
}

node_table <- function(result, problem) {
  nodes <- result$nodes
  families <- problem$families
  names <- colnames(problem$data$x)
  additive <- nodes$family == "negbin1"
  inflation <- ifelse(additive, 1 + nodes$parameter * (nodes$parameter >= least_excess), NA_real_)
  chosen <- ifelse(additive, ifelse(inflation > 1, "negbin", "poisson"), nodes$family)
  family <- ifelse(families$declared %in% c("auto", "freeform"), chosen, families$declared)
  family[families$family == "ordinal" & family == "freeform"] <- "ordinal"
  has_own_trials <- names %in% colnames(problem$data$trials)
  parameter_of <- function(name) {
    ifelse(core_argument(nodes$family) %in% name & !has_own_trials, nodes$parameter, NA_real_)
  }
  is_binary <- families$declared == "auto" & parameter_of("trials") %in% 1
  # The logarithm of a count is that of 1 more.
  logged <- if ("log" %in% result$edges$transform) "log" else "log1p"
  second <- family_table[family, "second"]
  nodes$undetermined <- undetermined_nodes(result, problem)
  list2DF(list(
    node = names, layer = as.integer(nodes$layer), family = family,
    trials = parameter_of("trials"), size = parameter_of("size"), shape = parameter_of("shape"),
    inflation = inflation,
    estimated = is.na(families$parameter) & has_parameter(family) & !has_own_trials & !is_binary,
    intercept = reported_intercepts(nodes$intercept, nodes$link),
    link_intercept = nodes$intercept, ratio = nodes$ratio, dispersion = nodes$dispersion,
    log_likelihood = nodes$log_likelihood, converged = nodes$converged, widened = nodes$widened,
    flag = flag_nodes(nodes, constant_columns(problem$data), names %in% problem$data$copies),
    sd = parameter_of("sd"), cv = ifelse(second == "cv", exp(nodes$second), NA_real_),
    zero_intercept = ifelse(second == "zeros", nodes$second, NA_real_), link = nodes$link,
    predictors = replace(nodes$predictors, nodes$predictors == "log", logged),
    effects = ifelse(nodes$link %in% c("log", "logit", "multinomial"), "multiplicative", "additive")
  ))
}

reported_intercepts <- function(link_intercepts, links) {
  ifelse(has_baseline(links), exp(link_intercepts), link_intercepts)
}

# Edges are listed from the roots down, and then in the order of the columns.
edge_table <- function(edges, nodes) {
  edges <- lapply(edges, `[`, order(nodes$layer[edges$from], edges$from, edges$to))
  edges[c("from", "to")] <- list(nodes$node[edges$from], nodes$node[edges$to])
  list2DF(c(edges, list(lag = integer(length(edges$to)), feedback = logical(length(edges$to)))))
}

# The pairs that a hidden cause of their own joins, in the order of the columns.
pair_table <- function(pairs, names) {
  pairs <- lapply(pairs, `[`, order(pairs$from, pairs$to))
  list2DF(replace(pairs, c("from", "to"), list(names[pairs$from], names[pairs$to])))
}
