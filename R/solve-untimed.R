# The fit of rows with no times, which may still follow each other, or of which a few may outweigh the rest.
# R/persistence.R measures both. Most tables show neither, and are fitted once.

solve_untimed <- function(problem, threads, verbose) {
  fit <- solve_weighted(problem, threads, verbose)
  # The rows that a fit keeps of a table in blocks are no neighbours.
  if (!is.null(problem$data$blocks)) {
    return(fit)
  }
  following <- following_nodes(replace(fit, "data", list(completed_data(fit))), order_limits[["columns"]])
  fit$independent <- length(following) == 0L
  factors <- if (!fit$independent) pair_design_effects(fit, names(following))
  if (is.null(factors)) fit else without_serial_edges(fit, factors, problem, threads, verbose)
}

solve_weighted <- function(problem, threads, verbose) {
  heavy <- heavy_row_design_effect(problem$data)
  fit <- discounted(problem, heavy) |>
    solve_table(threads, verbose) |>
    at_full_weight(problem, heavy)
  fit$data$originals <- problem$data$originals[match(fit$data$rows, problem$data$rows)]
  fit
}

# `fit` with the evidence for an edge divided by its pair's factor. A pair that does not then pay its charge
# is forbidden, and the rest of the graph is found again without it. Other pairs lose nothing.
without_serial_edges <- function(fit, factors, problem, threads, verbose, rounds = 3L) {
  nodes <- match(rownames(factors), colnames(problem$data$x))
  ends_of <- function(from, to, among) cbind(match(from, among), match(to, among))
  required <- ends_of(problem$knowledge$required[, 1L], problem$knowledge$required[, 2L], nodes)
  for (round in 0:rounds) {
    ends <- ends_of(fit$edges$from, fit$edges$to, rownames(factors))
    factor <- replace(factors[ends], is.na(factors[ends]), 1)
    margins <- (edge_margins(fit) + edge_charge(fit)) / factor - edge_charge(fit)
    if (all(margins >= 0 | factor == 1) || round == rounds) break
    spared <- stats::na.omit(rbind(ends[margins >= 0, , drop = FALSE], required))
    is_ruled_out <- replace(factors > 1, rbind(spared, spared[, 2:1]), FALSE) & !diag(length(nodes))
    ruled_out <- matrix(nodes[which(is_ruled_out, arr.ind = TRUE)], ncol = 2L)
    problem$knowledge$forbidden <- unique(rbind(problem$knowledge$forbidden, ruled_out))
    fit <- solve_weighted(problem, threads, verbose)
  }
  fit$edges$edge_margin[factor > 1] <- margins[factor > 1]
  for (margin in intersect(c("direction_margin", "shape_margin"), names(fit$edges))) {
    fit$edges[[margin]] <- fit$edges[[margin]] / factor
  }
  fit
}
