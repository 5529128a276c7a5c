#' Learn a DAG by another method, for comparison
#'
#' | `method` | Assumes | How it works |
#' |---|---|---|
#' | `"ods"` | The families given | Overdispersion scoring, in cells of the neighbours' values |
#' | `"mrs"` | Poisson | Moments ratio scoring, from cross-validated lasso fits |
#' | `"lingam"` | Linear effects, non-Gaussian noise | DirectLiNGAM, pruned by adaptive lasso and BIC |
#' | `"ges"` | Linear effects, Gaussian noise | `pcalg::ges()` with BIC |
#' | `"gies"` | The same, with experiments | `pcalg::gies()` with BIC, told the `targets` |
#' | `"mmhc"` | Linear effects, Gaussian noise | `bnlearn::mmhc()` with its defaults |
#'
#' ODS and MRS draw their folds from R's random stream. DirectLiNGAM needs more rows than columns. GES, GIES
#' and MMHC find an equivalence class and return one DAG of it, which can depend on the order of the columns;
#' without experiments, `bnlearn::cpdag(bnlearn::as.bn(result))` gives the class. A constant column becomes an
#' isolated node.
#'
#' @section How ODS and MRS are tuned:
#' The scores are their authors'. The tuning is this package's, so results can differ from theirs.
#'
#' * Each lasso is cross-validated in `folds` folds, and takes the largest penalty within one standard error
#'   of the least error, as in the comparison of Zhou et al. (2022). Park's own R code for ODS leaves out one
#'   row at a time and takes a larger penalty, `lambda.min + 2 * (lambda.1se - lambda.min)`, which keeps fewer
#'   edges.
#' * ODS has the candidates of Park's code. Two nodes are neighbours if the lasso of either keeps the other;
#'   every node not yet placed is scored, given its placed neighbours; and parents are chosen among all
#'   earlier nodes. That code keeps every cell of two rows or more, as `min_cell_share = 0` does.
#' * MRS regresses each node on all those placed. It builds two orders, one with the penalty above and one
#'   with that of least error, and keeps the graph with fewer edges. The code of Zhou et al. builds the first
#'   alone, and keeps only parents with a positive coefficient; here either sign counts.
#'
#' @param x A table with a row per observation, in any form that [tldag()] takes but blocks. All but ODS and
#'   MRS accept negative values too. No method takes an offset, so a container's library size plays no part.
#' @param method One of the six above.
#' @param ... Must be empty.
#' @param predictors `"log1p"` lets parents act through `log1p()` of their values in ODS and MRS, and gives
#'   the other methods `log1p(x)`. That often suits counts better, so try both.
#' @param family,trials,size,shape For ODS, as in [tldag()], except that nothing is estimated: each column
#'   needs its family and that family's parameter.
#' @param folds For ODS and MRS: the folds of cross-validation.
#' @param relax For ODS and MRS: whether to thin each node's parents by cross-validating unpenalised refits
#'   of the strongest, as `tldag(method = "paper")` does. That drops columns that merely resemble a
#'   parent. `FALSE` keeps the lasso's own choice. The two methods' authors have no such step.
#' @param min_cell_share For ODS: cells with less than this share of the rows are left out.
#' @param targets For GIES: in each row, the name of the node that was set from outside, or `NA`. Several a
#'   row go in a list, or in a logical matrix with a named column for each. A name that is no column of `x` is
#'   ignored, with a message, so that its rows count as observed. It may also name a column of `x`, or of a
#'   container's sample table.
#' @param penalty For GES and GIES: the charge for an edge, as a multiple of BIC's.
#' @param features,na_action,threads,verbose As in [tldag()]. GES, GIES and MMHC use one thread and show no
#'   progress.
#' @return A list of class `tldag_baseline`, with the `method`, `predictors`, `n`, the names of the `nodes`,
#'   their estimated causal `order`, and a data frame of `edges`. `as.matrix()`, `as.data.frame()`, `plot()`,
#'   [dag_metrics()] and [tldag_export()] all take it.
#' @references
#' ODS: Park and Raskutti (2018). MRS: Park and Park (2019). DirectLiNGAM: Shimizu et al. (2011), with the
#' measure of Hyvarinen and Smith (2013). GES: Chickering (2002). GIES: Hauser and Buhlmann (2012).
#' MMHC: Tsamardinos et al. (2006). For Zhou et al. (2022), see [tldag()].
#' @family benchmarking tools
#' @export
#' @examples
#' set.seed(1)
#' simulation <- simulate_qvf(random_dag(6), 500)
#' result <- baseline_dag(simulation$x, "lingam", predictors = "log1p")
#' result
#' dag_metrics(result, simulation)
baseline_dag <- function(x, method, ..., predictors = c("identity", "log1p"), family = "poisson",
                         trials = NULL, size = NULL, shape = NULL, folds = 5, relax = TRUE,
                         min_cell_share = 0.005, na_action = c("fail", "omit"), threads = NULL,
                         verbose = interactive(), targets = NULL, penalty = 1, features = NULL) {
  check_no_dots(...)
  method <- check_choice(if (!missing(method)) method, names(baseline_names), "method")
  for (arg in intersect(c("family", "trials", "size", "shape", "min_cell_share"), names(match.call()))) {
    check_applies(TRUE, arg, method == "ods", "method = \"ods\"")
  }
  by_glm <- method %in% c("ods", "mrs")
  check_applies(!missing(folds), "folds", by_glm, "method = \"ods\" or \"mrs\"")
  check_applies(!missing(relax), "relax", by_glm, "method = \"ods\" or \"mrs\"")
  check_applies(!is.null(targets), "targets", method == "gies", "method = \"gies\"")
  check_applies(!missing(penalty), "penalty", method %in% c("ges", "gies"), "method = \"ges\" or \"gies\"")
  require_baseline(method)
  predictors <- check_choice(predictors)
  na_action <- check_choice(na_action)
  spec <- list(
    predictors = predictors, folds = check_count(folds, min = 2), relax = check_flag(relax),
    threads = resolve_threads(threads), min_cell_share = check_number(min_cell_share, 0, 1),
    progress = progress_reporter(check_flag(verbose)), penalty = check_number(penalty, 0, open = TRUE)
  )

  opened <- open_table(x, features, list(targets = targets))
  taken <- take_argument_columns(opened$x, opened$labels)
  frame <- read_frame(taken$x)
  data <- read_data(frame$x, na_action = na_action, threads = spec$threads, frame = frame, weighs = FALSE)
  labelled <- colnames(data$x)[!is.na(column_kinds(data))]
  if (length(labelled) > 0L) {
    stop_tldag(
      "The baselines take amounts, and {.val {some(labelled)}} {?holds/hold} labels.", "column_type",
      columns = labelled
    )
  }
  varying <- which(!constant_columns(data))
  if (by_glm) {
    families <- known_families(data, family, trials, size, shape)
    data <- check_support(data, families)
    check_enough_rows(nrow(data$x), 0L, needed = spec$folds)
    spec <- c(spec, lapply(families[c("family", "parameter")], `[`, varying), seed = draw_seed())
  } else {
    check_linear_data(data, method, predictors, length(varying))
  }
  if (method == "gies") {
    table <- read_table(frame$x)
    spec$set <- gies_targets(read_targets(taken$labels$targets, table), data, varying)
  }
  warn_about_data(data)
  found <- if (length(varying) > 1L) run_baseline(method, data$x[, varying], spec)
  new_baseline(method, predictors, data$x, varying[found$from], varying[found$to], varying[found$order])
}

