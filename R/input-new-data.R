# New rows for a fit, in the shape of `fit$data`.

# Columns are matched by name, or by position if there are no names; others are ignored. Nodes that are not
# `needed` may be absent, and are then missing or 0. Covariates may stand in `newdata` itself.
# Values that serve only `as_parents` need not lie in their families' support: a mean count will do.
read_new_data <- function(fit, newdata, offset = NULL, covariates = NULL, needed = fit$nodes$node,
                          as_parents = FALSE, trials = NULL, weights = NULL) {
  check_table_shape(newdata, "newdata")
  wanted <- names(fit$data$coding$levels)
  if (is.null(covariates) && length(wanted) > 0L && all(wanted %in% colnames(newdata))) {
    covariates <- take_columns(newdata, match(wanted, colnames(newdata)))
  }
  # A row that does not name an experiment is taken to be a control.
  x <- align_columns(
    newdata, fit$nodes$node, setdiff(needed, fit$data$labels), if (fit$na_action == "model") NA_real_ else 0,
    fit$data
  )
  offset <- match_rows(offset, newdata, "offset")
  covariates <- match_rows(covariates, newdata, "covariates")
  data <- c(list(x = x), match_adjustments(fit, nrow(x), offset, covariates))
  data <- c(
    data, list(trials = trials, weights = weights, rows = seq_len(nrow(x)), summary = summarise_columns(x))
  )
  data <- finish_adjustments(
    fit, drop_incomplete_rows(data, if (fit$na_action == "model") "model" else "fail", "newdata")
  )
  support <- node_supports(fit)
  if (as_parents) {
    refuse_negative(data, "newdata", support != "real")
    return(if (is.null(fit$levels)) data else read_levels(fit, data))
  }
  # An estimated number of trials is no bound on new rows.
  bound <- replace(fit$nodes$trials, fit$nodes$estimated | seeming_binaries(fit), NA)
  families <- list(
    declared = fit$nodes$family, family = fit$nodes$family, parameter = bound, support = support
  )
  families$support[fit$nodes$node %in% fit$levels$nodes] <- "count"
  # A few fractions are rounded, as in the fit's own rows.
  families$has_strays <- stray_columns(data, families$support == "count" & fit$automatic$family)
  check_support(data, families, "newdata")
}

# The trials in each row of `table`, of those of `nodes` whose rows had their own in the fit.
read_new_trials <- function(fit, trials, table, nodes = fit$nodes$node) {
  wanted <- intersect(colnames(fit$data$trials), nodes)
  if (is.null(fit$data$trials) || length(wanted) > 0L) {
    check_given_as_in_fit(trials, length(wanted) > 0L, "trials")
  }
  if (length(wanted) == 0L) {
    return(NULL)
  }
  if (is.null(dim(trials)) && rlang::is_named(trials)) {
    trials <- lapply(trials, function(values) if (length(values) == 1L) rep(values, nrow(table)) else values)
    trials <- if (nrow(table) == 1L) do.call(cbind, trials) else trials
  }
  trials <- split_trials(trials, table, fit$nodes$node)$by_row
  absent <- setdiff(wanted, if (!is.null(trials)) colnames(trials)[colSums(is.na(trials)) == 0L])
  if (length(absent) > 0L) {
    stop_tldag("{.arg trials} needs a number in every row for {.val {some(absent)}}.", "argument")
  }
  trials[, wanted, drop = FALSE]
}

# The offset and the coded covariates of `rows` new rows, for a caller that has no table.
read_new_adjustments <- function(fit, rows, offset = NULL, covariates = NULL) {
  data <- c(match_adjustments(fit, rows, offset, covariates), list(rows = seq_len(rows)))
  if (anyNA(data$offset) || anyNA(data$covariates)) {
    stop_missing(data, which(!stats::complete.cases(data$offset, data$covariates)), "newdata")
  }
  data <- finish_adjustments(fit, data)
  list(offset = data$offset, covariates = data$covariates, groups = data$groups)
}

