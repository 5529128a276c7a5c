# A problem is a call of tldag() with everything checked: a plain list that can be solved, resampled and
# sent to a worker. Reading it gives the warnings about the input, and solving it is silent.

read_problem <- function(x, family = "auto", ..., trials = NULL, size = NULL, shape = NULL,
                         method = c("refined", "layers", "paper"),
                         predictors = NULL, effects = NULL,
                         offset = NULL, covariates = NULL, weights = NULL,
                         tiers = NULL, forbidden = NULL, required = NULL,
                         na_action = c("fail", "omit", "model"), outliers = NULL, hidden = NULL,
                         measurement = NULL, targets = NULL, regulators = NULL, features = NULL,
                         time = NULL, series = NULL, lags = NULL, groups = NULL,
                         control = tldag_control(), threads = NULL, dag = NULL, verbose = FALSE) {
  check_no_dots(...)
  problem <- list(method = check_choice(method), control = read_control(control))
  asked <- list(predictors = given_choice(predictors), effects = given_choice(effects))
  problem$na_action <- na_action <- given_choice(na_action) %||% "fail"
  threads <- resolve_threads(threads)
  measurement <- given_choice(measurement)
  x <- open_file(x)
  if (is_container(x) && problem$method == "refined" && all(family %in% "auto")) {
    measurement <- measurement %||% "sampled"
  }
  by_row <- mget(c("offset", "covariates", "targets", "weights", "time", "series", "groups"))
  # New rows are looked up under the same names, in a table or in a container's sample table.
  named <- unlist(Filter(rlang::is_string, by_row[c("time", "series", "groups")]))
  on_disk <- identical(measurement, "sampled") && is.null(time) && problem$method == "refined"
  opened <- open_table(x, features, by_row, on_disk)
  x <- opened$x
  by_row <- opened$labels
  blocks <- NULL
  if (is_in_blocks(x, measurement)) {
    check_blocks_apply(problem, measurement %||% "auto", time)
    opened <- open_blocks(x, threads, check_flag(verbose), opened$whole)
    list2env(c(opened[c("x", "blocks")], measurement = "sampled"), environment())
    refuse_block_columns(x, by_row)
  }
  by_row["offset"] <- list(by_row$offset %||% opened$offset)
  by_row["time"] <- list(by_row$time %||% if (stats::is.ts(x) && !is.null(lags)) stats::time(x))
  taken <- take_argument_columns(x, by_row)
  by_row <- taken$labels
  by_layers <- problem$method != "refined"
  data <- read_data(
    with_binary_text(taken$x), by_row$offset, by_row$covariates, na_action, threads,
    weights = by_row$weights, trials = trials, factors = TRUE, targets = by_row$targets,
    labels = c(by_row[c("time", "series", "groups")], list(lags = read_lags(lags, by_row$time, series))),
    absorb = !by_layers && !identical(asked$effects, "additive") && !"thinned" %in% unlist(family),
    weighs = problem$method != "paper", glimpse = blocks$glimpse,
    family = if (!identical(asked$effects, "additive")) read_family_names(family)
  )
  data <- with_blocks(data, blocks)
  data$named <- named
  if (problem$method == "paper") {
    # Each half of a split must be enough for a fit.
    coded <- length(data$coding$kept)
    check_enough_rows(nrow(data$x), coded, needed = max(2L * rows_needed(coded), problem$control$folds))
  }
  whole <- whole_table(data)
  problem$families <- read_families(
    replace(data, "summary", list(whole$summary)), family, data$column_trials, size, shape,
    extended = !by_layers
  )
  if (by_layers) {
    refuse_signed_layers(data, problem)
  }
  if (!is.null(data$history)) {
    data$history$x <- check_support(whole, problem$families)$x
    # The later rows alone may all be near zero, and would then pass for a measurement.
    data <- round_counts(data, problem$families$support == "count" & data$summary$inexact > 0)
  }
  data$trials <- binomial_trials(data, problem$families)
  problem$data <- check_support(data, problem$families)
  problem$knowledge <- read_dated_knowledge(problem$data, tiers, forbidden, required)
  problem <- c(problem, choose_forms(asked, problem))
  if (!is.null(dag)) {
    problem$method <- "given"
    dag <- split_lagged(among_columns(dag, problem$data, hidden), problem$data, "dag")
    problem$knowledge$required <- read_given_graph(read_dag(dag$present, "dag"), problem$data)
    problem$knowledge$lagged$required <- dag$lagged
  }
  # A factor would stand in for a regulator whose own count is noisy, and take its edges.
  hidden <- hidden %||% if (!is.null(regulators)) 0L
  outliers <- given_choice(outliers)
  # Regulators already keep a noisy parent's children from being linked, which is the harm of exact counts.
  is_open <- all(unlist(asked) == "auto") && is.null(regulators)
  problem$is_chosen <- is_open && (measurement %||% "auto") == "auto" && looks_sampled(problem, threads)
  measurement <- if (problem$is_chosen) "sampled" else measurement
  outliers <- if (!identical(measurement, "sampled")) outliers
  problem <- c(problem, read_unseen(outliers, hidden, measurement, problem))
  problem$knowledge$may_be_parent <- read_regulators(regulators, problem$data, problem$knowledge$required)
  if (problem$measurement == "sampled") {
    check_sampled(problem)
  } else {
    check_memory(fit_memory(data, threads), "This fit")
  }
  check_method(problem)
  check_additive(problem)
  check_groups(problem)
  check_given_parents(problem)
  check_lagged_parents(problem)
  warn_about_data(without_labels(problem$data))
  warn_about_strays(whole, problem$families)
  warn_if_scaled_counts(problem$data, problem$families)
  problem
}

# read_problem() on the arguments of the calling function that it shares.
read_own_problem <- function(frame = parent.frame()) {
  shared <- setdiff(
    intersect(names(formals(sys.function(sys.parent()))), names(formals(read_problem))), "..."
  )
  eval(as.call(c(read_problem, sapply(shared, as.name))), frame)
}

model_choices <- list(
  predictors = c("auto", "log1p", "identity", "log", "saturating"),
  effects = c("auto", "multiplicative", "additive"), na_action = c("fail", "omit", "model"),
  outliers = c("auto", "keep"), measurement = c("auto", "exact", "dropout", "sampled")
)

# The choice that the caller made, or NULL for none. A function that wraps this one may pass on its own list
# of choices, which is no choice either.
given_choice <- function(x, arg = deparse1(substitute(x))) {
  choices <- model_choices[[arg]]
  is_list <- length(x) > 1L && all(x %in% choices) && x[1L] %in% c("auto", "multiplicative", "fail")
  if (!is.null(x) && !is_list) check_choice(x, choices, arg)
}

# How parents enter and combine. Where every family is named or the method is by layers, the default is the
# paper's model: multiplicative effects, and one transform for the whole "table".
choose_forms <- function(asked, problem) {
  by_layers <- problem$method != "refined"
  by_node <- !by_layers && any(problem$families$declared == "auto")
  effects <- asked$effects %||% if (by_node) "auto" else "multiplicative"
  predictors <- asked$predictors %||% if (by_node) "auto" else "table"
  if (predictors %in% c("auto", "table") && (effects == "additive" || problem$method == "paper")) {
    predictors <- "identity"
  }
  list(predictors = predictors, effects = effects)
}

# The same problem on some of its rows. They may leave a covariate or a column with nothing to tell.
resample_problem <- function(problem, rows) {
  problem$data <- drop_aliased_covariates(take_rows(problem$data, rows))
  problem
}
