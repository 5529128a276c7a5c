# The fit of rows with no times, of which a few may outweigh the rest. R/persistence.R measures that.

solve_untimed <- function(problem, threads, verbose) {
  heavy <- heavy_row_design_effect(problem$data)
  fit <- discounted(problem, heavy) |>
    solve_table(threads, verbose) |>
    at_full_weight(problem, heavy)
  fit$data$originals <- problem$data$originals[match(fit$data$rows, problem$data$rows)]
  fit
}
