#' Fitted values, residuals and predictions
#'
#' Each node's mean given the observed values of its parents, and how far the data lie from it.
#'
#' A node that shares a hidden cause with another, as `fit$confounded` lists, is also predicted from how far
#' that partner lies from its own mean, if the partner and its parents are given and it is no descendant. That
#' is not done for a categorical node, or a root that is a histogram. A node's children say something about it
#' too, but are not used. For the mean of a node when another is set from outside, see [tldag_effect()].
#'
#' On the fit's own rows, an unseen parent holds its drawn value and a hidden cause its score, and a cell that
#' was missing, wild or set by an experiment has no residual. For new rows, hidden causes are averaged over.
#' So are missing parents, if the fit modelled missing cells, as it does by default.
#'
#' For sampled counts the values are those of the levels, which are expected counts at the fit's mean offset.
#'
#' For a fit with `time`, new rows take their past from each other and, if they have a `time`, from the fit's
#' rows. Without one they are consecutive steps, at the average trend and season. With `steps`, `predict()`
#' forecasts from the end of each series by simulating paths, always from the same random numbers.
#'
#' The residuals, for a value `x` with fitted mean `m`:
#'
#' * `"pearson"`: `x - m` over the family's standard deviation. Their variance is 1 if the family fits.
#' * `"deviance"`: the signed root of twice the log-likelihood gained by setting `m` to `x`.
#' * `"quantile"`: the normal quantile of the fitted distribution function at `x`, drawn uniformly within
#'   its step for a count. They are standard normal if the model holds, even for small counts, so they are
#'   the ones for [qqnorm()]. [set.seed()] decides the draws.
#' * `"response"`: `x - m`. Only these allow for partners. The others judge the family, given the parents.
#'
#' Labels are no amounts, so the fitted value of a categorical or ordinal node is its likeliest label. With
#' `p` the probability of the label observed, a deviance residual has the size `sqrt(-2 * log(p))`. An ordinal
#' node's response residual is the probability of a lower level less that of a higher one, and its Pearson
#' residual is that over its standard deviation. For a categorical node they are `1 - p` and
#' `sqrt((1 - p) / p)`, and only the quantile residuals have a sign.
#'
#' A gamma node's residuals are scaled by its shape, unlike those of [glm()].
#'
#' @param object A fit from [tldag()] or [tldag_fit()].
#' @param newdata A table of new rows, of any type that [tldag()] takes. Columns are matched by name, and
#'   other columns are ignored. `NULL` stands for the data of the fit. A factor is matched by its labels,
#'   even if they come as numbers. A container also gives the covariates, and its library sizes if those were
#'   the fit's offset.
#' @param type For `residuals()`, see Details. For `predict()`, `"response"` gives the mean and `"link"` the
#'   linear predictor, which for an additive or thinned count is the mean itself, and for a free-form
#'   or ordinal child the mean of its latent score. That of a categorical node is the log odds of each level
#'   against the first. `"probability"` gives that of each level, for nodes of labels or of two values.
#' @param nodes Names of the nodes wanted; by default all. `predict()` needs only their parents in `newdata`.
#' @param offset,covariates,trials Those of the new rows, as in [tldag()]. Needed exactly if the fit had them.
#'   Covariates may also stand in `newdata`, and an offset may name a column of it.
#' @param groups,time,series Those of the new rows, as in [tldag()]; by default the columns of `newdata` that
#'   the fit took them from. A known group has its own effect. That of a new or unnamed one is averaged over.
#' @param steps How many steps to forecast beyond each series of the fit, or of `newdata`. The offset,
#'   covariates and trials are then those of the steps to come: series by series, in the order in which those
#'   appear in the table. They may come in any order if `covariates` has the columns of the series and the
#'   time or, without `newdata`, if `series` and `time` give them.
#' @param quantile A probability, to forecast that quantile and not the mean.
#' @param nsim The number of paths simulated for a forecast.
#' @param ... Not used.
#' @return A matrix with a column per node. It has a row per row of the fit, or per row of `newdata`, where
#'   a row with no values at all or no past gives `NA`. A forecast has a row per step, named by its time.
#'
#'   Where it holds labels, it is a data frame. Probabilities and log odds have a column for each level, named
#'   like `"Species:setosa"`, or by the level alone if there is one node.
#' @seealso [logLik.tldag()], and [plot.tldag()] for pictures of each node's fit.
#' @examples
#' set.seed(1)
#' visits <- rpois(300, 6)
#' counts <- data.frame(visits, sales = rpois(300, 0.5 * (1 + visits)))
#' fit <- tldag(counts)
#'
#' head(fitted(fit))
#' qqnorm(residuals(fit, type = "quantile", nodes = "sales"))
#' predict(fit, data.frame(visits = c(0, 5, 10)), nodes = "sales")
#'
#' predict(tldag(data.frame(lynx), time = time(lynx), lags = 2), steps = 3)
#' @export
fitted.tldag <- function(object, ..., nodes = NULL) {
  object <- check_fit(object)
  check_no_dots(...)
  nodes <- select_nodes(object, nodes)
  kinds <- node_kinds(object)
  widths <- prediction_widths(object, nodes, "response")
  data <- with_partner_shifts(object, object$data, nodes)
  means <- map_nodes(object, data, nodes, widths = widths, function(node, edges) {
    if (is.na(kinds[node])) fitted_distribution(object, node, data, edges)$mean else
      fitted_chances(object, node, data, edges)
  })
  as_predictions(object, means, nodes, "response")
}