take_columns <- function(x, columns) {
  if (is.data.frame(x)) as.data.frame(x)[columns] else x[, columns, drop = FALSE]
}

# The columns of `nodes`, with labels and dates coded as in the `data` of a fit.
align_columns <- function(newdata, nodes, needed, filler = 0, data = NULL) {
  if (is.null(colnames(newdata))) {
    if (ncol(newdata) != length(nodes)) {
      stop_tldag("{.arg newdata} needs column names, or all {length(nodes)} column{?s} in order.", "names")
    }
    colnames(newdata) <- nodes
  }
  present <- which(colnames(newdata) %in% nodes)
  check_column_names(colnames(newdata)[present], present, "newdata")
  absent <- setdiff(if (length(present) > 0L) needed else nodes, colnames(newdata))
  if (length(absent) > 0L) {
    stop_tldag("{.arg newdata} lacks the column{?s} {.val {some(absent)}}.", "unknown_name", columns = absent)
  }
  newdata <- code_levels(newdata, data$levels, "newdata")
  for (name in if (is.data.frame(newdata)) colnames(newdata)[present]) {
    newdata[[name]] <- date_numbers(newdata[[name]], data$date_scales[[name]], name)
  }
  if (identical(colnames(newdata), nodes)) {
    return(read_table(newdata, "newdata"))
  }
  x <- read_table(take_columns(newdata, present), "newdata")
  filler <- ifelse(missing_by_row(x) == ncol(x), NA_real_, filler)
  x <- cbind(x, filler)[, match(nodes, colnames(x), ncol(x) + 1L), drop = FALSE]
  colnames(x) <- nodes
  x
}

match_adjustments <- function(fit, rows, offset, covariates) {
  check_given_as_in_fit(offset, !is.null(fit$data$offset), "offset")
  if (needs_covariates(fit) || length(fit$data$coding$levels) == 0L) {
    check_given_as_in_fit(covariates, needs_covariates(fit), "covariates")
  }
  wanted <- names(fit$data$coding$levels)
  covariates <- if (needs_covariates(fit)) match_covariates(covariates, wanted, rows)
  list(offset = read_new_offset(offset, fit, rows), covariates = covariates)
}

needs_covariates <- function(fit) {
  length(colnames(fit$data$covariates)) > length(term_names(fit)) || !is.null(fit$data$coding$absorbed)
}

check_given_as_in_fit <- function(value, used, arg) {
  if (used && is.null(value)) {
    stop_tldag("The fit used {.arg {arg}}, so new rows need {.arg {arg}} too.", "argument")
  }
  if (!used && !is.null(value)) {
    stop_tldag("The fit used no {.arg {arg}}, so new rows cannot have any.", "argument")
  }
}

match_covariates <- function(covariates, wanted, rows) {
  given <- colnames(covariates)
  if (is.null(given) && NCOL(covariates) == length(wanted)) {
    return(stats::setNames(read_covariates(covariates, rows), wanted))
  }
  absent <- setdiff(wanted, given)
  if (length(absent) > 0L) {
    stop_tldag("{.arg covariates} lacks the column{?s} {.val {some(absent)}}.", "unknown_name")
  }
  read_covariates(take_columns(covariates, match(wanted, given)), rows)
}

finish_adjustments <- function(fit, data) {
  check_finite(data, "newdata")
  if (!is.null(data$covariates)) {
    coding <- fit$data$coding
    for (name in intersect(names(coding$times), names(Filter(is.factor, data$covariates)))) {
      data$covariates[[name]] <- parse_dates(data$covariates[[name]], coding$times[[name]]$zone, name)
    }
    for (name in coding$absorbed) {
      data$groups <- level_numbers(data$covariates[[name]], name, coding$levels[[name]])
    }
    data["covariates"] <- list(code_covariates(data$covariates, coding))
  }
  data
}
