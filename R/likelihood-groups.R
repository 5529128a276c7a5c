# The likelihood of new rows in groups, with the groups' levels integrated out.
#
# Here `data$groups` numbers the groups of the new rows from 1. Their `prior` has the `mean` and `sd` of each
# level before those rows are seen, with a row per group and a column per node.

# Each node's share of the log-likelihood.
grouped_likelihood <- function(fit, data) {
  rows <- group_rows(fit, unique(data$groups))
  rows <- if (repeats_own_groups(fit, data)) NA * rows else rows
  data$groups <- match(data$groups, unique(data$groups))
  prior <- level_priors(fit, data, rows)
  if (has_unseen(fit, data)) joint_likelihood(fit, data, prior) else separate_likelihoods(fit, data, prior)
}

# Rows are no evidence for themselves. So the fit's own groups, passed again whole, start afresh as new ones.
repeats_own_groups <- function(fit, data) {
  known <- intersect(data$groups, fit$data$groups)
  sums <- function(data) {
    rows <- data$groups %in% known
    x <- as.matrix(data$x[rows, , drop = FALSE])
    unname(rowsum(cbind(1, x, x^2), data$groups[rows], na.rm = TRUE))
  }
  length(known) > 0L && isTRUE(all.equal(sums(recorded_data(fit)), sums(data), tolerance = 1e-12))
}

# A known group, with its place among the fit's `rows`, has what the fit learned of it. A new one is drawn
# from all groups. Where the levels go with the parents' group means, it is drawn from those with its own
# means, if it has as many rows to take them from as some fitted group.
level_priors <- function(fit, data, rows) {
  is_new <- is.na(rows)
  prior <- lapply(fit$groups[c("effects", "errors")], function(values) unname(values[rows, , drop = FALSE]))
  prior <- stats::setNames(prior, c("mean", "sd"))
  prior$mean[is_new, ] <- 0
  prior$sd[is_new, ] <- rep(fit$groups$sd, each = sum(is_new))
  sizes <- function(data) rowsum(data$weights %||% rep(1, nrow(data$x)), data$groups)[, 1L]
  has_means <- is_new & sizes(data) >= max(min(sizes(fit$data)), 2)
  data$x <- guess_unseen(fit, data)$x
  incoming <- incoming_edges(fit)
  for (node in which(fit$groups$within & any(has_means))) {
    edges <- incoming[[node]]
    group_means <- function(data) {
      entered <- entered_values(fit, edges, parent_values(fit, data, edges))
      rowsum(cbind(1, entered) * data$weights %||% 1, data$groups) / pmax(sizes(data), 1e-300)
    }
    # At the fit's optimum, what the means leave of the levels is orthogonal to them.
    between <- stats::lm.fit(group_means(fit$data), fit$groups$effects[, node])
    prior$mean[has_means, node] <- (group_means(data) %*% finite_or_zero(between$coefficients))[has_means]
    prior$sd[has_means, node] <- sqrt(mean(between$residuals^2 + fit$groups$errors[, node]^2))
  }
  prior
}

# With nothing else unseen, each level is an integral of its own. A grid closes in on where the rows put it.
separate_likelihoods <- function(fit, data, prior, grid = seq(-4.5, 4.5, by = 0.5), passes = 3L) {
  map_nodes(fit, data, seq_len(nrow(fit$nodes)), height = 1L, function(node, edges) {
    weights <- own_weights(fit, node, data)
    given <- function(levels) {
      data$shifts[, node] <- levels[data$groups]
      densities <- fitted_distribution(fit, node, data, edges)$log_density(node_values(data, node))
      rowsum(ifelse(weights > 0, weights * densities, 0), data$groups)[, 1L]
    }
    centre <- mean <- prior$mean[, node]
    width <- sd <- prior$sd[, node]
    if (!all(sd > 0)) {
      return(sum(given(mean)))
    }
    for (pass in seq_len(passes)) {
      levels <- centre + outer(width, grid)
      terms <- matrix(apply(levels, 2L, given), nrow(levels)) + stats::dnorm(levels, mean, sd, log = TRUE)
      top <- pmax(apply(terms, 1L, max), -.Machine$double.xmax)
      masses <- exp(terms - top)
      total <- sum(top + log(rowSums(masses) * width * diff(grid[1:2])))
      masses <- masses / pmax(rowSums(masses), 1)
      centre <- rowSums(masses * levels)
      width <- pmax(sqrt(rowSums(masses * (levels - centre)^2)), width / 6)
    }
    total
  })
}

