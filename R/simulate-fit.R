#' Simulate from a fit, as observed or under an intervention
#'
#' Draws new rows from the fitted model, parents before children. A node named in `do` is held at a value
#' and cut off from its parents, so its descendants respond and its ancestors do not.
#'
#' Where the fit has feedback, the nodes of the loops that `do` reaches keep their usual scatter, about the
#' means at which those loops come to rest.
#'
#' If the fit has an offset or covariates, each simulated row borrows them from a row of the data: all the
#' rows in order if `nsim` is their number, and otherwise rows drawn with replacement. Give `offset` or
#' `covariates` to set them yourself; the same goes for trials that differ by row. Hidden causes are drawn
#' afresh, those of two nodes as correlated normal scores. Values are lost at the fit's rates of dropout, and
#' a fit of sampled counts gives counts.
#'
#' A fit with `time` runs forwards from the end of each series, which share the `nsim` steps evenly and
#' follow each other as in [predict.tldag()]. With `groups`, rows are borrowed as above, and each group's
#' effects are drawn once from what the fit knows of them.
#'
#' In a deep graph one large draw can raise its descendants far beyond anything observed. So the result is
#' compared with the data, and a warning names each node whose mean is clearly off by over a quarter of its
#' standard deviation, or whose extremes lie ten times as far out. Nodes that `do` moves are not compared, and
#' none are if you give the offset, covariates or trials.
#'
#' @param object A fit from [tldag()] or [tldag_fit()].
#' @param nsim The number of rows to draw.
#' @param seed `NULL` draws from R's random stream. A whole number seeds this call alone.
#' @param do A named list or vector, with the one value at which each of these nodes is held. A factor
#'   takes one of its levels.
#' @param offset,covariates,trials Those of the simulated rows, as in [tldag()], with one row or `nsim` rows.
#' @param groups The groups of the simulated rows, likewise. A new label gets new effects.
#' @param extrapolate With `FALSE`, a parent that is drawn beyond the range of its data acts on its children
#'   as the nearest value in that range. This stops large draws from feeding on each other.
#' @param ... Not used.
#' @return A data frame with `nsim` rows and a column per node. The attribute `"seed"` is as in
#'   [stats::simulate()], and `"rows"`, if any were borrowed, says which rows of the data they were. Steps
#'   through time have their `"time"` and `"series"`. If the fit has a categorical or ordinal node, all text
#'   and factors are drawn as factors. Otherwise a factor is drawn as 0 and 1, or as its levels if those are
#'   numbers.
#' @seealso [tldag_effect()] for the mean of one node as another is varied.
#' @examples
#' set.seed(1)
#' visits <- rpois(300, 6)
#' fit <- tldag(data.frame(visits, sales = rpois(300, 0.5 * (1 + visits))))
#'
#' simulate(fit, nsim = 5)
#' colMeans(simulate(fit, nsim = 1000, do = list(visits = 12)))
#' colMeans(simulate(fit, nsim = 1000, do = list(sales = 12)))
#' @exportS3Method stats::simulate
simulate.tldag <- function(object, nsim = object$n, seed = NULL, do = NULL, ...,
                           offset = NULL, covariates = NULL, trials = NULL, extrapolate = TRUE,
                           groups = NULL) {
  recorded <- object$data$x
  object <- check_fit(object)
  check_no_dots(...)
  nsim <- check_count(nsim)
  check_flag(extrapolate)
  check_given_as_in_fit(groups, has_random_effects(object) && !is.null(groups), "groups")
  held <- check_intervention(do, object)
  state <- use_seed(seed)
  given <- list(offset = offset, covariates = covariates, trials = trials, groups = groups)
  draw <- if (is.null(object$data$history)) draw_rows else draw_forwards
  simulated <- draw(object, nsim, given, held, extrapolate)
  drawn <- simulated$x
  for (node in setdiff(names(which(c(object$dropout, 0) > 0)), names(held))) {
    drawn[stats::runif(nsim) < object$dropout[[node]], node] <- 0
  }
  drawn <- draw_reads(object, drawn, simulated$setting)
  # Another setting, or a trend that goes on, is meant to give other values.
  if (all(vapply(given, is.null, NA)) && is.null(object$data$history$terms$trend)) {
    moved <- edge_distances(object, match(names(held), object$nodes$node), "from", "to")
    warn_if_strayed(object, recorded, drawn, which(is.na(moved) & is.na(node_kinds(object))), extrapolate)
  }
  borrowed <- simulated$setting$rows
  structure(
    as.data.frame(as_user_table(object, drawn)), seed = state,
    rows = if (!is.null(borrowed)) object$data$rows[borrowed], time = simulated$time,
    series = simulated$series
  )
}

# Gives `x`, which has `nsim` rows that are independent but for their groups, and their `setting`.
draw_rows <- function(fit, nsim, given, held, extrapolate) {
  setting <- simulation_setting(fit, nsim, given, by_group = TRUE)
  setting$scores <- draw_scores(fit, nsim)
  draw <- function(held, seed = draw_seed()) {
    draw_nodes(fit, seq_len(nrow(fit$nodes)), setting, held, seed, extrapolate)
  }
  seed <- draw_seed()
  looped <- setdiff(looped_nodes(fit), names(held))
  if (length(looped) > 0L) {
    again <- function(held) draw(held, seed)
    held <- held_at_equilibrium(fit, as.list(held), untouched_draws(fit, again), again)
    held[looped] <- Map(possible_values, held[looped], match(looped, fit$nodes$node), list(fit))
  }
  x <- draw(held, seed)
  traits <- setdiff(names(which(c(fit$groups$trait, FALSE))), names(held))
  if (length(traits) > 0L) {
    x <- draw(c(as.list(held), as.data.frame(x[match(setting$groups, setting$groups), traits, drop = FALSE])))
  }
  list(x = x, setting = setting)
}

