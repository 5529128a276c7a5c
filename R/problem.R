# A problem is a call of tldag() with everything checked and decided: a plain list that can be solved,
# resampled and sent to a worker. Reading it gives the warnings about the input, and solving it is silent.
#
# It holds the `data`, the `families` of its columns, the prior `knowledge`, and the settings that R/plan.R
# resolves. R/solve.R takes it from there.

read_problem <- function(x, family = "auto", ..., trials = NULL, size = NULL, shape = NULL,
                         method = c("refined", "layers", "paper"),
                         predictors = NULL, effects = NULL,
                         offset = NULL, covariates = NULL, weights = NULL,
                         tiers = NULL, forbidden = NULL, required = NULL, prior = NULL,
                         na_action = NULL, outliers = NULL, hidden = NULL,
                         measurement = NULL, targets = NULL, regulators = NULL, features = NULL,
                         time = NULL, series = NULL, lags = NULL, groups = NULL,
                         control = tldag_control(), threads = NULL, dag = NULL, latent = NULL, by = NULL,
                         verbose = FALSE) {
  check_no_dots(...)
  threads <- resolve_threads(threads)
  # A setting that was left at its default is NULL here.
  asked <- list(
    method = if (is.null(dag)) check_choice(method) else "given", control = read_control(control),
    family = read_family_names(family), predictors = given_choice(predictors),
    effects = given_choice(effects), na_action = given_choice(na_action),
    outliers = read_outliers(outliers), hidden = read_hidden(hidden),
    measurement = given_choice(measurement), has_trials = !all(unlist(trials) %in% 1)
  )
  by_row <- mget(c("offset", "covariates", "targets", "weights", "time", "series", "groups"))
  by_row$by <- by

  x <- as_columns_of_series(open_file(x))
  asked$measurement <- plan_source(x, asked)
  # What the arguments alone rule out is refused before a large table is read.
  refuse_conflicts(setting_features(asked))
  knowledge <- list(tiers, forbidden, required, regulators, prior)
  by_row["time"] <- list(plan_time(x, by_row, asked, knowledge, dag))
  input <- open_input(x, features, by_row, lags, asked, threads, check_flag(verbose))
  input$lags <- plan_lags(input, list(forbidden, required, prior), dag)
  asked$na_action <- plan_na_action(asked, colnames(input$x))
  input <- with_compared_groups(input)
  problem <- read_input(input, asked, trials, size, shape, threads, verbose)
  problem$bound_rows <- input$bound_rows
  problem$compared <- input$compared
  problem$knowledge <-
    read_constraints(problem$data, tiers, forbidden, required, regulators, dag, hidden, latent)
  problem$knowledge$prior <- read_prior_network(prior, problem$data)
  problem <- make_plan(problem, asked, threads)
  check_problem(problem, threads)
  warn_about_problem(problem)
  problem
}

# read_problem() on the arguments of the calling function that it shares.
read_own_problem <- function(frame = parent.frame()) {
  shared <- setdiff(
    intersect(names(formals(sys.function(sys.parent()))), names(formals(read_problem))), "..."
  )
  eval(as.call(c(read_problem, sapply(shared, as.name))), frame)
}

# The table `x` of the nodes alone, whatever held it, and the arguments that go `by_row` as values, wherever
# they named columns. Of a table in `blocks`, `x` is only a stand-in.
open_input <- function(x, features, by_row, lags, asked, threads, verbose) {
  # New rows are looked up under the same names, in a table or in a container's sample table.
  is_name <- function(value) is.character(value) && length(value) == 1L
  named <- unlist(Filter(is_name, by_row[c("time", "series", "groups")]))
  opened <- open_table(x, features, by_row, on_disk = needs_only_sums(asked))
  by_row <- opened$labels
  if (is_in_blocks(opened$x, asked$measurement)) {
    opened <- open_or_bind_blocks(opened, asked, threads, verbose)
    if (!is.null(opened$blocks)) refuse_block_columns(opened$x, by_row)
  }
  x <- opened$x
  by_row["offset"] <- list(by_row$offset %||% opened$offset)
  taken <- take_argument_columns(x, by_row)
  list(
    x = taken$x, by_row = taken$labels, blocks = opened$blocks, named = named,
    bound_rows = opened$bound_rows, lags = read_lags(lags, by_row$time, by_row$series)
  )
}