baseline_names <- c(
  ods = "ODS", mrs = "MRS", lingam = "DirectLiNGAM", ges = "GES", gies = "GIES", mmhc = "MMHC"
)

# The package that a method needs, or NULL; an error if it is not installed.
require_baseline <- function(method) {
  if (method %in% c("ges", "gies")) {
    how <- "install.packages(\"BiocManager\"); BiocManager::install(\"pcalg\")"
    check_installed("pcalg", paste("for", baseline_names[[method]]), how)
    "pcalg"
  } else if (method == "mmhc") {
    check_installed("bnlearn", "for MMHC")
    "bnlearn"
  }
}

known_families <- function(data, family, trials, size, shape) {
  families <- read_families(data, family, trials, size, shape)
  open <- !families$declared %in% paper_families | (families$family != "poisson" & is.na(families$parameter))
  if (any(open)) {
    stop_tldag(
      c(
        "ODS cannot estimate the family or its parameter for {.val {some(colnames(data$x)[open])}}.",
        i = "Give each column's {.arg family}, with its {.arg trials}, {.arg size} or {.arg shape}."
      ),
      "argument"
    )
  }
  families
}

check_linear_data <- function(data, method, predictors, p) {
  refuse_values(
    data, predictors == "log1p" & data$summary$minimum <= -1, function(values) values <= -1,
    "a value that has no log1p", "Use {.code predictors = \"identity\"}.", "x"
  )
  if (method == "lingam") {
    check_enough_rows(nrow(data$x), 0L, needed = p + 1L)
  }
  check_memory(32 * (as.double(nrow(data$x)) + p) * p, baseline_names[[method]])
}

