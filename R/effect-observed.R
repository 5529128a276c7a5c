# The outcomes that a cause does not move. Their means are those of the data, which takes no simulation.

# Those among `outcomes` of which the rows are a plain sample: independent, and with no value that was set,
# read or filled in.
observed_outcomes <- function(fit, cause, outcomes) {
  data <- fit$data
  others <- list(data$history, data$groups, data$targets, data$labels, fit$levels, fit$persistence)
  if (any(lengths(others) > 0L) || is.na(cause$node)) {
    return(NULL)
  }
  unmoved <- setdiff(outcomes, reachable(cause$node, mixed_graph(fit)$children))
  unmoved[is.na(node_kinds(fit, unmoved)) & !fit$nodes$node[unmoved] %in% fit$unseen$node]
}

# The `estimates` of effect_estimates() for the other `outcomes`, with columns for the `observed` ones.
with_observed_outcomes <- function(estimates, fit, cause, outcomes, observed, setting, level) {
  if (length(observed) == 0L) {
    return(estimates)
  }
  shares <- proportions(rep_len(fit$data$weights %||% 1, nrow(fit$data$x)))
  moments <- vapply(observed, FUN.VALUE = numeric(2L), function(node) {
    values <- node_values(fit$data, node)
    mean <- sum(shares * values)
    c(mean, column_lengths(cbind(sqrt(shares) * (values - mean))))
  })
  free <- effective_rows(fit$data) - 1
  at_each <- function(values) matrix(values, length(cause$values), length(observed), byrow = TRUE)
  flat <- effect_contrasts(fit, observed, at_each(moments[1L, ]))
  reach <- at_each(stats::qt((1 + level) / 2, free) * moments[2L, ] / sqrt(free))
  both <- function(bound) list(lower = bound, upper = bound)
  flat <- c(flat, list(std_error = at_each(0), bounds = list(
    mean = mean_bounds(fit, observed, setting, flat$mean, reach, level)[c("lower", "upper")],
    difference = both(flat$difference), ratio = both(flat$ratio)
  )))
  responses <- outcome_responses(fit, outcomes)$node
  place <- order(order(responses %in% observed))
  joined <- function(flat, drawn) {
    if (is.list(flat)) {
      return(Map(joined, flat, c(drawn, list())[names(flat)]))
    }
    cbind(drawn, flat)[, place, drop = FALSE]
  }
  joined(flat, estimates)
}
