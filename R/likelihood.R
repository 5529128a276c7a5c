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
#' has a small Monte Carlo error. It is the likelihood of the counts under every `measurement`. The levels
#' behind sampled counts are integrated out node by node, with a normal approximation to what the earlier
#' counts say of them, which on average gives a little less than the exact figure. Values that an experiment
#' set are left out. With `time`, so is a row without its past.
#'
#' Two nodes that share a hidden cause of their own have correlated normal scores, which counts to the later
#' node and adds a degree of freedom. Among exact values that is left out if the fit also has hidden causes of
#' many nodes, lost values or random effects.
#'
#' The effects of `groups` are integrated out too. For further rows of a known group that is over what the fit
#' learned of it, while the fit's own groups, passed again whole, count as they did in the fit.
#'
#' A new count above a binomial node's *estimated* number of trials is impossible under the fit. It gives
#' `-Inf`, with a warning that names the node. A rare count may have shown only 0 and 1. If new rows hold
#' more, the fit gives the chance that it is not 0, and a Poisson distribution its size.
#'
#' @inheritParams fitted.tldag
#' @param weights Those of the new rows. Whole weights are frequencies, and any others sampling weights, as in
#'   [tldag()].
#' @param by_node Give each node's share, and not the total?
#' @return `logLik()` gives an object of class `logLik`, or a named vector with `by_node = TRUE`.
#'   `nobs()` gives the number of rows fitted, or with weights their sample size: the sum of
#'   frequencies, or the effective number of rows under sampling weights.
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
  given <- mget(c("newdata", "offset", "covariates", "trials", "weights", "groups", "time", "series"))
  data <- if (is.null(newdata)) do.call(own_data, c(list(object), given)) else read_scored_rows(object, given)
  weights <- data$weights %||% 1
  total <- function(distribution, x, is_set) {
    sum((weights * distribution$log_density(x))[weights > 0 & !is_set])
  }
  is_stored <- is.null(newdata) && has_stored_likelihood(object)
  data <- if (is.null(newdata) && !is_stored) recorded_data(object) else data
  correlations <- likelihood_correlations(object)
  shares <- if (is_stored) {
    object$nodes$log_likelihood
  } else if (!is.null(object$levels)) {
    sampled_likelihood(object, data, correlations)
  } else if (has_random_effects(object)) {
    grouped_likelihood(object, data)
  } else if (has_unseen(object, data)) {
    integrated_likelihood(object, data)
  } else {
    map_distributions(object, data, seq_len(nrow(object$nodes)), total, height = 1L)
  }
  if (is.null(object$levels)) {
    shares <- shares + copula_gains(object, data, correlations, own = is.null(newdata))
  }
  shares <- stats::setNames(c(shares) + data$size_shares %||% 0, object$nodes$node)
  warn_impossible(object$nodes$node[shares == -Inf])
  if (by_node) {
    return(shares)
  }
  freedom <- count_parameters(object) + count_correlations(correlations)
  structure(sum(shares), df = freedom, nobs = effective_rows(data), class = "logLik")
}

# Whether the core's own figure serves, as it must where it set cells aside. It is too rough where it drew the
# effects of groups beside other unseen values, and it charges part of a hidden cause to the past.
has_stored_likelihood <- function(fit) {
  is_rough <- has_random_effects(fit) && has_unseen(fit, recorded_data(fit)) ||
    !is.null(fit$hidden) && fit_lags(fit) > 0L
  is.null(fit$levels) && (fit$integrated || !is.null(fit$groups)) && (!is_rough || !is.null(fit$data$targets))
}

# The fit's rows as they were recorded, with nothing drawn.
recorded_data <- function(fit) {
  replace(completed_data(fit, "value"), "factors", list(NULL))
}

# The new rows that are `given` to logLik(), in the shape of `fit$data`.
read_scored_rows <- function(fit, given) {
  given <- open_new_table(fit, given)
  newdata <- given$newdata
  check_table_shape(newdata, "newdata")
  labels <- new_labels(fit, newdata, time = given$time, series = given$series, groups = given$groups)
  data <- read_new_data(
    fit, newdata, given$offset, given$covariates,
    trials = read_new_trials(fit, given$trials, newdata), weights = read_weights(given$weights, newdata)
  )
  data <- add_new_groups(data, fit, newdata, labels$groups)
  data <- add_new_history(data, fit, newdata, labels$time, labels$series, given$offset, guess = TRUE)
  with_rare_counts(fit, data)
}

