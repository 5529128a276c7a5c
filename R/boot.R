#' How sure is each edge?
#'
#' Learns the graph again on many random subsets of the rows, and counts how often each pair of nodes is
#' joined, and which way.
#'
#' An edge's `strength` is the share of replicates that join its two nodes, in either direction. Its
#' `direction` is the share of those that point from `from` to `to`. So a strength of 1 with a direction of
#' 0.5 says that the nodes are surely linked, and nothing about which is the cause. These measure stability.
#' They are not probabilities that an edge is true: a hidden common cause gives a stable edge too, and a
#' wrong model gives the same wrong arrow every time.
#'
#' So each edge also has the columns of doubt that a fit has. `probability` is the mean of the replicates'
#' own, with 0 for those that lack the edge. `direction_probability` is the mean, over the replicates that
#' join the pair, of their probability for this direction. So is `confounding_probability`. `settled`
#' follows from the three as in a fit, and an edge's `basis` is the replicates' most frequent.
#'
#' Rows are drawn *without* replacement. In a plain bootstrap a repeated row counts as fresh evidence,
#' which lends support to false edges. A subset has less power than the whole table, so strengths err low
#' for weak edges. Every row takes its offset and covariates with it, and whatever is `"auto"` or estimated
#' is chosen anew in each replicate.
#'
#' The consensus graph takes the pairs with a strength of at least `threshold`, the most frequent edge first,
#' each in the direction of its majority. An edge that would close a cycle, or a path against `tiers`, is
#' turned round if any replicate had it so, and is otherwise left out. Required edges are always kept. The
#' graph has no coefficients; [tldag_fit()] estimates them.
#'
#' @section Processes and machines:
#' Replicates run under the current [future::plan()], such as `plan(multisession)`,
#' `plan(cluster, workers = hosts)` or a scheduler's plan. Workers need tldag installed, and use one thread
#' each unless `threads` is given. With no plan, or a sequential one, the work is spread over `threads` cores
#' of this machine.
#'
#' If a worker dies, its unfinished replicates are sent again, up to three times in all. Replicates that
#' are still lost, or that stop with an error, are listed in `failures` and in a warning, and the
#' strengths rest on the others.
#'
#' [set.seed()] decides the result, whatever the plan and the number of threads.
#'
#' @param x The data, as for [tldag()].
#' @param ... Any other arguments of [tldag()], used in every replicate.
#' @param replicates The number of subsets.
#' @param cluster A label for each row of `x`, such as its patient or site. Rows with the same label are
#'   drawn together. Use it whenever such rows are not independent. By default these are the `groups`, or
#'   else the `series`, if there are at least ten. With `time` and fewer series they are blocks of consecutive
#'   steps, about the root of the number of rows long. If clusters differ in level, pass them as `groups`.
#' @param fraction The share of the rows, or of the clusters, in each subset. The default is the share of
#'   distinct rows in a plain bootstrap.
#' @param threshold The least strength of an edge of the consensus graph.
#' @param threads Under a parallel plan, the threads of each worker. Otherwise the cores to use in all, with
#'   the default of [tldag()].
#' @param verbose Show a progress bar?
#' @return A list of class `tldag_boot`:
#'
#' * `edges`: a data frame of `from`, `to`, `strength`, `direction` and the columns of doubt, with both
#'   directions of every pair that any replicate joined. With `time` it also has `lag`.
#' * `consensus`: the rows of `edges` that form the consensus graph.
#' * `nodes`, `layers` and `threshold`: those of that graph.
#' * `fit`: the fit to all rows.
#' * `feedback`: its feedback edges, each with the share of replicates that have that arrow as its `strength`;
#'   or `NULL`. They are no part of `edges`.
#' * `replicates`: how many finished. `models` holds their coefficients, for [tldag_effect()].
#' * `failures`: a data frame with the `replicate` and `message` of each of the rest.
#' * `fraction`, as rounded to whole rows or clusters, and `clusters`: their number, or `NULL`.
#'   `unit` says whether they were groups, series, blocks or distinct rows, if no `cluster` was given.
#' * `knowledge`: the tiers and required edges, by position, that a consensus at any threshold obeys.
#' @seealso [summary.tldag_boot()], [plot.tldag_boot()], [tldag_effect()] and [tldag_export()].
#' @examples
#' casualties <- as.data.frame(Seatbelts)[c("DriversKilled", "drivers", "front", "rear", "VanKilled")]
#' set.seed(1)
#' boot <- tldag_boot(casualties, replicates = 20, cluster = floor(time(Seatbelts)))
#' boot
#' as.matrix(boot, threshold = 0.9)
#' @export
tldag_boot <- function(x, ..., replicates = 200, cluster = NULL, fraction = 0.632, threshold = 0.5,
                       threads = NULL, verbose = interactive()) {
  if (inherits(x, "tldag")) {
    stop_tldag("{.arg x} must be the data, not a fit. Pass the arguments of {.fn tldag}.", "argument")
  }
  # Checked here, so that a misspelt argument of tldag_boot() itself gets a suggestion too.
  check_argument_names(...names(), setdiff(c(names(formals(tldag_boot)), names(formals(tldag))), "..."))
  replicates <- check_count(replicates, max = 1e6)
  fraction <- check_number(fraction, 0, 1, open = TRUE)
  threshold <- check_number(threshold, 0, 1)
  check_flag(verbose)
  cores <- resolve_threads(threads)
  x <- open_file(x)
  problem <- read_problem(x, ..., threads = cores)
  if (is_container(x)) {
    opened <- open_container(x, list(...)[["features"]], list(cluster = cluster), on_disk = TRUE)
    x <- opened$x
    cluster <- opened$labels$cluster
  } else {
    x <- problem$data$blocks$stand_in %||% problem$bound_rows %||% x
  }
  cluster <- match_rows(cluster, x, "cluster")
  natural <- if (is.null(cluster)) natural_clusters(problem$data, nrow(x))
  cluster <- cluster %||% natural$labels
  job <- c(list(problem = problem), sampling_units(cluster, nrow(x), problem$data, fraction))
  # Drawn here, so that no replicate depends on where it runs.
  seeds <- sample.int(.Machine$integer.max, replicates)

  started <- proc.time()[["elapsed"]]
  fit <- solve_problem(problem, cores, verbose)
  seconds <- proc.time()[["elapsed"]] - started
  warn_about_fit(fit)

  job$feedback <- fit[["feedback"]]
  job$threads <- if (is_sequential() || !is.null(threads)) cores else 1L
  # future refuses many more workers than cores, and R has only 125 connections for them.
  workers <- min(cores, allowed_cores(), replicates, 100L)
  if (is_sequential() && suits_processes(problem$data, workers, seconds * replicates) &&
        local_workers(workers)) {
    job$threads <- 1L
  }
  advance <- replicate_counter(replicates, verbose)
  outcomes <- run_tasks(as.list(seeds), fit_replicate, job, batch_size(replicates, seconds), advance)
  design <- list(fraction = job$share, clusters = if (!is.null(cluster)) job$units, unit = natural$unit)
  design$knowledge <- problem$knowledge[c("tier", "required")]
  design$knowledge$required <- rbind(design$knowledge$required, problem$knowledge$lagged$required)
  with_threshold(structure(c(tally_replicates(outcomes, fit), design), class = "tldag_boot"), threshold)
}

