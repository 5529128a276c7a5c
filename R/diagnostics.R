# Where a fit deserves doubt.

# Twice this margin is about the 5% point of a likelihood ratio test.
weak_margin <- 2

plausible_dispersion <- c(0.7, 1.5)

weak_directions <- function(edges) {
  !is.na(edges$direction_margin) & edges$direction_margin < weak_margin
}

# The columns in which the edges of a fit or a bootstrap say how sure they are.
doubt_columns <- c("probability", "direction_probability", "confounding_probability", "settled", "basis")

# The edges that may well point the other way.
open_directions <- function(edges) {
  edges$direction_probability < settled_probability
}

# Under separation, or among collinear columns, an estimate can drift without changing the likelihood. Its
# standard error then exceeds it, and spans any conceivable effect over the column's range.
undetermined_nodes <- function(result, problem) {
  edges <- result$edges
  summary <- problem$data$summary
  is_open <- function(estimate, std_error, span, link) {
    link %in% c("log", "logit") & std_error >= pmax(100 / span, abs(estimate))
  }
  # A fitted curve has a standard deviation of 1.
  span <- as.double(edges$transform %in% fitted_transforms)
  for (transform in setdiff(edges$transform, c("rank", fitted_transforms))) {
    at <- which(edges$transform == transform)
    end <- function(values) transform_values(values[edges$from[at]], transform, edges$scale[at])
    span[at] <- end(summary$maximum) - end(summary$minimum)
  }
  link <- result$nodes$link
  open <- edges$to[is_open(edges$estimate, edges$std_error, span, link[edges$to])]
  if (!is.null(problem$data$covariates)) {
    span <- apply(problem$data$covariates, 2L, function(values) diff(range(values)))
    # The hidden factors come last, and are never undetermined.
    span <- c(span, numeric(length(result$covariates$effects) / length(link) - length(span)))
    node <- rep(seq_along(link), each = length(span))
    open <- c(open, node[is_open(result$covariates$effects, result$covariates$errors, span, link[node])])
  }
  # The likelihood of logits is concave, so given the usual steps only separation keeps it from its maximum.
  is_separated <- result$nodes$family %in% c("binomial", "categorical") & !result$nodes$converged &
    problem$control$max_iterations >= formals(tldag_control)$max_iterations
  seq_along(link) %in% open | is_separated
}

# For each node, what is amiss, or "". A departure must be both clear (at 1% over all nodes) and large.
flag_nodes <- function(nodes, constant, is_past = FALSE) {
  clear <- max(3, stats::qnorm(1 - 0.01 / length(constant)))
  # When the typical node is off, each one that is off is named, however few the rows.
  typical <- stats::median(nodes$dispersion[!constant & !is_past], na.rm = TRUE)
  wide <- nodes$dispersion > plausible_dispersion[2L]
  narrow <- nodes$dispersion < plausible_dispersion[1L]
  throughout <- typical > plausible_dispersion[2L] | typical < plausible_dispersion[1L]
  findings <- list(
    "not converged" = !nodes$converged & !nodes$undetermined,
    "undetermined effect" = nodes$undetermined,
    "excess zeros" = nodes$zeros_z > clear,
    "too much spread" = nodes$widened | wide & (throughout | nodes$dispersion_z > clear),
    "too little spread" = narrow & (throughout | nodes$dispersion_z < -clear)
  )
  flags <- character(length(constant))
  for (finding in names(findings)) {
    found <- which(findings[[finding]])
    flags[found] <- paste0(flags[found], ifelse(nzchar(flags[found]), ", ", ""), finding)
  }
  replace(flags, constant, "constant")
}

warn_about_fit <- function(fit) {
  nodes <- fit$nodes[fit$nodes$flag != "constant", ]
  warn_if_narrow(nodes[nodes$widened, ])
  warn_if_levels_constant(fit)
  inform_about_unseen(fit)
  report_row_order(fit)
  if (!fit$finished) {
    warn_tldag(
      c(
        "The search stopped at its limit of sweeps, while moves still raised the score.",
        i = "A better graph may exist. Prior knowledge or a lower {.arg max_parents} shortens the search."
      ),
      "unfinished_search"
    )
  }
  # A column that others fix has no best fit, and was warned of as such.
  stuck <- setdiff(nodes$node[startsWith(nodes$flag, "not converged")], unlist(fit$data$tied))
  if (length(stuck) > 0L) {
    warn_tldag(
      c(
        "The regression{?s} of {.val {some(stuck)}} did not converge.",
        i = "Look for extreme values, or raise {.arg max_iterations} in {.fn tldag_control}."
      ),
      "not_converged",
      nodes = stuck
    )
  }
  if (fit$method %in% c("layers", "paper") && nrow(nodes) > 1L) {
    warn_if_unordered(nodes$node[nodes$estimated & nodes$family != "binomial"], fit$method)
  }
  open <- fit$edges[!fit$edges$basis %in% c("knowledge", "time", "experiment"), ]
  linked <- setdiff(c(open$from, open$to), fit$data$labels)
  binary <- nodes$node[nodes$trials %in% 1 & nodes$node %in% linked]
  if (length(binary) > 0L && fit$method != "given") {
    inform_tldag(
      c(
        "The data say little of the directions of edges at a yes-or-no column: {some_quoted(binary)}.",
        i = "Use `tiers` if you know the order."
      ),
      "binary",
      nodes = binary
    )
  }
}

warn_if_narrow <- function(nodes) {
  if (nrow(nodes) == 0L) {
    return(invisible())
  }
  warn_tldag(
    c(
      "{nrow(nodes)} column{?s} {?is/are} more dispersed than
       {.or {sub('poisson', 'Poisson', unique(nodes$family))}} allows: {.val {some(nodes$node)}}.",
      i = "The median dispersion is {signif(stats::median(nodes$dispersion), 3)}, where 1 is expected.
           The evidence for edges was scaled down to match, but directions may be wrong.",
      i = "Try {.code family = \"auto\"}."
    ),
    "overdispersed",
    nodes = nodes$node
  )
}

warn_if_unordered <- function(nodes, method) {
  if (length(nodes) > 0L) {
    warn_tldag(
      c(
        "{.code method = \"{method}\"} cannot reliably order {.val {some(nodes)}}.",
        i = "An estimated size or shape absorbs the excess variance that the layers are found by.",
        i = "Use {.code method = \"refined\"}, or give {.arg size} or {.arg shape}."
      ),
      "unreliable_order",
      nodes = nodes
    )
  }
}
