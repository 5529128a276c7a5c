# The core's distributions, and the same as the textbooks have them, from the functions of `stats`.

# The distribution of a node with one parent, in rows where that has these values. Its slope is 1 unless
# `estimate` says otherwise, so that under most links the parent is the linear predictor.
core_distribution <- function(node, parent) {
  defaults <- list(
    node = "y", link = family_table[node$family, "link"], intercept = 0, link_intercept = 0, cv = NA,
    zero_intercept = NA, estimate = 1
  )
  node <- utils::modifyList(defaults, node)
  fit <- list(
    nodes = list2DF(node[names(node) != "bins"]), histograms = list(y = node$bins),
    edges = data.frame(estimate = node$estimate, zero_estimate = NA, transform = "identity", scale = NA)
  )
  distribution_given(fit, 1L, parent, 1L, list(x = matrix(0, length(parent))))
}

# The log density and the log tails at one value of the parent, as `d(x)` and `p(x, lower)`.
textbook_distribution <- function(node, parent) {
  of <- function(d, p, ...) {
    list(d = \(x) d(x, ..., log = TRUE), p = \(x, lower) p(x, ..., lower.tail = lower, log.p = TRUE))
  }
  negbin <- function(mu, size = node$size) of(stats::dnbinom, stats::pnbinom, size = size, mu = mu)
  gamma <- function(shape) of(stats::dgamma, stats::pgamma, shape, scale = exp(parent) / shape)
  normal <- of(stats::dnorm, stats::pnorm, parent, sqrt(node$sd^2 + sum(node$cv * parent)^2))
  lognormal <- of(stats::dlnorm, stats::plnorm, parent, node$sd)
  if (identical(node$link, "additive")) {
    return(negbin(1 + parent, (1 + parent) / (node$inflation - 1)))
  }
  switch(node$family,
    poisson = of(stats::dpois, stats::ppois, exp(parent)),
    binomial = of(stats::dbinom, stats::pbinom, node$trials, stats::plogis(parent)),
    negbin = negbin(exp(parent)),
    geometric = of(stats::dgeom, stats::pgeom, stats::plogis(-parent)),
    gamma = gamma(node$shape),
    exponential = of(stats::dexp, stats::pexp, exp(-parent)),
    normal = , qvf_normal = normal,
    lognormal = lognormal,
    zinb = textbook_inflated(negbin(exp(parent)), stats::plogis(node$zero_intercept), TRUE),
    zigamma = textbook_inflated(gamma(node$shape), stats::plogis(node$zero_intercept), FALSE),
    thinned = textbook_sum(negbin(1), stats::dbinom(0:parent, parent, node$estimate)),
    discrete_normal = , discrete_qvf_normal = textbook_rounded(normal),
    discrete_lognormal = textbook_rounded(lognormal),
    freeform = textbook_rounded(textbook_histogram(node$bins, parent))
  )
}

textbook_inflated <- function(inner, zeros, is_count) {
  list(
    d = \(x) log(zeros * (x == 0) + (1 - zeros) * ifelse(is_count | x > 0, exp(inner$d(x)), 0)),
    p = \(x, lower) log(zeros * lower + (1 - zeros) * exp(inner$p(x, lower)))
  )
}

# The `inner` count plus one that has these `chances` of 0, 1 and so on.
textbook_sum <- function(inner, chances) {
  mix <- \(x, f, ...) log(vapply(x, \(x) sum(chances * exp(f(x + 1 - seq_along(chances), ...))), 0))
  list(d = \(x) mix(x, inner$d), p = \(x, lower) mix(x, inner$p, lower))
}

textbook_rounded <- function(inner) {
  above <- \(x) ifelse(x < 0, 1, exp(inner$p(x + 0.5, FALSE)))
  list(d = \(x) log(above(x - 1) - above(x)), p = \(x, lower) inner$p(x + 0.5, lower))
}

textbook_histogram <- function(bins, linear) {
  categories <- diff(stats::pnorm(c(-Inf, bins$thresholds, Inf) - linear))[bins$categories]
  chances <- categories * bins$masses / stats::ave(bins$masses, bins$categories, FUN = sum)
  list(p = function(x, lower) {
    tails <- if (lower) cumsum(c(0, chances)) else rev(cumsum(c(0, rev(chances))))
    log(stats::approx(bins$breaks, tails, x, rule = 2L)$y)
  })
}
