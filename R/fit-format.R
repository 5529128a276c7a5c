# Saved fits must open for ever. To change what a fit holds, raise `fit_format` and add a step to
# upgrade_fit().

fit_format <- 3L

# The fit in the present format, with its data completed. Every function that reads a fit starts here.
check_fit <- function(fit, arg = deparse1(substitute(fit))) {
  if (!inherits(fit, "tldag")) {
    stop_argument(arg, "a fit from `tldag()`", fit)
  }
  if (!isTRUE(fit$format <= fit_format)) {
    stop_tldag(
      c("This fit was saved by a later version of tldag, in format {fit$format}.", i = "Update the package."),
      "format"
    )
  }
  if (any(vapply(fit$data, isS4, NA))) {
    loadNamespace("Matrix")
  }
  fit <- upgrade_fit(fit)
  fit$data <- completed_data(fit)
  invisible(fit)
}

upgrade_fit <- function(fit) {
  is_first <- fit$format < 2L
  if (is_first) {
    # Format 1 has one transform and one kind of effect for all nodes, and a 0/1 parent is transformed too.
    additive <- fit$effects == "additive"
    link <- if (additive) "additive" else ifelse(fit$nodes$family == "binomial", "logit", "log")
    fit$nodes$link_intercept <- fit$nodes$link_intercept %||% if (additive) log(fit$nodes$intercept) else
      fit$nodes$intercept
    fit$nodes[c("sd", "cv", "zero_intercept", "link", "predictors", "effects")] <-
      list(NA_real_, NA_real_, NA_real_, link, fit$predictors, fit$effects)
    added <- list(
      transform = if (additive) "identity" else fit$predictors, scale = NA_real_, zero_estimate = NA_real_,
      lag = 0L
    )
    fit$edges[names(added)] <- lapply(added, rep, nrow(fit$edges))
    fit$automatic[c("hidden", "measurement")] <- list(FALSE, FALSE)
    fit[c("measurement", "na_action", "integrated", "finished")] <- list("exact", "fail", FALSE, TRUE)
  }
  if (fit$format < 3L) {
    # A histogram of format 2 is one category, which nothing moves, and its draws spread over each bin.
    fit[c("normal_scores", "curves", "logits")] <- list(list())
    fit$groups$node <- colnames(fit$groups$effects)
    fit$edges$feedback <- logical(nrow(fit$edges))
    fit$experiments$dose <- fit$experiments$shift
    fit$histograms <- lapply(fit$histograms, function(bins) {
      count <- length(bins$masses)
      c(bins, list(points = rep(NA_real_, count), categories = rep(1L, count), thresholds = numeric()))
    })
    fit$confounded <- data.frame(from = character(), to = character())
    fit$confounded[c("probability", "edge_margin", "cause_margin")] <- list(numeric())
    # Those formats kept no tiers, and only the transforms and effects that came of the settings.
    is_open <- any(fit$automatic$family)
    fit$plan <- list(
      predictors = if (is_open) "auto" else fit$predictors, effects = if (is_open) "auto" else fit$effects,
      tier = integer(nrow(fit$nodes))
    )
    fit <- if (is_first) with_doubt(fit) else with_upgraded_doubt(fit)
  }
  fit$format <- fit_format
  fit
}

# Edges of format 2 were settled without asking whether a hidden cause joins their ends.
with_unknown_confounding <- function(edges) {
  edges$confounding_probability <- edges[["confounding_probability"]] %||% rep(NA_real_, nrow(edges))
  edges
}

# No node of that format had tests of its own. A trust below a half was the verdict that no model holds.
with_upgraded_doubt <- function(fit) {
  fit$edges <- with_unknown_confounding(fit$edges)
  trust <- fit$doubt$trust
  fit$doubt$nodes <- data.frame(
    node = fit$nodes$node, statistic = 0, freedom = 0, rows = 0, trust = trust * (trust >= 0.5), slack = 0,
    unexplained = 0
  )
  fit
}
