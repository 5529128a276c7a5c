# Rows with no times, in which some columns still follow the row order. Two such columns agree by chance far
# more often than independent rows would let them, so the evidence that joins them is discounted.

# Neighbouring values count as correlated from this size, and from so many standard errors.
least_autocorrelation <- c(size = 0.2, errors = 4)

# A first look reads no more rows and columns than these. If it finds something, a second reads so many cells.
order_limits <- c(rows = 2000L, columns = 200L, cells = 2^22)

# NULL if no column follows the row order. Otherwise each such column's `correlation` with the row before, by
# name, the number of `rows`, and what pair_dependence() says. The rows kept of blocks are no neighbours.
# With times, see steady_dependence().
row_dependence <- function(data) {
  if (!is.null(data$blocks)) {
    return(NULL)
  }
  if (!is.null(data$history)) {
    return(steady_dependence(data))
  }
  rows <- if (is.null(data$originals)) seq_len(nrow(data$x)) else which(!duplicated(data$originals))
  if (!shows_row_order(data, utils::head(rows, order_limits[["rows"]]))) {
    return(NULL)
  }
  most <- order_limits[["rows"]]
  width <- min(max(ncol(data$x), order_limits[["columns"]]), most)
  rows <- utils::head(rows, order_limits[["cells"]] %/% width)
  values <- ordered_values(data, rows, most)
  totals <- sum_rows(data$x[rows, !column_kinds(data) %in% "categorical", drop = FALSE])
  carried <- if (anyNA(data$x)) ordered_values(data, rows, most, is_carried = TRUE) else values
  keys <- sort_keys(carried, totals)
  if (all(keys)) {
    return(NULL)
  }
  known <- key_columns(values[, keys, drop = FALSE])
  scores <- unexplained_scores(values[, !keys, drop = FALSE], data, rows, known)
  correlation <- following_scores(scores)
  if (length(correlation) > 0L) {
    pairs <- if (length(correlation) > 1L) pair_dependence(scores[, names(correlation)])
    recorded <- as.matrix(data$x[rows, colnames(values)[!keys], drop = FALSE])
    c(pairs, list(
      correlation = sort(correlation, decreasing = TRUE), rows = effective_rows(data),
      repeats = repeat_share(recorded, seq_along(rows)[-1L], seq_along(rows[-1L]))
    ))
  }
}

# With times, the lags allow for every column but those that never change in a series. Between two of those
# each series counts once, as it does anyway if the series have levels.
steady_dependence <- function(data) {
  history <- data$history
  columns <- if (max(history$series) > 1L && is.null(data$groups)) {
    intersect(varying_columns(data), which(steady_in_series(history)))
  }
  if (length(columns) > 1L) {
    series <- history$series[match(data$rows, history$rows)]
    scores <- link_scores(plain_values(as.matrix(data$x[, columns]), series, data))
    plain <- plain_evidence(scores)
    factor <- mean(tabulate(series)[series])
    list(factors = factor + 0 * plain, plain = plain, shocks = 0 * plain, rows = effective_rows(data))
  }
}

# The first look. Rows often come batch by batch, which is nothing new if the batch is a covariate.
shows_row_order <- function(data, rows) {
  values <- ordered_values(data, rows, order_limits[["columns"]])
  values <- values[, neighbour_correlations(values) > least_following(values), drop = FALSE]
  ncol(values) > 0L && (
    is.null(c(data$covariates, data$groups, data$offset)) ||
      length(following_scores(unexplained_scores(values, data, rows))) > 0L
  )
}

least_following <- function(values) {
  max(least_autocorrelation[["size"]], least_autocorrelation[["errors"]] / sqrt(nrow(values)))
}

# The neighbours' correlation in those columns of unexplained `scores` that follow the rows, by name. It must
# show in the scores too: among values that tied, their ranks are those of the covariates.
following_scores <- function(scores) {
  least <- least_following(scores)
  products <- colSums(scores[-1L, , drop = FALSE] * scores[-nrow(scores), , drop = FALSE])
  scores <- scores[, products > colSums(scores^2) * least / 2, drop = FALSE]
  correlation <- stats::setNames(neighbour_correlations(scores), colnames(scores))
  correlation[correlation > least]
}

