# How sure each edge and each arrow is. Three things are in doubt: whether two nodes are joined, whether by an
# edge or by a hidden cause of both, and which way the edge points.

# An edge is settled if its parent acts on its child with at least this probability.
settled_probability <- 0.9

# Where the models do not hold, the odds of a direction grow as this power of its margin. No theory gives it,
# so bench/doubt.R fits it to real tables.
misfit_power <- 1 / 3

# Experiments refute the reverse of an edge by a test at three standard errors, which can err.
refuted_probability <- 0.99

# The fit with its `doubt`, and with the `doubt_columns` on its edges.
with_doubt <- function(fit) {
  tests <- judge_nodes(fit)
  evidence <- edge_evidence(fit, tests)
  pairs <- fit$confounded
  causes <- confounding(c(evidence$cause_margin, pairs$cause_margin))
  own <- seq_len(nrow(fit$edges))
  ends <- tests$node %in% c(fit$edges$from, fit$edges$to)
  trust <- if (fit$method != "given" && any(ends)) mean(tests$trust[ends]) else NA_real_
  fit$doubt <- list(trust = trust, confounding = causes$share, nodes = tests)
  fit$edges$probability <- edge_probability(fit, fit$edges, evidence$edge_margin)
  fit$edges$direction_probability <- direction_probability(evidence)
  fit <- with_averaged_graphs(fit)
  direction <- fit$edges$direction_probability
  fit$edges <- with_doubt_columns(
    fit$edges, fit$edges$probability, direction, evidence$basis,
    confounding_in_time(fit, evidence, causes$probability[own], direction)
  )
  hidden <- edge_probability(fit, pairs, pairs$edge_margin) * utils::tail(causes$probability, nrow(pairs))
  margins <- pairs[c("edge_margin", "cause_margin")]
  fit$confounded <- data.frame(pairs[c("from", "to")], probability = hidden, margins)
  fit
}

with_doubt_columns <- function(edges, probability, direction, basis, confounding = 0 * probability) {
  settled <- probability * direction * (1 - confounding) >= settled_probability
  edges[doubt_columns] <- list(probability, direction, confounding, settled, basis)
  edges
}

ebic_charge <- function(rows, nodes, gamma) {
  log(rows) / 2 + gamma * log(nodes)
}

edge_charge <- function(fit) {
  ebic_charge(effective_rows(fit$data), length(unrolled_names(fit)), fit$control$ebic_gamma %||% 0)
}

# What dropping each edge costs. A fit of format 1 did not record it, and Wald's approximation stands in.
edge_margins <- function(fit) {
  edges <- fit$edges
  if (fit$method == "given") {
    return(rep(Inf, nrow(edges)))
  }
  margins <- edges[["edge_margin"]] %||% pmax((edges$estimate / edges$std_error)^2 / 2 - edge_charge(fit), 0)
  replace(margins, is.na(margins), 0)
}