# The `data` of an opened table, and the `families` of its columns, with every value in its family's support.
read_input <- function(input, asked, trials, size, shape, threads, verbose) {
  by_row <- input$by_row
  is_additive <- identical(asked$effects, "additive")
  frame <- read_frame(input$x, asked$family, by_row$weights)
  data <- read_data(
    frame$x, by_row$offset, by_row$covariates, asked$na_action, threads,
    weights = by_row$weights, trials = trials, frame = frame, targets = by_row$targets,
    labels = c(by_row[c("time", "series", "groups")], list(lags = input$lags$least)),
    absorb = !is_by_layers(asked),
    weighs = asked$method != "paper", glimpse = input$blocks$glimpse, family = if (!is_additive) asked$family
  )
  data <- with_blocks(plan_series(data, input, asked), input$blocks)
  if (nrow(data$x) < sum(input$blocks$rows)) {
    data <- survey_fitted_rows(data, threads, verbose)
  }
  data$named <- input$named
  if (asked$method == "paper") {
    # Each half of a split must be enough for a fit.
    coded <- length(data$coding$kept)
    needed <- max(2L * rows_needed(coded), asked$control$folds)
    check_enough_rows(floor(effective_rows(data)), coded, needed = needed)
  }
  whole <- whole_table(data)
  families <- read_families(
    replace(data, "summary", list(whole$summary)), asked$family, data$column_trials, size, shape,
    extended = !is_by_layers(asked)
  )
  if (is_by_layers(asked)) {
    refuse_signed_layers(data, families, asked$method)
  }
  if (!is.null(data$history)) {
    data$history$x <- check_support(whole, families)$x
    # The later rows alone may all be near zero, and would then pass for a measurement.
    data <- round_counts(data, families$support == "count" & data$summary$inexact > 0)
  }
  data$trials <- binomial_trials(data, families)
  data <- check_support(data, families)
  warn_about_strays(whole, families)
  list(data = data, families = families)
}

# The usual advice for a negative value is a family that the layer methods lack.
refuse_signed_layers <- function(data, families, method) {
  refuse_values(
    data, data$summary$minimum < -count_slack & families$support != "real",
    function(values) values < -count_slack, "a negative value",
    sprintf(
      "{.code method = \"%s\"} takes raw counts and positive measurements, not centred, scaled or logged ones.
       Turn codes for missing values into {.code NA}. Values of either sign need
       {.code method = \"refined\"}.", method
    ),
    "x"
  )
}

# The edges that the call rules in or out. Every edge of a given `dag` is required.
read_constraints <- function(data, tiers, forbidden, required, regulators, dag, hidden, latent = NULL) {
  # What only rules edges out may still name a column that was left out.
  left_out <- setdiff(names(data$columns), c("", colnames(data$x)))
  if (length(left_out) > 0L) {
    kept <- function(names) if (is.atomic(names)) names[!names %in% left_out] else names
    regulators <- kept(regulators)
    tiers <- if (is.list(tiers)) lapply(tiers, kept) else tiers
    ends <- if (length(dim(forbidden)) == 2L) edge_table_ends(forbidden)
    if (!is.null(ends)) {
      forbidden <- forbidden[!ends$from %in% left_out & !ends$to %in% left_out, , drop = FALSE]
    }
  }
  knowledge <- read_dated_knowledge(data, tiers, forbidden, required)
  if (!is.null(dag)) {
    given <- among_columns(dag, data, hidden, latent)
    knowledge$pairs <- given$pairs
    dag <- split_lagged(given$edges, data, "dag")
    knowledge$required <- read_given_graph(read_dag(dag$present, "dag"), data)
    knowledge$lagged$required <- dag$lagged
  }
  knowledge$may_be_parent <- read_regulators(regulators, data, knowledge$required)
  knowledge
}

check_problem <- function(problem, threads) {
  check_hidden_count(problem$hidden, ncol(problem$data$x))
  refuse_conflicts(problem_features(problem))
  check_lagged_parents(problem)
  # Sampled counts are checked when their sums are laid out.
  if (problem$measurement != "sampled") {
    check_memory(fit_memory(problem$data, threads), "This fit")
  }
}

warn_about_problem <- function(problem) {
  warn_about_data(without_labels(problem$data))
  warn_if_scaled_counts(problem$data, problem$families)
}

# The same problem on some of its rows. They may leave a covariate or a column with nothing to tell.
resample_problem <- function(problem, rows) {
  problem$data <- drop_aliased_covariates(take_rows(problem$data, rows))
  problem
}
