# What a fit holds of the values that were not seen.

# The parts of a fit that tell of unseen values. The factors' effects come after the covariates' in `result`.
unseen_parts <- function(result, problem) {
  data <- problem$data
  names <- colnames(data$x)
  cells <- list2DF(result$unseen$cells %||% list(
    row = integer(), node = integer(), reason = character(), probability = numeric(), mean = numeric(),
    draw = numeric()
  ))
  value <- as.numeric(data$x[cbind(cells$row, cells$node)])
  cells <- data.frame(row = data$rows[cells$row], node = names[cells$node], value = value, cells[-(1:2)])
  cells$mean[column_kinds(data, cells$node) %in% "categorical"] <- NA
  outliers <- cells[startsWith(cells$reason, "wild"), c("row", "node", "value")]
  if (has_categories(data)) {
    at <- which(!is.na(column_kinds(data, outliers$node)))
    labels <- unlist(Map(`[`, data$levels[outliers$node[at]], outliers$value[at] + 1))
    outliers$label <- replace(rep(NA_character_, nrow(outliers)), at, as.character(labels))
    outliers$value[at] <- NA
  }
  list(
    measurement = problem$measurement, na_action = problem$na_action, unseen = cells,
    outliers = sort_rows(outliers, outliers$row),
    dropout = if (problem$measurement == "dropout") stats::setNames(result$unseen$dropout, names),
    hidden = hidden_part(result, data), integrated = !is.null(result$unseen)
  )
}

# Any rotation of the factors fits as well. This one has them in falling order of strength, each raising most
# nodes. NULL if there are none.
hidden_rotation <- function(result, data) {
  count <- length(result$unseen$scores) / nrow(data$x)
  if (count == 0L) {
    return(NULL)
  }
  # A normal node's loadings are in its own unit, so they have no say in the rotation unless all nodes are
  # normal.
  is_free <- result$nodes$link != "identity" | all(result$nodes$link == "identity")
  loadings <- last_effects(result$covariates$effects, data, count) * is_free
  rotation <- svd(loadings, nu = 0L, nv = count)$v
  rotation * rep(ifelse(colSums(loadings %*% rotation) < 0, -1, 1), each = count)
}

last_effects <- function(effects, data, count) {
  t(utils::tail(matrix(effects, ncol = ncol(data$x)), count, keepnums = FALSE))
}

hidden_part <- function(result, data) {
  rotation <- hidden_rotation(result, data)
  if (is.null(rotation)) {
    return(NULL)
  }
  count <- nrow(rotation)
  rotated <- function(values, rows) {
    `dimnames<-`(values %*% rotation, list(rows, paste0("hidden", seq_len(count))))
  }
  list(
    scores = rotated(matrix(result$unseen$scores, ncol = count), rownames(data$x)),
    loadings = rotated(last_effects(result$covariates$effects, data, count), colnames(data$x)),
    zero_loadings = rotated(last_effects(result$covariates$zero_effects, data, count), colnames(data$x))
  )
}

# An estimate from a completed table looks as sure as one from a whole table. This puts back the loss of the
# rows in which either end of the edge was drawn.
widen_errors <- function(fit) {
  weights <- fit$data$weights[match(fit$unseen$row, fit$data$rows)] %||% 1
  drawn <- tapply(weights * fit$unseen$probability, factor(fit$unseen$node, fit$nodes$node), sum, default = 0)
  seen <- pmax(1 - drawn / effective_rows(fit$data), 0.01)
  fit$edges$std_error <- fit$edges$std_error / sqrt(as.vector(seen[fit$edges$from] * seen[fit$edges$to]))
  for (edge in which(fit$edges$transform %in% fitted_transforms & fit$edges$to %in% names(fit$curves))) {
    ends <- c(fit$edges$to[edge], fit$edges$from[edge])
    fit$curves[[ends]]$std_error <- fit$curves[[ends]]$std_error / sqrt(prod(seen[ends]))
  }
  fit
}

# The fit's `data` as its methods read them: each unseen cell holds its `value`, and the rows have their
# factors, the shifts of their groups and their past.
completed_data <- function(fit, value = "draw") {
  data <- fit$data
  data$reading <- fit$levels
  if (NROW(fit$unseen) > 0L) {
    data$x[unseen_cells(fit)] <- fit$unseen[[value]]
  }
  data$factors <- fit$hidden$scores
  data$shifts <- group_shifts(fit, data$groups)
  data$past <- if (!is.null(data$history)) past_values(data$history, data$before)
  data
}

unseen_cells <- function(fit) {
  cbind(match(fit$unseen$row, fit$data$rows), match(fit$unseen$node, fit$nodes$node))
}

#' Complete a table from its fit
#'
#' The table with each unseen value filled in: missing cells, cells that were set aside as outliers, and zeros
#' that may be dropout. Each is inferred from the node's parents and children in its row. For sampled counts
#' it is the table of estimated levels, each from its own count.
#'
#' A `"mean"` is the better guess of one cell, but a table of means is smoother than a real one. Use a
#' `"draw"` for any further analysis. Except for sampled counts, the means are averages of 8 draws.
#'
#' @param fit A fit from [tldag()] or [tldag_fit()].
#' @param type Whether a cell gets one draw from its posterior, or its posterior mean.
#' @return A matrix of the rows that were fitted. `fit$unseen` lists the cells that were filled in. If the fit
#'   has a categorical or ordinal node, it is a data frame in which text and factors are factors, and the
#'   `"mean"` of a label is the likeliest one.
#' @export
#' @examples
#' fit <- tldag(airquality[1:4])
#' head(tldag_complete(fit, "mean"))
tldag_complete <- function(fit, type = c("draw", "mean")) {
  fit <- check_fit(fit)
  type <- check_choice(type)
  data <- completed_data(fit, type)
  if (type == "mean" && has_categories(data)) {
    cells <- unseen_cells(fit)
    is_label <- !is.na(node_kinds(fit, cells[, 2L]))
    data$x[cells[is_label, , drop = FALSE]] <- with_likeliest_labels(fit, fit$data)$x[cells][is_label]
  }
  as_user_table(fit, if (is.null(fit$levels)) data$x else read_levels(fit, data)$x)
}