# Some `rows` of up to `count` of the columns that vary, spread evenly over the order of their names. A
# missing cell takes a middle value. One that `is_carried` forward keeps a sorted column in order, but would
# pass for dependence.
ordered_values <- function(data, rows, count, is_carried = FALSE) {
  columns <- varying_columns(data)
  x <- as.matrix(data$x[rows, columns[spaced_positions(length(columns), count)], drop = FALSE])
  plain_values(x, if (is_carried) rep(1L, length(rows)) else seq_along(rows), data)
}

# Which columns the table was sorted by. A second key is in order where the first stays the same. Two columns
# of many values that both only rise are no sorting, but trends. If the table was sorted by its rows'
# `totals`, or written out from a table of frequencies, all columns count as keys.
sort_keys <- function(values, totals, slack = 0.05) {
  is_ordered <- function(steps) {
    rises <- colSums(steps > 0, na.rm = TRUE)
    falls <- colSums(steps < 0, na.rm = TRUE)
    pmin(rises, falls) <= slack * (rises + falls) & rises + falls > 0L
  }
  steps <- diff(values)
  is_key <- is_ordered(steps)
  if (sum(is_key & colSums(steps != 0) > nrow(steps) / 4) >= 2L) {
    return(logical(ncol(values)))
  }
  if (mean(rowSums(steps != 0) == 0) > 0.5 || !any(is_key) && is_ordered(cbind(diff(totals)))) {
    return(rep(TRUE, ncol(values)))
  }
  is_new <- is_key
  while (any(is_new)) {
    steps <- steps[rowSums(steps[, is_new, drop = FALSE] != 0) == 0, , drop = FALSE]
    is_new <- is_ordered(steps) & nrow(steps) >= nrow(values) / 4
    is_key <- is_key | is_new
  }
  is_key
}

# Columns that can take any smooth shape in each of the `keys`.
key_columns <- function(keys, most = 12L) {
  do.call(cbind, lapply(asplit(keys, 2L), function(key) {
    values <- unique(key)
    if (length(values) <= most) {
      return(outer(key, values, `==`))
    }
    trend_columns(list(freedom = most %/% 2L, ends = c(0, length(key))), rank(key))
  }))
}

# The scores of `values`, less what the groups, covariates, offset and experiments of these `rows` and some
# further `known` columns explain.
unexplained_scores <- function(values, data, rows, known = NULL) {
  basis <- fixed_basis(data, rows)
  basis <- cbind(basis, if (!is.null(known)) orthonormal(known, basis))
  values <- link_scores(values)
  if (!is.null(data$groups)) {
    groups <- match(data$groups[rows], unique(data$groups[rows]))
    centred <- function(x) x - (rowsum(x, groups) / tabulate(groups))[groups, , drop = FALSE]
    values <- centred(values)
    basis <- orthonormal(centred(basis))
  }
  values <- residuals_on(basis, values)
  values[, colMeans(values^2) > 1e-8, drop = FALSE]
}

# For each pair of columns, what chance and what more than chance can do:
# * `factors`: by how much their slow swings inflate a likelihood ratio between them (Bartlett, 1935);
# * `plain`: that log-likelihood ratio;
# * `shocks`: the one between what is new in each, in one row or the next. New is what its own last rows, a
#   trend and seasons leave, and that is as good as independent.
pair_dependence <- function(values) {
  rows <- nrow(values)
  new <- innovations(values)
  later <- shock_evidence(new[-1L, , drop = FALSE], new[-nrow(new), , drop = FALSE])
  products <- Re(stats::mvfft(periodograms(values, 2L * rows), inverse = TRUE))
  correlations <- apply(products, 2L, function(products) {
    found <- products[1L + seq_len(rows %/% 4L)] / products[1L]
    # A season comes round again, so the sum ends only where they have died away for good.
    found * (seq_along(found) <= max(which(abs(found) > 4 / sqrt(rows)), 1L))
  })
  factors <- `dimnames<-`(pmax(1 + 2 * crossprod(correlations), 1), rep(list(colnames(values)), 2L))
  list(factors = factors, plain = plain_evidence(values), shocks = pmax(shock_evidence(new), later, t(later)))
}

