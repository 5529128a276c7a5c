# What must hold of a random call's fit, and of every method on it. `make fuzz` runs many such calls.

broken_knowledge <- function(fit, knowledge) {
  tiers <- knowledge$tiers
  tier <- rep(seq_along(tiers), lengths(tiers))
  layer <- fit$nodes$layer[match(unlist(tiers), fit$nodes$node)]
  present <- paste(fit$edges$from, fit$edges$to)[fit$edges$lag == 0L]
  others <- fit$edges$from[fit$edges$from != fit$edges$to]
  constant <- fit$nodes$node[fit$nodes$flag == "constant"]
  required <- knowledge$required
  is_excused <- required$from %in% constant | required$to %in% constant
  holds <- c(
    required = all(paste(required$from, required$to) %in% present | is_excused),
    forbidden = !any(paste(knowledge$forbidden$from, knowledge$forbidden$to) %in% present),
    tiers = all(outer(layer, layer, `<`)[outer(tier, tier, `<`)]),
    regulators = all(others %in% c(knowledge$regulators %||% fit$nodes$node, fit$data$labels)),
    labels_are_roots = !any(fit$edges$to %in% fit$data$labels)
  )
  names(holds)[!holds]
}

# A table with any factors as their numbers.
as_amounts <- function(table) {
  if (is.data.frame(table)) data.matrix(table) else table
}

# The nodes whose values and estimates leave enough digits to compute with.
tame_nodes <- function(fit) {
  largest <- apply(abs(as.matrix(as_amounts(tldag_complete(fit)))), 2L, max)
  max(largest) < 1e4 & fit$nodes$flag == "" & abs(fit$nodes$link_intercept) < 50 &
    !(fit$nodes$sd < 1e-4 * largest) %in% TRUE
}

# NULL where a draw from so wild a fit overflows, which is a fair refusal.
unless_overflow <- function(code) {
  tryCatch(quietly(code), tldag_error_overflow = function(condition) NULL)
}

# The methods must give numbers. Their likelihood is computed apart from the core's, and must agree with it.
broken_methods <- function(fit) {
  core <- fit$nodes$log_likelihood
  # Where values were unseen or counts were sampled, the core holds a rougher figure, or that of the levels.
  shares <- quietly(stats::logLik(fit, by_node = TRUE))
  core <- if (fit$integrated || !is.null(fit$levels)) replace(shares, is.na(shares), 0) else core
  # The share of the later node of a confounded pair also holds their dependence.
  core <- ifelse(fit$nodes$node %in% fit$confounded$to, shares, core)
  is_tame <- tame_nodes(fit)
  tame <- fit$nodes$node[is_tame]
  types <- c("pearson", "deviance", "quantile")
  bounds <- stats::confint(fit)
  estimates <- unlist(lapply(stats::coef(fit), t))
  doubt <- unlist(fit$edges[c("probability", "direction_probability")])
  holds <- c(
    likelihood = all(abs(shares - core)[is_tame] < 1e-3 * (stats::nobs(fit) + abs(core[is_tame]))),
    fitted = !anyNA(stats::fitted(fit)),
    residuals = !any(is.nan(unlist(lapply(types, stats::residuals, object = fit, nodes = tame)))),
    simulated = !anyNA(unless_overflow(stats::simulate(fit, 5L, extrapolate = chance(0.5)))),
    doubt = all(doubt >= 0 & doubt <= 1) && !anyNA(fit$edges[doubt_columns]),
    confint = all(bounds[, 1L] <= estimates & estimates <= bounds[, 2L]),
    vcov = all(diag(stats::vcov(fit)) >= 0)
  )
  names(holds)[!holds %in% TRUE]
}

# `result` is a fit, or a bootstrap with this `fit`.
broken_effects <- function(result, fit) {
  covariate <- intersect("dose", rownames(fit$covariate_effects))
  from <- sample(c(fit$edges$from, sample(fit$nodes$node, 1L), covariate), 1L)
  effect <- if (nrow(fit$nodes) > 1L) unless_overflow(tldag_effect(result, from, nsim = 50L))
  utils::capture.output(print(effect))
  node <- sample(fit$nodes$node, 1L)
  holds <- c(
    effect = all(effect$lower <= effect$mean & effect$mean <= effect$upper),
    contrast = !any(is.nan(c(effect$difference_lower, effect$difference_upper))),
    knockout = !is.na(column_kinds(fit$data, node)) ||
      !anyNA(unless_overflow(tldag_knockout(fit, node, nsim = 20L))$mean_after),
    regulators = !anyNA(unless_overflow(tldag_regulators(fit, node, nsim = 20L))$difference)
  )
  names(holds)[!holds %in% TRUE]
}

broken_exports <- function(result) {
  undirected <- chance(0.5)
  formats <- c("pcalg", "dot", "graphml", "dagitty")
  written <- lapply(formats, tldag_export, x = result, undirected = undirected)
  present <- as.matrix(result, undirected = undirected)
  holds <- c(
    pcalg = all(t(unclass(written[[1L]]))[rownames(present), colnames(present)] == present),
    text = !any(grepl("\\bNA\\b", unlist(written[-1L])))
  )
  names(holds)[!holds %in% TRUE]
}

# Mostly a fit. Otherwise a bootstrap, or the learned graph estimated again as a given one.
fuzz_result <- function(arguments) {
  if (chance(0.1)) {
    return(do.call(tldag_boot, c(utils::modifyList(arguments, list(threads = 1L)), replicates = 2L)))
  }
  fit <- do.call(tldag, arguments)
  if (!chance(0.15)) {
    return(fit)
  }
  do.call(tldag_fit, c(arguments[names(arguments) %in% names(formals(tldag_fit))], list(dag = fit)))
}

# "fit", "refused" (for a reason that the generator can give rise to), or what went wrong.
fuzz_outcome <- function(seed, quick = FALSE) {
  withr::local_seed(seed)
  arguments <- c(fuzz_arguments(quick), verbose = FALSE)
  tryCatch(
    {
      result <- quietly(fuzz_result(arguments))
      fit <- if (inherits(result, "tldag_boot")) result$fit else result
      utils::capture.output(print(result), print(summary(result)))
      broken <- c(
        broken_rules(fit), if (fit$method != "given") broken_knowledge(fit, arguments), broken_methods(fit),
        broken_effects(result, fit), broken_exports(result)
      )
      if (length(broken) == 0L) "fit" else paste("broke", toString(broken))
    },
    tldag_error_too_few_rows = function(condition) "refused",
    tldag_error_zero_rows = function(condition) "refused",
    tldag_error_too_many_levels = function(condition) "refused",
    condition = function(condition) {
      text <- paste(class(condition)[1L], conditionMessage(condition))
      if (grepl("^tldag_error_(replicates.*usable row|weights.*isolated rows)", text)) "refused" else text
    }
  )
}
