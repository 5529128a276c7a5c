# The fit of independent rows whose values are recorded as they are.

solve_exact <- function(problem, threads, verbose) {
  screen <- screen_of_rows(problem$data)
  result <- search_with_experiments(screen, problem, function(knowledge, before) {
    problem[c("knowledge", "data")] <- list(knowledge, with_felt_values(problem, screen))
    if (!is.null(before) && is.na(problem$hidden)) {
      problem$hidden <- before$causes
    }
    result <- search_rows(problem, threads, verbose)
    # Whether a named family needs a slope in the offset shows only beside a graph.
    if (misfits_offset(result, problem, threads)) {
      result <- search_rows(c(problem, frees_named_offset = TRUE), threads, verbose)
    }
    c(result, list(ends = edge_ends(result$edges), causes = NROW(hidden_rotation(result, problem$data))))
  })
  with_experiments(new_fit(result, problem), result$verdict)
}

# The data in which each target has moved as far as its children felt, where its values did not. Those cells
# enter no likelihood but their children's.
with_felt_values <- function(problem, screen) {
  data <- problem$data
  unseen <- screen$dose - screen$shift[screen$own]
  for (row in which(unseen != 0)) {
    node <- screen$aimed[row]
    rows <- which(set_rows(data, node))
    start <- log_start(node, data)
    values <- data$x[rows, node]
    values <- if (is.na(start)) values + unseen[row] else pmax((values + start) * exp(unseen[row]) - start, 0)
    values <- pmin(values, if (is.na(start)) Inf else data$summary$maximum[node])
    data$x[rows, node] <- if (problem$families$support[node] == "count") round(values) else values
  }
  data
}

search_rows <- function(problem, threads, verbose) {
  data <- if (problem$method == "paper") one_row_each(problem$data, threads) else problem$data
  nodes <- colnames(data$x)
  required <- problem$knowledge$required
  spec <- c(
    problem$families[c("family", "parameter")], problem$knowledge[c("tier", "forbidden", "may_be_parent")],
    problem$control, problem[c("method", "predictors", "effects", "outliers", "hidden", "joins_pairs")],
    data[c("offset", "covariates", "weights", "trials")], group_spec(data),
    prior_spec(problem$knowledge$prior),
    list(
      count = problem$families$support == "count", trial_columns = match(colnames(data$trials), nodes),
      targets = data$targets, may_be_child = !nodes %in% c(data$labels, data$copies),
      series = if (length(data$copies) > 0L) length(nodes) - length(data$copies),
      learns_charge = learns_charge(problem), frees_named_offset = problem$frees_named_offset,
      dropout = problem$measurement == "dropout", fixed_total = problem$fixed_total,
      required = required[!touches_constant(required, data), , drop = FALSE],
      name_rank = order(order(enc2utf8(nodes), method = "radix")),
      seed = if (problem$method == "paper") draw_seed() else 0,
      threads = threads, progress = progress_reporter(verbose)
    )
  )
  learn_graph(data$x, spec)
}

# `data` with a row for each observation that its frequencies stand for, since the paper's method splits those
# at random.
one_row_each <- function(data, threads) {
  if (is.null(data$weights)) {
    return(data)
  }
  check_memory(fit_memory(data, threads) * mean(data$weights), "A row for each observation")
  replace(take_rows(data, rep(seq_along(data$weights), data$weights)), "weights", list(NULL))
}

# A named model takes the offset as glm() does, with a slope of 1. This says whether, beside the edges that
# were found so, some such node clearly wants another. What the offset left would have made false edges.
misfits_offset <- function(result, problem, threads) {
  is_named <- family_table[problem$families$declared, "link"] %in% c("log", "thinning") |
    problem$effects == "additive" & problem$families$support == "count"
  is_named <- is_named & !colnames(problem$data$x) %in% problem$data$copies
  if (problem$method != "refined" || is.null(problem$data$offset) || !any(is_named)) {
    return(FALSE)
  }
  problem[c("method", "hidden", "fixed_total", "outliers")] <- list("given", 0L, FALSE, FALSE)
  problem$frees_named_offset <- TRUE
  problem$knowledge$required <- edge_ends(result$edges)
  any(matrix(search_rows(problem, threads, FALSE)$covariates$offset_effects, 2L)[1L, is_named] != 0)
}
