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
  products <- crossprod(pasts)
  charge <- screen_charge(screen) + log(ncol(pasts))
  found <- lapply(seq_len(count), function(column) {
    values <- screen$values[, column]
    chosen <- forward_selection(products, crossprod(pasts, values)[, 1L], sum(values^2), screen)
    z <- robust_scores(cbind(pasts[, chosen, drop = FALSE], screen$earlier[, column]), values)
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

# The columns that a response takes one by one, while each pays BIC's charge. `products` are those among the
# columns, `shared` theirs with the response, and `total` is its own.
forward_selection <- function(products, shared, total, screen) {
  left <- diag(products)
  taken <- matrix(0, length(left), 0L)
  chosen <- integer()
  while (length(chosen) < min(screen$rows / 5, 20) && total > 1e-4 * screen$rows) {
    explained <- ifelse(left > 1e-6 * screen$rows, shared^2 / left, 0)
    best <- which.max(explained)
    if (-screen$rows / 2 * log1p(-min(explained[best] / total, 1)) < screen_charge(screen)) break
    column <- (products[, best] - taken %*% taken[best, ])[, 1L] / sqrt(left[best])
    shared <- shared - column * shared[best] / sqrt(left[best])
    left <- left - column^2
    total <- total - explained[best]
    taken <- cbind(taken, column)
    chosen <- c(chosen, best)
  }
  chosen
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
