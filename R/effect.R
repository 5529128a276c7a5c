#' The effect of setting one node on the means of others
#'
#' The mean of `to` if `from` were set, from outside, to each of `values`: \eqn{E[to | do(from = value)]}.
#' It takes in every directed path between them. Unlike a regression of `to` on `from`, it leaves out what
#' their common causes contribute, and it is flat if `from` cannot act on `to`.
#'
#' The ancestors of `to` are simulated, and its conditional mean is averaged over them. All values share
#' their random numbers. An offset and covariates are averaged over the rows of the data, unless they are
#' given. The result is causal only if the graph is right and no common cause is unmeasured, and values
#' outside the data's range are an extrapolation.
#'
#' If no outcome is named, a node that `from` does not move keeps its mean in the data, where the rows are a
#' plain sample of it.
#'
#' For a fit with `time`, each path starts from the past of a row of the data, and keeps that row's offset,
#' covariates, trend and season.
#'
#' @section Where no path was selected:
#' An effect can be real and too faint for the search. So an outcome that you name in `to`, up to 20 of them,
#' gets an estimate and an interval all the same, unless `tiers`, settled directions or a given graph rule a
#' path out. Its regression is fitted again with `from` as a parent. That adjusts for the parents of `from`,
#' and for those of the outcome that come before `from`, in the graph or in an earlier tier. It leaves out any
#' that might pass the effect on. The printed result names what was adjusted for.
#'
#' If the graph leans towards the outcome being the cause, the interval is widened to hold no effect. If a
#' hidden cause joins the two, the estimate is flat, and the interval is widened to hold that regression's.
#' Sampled counts with `time` get no such estimate.
#'
#' @section Categories and ratings:
#' A categorical or ordinal `from` is set to its labels. Such a node among `to` has no mean. It gets rows for
#' each of its labels, in which `mean` is the probability of that label.
#'
#' @section What the intervals cover:
#' From a fit they cover the error of every coefficient that the effect depends on, by the delta method on
#' [vcov.tldag()], and the Monte Carlo error. They take the graph as given.
#'
#' From a bootstrap they also cover the choice of the graph. The effect is computed in every replicate, and
#' the intervals of the fit to all rows are widened to hold the central `level` of those. This takes about as
#' long as one effect for each replicate, so lower `nsim` if it is slow.
#'
#' Neither covers a direction that is wrong throughout. So an effect that is not `settled` gives a warning,
#' and one that is flat only because no path was selected gives a message.
#'
#' **`std_error` is the Monte Carlo error of `mean` alone.** It is 0 where nothing is left to chance, as when
#' `from` is the only parent of `to`, and says nothing of how well the data fix the effect.
#'
#' @param fit A fit from [tldag()] or [tldag_fit()], or a result of [tldag_boot()].
#' @param from The name of the node or covariate that is set.
#' @param to The names of the nodes that respond; by default all.
#' @param values The values given to `from`; by default some quantiles of its data, or all its labels or
#'   levels. Numbers need not be whole, so that a curve can be drawn, except for a 0/1 node beside sampled
#'   counts. The first is the one that the others are compared with.
#' @param level The confidence level of the intervals.
#' @param nsim The number of rows, or of paths through time, simulated for each value. The default is 10,000,
#'   and falls to 1,500 in a large graph.
#' @param steps For a fit with `time`, how many further steps to follow; by default 5.
#' @param hold Whether `from` stays at its value in those steps. By default it is set at step 0 alone, and may
#'   then be among `to`.
#' @inheritParams simulate.tldag
#' @return A data frame of class `tldag_effect`, with a row for each value and each node of `to`.
#' * `value`, `mean`, `std_error`, and the mean's interval from `lower` to `upper`.
#' * `difference` and `ratio`: the mean against that at the first value, each with its bounds, such as
#'   `ratio_lower` and `ratio_upper`. A node of either sign has no ratio. The bounds are `NA` for an outcome
#'   to which no path was selected, unless it was named.
#' * `to`: the node that responds. For a fit with `time`, `step` says how many steps after `from` was set.
#' * `label`, if the fit has a categorical or ordinal node: the label of `to` whose probability is given, or
#'   `NA` for a mean.
#' * `path`: whether a directed path leads to it: `"found"`, `"not selected"`, or `"ruled out"` because the
#'   graph was given, or tiers or settled directions lead the other way. The effect is `NA` if it is
#'   `"confounded"`, where the latent nodes of a given graph leave a slope on the way unknown. With
#'   `"feedback"` it runs through a loop, and the means are those at which that comes to rest.
#' * `settled`: `FALSE` if the paths would change with an edge or a direction that is not settled, or with a
#'   near miss whose probability is above 0.1. It is also `FALSE` where an experiment on `from`, among the
#'   fit's `targets`, measured a shift that is clearly not the predicted one, and in all that lies below.
#' @seealso [plot.tldag_effect()]
#' @examples
#' set.seed(1)
#' visits <- rpois(500, 6)
#' baskets <- rpois(500, 0.8 * (1 + visits))
#' shop <- data.frame(visits, baskets, sales = rpois(500, 0.5 * (1 + baskets)))
#' fit <- tldag(shop, tiers = list("visits", "baskets", "sales"))
#'
#' tldag_effect(fit, from = "visits", values = c(2, 6, 10))
#' tldag_effect(fit, from = "sales", to = "visits", values = c(2, 6))
#'
#' # The probability of each size of flower, in each species.
#' size <- cut(iris$Sepal.Width, 3, ordered_result = TRUE)
#' flowers <- data.frame(species = iris$Species, size)
#' tldag_effect(tldag_fit(flowers, data.frame(from = "species", to = "size")), from = "species")
#'
#' # The seat belt law, which is a covariate.
#' roads <- as.data.frame(Seatbelts)
#' fit <- tldag(roads[c("front", "rear")], "negbin", covariates = roads["law"])
#' tldag_effect(fit, from = "law")
#' @export
tldag_effect <- function(fit, from, to = NULL, values = NULL, ..., level = 0.95, nsim = NULL, seed = NULL,
                         offset = NULL, covariates = NULL, trials = NULL, steps = NULL, hold = FALSE) {
  boot <- if (inherits(fit, "tldag_boot")) check_boot(fit)
  fit <- check_fit(boot$fit %||% fit, "fit")
  check_no_dots(...)
  if (!is.null(boot)) {
    check_replicate_models(boot)
  }
  steps <- read_steps(fit, steps)
  cause <- read_cause(fit, if (!missing(from)) from, values)
  cause$hold <- check_flag(hold) || steps == 0L || is_steady(fit, cause$node)
  outcomes <- read_outcomes(fit, to, cause)
  level <- check_number(level, 0, 1, open = TRUE)
  is_whole <- all(vapply(list(to, offset, covariates, trials), is.null, NA))
  observed <- if (is_whole) observed_outcomes(fit, cause, outcomes)
  drawn <- setdiff(outcomes, observed)
  nsim <- check_count(nsim %||% usual_draws(fit, cause, drawn), min = 2)
  use_seed(seed)
  setting <- path_setting(fit, nsim, steps, offset = offset, covariates = covariates, trials = trials)
  seed <- draw_seed()

  estimates <- if (length(drawn) > 0L) effect_estimates(fit, cause, drawn, setting, seed, level)
  estimates <- with_observed_outcomes(estimates, fit, cause, outcomes, observed, setting, level)
  responses <- outcome_responses(fit, outcomes, steps)
  standing <- effect_standing(fit, cause, outcomes, steps, boot$consensus)
  standing <- standing[(match(responses$node, outcomes) - 1L) * (steps + 1L) + responses$step + 1L, ]
  if (!is.null(to) && !is.na(cause$node)) {
    estimates$adjusted <- shared_causes(fit, cause$node, unique(responses$node[standing$path == "found"]))
    estimates <- with_adjusted_effects(estimates, fit, cause, responses, standing, setting, seed, level)
    standing$settled <- standing$settled | responses$node %in% estimates$is_ordered
  }
  if (!is.null(boot)) {
    estimates <- with_graph_bounds(estimates, boot, fit, cause, outcomes, setting, seed, level)
  }
  described <- data.frame(to = fit$nodes$node[responses$node], label = responses$label, standing)
  if (!is.null(fit$data$history)) {
    described$step <- responses$step
  }
  values <- if (is.na(cause$node)) cause$values else as_node_values(fit, cause$node, cause$values)
  effect <- with_needed_labels(effect_table(estimates, values, described), fit)
  about <- list(
    from = cause$name, level = level, replicates = boot$replicates, hold = cause$hold,
    levels = cause$levels, units = node_units(fit, outcomes), rivals = estimates$rivals,
    adjusted = estimates$adjusted, always_adjusted = setdiff(outside_causes(fit)$name, cause$name),
    is_tried = cause$name %in% c(fit$experiments$target, fit$data$labels)
  )
  warn_about_effect(effect, about)
  structure(effect, class = c("tldag_effect", "data.frame"), about = about)
}

