# The effect on a named outcome to which no path was selected. It comes from a fit in which the cause is a
# parent of the outcome, beside the nodes that close every other way between them.

# More outcomes than this are a survey of the graph, and keep its own answer.
most_adjusted <- 20L

# The `estimates`, with the columns of each such outcome replaced, and for each of those the names of the
# nodes that were `adjusted` for and its `rivals`. `is_ordered` lists those that rest on no open direction.
# `standing` has a row for each response.
with_adjusted_effects <- function(estimates, fit, cause, responses, standing, setting, seed, level) {
  reached <- responses$node[standing$path %in% c("found", "feedback", "confounded")]
  open <- setdiff(responses$node[standing$path == "not selected"], c(reached, cause$node))
  open <- intersect(open, modelled_nodes(fit))
  # The past of sampled counts is kept only as levels.
  if (length(open) > most_adjusted || !is.null(fit$levels) && fit_lags(fit) > 0L) {
    return(estimates)
  }
  graph <- mixed_graph(fit)
  for (outcome in open) {
    own <- responses$node == outcome
    design <- adjusted_design(fit, graph, cause$node, outcome, standing$path[own][1L] != "ruled out")
    part <- fit_of_part(fit, design$edges, c(cause$node, outcome))
    if (is.null(part)) next
    nodes <- match(fit$nodes$node[c(cause$node, outcome)], part$nodes$node)
    found <- effect_estimates(
      part, replace(cause, "node", nodes[1L]), nodes[2L], setting_of_part(setting, fit, part), seed, level
    )
    estimates <- with_outcome(estimates, own, found, design$rival)
    estimates$adjusted[[fit$nodes$node[outcome]]] <- design$adjusted
    estimates$is_ordered <- c(estimates$is_ordered, if (design$is_ordered) outcome)
    estimates$rivals[fit$nodes$node[outcome]] <- design$rival
  }
  estimates
}

# The `edges` of that fit, the names of the nodes that are `adjusted` for, and the graph's own `rival` account
# of any link between the two: "reversed", "confounded" or "none". Unless `is_at_once`, only the cause's past
# acts. It `is_ordered` if the cause is known to come first, and so is the side on which each of its
# neighbours lies.
#
# The cause's blanket is enough. The outcome's other parents add precision, but only those that come before
# the cause are safe, since any other may pass on its effect.
adjusted_design <- function(fit, graph, cause, outcome, is_at_once) {
  names <- unrolled_names(fit)
  count <- nrow(fit$nodes)
  above <- reachable(graph$parents[[cause]], graph$parents)
  among <- reachable(c(cause, outcome), graph$parents)
  below <- reachable(outcome, graph$children)
  tier <- c(fit$plan$tier, integer(length(names) - count))
  parents <- graph$parents[[outcome]]
  is_before <- parents %in% above | parents > count | tier[parents] > 0L & tier[parents] < tier[cause]
  adjusted <- union(setdiff(blanket(graph, cause, among), below), parents[is_before | !is_at_once])
  causes <- cause + count * setdiff(0:(fit_lags(fit) * !is_steady(fit, cause)), if (!is_at_once) 0L)
  graph$parents[[outcome]] <- union(adjusted, causes)
  if (is_at_once) {
    graph$parents[[cause]] <- setdiff(graph$parents[[cause]], below)
  }
  present <- function(nodes) (nodes - 1L) %% count + 1L
  needed <- reachable(c(cause, outcome), lapply(graph$parents, present))
  # The ancestors serve only to draw the adjusted nodes together, which a complete graph among those does too.
  own <- c(
    adjusted[order(fit$nodes$layer[adjusted], enc2utf8(names[adjusted]), method = "radix")], cause, outcome
  )
  if (fit_lags(fit) == 0L && sum(lengths(graph$parents[needed])) > 2 * choose(length(own), 2)) {
    needed <- own
    graph$parents[own] <- lapply(seq_along(own) - 1L, utils::head, x = own)
  }
  from <- unlist(graph$parents[needed])
  rival <- c(
    confounded = outcome %in% district(graph, cause, among), reversed = outcome %in% above, none = TRUE
  )
  is_first <- tier[cause] > 0L && tier[cause] < tier[outcome] || names[cause] %in% fit$data$labels
  beside <- fit$edges[fit$edges$from == names[cause] | fit$edges$to == names[cause], ]
  list(
    is_ordered = is_first && !any(open_directions(beside)) && !rival[["confounded"]],
    edges = data.frame(
      from = names[present(from)], to = rep(names[needed], lengths(graph$parents[needed])),
      lag = (from - 1L) %/% count
    ),
    adjusted = names[setdiff(adjusted, causes)], rival = if (is_at_once) names(which(rival))[1L] else "none"
  )
}

# `estimates` with those that were `found` in the columns that are their `own`. Where the graph has a `rival`
# account there may be no effect at all, so the bounds reach that far. A hidden cause is the likelier account,
# and its estimates stay.
with_outcome <- function(estimates, own, found, rival) {
  for (part in if (rival != "confounded") c("mean", "difference", "ratio", "std_error")) {
    estimates[[part]][, own] <- found[[part]]
  }
  for (part in names(found$bounds)) {
    bounds <- found$bounds[[part]]
    if (rival != "none") {
      flat <- lapply(estimates$bounds[[part]], function(bound) bound[, own, drop = FALSE])
      bounds <- list(lower = pmin(bounds$lower, flat$lower), upper = pmax(bounds$upper, flat$upper))
    }
    estimates$bounds[[part]]$lower[, own] <- bounds$lower
    estimates$bounds[[part]]$upper[, own] <- bounds$upper
  }
  estimates
}

# For each of `outcomes` to which a path leads, the names of the causes that it shares with `cause`. Setting
# the cause cuts its ties to them, which is to adjust for them.
shared_causes <- function(fit, cause, outcomes) {
  graph <- mixed_graph(fit)
  above <- reachable(graph$parents[[cause]], graph$parents)
  cut <- replace(graph$parents, cause, list(NULL))
  lapply(stats::setNames(outcomes, fit$nodes$node[outcomes]), function(outcome) {
    unrolled_names(fit)[intersect(above, reachable(cut[[outcome]], cut))]
  })
}
