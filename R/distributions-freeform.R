# The distribution of a free-form node: a histogram whose categories follow a cumulative link model.
#
# `bins` is an entry of `fit$histograms`. A normal score of mean `linear` falls between two of the
# `thresholds`, and that picks one of the `categories`. Within it each bin has a fixed share, and an even
# density. A bin of no width holds the zeros.

freeform_distribution <- function(bins, linear) {
  widths <- diff(bins$breaks)
  shares <- bins$masses / stats::ave(bins$masses, bins$categories, FUN = sum)
  heights <- log(shares / ifelse(widths > 0, widths, 1))
  edges <- c(-Inf, bins$thresholds, Inf)
  bin_of <- function(x) findInterval(x, bins$breaks, left.open = TRUE, all.inside = TRUE)
  is_inside <- function(x) x >= bins$breaks[1L] & x <= max(bins$breaks)
  # The log chance that the score lies beyond an edge, and that it lies in a bin's category.
  beyond <- function(edge, lower) stats::pnorm(edges[edge] - linear, lower.tail = lower, log.p = TRUE)
  log_category <- function(bin) {
    own <- bins$categories[bin]
    ifelse(
      edges[own + 1L] < linear,
      log_difference(beyond(own + 1L, TRUE), beyond(own, TRUE)),
      log_difference(beyond(own, FALSE), beyond(own + 1L, FALSE))
    )
  }
  log_density <- function(x) log_category(bin_of(x)) + heights[bin_of(x)] + log(is_inside(x))
  log_tail <- function(x, lower) {
    x <- if (bins$count) floor(x) + 0.5 else x
    bin <- bin_of(x)
    passed <- ifelse(x >= bins$breaks[bin + 1L], 1, pmax((x - bins$breaks[bin]) / widths[bin], 0))
    further <- function(shares) if (lower) cumsum(shares) - shares else rev(cumsum(rev(shares))) - shares
    within <- stats::ave(shares, bins$categories, FUN = further)[bin] +
      shares[bin] * if (lower) passed else 1 - passed
    log_sum(beyond(bins$categories[bin] + !lower, lower), log_category(bin) + log(within))
  }
  c(freeform_moments(bins, shares, linear), list(
    discrete = bins$count, has_atom = widths[1L] == 0, log_density = log_density, cdf = cdf_from(log_tail),
    deviance = function(x) {
      centred <- log(2 * stats::pnorm(diff(edges)[bins$categories] / 2) - 1)
      best <- if (length(bins$thresholds) == 0L) max(heights) else (heights + centred)[bin_of(x)]
      deviance_from(best, log_density(x))
    },
    # A measurement that is the one value of its bin stands for all of it.
    cell = function(x) {
      bin <- bin_of(x)
      is_point <- !bins$count & !is.na(bins$points[bin]) & widths[bin] > 0
      list(
        lower = ifelse(is_point, bins$breaks[bin], x - (bins$count | widths[bin] == 0)),
        upper = ifelse(is_point, bins$breaks[bin + 1L], x)
      )
    }
  ))
}

# The `mean` and `variance` of the values that are drawn in each bin.
bin_moments <- function(bins) {
  widths <- diff(bins$breaks)
  is_spread <- is.na(bins$points)
  list(
    mean = ifelse(is_spread, bins$breaks[-1L] - widths / 2, bins$points),
    variance = ifelse(is_spread, (widths^2 - bins$count) / 12, 0)
  )
}

# Each threshold that the score passes adds the step from one category's moment to the next one's.
freeform_moments <- function(bins, shares, linear) {
  own <- bin_moments(bins)
  centre <- stats::weighted.mean(own$mean, bins$masses)
  apart <- own$mean - centre
  moments <- unname(rowsum(shares * cbind(apart, apart^2 + own$variance), bins$categories))
  first <- rep(moments[1L, 1L], length(linear))
  second <- moments[1L, 2L]
  for (at in seq_along(bins$thresholds)) {
    passes <- stats::pnorm(linear - bins$thresholds[at])
    first <- first + passes * (moments[at + 1L, 1L] - moments[at, 1L])
    second <- second + passes * (moments[at + 1L, 2L] - moments[at, 2L])
  }
  list(mean = centre + first, variance = pmax(second - first^2, 1e-12 * max(moments[, 2L]), 1e-300))
}

# Whether a node is a histogram that nothing moves. Its one coefficient is then its mean, or the log of that.
is_plain_histogram <- function(fit, node) {
  fit$nodes$family[node] == "freeform" && fit$nodes$link[node] != "probit"
}
