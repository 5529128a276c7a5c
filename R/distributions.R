# The distribution of one node given its parents, in each of some rows. The core computes all of it.

# `parents` is a matrix with a column for each of `edges`. `setting` holds the offset, covariates and trials.
#
# The result has the `mean` and `variance`, the predictor on the scale of the `link`, the `centre` at which
# the deviance is 0, and whether the node is `discrete`. Each is computed when it is first read. Its functions
# take a value for each row, or one for all:
#
# * `log_density(x)`, the unit `deviance(x)`, and `cdf(x, lower_tail, log)`;
# * `tails(x)`, which has the logarithms of the lower and the upper tail as columns;
# * `cell(x)`, whose columns are the bounds between which the distribution function rises by the chance of
#   `x`. They are equal where `x` has a density;
# * `evaluate(question, x)` for the derivatives in R/information.R.
distribution_given <- function(fit, node, parents, edges, setting) {
  if (has_logits(fit, node)) {
    return(category_distribution(fit$nodes$node[node], label_chances(fit, node, parents, edges, setting)))
  }
  spec <- node_spec(fit, node, edges, setting)
  parents <- as.double(parents)
  evaluate <- function(question, x = NULL) {
    answers <- unwrap(rust_evaluate(spec, parents, question, as.double(x)), fit$nodes$node[node])
    if (length(answers) > spec$rows) `dim<-`(answers, c(spec$rows, length(answers) / spec$rows)) else answers
  }
  pairs <- function(question, x = NULL) `dim<-`(evaluate(question, x), c(spec$rows, 2L))
  distribution <- list2env(list(
    evaluate = evaluate,
    log_density = function(x) evaluate("log_density", x),
    deviance = function(x) evaluate("deviance", x),
    tails = function(x) pairs("tails", x),
    cell = function(x) pairs("cell", x),
    cdf = function(x, lower_tail = TRUE, log = FALSE) {
      tail <- pairs("tails", x)[, 2L - lower_tail]
      if (log) tail else exp(tail)
    }
  ))
  delayedAssign("moments", pairs("moments"), assign.env = distribution)
  delayedAssign("mean", distribution$moments[, 1L], assign.env = distribution)
  delayedAssign("variance", distribution$moments[, 2L], assign.env = distribution)
  delayedAssign("link", evaluate("link"), assign.env = distribution)
  delayedAssign("centre", evaluate("centre"), assign.env = distribution)
  delayedAssign("discrete", node_supports(fit, node) == "count", assign.env = distribution)
  distribution
}

# A categorical node has only its `chances` and a density.
category_distribution <- function(name, chances) {
  refuse <- function(...) {
    stop_tldag("{.val {name}} is categorical, so it has no mean and its values have no order.", "categorical")
  }
  log_density <- function(x) log(chances_of(chances, x))
  distribution <- list2env(list(chances = chances, log_density = log_density, discrete = TRUE))
  for (part in c("evaluate", "tails", "cell", "cdf", "deviance", "mean", "variance", "link", "centre")) {
    makeActiveBinding(part, refuse, distribution)
  }
  distribution
}

# That of a Poisson count which has one `mean` in so many rows.
poisson_distribution <- function(mean, rows) {
  node <- list(node = "", family = "poisson", link = "log", intercept = log(mean), zero_intercept = NA)
  distribution_given(list(nodes = list2DF(node)), 1L, NULL, integer(), list(x = matrix(0, rows, 0L)))
}
