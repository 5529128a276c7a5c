#' Predict the effect of a knock-out on every node
#'
#' The mean of each node before and after `node` is turned down from outside, with an interval, and beside it
#' what an experiment in the fit measured. Only the node's descendants respond.
#'
#' Rows are simulated from the fit with and without the intervention, from the same random numbers. Each row
#' keeps the share `remaining` of the value that it would have had; a 0/1 node keeps that share of its ones.
#' An offset and covariates are averaged over the rows of the data, unless they are given. Where the fit has
#' feedback, the means are those at which its loops come to rest.
#'
#' A categorical or ordinal node has no amount to take away, so it cannot be knocked out; [tldag_effect()]
#' sets it to a label. It can respond, and then has a row for the probability of each label.
#'
#' @section How far the node goes:
#' Real guides leave much of their target's reads, so by default a node goes as far as the fit's `targets`
#' did:
#'
#' | The fit has | The node is moved |
#' |---|---|
#' | An effective experiment on it | By that experiment's `dose` |
#' | Effective experiments on others | By the median of their doses |
#' | None, and sampled counts | Two standard deviations down its log level |
#' | None, and exact values | To 0 |
#'
#' A warning of class `tldag_warning_extrapolation` says if that, or your own `remaining`, takes it beyond
#' the data.
#'
#' @section What the intervals cover:
#' From a fit they cover the errors of the coefficients and of the simulation, and take the graph and the dose
#' as given. From a bootstrap they are widened to hold the central `level` of the replicates' predictions, and
#' so cover the choice of the graph too. The prediction is causal only if the graph is right.
#'
#' @param fit A fit from [tldag()] or [tldag_fit()], or a result of [tldag_boot()].
#' @param node The name of the node that is knocked out, or several names for a combined knock-out.
#' @param remaining The share of each `node` that is left, from 0 to 1. For the default, see below.
#' @param level The confidence level of the intervals.
#' @param nsim The number of rows simulated.
#' @param steps For a fit with `time`: the knock-out lasts, and the means are those so many steps after it
#'   began. By default 5.
#' @inheritParams simulate.tldag
#' @return A data frame with a row per node: first those knocked out, then the rest from the largest fold
#'   change to the smallest.
#' * `node`: its name.
#' * `label`, if the fit has a categorical or ordinal node: the label whose probability the means are, or
#'   `NA`.
#' * `distance`: the fewest edges that lead to it from a node that is knocked out, or `NA` if none do.
#' * `mean_before`, `mean_after`: its mean without and with the intervention.
#' * `log2_fold_change`: `log2(mean_after / mean_before)`, or `NA` for a node that can be negative. Its
#'   interval is from `lower` to `upper`. A fit cannot bound a change that is 0 only for want of a settled
#'   path, and the bounds are then `NA`.
#' * `measured`, `measured_lower`, `measured_upper`: the log2 fold change in the rows where `node` was a
#'   target, against the controls (all other rows, if those are under 20), or `NA` if there are none. A fit of
#'   blocks has only the rows that it keeps.
#' * `difference` and `measured_difference`, each with its bounds, if some node can be negative: the same for
#'   `mean_after - mean_before`.
#' * `settled`: `FALSE` if the change, or the lack of one, rests on an unsettled edge or direction, or if an
#'   experiment in the fit speaks against it; see [tldag_effect()].
#' @seealso [tldag_regulators()] for what acts on a node, [tldag_effect()] for one pair in detail, and
#'   [plot.tldag()], whose `nodes` draws a node's surroundings.
#' @examples
#' set.seed(1)
#' receptor <- rpois(500, 6)
#' kinase <- rpois(500, 0.8 * (1 + receptor))
#' gene <- rpois(500, 0.5 * (1 + kinase))
#' fit <- tldag(data.frame(receptor, kinase, gene, other = rpois(500, 3)))
#'
#' tldag_knockout(fit, "receptor", remaining = 0.5)
#' tldag_knockout(fit, "kinase")
#' @export
tldag_knockout <- function(fit, node, remaining = NULL, ..., level = 0.95, nsim = 5000, seed = NULL,
                           offset = NULL, covariates = NULL, trials = NULL, steps = NULL) {
  boot <- if (inherits(fit, "tldag_boot")) check_boot(fit)
  fit <- check_fit(boot$fit %||% fit, "fit")
  check_no_dots(...)
  if (!is.null(boot)) {
    check_replicate_models(boot)
  }
  node <- if (!missing(node)) node
  if (!(is.character(node) || is.factor(node)) || length(node) == 0L) {
    stop_argument("node", "one or more names of nodes", node)
  }
  targets <- unique(match_nodes(node, fit$nodes$node))
  refuse_labelled_targets(fit, targets)
  doses <- knockout_doses(fit, targets, if (!is.null(remaining)) check_number(remaining, 0, 1))
  level <- check_number(level, 0, 1, open = TRUE)
  nsim <- check_count(nsim, min = 2)
  use_seed(seed)
  steps <- read_steps(fit, steps)
  setting <- path_setting(fit, nsim, steps, offset = offset, covariates = covariates, trials = trials)
  seed <- draw_seed()

  world <- knocked_out(fit, targets, doses, setting, seed)
  predicted <- knockout_bounds(fit, world, level)
  own <- match(targets, world$nodes)
  warn_if_extrapolated(fit, targets, world$before[own], world$after[own])
  seen <- measured_means(fit, targets, seq_len(nrow(fit$nodes)))
  measured <- if (!is.null(seen)) measured_effects(seen, level)
  settled <- knockout_standing(fit, targets, steps, boot$consensus)[world$nodes]
  if (is.null(boot)) {
    is_open <- is.na(world$distance) & !settled
    predicted <- lapply(predicted, function(one) c(one[1L], lapply(one[-1L], replace, is_open, NA)))
  } else {
    predicted <- with_replicate_bounds(predicted, boot, fit, level, function(replicate) {
      setting$factors <- draw_factors(replicate, nrow(setting$x))
      knockout_changes(knocked_out(replicate, targets, doses, setting, seed))
    })
  }
  knockout_table(fit, world, predicted, measured, settled)
}