# What goes with `nsim` simulated rows, in the shape of `fit$data`. The offset, covariates, trials and groups
# that are not `given`, and the past, are borrowed from the `rows` of the fit. The effects of a group are
# drawn for each row, or once `by_group`.
simulation_setting <- function(fit, nsim, given, rows = borrowed_rows(fit, nsim), by_group = FALSE) {
  columns <- NCOL(fit$data$offset) + NCOL(fit$data$covariates) + NCOL(fit$data$shifts) + NCOL(fit$data$past)
  check_memory(8 * nsim * (4 + columns), "Simulating so many rows")
  setting <- list(x = matrix(0, nsim, 0L))
  for (part in names(Filter(Negate(is.null), given))) {
    setting <- c(setting, Filter(Negate(is.null), read_setting(fit, given[part], nsim)))
  }
  if (!is.null(setting$covariates) && length(term_names(fit)) > 0L) {
    setting$covariates <- cbind(setting$covariates, fit$data$covariates[rows, term_names(fit), drop = FALSE])
  }
  for (part in setdiff(c("offset", "covariates", "trials", "groups", "past"), names(setting))) {
    if (!is.null(fit$data[[part]])) {
      setting$rows <- rows
      setting[[part]] <- index_rows(fit$data[[part]], rows)
    }
  }
  setting$factors <- draw_factors(fit, nsim)
  setting$shifts <- draw_shifts(fit, setting$groups, if (by_group) setting$groups else seq_len(nsim))
  setting
}

borrowed_rows <- function(fit, nsim) {
  weights <- fit$data$weights
  if (nsim == fit$n && is.null(weights)) seq_len(nsim) else sample.int(nrow(fit$data$x), nsim, TRUE, weights)
}

# `given` is a list of the offset, the covariates, the trials or the groups alone. Gives the parts of a
# setting that it makes.
read_setting <- function(fit, given, nsim) {
  part <- names(given)
  if (part == "trials") {
    return(list(trials = read_new_trials(fit, given$trials, matrix(0, nsim, 0L))))
  }
  rows <- NROW(given[[part]])
  if (rows != 1L && rows != nsim) {
    stop_tldag("{.arg {part}} must have one row or {nsim} rows, not {rows}.", "argument")
  }
  read <- if (part == "groups") {
    list(groups = number_new_groups(fit, given$groups, matrix(0, rows, 0L)))
  } else {
    fit$data[if (part == "offset") c("covariates", "coding") else "offset"] <- NULL
    read_new_adjustments(fit, rows, given$offset, given$covariates)
  }
  lapply(read, index_rows, rep_len(seq_len(rows), nsim))
}

# Seeds the rest of the calling function, and gives what stats::simulate() records as the seed.
use_seed <- function(seed, frame = parent.frame()) {
  if (is.null(seed)) {
    if (!exists(".Random.seed", globalenv(), inherits = FALSE)) stats::runif(1L)
    return(get(".Random.seed", globalenv()))
  }
  withr::local_seed(check_count(seed, min = -.Machine$integer.max), .local_envir = frame)
  structure(seed, kind = as.list(RNGkind()))
}

# `do` as a named vector.
check_intervention <- function(do, fit) {
  if (length(do) == 0L) {
    return(NULL)
  }
  if (!rlang::is_named(do) || any(lengths(do) != 1L)) {
    stop_tldag("{.arg do} must name each node and give it one value, as in {.code list(a = 3)}.", "argument")
  }
  repeats <- unique(names(do)[duplicated(names(do))])
  if (length(repeats) > 0L) {
    stop_tldag("{.arg do} sets {.val {some(repeats)}} more than once.", "argument")
  }
  nodes <- match_nodes(names(do), fit$nodes$node, "do")
  values <- vapply(seq_along(nodes), function(i) check_held_values(do[[i]], fit, nodes[i], "do"), 0)
  stats::setNames(values, names(do))
}

# Values that the node could take. A positive measurement may also be switched off, with 0.
check_held_values <- function(values, fit, node, arg, whole = TRUE) {
  support <- node_supports(fit)[node]
  node <- fit$nodes[node, ]
  values <- date_numbers(values, fit$data$date_scales[[node$node]], node$node)
  values <- level_codes(values, fit$data$levels[[node$node]], node$node, arg)
  if (!(is.numeric(values) || is.logical(values)) || length(values) == 0L) {
    stop_tldag("{.arg {arg}} needs numbers for {.val {node$node}}, not {describe_value(values)}.", "argument")
  }
  values <- as.double(values)
  continuous <- !whole || support != "count"
  least <- if (support == "real") -Inf else 0
  limit <- if (!is.na(node$trials) && !node$estimated) node$trials else Inf
  rounded <- if (continuous) values else round(values)
  invalid <- !is.finite(values) | rounded < least | rounded > limit | abs(values - rounded) > 1e-8
  if (any(invalid)) {
    stop_tldag(
      c(
        "{.arg {arg}} cannot set {.val {node$node}} to {describe_value(values[invalid][1L])}.",
        i = "It takes a {if (continuous) 'finite' else 'whole'} number{describe_range(least, limit)}."
      ),
      "intervention"
    )
  }
  rounded
}
