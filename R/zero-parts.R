# Whether extra zeros may decide the directions of a table of counts.
#
# Zeros that follow a parent join two columns as two switches are joined, which fits alike either way round.
# The direction then rests on how well the other counts fit, so it is only as good as their model.

# The share of the joined nodes from which such zeros shape a graph, and the level of the test of their fit.
least_switched_share <- 0.2
switched_level <- 0.001

# Whether many nodes of a `fit` chose such zeros by themselves, and the tests reject their models.
has_failed_zero_parts <- function(fit, problem) {
  if (all(is.na(fit$edges$zero_estimate)) || any(problem$families$support != "count")) {
    return(FALSE)
  }
  tests <- fit$doubt$nodes
  is_switched <- tests$node %in% fit$edges$to[!is.na(fit$edges$zero_estimate)] &
    tests$node %in% colnames(problem$data$x)[are_open_counts(problem)]
  ends <- length(union(fit$edges$from, fit$edges$to))
  pooled <- colSums(tests[is_switched, c("statistic", "freedom")])
  chance <- stats::pchisq(pooled[[1L]], pooled[[2L]], lower.tail = FALSE)
  sum(is_switched) >= max(least_switched_share * ends, 2) && chance < switched_level
}

# The columns with zeros whose family is not named, less those of 0 and 1.
are_open_counts <- function(problem) {
  problem$families$family == "auto" & problem$data$summary$minimum == 0 & problem$data$summary$maximum > 1
}

# The model is then that of a named family: other effects, transforms or hidden causes than the `fit` has
# would only stand in for the zeros.
without_zero_parts <- function(problem, fit) {
  problem$families$family[are_open_counts(problem)] <- "negbin"
  problem[c("effects", "joins_pairs")] <- list("multiplicative", FALSE)
  problem$predictors <- if (problem$predictors == "auto") "table" else problem$predictors
  problem$hidden <- length(colnames(fit$hidden$loadings))
  with_note(problem, "Extra zeros: left out, as they did not mend the fit")
}
