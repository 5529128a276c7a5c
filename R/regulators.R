#' Rank the regulators of a node
#'
#' Lists a node's parents and further ancestors, by the size of their total effect on it along all directed
#' paths.
#'
#' Each regulator in turn is set, from outside, to a low and to a high value of its own: the 5% and 95%
#' quantiles of its data or, if it is nearly always zero, 0 and a high value of the rest. The mean of `node`
#' is then simulated as in [tldag_effect()], whose cautions apply. Paths of opposite signs can cancel, so even
#' a parent may have little total effect.
#'
#' The labels of a categorical regulator are put in the order of the mean that each gives, so its difference
#' is never negative. If `node` is categorical or ordinal, each regulator has a row for the probability of
#' each label, and they are ranked by their largest `difference`.
#'
#' @param fit A fit from [tldag()] or [tldag_fit()].
#' @param node The name of the node that is regulated.
#' @param distance The most edges that may lie between a regulator and `node`. With 1, only parents are
#'   listed.
#' @param nsim The number of rows simulated for each value.
#' @param steps For a fit with `time`: a regulator stays at its value, and `node` is read so many steps
#'   later. By default 5.
#' @inheritParams simulate.tldag
#' @return A data frame with a row per regulator, the strongest first, and no rows if `node` is a root.
#' * `regulator`: its name.
#' * `distance`: the fewest edges that lead from it to `node`; 1 for a parent.
#' * `low`, `high`: the values to which it is set.
#' * `label`, `low_label`, `high_label`, if the fit has a categorical or ordinal node: the label of `node`
#'   whose probability is compared, and the labels to which a regulator is set in place of `low` and `high`.
#' * `difference`: the mean of `node` at `high`, less that at `low`. It is negative for a repressor.
#' * `log2_fold_change`: the log of their ratio, by whose size the rows are ranked. If `node` can be negative
#'   it is `NA`, and the rows are ranked by `difference`.
#' * `settled`: `FALSE` if the effect rests on an unsettled edge or direction, or if an experiment in the fit
#'   speaks against it; see [tldag_effect()].
#' @seealso [tldag_knockout()] for what a node acts on, and [plot.tldag()], whose `nodes` draws a node's
#'   surroundings.
#' @examples
#' set.seed(1)
#' receptor <- rpois(500, 6)
#' kinase <- rpois(500, 0.8 * (1 + receptor))
#' gene <- rpois(500, 0.5 * (1 + kinase))
#' fit <- tldag(data.frame(receptor, kinase, gene, other = rpois(500, 3)))
#'
#' tldag_regulators(fit, "gene")
#' plot(fit, nodes = "gene", distance = 2, follow = "upstream")
#' @export
tldag_regulators <- function(fit, node, ..., distance = Inf, nsim = 2000, seed = NULL,
                             offset = NULL, covariates = NULL, trials = NULL, steps = NULL) {
  fit <- check_fit(fit)
  check_no_dots(...)
  outcome <- match_one_node(if (!missing(node)) node, fit, "node")
  distance <- check_count(distance, max = Inf)
  nsim <- check_count(nsim, min = 2)
  use_seed(seed)
  steps <- read_steps(fit, steps)
  setting <- path_setting(fit, nsim, steps, offset = offset, covariates = covariates, trials = trials)
  seed <- draw_seed()

  distances <- edge_distances(fit, outcome, "to", "from")
  causes <- which(distances > 0L & distances <= distance)
  responses <- outcome_responses(fit, outcome)
  found <- vapply(causes, FUN.VALUE = matrix(0, 4L, nrow(responses)), function(cause) {
    regulator_range(fit, cause, outcome, setting, seed)
  })
  dim(found) <- c(4L, length(found) / 4L)
  edges <- possible_edges(with_feedback_edges(fit))
  is_settled <- function(cause) {
    contradicted <- contradicted_nodes(fit, cause, outcome)
    paths <- paths_in_time(edges, fit$nodes$node, cause, steps, contradicted = contradicted)
    paths$settled[steps + 1L, outcome]
  }
  settled <- rep(vapply(causes, is_settled, NA), each = nrow(responses))
  causes <- rep(causes, each = nrow(responses))
  has_labels <- !is.na(node_kinds(fit, causes))
  amounts <- function(values) replace(values, has_labels, NA)
  labels <- function(codes) {
    label <- function(at) if (has_labels[at]) node_levels(fit, causes[at])[codes[at] + 1] else NA_character_
    vapply(seq_along(causes), label, "")
  }
  result <- data.frame(
    regulator = fit$nodes$node[causes], label = rep_len(responses$label, length(causes)),
    distance = distances[causes], low = amounts(found[1L, ]), high = amounts(found[2L, ]),
    low_label = labels(found[1L, ]), high_label = labels(found[2L, ]), difference = found[4L, ] - found[3L, ],
    log2_fold_change = log2_ratio(fit, outcome, found[4L, ], found[3L, ]), settled = settled
  )
  # The fold change of a rare label is large for a trifling cause.
  sizes <- result[c(if (is.na(node_kinds(fit, outcome))) "log2_fold_change", "difference")]
  result <- with_needed_labels(result, fit, c("label", "low_label", "high_label"))
  sort_rows(result, -largest_by(sizes[[1L]], causes), -largest_by(result$difference, causes))
}

# For each response of `outcome` (a column): a low and a high value of `cause`, and the mean at each of those
# after the last step. Categories have no order, so they are taken in that of their means.
regulator_range <- function(fit, cause, outcome, setting, seed) {
  is_category <- node_kinds(fit, cause) %in% "categorical"
  values <- if (is_category) label_codes(fit, cause) else range(typical_values(fit, cause))
  world <- intervention(fit, list(node = cause, values = values, hold = TRUE), outcome, setting, seed)
  means <- do.call(rbind, lapply(seq_along(values), function(at) colMeans(world$at(at)$means)))
  means <- means[, world$responses$step == world$steps, drop = FALSE]
  codes <- if (is_category) node_values(fit$data, cause)[repeated_rows(fit$data)]
  apply(means, 2L, function(means) {
    ranked <- order(means)
    ends <- if (is_category) ranked[range(typical_quantiles(match(codes + 1, ranked)))] else 1:2
    c(values[ends], means[ends])
  })
}
