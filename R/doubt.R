# How sure each edge and each arrow is.
#
# A margin in the score is evidence only if the model is right. So each probability mixes two readings of its
# margin, one for a table that the model describes and one for a table that it does not, by the `trust` that
# this table is of the first kind.

# An edge is settled if it and its direction both have at least this probability.
settled_probability <- 0.9

# Fitted by bench/doubt.R. All are log odds, or log odds per unit of what they name.
doubt_constants <- c(
  # Of trust: with no sign of misfit; lost per misfit and per its standard error, in thousandths; and lost if
  # every edge is faint.
  trust = 5.7, misfit = 3.0, error = 2.7, faint = 12.9,
  # Per log margin: where the model holds; for a direction and for an edge where it does not; and more for
  # either if an experiment set the parent.
  holds = 2.0, direction = 0.31, edge = 1.1, anchor = 0.5,
  # Of an edge that just pays its charge, per log of the nodes beyond ten: the more columns, the likelier it
  # is that one stands in for another.
  crowd = -0.8
)

# Where the model is wrong, no margin makes a direction surer than this.
surest_misfit <- 0.95

# Experiments refute an edge by a test at three standard errors, which can err. And where the model is wrong,
# a pair whose child does not move its parent may as well share a hidden cause, unless the parent was set too.
refuted_probability <- c(holds = 0.99, fails = 0.75)

# The share of faint edges is taken as if there were this many clear ones besides, so that a small graph is
# not judged by one edge.
prior_clear_edges <- 10

# The fit with its `doubt`, and with `probability`, `direction_probability`, `settled` and `basis` on its
# edges.
with_doubt <- function(fit) {
  is_searched <- fit$method != "given" && nrow(fit$edges) > 0L
  misfit <- if (is_searched) measure_misfit(fit) else no_misfit
  fit$doubt <- c(misfit, faint = faint_share(fit), nodes = nrow(fit$nodes))
  evidence <- edge_evidence(fit)
  fit$doubt$trust <- trust_in(fit$doubt)
  direction <- direction_probability(evidence, fit$doubt)
  fit$edges <- with_doubt_columns(fit$edges, edge_probability(evidence, fit$doubt), direction, evidence$basis)
  fit
}

