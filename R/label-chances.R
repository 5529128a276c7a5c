# Nodes of labels: the chance of each level in each row, and the predictions and residuals that follow.

# For some nodes by position, "categorical", "ordinal" or NA.
node_kinds <- function(fit, nodes = seq_len(nrow(fit$nodes))) {
  column_kinds(fit$data, fit$nodes$node[nodes])
}

node_levels <- function(fit, node) {
  fit$data$levels[[fit$nodes$node[node]]]
}

# A matrix with a row for each of `setting`, and a column for each of the node's levels. `parents` has a
# column for each of `edges`. Hidden causes that `setting` lacks are averaged over, and so is a group's effect
# of this `sd`.
label_chances <- function(fit, node, parents, edges, setting, sd = 0) {
  name <- fit$nodes$node[node]
  levels <- node_levels(fit, node)
  chances <- matrix(0, nrow(setting$x), length(levels), dimnames = list(NULL, levels))
  if (!is.null(fit$logits[[name]])) {
    chances[, fit$logits[[name]]$code + 1] <- category_chances(fit, node, parents, edges, setting, sd)
    return(chances)
  }
  # A chance is the mean of an indicator. A node that is constant in these rows has no histogram.
  points <- fit$histograms[[name]]$points
  if (is.null(points)) {
    chances[, node_values(fit$data, node)[1L] + 1] <- 1
  }
  for (code in unique(points[!is.na(points)])) {
    fit$histograms[[name]]$points <- as.double(points %in% code)
    distribution <- distribution_given(fit, node, parents, edges, setting)
    chances[, code + 1] <- pmax(distribution$evaluate("averaged_response", sd), 0)
  }
  chances
}

fitted_chances <- function(fit, node, data = fit$data, edges = incoming_edges(fit)[[node]], sd = 0) {
  label_chances(fit, node, parent_values(fit, data, edges), edges, data, sd)
}

# Each row's chance of its own code.
chances_of <- function(chances, codes) {
  chances[cbind(seq_len(nrow(chances)), codes + 1)]
}

# Each row's chance of a lower code than its own.
chances_below <- function(chances, codes) {
  rowSums(chances * (col(chances) <= codes))
}

# A rating's residual is the chance of a lower level less that of a higher one (Li and Shepherd, 2012). That
# of a category has no sign: it is the chance of any other, or the root of the row's share in a statistic.
label_residuals <- function(chances, codes, type, kind) {
  own <- chances_of(chances, codes)
  below <- chances_below(chances, codes)
  is_ordinal <- kind == "ordinal"
  response <- if (is_ordinal) 2 * below + own - 1 else 1 - own
  variance <- if (is_ordinal) (1 - rowSums(chances^3)) / 3 else own * (1 - own)
  switch(type,
    response = response,
    pearson = replace(response / sqrt(pmax(variance, 0)), own >= 1, 0),
    deviance = sign(response) * sqrt(-2 * log(pmin(own, 1))),
    quantile = stats::qnorm(pmin(below + own * stats::runif(length(own)), 1 - .Machine$double.eps))
  )
}

# For the checks of dependence between rows, a residual with a sign that no relabelling changes: that of being
# in the category which the rows have most often, or else first.
commonest_residuals <- function(chances, codes) {
  seen <- unique(codes)
  code <- seen[which.max(tabulate(match(codes, seen)))]
  chance <- chances[, code + 1]
  ((codes == code) - chance) / sqrt(chance * (1 - chance))
}

# `values`, which has a column for each of `nodes`, with categories numbered as they first appear.
by_appearance <- function(fit, values, nodes) {
  for (column in which(node_kinds(fit, nodes) %in% "categorical")) {
    values[, column] <- match(values[, column], unique(values[, column]))
  }
  values
}

# Codes as the column had them: a factor, or numbers.
as_given <- function(fit, name, codes) {
  fit$data$as_given[[name]][codes + 1]
}

likeliest_labels <- function(fit, node, chances) {
  as_given(fit, fit$nodes$node[node], max.col(chances, "first") - 1)
}

# A table `x` of a fit's values as its user would have it. With categories it is a data frame of the factors
# that came.
as_user_table <- function(fit, x) {
  table <- with_level_values(x, Filter(function(levels) length(levels) <= 2L, fit$data$levels))
  if (!has_categories(fit$data)) {
    return(table)
  }
  table <- as.data.frame(as.matrix(table))
  for (name in intersect(names(fit$data$as_given), colnames(x))) {
    table[[name]] <- as_given(fit, name, round(as.numeric(x[, name])))
  }
  table
}

# The completed `data`, with each unseen label at the level that is likeliest given the rest of its row.
with_likeliest_labels <- function(fit, data) {
  cells <- unseen_cells(fit)
  edges <- present_edges(fit$edges)
  for (node in intersect(cells[, 2L], which(!is.na(node_kinds(fit))))) {
    rows <- cells[cells[, 2L] == node, 1L]
    family <- c(node, match(edges$to[edges$from == fit$nodes$node[node]], fit$nodes$node))
    evidence <- function(code) {
      own <- take_rows(data, rows, summarise = FALSE)
      own$x[, node] <- code
      rowSums(map_distributions(fit, own, family, function(distribution, x, is_set) {
        replace(distribution$log_density(x), is_set, 0)
      }))
    }
    codes <- seq_along(node_levels(fit, node)) - 1
    data$x[rows, node] <- codes[max.col(do.call(cbind, lapply(codes, evidence)), "first")]
  }
  data
}
