# What a fit's own experiments say of a knock-out: how far it goes, and what it was measured to do.

# With no experiment to go by, a level is turned down to this many standard deviations below its mean.
lowest_level <- 2

# What is done to each of the `targets`: its values are multiplied by a `share`, and then `added` to.
knockout_doses <- function(fit, targets, remaining) {
  if (!is.null(remaining)) {
    return(list(share = rep_len(remaining, length(targets)), added = numeric(length(targets))))
  }
  names <- fit$nodes$node
  experiments <- fit$experiments[fit$experiments$effective & !is.na(fit$experiments$shift), ]
  tried <- match(experiments$target, names)
  is_signed <- node_supports(fit) == "real"
  spread <- function(node) stats::sd(node_values(fit$data, node))
  # In standard deviations for a node of either sign, and as a log share for any other.
  size <- function(row) {
    node <- tried[row]
    if (is_signed[node]) {
      experiments$dose[row] / spread(node)
    } else if (names[node] %in% fit$levels$nodes) {
      experiments$dose[row]
    } else {
      seen <- measured_means(fit, node, node)
      log(max(seen$after, 0) / seen$before) + experiments$dose[row] - experiments$shift[row]
    }
  }
  sizes <- vapply(seq_along(tried), size, 0)
  doses <- vapply(targets, FUN.VALUE = numeric(2L), function(node) {
    alike <- if (node %in% tried) tried == node else is_signed[tried] == is_signed[node]
    # The label of an experiment is simply switched off.
    size <- if (!names[node] %in% fit$data$labels) stats::median(sizes[alike], na.rm = TRUE) else NA
    if (is.na(size)) {
      c(if (names[node] %in% fit$levels$nodes) exp(-lowest_level * sqrt(fit$levels$variance[node])) else 0, 0)
    } else if (is_signed[node]) {
      c(1, size * spread(node))
    } else {
      c(exp(size), 0)
    }
  })
  list(share = doses[1L, ], added = doses[2L, ])
}

# The means of the responses of some `nodes` `before` and `after` the experiment on all of the `targets`, with
# the standard errors of each; or NULL if there was none. They are adjusted for all that the fit is.
measured_means <- function(fit, targets, nodes) {
  data <- fit$data
  names <- fit$nodes$node
  if (is.null(data$targets) || !all(names[targets] %in% fit$experiments$target)) {
    return(NULL)
  }
  data$reading <- NULL
  set <- Matrix::rowSums(experiment_design(data))
  is_set <- Matrix::rowSums(data$targets[, targets, drop = FALSE]) == length(targets)
  is_alone <- is_set & set == length(targets)
  is_set <- if (any(is_alone)) is_alone else is_set
  is_untried <- Matrix::rowSums(data$targets[, targets, drop = FALSE]) == 0
  is_control <- if (sum(set == 0) >= least_controls) set == 0 else is_untried
  if (!any(is_set) || sum(is_control) < 2L) {
    return(NULL)
  }
  data <- take_rows(data, which(is_set | is_control), summarise = FALSE)
  is_set <- is_set[is_set | is_control]
  weights <- data$weights %||% rep(1, length(is_set))
  design <- less_group_means(cbind(1, data$covariates, is_set), data)
  left <- stats::lm.wfit(design[, -ncol(design), drop = FALSE], design[, ncol(design)], weights)$residuals
  contrast <- if (sum(weights * left^2) > 1e-8) weights * left / sum(weights * left^2) else NA * left
  is_exposed <- !is.null(data$offset) & (takes_offset(fit$nodes) | names %in% fit$levels$nodes)
  found <- lapply(nodes, function(node) {
    values <- observed_responses(fit, node, node_values(data, node))
    if (is_exposed[node]) {
      exposure <- exp(node_offset(data, node) - max(node_offset(data, node)))
      values <- values * mean(exposure) / exposure
    }
    side <- function(rows) {
      moments <- stats::cov.wt(values[rows, , drop = FALSE], weights[rows], method = "ML")
      list(mean = moments$center, variance = diag(moments$cov), rows = sum(weights[rows]))
    }
    before <- side(!is_set)
    after <- side(is_set)
    # A few rows borrow the controls' scatter.
    scatter <- (after$rows * after$variance + 2 * before$variance) / (after$rows + 1)
    reach <- function(rows) sum(contrast[rows]^2 / weights[rows])
    cbind(
      before = before$mean, after = before$mean + colSums(contrast * values),
      before_error = sqrt(before$variance * reach(!is_set)), after_error = sqrt(scatter * reach(is_set))
    )
  })
  as.data.frame(`rownames<-`(do.call(rbind, found), NULL))
}

# The measured `difference` and `ratio` of `responses`, each with its `lower` and `upper` bound.
measured_effects <- function(seen, level) {
  z <- stats::qnorm((1 + level) / 2)
  bounded <- function(centre, reach) list(estimate = centre, lower = centre - reach, upper = centre + reach)
  difference <- bounded(seen$after - seen$before, z * sqrt(seen$before_error^2 + seen$after_error^2))
  ratio <- pmax(seen$after, 0) / seen$before
  reach <- z * sqrt(seen$after_error^2 + (ratio * seen$before_error)^2) / seen$before
  list(difference = difference, ratio = lapply(bounded(ratio, reach), pmax, 0))
}

# Names the `targets` whose means `after` the knock-out lie beyond all that the data show of them.
warn_if_extrapolated <- function(fit, targets, before, after) {
  names <- fit$nodes$node[targets]
  ranges <- vapply(seq_along(targets), FUN.VALUE = numeric(2L), function(at) {
    if (!names[at] %in% fit$levels$nodes) {
      return(range(node_values(fit$data, targets[at])))
    }
    dose <- finite_or_zero(fit$experiments$dose[fit$experiments$target == names[at]])
    before[at] * exp(range(c(-1, 1) * clear_shift * sqrt(fit$levels$variance[targets[at]]), dose))
  })
  slack <- 1e-8 * (ranges[2L, ] - ranges[1L, ]) * (ranges[1L, ] == 0) + 1e-8 * abs(ranges[1L, ])
  beyond <- names[after < ranges[1L, ] - slack | after > ranges[2L, ] * (1 + 1e-8 * sign(ranges[2L, ]))]
  if (length(beyond) > 0L) {
    warn_tldag(
      c(
        "This takes {.val {some(beyond)}} beyond anything in the data, so the effects are an extrapolation.",
        i = "Trust their signs more than their sizes, or give a larger {.arg remaining}."
      ),
      "extrapolation",
      nodes = beyond
    )
  }
}