# Whether the factors hold the rows' totals, and move the counts about equally as an exposure does.
is_exposure <- function(fit) {
  counts <- node_supports(fit) == "count" & fit$nodes$link == "log" & is.na(node_kinds(fit))
  if (is.null(fit$hidden) || !is.null(fit$data$offset) || !is.null(fit$levels) || sum(counts) < 3L) {
    return(FALSE)
  }
  totals <- log1p(sum_rows(completed_data(fit)$x[, counts, drop = FALSE]))
  slopes <- stats::lm.fit(cbind(1, fit$hidden$scores), totals)
  moves <- fit$hidden$loadings[counts, , drop = FALSE] %*% slopes$coefficients[-1L]
  isTRUE(stats::var(slopes$residuals) < 0.3 * stats::var(totals) && stats::sd(moves) < 0.5 * mean(moves))
}

# Whether most counts have more zeros than a count would, which is what dropout looks like.
suggests_dropout <- function(fit) {
  counts <- node_supports(fit) == "count" & !fit$nodes$trials %in% 1 & fit$nodes$flag != "constant" &
    is.na(node_kinds(fit))
  has_spike <- vapply(fit$histograms, function(bins) {
    bins$breaks[2L] == 0.5 && bins$masses[1L] > 2 * bins$masses[2L] / diff(bins$breaks[2:3])
  }, NA)
  extra <- !is.na(fit$nodes$zero_intercept) | grepl("excess zeros", fit$nodes$flag) |
    fit$nodes$node %in% names(which(has_spike))
  is_exact <- is.null(fit$levels) && is.null(fit$dropout)
  fit$automatic$measurement && is_exact && sum(counts) >= 3L && mean(extra[counts]) >= 0.5
}

# A line for each kind of unseen value that the fit allowed for or suspects, and for each note of its plan.
unseen_lines <- function(fit) {
  reasons <- fit$unseen$reason
  rows <- unique(fit$unseen$row[reasons == "wild row"])
  wild <- c(
    if (any(reasons == "wild cell")) quantity(sum(reasons == "wild cell"), "cell"),
    if (length(rows) > 0L) quantity(length(rows), "row")
  )
  c(
    note = fit$notes,
    missing = if (any(reasons == "missing")) {
      paste("Missing and modelled:", quantity(sum(reasons == "missing"), "cell"))
    },
    outliers = if (length(wild) > 0L) paste0("Set aside as outliers: ", word_list(wild), "; see $outliers"),
    dropout = if (!is.null(fit$dropout)) {
      ends <- round(100 * range(fit$dropout))
      sprintf("Dropout: %d%% to %d%% by column; see $dropout", ends[1L], ends[2L])
    },
    hidden = if (!is.null(fit$hidden)) sprintf("Hidden causes: %d; see $hidden", ncol(fit$hidden$scores)),
    advice = if (is_exposure(fit)) {
      "A hidden cause is just the row total. Pass the log of the exposure as `offset`."
    },
    sampled = if (!is.null(fit$levels)) {
      "Measurement: sampled; the graph is among the levels that the counts sample"
    },
    advice = if (!is.null(fit$levels) && fit$automatic$measurement) {
      "These counts look like sequencing reads. If they are not, pass `measurement = \"exact\"`."
    },
    advice = if (!is.null(fit$dropout) && fit$automatic$measurement) {
      "Many zeros look like dropout. If they are real, pass `measurement = \"exact\"`."
    },
    advice = if (suggests_dropout(fit)) {
      "Most counts have extra zeros. If those are lost values, pass `measurement = \"dropout\"`."
    }
  )
}

# The nodes that each factor moves most.
loading_lines <- function(fit) {
  loadings <- standardised_loadings(fit)
  vapply(utils::head(colnames(loadings), 8L), FUN.VALUE = "", USE.NAMES = FALSE, function(factor) {
    ranked <- sort_rows(
      data.frame(node = fit$nodes$node, size = loadings[, factor]), -abs(loadings[, factor])
    )
    name_line(paste0("  ", factor, ": "), sprintf("%s %+.2f", ranked$node, ranked$size))
  })
}

# On the log or logit scale; for a normal node, in its standard deviations. That of a categorical node is the
# standard deviation of its categories' own.
standardised_loadings <- function(fit) {
  unit <- rep(1, nrow(fit$nodes))
  normal <- which(fit$nodes$link == "identity")
  unit[normal] <- vapply(normal, function(node) stats::sd(node_values(fit$data, node), na.rm = TRUE), 0)
  for (name in names(fit$logits)) {
    fit$hidden$loadings[name, ] <- finite_or_zero(apply(fit$logits[[name]]$loadings, 2L, stats::sd))
  }
  fit$hidden$loadings / pmax(unit, 1e-300)
}

# What the fit did unasked, and what it advises.
inform_about_unseen <- function(fit) {
  lines <- unseen_lines(fit)
  lines <- lines[names(lines) %in% c("outliers", "advice", if (fit$automatic$hidden) "hidden")]
  lines <- c(lines, persistence_lines(fit))
  for (at in seq_along(lines)) {
    inform_tldag("{lines[[at]]}", names(lines)[at])
  }
}
