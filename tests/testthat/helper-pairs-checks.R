# What must hold of the fit of a call from helper-pairs.R, and of every method on it.

# The arguments of predict() and logLik() for the last rows of a call, as if they were new.
new_rows <- function(call, fit) {
  rows <- (pair_rows - 11L):pair_rows
  x <- if (is.list(call$x)) do.call(rbind, call$x) else call$x
  given <- lapply(call[names(call) %in% c("offset", "covariates", "groups", "series")], index_rows, rows)
  given$trials <- if (is.list(call$trials)) lapply(call$trials, `[`, rows)
  given$time <- if (!is.null(call$time)) call$time[rows] + 500L
  c(list(fit, newdata = x[rows, ]), given)
}

last_row <- function(values) {
  if (is.vector(values, "list")) lapply(values, last_row) else index_rows(values, NROW(values))
}

are_finite <- function(values) {
  length(values) > 0L && all(is.finite(as.matrix(as_amounts(values))))
}

# Each check is a function of the fit and its call, and gives TRUE or the names of what it found broken.
pair_checks <- list(
  rules = function(fit, call) c(broken_rules(fit), broken_knowledge(fit, call)),
  printed = function(fit, call) !any(grepl("NaN", utils::capture.output(print(fit), print(summary(fit))))),
  plot = function(fit, call) {
    types <- c(
      "graph", "matrix", "variance", "rootogram", if (nrow(fit$edges) > 0L) "curve",
      if (!is.null(fit$hidden)) c("hidden", "scores")
    )
    inherits(ggplot2::ggplot_build(plot(fit, sample(types, 1L)))$plot, "ggplot")
  },
  methods = function(fit, call) broken_methods(fit),
  effects = function(fit, call) broken_effects(fit, fit),
  exports = function(fit, call) broken_exports(fit),
  predict = function(fit, call) {
    # The first rows may lack their past.
    are_finite(do.call(stats::predict, new_rows(call, fit))[-(1:2), ])
  },
  forecast = function(fit, call) {
    given <- new_rows(call, fit)
    given <- lapply(given[intersect(c("offset", "covariates", "trials"), names(given))], last_row)
    given <- c(list(fit, steps = 2L, nsim = 20L), given)
    is.null(call$time) || are_finite(unless_overflow(do.call(stats::predict, given)) %||% 0)
  },
  new_likelihood = function(fit, call) are_finite(c(do.call(stats::logLik, new_rows(call, fit)))),
  claims = function(fit, call) are_finite(c(0, tldag_test(fit)$p_value)),
  named_effect = function(fit, call) {
    named <- sample(letters[1:6], 3L)
    effect <- unless_overflow(
      tldag_effect(fit, named[1L], named[-1L], nsim = 50L, steps = if (!is.null(call$time)) 1L)
    )
    utils::capture.output(print(effect), print(tidy(fit)))
    is_open <- fit$measurement == "sampled" && !is.null(call$time)
    is_open || !anyNA(effect$difference_lower[!effect$to %in% effect$to[effect$path != "not selected"]])
  },
  compare = function(fit, call) {
    given <- c(
      call,
      list(by = rep(1:2, each = 2L, length.out = pair_rows), control = list(restarts = 0, max_parents = 1))
    )
    are_finite(c(0, do.call(tldag_compare, given)$p_value))
  },
  pairs = function(fit, call) !anyNA(tldag_pairs(fit)[c("from", "to")]),
  complete = function(fit, call) are_finite(tldag_complete(fit, "mean")),
  saved = function(fit, call) {
    file <- withr::local_tempfile()
    saveRDS(fit, file, compress = FALSE)
    identical(readRDS(file), fit)
  },
  update = function(fit, call) {
    plain <- quote(stats::update(fit, hidden = 0, outliers = "keep", control = list(max_parents = 0)))
    nrow(eval(plain, call)$edges) == NROW(call$required)
  },
  refit = function(fit, call) {
    given <- do.call(tldag_fit, c(call[names(call) %in% names(formals(tldag_fit))], list(dag = fit)))
    c(broken_rules(given), if (!setequal(edge_names(given), edge_names(fit))) "edges")
  },
  boot = function(fit, call) {
    boot <- do.call(tldag_boot, c(call, list(replicates = 1L, control = list(max_parents = 1, restarts = 0))))
    c(broken_rules(boot$fit), if (boot$replicates != 1L) "replicates")
  }
)

# What went wrong with the call that has these `chosen` settings.
pair_failures <- function(chosen, settings) {
  call <- pair_call(chosen, settings)
  attempt <- function(code) {
    withr::local_seed(1L)
    tryCatch(quietly(code), condition = function(condition) conditionMessage(condition))
  }
  # The call names its arguments, as a user's would, so that update() can find them.
  fit <- attempt(eval(as.call(c(quote(tldag), sapply(names(call), as.name))), call))
  failures <- if (is.character(fit)) {
    list(fit = fit)
  } else {
    is_used <- vapply(Map(`[[`, settings, chosen), function(setting) isTRUE(setting$holds(fit)), NA)
    found <- lapply(pair_checks, function(check) attempt(check(fit, call)))
    c(list(ignored = names(which(!is_used))), Filter(Negate(isTRUE), found))
  }
  failures <- unlist(failures)
  sprintf("%s: %s, with %s", names(failures), failures, describe_settings(chosen, settings))
}
