#' Learn a causal graph from counts and other data
#'
#' Learns a directed acyclic graph (DAG) among the columns of a table. `tldag(x)` is enough for a first fit:
#' it chooses a model for each column, sets wild values aside, looks for hidden causes, and says what it
#' chose.
#'
#' Given its parents, each column follows a simple regression. A cause may have any distribution, but
#' explaining it from its effect takes a more complicated model than the other way round, and that is what
#' tells them apart.
#'
#' **A column whose family is named gets that family and nothing else.** If every family is named, the fit is
#' the paper's model: multiplicative effects, one transform for the table, and no outliers or hidden causes
#' unless you ask for them, as with `predictors = "auto"` or `hidden = "auto"`.
#'
#' @section Families:
#' | Family | Values | Variance | Link | Parameter |
#' |---|---|---|---|---|
#' | `"poisson"` | counts | \eqn{\mu} | log | |
#' | `"binomial"` | counts | \eqn{\mu - \mu^2 / N} | logit | `trials` \eqn{N} |
#' | `"negbin"`, `"geometric"` | counts | \eqn{\mu + \mu^2 / r} | log | `size` \eqn{r}; 1 |
#' | `"gamma"`, `"exponential"` | positive | \eqn{\mu^2 / a} | log | `shape` \eqn{a}; 1 |
#' | `"normal"` | any | \eqn{s^2} | identity | `sd` |
#' | `"qvf_normal"` | any | \eqn{s^2 + c^2 \mu^2} | identity | `sd`, `cv` |
#' | `"lognormal"` | positive | | log, of the median | `sd` of the log |
#' | `"zinb"`, `"zigamma"` | extra zeros | | log; logit for the zeros | `size`; `shape` |
#' | `"thinned"` | counts | | additive | `size` |
#' | `"flat"`, `"logistic"` | any | \eqn{s^2} | identity | `sd`; the noise has short or long tails |
#' | `"right_skewed"`, `"left_skewed"` | any | \eqn{s^2} | identity | `sd`; the noise is Gumbel |
#' | `"right_sided"`, `"left_sided"` | any | \eqn{s^2} | identity | `sd`; the noise is almost exponential |
#' | `"freeform"` | any | | cumulative probit | the thresholds of a histogram |
#' | `"ordinal"` | ordered labels | | cumulative probit | a threshold between each two levels |
#' | `"categorical"` | labels | | multinomial logit | |
#'
#' A thinned count is its own negative binomial events plus a share of each parent's, drawn as one binomial
#' over the parents' total. `"discrete_normal"`, `"discrete_qvf_normal"` and `"discrete_lognormal"` are those
#' laws rounded to counts; the last has a heavy tail.
#'
#' `"freeform"` suits a column that no other family fits, such as a rating or a capped measurement. Its values
#' are cut into the bins of a histogram, and its parents, covariates, groups and offset shift a latent normal
#' score that picks the bin. With `predictors = "auto"` its parents enter by the normal scores of their ranks.
#'
#' Text and factors of three or more values are `"categorical"`, and ordered factors `"ordinal"`. Name either
#' family for a column of numeric codes. As a parent, a categorical node has an effect for each level but the
#' first, and an ordinal one enters by the normal scores of its ranks.
#'
#' If a family that you name is clearly too narrow, the evidence for that node's edges is scaled down and you
#' get a warning.
#'
#' @section Methods:
#' * `"refined"` starts from `"layers"` and then searches over orders of the nodes for the best penalised
#'   likelihood. It is the most accurate, and the only one that goes beyond the first four rows of families.
#' * `"layers"` sorts the nodes into layers by a dispersion test, and picks each node's parents from the
#'   layers above by the extended BIC.
#' * `"paper"` is Algorithm 1 of Zhou et al. (2022): a threshold chosen by stability over random half-splits,
#'   and cross-validated lasso regressions. It alone uses R's random numbers, so [set.seed()] decides its
#'   result.
#'
#' No result depends on `threads`. The default's does not depend on the order of the columns, or on the unit
#' of a column with fractions. Nor does it depend on the order of the rows, with one exception: if the
#' values of two columns both follow that order, though the table is not sorted by them, and no `time` is
#' given, an edge between them needs more evidence.
#'
#' @section Combining arguments:
#' A value that you give is used, or is refused with the reason in an error of class `tldag_error_conflict`.
#' Where one argument moves the default of another, the printed fit says so.
#'
#' @section Time and groups:
#' With `time`, a node may depend on its own past, on others' pasts and on others now, so feedback over time
#' is allowed. One step is the commonest distance between neighbouring times, or whole months for monthly
#' dates. It leads over times that are always closed, such as weekends. A row that lacks one of the `lags`
#' steps before it serves only as the past of others.
#'
#' Where the series call for them, each node also gets a smooth trend, seasons, and a level for each series.
#' The printed fit says which, and forecasts continue them. [tldag_control()] can set the trend and the
#' seasons. If most readings repeat or barely change, one step spans several of them, unless you give `lags`.
#' If the residuals still persist, the rows count for less.
#'
#' With `groups`, each node has a random intercept in each group. Those of different nodes may share a cause,
#' so only differences within groups count as evidence of an edge, except from a column that is the same
#' throughout each group. Where a node's intercepts go with its parents' group means, its slopes too rest on
#' differences within groups.
#'
#' @section Tables in blocks:
#' `x` may be a DelayedMatrix, such as an HDF5Array, or a list of blocks of rows with the same columns. A
#' block is a table, the name of a file, or a function of no arguments that gives either. By default the
#' counts are taken as sampled, and are never all in memory. The blocks are read on the workers of the
#' [future::plan()], and the result is the same under every plan. The fit keeps about 2,000 rows, which its
#' methods use. `time`, `groups` and all else that goes with the rows are given as values, and not as names of
#' columns.
#'
#' Any other model needs all the rows at once, and so do `outliers = "auto"` and missing cells that are
#' modelled. The blocks are then joined into one table, if that fits in memory.
#'
#' @section Limits:
#' Only experiments show a cycle within one time. Directions rest on the models being right, and on real
#' tables most stay unsettled, however many the rows: use `tiers`, `targets` and `time` where you can. Where
#' values are unseen, margins come from completed tables and are somewhat too sure.
#'
#' A table may have up to 200,000 columns and values up to `1e100`. It needs 5 rows, and one more for each
#' column of coded covariates; `"paper"` needs twice that. A job that would not fit in memory is refused
#' before it starts. Unless its counts are sampled, a table with unseen values is worked on as a dense matrix.
#'
#' @param x A table with a row per observation: a matrix, data frame, tibble, data.table or sparse `Matrix`,
#'   or the name of a text or `.rds` file that holds one. A logical column counts as 0 and 1, and so does any
#'   other of two values, be they levels, texts or numbers. For more levels, see Families. Dates and durations
#'   are numbers, unless they are the `time`.
#'   Identifiers and free text are left out, with a message. Blank text, `"NA"`, `"n/a"` and the
#'   like are missing. `x` may also be a Seurat, SingleCellExperiment, SummarizedExperiment or phyloseq
#'   object, whose library size is then the offset. Sampled counts may stay out of memory: see Tables in
#'   blocks.
#'
#'   `offset`, `covariates`, `weights`, `targets`, `time`, `series` and `groups` may name columns of `x`,
#'   which are then no nodes, or columns of such an object's sample table.
#' @param family One name for all columns, one for each, or a named vector for some (the rest are `"auto"`).
#' @param ... Must be empty. The arguments after it are given by their full names.
#' @param trials,size,shape The parameters of columns whose family has them, given like `family`. Entries for
#'   other columns are ignored. `NULL` or `NA` has them estimated. `trials` may also differ by row: a matrix
#'   in the shape of `x`, or a named list of vectors, which makes those columns binomial.
#' @param method How the graph is found. See Methods.
#' @param predictors How a parent enters its child's linear predictor. `"auto"` chooses by node among
#'   `"identity"`, `"log"` (for a count, `log1p(x)`) and `"saturating"`, which is \eqn{x^2 / (x^2 + m^2)} with
#'   \eqn{m} the parent's mean. Beside a measurement it also tries `"smooth"`: a spline of each parent, with
#'   as many of its five knots as earn their charge.
#'   `"log1p"` is `log1p(x)` in the column's own unit. A 0/1 parent, or one of
#'   either sign, enters as it is. For a free-form child, see Families. The default is `"auto"`, but one
#'   transform for the whole table if every family is named or the method is by layers.
#' @param effects Whether parents multiply a node's mean (`"multiplicative"`) or add to it. `"auto"` chooses
#'   by node. With `"additive"`, a count's variance is a multiple of its mean, which suits events that set
#'   off other events. The default is `"auto"`, but `"multiplicative"` if every family is named or the method
#'   is by layers.
#' @param offset The log of an exposure, as in [glm()]: a value per row, or a matrix in the shape of `x`. It
#'   has a slope of 1 in a node with a log or additive link, and of 0 in any other, unless the data clearly
#'   want another; see `offset_effects` under Value. Like all that goes with the rows, it is matched by name
#'   if both have names.
#' @param covariates A data frame, matrix or vector of things to adjust for, factors included. They enter
#'   every regression unpenalised, and are not nodes. One factor may have thousands of levels.
#' @param weights A weight for each row. Weights with fractions are sampling weights, and count as their
#'   effective number of rows. `I(w)` states frequencies: a row counts `w` times. Other whole weights are an
#'   error unless the table shows them to be frequencies or the counts of a resample.
#' @param tiers A list of vectors of names, earliest first. No edge or path runs from a later tier to an
#'   earlier one. A node need not be in any tier.
#' @param forbidden,required Edges that must be absent or present: a data frame or matrix of names with the
#'   columns `from` and `to`, and with `time` perhaps `lag`. Without that column, a forbidden edge is absent
#'   at every lag.
#' @param prior Edges that are likely, such as those of a database of regulators: a table of `from`, `to` and
#'   `probability`, and with `time` perhaps `lag`. Each edge's odds take the place of the usual ones in its
#'   charge, and the data can overrule them, even at a probability of 1. Other edges are charged as usual. The
#'   table may hold cycles, and names that are no column. An edge that is listed twice has the higher
#'   probability.
#' @param na_action Whether missing cells of `x` are modelled (`"model"`), which assumes that they are missing
#'   at random; their rows are dropped with a message (`"omit"`); or they are an error (`"fail"`). The default
#'   is `"model"`, but `"fail"` if every family is named or the method is by layers. A missing covariate,
#'   offset, weight or time cannot be modelled. Rows and columns that are wholly missing are always dropped.
#' @param outliers Whether cells and rows that no model explains are treated as missing and listed (`"auto"`),
#'   or kept (`"keep"`). Among sampled counts only single cells are set aside. The default is `"auto"`, but
#'   `"keep"` if every family is named, the method is by layers, in [tldag_fit()], or for counts that stay in
#'   blocks.
#' @param hidden The number of hidden common causes, or `"auto"` for the number, up to 8, that scores best.
#'   The default is `"auto"`, but 0 if every family is named, the method is by layers, or in [tldag_fit()].
#'   With `time` it is 0 unless what is new in each step shows a shared cause. It is also 0 for sampled counts
#'   with `regulators`, whose unseen levels a cause would stand in for. Unless it is 0, two nodes may also be
#'   joined by a hidden cause of their own.
#' @param measurement With `"dropout"`, each column loses values to 0 at a rate of its own. With `"sampled"`,
#'   counts only sample unseen levels, as sequencing reads do, and the graph is among those levels; yes-or-no
#'   columns may stand beside them. `"auto"` chooses `"sampled"` where a graph among levels explains the
#'   counts clearly better, `"dropout"` where lost values explain their zeros so, and else `"exact"`. The
#'   default is `"auto"`, but `"exact"` wherever `hidden` is 0 by default. For blocks and for a Seurat,
#'   Bioconductor or phyloseq object it is `"sampled"`, unless the other arguments ask for another model.
#' @param targets For each row, the node that an experiment set from outside, or `NA` or a label such as
#'   `"ctrl"` for a control. Several a row go in a list, a logical matrix or a label such as `"A+B"`. Any
#'   other label that is no column becomes a root of its own.
#' @param regulators The names of the only nodes that may be parents.
#' @param features Which features of a Seurat, Bioconductor or phyloseq object are nodes.
#' @param time Each row's time, in any order: numbers, dates, times or a `ts`. By default the times of `x` if
#'   it is a `ts`, or its column of dates if those are in regular steps with no repeats.
#' @param series Which series each row belongs to. Needs `time`.
#' @param lags How many steps back a cause may lie. By default it is chosen, up to 6, or is what the
#'   edges that you name need. Sampled counts that you ask for, or that are in blocks, get 1. Needs `time`.
#' @param groups Each row's subject or site. Two rows a group are enough.
#' @param control Tuning settings from [tldag_control()].
#' @param threads The number of threads. By default `getOption("tldag.threads")`, or else the cores allowed.
#' @param verbose Whether to show a progress bar on long fits.
#' @return A list of class `tldag`, which [saveRDS()] can store. See [tldag-methods] for what to do with it.
#' * `layers`: a list of vectors of names, roots first.
#' * `nodes`: a row per node, with its `layer`, `family`, `link`, `predictors` and `effects`; the family's
#'   parameters (`trials`, `size`, `shape`, `sd`, `cv`, or `inflation` for an additive count) and whether they
#'   were `estimated`; the `intercept` and `zero_intercept`; the variance `ratio` and `dispersion` (both near
#'   1 if the model fits); `log_likelihood`, `converged`, `widened` (its evidence was scaled down) and `flag`.
#'   `link_intercept` is the logarithm of an additive or thinned count's intercept, and otherwise the
#'   intercept. For sampled counts, `ceiling` is the most that a level far from log-normal may reach, or `NA`.
#' * `edges`: a row per edge, as from [as.data.frame.tldag()].
#' * `covariate_effects`, `covariate_errors`, `zero_covariate_effects`: matrices with a row per coded
#'   covariate and a column per node, or `NULL`.
#' * `offset_effects`, `zero_offset_effects`: `NULL`, or matrices with a column per node. The row `offset` is
#'   what a node's slope in the offset has beyond its usual 1 or 0, and the row `exposure` is its slope in
#'   `exp(offset)`. As with covariates, the `zero_` matrix is for the logit of an extra zero.
#' * `histograms`: for each free-form or ordinal node, the `breaks` and `masses` of its bins, their
#'   `categories`, and the `thresholds` of the latent score between those.
#' * `normal_scores`: for each parent that enters by rank, some of its values with their scores. Others are
#'   interpolated.
#' * `curves`, `logits`: the effects of categorical parents, and those on categorical nodes. [coef.tldag()]
#'   gives them by level. Both hold labels as the codes 0, 1 and so on, in the order of `data$levels`, as do
#'   `data$x` and `unseen`.
#' * `interactions`: for each node whose parents interact, their `codes` in each cell that has rows, and the
#'   `effects` that the cell adds to the logits.
#' * `spreads`: for each measurement whose spread moves, the `intercept` and each parent's `estimate` in the
#'   logarithm of a factor on its `sd`.
#' * `outliers`: the `row`, `node` and `value` of each cell that was set aside. `unseen` also lists the
#'   missing cells and the zeros that may be dropout; see [tldag_complete()].
#' * `hidden`: the `scores` and `loadings` of the hidden causes, or `NULL`. `dropout`: each column's rate.
#' * `groups`: with `groups`, the groups' random `effects` in each node, their `errors` and each node's `sd`
#'   of them; whether its slopes rest on differences `within` groups alone; and whether it is a `trait`, with
#'   one value in each group. The effects on the levels of categorical nodes are in further columns, and
#'   `node` gives the node of each column.
#' * `persistence`: how many rows counted as one, if the lags left them dependent or a few sampling weights
#'   outweigh the rest.
#' * `experiments`: for each target that is a column, its `shift` on the log scale, how many other nodes it
#'   `moved`, and whether it was `effective` on any. Its `dose` is the shift that its children felt, which is
#'   larger where a guide removed the function and left the reads.
#' * `feedback`: the edges that close cycles, which `edges` lacks and [as.data.frame.tldag()] adds. `loops`
#'   has the `slope` of every edge into a cycle, between the logarithms of its ends unless they can be
#'   negative, and `loop_root` is a root of their covariance. `loop_pushes` has what the label of an
#'   experiment adds to a node in a loop. All are `NULL` unless experiments show a cycle.
#'   `off_target` is `TRUE` if targets move each other in ways that no cycle explains.
#' * `prior`: the entries of `prior` among the columns, each with a `verdict`. It is `"kept"` if the graph has
#'   the edge, `"reversed"` if it has it the other way, `"rejected"` if the data lower its odds, `"open"` if
#'   they raise them but not enough, and `"ruled out"` if other knowledge forbids it. `against` marks the
#'   entries that the data speak against: those rejected, and those reversed against the prior's own odds.
#' * `levels`: for sampled counts, the `mean` and `variance` of each log level at the mean offset, and the
#'   `reliability` with which a count measures it; [tldag_complete()] estimates the levels themselves. The
#'   nodes are then log-normal. Fitted values, effects, `score` and the `log_likelihood` of `nodes` are those
#'   of the levels, while [logLik.tldag()] gives the likelihood of the counts.
#' * `confounded`: the pairs that a hidden cause of their own joins, each with the `probability` of that. They
#'   are no edges. The other slopes, predictions, draws and [logLik.tldag()] allow for such a cause.
#' * `doubt`: the tests of misfit of the `nodes`, each with the `trust` that its model holds; the mean
#'   `trust`; and the share of joined pairs that is put down to `confounding`. See [tldag-methods].
#' * `method`, `predictors`, `effects`, `measurement`, `control`: the settings used. `predictors` and
#'   `effects` are `"auto"` where nodes differ. `automatic` says which were chosen, and `notes` which
#'   defaults another argument moved.
#' * `following`: without `time`, the columns that follow the row order, each with the correlation of its
#'   neighbouring rows.
#' * `score`: the penalised log-likelihood. `start_score` is its value before refinement, and `finished`
#'   whether the search ran until no move gained.
#' * `layering`, `stability`: the tests behind each layer, and the stability of each threshold under
#'   `"paper"`.
#' * `n`, `data`, `call`: the number of rows used, the data, and the call without `threads` and `verbose`.
#'   `data$rows` says which rows of `x` were used, and `data$tied` lists the sets of columns that fix each
#'   other.
#' * `format`: the version of this structure, now 3. Fits saved in formats 1 and 2 still work.
#'
#' Any other field is for the package's own use.
#' @references Zhou, W., He, X., Zhong, W. and Wang, J. (2022). Efficient learning of quadratic variance
#'   function directed acyclic graphs via topological layers. *Journal of Computational and Graphical
#'   Statistics*. Preprint: \doi{10.48550/arXiv.2111.01560}.
#' @seealso [tldag_fit()] to estimate a graph that you already have.
#' @export
#' @examples
#' set.seed(1)
#' visits <- rpois(500, 5)
#' carts <- rpois(500, 0.8 * (1 + visits))
#' orders <- rbinom(500, 4, plogis(-3 + 1.5 * log1p(carts)))
#' fit <- tldag(data.frame(orders, carts, visits))
#' fit
#' as.data.frame(fit)
#'
#' # Four counts of seizures for each patient.
#' if (requireNamespace("MASS")) {
#'   tldag(MASS::epil[c("y", "base", "age", "subject")], groups = "subject")
#' }
#'
#' # Monthly road casualties, adjusted for the seat belt law. The trend and the season are found.
#' tldag(
#'   Seatbelts[, c("drivers", "DriversKilled", "front", "rear", "VanKilled", "law")],
#'   covariates = "law", forbidden = data.frame(from = "DriversKilled", to = "drivers")
#' )
tldag <- function(x, family = "auto", ...,
                  trials = NULL, size = NULL, shape = NULL,
                  method = c("refined", "layers", "paper"),
                  predictors = NULL, effects = NULL,
                  offset = NULL, covariates = NULL, weights = NULL,
                  tiers = NULL, forbidden = NULL, required = NULL, prior = NULL,
                  na_action = NULL, outliers = NULL, hidden = NULL,
                  measurement = NULL, targets = NULL, regulators = NULL, features = NULL,
                  time = NULL, series = NULL, lags = NULL, groups = NULL,
                  control = tldag_control(), threads = NULL, verbose = interactive()) {
  check_no_dots(...)
  verbose <- check_flag(verbose)
  threads <- resolve_threads(threads)
  problem <- read_own_problem()
  fit <- solve_problem(problem, threads, verbose)
  fit$call <- own_call("tldag")
  warn_about_fit(fit)
  fit
}