usual_draws <- function(fit, cause, outcomes) {
  graph <- mixed_graph(fit)
  moved <- if (is.na(cause$node)) outcomes else reachable(cause$node, graph$children)
  affordable_rows(c(most = 10000, fewest = 1500, cells = 1.2e6), reachable(outcomes, graph$parents), moved)
}

# `responses` has a row of words and flags for each column of the `estimates`.
effect_table <- function(estimates, values, responses) {
  outcome <- rep(seq_len(nrow(responses)), each = length(values))
  # A flat effect with no width would look certain, when the graph has only failed to find it.
  is_unknown <- responses$path[outcome] == "not selected" & duplicated(outcome) &
    c(estimates$bounds$difference$lower == estimates$bounds$difference$upper)
  contrast <- function(name) {
    bounds <- lapply(estimates$bounds[[name]], function(bound) replace(c(bound), is_unknown, NA))
    stats::setNames(c(list(c(estimates[[name]])), bounds), paste0(name, c("", "_lower", "_upper")))
  }
  numbers <- c(
    list(mean = c(estimates$mean), std_error = c(estimates$std_error)),
    lapply(estimates$bounds$mean, c), contrast("difference"), contrast("ratio")
  )
  list2DF(c(
    list(value = rep(values, nrow(responses))),
    lapply(numbers, replace, responses$path[outcome] == "confounded", NA), lapply(responses, `[`, outcome)
  ))
}