with_doubt_columns <- function(edges, probability, direction, basis) {
  settled <- pmin(probability, direction) >= settled_probability
  edges[doubt_columns] <- list(probability, direction, settled, basis)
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

# Where causes are hidden or effects misread, the graph fills with edges that barely pay their charge, or that
# lead into a node whose estimates have run off.
faint_share <- function(fit) {
  is_loose <- fit$edges$to %in% fit$nodes$node[grepl("not converged|undetermined effect", fit$nodes$flag)]
  sum(edge_margins(fit) < edge_charge(fit) | is_loose) / (nrow(fit$edges) + prior_clear_edges)
}

# For each edge: its margins, the `basis` of its direction, whether its parent `is_anchored` by an experiment,
# and the chance that the records of both ends are `faithful`. Among columns that fix each other, a margin is
# mere arithmetic.
edge_evidence <- function(fit) {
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
  basis[is.infinite(margin)] <- "knowledge"
  basis[is_refuted | is_set] <- "experiment"
  basis[is_lagged] <- "time"
  faithful <- faithful_records(fit)
  is_tied <- function(set) edges$from %in% set & edges$to %in% set
  margin[is.finite(margin) & Reduce(`|`, lapply(fit$data$tied, is_tied), FALSE)] <- 0
  data.frame(
    edge_margin = edge_margins(fit), direction_margin = margin, basis, is_refuted,
    is_anchored = basis == "experiment" & (!is_refuted | edges$from %in% perturbed),
    faithful = faithful[match(edges$from, fit$nodes$node)] * faithful[match(edges$to, fit$nodes$node)]
  )
}

# The edges between two nodes of labels, or one and a yes or no. Any table of the two can be factored either
# way, and what a model without all its cells prefers is no sign of a cause.
are_shapeless <- function(fit) {
  is_label <- !is.na(node_kinds(fit))
  ends <- cbind(match(fit$edges$from, fit$nodes$node), match(fit$edges$to, fit$nodes$node))
  count <- function(has) has[ends[, 1L]] + has[ends[, 2L]]
  count(is_label) > 0L & count(is_label | fit$nodes$trials %in% 1) == 2L
}

trust_in <- function(doubt, constants = doubt_constants) {
  signs <- cbind(1000 * doubt$misfit, 1000 * doubt$error, doubt$faint)
  stats::plogis(constants[["trust"]] - drop(signs %*% constants[c("misfit", "error", "faint")]))
}

edge_probability <- function(evidence, doubt, constants = doubt_constants) {
  odds <- constants[["crowd"]] * log(pmax(doubt$nodes / 10, 1))
  trust <- trust_in(doubt, constants)
  read_margin(evidence$edge_margin, odds, constants[["edge"]], 1, trust, evidence, doubt, constants)
}

direction_probability <- function(evidence, doubt, constants = doubt_constants) {
  margin <- evidence$direction_margin
  trust <- trust_in(doubt, constants) * evidence$faithful
  sure <- read_margin(margin, 0, constants[["direction"]], surest_misfit, trust, evidence, doubt, constants)
  trust <- pmax(trust_in(doubt, constants), evidence$is_anchored)
  refuted <- trust * refuted_probability[["holds"]] + (1 - trust) * refuted_probability[["fails"]]
  replace(sure, evidence$is_refuted, refuted[evidence$is_refuted])
}

# Where the model misfits, a margin counts in units of what a typical test of misfit finds, since a wrong
# graph can gain that much for nothing.
read_margin <- function(margin, odds, slope, most, trust, evidence, doubt, constants) {
  logged <- function(unit) sign(margin) * log1p(abs(margin) / unit)
  holds <- stats::plogis(odds + constants[["holds"]] * logged(1))
  slope <- slope + constants[["anchor"]] * evidence$is_anchored
  fails <- stats::plogis(odds + slope * logged(pmax(doubt$rows * doubt$misfit, 1)))
  replace(trust * holds + (1 - trust) * pmin(fails, most), margin == Inf, 1)
}

# How far the model fits this table, and what would settle the rest.
doubt_sentence <- function(fit) {
  edges <- fit$edges
  if (fit$method == "given" || nrow(edges) == 0L) {
    return(character())
  }
  count <- paste(format(sum(edges$settled), big.mark = ","), "of", quantity(nrow(edges), "edge"), "settled")
  remedies <- paste0(
    "experiments (`targets`)", if (fit_lags(fit) == 0L) ", time order (`time`)", " or known order (`tiers`)"
  )
  rest <- if (all(edges$settled)) {
    ""
  } else if (fit$doubt$trust < settled_probability && is_misfit(fit)) {
    paste0("; more rows would not settle the rest, but ", remedies, " could")
  } else if (any(open_directions(edges))) {
    paste0("; more rows, ", remedies, " could settle the rest")
  } else {
    "; more rows could settle the rest"
  }
  paste0(describe_trust(fit), ": ", count, rest, ".")
}

# In a long table many faint edges are a sign of misfit too, and no mere lack of rows.
is_misfit <- function(fit) {
  doubt <- fit$doubt
  doubt$misfit > 2 * doubt$error || doubt$faint > 1 / 3 && fit$n >= 1000L
}

describe_trust <- function(fit) {
  trust <- fit$doubt$trust
  if (trust >= settled_probability) {
    # Sampled counts have no test of their residuals.
    if (fit$measurement == "sampled") "The graph shows no sign of misfit" else "The model fits this table"
  } else if (is_misfit(fit)) {
    paste("The model fits this table", if (trust < 0.5) "poorly" else "only roughly")
  } else {
    "This table is too small or its effects too faint to show whether the model fits"
  }
}