#' Estimate the parameters of a given graph
#'
#' Fits each node's regression on the parents that `dag` gives it, with no search. Use it for a graph from
#' theory or from another package, or to estimate a learned graph's effects on new data. It looks for outliers
#' and hidden causes only if asked to. A named family with a log link keeps the offset's slope at 1, as in
#' [glm()].
#'
#' @inheritParams tldag
#' @param dag A directed acyclic graph in any form that [dag_metrics()] reads, which includes every format of
#'   [tldag_export()]. Its nodes are matched to the columns by name, or by position if it has no names.
#'   Columns that it leaves out get no edges. Lagged edges come from a fit, an export of one, or a table of
#'   edges with the column `lag`. The covariates and hidden causes of an export are not taken over: give
#'   `covariates`, `offset`, `groups` and `hidden` again.
#' @param latent The names of nodes of `dag` that were not measured. A graph from dagitty may mark them
#'   itself, and may have edges with two heads.
#' @section Latent nodes:
#' A path through latent nodes becomes an edge, and two nodes that share a latent cause become a pair in
#' `confounded`. Where such a cause would bias a slope, the regression also takes the errors of the nodes that
#' share it. That is exact in a linear model, and uses an instrument or a mediator if the graph has one. If it
#' has none, the edge keeps its plain estimate with an infinite `std_error`, and [tldag_effect()] gives `NA`.
#' So does an edge at a categorical node or among sampled counts.
#' @section Whether the data reject the graph:
#' A message says so if they do, and `rejected` lists the pairs that the graph should not have left apart.
#' This check reads up to 5,000 rows, and the regressions of up to 50 nodes. [tldag_test()] tests every claim.
#' @return A fit like that of [tldag()], with `method = "given"` and no direction margins.
#' @seealso [tldag_test()]
#' @export
#' @examples
#' graph <- data.frame(from = "drivers", to = c("DriversKilled", "front"))
#' fit <- tldag_fit(Seatbelts[, c("drivers", "DriversKilled", "front")], graph, predictors = "log1p")
#' coef(fit)
tldag_fit <- function(x, dag, family = "auto", ..., latent = NULL,
                      trials = NULL, size = NULL, shape = NULL,
                      predictors = NULL, effects = NULL,
                      offset = NULL, covariates = NULL, weights = NULL,
                      na_action = NULL, outliers = NULL, hidden = NULL,
                      measurement = NULL, targets = NULL, regulators = NULL, features = NULL,
                      time = NULL, series = NULL, lags = NULL, groups = NULL,
                      control = tldag_control(), threads = NULL, verbose = interactive()) {
  check_no_dots(...)
  verbose <- check_flag(verbose)
  threads <- resolve_threads(threads)
  if (is.null(dag)) stop_not_graph(dag, "dag")
  problem <- read_own_problem()
  fit <- solve_problem(problem, threads, verbose)
  fit$call <- own_call("tldag_fit")
  fit$rejected <- rejected_claims(fit)
  warn_about_fit(fit)
  if (nrow(fit$rejected) > 0L) {
    inform_tldag("{rejection_lines(fit)}", "rejected")
  }
  fit
}

# The caller's call, for update(). It leaves out the arguments that no result depends on. do.call() puts whole
# tables in a call, and each of those gives way to a name that update() asks to have filled in.
own_call <- function(name) {
  call <- match.call(sys.function(sys.parent()), sys.call(sys.parent()), envir = parent.frame(2L))
  call[[1L]] <- if (is.call(call[[1L]]) && identical(call[[1L]][[1L]], quote(`::`))) call[[1L]] else
    as.name(name)
  for (arg in names(call)[-1L]) {
    if (!is.language(call[[arg]]) && utils::object.size(call[[arg]]) > 2048) {
      call[[arg]] <- as.name(sprintf("<%s>", arg))
    }
  }
  call[!names(call) %in% c("threads", "verbose")]
}