#' @rdname fitted.tldag
#' @export
residuals.tldag <- function(object, type = c("pearson", "deviance", "quantile", "response"), ...,
                            nodes = NULL) {
  object <- check_fit(object)
  check_no_dots(...)
  type <- check_choice(type)
  residual <- switch(type,
    pearson = standardised_values,
    deviance = function(distribution, x) {
      sign(x - distribution$centre) * sqrt(distribution$deviance(x))
    },
    quantile = quantile_residuals,
    response = function(distribution, x) x - distribution$mean
  )
  nodes <- select_nodes(object, nodes)
  data <- with_partner_shifts(object, object$data, if (type == "response") nodes)
  kinds <- node_kinds(object)
  residuals <- map_nodes(object, data, nodes, function(node, edges) {
    x <- node_values(data, node)
    own <- if (is.na(kinds[node])) {
      residual(fitted_distribution(object, node, data, edges), x)
    } else {
      label_residuals(fitted_chances(object, node, data, edges), x, type, kinds[node])
    }
    replace(own, if (!is.null(data$targets)) data$targets[, node] != 0, NA)
  })
  cells <- unseen_cells(object)[object$unseen$reason != "dropout", , drop = FALSE]
  for (column in which(nodes %in% cells[, 2L])) {
    residuals[cells[cells[, 2L] == nodes[column], 1L], column] <- NA
  }
  residuals
}

# Where the variance overflows, even a mean that does so too is a negligible part of its root.
standardised_values <- function(distribution, x) {
  replace((x - distribution$mean) / sqrt(distribution$variance), distribution$variance == Inf, 0)
}

#' @rdname fitted.tldag
#' @export
predict.tldag <- function(object, newdata = NULL, ..., type = c("response", "link", "probability"),
                          nodes = NULL, offset = NULL, covariates = NULL, trials = NULL, groups = NULL,
                          time = NULL, series = NULL, steps = NULL, quantile = NULL, nsim = 2000) {
  object <- check_fit(object)
  check_no_dots(...)
  # A function that wraps this one may pass on a shorter list of choices.
  type <- if (identical(type, c("response", "link"))) "response" else check_choice(type)
  nodes <- if (type == "probability") levelled_nodes(object, nodes) else select_nodes(object, nodes)
  check_applies(!is.null(quantile), "quantile", !is.null(steps), "steps")
  check_applies(!is.null(quantile), "quantile", type == "response", "type = \"response\"")
  check_applies(!missing(nsim), "nsim", !is.null(steps), "steps")
  check_applies(!is.null(steps), "steps", type != "link", "type = \"response\"")
  if (is.null(newdata)) {
    own_data(object, groups, if (is.null(steps)) time %||% series)
  }
  # The offset and covariates of a forecast are not those of `newdata`.
  given <- mget(c("newdata", "time", "series", "groups", if (is.null(steps)) c("offset", "covariates")))
  given["newdata"] <- list(open_file(newdata))
  partners <- readable_partners(object, nodes, if (is.null(steps)) told_columns(given$newdata))
  edges <- object$edges[object$edges$to %in% object$nodes$node[c(nodes, partners)], ]
  needed <- if (is.null(steps)) union(edges$from, object$nodes$node[partners]) else object$nodes$node
  list2env(open_new_table(object, given, needed), environment())
  labels <- new_labels(object, newdata, time = time, series = series, groups = groups)
  if (!is.null(steps)) {
    given <- list(offset = offset, covariates = covariates, trials = trials)
    return(forecast_nodes(object, newdata, labels, given, nodes, steps, quantile, nsim, type))
  }
  if (is.null(newdata)) {
    data <- with_partner_shifts(object, own_data(object, offset, covariates, trials), nodes)
    return(as_predictions(object, node_predictions(object, data, nodes, type), nodes, type))
  }
  needed <- union(present_edges(edges)$from, object$nodes$node[partners])
  # A partner only helps, so a gap in it is no fault.
  parents <- which(colnames(newdata) %in% edges$from[edges$to %in% object$nodes$node[nodes]])
  if (length(partners) > 0L && !anyNA(take_columns(newdata, parents))) {
    object$na_action <- "model"
  }
  data <- read_parents(object, newdata, offset, covariates, needed)
  data <- add_new_history(data, object, newdata, labels$time, labels$series, offset, edges)
  data <- add_new_groups(data, object, newdata, labels$groups)
  if (type != "link") {
    data$trials <- index_rows(read_new_trials(object, trials, newdata, object$nodes$node[nodes]), data$rows)
  }
  predictions <- averaged_predictions(object, with_partner_shifts(object, data, nodes, partners), nodes, type)
  predictions <- predictions[match(seq_len(nrow(newdata)), data$rows), , drop = FALSE]
  rownames(predictions) <- rownames(newdata)
  as_predictions(object, predictions, nodes, type)
}

