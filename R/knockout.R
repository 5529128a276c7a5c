#' Predict the effect of a knock-out on every node
#'
#' The mean of each node before and after `node` is switched off, or turned down, from outside. Only its
#' descendants respond.
#'
#' Rows are simulated from the fit with and without the intervention, from the same random numbers. A
#' knock-out holds `node` at 0. A knock-down leaves each row the share `remaining` of the value that it would
#' have had, taking similar values together; a 0/1 node keeps that share of its ones. An offset and
#' covariates are averaged over the rows of the data, unless they are given.
#'
#' A categorical or ordinal node has no amount to take away, so it cannot be knocked out; [tldag_effect()]
#' sets it to a label. It can respond, and then has a row for the probability of each label.
#'
#' The prediction is causal only if the graph is right and no common cause is unmeasured. It takes no account
#' of the uncertainty of the graph or its coefficients, and if `node` is never near 0 in the data, a knock-out
#' is an extrapolation.
#'
#' @param fit A fit from [tldag()] or [tldag_fit()].
#' @param node The name of the node that is knocked out, or several names for a combined knock-out.
#' @param remaining The share of one `node` that is left: 0 for a knock-out, and up to 1 for a knock-down.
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
#' * `log2_fold_change`: `log2(mean_after / mean_before)`, or `NA` for a node that can be negative.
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
#' tldag_knockout(fit, "receptor")
#' tldag_knockout(fit, "kinase", remaining = 0.3)
#' @export
tldag_knockout <- function(fit, node, remaining = 0, ..., nsim = 5000, seed = NULL,
                           offset = NULL, covariates = NULL, trials = NULL, steps = NULL) {
  fit <- check_fit(fit)
  check_no_dots(...)
  node <- if (!missing(node)) node
  if (!(is.character(node) || is.factor(node)) || length(node) == 0L) {
    stop_argument("node", "one or more names of nodes", node)
  }
  targets <- unique(match_nodes(node, fit$nodes$node))
  refuse_labelled_targets(fit, targets)
  remaining <- check_number(remaining, 0, 1)
  if (length(targets) > 1L && remaining > 0) {
    stop_tldag("A knock-down takes one {.arg node}. Several need {.code remaining = 0}.", "argument")
  }
  nsim <- check_count(nsim, min = 2)
  use_seed(seed)
  steps <- read_steps(fit, steps)
  setting <- path_setting(fit, nsim, steps, offset = offset, covariates = covariates, trials = trials)
  seed <- draw_seed()

  distance <- edge_distances(fit, targets, "from", "to")
  moved <- which(distance > 0L)
  others <- setdiff(seq_along(distance), moved)
  responses <- outcome_responses(fit, seq_along(distance))
  nodes <- responses$node
  is_moved <- nodes %in% moved
  before <- numeric(length(nodes))
  before[!is_moved] <- mean_simulator(fit, others, targets, setting, seed)()$means
  # The nodes that move are still at 0, and are summed up below.
  after <- ifelse(nodes %in% targets, remaining * before, before)
  if (length(moved) > 0L) {
    simulate_means <- mean_simulator(fit, moved, targets, setting, seed)
    untouched <- simulate_means()
    before[is_moved] <- untouched$means
    values <- untouched$drawn[, fit$nodes$node[targets[1L]]]
    levels <- if (fit$nodes$trials[targets[1L]] %in% 1) {
      diff(floor(remaining * cumsum(c(0, values))))
    } else {
      remaining * pool_values(values)
    }
    for (level in unique(levels)) {
      held <- stats::setNames(rep(level, length(targets)), fit$nodes$node[targets])
      after[is_moved] <- after[is_moved] + mean(levels == level) * simulate_means(held, levels == level)$means
    }
  }
  change <- replace(log2_ratio(fit, nodes, after, before), is.na(distance[nodes]), 0)
  contradicted <- contradicted_nodes(fit, targets, seq_along(distance))
  paths <- paths_in_time(possible_edges(fit), fit$nodes$node, targets, steps, contradicted = contradicted)
  result <- data.frame(
    node = fit$nodes$node[nodes], label = responses$label, distance = distance[nodes], mean_before = before,
    mean_after = after, log2_fold_change = change, settled = paths$settled[steps + 1L, nodes]
  )
  largest <- function(sizes) largest_by(sizes, nodes)
  sort_rows(
    with_needed_labels(result, fit), !result$distance %in% 0L, is.na(result$distance), -largest(change),
    -largest(after - before)
  )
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

# A function of the nodes `held`, as draw_nodes() takes them. It gives what was `drawn`, which includes the
# nodes `also`, and the `means` of the responses of `nodes` over some of the `rows`, all at the last step.
# Every call shares its random numbers.
mean_simulator <- function(fit, nodes, also, setting, seed) {
  incoming <- incoming_edges(fit)
  from <- match(fit$edges$from, fit$nodes$node)
  parents <- lapply(incoming, function(edges) from[edges])
  needed <- reachable(c(also, unlist(parents[nodes])), parents)
  last <- setting$step == max(setting$step)
  function(held = NULL, rows = TRUE) {
    drawn <- draw_nodes(fit, needed, setting, held, seed)
    means_of <- function(node) {
      colMeans(index_rows(drawn_responses(fit, node, incoming[[node]], drawn, setting), which(last)[rows]))
    }
    list(drawn = drawn[last, , drop = FALSE], means = as.double(unlist(lapply(nodes, means_of))))
  }
}

# Each value as the mean of those like it, since a node is held at one value in all rows and each value costs
# a simulation. The quantiles of the distinct values keep the long tail of a sparse count apart.
pool_values <- function(values, groups = 10L) {
  cuts <- function(values) stats::quantile(values, 0:groups / groups, type = 1L, names = FALSE)
  stats::ave(values, findInterval(values, sort(c(cuts(values), cuts(unique(values)))), left.open = TRUE))
}

# For each node, the fewest edges that lead to it from `start`, or NA. Edges are followed from their end
# `tail` to their end `head`.
edge_distances <- function(fit, start, tail, head) {
  tail <- match(fit$edges[[tail]], fit$nodes$node)
  head <- match(fit$edges[[head]], fit$nodes$node)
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