# Hidden causes and holes tie a group's levels together. Those are drawn from the normal approximation to
# their posterior, in opposite `pairs`, and the core integrates out the rest. The mean log weight is a lower
# bound, like the one that the fit reports, and is exact if the posterior is normal.
joint_likelihood <- function(fit, data, prior, pairs = 3L) {
  posterior <- level_posteriors(fit, data, prior)
  nodes <- nrow(fit$nodes)
  by_group <- function(compute) t(matrix(vapply(seq_len(nrow(prior$sd)), compute, numeric(nodes)), nodes))
  narrowing <- colSums(log(by_group(function(group) diag(posterior$roots[[group]]))))
  draws <- withr::with_seed(1L, lapply(seq_len(pairs), function(pair) by_group(\(group) stats::rnorm(nodes))))
  shares <- lapply(c(draws, lapply(draws, `-`)), function(noise) {
    scores <- posterior$scores + by_group(function(group) backsolve(posterior$roots[[group]], noise[group, ]))
    data$shifts <- (prior$mean + prior$sd * scores)[data$groups, , drop = FALSE]
    integrated_likelihood(fit, data) + colSums(noise^2 - scores^2) / 2 - narrowing
  })
  shares <- Reduce(`+`, shares) / length(shares)
  # The core counts a trait in every row, and not once a group.
  ifelse(fit$groups$trait, shares * nrow(prior$sd) / effective_rows(data), shares)
}

# The mode of the levels, as `scores` in units of their prior, and for each group the Cholesky factor of their
# precision in `roots`. Newton's steps move the levels and the rows' hidden causes together.
level_posteriors <- function(fit, data, prior, most_steps = 20L) {
  nodes <- nrow(fit$nodes)
  check_memory(8 * nrow(prior$sd) * nodes^2, "The levels of so many groups and nodes together")
  loadings <- fit$hidden$loadings %||% matrix(0, nodes, 1L)
  weights <- data$weights %||% rep(1, nrow(data$x))
  members <- split(seq_len(nrow(data$x)), data$groups)
  scores <- 0 * prior$sd
  factors <- matrix(0, nrow(data$x), ncol(loadings))
  roots <- vector("list", length(members))
  for (step in seq_len(most_steps)) {
    data$shifts <- (prior$mean + prior$sd * scores)[data$groups, , drop = FALSE]
    data$factors <- factors
    evidence <- shift_evidence(fit, data)
    longest <- 0
    for (group in seq_along(members)) {
      rows <- members[[group]]
      own <- lapply(evidence, index_rows, rows)
      move <- group_step(own, prior$sd[group, ], scores[group, ], factors[rows, , drop = FALSE], loadings,
                         weights[rows])
      size <- max(abs(move$scores), abs(move$factors))
      scores[group, ] <- scores[group, ] + move$scores / max(size, 1)
      factors[rows, ] <- factors[rows, ] + move$factors / max(size, 1)
      roots[[group]] <- move$root
      longest <- max(longest, sum((move$root %*% move$scores)^2))
    }
    if (longest < 1e-3) break
  }
  list(scores = scores, roots = roots)
}

# One group's step, with each row's hidden causes eliminated from the equations.
group_step <- function(evidence, sd, scores, factors, loadings, weights) {
  # Beyond this, rounding would swamp the prior when the hidden causes' share is taken away.
  excess <- evidence$information * outer(pmax(weights, 1), sd^2 + rowSums(loadings^2)) / 1e11
  evidence <- lapply(evidence, `/`, pmax(excess, 1))
  precision <- diag(1 + sd^2 * colSums(weights * evidence$information), length(sd))
  gradient <- sd * colSums(weights * evidence$score) - scores
  solved <- vector("list", length(weights))
  for (row in seq_along(weights)) {
    shared <- loadings * evidence$information[row, ]
    own <- crossprod(loadings, evidence$score[row, ]) - factors[row, ]
    solved[[row]] <- solve(diag(ncol(loadings)) + crossprod(loadings, shared), cbind(own, t(sd * shared)))
    taken <- weights[row] * (sd * shared) %*% solved[[row]]
    gradient <- gradient - taken[, 1L]
    precision <- precision - taken[, -1L]
  }
  root <- chol(precision)
  step <- drop(chol2inv(root) %*% gradient)
  list(scores = step, root = root, factors = do.call(rbind, lapply(solved, \(own) c(own %*% c(1, -step)))))
}

# The `score` and `information` of each cell about its linear predictor. A parent that was not seen
# blurs that predictor.
shift_evidence <- function(fit, data) {
  guess <- guess_unseen(fit, data)
  data$x <- guess$x
  score <- information <- 0 * guess$x
  incoming <- incoming_edges(fit)
  for (node in seq_along(incoming)) {
    edges <- incoming[[node]]
    distribution <- fitted_distribution(fit, node, data, edges)
    by_shift <- distribution$ask("by_shift")
    curvature <- pmax(row_information(distribution, guess$x[, node])[, 1L, 1L], 0)
    blur <- 0
    for (edge in edges[fit$edges$lag[edges] == 0L]) {
      parent <- fit$edges$from[edge]
      entered <- function(side) entered_values(fit, edge, guess$x[, parent] + side * guess$sd[, parent])
      blur <- blur + (fit$edges$estimate[edge] * (entered(1) - entered(-1)) / 2)^2
    }
    kept <- (guess$sd[, node] == 0) / (1 + curvature * blur)
    scores <- distribution$ask("scores", guess$x[, node])[seq_along(kept)]
    score[, node] <- finite_or_zero(kept * by_shift * scores)
    information[, node] <- finite_or_zero(kept * by_shift^2 * curvature)
  }
  list(score = score, information = information)
}
