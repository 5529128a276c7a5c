# Whether each node's model holds, and how much it leaves unexplained.
#
# A node's misfit is the mean excess of its tests' squared z over 1, per row, which does not grow with the
# table. The nodes of one table draw theirs from one distribution, which is learned from them all.

# Before any test, each of these misfits is as likely as another.
misfit_grid <- 10^seq(-5, 0, by = 0.25)

# A model holds if its misfit is below this: on a thousand rows, its squared z are not yet doubled.
least_misfit <- 1e-3

# A measurement is coarse if its rows tie as often as among so many equally likely values. A normal one is
# then rounded to a sixth of its standard deviation or more.
few_values <- 20

# The `tests` of measure_misfit(), with each node's `trust`, which is the probability that its model holds.
# `slack` is the log-likelihood that the model is then expected to leave unexplained, and `unexplained` is
# what it leaves if not.
judge_nodes <- function(fit, tests = measure_misfit(fit)) {
  holds <- misfit_grid < least_misfit
  scale <- 1 + outer(tests$rows, misfit_grid)
  chances <- -(tests$statistic / scale + tests$freedom * log(scale)) / 2
  is_end <- tests$node %in% c(fit$edges$from, fit$edges$to)
  is_recoded <- fit$method != "given" & is_end & recoded_nodes(fit, is_end)
  chances[is_recoded, holds] <- -Inf
  chances <- exp(chances - chances[cbind(seq_len(nrow(chances)), max.col(chances, "first"))])
  told <- chances[is_recoded | tests$freedom > 0, , drop = FALSE]
  # EM for the table's distribution, to which the prior adds one node.
  shares <- prior <- rep(1 / length(misfit_grid), length(misfit_grid))
  for (step in seq_len(50L)) {
    shares <- (prior + shares * drop(crossprod(told, 1 / (told %*% shares)))) / (nrow(told) + 1)
  }
  posterior <- proportions(chances * rep(shares, each = nrow(chances)), 1L)
  tests$trust <- rowSums(posterior[, holds, drop = FALSE])
  half <- effective_rows(fit$data) / 2
  slight <- finite_or_zero(drop(posterior %*% (misfit_grid * holds)) / tests$trust)
  tests$slack <- half * tests$freedom * slight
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
