# What is done where many counts chose extra zeros, and the tests of misfit speak against those models.
#
# Zeros at a constant rate may be values that were lost, which the children felt all the same. Zeros that
# follow a parent join two columns as two switches are joined, which fits alike either way round. In both
# cases the misfit would decide the directions.

# The share of the joined nodes from which their zeros shape a graph.
least_inflated_share <- 0.2

# The levels of the test. Dropout is only tried, and must then fit better.
switched_level <- 0.001
dropout_level <- 0.1

# The `fit` of a `problem`, or that of one which reads the zeros in another way. `solve` fits a problem.
with_tested_zeros <- function(fit, problem, solve) {
  if (problem$method != "refined") {
    return(fit)
  }
  nodes <- fit$nodes$node
  is_inflated <- fit$nodes$family == "zinb" & nodes %in% colnames(problem$data$x)[are_open_counts(problem)]
  is_switched <- is_inflated & nodes %in% fit$edges$to[!is.na(fit$edges$zero_estimate)]
  if (are_rejected(fit, is_switched, switched_level) && all(problem$families$support == "count")) {
    return(solve(plan_without_zero_parts(problem, fit)))
  }
  lossy <- replace(problem, "measurement", "dropout")
  may_be_lost <- problem$chooses_measurement && sum(is_switched) < sum(is_inflated) / 2 &&
    are_rejected(fit, is_inflated, dropout_level) && is.null(find_conflict(problem_features(lossy)))
  other <- if (may_be_lost) solve(lossy)
  if (may_be_lost && isTRUE(stats::BIC(other) < stats::BIC(fit) - 2 * edge_charge(fit))) other else fit
}

# Whether some `nodes` are many, and their tests of misfit together reject them at this `level`.
are_rejected <- function(fit, nodes, level) {
  is_tested <- fit$doubt$nodes$node %in% fit$nodes$node[nodes]
  pooled <- function(part) sum(fit$doubt$nodes[[part]][is_tested])
  sum(is_tested) >= max(least_inflated_share * length(union(fit$edges$from, fit$edges$to)), 2) &&
    stats::pchisq(pooled("statistic"), pooled("freedom"), lower.tail = FALSE) < level
}

# The columns with zeros whose family is not named, less those of 0 and 1.
are_open_counts <- function(problem) {
  problem$families$family == "auto" & problem$data$summary$minimum == 0 & problem$data$summary$maximum > 1
}
