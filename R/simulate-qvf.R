#' Simulate data from a DAG
#'
#' Draws each node from its family given its parents, with independent noise at every node.
#' `set.seed()` decides the result.
#'
#' With multiplicative effects, `link(mean) = intercept + offset + sum(coefficient * g(parent))`. The link
#' is the family's, and `g` is set by `predictors`. With
#' additive effects, `mean = intercept * exp(offset) + sum(coefficient * parent)` and
#' `variance = inflation * mean`. A mean that overflows is an error that names the node.
#'
#' @section What is drawn:
#' | | Unless given |
#' |---|---|
#' | `size`, `shape` | Uniform from 2 to 8 |
#' | `intercept` | Uniform from 0.5 to 2.5; from -1 to 1 for a binomial node; from 1 to 5 if additive |
#' | `coefficients` | Uniform over `strength`, of either sign; positive if additive |
#'
#' With `detectable = TRUE` a drawn coefficient is the effect of one standard deviation of `g(parent)`, and a
#' multiplicative intercept holds at the parents' means. Every edge then leaves a similar trace, and typical
#' values do not grow with the graph's depth. A node with `k > 2` parents has its coefficients divided by
#' `sqrt(k / 2)`. They are multiplied by 1.5 for a binomial node, and by `2 * sqrt(inflation * intercept)`
#' for an additive one. The result always holds the plain coefficients of the formulas above.
#'
#' @section Sequencing and experiments:
#' With `measurement = "sampled"` the graph is among log-normal levels, whose logarithms are linear in their
#' parents'. The data are Poisson counts with the mean `level * exp(offset)`. Unless it is given, the offset
#' is drawn for each row with a standard deviation of 0.3.
#'
#' In a row that has a target, that node is cut off from its parents. It takes the share `remaining` of a
#' value drawn from its usual distribution, and its descendants respond. Pass the result's `offset`,
#' `targets` and `measurement` on to [tldag()].
#'
#' @param dag A directed acyclic graph, in any form that [dag_metrics()] reads.
#' @param n The number of rows.
#' @param family Any family of [tldag()] but `"auto"`, `"freeform"`, `"ordinal"` and
#'   `"categorical"`: one name, one per node, or a named
#'   vector for some nodes (the rest are Poisson). A normal or 0/1 parent enters as it is. The coefficients of
#'   a thinned node are shares of its parents' counts, and are never rescaled.
#' @param sd,cv,zeros The standard deviation (by default 1, or 0.5 on the log scale), the coefficient of
#'   variation (0.1) and the chance of an extra zero (0.3), for the families that have them. They are given
#'   like `size`.
#' @param ... Must be empty.
#' @param trials,size,shape The parameter of binomial (by default 8), negbin and gamma nodes: one number,
#'   one per node, or a named vector for some. Entries for nodes of another family are ignored.
#' @param predictors Whether a parent acts through `"log1p"` of its value, or through the value itself.
#'   Additive effects always use the value.
#' @param effects `"multiplicative"`, or `"additive"` for events that set off events. Additive nodes take
#'   no `family`, since `inflation` sets their spread.
#' @param intercept,inflation One number, one per node, or a named vector for some. `inflation` is at least
#'   1, which is its default and gives Poisson noise.
#' @param coefficients `NULL` to draw them; or one number for all edges; or a matrix with the coefficient of
#'   the edge from `i` to `j` at `[i, j]`, and zero elsewhere.
#' @param strength The least and the greatest size of a drawn coefficient.
#' @param detectable Whether to scale drawn coefficients to their parents' spread.
#' @param offset On the log scale: a vector of length `n`, or a matrix with a column per node. Binomial
#'   nodes ignore it.
#' @param measurement `"exact"`, or `"sampled"` for counts that only sample the nodes' levels. That takes no
#'   `family`, `predictors` or `effects`.
#' @param targets For each row, the name of the node that is knocked down, or `NA`.
#' @param remaining The share of a target that is left: above 0, and below 1.
#' @return A list of class `tldag_simulation`: the data `x`; `dag` and `coefficients`, as matrices;
#'   `family`, `trials`, `size`, `shape`, `inflation`, `intercept`, `sd`, `cv` and `zeros`, as vectors named
#'   by node; `predictors`, `effects`, `offset`, `targets` and `measurement`; and for sampled counts the
#'   `levels`, which the families and coefficients describe.
#' @family benchmarking tools
#' @export
#' @examples
#' set.seed(1)
#' simulation <- simulate_qvf(random_dag(6), 500, family = c(V2 = "binomial", V5 = "gamma"))
#' simulation
#' head(simulation$x)
#'
#' pair <- data.frame(from = "cause", to = "effect")
#' simulate_qvf(pair, 5, intercept = 1, coefficients = 0.2, predictors = "identity")$x
#'
#' targets <- rep(c(NA, "cause", "effect"), 200)
#' screen <- simulate_qvf(pair, 600, measurement = "sampled", targets = targets)
#' tldag(screen$x, offset = screen$offset, targets = screen$targets, measurement = "sampled")
simulate_qvf <- function(dag, n, family = "poisson", ..., trials = NULL, size = NULL, shape = NULL,
                         predictors = c("log1p", "identity"), effects = c("multiplicative", "additive"),
                         intercept = NULL, inflation = NULL, coefficients = NULL, strength = c(0.2, 0.45),
                         detectable = is.null(coefficients), offset = NULL, sd = NULL, cv = NULL,
                         zeros = NULL, measurement = c("exact", "sampled"), targets = NULL, remaining = 0.2) {
  check_no_dots(...)
  graph <- read_dag(dag)
  n <- check_count(n)
  check_simulation_size(n, length(graph$nodes))
  effects <- check_choice(effects)
  additive <- effects == "additive"
  multiplicative <- "effects = \"multiplicative\""
  check_applies(identical(predictors, "log1p"), "predictors = \"log1p\"", !additive, multiplicative)
  check_applies(!all(family %in% "poisson"), "family", !additive, multiplicative)
  check_applies(!is.null(inflation), "inflation", additive, "effects = \"additive\"")
  check_applies(check_flag(detectable), "detectable = TRUE", is.null(coefficients), "coefficients = NULL")
  check_applies(!missing(strength), "strength", is.null(coefficients), "coefficients = NULL")
  check_applies(!missing(remaining), "remaining", !is.null(targets), "targets")
  remaining <- check_number(remaining, 0, 1, open = TRUE)
  targets <- simulation_targets(targets, n, graph$nodes)
  offset <- simulation_offset(offset, n, graph$nodes)
  measurement <- check_choice(measurement)
  sampled <- measurement == "sampled"
  exact <- "measurement = \"exact\""
  check_applies(!all(family %in% "poisson"), "family", !sampled, exact)
  check_applies(!missing(predictors), "predictors", !sampled, exact)
  check_applies(additive, "effects = \"additive\"", !sampled, exact)
  predictors <- if (sampled) "log" else check_choice(predictors)
  if (sampled) {
    family <- "lognormal"
    offset <- offset %||% stats::rnorm(n, 0, 0.3)
  }

  given <- mget(c(parameter_names, "intercept", "inflation", "cv", "zeros"))
  nodes <- simulation_nodes(graph$nodes, family, given, additive)
  estimate <- if (is.null(coefficients)) {
    draw_coefficients(graph, nodes, strength, detectable, additive)
  } else {
    given_coefficients(graph, coefficients, additive)
  }
  check_shares(graph, nodes, estimate)
  predictors <- if (additive) "identity" else predictors
  model <- simulation_model(graph, nodes, estimate, predictors)
  shift <- lapply(seq_along(graph$nodes), function(node) {
    if (!sampled && takes_offset(nodes[node, c("family", "link")])) {
      if (is.matrix(offset)) as.double(offset[, node]) else offset
    }
  })
  drawn <- sample_nodes(model, n, list(shift = shift), standardised = detectable)
  nodes$intercept <- drawn$intercept
  if (!is.null(targets)) {
    # The table without experiments has set the coefficients, and shows each target's usual values.
    model <- simulation_model(graph, nodes, drawn$estimate, predictors)
    held <- knocked_down(drawn$x, nodes$family, targets, remaining)
    drawn <- sample_nodes(model, n, list(shift = shift), held)
  }
  structure(
    c(
      list(
        x = if (sampled) simulated_reads(drawn$x, offset) else drawn$x,
        dag = edges_as_matrix(graph$nodes, graph$from, graph$to),
        coefficients = edges_as_matrix(graph$nodes, graph$from, graph$to, drawn$estimate)
      ),
      lapply(nodes[setdiff(names(nodes), c("node", "link"))], stats::setNames, graph$nodes),
      list(
        predictors = predictors, effects = effects, offset = offset, targets = targets,
        measurement = measurement
      ),
      if (sampled) list(levels = drawn$x)
    ),
    class = "tldag_simulation"
  )
}

