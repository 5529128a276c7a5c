# The distribution of one node given its parents, in each of some rows.
#
# `node` is one row of `fit$nodes`, and `level` its linear predictor taken back through the link: for most
# families, the mean. `parts` is from node_parts(). The result holds `mean`, `variance`, `discrete` and three
# functions of the observed values: `log_density(x)`, `cdf(x, lower_tail, log)` and the unit `deviance(x)`. It
# may hold `has_atom` (0 has a probability), the `centre` at which the deviance is 0, if that is not the mean,
# and a `cell(x)` for recorded_cell().
node_distribution <- function(node, level, parts = node["trials"]) {
  # A mean of exactly 0 would turn residuals into 0 / 0.
  mean <- pmax(level, .Machine$double.xmin)
  if (!is.na(node$inflation)) {
    return(additive_distribution(mean, node$inflation))
  }
  normal <- function(mean) {
    normal_distribution(mean, sqrt(node$sd^2 + (max(node$cv, 0, na.rm = TRUE) * level)^2))
  }
  switch(node$family,
    poisson = poisson_distribution(mean),
    binomial = binomial_distribution(mean, parts$trials),
    negbin = negbin_distribution(mean, node$size),
    geometric = negbin_distribution(mean, 1),
    gamma = gamma_distribution(mean, node$shape),
    exponential = gamma_distribution(mean, 1),
    normal = , qvf_normal = normal(level),
    lognormal = capped_lognormal(mean, node$sd, node[["ceiling"]]),
    zinb = zero_inflated_distribution(negbin_distribution(mean, node$size), parts$zero),
    zigamma = zero_inflated_distribution(gamma_distribution(mean, node$shape), parts$zero),
    thinned = thinned_distribution(mean, node$size, parts$total, parts$inherited),
    discrete_normal = , discrete_qvf_normal = rounded_distribution(normal, level),
    discrete_lognormal = rounded_distribution(function(level) lognormal_distribution(level, node$sd), mean),
    freeform = freeform_distribution(parts$histogram, replace(level, node$link != "probit", 0))
  )
}

# The `lower` and `upper` values between which the distribution function rises by the chance of `x`. They are
# equal where `x` has a density.
recorded_cell <- function(distribution, x) {
  if (!is.null(distribution$cell)) {
    return(distribution$cell(x))
  }
  list(lower = x - (distribution$discrete | isTRUE(distribution$has_atom) & x == 0), upper = x)
}

poisson_distribution <- function(mean) {
  list(
    mean = mean,
    variance = mean,
    discrete = TRUE,
    log_density = function(x) stats::dpois(x, mean, log = TRUE),
    cdf = function(x, lower_tail = TRUE, log = FALSE) stats::ppois(x, mean, lower_tail, log),
    deviance = function(x) 2 * divergence(x, mean)
  )
}

binomial_distribution <- function(mean, trials) {
  probability <- pmin(mean / trials, 1 - .Machine$double.eps)
  mean <- trials * probability
  failures <- trials * (1 - probability)
  list(
    mean = mean,
    variance = pmax(mean * (1 - probability), .Machine$double.xmin),
    discrete = TRUE,
    log_density = function(x) stats::dbinom(x, trials, probability, log = TRUE),
    cdf = function(x, lower_tail = TRUE, log = FALSE) stats::pbinom(x, trials, probability, lower_tail, log),
    deviance = function(x) {
      replace(2 * (divergence(x, mean) + divergence(trials - x, failures)), trials == 0, 0)
    }
  )
}

negbin_distribution <- function(mean, size) {
  list(
    mean = mean,
    variance = mean + mean * (mean / size),
    discrete = TRUE,
    log_density = function(x) stats::dnbinom(x, size = size, mu = mean, log = TRUE),
    cdf = function(x, lower_tail = TRUE, log = FALSE) negbin_tail(x, size, mean, lower_tail, log),
    # The usual formula, regrouped into two terms that are never negative, so that nothing cancels.
    deviance = function(x) {
      scale <- (x + size) / (mean + size)
      2 * (divergence(x, mean * scale) + divergence(size, size * scale))
    }
  )
}

# pnbinom() gives NaN where its series does not converge, which takes an enormous mean. The gamma of the same
# moments is then as good.
negbin_tail <- function(x, size, mu, lower_tail, log) {
  tail <- suppressWarnings(stats::pnbinom(x, size = size, mu = mu, lower.tail = lower_tail, log.p = log))
  if (anyNA(tail)) {
    scale <- pmin(1 + mu / size, .Machine$double.xmax)
    limit <- stats::pgamma((x + 0.5) / scale, 1 / (1 / mu + 1 / size), lower.tail = lower_tail, log.p = log)
    tail <- ifelse(is.na(tail), limit, tail)
  }
  tail
}

gamma_distribution <- function(mean, shape) {
  scale <- mean / shape
  list(
    mean = mean,
    variance = mean * scale,
    discrete = FALSE,
    log_density = function(x) stats::dgamma(x, shape, scale = scale, log = TRUE),
    cdf = function(x, lower_tail = TRUE, log = FALSE) {
      stats::pgamma(x, shape, scale = scale, lower.tail = lower_tail, log.p = log)
    },
    deviance = function(x) 2 * shape * divergence(1, x / mean)
  )
}

# This and the next also give what rounding them needs: the standard `score(x)`, and the
# `partial_moment(x, k)`, which is the mean of the k-th power over the values above x.
normal_distribution <- function(mean, sd) {
  score <- function(x) (x - mean) / sd
  list(
    mean = mean, centre = mean, variance = sd^2, discrete = FALSE,
    log_density = function(x) stats::dnorm(x, mean, sd, log = TRUE),
    cdf = function(x, lower_tail = TRUE, log = FALSE) stats::pnorm(x, mean, sd, lower_tail, log),
    deviance = function(x) score(x)^2,
    score = score,
    partial_moment = function(x, k) {
      stats::pnorm(-score(x)) * (mean^k + (k - 1) * sd^2) + sd * stats::dnorm(score(x)) * (mean + x)^(k - 1)
    }
  )
}

lognormal_distribution <- function(median, sd) {
  score <- function(x) (log(pmax(x, 0)) - log(median)) / sd
  mean <- median * exp(sd^2 / 2)
  list(
    mean = mean, centre = median, variance = mean^2 * expm1(sd^2), discrete = FALSE,
    log_density = function(x) stats::dlnorm(x, log(median), sd, log = TRUE),
    cdf = function(x, lower_tail = TRUE, log = FALSE) stats::pnorm(score(x), 0, 1, lower_tail, log),
    deviance = function(x) score(x)^2,
    score = score,
    partial_moment = function(x, k) {
      exp(k * log(median) + (k * sd)^2 / 2 + stats::pnorm(k * sd - score(x), log.p = TRUE))
    }
  )
}

# Var = inflation * mean: the negative binomial whose size is proportional to its mean.
additive_distribution <- function(mean, inflation) {
  if (inflation <= 1) poisson_distribution(mean) else negbin_distribution(mean, mean / (inflation - 1))
}

# x log(x / mean) - (x - mean), which is half the Poisson deviance. Near x = mean the two terms agree
# in most of their digits, so there it is a series in the relative gap.
divergence <- function(x, mean) {
  gap <- (x - mean) / mean
  series <- mean * gap^2 * (1 / 2 - gap * (1 / 6 - gap * (1 / 12 - gap / 20)))
  direct <- x * (log(x + (x == 0)) - log(mean)) - (x - mean)
  ifelse(abs(gap) < 1e-2, series, direct)
}
