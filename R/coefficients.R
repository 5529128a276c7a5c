# A node's coefficients. A parent that is categorical has one for each level but the first, and a child that
# is has all of its own for each level but the first.

# A row for each term that some `edges` into one node add to a predictor: its `name`, which of the edges it is
# `of`, and the `code` that it stands for if it is a level.
edge_terms <- function(fit, edges) {
  edges <- lapply(fit$edges[c("from", "lag", "transform")], `[`, edges)
  levels <- vector("list", length(edges$from))
  is_category <- edges$transform == "category"
  levels[is_category] <- lapply(fit$data$levels[edges$from[is_category]], `[`, -1L)
  of <- rep(seq_along(levels), pmax(lengths(levels), 1L))
  code <- replace(sequence(pmax(lengths(levels), 1L)), !is_category[of], NA)
  name <- parent_names(edges)[of]
  list(name = replace(name, !is.na(code), paste0(name[!is.na(code)], unlist(levels))), of = of, code = code)
}

# The values of those terms. `parents` has a column for each of `edges`.
term_values <- function(fit, edges, parents) {
  terms <- edge_terms(fit, edges)
  is_plain <- fit$edges$transform[edges] != "category"
  if (any(is_plain)) {
    parents[, is_plain] <- entered_values(fit, edges[is_plain], parents[, is_plain, drop = FALSE])
  }
  if (all(is_plain)) {
    return(parents)
  }
  values <- as.matrix(parents)[, terms$of, drop = FALSE]
  is_level <- !is.na(terms$code)
  values[, is_level] <- values[, is_level] == rep(terms$code[is_level], each = nrow(values))
  values
}

# A value for each of `terms`, from the `values` of their edges and the `part` of those edges' `curves`. A
# level's score is a multiple of its edge's value, and its error is its own. A level that the rows lacked may
# lie beyond its curve.
by_term <- function(terms, values, curves, part) {
  values <- unname(values[terms$of])
  for (at in which(!is.na(terms$code) & !is.na(values))) {
    curve <- curves[[terms$of[at]]][[part]]
    own <- curve[min(terms$code[at] + 1L, length(curve))]
    values[at] <- if (part == "std_error") own else values[at] * own
  }
  values
}

# The `column` of the table of edges, as a value for each term of a node's `edges`.
term_column <- function(fit, node, edges, column) {
  values <- if (column == "zero_estimate") second_estimates(fit, edges) else fit$edges[[column]][edges]
  curves <- fit$curves[[fit$nodes$node[node]]]
  if (is.null(curves)) {
    return(values)
  }
  part <- c(estimate = "score", zero_estimate = "zero_score", std_error = "std_error")[[column]]
  by_term(edge_terms(fit, edges), values, curves[parent_names(fit$edges[edges, ])], part)
}

# The "estimate" or "std_error" of a categorical node's coefficients, with a row for each level but the first.
# An intercept has no error here.
logit_table <- function(fit, node, edges, column = "estimate") {
  logits <- fit$logits[[fit$nodes$node[node]]]
  terms <- edge_terms(fit, edges)
  parents <- match(parent_names(fit$edges[edges, ]), rownames(logits$estimate))
  is_error <- column == "std_error"
  covariates <- if (is_error) logits$covariate_errors else logits$covariate_effects
  names <- c("(Intercept)", terms$name, rownames(covariates))
  values <- vapply(seq_along(logits$code)[-1L], FUN.VALUE = numeric(length(names)), function(at) {
    slopes <- by_term(
      terms, logits[[column]][parents, at], logits$curves[parents, at], if (is_error) column else "score"
    )
    c(if (is_error) NA else logits$intercept[at], slopes, covariates[, at])
  })
  levels <- node_levels(fit, node)[logits$code[-1L] + 1]
  matrix(values, length(levels), length(names), byrow = TRUE, dimnames = list(levels, names))
}

has_logits <- function(fit, node) {
  !is.null(fit$logits[[fit$nodes$node[node]]])
}

# As a named vector. Those of a categorical node are named like "setosa:(Intercept)". The thresholds of an
# ordinal node stand for its intercept.
node_coefficients <- function(fit, node, edges) {
  if (has_logits(fit, node)) {
    table <- t(logit_table(fit, node, edges))
    names <- paste(colnames(table)[col(table)], rownames(table), sep = ":", recycle0 = TRUE)
    return(stats::setNames(c(table), names))
  }
  terms <- c("(Intercept)", edge_terms(fit, edges)$name, rownames(fit$covariate_effects))
  slopes <- term_column(fit, node, edges, "estimate")
  mean <- c(fit$nodes$intercept[node], slopes, fit$covariate_effects[, node])
  zero <- zero_coefficients(fit, node, edges)
  names(zero) <- paste0(if (has_spread(fit, node)) "sd_" else "zero_", terms[seq_along(zero)])
  coefficients <- c(stats::setNames(mean, terms), zero[!is.na(zero)])
  if (is.na(node_kinds(fit, node))) coefficients else coefficients[-1L]
}

# Those of the logit of an extra zero or of the log spread, in the same order, with NA for a term that it
# lacks.
zero_coefficients <- function(fit, node, edges) {
  covariates <- fit$zero_covariate_effects[, node]
  slopes <- term_column(fit, node, edges, "zero_estimate")
  c(fit$nodes$zero_intercept[node], slopes, replace(covariates, covariates == 0, NA))
}

# The parameters that a node of labels has beyond an intercept, a slope for each term and its loadings.
label_parameters <- function(fit, node, edges) {
  logits <- fit$logits[[fit$nodes$node[node]]]
  if (is.null(logits)) {
    return(length(unique(node_values(fit$data, node))) - 2L)
  }
  bends <- vapply(edges[fit$edges$transform[edges] == "smooth"], curve_width, 0L, fit = fit) - 1L
  each <- 1L + length(edge_terms(fit, edges)$of) + sum(bends) + NROW(fit$covariate_effects)
  each * (length(logits$code) - 2L) + sum(logits$loadings != 0, logits$offset_effects != 0)
}