plain_evidence <- function(values) {
  shares <- crossprod(unit_columns(values))^2
  replace(shares, TRUE, unwrap(rust_normal_gains(shares, nrow(values))))
}

# The search for a trend and seasons is the dear part, and is spared if no two residuals share a wave. The
# mean product of their periodograms is then 1 and their squared correlation. A wave adds twice its `excess`
# over that to a squared z.
innovations <- function(values, lags = 3L) {
  at <- seq(lags + 1L, nrow(values))
  screen_of <- function(columns) {
    fixed <- orthonormal(matrix(1, length(at)))
    new_screen(values[, columns, drop = FALSE], at, outer(at, seq_len(lags), `-`), fixed, length(at), at)
  }
  screen <- screen_of(TRUE)
  residuals <- own_regressions(screen)$residuals
  power <- periodograms(unit_columns(residuals))
  excess <- crossprod(power) / nrow(power) - 1 - crossprod(unit_columns(residuals))^2
  if (all(excess[upper.tri(excess)] < 0.5)) {
    return(residuals)
  }
  terms <- choose_terms(screen_of(spaced_positions(ncol(values), screen_limits[["columns"]])), list(step = 1))
  own_regressions(screen_given(screen, term_columns(terms, at)))$residuals
}

# Of each column, filled up with zeros to `size` rows or a few more.
periodograms <- function(values, size = nrow(values)) {
  Mod(stats::mvfft(rbind(values, matrix(0, stats::nextn(size) - nrow(values), ncol(values)))))^2
}

# Of the ranks in each column, so that a few extremes decide nothing.
neighbour_correlations <- function(values) {
  vapply(seq_len(ncol(values)), FUN.VALUE = 0, function(column) {
    ranks <- centred_ranks(values[, column])
    finite_or_zero(mean(ranks[-1L] * ranks[-length(ranks)]) / mean(ranks^2))
  })
}

# Values that agree to ten digits tie. Small counts are their own levels, and of others only the different
# values are rounded and sorted.
centred_ranks <- function(values) {
  level <- values - min(values, Inf) + 1
  if (!isTRUE(max(level, 0) <= length(values) && all(level == as.integer(level)))) {
    distinct <- unique(values)
    rounded <- signif(distinct, 10L)
    level <- match(rounded, sort.int(unique(rounded), na.last = TRUE))[match(values, distinct)]
  }
  counts <- tabulate(level)
  (cumsum(counts) - (counts + length(values)) / 2)[level]
}

row_order_lines <- function(fit) {
  found <- fit$following
  if (length(found) > 0L) {
    name_line("Follow the row order, so see `time`: ", sprintf("%s %.2f", names(found), found))
  }
}

# Only the refined search can allow for it.
report_row_order <- function(fit) {
  found <- fit$following
  if (length(found) == 0L) {
    return(invisible())
  }
  is_allowed_for <- fit$method == "refined"
  (if (is_allowed_for) inform_tldag else warn_tldag)(
    c(
      "The values of {some_quoted(names(found))} follow the row order: neighbours have a correlation of up to
       {round(found[[1L]], 2)}.",
      i = if (is_allowed_for && length(found) > 1L) "An edge between two such columns needed more evidence.",
      x = if (!is_allowed_for) "Rows that are not independent make unrelated columns look linked.",
      i = if (is.null(fit$data$history)) "If the rows are in order of time, pass `time`.",
      i = if (is.null(fit$data$groups)) "If they come by subject or site, pass `groups`."
    ),
    "row_order",
    nodes = names(found), autocorrelation = found
  )
}
