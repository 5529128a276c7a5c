#' Which edges differ between groups?
#'
#' Learns one graph from all rows, and tests for each edge whether its slope is the same in every group: in
#' cases and controls, say, or in several tissues.
#'
#' Two graphs that were learned apart differ by chance, and because each has its own families, charge and
#' hidden causes. Here those are shared. `by` is a covariate of that fit, so a node that is only higher in one
#' group has no changed edge. Each node's regression is then fitted in each group, and its slopes are compared
#' by a score test that does not rely on the family being right. Parents keep their transforms, and the test
#' allows for a bend that those miss. For sampled counts the slopes are those among the levels, so groups may
#' differ in depth.
#'
#' An edge whose slopes cancel, or that only a small group has, can be missing from the shared graph. A pair
#' that pays an edge's charge once each group has its own slope is therefore added, with `shared = FALSE`. Its
#' `q_value` allows for all the pairs that were searched.
#'
#' Where a node of labels or of two values has several such parents, each one's effect is also compared within
#' every combination of the others. A parent that acts only in such combinations is added too.
#'
#' A changed edge says that its two nodes are related differently. Which node's mechanism changed is known
#' only if its arrow is `settled`. One slope misfits such an edge, so the groups are also searched apart, and
#' where they clearly have it the other way the shared graph is learned again to match.
#'
#' @param x The data, as for [tldag()].
#' @param by Each row's group, of 2 to 12, or the name of the column that holds it. If several rows come from
#'   one subject, pass the subjects as `groups`.
#' @param ... Any other arguments of [tldag()].
#' @inheritParams tldag
#' @return A data frame of class `tldag_comparison` with a row for each edge, the smallest p-value first.
#' * `from`, `to`, and with `time` also `lag`.
#' * A column like `estimate_case` for each group, on the scale of the fit's estimates, and one like
#'   `std_error_case`. An edge of several coefficients has their size, and no error. Both are `NA` in a group
#'   that cannot show the slope, as when the parent is constant there.
#' * `p_value`: for the same slope in all groups. `q_value` is the false discovery rate, after Benjamini and
#'   Hochberg.
#' * `transform`: what the estimates multiply; see [tldag-methods].
#' * `shared`, `settled`: whether the shared graph has the edge, and whether it is settled there.
#' * `interacts`: whether the groups differ more clearly within combinations of the other parents than in the
#'   average effects that the estimates give.
#'
#' The shared fit is its attribute `fit`.
#' @seealso [plot.tldag_comparison()]
#' @examples
#' set.seed(1)
#' ward <- rep(c("old", "new"), each = 300)
#' visits <- rpois(600, ifelse(ward == "new", 9, 6))
#' tests <- rpois(600, 0.8 * (1 + visits))
#' calls <- rpois(600, ifelse(ward == "new", 4, 0.6 * (1 + visits)))
#' changes <- tldag_compare(data.frame(ward, visits, tests, calls), by = "ward")
#' changes
#' plot(changes)
#' @export
tldag_compare <- function(x, by, ..., threads = NULL, verbose = interactive()) {
  if (inherits(x, "tldag")) {
    stop_tldag("{.arg x} must be the data, not a fit. Pass the arguments of {.fn tldag}.", "argument")
  }
  if (missing(by) || is.null(by)) {
    stop_argument("by", "a group for each row, or the name of a column", NULL)
  }
  check_argument_names(...names(), setdiff(c("by", names(formals(tldag))), "..."))
  check_flag(verbose)
  threads <- resolve_threads(threads)
  problem <- withCallingHandlers(
    read_problem(x, ..., by = by, threads = threads),
    # Other covariates may already give each group its level.
    tldag_warning_aliased_covariates = function(warning) {
      if (all(startsWith(warning$columns, compared_name))) invokeRestart("muffleWarning")
    }
  )
  check_group_sizes(problem$compared[problem$data$rows], problem$data$weights)
  fit <- solve_problem(problem, threads, verbose)
  table <- compare_edges(fit, problem)
  turned <- turned_edges(fit, table$q_value[table$shared] < changed_rate, problem, threads, verbose)
  if (nrow(turned) > 0L) {
    fit <- with_turned_edges(turned, problem, threads, verbose)
    table <- compare_edges(fit, problem)
  }
  warn_about_fit(fit)
  structure(
    sort_rows(table, table$p_value), class = c("tldag_comparison", "data.frame"), fit = fit,
    sizes = round(c(tapply(row_weights(fit$data), droplevels(problem$compared[fit$data$rows]), sum))),
    by = if (rlang::is_string(by)) by
  )
}