# Nodes that are binomial only because their columns held nothing but 0 and 1.
seeming_binaries <- function(fit) {
  fit$automatic$family %||% FALSE & fit$nodes$family == "binomial" & fit$nodes$trials %in% 1 &
    !fit$nodes$node %in% c(names(fit$data$levels), fit$data$labels)
}

# `data` with such nodes cut off at 1. `size_shares` has what their sizes add to the log-likelihood.
with_rare_counts <- function(fit, data) {
  data$size_shares <- numeric(nrow(fit$nodes))
  for (node in which(seeming_binaries(fit))) {
    counts <- as.numeric(data$x[, node])
    if (!any(counts > 1, na.rm = TRUE)) {
      next
    }
    own <- as.numeric(fit$data$x[, node])
    rate <- max(stats::weighted.mean(own, fit$data$weights %||% rep(1, length(own))), 0.5 / length(own))
    poisson <- poisson_distribution(rate, length(counts))
    if (length(own) * poisson$cdf(1, log = TRUE)[1L] < log(1e-6)) {
      stop_tldag(
        c(
          "In {.arg newdata}, {.val {fit$nodes$node[node]}} reaches {max(counts, na.rm = TRUE)}, but it held
           only 0 and 1 in the fit.",
          i = "Code it as it was there. If it is a count, name its {.arg family} in the fit."
        ),
        "value",
        columns = fit$nodes$node[node]
      )
    }
    sizes <- poisson$log_density(counts) - poisson$cdf(0, lower_tail = FALSE, log = TRUE)
    data$size_shares[node] <- sum((sizes * data$weights %||% 1)[which(counts > 0)])
    data$x[, node] <- pmin(counts, 1)
  }
  data
}

#' @rdname logLik.tldag
#' @exportS3Method stats::nobs
nobs.tldag <- function(object, ...) {
  check_method_dots(..., .generic = "nobs")
  if (is.null(object$data$weights)) object$n else sum(object$data$weights)
}

# A plain histogram has a height and an end for each bin that holds data. Otherwise the thresholds count, one
# of which takes the place of the intercept.
count_parameters <- function(fit) {
  is_label <- !is.na(node_kinds(fit))
  widths <- ifelse(fit$edges$transform == "category", lengths(fit$data$levels)[fit$edges$from] - 1L, 1L)
  for (edge in which(fit$edges$transform == "smooth")) {
    widths[edge] <- curve_width(fit, edge)
  }
  zeros <- sum(
    !is.na(c(fit$nodes$zero_intercept, fit$nodes$cv)), widths[!is.na(second_estimates(fit))],
    fit$zero_covariate_effects != 0
  )
  bins <- vapply(fit$histograms[!names(fit$histograms) %in% fit$nodes$node[is_label]], function(bins) {
    (if (length(bins$thresholds) > 0L) length(bins$thresholds) else 2L * sum(bins$masses > 0.5)) - 1L
  }, 0L)
  incoming <- incoming_edges(fit)
  labels <- vapply(which(is_label), function(node) label_parameters(fit, node, incoming[[node]]), 0L)
  nrow(fit$nodes) + sum(widths, labels) + length(fit$covariate_effects) + sum(fit$nodes$estimated) +
    zeros + sum(bins) + sum(fit$hidden$loadings != 0, fit$hidden$zero_loadings != 0, fit$dropout > 0) +
    sum(fit$groups$sd > 0, fit$offset_effects != 0, fit$zero_offset_effects != 0) +
    interaction_parameters(fit)
}

curve_width <- function(fit, edge) {
  parent <- parent_names(fit$edges[edge, ])
  (fit$curves[[fit$edges$to[edge]]][[parent]] %||% fit$logits[[fit$edges$to[edge]]]$curves[[parent, 2L]])$df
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
