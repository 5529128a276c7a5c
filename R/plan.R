# The plan of a fit: every default and every "auto", resolved once from the arguments and the table.
#
# Each is resolved as soon as the next step needs it, and read_problem() calls the stages in their order here:
# plan_source() and plan_time() before the table is opened, plan_lags() and plan_na_action() before it is
# read, plan_series() once its rows are in order, and then make_plan().
#
# A value that the user gave is never changed here. It is used, or R/problem-conflicts.R refuses it. Where one
# argument moves the default of another, the reason goes into the `notes`, which the printed fit shows.
#
# A choice that needs fitted models is handed to the solver, as `predictors` or `effects` of "auto" (by node),
# `predictors` of "table" (one transform for all nodes), `hidden` of NA, or a NULL `control$ebic_gamma`.
# The last is withdrawn by with_fixed_charge() if the rows prove unable to decide it.
# plan_without_zero_parts() narrows the others if the first fit speaks against them.

# The `measurement`, where the kind of `x` tells it. That decides whether the table is brought into memory.
# Blocks hold reads, and so does a container of sequencing data, unless the call asks for some other model.
plan_source <- function(x, asked) {
  holds_reads <- if (is_container(x)) {
    is.null(asked$measurement) && all(asked$family %in% "auto")
  } else {
    is_in_blocks(x) && all(asked$measurement %in% "auto") && !asked$has_trials &&
      all(asked$family %in% c("auto", "poisson", "binomial")) && !starts_with_text(x)
  }
  if (holds_reads && allows_sampled(asked, setting_features)) "sampled" else asked$measurement
}

# Whether the first of some blocks is a data frame with text, factors or dates.
starts_with_text <- function(blocks) {
  is.list(blocks) && is.data.frame(blocks[[1L]]) && !all(vapply(blocks[[1L]], holds_numbers, NA))
}

# The `time` that was given, or else the table's own. The methods by layers take none.
plan_time <- function(x, by_row, asked, knowledge, dag) {
  if (!is.null(by_row$time) || is_by_layers(asked)) {
    return(by_row$time)
  }
  own_time(x, by_row, mentioned_nodes(x, asked$family, knowledge, dag))
}

# The `least` number of lags, and whether more may be `chosen`. Edges that the call names must be in reach,
# and a given graph needs no others.
plan_lags <- function(input, knowledge, dag) {
  if (!is.null(input$by_row$time)) {
    named <- vapply(c(knowledge, list(dag)), largest_lag, 0L, nodes = colnames(input$x))
    fit <- if (inherits(dag, "tldag_boot")) dag$fit else if (inherits(dag, "tldag")) dag
    list(
      least = input$lags %||% max(named, 1L), chosen = is.null(input$lags) && is.null(dag),
      named = any(named > 0L), stride = clock_stride(fit$data$history$clock)
    )
  }
}

# Missing cells are modelled where some family is chosen. The names of the `columns` may not be known yet.
plan_na_action <- function(asked, columns) {
  named <- names(asked$family)
  has_unnamed <- !is.null(named) && (is.null(columns) || !all(columns %in% named))
  is_open <- has_unnamed || "auto" %in% unlist(asked$family)
  asked$na_action %||% if (is_open && !is_by_layers(asked)) "model" else "fail"
}

# `data` with the steps, the trend, the seasons, the lags and the levels that a screen of its series calls
# for.
plan_series <- function(data, input, asked) {
  if (is.null(data$history)) {
    return(data)
  }
  # The noise of a sampled count makes every earlier one a guide to its level.
  chooses_lags <- input$lags$chosen && !identical(asked$measurement, "sampled")
  data <- if (input$lags$stride > 1L) with_stride(data, input$lags$stride) else data
  repeat {
    screen <- screen_series(data, whole_glimpse(input$blocks$glimpse))
    if (is.null(screen)) {
      return(add_time_terms(data, given_terms(data, asked$control$trend, asked$control$seasons)))
    }
    terms <- choose_terms(screen, data$history$clock, asked$control$trend, asked$control$seasons)
    screen <- screen_given(screen, term_columns(terms, screen$times))
    memory <- ask_screen(screen, "memory")
    stride <- clock_stride(data$history$clock)
    if (!chooses_lags || input$lags$named || !has_short_steps(screen, memory$reaches, stride)) break
    data <- with_stride(data, 2L * stride)
  }
  data <- if (chooses_lags) with_lags(data, max(memory$lags, input$lags$least)) else data
  data <- if (memory$levels && is.null(data$groups)) with_series_levels(data) else data
  data$history[c("chose_lags", "repeats")] <- list(chooses_lags, screen$repeats)
  add_time_terms(data, terms)
}

# `problem` with its settings: those that were `asked`, and the rest resolved.
make_plan <- function(problem, asked, threads) {
  problem[c("method", "control", "na_action")] <- asked[c("method", "control", "na_action")]
  # With every family named, or by layers, the default is the paper's model. Nothing is added to it unasked.
  chooses_models <- !is_by_layers(asked) && any(problem$families$declared == "auto")
  searches <- chooses_models && asked$method != "given"
  problem$effects <- asked$effects %||% if (chooses_models) "auto" else "multiplicative"
  problem$predictors <- asked$predictors %||% if (chooses_models) "auto" else "table"
  problem$outliers <- asked$outliers %||% searches
  problem$hidden <- asked$hidden %||% if (searches) NA_integer_ else 0L
  problem$measurement <- asked$measurement %||% if (searches) "auto" else "exact"
  problem$serial <- row_dependence(problem$data)
  problem |>
    plan_measurement(threads) |>
    plan_predictors() |>
    plan_repeats(asked) |>
    plan_outliers() |>
    plan_hidden(asked)
}

