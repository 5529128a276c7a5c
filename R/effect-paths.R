# What the graph says of an effect before any number is computed.

# For each node, whether a directed path leads to it from `cause` (`path`), and whether that answer and the
# paths would stand however the unsettled edges turned out (`settled`). `edges` are from possible_edges(), and
# an experiment speaks against what they predict for the `contradicted` nodes.
effect_paths <- function(edges, nodes, cause, contradicted = NULL) {
  misses <- edges[!edges$is_edge, ]
  edges <- edges[edges$is_edge, ]
  from <- match(edges$from, nodes)
  to <- match(edges$to, nodes)
  open <- open_directions(edges)
  is_sure <- edges$settled
  reach <- function(start, tails, heads) {
    seq_along(nodes) %in% reachable(start, split(heads, factor(tails, seq_along(nodes))))
  }
  below <- reach(cause, from, to)
  # A near miss that leaves a descendant would add a path. Within one time it could as well point out of one.
  tails <- match(misses$from, nodes)
  heads <- match(misses$to, nodes)
  missed <- setdiff(c(heads[below[tails]], tails[below[heads] & !below[tails] & misses$lag == 0L]), cause)
  # Doubt starts at an unsettled edge that leaves a descendant, or that would if it were turned round. It
  # spreads down the arrows, and up the unsettled ones, but not through the node that is held.
  turned <- open & !below[from]
  kept <- !to %in% cause
  doubtful <- reach(
    c(to[!is_sure & below[from] & kept], from[turned & below[to]], missed),
    c(from[kept], to[turned]), c(to[kept], from[turned])
  )
  # A sure ancestor cannot also be a descendant, whatever edges were missed.
  is_oriented <- !open & edges$probability >= settled_probability
  above <- function(cause) reach(cause, to[is_oriented], from[is_oriented])
  is_refuted <- reach(contradicted, from[kept], to[kept])
  list(
    path = ifelse(below, "found", ifelse(above(cause) & !is_refuted, "ruled out", "not selected")),
    settled = (!doubtful | Reduce(`&`, lapply(cause, above))) & !is_refuted | seq_along(nodes) %in% cause
  )
}

# The `edges` of a fit or a consensus, and the fit's near misses whose absence is not settled. A pair that
# may have no hidden cause is one.
possible_edges <- function(fit, edges = fit$edges) {
  pairs <- confounded_pairs(fit)
  if (!is.null(pairs)) pairs$probability <- pairs$probability * (1 - pairs$confounding_probability)
  misses <- rbind(near_misses(fit), pairs)
  misses <- misses[misses$probability > 1 - settled_probability, ]
  data.frame(
    from = c(edges$from, misses$from), to = c(edges$to, misses$to), lag = c(edge_lags(edges), misses$lag),
    probability = c(edges$probability, misses$probability),
    direction_probability = c(edges$direction_probability, misses$direction_probability),
    settled = c(edges$settled, misses$settled),
    is_edge = rep(c(TRUE, FALSE), c(nrow(edges), NROW(misses)))
  )
}

# effect_paths() for each node at each step from 0 to `steps`, as matrices with a row per step. The `cause` is
# set at step 0, or else held throughout.
paths_in_time <- function(edges, nodes, cause, steps, hold = TRUE, contradicted = NULL) {
  at <- function(node, step) (node - 1L) * (steps + 1L) + step + 1L
  unrolled <- edges[rep(seq_len(nrow(edges)), each = steps + 1L), ]
  step <- rep_len(0:steps, nrow(unrolled))
  start <- step - unrolled$lag
  unrolled[c("from", "to")] <-
    list(at(match(unrolled$from, nodes), start), at(match(unrolled$to, nodes), step))
  paths <- effect_paths(
    unrolled[start >= 0L, ], seq_len(at(length(nodes), steps)),
    c(outer(cause, if (hold) 0:steps else 0L, at)), c(outer(as.integer(contradicted), 0:steps, at))
  )
  lapply(paths, matrix, steps + 1L)
}