# Positions of the edges' ends, `from` and `to`, and the `order` if the method has one.
run_baseline <- function(method, x, spec) {
  if (method %in% c("ods", "mrs")) {
    return(unwrap(if (method == "ods") rust_ods(x, spec) else rust_mrs(x, spec), colnames(x)))
  }
  x <- unname(as.matrix(x))
  if (spec$predictors == "log1p") {
    x <- log1p(x)
  }
  if (method == "lingam") {
    return(unwrap(rust_lingam(x, spec)))
  }
  # No score depends on the scale, but their arithmetic fails on columns of very different sizes.
  x <- scale(sweep(x, 2L, apply(abs(x), 2L, max), "/"))
  graph <- on_error(
    if (method == "mmhc") bnlearn::mmhc(as.data.frame(x)) else pcalg_search(x, spec$penalty, spec[["set"]]),
    function(error) stop_tldag("{baseline_names[[method]]} failed.", "baseline", parent = error)
  )
  read_graph(graph)[c("from", "to")]
}

new_baseline <- function(method, predictors, x, from, to, placed) {
  nodes <- colnames(x)
  if (length(placed) == 0L) {
    placed <- order(layer_numbers(length(nodes), from, to))
  }
  placed <- c(setdiff(seq_along(nodes), placed), placed)
  sorted <- order(match(to, placed), match(from, placed))
  structure(
    list(
      method = method, predictors = predictors, n = nrow(x), nodes = nodes, order = nodes[placed],
      edges = data.frame(from = nodes[from[sorted]], to = nodes[to[sorted]])
    ),
    class = "tldag_baseline"
  )
}

#' @export
print.tldag_baseline <- function(x, ...) {
  check_method_dots(..., .generic = "print")
  count <- nrow(x$edges)
  shown <- utils::head(x$edges, 20L)
  writeLines(c(
    paste0(
      baseline_names[[x$method]], if (x$predictors == "log1p") " (log1p)",
      cli::pluralize(": {length(x$nodes)} node{?s} and {count} edge{?s}, from {x$n} rows")
    ),
    sprintf("  %s -> %s", format(shown$from), shown$to),
    if (count > nrow(shown)) sprintf("  and %d more; as.data.frame() lists them all", count - nrow(shown))
  ))
  invisible(x)
}

#' @export
as.matrix.tldag_baseline <- function(x, ...) {
  check_no_dots(...)
  edges_as_matrix(x$nodes, match(x$edges$from, x$nodes), match(x$edges$to, x$nodes))
}

#' @export
as.data.frame.tldag_baseline <- function(x, ...) {
  check_method_dots(..., .generic = "as.data.frame")
  x$edges
}