# A fit with `cause` set from outside. `at(i)` simulates its i-th value, always from the same random numbers,
# and gives what was `drawn`, in which `setting`, and the conditional `means` in each path. Those have a
# column for each of the `responses`, as outcome_responses() lists them. Only the nodes that it
# has `moved` are drawn again for a further value. The other nodes of loops are `looped`, and
# held where those come to rest, as held_at_equilibrium() gives it with any `nudges`.
intervention <- function(fit, cause, outcomes, setting, seed) {
  names <- fit$nodes$node
  incoming <- incoming_edges(fit)
  from <- match(fit$edges$from, names)
  parents <- lapply(incoming, function(edges) from[edges])
  node <- cause$node[!is.na(cause$node)]
  looped <- setdiff(match(if (length(node) > 0L) looped_nodes(fit), names), node)
  held <- c(node[cause$hold], looped)
  parents[held] <- list(NULL)
  # A node that is set is always among those drawn, so that there is one to hold.
  needed <- reachable(c(node, unlist(parents[outcomes]), if (length(looped) > 0L) seq_along(names)), parents)
  is_set <- cause$hold | setting$step == 0L
  rows <- sum(setting$step == 0L)
  force(seed)
  moved <- if (length(node) == 0L) seq_along(names) else which(edge_distances(fit, node, "from", "to") >= 0L)
  first <- NULL
  delayedAssign("untouched", untouched_draws(fit, \(held) draw_nodes(fit, needed, setting, held, seed)))
  at <- function(i, nudges = NULL) {
    if (length(node) == 0L) {
      setting <- with_covariate(fit, setting, cause, i, is_set)
    }
    value <- lapply(stats::setNames(nm = names[node]), function(name) {
      if (cause$hold) cause$values[i] else ifelse(is_set, cause$values[i], NA)
    })
    draw <- function(held) {
      if (length(needed) > 0L) draw_nodes(fit, needed, setting, c(held, first$kept), seed) else setting$x
    }
    value <- if (length(looped) > 0L) held_at_equilibrium(fit, value, untouched, draw, nudges) else value
    drawn <- draw(value)
    is_due <- is.null(first) | outcomes %in% moved
    means <- replace(first$means %||% list(), which(is_due), lapply(outcomes[is_due], function(outcome) {
      if (outcome %in% looped) {
        return(drawn[, names[outcome]])
      }
      means <- drawn_responses(fit, outcome, incoming[[outcome]], drawn, setting)
      if (outcome %in% node) {
        means[is_set, ] <- rep(observed_responses(fit, outcome, cause$values[i]), each = sum(is_set))
      }
      means
    }))
    kept <- stats::setNames(nm = names[setdiff(needed, moved)])
    first <<- first %||% list(means = means, kept = lapply(kept, function(name) drawn[, name]))
    list(drawn = drawn, setting = setting, means = matrix(unlist(means), rows), held = value)
  }
  steps <- max(setting$step)
  list(
    at = at, parents = parents, node = node, held = held, rows = rows, steps = steps, moved = moved,
    looped = looped, untouched = function() untouched, responses = outcome_responses(fit, outcomes, steps)
  )
}