# The columns `path` and `settled` for the `outcomes` of an effect, which must also be settled in the
# `consensus` of a bootstrap. A covariate enters every node, and its total effect is much the same in any
# order of them.
effect_standing <- function(fit, cause, outcomes, steps, consensus = NULL) {
  if (is.na(cause$node)) {
    return(data.frame(path = rep("found", length(outcomes) * (steps + 1L)), settled = TRUE))
  }
  contradicted <- contradicted_nodes(fit, cause$node, outcomes)
  standing_in <- function(edges) {
    paths <- paths_in_time(
      possible_edges(fit, edges), fit$nodes$node, cause$node, steps, cause$hold, contradicted
    )
    list2DF(lapply(paths, function(values) c(values[, outcomes])))
  }
  standing <- standing_in(fit$edges)
  standing$path[standing$path == "not selected" & standing$settled & fit$method == "given"] <- "ruled out"
  tier <- fit$plan$tier
  is_earlier <- tier[outcomes] > 0L & tier[outcomes] < tier[cause$node]
  is_barred <- c(outer(0:steps == 0L, is_earlier, `&`))
  standing[is_barred, ] <- list("ruled out", TRUE)
  edges <- with_feedback_edges(fit)$edges
  marked <- list(feedback = which(edges$to %in% fit[["loops"]]$to), confounded = which(are_unidentified(fit)))
  for (kind in names(Filter(length, marked))) {
    is_beyond <- outcomes %in% nodes_beyond(edges, marked[[kind]], fit$nodes$node, cause$node)
    standing$path[rep(is_beyond, each = steps + 1L)] <- kind
  }
  if (!is.null(consensus)) {
    standing$settled <- standing$settled & standing_in(consensus)$settled
  }
  standing
}

# The nodes that `cause` reaches along one of the `marked` rows of `edges`.
nodes_beyond <- function(edges, marked, names, cause) {
  children <- split(match(edges$to, names), factor(edges$from, names))
  is_below <- match(edges$from[marked], names) %in% reachable(cause, children)
  children <- lapply(children, setdiff, cause)
  reachable(setdiff(match(edges$to[marked][is_below], names), cause), children)
}

# The sentences that qualify an effect, where they apply. The `rivals` in what is known `about` it name the
# outcomes that were estimated although no path was selected; see adjusted_design().
effect_cautions <- function(effect, about) {
  from <- encodeString(about$from)
  rivals <- about$rivals
  nodes <- function(rows) few_names(effect$to[rows])
  saying <- function(rows, ...) if (any(rows)) sprintf(paste(...), from, nodes(rows))
  rival <- function(kind) effect$to %in% names(rivals)[rivals == kind]
  flat <- effect$path == "not selected" & !effect$to %in% c(effect$to[effect$path == "found"], names(rivals))
  c(
    flat = saying(
      flat, "No path was selected from %s to %s. That alone makes the effect flat;",
      "name an outcome in `to` to estimate a weak one."
    ),
    added = saying(
      rival("none"),
      "No path was selected from %s to %s, so the effect comes from a regression that adds one."
    ),
    reversed = saying(
      rival("reversed"), "The estimate takes %s to come before %s.",
      "The graph leans the other way, so the interval reaches to no effect."
    ),
    shared = saying(
      rival("confounded"), "A hidden cause seems to join %s and %s.",
      "The interval reaches to the effect that there would be without it."
    ),
    unknown = saying(effect$path == "confounded", "Hidden causes leave the effect of %s on %s unknown."),
    looped = saying(effect$path == "feedback", "The effect of %s on %s is taken where a loop comes to rest."),
    unsettled = saying(!effect$settled, paste0(
      "The effect of %s on %s rests on an edge that is unsettled",
      if (isTRUE(about$is_tried)) ", or that an experiment speaks against", "."
    ))
  )
}

warn_about_effect <- function(effect, about) {
  cautions <- effect_cautions(effect, about)
  if ("unknown" %in% names(cautions)) {
    inform_tldag("{cautions[['unknown']]}", "unknown_effect")
  }
  if ("flat" %in% names(cautions)) {
    inform_tldag("{cautions[['flat']]}", "no_path")
  }
  if ("unsettled" %in% names(cautions)) {
    warn_tldag(
      c(
        "{cautions[['unsettled']]}",
        i = "The printed fit says what is in doubt. Known order ({.arg tiers}) settles only directions."
      ),
      "unsettled_direction",
      nodes = unique(effect$to[!effect$settled])
    )
  }
}
