# The effects of groups in a fit, and what they add to the linear predictors of old and new rows.
#
# An effect reaches a row through `shifts`, a matrix that goes with the rows. Like the effects, it has a
# column for each node, and then one for each level of each categorical node.

# On the log or logit scale. A fixed effect with nothing but zeros has a far larger error, though only
# downwards.
largest_effect_error <- 1

has_random_effects <- function(fit) {
  isTRUE(fit$data$grouping$random)
}

# The fit with its `groups`. An absorbed factor is reported as its dummies would be: the intercept is that of
# its first level, and the others' differences from that follow the covariates' effects.
with_groups <- function(fit, result, data) {
  if (is.null(data$groups)) {
    return(fit)
  }
  labels <- data$grouping$labels[sort(unique(data$groups))]
  by_node <- function(values) stats::setNames(values, fit$nodes$node)
  levels <- c(list(), data$levels)[names(fit$logits)]
  owners <- c(fit$nodes$node, rep(names(fit$logits), lengths(levels)))
  columns <- c(fit$nodes$node, paste(owners[-seq_along(fit$nodes$node)], unlist(levels), sep = ":"))
  fit$groups <- list(node = owners)
  by_group <- function(values) {
    table <- matrix(0, length(labels), length(columns), dimnames = list(labels, columns))
    for (node in which(lengths(values) > 0L)) table[, effect_columns(fit, node)] <- values[[node]]
    table
  }
  groups <- list(
    effects = by_group(result$groups$means), errors = by_group(result$groups$errors),
    sd = by_node(result$groups$sd), within = by_node(result$groups$within),
    trait = by_node(group_spec(data)$is_trait), node = owners
  )
  if (!data$grouping$random) {
    fit$nodes$link_intercept <- fit$nodes$link_intercept + unname(groups$effects[1L, ])
    fit$nodes$intercept <- reported_intercepts(fit$nodes$link_intercept, fit$nodes$link)
    groups$effects <- sweep(groups$effects, 2L, groups$effects[1L, ])
    as_dummies <- function(values) {
      `rownames<-`(values, paste0(data$coding$absorbed, labels))[-1L, , drop = FALSE]
    }
    fit$covariate_effects <- rbind(fit$covariate_effects, as_dummies(groups$effects))
    fit$covariate_errors <- rbind(fit$covariate_errors, as_dummies(groups$errors))
    # Each difference has the first level's error in it.
    first <- rep(groups$errors[1L, ], each = length(labels) - 1L)
    groups$errors[-1L, ] <- sqrt(pmax(groups$errors[-1L, ]^2 - first^2, 0))
  }
  fit$groups <- groups
  fit
}

# The columns of `fit$groups$effects` that a node reads: its own, or one for each of its logits.
effect_columns <- function(fit, node) {
  name <- fit$nodes$node[node]
  if (has_logits(fit, node)) which(fit$groups$node == name)[fit$logits[[name]]$code + 2] else node
}

# How many rows of `fit$covariate_effects`, the last ones, are those of an absorbed factor.
absorbed_levels <- function(fit) {
  if (is.null(fit$data$coding$absorbed)) 0L else nrow(fit$groups$effects) - 1L
}

# The rows of `fit$groups$effects` for groups by their numbers. A new group has NA.
group_rows <- function(fit, groups) {
  match(fit$data$grouping$labels[groups], rownames(fit$groups$effects))
}

# The most likely `shifts` of rows in these groups: 0 in a new one.
group_shifts <- function(fit, groups) {
  if (!is.null(fit$groups)) {
    shifts <- unname(fit$groups$effects[group_rows(fit, groups), , drop = FALSE])
    replace(shifts, is.na(shifts), 0)
  }
}

# Shifts drawn from what is known of each group, and alike in rows of the same `unit`. A new group takes after
# a fitted one picked at random, so that its effects go together as theirs do.
draw_shifts <- function(fit, groups, unit = seq_along(groups)) {
  if (!has_random_effects(fit)) {
    return(group_shifts(fit, groups))
  }
  rows <- group_rows(fit, groups[!duplicated(unit)])
  rows[is.na(rows)] <- sample.int(nrow(fit$groups$effects), sum(is.na(rows)), replace = TRUE)
  errors <- fit$groups$errors[rows, , drop = FALSE]
  drawn <- fit$groups$effects[rows, , drop = FALSE] + errors * stats::rnorm(length(errors))
  unname(drawn[match(unit, unique(unit)), , drop = FALSE])
}

# with_doubt(), which tests the residuals. About the most likely effects those scatter too little, so it sees
# a draw of the effects instead.
with_doubt_in_groups <- function(fit) {
  drawn <- fit
  # Evenly spread normal scores in a scrambled order, which take nothing from R's generator.
  noise <- stats::qnorm((seq_len(nrow(fit$groups$effects)) * (sqrt(5) - 1) / 2) %% 1)
  most <- ifelse(fit$groups$node %in% fit$nodes$node[fit$nodes$link == "identity"], Inf, largest_effect_error)
  drawn$groups$effects <- fit$groups$effects + noise * sweep(fit$groups$errors, 2L, most, pmin)
  replace(with_doubt(drawn), "groups", fit["groups"])
}

# The numbers of the groups that `labels` name. New ones are numbered on from the fit's, and a row without a
# label is in a new group of its own.
number_new_groups <- function(fit, labels, table) {
  labels <- read_new_labels(labels, fit$data$grouping$labels, table, "groups") %||% rep(NA, nrow(table))
  known <- union(fit$data$grouping$labels, labels[!is.na(labels)])
  replace(match(labels, known), is.na(labels), length(known) + seq_len(sum(is.na(labels))))
}

# `data`, which has some rows of `newdata`, with their `groups` and `shifts`.
add_new_groups <- function(data, fit, newdata, groups) {
  if (has_random_effects(fit)) {
    data$groups <- number_new_groups(fit, groups, newdata)[data$rows]
  }
  data$shifts <- group_shifts(fit, data$groups)
  data
}

group_lines <- function(fit) {
  traits <- names(which(c(fit$groups$trait, FALSE)))
  c(
    if (has_random_effects(fit)) {
      unit <- if (isTRUE(fit$data$grouping$are_series)) "series" else "group"
      paste("Own intercepts in each of", quantity(nrow(fit$groups$effects), unit), "(see $groups)")
    },
    if (length(traits) > 0L) {
      absorbed <- fit$data$coding$absorbed
      opening <- sprintf("Fixed by %s, so with no edges unless that is passed as `groups`: ", absorbed)
      name_line(if (is.null(absorbed)) "The same throughout a group: " else opening, traits)
    }
  )
}