# Whether sums over the rows are all that the call needs, so that its table may stay out of memory.
needs_only_sums <- function(asked) {
  identical(asked$measurement, "sampled") && !isTRUE(asked$outliers)
}

allows_sampled <- function(settings, features_of) {
  settings$measurement <- "sampled"
  is.null(find_conflict(features_of(settings)))
}

# "auto" is "sampled" if the counts look like reads and nothing else in the call rules that out.
plan_measurement <- function(problem, threads) {
  problem$chooses_measurement <- problem$measurement == "auto"
  if (problem$chooses_measurement) {
    is_sampled <- allows_sampled(problem, problem_features) && looks_sampled(problem, threads)
    problem$measurement <- if (is_sampled) "sampled" else "exact"
  }
  problem
}

# Some models admit one transform only, which leaves nothing to choose.
plan_predictors <- function(problem) {
  only <- if (problem$effects == "additive" || problem$method == "paper") {
    "identity"
  } else if (problem$measurement == "sampled") {
    "log"
  }
  if (problem$predictors %in% c("auto", "table") && !is.null(only)) {
    problem$predictors <- only
  }
  problem
}

# Wild cells and hidden causes are new in each row. Where readings repeat, every real change looks like one.
# But whatever happens within a step of many readings is a hidden cause in earnest.
plan_repeats <- function(problem, asked) {
  is_long <- clock_stride(problem$data$history$clock) > 1L
  if (!is_long && !isTRUE(c(problem$data$history$repeats, problem$serial$repeats) > many_repeats)) {
    return(problem)
  }
  if (is.null(asked$outliers) && problem$outliers) {
    problem$outliers <- FALSE
    problem <- with_note(problem, "Outliers: not sought, as the readings repeat or change slowly")
  }
  if (!is_long && is.null(asked$hidden) && is.na(problem$hidden)) {
    problem$hidden <- 0L
    problem <- with_note(problem, "Hidden causes: not sought, as the readings repeat")
  }
  problem
}

# Blocks for which outliers were asked for have been brought into memory.
plan_outliers <- function(problem) {
  if (problem$outliers && !is.null(problem$data$blocks)) {
    problem$outliers <- FALSE
    problem <- with_note(problem, "Outliers: not sought in blocks unless asked for, as that takes all rows")
  }
  problem
}

# Under "sampled" a regulator's level is itself unseen. Where few columns may be parents, a cause that moves
# them and their targets explains the same covariance for less.
plan_hidden <- function(problem, asked) {
  has_regulators <- !all(problem$knowledge$may_be_parent)
  if (is.null(asked$hidden) && is.na(problem$hidden) && has_regulators && problem$measurement == "sampled") {
    problem$hidden <- 0L
    problem <- with_note(problem, "Hidden causes: not sought, as one would stand in for a regulator's level")
  }
  problem$joins_pairs <- problem$method == "refined" && !problem$hidden %in% 0L
  problem$hidden_is_default <- is.null(asked$hidden) && is.na(problem$hidden)
  problem$fixed_total <- is.na(problem$hidden) && has_fixed_total(problem)
  problem
}

learns_charge <- function(problem) {
  is.null(problem$control$ebic_gamma)
}

with_fixed_charge <- function(problem) {
  problem$control$ebic_gamma <- problem$control$ebic_gamma %||% 1
  problem
}

# For counts whose extra zeros did not mend their `fit`, the plan is that of a named family. Other effects,
# transforms, hidden causes or outliers than that fit has would only stand in for the zeros.
plan_without_zero_parts <- function(problem, fit) {
  problem$families$family[are_open_counts(problem)] <- "negbin"
  problem[c("effects", "joins_pairs")] <- list("multiplicative", FALSE)
  problem$predictors <- if (problem$predictors == "auto") "table" else problem$predictors
  problem$hidden <- length(colnames(fit$hidden$loadings))
  problem$outliers <- NROW(fit$outliers) > 0L
  with_note(problem, "Extra zeros: left out with the other alternatives, as they did not mend the fit")
}

with_note <- function(problem, note) {
  problem$notes <- c(problem$notes, note)
  problem
}

# Whether all columns are counts, and every row has the same total, as after rarefying. One hidden cause then
# stands for the total that was lost. That would not reach the rows' pasts.
has_fixed_total <- function(problem) {
  x <- problem$data$x
  are_counts <- all(problem$families$support == "count") && !anyNA(x) && !has_categories(problem$data)
  if (!are_counts || ncol(x) < 3L || !is.null(problem$data$history)) {
    return(FALSE)
  }
  is_fixed <- function(totals) all(totals == totals[1L]) && totals[1L] > 1
  is_fixed(sum_rows(x[1:2, , drop = FALSE])) && is_fixed(sum_rows(x))
}
