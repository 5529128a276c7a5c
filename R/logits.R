# What a fit holds of edges that have several coefficients: the `curves` of parents that are categories or
# act smoothly, and the `logits` of children that are categories.

# For each node that has any, the curve of each such parent by its name.
curve_parts <- function(result, names) {
  parents <- split(names[result$edges$from], factor(result$edges$to, seq_along(names)))
  own <- function(curves, parents) Filter(Negate(is.null), stats::setNames(curves, parents))
  has_any <- seq_along(names) %in% result$edges$to[result$edges$transform %in% fitted_transforms]
  Filter(length, stats::setNames(Map(own, result$curves[has_any], parents[has_any]), names[has_any]))
}

fitted_transforms <- c("category", "smooth")

# For each categorical node, the logit of each category against the first. Matrices have a column for each
# category, but the `loadings` a row. The hidden causes are turned by `rotation`.
logit_parts <- function(result, data, rotation) {
  names <- colnames(data$x)
  own <- function(logits, node) {
    codes <- as.character(logits$code)
    by_category <- function(values, rows = NULL) {
      matrix(values, ncol = length(codes), dimnames = list(rows, codes))
    }
    by_covariate <- function(values) {
      given <- colnames(data$covariates)
      if (length(given) > 0L) by_category(by_category(values)[seq_along(given), ], given)
    }
    parents <- names[result$edges$from[result$edges$to == node]]
    c(
      logits[c("code", "intercept")],
      lapply(logits[c("estimate", "std_error", "curves")], by_category, parents),
      lapply(logits[c("covariate_effects", "covariate_errors")], by_covariate),
      list(
        offset_effects = if (any(logits$offset_effects != 0)) {
          by_category(logits$offset_effects, c("offset", "exposure"))
        },
        loadings = if (!is.null(rotation)) {
          last <- utils::tail(by_category(logits$covariate_effects), nrow(rotation), keepnums = FALSE)
          crossprod(last, rotation)
        }
      )
    )
  }
  nodes <- which(lengths(result$logits) > 0L)
  stats::setNames(Map(own, result$logits[nodes], nodes), names[nodes])
}

# The logits of a node as the core reads them, for the model's `edges` into it; or NULL. `by_row` is what
# logit_rows() gives.
logit_spec <- function(model, node, edges, by_row) {
  logits <- model$logits[[node]]
  if (!is.null(logits)) {
    parents <- match(lagged_names(model$edges$from[edges], model$edges$lag[edges]), rownames(logits$estimate))
    c(logits[c("code", "intercept")], list(
      estimate = c(logits$estimate[parents, ]), curves = c(list(), logits$curves[parents, ]),
      shift = c(list(), by_row$shift), loadings = c(list(), by_row$loadings)
    ))
  }
}

# For each logit of a node, what the offset, the covariates, the hidden causes and the groups add in each row
# of `setting`, and the loadings of any causes that it lacks.
logit_rows <- function(fit, node, setting) {
  logits <- fit$logits[[fit$nodes$node[node]]]
  if (!is.null(logits)) {
    setting$offset <- if (!is.null(setting$offset)) node_offset(setting, node)
    has_effects <- !is.null(fit$groups) && !is.null(setting$shifts)
    shift <- function(at) {
      covariate_terms(setting, logits$covariate_effects, logits$loadings, at) +
        offset_shift(setting, logits$offset_effects, at) +
        if (has_effects) setting$shifts[, effect_columns(fit, node)[at]] else 0
    }
    list(
      shift = lapply(seq_along(logits$code), shift),
      loadings = if (!is.null(logits$loadings) && is.null(setting$factors)) {
        lapply(asplit(logits$loadings, 1L), c)
      }
    )
  }
}

# A categorical node's chance of each of its codes, in each row of `setting`. `parents` has a column for
# each of `edges`. Hidden causes that `setting` lacks are averaged over, and so are a group's effects in the
# rows where their `sd` is not 0.
category_chances <- function(fit, node, parents, edges, setting, sd = 0) {
  codes <- fit$logits[[fit$nodes$node[node]]]$code
  spec <- node_spec(fit, node, edges, setting)
  chances <- unwrap(rust_chances(spec, as.double(parents)))
  if (any(sd > 0)) {
    # Each effect acts as a hidden cause of one logit.
    causes <- do.call(rbind, spec$logits[[1L]]$loadings)
    spec$logits[[1L]]$loadings <- lapply(asplit(cbind(causes, diag(max(sd), length(codes))), 1L), c)
    is_new <- rep(sd > 0, each = length(codes))
    chances[is_new] <- unwrap(rust_chances(spec, as.double(parents)))[is_new]
  }
  matrix(chances, ncol = length(codes), byrow = TRUE, dimnames = list(NULL, codes))
}