knockout_table <- function(fit, world, predicted, measured, settled) {
  nodes <- world$nodes
  columns <- function(values, names, transform = identity) {
    stats::setNames(if (is.null(values)) rep(list(NA_real_), 3L) else lapply(values, transform), names)
  }
  bounded <- function(name) paste0(name, c("", "_lower", "_upper"))
  fold <- function(ratio) log2_ratio(fit, nodes, ratio, 1)
  result <- data.frame(
    node = fit$nodes$node[nodes], label = world$labels, distance = world$distance, mean_before = world$before,
    mean_after = world$after, columns(predicted$ratio, c("log2_fold_change", "lower", "upper"), fold),
    columns(measured$ratio, bounded("measured"), fold)
  )
  result$log2_fold_change[is.na(world$distance)] <- 0
  if (any(node_supports(fit) == "real")) {
    differences <- columns(predicted$difference, bounded("difference"))
    result <- data.frame(result, differences, columns(measured$difference, bounded("measured_difference")))
  }
  result$settled <- settled
  largest <- function(sizes) largest_by(sizes, nodes)
  sort_rows(
    with_needed_labels(result, fit), !result$distance %in% 0L, is.na(result$distance),
    -largest(result$log2_fold_change), -largest(world$after - world$before)
  )
}

# For each node, whether what the graph says of it is settled, in the `consensus` of a bootstrap too.
knockout_standing <- function(fit, targets, steps, consensus) {
  contradicted <- contradicted_nodes(fit, targets, seq_len(nrow(fit$nodes)))
  fit <- with_feedback_edges(fit)
  settled <- function(edges) {
    paths <- paths_in_time(possible_edges(fit, edges), fit$nodes$node, targets, steps, TRUE, contradicted)
    paths$settled[steps + 1L, ]
  }
  settled(fit$edges) & if (is.null(consensus)) TRUE else settled(consensus)
}

refuse_labelled_targets <- function(fit, targets) {
  names <- fit$nodes$node[targets][!is.na(node_kinds(fit, targets))]
  if (length(names) > 0L) {
    stop_tldag(
      c(
        "{.val {some(names)}} {cli::qty(names)}hold{?s/} labels, so there is no amount to knock out.",
        i = "Use {.fn tldag_effect} to set a node to each of its labels."
      ),
      "intervention"
    )
  }
}

# For each of some `changes`, the size of the largest in its `group`. Rows that are sorted by it stay
# together.
largest_by <- function(changes, group) {
  stats::ave(abs(changes), group, FUN = function(sizes) sort(sizes, decreasing = TRUE, na.last = TRUE)[1L])
}

# For each node, the fewest edges that lead to it from `start`, or NA. Edges, with those of feedback, are
# followed from their end `tail` to their end `head`.
edge_distances <- function(fit, start, tail, head) {
  tail <- match(c(fit$edges[[tail]], fit[["feedback"]][[tail]]), fit$nodes$node)
  head <- match(c(fit$edges[[head]], fit[["feedback"]][[head]]), fit$nodes$node)
  distance <- rep(NA_integer_, nrow(fit$nodes))
  steps <- 0L
  while (length(start) > 0L) {
    distance[start] <- steps
    start <- head[tail %in% start & is.na(distance[head])]
    steps <- steps + 1L
  }
  distance
}

# A ratio of means says nothing about `nodes` that can be negative.
log2_ratio <- function(fit, nodes, after, before) {
  ratio <- after / before
  log2(replace(ratio, node_supports(fit)[nodes] == "real" | is.nan(ratio) | ratio < 0, NA))
}
