#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' Tidy tables of a fit
#'
#' `tidy()` and `glance()` give tibbles with the column names of the broom package.
#'
#' The p-values and intervals of a fit take its graph as given. They flatter an edge that the search selected,
#' so judge those by their `probability`.
#'
#' @param x A fit, or a result of [tldag_boot()], [tldag_compare()] or [tldag_effect()].
#' @param component Whether a row is an edge, a node, or any coefficient that [coef()][tldag-methods] gives.
#' @param conf.int,conf.level Whether to add `conf.low` and `conf.high`, and at which level.
#' @param ... Not used.
#' @return `tidy()` gives:
#' * For the edges of a fit: the `term`, as in `"visits -> sales"`, with `from`, `to`, `estimate`,
#'   `std.error`, `statistic` and `p.value`, and then the rest of [as.data.frame.tldag()]. The estimate of an
#'   edge at a categorical node is a size, which has no test.
#' * For its coefficients: the node as `response`, and the `term`, with the same four columns.
#' * For its nodes: `fit$nodes`.
#' * For a bootstrap: the edges of the consensus.
#' * For a comparison: a row for each edge and `group`, with the edge's `p.value` and `q.value`.
#' * For an effect: its rows, with the difference from the first value as `estimate`.
#'
#' `glance()` gives one row: the numbers of `nodes`, `edges`, `settled` edges and `layers`. A fit adds its
#' `hidden` causes, `score`, `logLik`, `df`, `AIC`, `BIC` and `nobs`, and a bootstrap its `replicates` and
#' `threshold`.
#' @name tldag-tidy
#' @examples
#' fit <- tldag(Seatbelts[, c("drivers", "DriversKilled", "front", "rear")])
#' tidy(fit, conf.int = TRUE)
#' glance(fit)
#' @export
tidy.tldag <- function(x, component = c("edges", "coefficients", "nodes"), ...,
                       conf.int = FALSE, conf.level = 0.95) { # nolint: object_name_linter.
  check_no_dots(...)
  x <- check_fit(x)
  component <- check_choice(component)
  level <- check_number(conf.level, 0, 1, open = TRUE)
  level <- if (check_flag(conf.int)) level
  incoming <- incoming_edges(x)
  if (component == "nodes") {
    return(as_tidy(x$nodes))
  }
  if (component == "edges") {
    edges <- as.data.frame(x)
    error <- replace(edges$std_error, are_unsigned(edges, x$nodes), NA)
    tests <- wald_columns(x, match(edges$to, x$nodes$node), edges$estimate, error, level)
    return(
      as_tidy(tidy_ends(edges), tests, edges[setdiff(names(edges), c("from", "to", "estimate", "std_error"))])
    )
  }
  estimates <- Map(node_coefficients, seq_along(incoming), incoming, MoreArgs = list(fit = x))
  errors <- Map(
    coefficient_errors, list(with_levels_read(x, length(incoming))), seq_along(incoming), incoming
  )
  node <- rep(seq_along(incoming), lengths(estimates))
  as_tidy(
    list(response = x$nodes$node[node], term = as.character(names(unlist(estimates)))),
    wald_columns(x, node, as.double(unlist(estimates)), as.double(unlist(errors)), level)
  )
}

# The columns of broom for coefficients of these `nodes`. They agree with confint().
wald_columns <- function(fit, nodes, estimate, error, level) {
  incoming <- incoming_edges(fit)
  own <- vapply(unique(nodes), function(node) wald_law(fit, node, incoming[[node]]), c(free = 0, stretch = 0))
  own <- own[, match(nodes, unique(nodes)), drop = FALSE]
  statistic <- estimate / (error * own["stretch", ])
  reach <- stats::qt((1 + level) / 2, own["free", ]) * own["stretch", ] * error
  c(
    list(
      estimate = estimate, std.error = error * own["stretch", ], statistic = statistic,
      p.value = 2 * stats::pt(-abs(statistic), own["free", ])
    ),
    if (!is.null(level)) list(conf.low = estimate - reach, conf.high = estimate + reach)
  )
}

tidy_ends <- function(edges) {
  c(list(term = paste(parent_names(edges), "->", edges$to, recycle0 = TRUE)), edges[c("from", "to")])
}

# A tibble is a data frame with two more classes, so making one takes no package.
as_tidy <- function(...) {
  structure(list2DF(lapply(c(...), unname)), class = c("tbl_df", "tbl", "data.frame"))
}

#' @rdname tldag-tidy
#' @export
tidy.tldag_boot <- function(x, ...) {
  check_method_dots(..., .generic = "tidy")
  edges <- check_boot(x)$consensus
  as_tidy(tidy_ends(edges), edges[setdiff(names(edges), c("from", "to"))])
}

#' @rdname tldag-tidy
#' @export
tidy.tldag_comparison <- function(x, ...) {
  check_method_dots(..., .generic = "tidy")
  groups <- names(attr(x, "sizes"))
  table <- as.data.frame(x)
  long <- table[rep(seq_len(nrow(table)), each = length(groups)), ]
  by_group <- function(part) as.double(t(table[paste0(part, groups)]))
  as_tidy(tidy_ends(long), list(
    group = rep(groups, nrow(table)), estimate = by_group("estimate_"), std.error = by_group("std_error_"),
    p.value = long$p_value, q.value = long$q_value
  ))
}

#' @rdname tldag-tidy
#' @export
tidy.tldag_effect <- function(x, ...) {
  check_method_dots(..., .generic = "tidy")
  table <- as.data.frame(x)
  renamed <- c(estimate = "difference", conf.low = "difference_lower", conf.high = "difference_upper")
  first <- intersect(c("to", "label", "step", "value"), names(table))
  as_tidy(
    list(term = rep(attr(x, "about")$from, nrow(table))), table[first],
    stats::setNames(table[renamed], names(renamed)), table[setdiff(names(table), c(first, renamed))]
  )
}

#' @rdname tldag-tidy
#' @export
glance.tldag <- function(x, ...) {
  check_no_dots(...)
  likelihood <- stats::logLik(x)
  x <- check_fit(x)
  as_tidy(graph_counts(nrow(x$nodes), as.data.frame(x), x$layers), list(
    hidden = max(ncol(x$hidden$scores), 0L), score = x$score, logLik = c(likelihood),
    df = attr(likelihood, "df"), AIC = stats::AIC(likelihood), BIC = stats::BIC(likelihood),
    nobs = attr(likelihood, "nobs")
  ))
}

#' @rdname tldag-tidy
#' @export
glance.tldag_boot <- function(x, ...) {
  check_no_dots(...)
  x <- check_boot(x)
  as_tidy(graph_counts(length(x$nodes), x$consensus, x$layers), x[c("replicates", "threshold")])
}

graph_counts <- function(nodes, edges, layers) {
  list(nodes = nodes, edges = nrow(edges), settled = sum(edges$settled), layers = length(layers))
}
