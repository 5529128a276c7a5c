#' Log-likelihood of a fit, on its own data or on new rows
#'
#' The sum over nodes and rows of the log density of each value given its parents. [AIC()] and [BIC()]
#' work through it.
#'
#' The degrees of freedom count the intercepts, edges, covariate effects and estimated family parameters.
#' They leave out the search that chose the edges, so AIC and BIC flatter a learned graph beside a graph
#' fixed beforehand. The log-likelihood of rows that neither fit has seen is a fair comparison, provided
#' that no column is a count in one fit and continuous in the other.
#'
#' Missing cells, lost values and hidden causes are integrated out by importance sampling, so the result then
#' has a small Monte Carlo error. Values that an experiment set are left out. The levels of `groups` are
#' integrated out too. With `time`, a row without its past is left out.
#'
#' A new count above a binomial node's *estimated* number of trials is impossible under the fit. It gives
#' `-Inf`, with a warning that names the node.
#'
#' @inheritParams fitted.tldag
#' @param weights How many times each new row counts.
#' @param by_node Give each node's share, and not the total?
#' @return `logLik()` gives an object of class `logLik`, or a named vector with `by_node = TRUE`.
#'   `nobs()` gives the number of rows fitted, or the sum of their weights.
#' @examples
#' set.seed(1)
#' visits <- rpois(400, 6)
#' counts <- data.frame(visits, sales = rpois(400, 0.5 * (1 + visits)))
#' learned <- tldag(counts[1:300, ], family = "poisson")
#' empty <- tldag(counts[1:300, ], family = "poisson", control = tldag_control(max_parents = 0))
#'
#' BIC(learned, empty)
#' logLik(learned, newdata = counts[301:400, ])
#' logLik(empty, newdata = counts[301:400, ])
#' @export
logLik.tldag <- function(object, newdata = NULL, ..., offset = NULL, covariates = NULL, by_node = FALSE,
                         trials = NULL, weights = NULL, groups = NULL, time = NULL, series = NULL) {
  object <- check_fit(object)
  check_no_dots(...)
  check_flag(by_node)
  data <- if (is.null(newdata)) {
    own_data(object, offset, covariates, trials, weights, groups, time, series)
  } else {
    check_table_shape(newdata, "newdata")
    labels <- new_labels(object, newdata, time = time, series = series, groups = groups)
    data <- read_new_data(
      object, newdata, offset, covariates,
      trials = read_new_trials(object, trials, newdata), weights = read_weights(weights, newdata)
    )
    data <- add_new_history(data, object, newdata, labels$time, labels$series, offset)
    add_new_groups(data, object, newdata, labels$groups)
  }
  weights <- data$weights %||% 1
  total <- function(distribution, x, is_set) {
    sum((weights * distribution$log_density(x))[weights > 0 & !is_set])
  }
  shares <- if (is.null(newdata) && (object$integrated || !is.null(object$groups))) {
    object$nodes$log_likelihood
  } else if (anyNA(data$x) || !is.null(object$hidden) || !is.null(object$dropout)) {
    integrated_likelihood(object, data)
  } else if (has_random_levels(object)) {
    grouped_likelihood(object, data)
  } else {
    map_distributions(object, data, seq_len(nrow(object$nodes)), total, height = 1L)
  }
  shares <- stats::setNames(c(shares), object$nodes$node)
  warn_impossible(object$nodes$node[shares == -Inf])
  if (by_node) {
    return(shares)
  }
  structure(sum(shares), df = count_parameters(object), nobs = effective_rows(data), class = "logLik")
}

#' @rdname logLik.tldag
#' @exportS3Method stats::nobs
nobs.tldag <- function(object, ...) {
  check_method_dots(..., .generic = "nobs")
  if (is.null(object$data$weights)) object$n else sum(object$data$weights)
}

# A histogram has a height and an end for each bin. Its outer bins, which hold no data, are not counted.
count_parameters <- function(fit) {
  zeros <- sum(
    !is.na(c(fit$nodes$zero_intercept, fit$nodes$cv, fit$edges$zero_estimate)),
    fit$zero_covariate_effects != 0
  )
  bins <- vapply(fit$histograms, function(bins) 2L * sum(bins$masses > 0.5) - 1L, 0L)
  nrow(fit$nodes) + nrow(fit$edges) + length(fit$covariate_effects) + sum(fit$nodes$estimated) +
    zeros + sum(bins) + sum(fit$hidden$loadings != 0, fit$hidden$zero_loadings != 0, fit$dropout > 0) +
    sum(fit$groups$sd > 0)
}

warn_impossible <- function(nodes) {
  if (length(nodes) > 0L) {
    warn_tldag(
      c(
        "The log-likelihood is -Inf: the fit gives no probability to some values of {.val {some(nodes)}}.",
        i = "If they exceed an estimated number of trials, refit with {.arg trials} or another {.arg family}."
      ),
      "impossible_value"
    )
  }
}
