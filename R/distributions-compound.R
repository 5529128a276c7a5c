# The distributions that are built from others: rounded, zero-inflated and thinned.

# log(exp(a) + exp(b)), and log(exp(a) - exp(b)) for a >= b.
log_sum <- function(a, b) {
  ifelse(pmax(a, b) == -Inf, -Inf, pmax(a, b) + log1p(exp(-abs(a - b))))
}

log_difference <- function(a, b) {
  ifelse(a == -Inf, -Inf, a + log(-expm1(pmin(b - a, 0))))
}

# A cdf() from a function `log_tail(x, lower_tail)`.
cdf_from <- function(log_tail) {
  function(x, lower_tail = TRUE, log = FALSE) {
    value <- pmin(log_tail(x, lower_tail), 0)
    if (log) value else exp(value)
  }
}

# A deviance from the log density at a level that suits each value, and at the fitted one.
deviance_from <- function(best, fitted) {
  2 * pmax(best - fitted, 0)
}

# `make(level)` is a normal or log-normal distribution, which is rounded. All below a half becomes 0.
rounded_distribution <- function(make, level) {
  inner <- make(level)
  log_cell <- function(inner, x) {
    tail <- function(x, lower) inner$cdf(x, lower, TRUE)
    cell <- ifelse(
      x < inner$centre,
      log_difference(tail(x + 0.5, TRUE), tail(x - 0.5, TRUE)),
      log_difference(tail(x - 0.5, FALSE), tail(x + 0.5, FALSE))
    )
    # Across a narrow cell the density is flat, and the difference has no digits left.
    narrow <- abs(inner$score(x + 0.5) - inner$score(x - 0.5)) * (1 + abs(inner$score(x))) < 1e-3
    ifelse(rep_len(x == 0, length(cell)), tail(0.5, TRUE), ifelse(narrow, inner$log_density(x), cell))
  }
  # The first counts are summed one by one. Beyond them rounding adds nothing to the mean, and 1/12 to the
  # square.
  first <- 30
  mean <- inner$partial_moment(first + 0.5, 1)
  square <- inner$partial_moment(first + 0.5, 2) + inner$cdf(first + 0.5, FALSE) / 12
  above <- inner$cdf(0.5, FALSE)
  for (count in seq_len(first)) {
    beyond <- inner$cdf(count + 0.5, FALSE)
    mean <- mean + count * (above - beyond)
    square <- square + count^2 * (above - beyond)
    above <- beyond
  }
  list(
    mean = mean, centre = inner$centre, discrete = TRUE,
    variance = pmax(ifelse(inner$cdf(first) < 1e-12, inner$variance + 1 / 12, square - mean^2), 1e-300),
    log_density = function(x) log_cell(inner, x),
    cdf = cdf_from(function(x, lower) inner$cdf(ifelse(x < 0, -Inf, floor(x) + 0.5), lower, TRUE)),
    deviance = function(x) deviance_from(ifelse(x == 0, 0, log_cell(make(pmax(x, 1)), x)), log_cell(inner, x))
  )
}

# `zero` is the logit of the chance of an extra zero.
zero_inflated_distribution <- function(inner, zero) {
  log_off <- stats::plogis(zero, log.p = TRUE)
  log_on <- stats::plogis(-zero, log.p = TRUE)
  log_zero <- log_sum(log_off, log_on + if (inner$discrete) inner$log_density(0) else -Inf)
  mean <- exp(log_on) * inner$mean
  at_zero <- function(x, zero, other) ifelse(rep_len(x == 0, length(other)), zero, other)
  list(
    mean = mean, discrete = inner$discrete, has_atom = TRUE,
    variance = pmax(exp(log_on) * (inner$variance + exp(log_off) * inner$mean^2), 1e-300),
    log_density = function(x) at_zero(x, log_zero, log_on + inner$log_density(x)),
    cdf = cdf_from(function(x, lower) {
      log_sum(log_on + inner$cdf(x, lower, TRUE), log_off + log((x >= 0) == lower))
    }),
    deviance = function(x) at_zero(x, -2 * pmin(log_zero, 0), inner$deviance(x + (x == 0)))
  )
}

# Negative binomial events of mean `own`, plus a binomial with `total` trials and the mean `inherited`.
thinned_distribution <- function(own, size, total, inherited) {
  chance <- ifelse(total > 0, pmin(inherited / total, 1), 0)
  # The log of the sum, over the events inherited, of their chance times exp(of_own(the rest, mu = own)).
  convolve <- function(x, own, of_own) {
    rows <- data.frame(x, own, total = round(total), chance, sum = -Inf)
    splits <- max(pmin(rows$x, rows$total) + 1, 0)
    if (splits > 2 * size_limits$thinned) {
      stop_tldag("A thinned node reached {short_number(splits)}, which is too large to weigh.", "overflow")
    }
    for (count in seq_len(splits) - 1) {
      open <- which(rows$x >= count & rows$total >= count)
      term <- stats::dbinom(count, rows$total[open], rows$chance[open], log = TRUE) +
        of_own(rows$x[open] - count, size = size, mu = rows$own[open])
      rows$sum[open] <- log_sum(rows$sum[open], term)
    }
    rows$sum
  }
  log_density <- function(x, own) convolve(x, own, function(...) stats::dnbinom(..., log = TRUE))
  list(
    mean = own + inherited, variance = own + own * (own / size) + inherited * (1 - chance), discrete = TRUE,
    log_density = function(x) log_density(x, own),
    cdf = cdf_from(function(x, lower) {
      within <- convolve(x, own, function(...) negbin_tail(..., lower_tail = lower, log = TRUE))
      if (lower) within else log_sum(within, stats::pbinom(x, round(total), chance, FALSE, TRUE))
    }),
    deviance = function(x) deviance_from(log_density(x, pmax(x - inherited, 1e-8)), log_density(x, own))
  )
}