# The columns of new rows that could be read, whether or not they are needed.
told_columns <- function(newdata) {
  if (is_container(newdata)) {
    rownames(newdata)
  } else if (is.data.frame(newdata) || is.matrix(newdata)) {
    names(which(colSums(!is.na(newdata)) > 0L))
  } else {
    colnames(newdata)
  }
}

own_data <- function(fit, ...) {
  if (!all(vapply(list(...), is.null, NA))) {
    stop_tldag(
      "An offset, covariates, trials, weights, groups and times are for new rows, and need {.arg newdata}.",
      "argument"
    )
  }
  fit$data
}

# Only `parents` are read, so the nodes to be predicted may be missing. But a parent that is missing itself is
# inferred from the other columns.
read_parents <- function(fit, newdata, offset, covariates, parents) {
  check_table_shape(newdata, "newdata")
  if (length(parents) == 0L) {
    offset <- match_rows(offset, newdata, "offset")
    covariates <- match_rows(covariates, newdata, "covariates")
    covariates <- covariates %||% if (needs_covariates(fit)) newdata
    data <- list(x = matrix(0, nrow(newdata), 0L), rows = seq_len(nrow(newdata)))
    return(c(data, read_new_adjustments(fit, nrow(newdata), offset, covariates)))
  }
  unread <- colnames(newdata) %in% setdiff(fit$nodes$node, parents)
  is_cut <- any(unread) && any(colnames(newdata) %in% parents)
  own <- if (is_cut) take_columns(newdata, which(!unread)) else newdata
  if (fit$na_action != "model" || !anyNA(align_columns(own, fit$nodes$node, NULL, 0, fit$data))) {
    fit$na_action <- "fail"
    newdata <- own
  }
  read_new_data(fit, newdata, offset, covariates, parents, as_parents = TRUE)
}

select_nodes <- function(fit, nodes) {
  if (is.null(nodes)) seq_len(nrow(fit$nodes)) else match_nodes(nodes, fit$nodes$node)
}

# Dunn and Smyth's residuals. Each is computed in its nearer tail and on the log scale, so that an outlier
# gets a large value and not an infinite one.
quantile_residuals <- function(distribution, x) {
  cell <- distribution$cell(x)
  has_steps <- any(cell[, 1L] < cell[, 2L], na.rm = TRUE) || distribution$discrete
  share <- if (has_steps) stats::runif(length(x)) else 1
  top <- distribution$tails(cell[, 2L])
  bottom <- if (has_steps) distribution$tails(cell[, 1L]) else top
  lower <- log_mixture(top[, 1L], bottom[, 1L], share)
  upper <- log_mixture(bottom[, 2L], top[, 2L], 1 - share)
  ifelse(lower < upper, 1, -1) * stats::qnorm(pmin(lower, upper), log.p = TRUE)
}

# The logarithm of a weighted mean of two numbers, from their logarithms. The larger has the weight `share`.
log_mixture <- function(larger, smaller, share) {
  ifelse(larger == -Inf, -Inf, larger + log(share + (1 - share) * exp(smaller - larger)))
}