# For each edge: its margins, the `basis` of its direction, whether its parent `is_anchored` by an experiment
# or `is_root`, and what the `tests` say of its two ends. Among columns that fix each other, a margin is mere
# arithmetic.
edge_evidence <- function(fit, tests = fit$doubt$nodes) {
  edges <- fit$edges
  is_lagged <- edge_lags(edges) > 0L
  margin <- replace(edges$direction_margin, is.na(edges$direction_margin), 0)
  margin[is_lagged | fit$method == "given"] <- Inf
  refuted <- fit[["refuted"]]
  is_refuted <- !is_lagged & paste(edges$to, edges$from) %in% paste(refuted$from, refuted$to)
  is_set <- edges$from %in% fit$data$labels
  perturbed <- fit$experiments$target[fit$experiments$effective]
  # The part of a margin that stays when both ends have the same other parents is not owed to a collider.
  is_local <- !((edges[["shape_margin"]] %||% margin) < margin / 2) %in% TRUE
  basis <- c("collider", "shape")[1L + is_local]
  is_probed <- edges$from %in% perturbed | edges$to %in% perturbed
  basis[is_local & is_probed] <- "experiment"
  is_shapeless <- are_shapeless(fit) & is.finite(margin) & !is_probed
  shape <- finite_or_zero(edges[["shape_margin"]] %||% margin)
  margin[is_shapeless] <- pmax(margin - pmax(shape, 0), 0)[is_shapeless]
  basis[is_shapeless] <- c("none", "collider")[1L + (margin[is_shapeless] >= weak_margin)]
  margin[basis == "none"] <- 0
  basis[which(prior_leads(fit) > margin / 2)] <- "prior"
  basis[is.infinite(margin)] <- "knowledge"
  basis[is_refuted | is_set] <- "experiment"
  basis[is_lagged] <- "time"
  is_tied <- function(set) edges$from %in% set & edges$to %in% set
  margin[is.finite(margin) & Reduce(`|`, lapply(fit$data$tied, is_tied), FALSE)] <- 0
  cause_margin <- finite_or_zero(edges[["cause_margin"]] %||% numeric(nrow(edges)))
  cause_margin[edges[["cause_margin"]] %in% Inf] <- Inf
  # Nothing hidden causes a value that was set. The hidden causes of the search act within one time.
  is_exogenous <- is_set | edges$from %in% perturbed | fit$method == "given"
  cause_margin[is_exogenous | is_lagged] <- Inf
  from <- match(edges$from, tests$node)
  to <- match(edges$to, tests$node)
  list2DF(list(
    edge_margin = edge_margins(fit), direction_margin = margin, cause_margin = cause_margin, basis = basis,
    is_refuted = is_refuted, is_anchored = basis == "experiment", is_exogenous = is_exogenous,
    is_root = !edges$from %in% edges$to[!is_lagged] & is.null(fit$levels) & basis != "experiment",
    trust = pmin(tests$trust[from], tests$trust[to]), slack = tests$slack[from] + tests$slack[to],
    unexplained = tests$unexplained[from] + tests$unexplained[to]
  ))
}

# The edges between two nodes of labels, or one and a yes or no. Any table of the two can be factored either
# way, and what a model without all its cells prefers is no sign of a cause.
are_shapeless <- function(fit) {
  is_label <- !is.na(node_kinds(fit))
  ends <- cbind(match(fit$edges$from, fit$nodes$node), match(fit$edges$to, fit$nodes$node))
  count <- function(has) has[ends[, 1L]] + has[ends[, 2L]]
  count(is_label) > 0L & count(is_label | fit$nodes$trials %in% 1) == 2L
}

# That the two nodes of some `pairs` are joined, from their `margins`, or else from their `gains`.
#
# The z of a gain varies by 1 from one table to the next, under any model. This is the chance that it passes
# the z of the pair's charge. A charge below the usual one is itself in doubt, so those in between are
# averaged over.
edge_probability <- function(fit, pairs, margins, gains = margins + charges) {
  from <- match(pairs$from, fit$nodes$node)
  to <- match(pairs$to, fit$nodes$node)
  widths <- pmax(prediction_widths(fit, seq_len(nrow(fit$nodes)), "link"), 1L)
  charges <- edge_charge(fit) + (widths[from] * widths[to] - 1) * log(effective_rows(fit$data)) / 2
  lowered <- max(1 - (fit$control$ebic_gamma %||% 1), 0) * log(length(unrolled_names(fit)))
  z <- sign(gains) * sqrt(2 * abs(gains))
  passes <- function(share) stats::plogis(z - sqrt(2 * (charges + share * lowered)), scale = sqrt(3) / pi)
  if (lowered > 0) (passes(1 / 6) + passes(1 / 2) + passes(5 / 6)) / 3 else passes(0)
}

# A wrong graph can gain as much as the models leave unexplained, so a margin counts in units of that. Where
# they hold, it is then a log Bayes factor. Where they do not, the odds grow only as a power of it, and twice
# as fast out of a root, whose model has no mechanism to get wrong.
direction_probability <- function(evidence, power = misfit_power) {
  margin <- evidence$direction_margin
  logged <- function(unit) sign(margin) * log1p(abs(margin) / unit)
  fails <- ifelse(evidence$is_anchored, 1, power) * logged(1 + evidence$unexplained) +
    power * evidence$is_root * logged(1)
  sure <- evidence$trust * stats::plogis(margin / (1 + evidence$slack)) +
    (1 - evidence$trust) * stats::plogis(fails)
  replace(replace(sure, margin == Inf, 1), evidence$is_refuted, refuted_probability)
}

# For joined pairs whose edges lead a hidden cause by these `margins`, the `probability` of such a cause, and
# the `share` of pairs that have one. That is averaged over, and at first as likely as either arrow.
confounding <- function(margins) {
  unwrap(rust_true_claims(-as.double(margins), 1, 2))
}