# The false discovery rate at which an edge is called changed, unless the user names another.
changed_rate <- 0.05

# The covariate that the groups become.
compared_name <- "(group)"

most_compared <- 12L

# With so many subjects or more, a subject's rows are one unit of evidence. Fewer would leave the test no
# power.
least_clusters <- 20L

# An opened `input` whose argument `by`, if it has one, is among the covariates. It is kept as `compared`.
with_compared_groups <- function(input) {
  by <- input$by_row[["by"]]
  if (is.null(by)) {
    return(input)
  }
  by <- match_rows(by, input$x, "by")
  by <- if (is.data.frame(by) && ncol(by) == 1L) by[[1L]] else by
  if (!is.atomic(by) || NCOL(by) != 1L) {
    stop_argument("by", "a group for each row, or the name of a column", by)
  }
  check_row_count(by, nrow(input$x), "by")
  refuse_spellings(list(by = by))
  input$compared <- droplevels(as.factor(read_covariate(if (is.factor(by)) by else c(by), "by")))
  if (!nlevels(input$compared) %in% 2:most_compared) {
    stop_tldag("{.arg by} must have 2 to {most_compared} groups, not {nlevels(input$compared)}.", "argument")
  }
  others <- read_covariates(match_rows(input$by_row$covariates, input$x, "covariates"), nrow(input$x), TRUE)
  input$by_row$covariates <- list2DF(c(others, stats::setNames(list(input$compared), compared_name)))
  input
}

check_group_sizes <- function(group, weights) {
  sizes <- tapply(weights %||% rep(1, length(group)), group, sum, default = 0)
  if (min(sizes) < rows_needed(0L)) {
    stop_tldag(
      "Each group of {.arg by} needs {rows_needed(0L)} rows, and {.val {names(which.min(sizes))}} has
       {floor(min(sizes))}.",
      "too_few_rows"
    )
  }
}

# The table of a comparison, with the fit's edges first and in their order.
compare_edges <- function(fit, problem) {
  fit <- with_drawn_causes(check_fit(fit))
  group <- droplevels(problem$compared[fit$data$rows])
  strata <- as.integer(group)
  incoming <- incoming_edges(fit)
  terms <- new_terms(fit, seq_along(unrolled_names(fit)), strata)
  children <- modelled_nodes(fit)
  added <- unshared_edges(fit, children, terms, strata, problem$knowledge)
  added$edge <- nrow(fit$edges) + seq_along(added$to)
  edges <- rbind(fit$edges[c("from", "to", "lag", "transform", "estimate", "settled")], as_edges(added, fit))
  found <- matrix(NA_real_, nrow(edges), 2L * nlevels(group) + 1L)
  in_cells <- rep(NA_real_, nrow(edges))
  for (node in unique(match(edges$to, fit$nodes$node))) {
    own <- added[added$to == node, ]
    columns <- which(terms$source %in% own$from)
    model <- local_model(fit, node, incoming[[node]], strata) |>
      with_terms(terms, columns, own$edge[match(terms$source[columns], own$from)]) |>
      by_stratum(strata)
    tested <- c(incoming[[node]], own$edge)
    found[tested, ] <- cbind(
      stratum_slopes(model, tested, edges$estimate[tested]),
      equality_tests(with_shared_bends(model, fit, incoming[[node]]), tested, subject_clusters(fit))
    )
    sources <- match(parent_names(edges[tested, ]), unrolled_names(fit))
    in_cells[tested] <- cell_comparisons(fit, node, sources, strata)
  }
  # The better of two tests pays for the choice.
  interacts <- (in_cells < found[, ncol(found)]) %in% TRUE
  p_value <- pmin(pmin(found[, ncol(found)], in_cells, na.rm = TRUE) * (2 - is.na(in_cells)), 1)
  found[, ncol(found)] <- p_value
  shared <- seq_len(nrow(edges)) <= nrow(fit$edges)
  q_value <- stats::p.adjust(p_value, "BH")
  q_value[!shared] <- pmax(q_value, pmin(p_value * choose(length(unrolled_names(fit)), 2), 1))[!shared]
  colnames(found) <- c(
    outer(levels(group), c("estimate_", "std_error_"), \(own, part) paste0(part, own)), "p_value"
  )
  data.frame(
    edges[c("from", "to", if (fit_lags(fit) > 0L) "lag")], found, q_value, transform = edges$transform,
    shared, settled = edges$settled, interacts, check.names = FALSE
  )
}

