# A fit of other edges among some columns of a fit's own table, under its settings.

# The fit of `edges`, which are a table of names with lags, or NULL if the models cannot take them. The fit's
# hidden causes become its last covariates. The `watched` nodes get back the cells that the fit filled in,
# which would only repeat what its own graph says.
fit_of_part <- function(fit, edges, watched) {
  columns <- sort(union(watched, match(c(edges$from, edges$to), fit$nodes$node)))
  data <- with_drawn_causes(fit)$data
  cells <- unseen_cells(fit)
  is_lost <- fit$unseen$reason == "dropout"
  if (any(is_lost | cells[, 2L] %in% watched)) {
    data$x[cells[is_lost, , drop = FALSE]] <- 0
    data$x[cells[!is_lost & cells[, 2L] %in% watched, , drop = FALSE]] <- NA
  }
  data <- data_of_part(data, columns, fit$n)
  if (any(constant_columns(data))) {
    return(NULL)
  }
  problem <- c(fit[c("control", "measurement")], fit$plan[c("predictors", "effects")], list(
    data = data, families = families_of_part(fit, columns), method = "given", na_action = "model",
    knowledge = read_constraints(data, NULL, NULL, NULL, NULL, edges, 0L), outliers = FALSE, hidden = 0L,
    hidden_is_default = FALSE, joins_pairs = FALSE, fixed_total = FALSE
  ))
  features <- c(setting_features(problem), family_features(problem), edge_features(problem))
  if (!is.null(find_conflict(features))) {
    return(NULL)
  }
  persistence <- fit$persistence %||% 1
  check_fit(at_full_weight(solve_problem(discounted(problem, persistence)), problem, persistence))
}

# The rows that a fit keeps of a table in blocks stand for `rows` rows, but tell only as much as they are.
data_of_part <- function(data, columns, rows) {
  names <- colnames(data$x)[columns]
  narrowed <- function(table) {
    for (part in intersect(c("x", "offset", "targets"), names(table))) {
      if (length(dim(table[[part]])) == 2L) table[[part]] <- table[[part]][, columns, drop = FALSE]
    }
    table
  }
  data["covariates"] <- list(cbind(data$covariates, data$factors))
  data <- narrowed(data[setdiff(kept_data, "tied")])
  if (!is.null(data$history)) {
    data$history <- narrowed(data$history)
  }
  if (nrow(data$x) < rows) {
    data$weights <- data$weights * sum(data$weights) / sum(data$weights^2)
  }
  has_trials <- colnames(data$trials) %in% names
  data[c("trials", "labels")] <- list(
    if (any(has_trials)) data$trials[, has_trials, drop = FALSE], intersect(data$labels, names)
  )
  for (part in c("levels", "kinds")) {
    data[part] <- list(data[[part]][names(data[[part]]) %in% names])
  }
  c(data, list(summary = summarise_columns(data$x)))
}

# As read_families() gave them. A family that was chosen is chosen again, since the parents may differ.
families_of_part <- function(fit, columns) {
  nodes <- fit$nodes[columns, ]
  is_level <- nodes$node %in% fit$levels$nodes
  is_bound <- !is.na(node_kinds(fit, columns)) | nodes$trials %in% 1 |
    nodes$node %in% colnames(fit$data$trials)
  is_open <- is_level | fit$automatic$family[columns] & !is_bound
  declared <- ifelse(is_open, "auto", nodes$family)
  parameter <- rowMeans(nodes[c("trials", "size", "shape")], na.rm = TRUE)
  list(
    declared = declared, family = family_table[declared, "core"],
    parameter = unname(replace(parameter, is_open | nodes$estimated | is.nan(parameter), NA)),
    support = replace(node_supports(fit, columns), is_level, "count")
  )
}

# A `setting` of `fit` as one of its `part`.
setting_of_part <- function(setting, fit, part) {
  if (is.matrix(setting$offset)) {
    setting$offset <- setting$offset[, match(part$nodes$node, fit$nodes$node), drop = FALSE]
  }
  setting$covariates <- cbind(setting$covariates, setting$factors)
  setting$factors <- NULL
  setting$shifts <- draw_shifts(
    part, setting$groups, rep_len(seq_len(sum(setting$step == 0L)), nrow(setting$x))
  )
  setting
}
