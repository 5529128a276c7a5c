# Whether each node's model holds, and how much it leaves unexplained.

# A measurement is coarse if its rows tie as often as among so many equally likely values. A normal one is
# then rounded to a sixth of its standard deviation or more.
few_values <- 20

# The `tests` of measure_misfit(), with each node's `trust`, which is the probability that its model holds.
# `slack` is the log-likelihood that the model is then expected to leave unexplained, and `unexplained` is
# what it leaves if not.
judge_nodes <- function(fit, tests = measure_misfit(fit)) {
  is_end <- tests$node %in% c(fit$edges$from, fit$edges$to)
  fails <- fit$method != "given" & is_end & recoded_nodes(fit, is_end)
  found <- matrix(unwrap(rust_node_trust(c(tests, list(fails = fails)))), 2L)
  half <- effective_rows(fit$data) / 2
  tests$trust <- found[1L, ]
  tests$slack <- half * tests$freedom * found[2L, ]
  tests$unexplained <- half * finite_or_zero(pmax(tests$statistic - tests$freedom, 0) / tests$rows)
  tests
}

# Which nodes, `among` some, show how they were recorded more than how they arose: amounts that follow no
# family, and measurements that were rounded to a few values. Such a record has a shape of its own, and its
# children follow the value behind it, so its model does not hold whatever its tests say.
recoded_nodes <- function(fit, among) {
  family <- fit$nodes$family
  is_measured <- family_table[family, "support"] != "count" | family_table[family, "link"] %in% "identity"
  is_measured <- is_measured & among & is.null(fit$levels) & !family %in% c("freeform", label_families)
  is_measured[is_measured] <- vapply(which(is_measured), tie_chance, 0, fit = fit) > 1 / few_values
  is_measured | family == "freeform"
}

# That two rows have the same value, apart from a zero that the family expects.
tie_chance <- function(node, fit) {
  values <- node_values(fit$data, node)
  is_read <- !is.na(values) & (values != 0 | family_table[fit$nodes$family[node], "support"] != "nonnegative")
  weights <- rep_len(fit$data$weights %||% 1, length(values))[is_read]
  rows <- rowsum(weights, match(values[is_read], values), reorder = FALSE)
  finite_or_zero(sum(rows * pmax(rows - 1, 0)) / (sum(rows) * (sum(rows) - 1)))
}