# What is drawn whole if no `cluster` is given: groups, series, blocks of consecutive steps, or a row with its
# copies. Gives the `unit`'s name, and `labels` for the rows of the user's table. Few groups are strata more
# than a sample.
natural_clusters <- function(data, table_rows, enough = 10L) {
  labelled <- function(unit, labels) {
    list(unit = unit, labels = replace(integer(table_rows), data$rows, labels))
  }
  if (isTRUE(data$grouping$random) && length(data$grouping$labels) >= enough) {
    return(labelled("group", data$groups))
  }
  if (is.null(data$history)) {
    return(if (!is.null(data$originals)) labelled("distinct row", data$originals))
  }
  place <- match(data$rows, data$history$rows)
  series <- data$history$series[place]
  if (length(unique(series)) >= enough) {
    return(labelled("series", series))
  }
  # Each row brings its own past along, so a block has only to span what the lags leave unexplained.
  size <- max(min(floor(sqrt(length(place))), length(place) %/% (2L * enough)), 1L)
  labelled("block", (rank(place) - 1L) %/% size * max(series) + series)
}

# `unit` numbers the cluster of each row of `data`; a replicate takes `drawn` of the `units` clusters, which
# is this `share` of them. A row of whole weight stands for so many rows, and a replicate then `splits_rows`.
sampling_units <- function(cluster, table_rows, data, fraction) {
  unit <- if (is.null(cluster)) seq_along(data$rows) else read_clusters(cluster, table_rows, data$rows)
  units <- max(unit)
  drawn <- min(max(round(fraction * units), 1), units - 1)
  weights <- data$weights %||% rep(1, length(unit))
  splits_rows <- is.null(cluster) && all(weights == round(weights)) && any(weights > 1)
  most <- floor(
    if (splits_rows) fraction * sum(weights) else sum(utils::tail(sort(rowsum(weights, unit)), drawn))
  )
  needed <- rows_needed(length(data$coding$kept))
  if (most < needed) {
    stop_tldag(
      c(
        "A subset would have at most {most} row{?s}, and at least {needed} are needed.",
        i = "Use more rows or a larger {.arg fraction}."
      ),
      "too_few_rows",
      needed = needed
    )
  }
  if (!is.null(cluster) && units < 10L) {
    warn_tldag(
      "With {units} clusters only {choose(units, drawn)} subsets differ, so the strengths are rough.",
      "few_clusters"
    )
  }
  list(unit = unit, units = units, drawn = drawn, splits_rows = splits_rows,
       share = if (splits_rows) fraction else drawn / units)
}

