# Intervals of an effect over the graphs of a bootstrap.

# What is kept of a replicate's fit: enough to simulate from it in place of the fit to all rows.
replicate_model <- function(fit) {
  model <- fit[c(
    "covariate_effects", "zero_covariate_effects", "offset_effects", "zero_offset_effects",
    model_parts, "hidden"
  )]
  parts <- c("feedback", "loops", "loop_root", "loop_pushes")
  model[parts] <- lapply(parts, function(part) fit[[part]])
  if (!is.null(model$hidden)) {
    model$hidden$scores <- model$hidden$scores[0L, , drop = FALSE]
  }
  if (!is.null(fit$groups)) {
    coded <- colnames(fit$data$covariates)
    model["covariate_effects"] <- list(if (length(coded) > 0L) fit$covariate_effects[coded, , drop = FALSE])
    model$mean_levels <- list(groups = unique(fit$data$groups), values = colMeans(fit$groups$effects))
  }
  unused <- c("layer", "ratio", "dispersion", "log_likelihood", "converged", "widened", "flag")
  c(model, list(
    nodes = fit$nodes[setdiff(names(fit$nodes), unused)],
    edges = fit$edges[setdiff(names(fit$edges), c(doubt_columns, "std_error", "direction_margin"))]
  ))
}

# A covariate that a replicate had to leave out has no effect in it.
replicate_fit <- function(fit, model) {
  for (part in c("covariate_effects", "zero_covariate_effects")) {
    if (!is.null(model[[part]])) {
      model[[part]] <- with_all_covariates(model[[part]], fit)
    }
  }
  model$logits <- lapply(model$logits, function(logits) {
    replace(logits, "covariate_effects", list(with_all_covariates(logits$covariate_effects, fit)))
  })
  fit[names(model)] <- model
  if (!is.null(model$mean_levels)) {
    # It takes the levels of the fit to all rows, moved to the mean that its own had.
    moved <- model$mean_levels$values - colMeans(group_shifts(fit, model$mean_levels$groups))
    fit$nodes$link_intercept <- fit$nodes$link_intercept + unname(moved[seq_len(nrow(fit$nodes))])
    for (name in names(fit$logits)) {
      own <- unname(moved[effect_columns(fit, match(name, fit$nodes$node))])
      fit$logits[[name]]$intercept <- fit$logits[[name]]$intercept + own - own[1L]
    }
    fit$nodes$intercept <- reported_intercepts(fit$nodes$link_intercept, fit$nodes$link)
  }
  fit
}

with_all_covariates <- function(effects, fit) {
  if (!is.null(effects)) {
    names <- list(rownames(fit$covariate_effects), colnames(effects))
    whole <- matrix(0, length(names[[1L]]), ncol(effects), dimnames = names)
    whole[rownames(effects), ] <- effects
    whole
  }
}

# Whether a replicate's rows had the covariate, or all the labels, to which the `cause` is set.
knows_cause <- function(model, fit, cause) {
  if (is.na(cause$node) || is.na(node_kinds(fit, cause$node))) {
    return(all(colnames(cause$codes) %in% rownames(model$covariate_effects)))
  }
  all(cause$values %in% c(model$logits[[cause$name]]$code, model$histograms[[cause$name]]$points))
}

# `estimates` from the fit to all rows, with their bounds widened to hold the central `level` of the
# replicates' effects.
with_graph_bounds <- function(estimates, boot, fit, cause, outcomes, setting, seed, level) {
  found <- lapply(Filter(function(model) knows_cause(model, fit, cause), boot$models), function(model) {
    replicate <- replicate_fit(fit, model)
    setting$factors <- draw_factors(replicate, nrow(setting$x))
    world <- intervention(replicate, cause, outcomes, setting, seed)
    means <- lapply(seq_along(cause$values), function(at) colMeans(world$at(at)$means))
    effect_contrasts(fit, world$responses$node, do.call(rbind, means))
  })
  for (part in names(estimates$bounds)) {
    for (cell in seq_along(estimates$mean)) {
      values <- vapply(found, function(one) one[[part]][cell], 0)
      is_flat <- part != "mean" & vapply(found, function(one) one$difference[cell] == 0, NA)
      ends <- replicate_range(values, is_flat, part != "difference", boot, level)
      bounds <- estimates$bounds[[part]]
      estimates$bounds[[part]]$lower[cell] <- min(bounds$lower[cell], ends)
      estimates$bounds[[part]]$upper[cell] <- max(bounds$upper[cell], ends)
    }
  }
  responses <- outcome_responses(fit, outcomes, max(setting$step))
  estimates$bounds <- possible_bounds(fit, responses$node, estimates$bounds)
  estimates
}

# The ends of the central `level` of the replicates' `values`, if there are any. Subsets share most of their
# rows, so those that are not flat are stretched to differ as new tables would.
replicate_range <- function(values, is_flat, relative, boot, level) {
  values[!is_flat] <- stretched(values[!is_flat], sqrt(boot$fraction / (1 - boot$fraction)), relative)
  ends <- stats::quantile(values, (1 + c(-1, 1) * level) / 2, na.rm = TRUE, names = FALSE, type = 6L)
  ends[!is.na(ends)]
}

# `values` spread about their median; on the log scale if they are `relative` and all positive.
stretched <- function(values, by, relative) {
  centre <- stats::median(values)
  if (relative && isTRUE(all(values > 0))) centre * (values / centre)^by else centre + by * (values - centre)
}

check_replicate_models <- function(boot) {
  if (is.null(boot[["models"]])) {
    stop_tldag(
      c(
        "This bootstrap was saved without its replicates' coefficients, which an effect needs.",
        i = "Run {.fn tldag_boot} again, or pass its {.code $fit} to take the graph as given."
      ),
      "format"
    )
  }
}
