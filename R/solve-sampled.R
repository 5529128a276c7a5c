# The fit of independent rows whose counts are sampled. R/sampled.R describes the model.

solve_sampled <- function(problem, threads, verbose) {
  is_binary <- binary_columns(problem)
  data <- with_binary(problem$data, is_binary)
  sums <- sum_counts(data, problem$outliers, threads, verbose)
  cells <- filled_cells(sums$cells, data)
  if (!is.null(cells)) {
    data$x[cbind(cells$row, cells$node)] <- cells$draw
    data$summary <- summarise_columns(data$x, threads)
  }
  levels <- level_moments(sums, data, threads)
  rm(sums)
  release_memory(levels$counts, full = TRUE)
  screen <- screen_of_levels(levels, data)
  felt <- with_felt_doses(levels, screen)
  found <- search_with_experiments(screen, problem, function(knowledge, before) {
    search_levels(felt, replace(problem, "knowledge", list(knowledge)), threads, verbose, before)
  })
  if (!is.null(data$blocks)) {
    problem$data <- with_sample(data, levels$sample)
  }
  is_level <- !colnames(data$x) %in% c(data$labels, data$binary)
  problem$families$declared <- ifelse(is_level, "lognormal", "binomial")
  problem$families$parameter[is_binary] <- 1
  result <- level_result(found, levels, data, cells)
  fit <- with_experiments(new_fit(result, problem), found$verdict)
  fit[c("n", "levels")] <- list(nrow(data$x), result$levels)
  fit$nodes$flag <- ifelse(seq_along(is_level) %in% levels$columns[levels$varies], "", "constant")
  with_observed_means(fit, data, levels)
}

# The `cells` that sum_counts() filled in, as a fit lists them, or NULL if there is none.
filled_cells <- function(cells, data) {
  if (length(cells$row) == 0L) {
    return(NULL)
  }
  node <- which(!colnames(data$x) %in% data$labels)[cells$node]
  reason <- ifelse(is.na(data$x[cbind(cells$row, node)]), "missing", "wild cell")
  data.frame(row = cells$row, node, reason, probability = 1, mean = cells$mean, draw = cells$draw)
}
