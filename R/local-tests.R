# The questions that the core answers about a local model; see R/local-model.R.

# The core's `entry` asked about a `model`. With `centres`, its columns are freed of their intercepts.
ask_local <- function(entry, model, ..., centres = TRUE) {
  blocks <- paste(model$predictor, model$stratum)
  first <- match(blocks, blocks)
  # Neither thinning nor the columns that strata share have an intercept.
  has_intercept <- is.na(model$edge) & !is.na(model$stratum %||% 0L)
  centred <- which(centres & has_intercept[first] & first != seq_along(first))
  model$centred <- c(centred, first[centred])
  unwrap(entry(model, ...), model$name)
}

# The derivatives of each row's log density, with a column for each predictor.
local_scores <- function(model) {
  matrix(ask_local(rust_local_fit, model, "scores")$scores, nrow(model$design))
}

# The weighted `scores` at the best coefficients, likewise, with the squares that the model `expected` of them
# and those that were `observed`.
local_residuals <- function(model) {
  found <- lapply(ask_local(rust_local_fit, model, "residuals"), matrix, nrow(model$design))
  own <- seq(1L, by = ncol(found$scores) + 1L, length.out = ncol(found$scores))
  c(found["scores"], lapply(found[c("expected", "observed")], function(pairs) pairs[, own, drop = FALSE]))
}

# The `step` of each coefficient to the largest likelihood, and its standard `error` there.
local_best <- function(model, centres = TRUE) {
  ask_local(rust_local_fit, model, "best", centres = centres)
}

# The same with errors that hold where the family is wrong. Also gives whether the rows leave a coefficient
# open, as where a parent is constant, and the centred `design`.
local_robust <- function(model) {
  found <- ask_local(rust_local_fit, model, "robust")
  replace(found, c("is_open", "design"), list(found$is_open == 1, matrix(found$design, nrow(model$design))))
}

# `widths` multiply the degrees of freedom.
local_p_values <- function(tests, widths = 1L) {
  p_values <- stats::pchisq(tests$statistic, tests$freedom * widths, lower.tail = FALSE)
  replace(p_values, is.na(p_values), NA)
}

# The p-value of each of some `edges` against all its fitted coefficients being 0.
wald_tests <- function(model, edges, widths) {
  columns <- lapply(edges, function(edge) which(model$edge == edge))
  local_p_values(ask_local(rust_wald_tests, model, columns, as.double(model$coefficient)), widths)
}

# Likewise against the same coefficients in every stratum that can show them. Rows of the same `cluster` may
# depend on each other.
equality_tests <- function(model, edges, cluster = NULL) {
  count <- max(model$stratum, na.rm = TRUE)
  claims <- lapply(edges, function(edge) {
    columns <- which(model$edge == edge)
    split(columns, rep(seq_len(length(columns) / count), count))
  })
  model$cluster <- match(cluster, unique(cluster))
  tests <- ask_local(rust_equality_tests, model, claims)
  replace(local_p_values(tests), tests$freedom == 0, 1)
}

# The p-value of each of some `sources` as a further parent, or NA if the model leaves it nothing of its own.
# `terms` are from new_terms(). A model with terms that the fit never had is `refitted` first.
addition_tests <- function(model, terms, sources, refitted) {
  columns <- split(seq_along(terms$source), factor(terms$source, sources))
  local_p_values(ask_local(rust_addition_tests, model, terms$values, columns, refitted))
}
