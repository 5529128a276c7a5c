# From a problem to its fit. Each step calls only those below it:
#
#   solve_problem()                    solves it again if the extra zeros of the counts do not fit
#   solve_model()                      picks the next step, and adds the doubt about the edges
#   solve_serial()                     discounts pairs of columns whose rows tell less than their number
#   solve_in_time(), solve_untimed()   allow for dependent rows, by one fit of a table or several
#   solve_table()                      takes the rows to be independent
#   solve_exact(), solve_sampled()     describe the problem to the core, and make a fit of its result
#   learn_graph()                      enters the core

solve_problem <- function(problem, threads = 1L, verbose = FALSE) {
  solve <- function(problem) solve_model(problem, threads, verbose)
  with_tested_zeros(solve(problem), problem, solve)
}

# A given graph has no edges to lose by dependent rows, and the layer methods are kept as they were published.
solve_model <- function(problem, threads, verbose) {
  has_time <- !is.null(problem$data$history)
  fit <- if (problem$method == "refined") {
    solve_serial(problem, if (has_time) solve_in_time else solve_untimed, threads, verbose)
  } else {
    (if (has_time) solve_in_time else solve_table)(problem, threads, verbose)
  }
  fit$following <- problem$serial$correlation
  fit$automatic$measurement <- problem$chooses_measurement
  fit$notes <- c(problem$notes, fit$notes)
  fit$prior <- prior_verdicts(fit, problem$knowledge)
  known <- problem$knowledge[c("tier", "forbidden", "may_be_parent")]
  fit$plan <- c(problem[c("predictors", "effects")], known)
  fit <- if (is.null(fit$groups)) with_doubt(fit) else with_doubt_in_groups(fit)
  fit <- with_averaged_pasts(fit, problem, threads)
  with_unconfounded_slopes(with_given_pairs(fit, problem$knowledge$pairs))
}

solve_table <- function(problem, threads, verbose) {
  if (problem$measurement == "sampled") {
    solve_sampled(problem, threads, verbose)
  } else {
    solve_exact(problem, threads, verbose)
  }
}

# What the core learns from `x`, which is a table or the list of level_moments().
learn_graph <- function(x, spec) {
  if (has_costly_restarts(x, spec)) learn_on_workers(x, spec) else learn_here(x, spec)
}

learn_here <- function(x, spec) {
  if (is.list(x)) unwrap(rust_search_levels(x, spec)) else unwrap(rust_learn(x, spec), colnames(x))
}