subject_clusters <- function(fit) {
  if (has_random_effects(fit) && length(unique(fit$data$groups)) >= least_clusters) fit$data$groups
}

# `model` with its columns once for each `stratum`.
by_stratum <- function(model, strata) {
  count <- max(strata)
  columns <- rep(seq_along(model$predictor), count)
  model$stratum <- rep(seq_len(count), each = length(model$predictor))
  is_own <- outer(strata, model$stratum, `==`)
  for (part in intersect(c("design", "noise"), names(model))) {
    model[[part]] <- model[[part]][, columns, drop = FALSE] * is_own
  }
  parts <- c("predictor", "edge", "coefficient")
  replace(model, parts, lapply(model[parts], `[`, columns))
}

with_shared_bends <- function(model, fit, edges) {
  model <- with_spare_bends(model, fit, match(parent_names(fit$edges[edges, ]), unrolled_names(fit)))
  replace(model, "stratum", list(model$stratum[seq_along(model$predictor)]))
}

# A row for each of `edges`: its estimate in each stratum, and then its errors. An edge of several terms has
# its `pooled` size, scaled by how much more they add to the predictors than they do in the fit.
stratum_slopes <- function(model, edges, pooled) {
  found <- local_robust(model)
  coefficients <- model$coefficient + found$step
  is_categorical <- !is.null(model$spare)
  strata <- seq_len(max(model$stratum))
  t(vapply(seq_along(edges), FUN.VALUE = numeric(2L * length(strata)), function(at) {
    columns <- matrix(which(model$edge == edges[at]), ncol = length(strata))
    predictor <- model$predictor[columns[, 1L]]
    # An edge's estimate is its slope in the mean, whatever it has in the chance of an extra zero.
    is_main <- predictor == predictor[1L] | is_categorical
    columns <- columns[is_main, , drop = FALSE]
    if (nrow(columns) == 1L) {
      return(replace(c(coefficients[columns], found$error[columns]), rep(found$is_open[columns], 2L), NA))
    }
    values <- Reduce(`+`, lapply(strata, function(own) found$design[, columns[, own], drop = FALSE]))
    size <- function(slopes) {
      added <- values %*% (slopes * outer(predictor[is_main], unique(predictor[is_main]), `==`))
      added <- if (is_categorical) cbind(0, added) - rowSums(added) / (ncol(added) + 1) else added
      sqrt(mean(added^2))
    }
    unit <- if (is.na(pooled[at])) 1 else pooled[at] / size(model$coefficient[columns[, 1L]])
    sizes <- apply(columns, 2L, \(own) if (any(found$is_open[own])) NA else unit * size(coefficients[own]))
    c(sizes, NA * strata)
  }))
}
