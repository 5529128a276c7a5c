# The likelihood of sampled counts. In a row, the hidden causes and the log levels are jointly normal, and the
# counts are Poisson given those. They are integrated out by importance sampling about their mode.

# The work grows with the cube of the nodes, and so many draws would not cover the posterior of more.
most_sampled_nodes <- 300L
level_draws <- 200L

# Each node's share of the log-likelihood of the counts in `data`, by the chain rule from the roots down.
sampled_likelihood <- function(fit, data) {
  check_sampled_likelihood(fit)
  model <- level_model(fit, data)
  size <- ncol(model$slopes)
  weights <- data$weights %||% rep(1, nrow(data$x))
  shares <- numeric(size)
  withr::local_seed(1L)
  for (row in which(weights > 0)) {
    noise <- matrix(stats::rnorm(size * level_draws / 2L), size)
    shares <- shares + weights[row] * sampled_row_shares(model, row, cbind(noise, -noise))
  }
  shares[match(seq_len(nrow(fit$nodes)), model$node)]
}

check_sampled_likelihood <- function(fit) {
  reason <- if (has_random_levels(fit)) {
    c("with {.arg groups}", i = "Pass the groups as a factor in {.arg covariates} instead.")
  } else if (nrow(fit$nodes) > most_sampled_nodes) {
    c("for more than {most_sampled_nodes} nodes", i = "Compare fits of fewer columns.")
  }
  if (!is.null(reason)) {
    reason[1L] <- paste0("The likelihood of sampled counts is not available ", reason[1L], ".")
    stop_tldag(reason, "no_likelihood")
  }
}

# The fit as linear equations among its variables: the hidden causes, which are no `node`, and then the nodes
# from the roots down. A variable's predictor is its `own` part in that row, plus `slopes` times the others.
# It `is_normal` about that with some `sd`, or else is a 0/1 node, which is seen. A level acts as no more
# than its `top`, if it has one.
level_model <- function(fit, data) {
  edges <- present_edges(fit$edges)
  ends <- cbind(match(edges$from, fit$nodes$node), match(edges$to, fit$nodes$node))
  loadings <- fit$hidden$loadings %||% matrix(0, nrow(fit$nodes), 0L)
  ranked <- order(layer_numbers(nrow(fit$nodes), ends[, 1L], ends[, 2L]))
  node <- c(rep(NA, ncol(loadings)), ranked)
  slopes <- matrix(0, length(node), length(node))
  slopes[cbind(match(ends[, 2L], node), match(ends[, 1L], node))] <- edges$estimate
  slopes[!is.na(node), is.na(node)] <- loadings[ranked, ]
  data$factors <- NULL
  by_variable <- function(compute) {
    cbind(matrix(0, nrow(data$x), ncol(loadings)), map_nodes(fit, data, ranked, compute))
  }
  is_count <- fit$nodes$node[node] %in% fit$levels$nodes
  # A column of zeros tells nothing of its level's scatter, for which the fit may hold any number.
  sd <- ifelse(fit$nodes$flag == "constant", pmin(fit$nodes$sd, sqrt(fit$levels$variance)), fit$nodes$sd)
  list(
    node = node, slopes = slopes, is_count = is_count, is_normal = is_count | is.na(node),
    sd = ifelse(is_count, pmax(sd[node], 1e-4), 1),
    top = log(fit$nodes[["ceiling"]][node] %||% NA),
    mean = fit$levels$mean[node], variance = fit$levels$variance[node],
    own = by_variable(function(node, edges) {
      past <- edges[fit$edges$lag[edges] > 0L]
      distribution_given(fit, node, parent_values(fit, data, past), past, data)$link
    }),
    seen = by_variable(function(node, edges) as.numeric(data$x[, node])),
    exposure = by_variable(\(node, edges) numeric(nrow(data$x)) + level_exposure(fit$levels, data, node)),
    is_set = by_variable(function(node, edges) as.numeric(own_weights(fit, node, data) == 0)) > 0
  )
}

sampled_row_shares <- function(model, row, noise) {
  own <- model$own[row, ]
  seen <- model$seen[row, ]
  is_set <- model$is_set[row, ]
  exposure <- model$exposure[row, ]
  slopes <- model$slopes * !is_set
  sd <- model$sd
  # A level that was set has no parents, and its count only tells what it was set to.
  set <- which(is_set & model$is_count)
  if (length(set) > 0L) {
    told <- level_posterior(seen[set], exposure[set], model$mean[set], model$variance[set])
    own[set] <- told$mean
    sd[set] <- sqrt(told$variance)
  }
  free <- model$is_normal
  counted <- model$is_count & !is_set
  equations <- (diag(length(own)) - slopes)[free, free, drop = FALSE] / sd[free]
  centre <- (own + slopes[, !free, drop = FALSE] %*% seen[!free])[free] / sd[free]
  posterior <- level_mode(equations, centre, (seen * counted)[free], (exposure * counted)[free])

  values <- matrix(seen, length(own), ncol(noise))
  values[free, ] <- posterior$mode + forwardsolve(posterior$root, noise[free, , drop = FALSE])
  acting <- pmin(values, model$top, na.rm = TRUE)
  linear <- own + slopes %*% acting
  terms <- (noise^2 - ((values - linear) / sd)^2) / 2 - log(sd)
  terms[free, ] <- terms[free, ] - log(diag(posterior$root))
  terms[counted, ] <- terms[counted, ] +
    stats::dpois(seen[counted], exposure[counted] * exp(acting[counted, ]), log = TRUE)
  terms[!free, ] <- stats::plogis((2 * seen[!free] - 1) * linear[!free, ], log.p = TRUE) * !is_set[!free]
  so_far <- matrix(apply(terms, 2L, cumsum), nrow(terms))
  top <- so_far[cbind(seq_along(own), max.col(so_far, "first"))]
  diff(c(0, (top + log(rowMeans(exp(so_far - top)))) * !is.na(model$node)))
}

# The `mode` of values for which `equations %*% values - centre` is standard normal, given their Poisson
# `counts`. The `root` of the precision there is lower triangular, so that each draw follows earlier ones.
level_mode <- function(equations, centre, counts, exposure, most_steps = 50L) {
  prior <- crossprod(equations)
  pull <- drop(crossprod(equations, centre))
  back <- rev(seq_along(centre))
  mode <- ifelse(exposure > 0, log((counts + 0.5) / exposure), 0)
  for (step in seq_len(most_steps)) {
    rate <- exposure * exp(mode * (exposure > 0))
    root <- chol((prior + diag(rate, length(rate)))[back, back, drop = FALSE])
    gradient <- counts - rate + pull - drop(prior %*% mode)
    move <- backsolve(root, backsolve(root, gradient[back], transpose = TRUE))[back]
    mode <- mode + move / max(move[exposure > 0], 1)
    if (sum(move * gradient) < 1e-3) break
  }
  list(mode = mode, root = root[back, back, drop = FALSE])
}