# The model as sample_nodes() takes it.
simulation_model <- function(graph, nodes, estimate, predictors) {
  as_it_is <- (family_table[nodes$family, "support"] == "real" | nodes$trials %in% 1)[graph$from] |
    nodes$link[graph$to] == "thinning"
  none <- rep(NA_real_, length(estimate))
  list(
    nodes = cbind(nodes, zero_intercept = stats::qlogis(nodes$zeros)),
    edges = list(
      from = graph$nodes[graph$from], to = graph$nodes[graph$to], estimate = estimate,
      transform = ifelse(as_it_is, "identity", predictors), zero_estimate = none,
      # So small a scale leaves the logarithm as it is.
      scale = replace(none, rep(predictors == "log", length(none)), 1e-300)
    )
  )
}

#' @export
print.tldag_simulation <- function(x, ...) {
  check_method_dots(..., .generic = "print")
  families <- table(x$family)
  targeted <- sum(!is.na(x$targets))
  cat(
    cli::pluralize("Simulated data: {nrow(x$x)} row{?s} of {ncol(x$x)} node{?s}, with {sum(x$dag)} edge{?s}"),
    paste("Families:", toString(paste(families, names(families)))),
    sprintf("Effects: %s, with %s predictors", x$effects, x$predictors),
    if (identical(x$measurement, "sampled")) "Measurement: counts that sample the levels in $levels",
    if (targeted > 0L) sprintf("Knock-downs: in %s; see $targets", quantity(targeted, "row")),
    "The data are in $x and the graph is in $dag.",
    sep = "\n"
  )
  invisible(x)
}

check_simulation_size <- function(n, p) {
  if (p == 0L || p > 30000L) {
    stop_tldag("{.arg dag} must have from 1 to 30,000 nodes, not {p}.", "argument")
  }
  if (as.double(n) * p > .Machine$integer.max) {
    stop_tldag(
      c("{n} rows of {p} node{?s} are more than 2^31 values.", i = "Simulate fewer rows at a time."),
      "too_large"
    )
  }
  check_memory(16 * (as.double(n) + 2 * p) * (p + 1), "This simulation")
}

simulation_offset <- function(offset, n, nodes) {
  if (is.null(offset)) {
    return(NULL)
  }
  fits <- if (is.matrix(offset)) identical(dim(offset), c(n, length(nodes))) else length(offset) == n
  if (!is.numeric(offset) || !fits || !all(is.finite(offset))) {
    stop_tldag(
      "{.arg offset} must be finite numbers: a vector of length {n}, or a {n} by {length(nodes)} matrix.",
      "argument"
    )
  }
  if (!is.matrix(offset)) {
    return(as.double(offset))
  }
  offset <- offset[, node_positions(nodes, colnames(offset), "offset"), drop = FALSE]
  colnames(offset) <- nodes
  offset
}
