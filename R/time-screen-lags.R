# How far back the causes lie and whether the series differ in level, from a screen.
#
# Each column is regressed on the past values that pay their charge, and on the mean of what came earlier
# still in its series. That mean stands for the series' level. Unlike the mean of the whole series it holds
# nothing of the future, so it biases no slope however short the series are.

# Gives the number of `lags` that pay, the `reach` of the typical column's furthest clear one, and whether
# the series have `levels`.
choose_memory <- function(screen) {
  count <- ncol(screen$values)
  pasts <- do.call(cbind, screen$pasts)
  selected <- unwrap(rust_select_pasts(past_products(screen, pasts), screen_charge(screen)))
  charge <- screen_charge(screen) + log(ncol(pasts))
  found <- lapply(seq_len(count), function(column) {
    chosen <- selected[[column]]
    x <- cbind(pasts[, chosen, drop = FALSE], screen$earlier[, column])
    z <- robust_scores(x, screen$values[, column])
    list(
      lag = (chosen - 1L) %/% count + 1L, is_own = (chosen - 1L) %% count + 1L == column,
      surplus = pmax(z[seq_along(chosen)]^2 / 2 - charge, 0), level = z[seq_along(z) > length(chosen)]
    )
  })
  all <- function(part) unlist(lapply(found, `[[`, part))
  # More lags are more candidates, which raises the charge for every edge between two nodes.
  worth <- vapply(seq_along(screen$pasts), FUN.VALUE = 0, function(lags) {
    sum(all("surplus")[all("lag") <= lags]) - sum(!all("is_own")) * log(lags)
  })
  # Levels count if they are clear in one column, or in all together.
  level <- pmax(c(all("level"), sum(all("level")) / sqrt(count)), 0)
  reach <- vapply(found, function(column) max(column$lag[column$surplus > 0], 1), 0)
  has_levels <- any(level^2 / 2 > screen_charge(screen))
  list(lags = which.max(worth), reach = stats::median(reach), levels = has_levels)
}

# The cross-products of some `pasts` with each other and with a screen's values, as the core reads them.
past_products <- function(screen, pasts) {
  list(
    products = crossprod(pasts), shared = crossprod(pasts, screen$values), totals = colSums(screen$values^2),
    rows = screen$rows
  )
}

# For each column of a regression, the score test of leaving it out. Its variance is read off the rows, so
# that a few bursts prove nothing.
robust_scores <- function(x, values) {
  if (ncol(x) == 0L) {
    return(numeric())
  }
  own <- x %*% solve(crossprod(x) + diag(1e-8 * nrow(x), ncol(x)))
  slopes <- crossprod(own, values)[, 1L]
  without <- c(values - x %*% slopes) + own * rep(slopes / colSums(own^2), each = nrow(x))
  finite_or_zero(colSums(own * without) / sqrt(colSums((own * without)^2)))
}
