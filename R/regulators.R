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
  found <- vapply(causes, function(cause) {
    values <- range(typical_values(fit, cause))
    world <- intervention(fit, list(node = cause, values = values, hold = TRUE), outcome, setting, seed)
    c(values, mean(world$at(1L)$means[, steps + 1L]), mean(world$at(2L)$means[, steps + 1L]))
  }, numeric(4L))
  edges <- possible_edges(fit)
  is_settled <- function(cause) {
    contradicted <- contradicted_nodes(fit, cause, outcome)
    paths <- paths_in_time(edges, fit$nodes$node, cause, steps, contradicted = contradicted)
    paths$settled[steps + 1L, outcome]
  }
  result <- data.frame(
    regulator = fit$nodes$node[causes], distance = distances[causes], low = found[1L, ], high = found[2L, ],
    difference = found[4L, ] - found[3L, ],
    log2_fold_change = log2_ratio(fit, outcome, found[4L, ], found[3L, ]),
    settled = vapply(causes, is_settled, NA)
  )
  sort_rows(result, -abs(result$log2_fold_change), -abs(result$difference))
}
