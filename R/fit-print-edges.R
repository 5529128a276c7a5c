# The printed tables of edges, of a fit and of a bootstrap alike. They lead with how sure each edge is.

# One for each of `doubt_levels`.
edge_marks <- c(
  "->" = "", "?>" = "that may point the other way: see P(arrow).", "??" = "that may not exist: see P(edge).",
  "~>" = "that a hidden cause of both ends may explain: see P(hidden)."
)

doubt_lines <- function(sentence) {
  if (any(nzchar(sentence))) c("", strwrap(sentence, getOption("width", 80L)))
}

edge_lines <- function(edges, nodes, max_rows, first, rest) {
  scales <- edge_scales(edges, nodes)
  columns <- list(
    estimate = short_number(edges$estimate), std_error = short_number(edges$std_error, 2L),
    scale = scales$scale
  )
  columns$feedback <- if (any(edges$feedback)) ifelse(edges$feedback, "yes", "")
  c(doubt_table_lines(edges, columns, max_rows, first, rest), if (max_rows > 0L) scales$legend)
}

# `columns` follow those of doubt, which a graph that was wholly given does without.
doubt_table_lines <- function(edges, columns, max_rows, first, rest) {
  mark <- names(edge_marks)[main_doubts(edges)]
  doubt <- if (!all(edges$probability == 1 & edges$settled & edges$basis == "knowledge")) {
    list(
      "P(edge)" = short_probability(edges$probability),
      "P(arrow)" = short_probability(edges$direction_probability),
      "P(hidden)" = sprintf("%.2f", edges$confounding_probability), basis = edges$basis
    )
  }
  shown <- list2DF(c(list(from = parent_names(edges), " " = mark, to = edges$to), doubt, columns))
  counts <- table(factor(mark, intersect(names(edge_marks)[-1L], mark)))
  c(
    table_lines(shown, c("from", "to", "basis", "in_fit", "scale"), first, max_rows, rest),
    paste(names(counts), vapply(counts, quantity, "", "edge"), edge_marks[names(counts)]),
    if (!is.null(columns$strength)) {
      "strength: the share of replicates that join the pair. direction: their share with this arrow." |>
        strwrap(getOption("width", 80L), exdent = 2L)
    }
  )
}

# Rounded down, so that nothing unsettled shows as 0.90, and nothing uncertain as 1.00.
short_probability <- function(values) {
  sprintf("%.2f", floor(100 * values + 1e-9) / 100)
}

# The clearest effects are the last to be left out.
covariate_lines <- function(covariates, nodes, max_rows) {
  clearness <- rank(-abs(covariates$estimate / covariates$std_error), ties.method = "first")
  covariates$estimate <- short_number(covariates$estimate)
  covariates$std_error <- short_number(covariates$std_error, 2L)
  # Parents add to a baseline, whose logarithm the covariates move.
  links <- replace(nodes$link, has_baseline(nodes$link), "baseline")
  scales <- estimate_scales(links[match(covariates$node, nodes$node)])
  covariates$scale <- scales$scale
  left <- c("node", "covariate", "scale")
  c(table_lines(covariates, left, clearness <= max_rows, max_rows, "$covariates"), scales$legend)
}