# Clusters are numbered as they first appear, so their labels and the locale play no part.
read_clusters <- function(cluster, table_rows, kept) {
  if (is.data.frame(cluster) && ncol(cluster) == 1L) {
    cluster <- cluster[[1L]]
  }
  if (!is.atomic(cluster) || NCOL(cluster) != 1L) {
    stop_argument("cluster", "a vector with a label for each row", cluster)
  }
  check_row_count(cluster, table_rows, "cluster")
  labels <- cluster[kept]
  if (anyNA(labels)) {
    stop_tldag("{.arg cluster} is missing in row {kept[is.na(labels)][1L]}. Label every row.", "missing")
  }
  unit <- match(labels, unique(labels))
  if (max(unit) < 2L) {
    stop_tldag("{.arg cluster} has only one label, so there is nothing to draw from.", "argument")
  }
  unit
}

# The edges of the fit to one subset, as positions and with their doubt, and its `model`.
fit_replicate <- function(seed, job) {
  withr::local_seed(seed, .rng_kind = "Mersenne-Twister", .rng_normal_kind = "Inversion",
                    .rng_sample_kind = "Rejection")
  problem <- job$problem
  if (job$splits_rows) {
    problem$data$weights <- as.double(stats::rbinom(job$units, problem$data$weights, job$share))
  }
  rows <- which(
    if (job$splits_rows) problem$data$weights > 0 else job$unit %in% sample.int(job$units, job$drawn)
  )
  problem <- resample_problem(problem, rows)
  problem$data <- with_effective_weights(problem$data)
  check_enough_rows(floor(effective_rows(problem$data)), coded_columns(problem$data), "subset")
  fit <- solve_problem(problem, job$threads)
  parts <- split_feedback(fit, job[["feedback"]])
  ends <- lapply(unrolled_edges(parts$edges)[c("from", "to")], match, unrolled_names(fit))
  c(ends, parts$edges[doubt_columns], list(model = replicate_model(fit), has_feedback = parts$has_feedback))
}

# A process per core gains more than the threads of one fit do. But it takes seconds to start, and holds
# several copies of the data.
suits_processes <- function(data, cores, total_seconds) {
  copies <- 6 * cores * as.numeric(utils::object.size(data))
  cores > 1L && total_seconds > 8 && copies < min(available_memory() / 2, 2^32) && workers_can_load()
}

# Batches of about two seconds repay the cost of sending the data, unless that would leave workers idle.
batch_size <- function(replicates, seconds) {
  max(min(ceiling(2 / seconds), ceiling(replicates / (2 * future::nbrOfWorkers()))), 1)
}

replicate_counter <- function(replicates, verbose, frame = parent.frame()) {
  report <- progress_reporter(verbose, frame)
  done <- 0L
  function(count) {
    done <<- done + count
    if (verbose) report("Replicates", done, replicates)
  }
}

tally_replicates <- function(outcomes, fit) {
  failed <- vapply(outcomes, is_failure, NA)
  failures <- data.frame(replicate = which(failed), message = vapply(outcomes[failed], conditionMessage, ""))
  if (all(failed)) {
    stop_tldag(c("Every replicate failed.", x = "The first: {failures$message[1L]}"), "replicates")
  }
  if (any(failed)) {
    warn_tldag(
      c(
        "{sum(failed)} of {length(failed)} replicates failed, and the strengths rest on the rest.",
        x = "The first: {failures$message[1L]}",
        i = "{.code $failures} lists them all."
      ),
      "replicates"
    )
  }
  nodes <- fit$nodes$node
  finished <- outcomes[!failed]
  edges <- average_doubt(edge_strengths(finished, unrolled_names(fit)), finished, unrolled_names(fit))
  edges <- rolled_edges(`rownames<-`(edges[edges$to %in% nodes, ], NULL), nodes, fit_lags(fit))
  list(
    nodes = nodes, edges = edges, fit = fit, feedback = feedback_strengths(fit, finished),
    replicates = length(finished), failures = failures, models = lapply(finished, `[[`, "model")
  )
}
