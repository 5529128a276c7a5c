# Columns that are functions of each other. An edge among them is arithmetic and no cause, so `data$tied`
# lists each set of them by name, and no arrow within a set is settled.

# The full searches are quadratic or cubic in the columns.
most_searched_columns <- 500L

# NULL, or the sets. The last column of each is fixed by the others. A pair that only rises or falls together
# is named "in step". `probe` holds some rows of the table.
find_ties <- function(data, probe, threads) {
  x <- table <- data$glimpse$head %||% data$x
  if (any(data$summary$missing > 0)) {
    x <- x[missing_by_row(x) == 0L, , drop = FALSE]
  }
  summary <- if (identical(dim(x), dim(data$x)) && is.null(data$glimpse)) data$summary
  # In a part of the rows, rare columns agree by chance.
  least <- if (is.null(summary)) 10L else 0L
  summary <- summary %||% summarise_columns(x)
  varies <- summary$minimum < summary$maximum & nrow(x) - summary$zeros >= least
  sets <- linear_ties(x, varies, threads)
  if (ncol(x) <= most_searched_columns) {
    is_positive <- varies & summary$minimum > 0
    logs <- log(probe[missing_by_row(probe) == 0L, is_positive, drop = FALSE])
    # Products and ratios are linear in the logarithms.
    products <- linear_ties(logs, apply(logs, 2L, function(values) any(values != values[1L])), threads)
    sets <- c(sets, lapply(products, function(set) which(is_positive)[set]))
    screen <- screening_rows(probe)
    sets <- c(sets, exclusive_ties(table, probe, screen))
    pairs <- monotone_ties(table, probe, screen)
    is_known <- function(pair) any(vapply(sets, function(set) all(pair %in% set), NA))
    pairs <- Filter(Negate(is_known), pairs)
    sets <- c(sets, stats::setNames(pairs, rep("in step", length(pairs))))
  }
  sets <- sets[!duplicated(lapply(sets, function(set) sort(unname(set))))]
  if (length(sets) > 0L) lapply(sets, function(set) colnames(x)[set])
}

# So many rows of the `probe`, and up to as many more in which its rare columns move. A column that stood
# still would rule out none of its pairs.
screening_rows <- function(probe, count = 256L) {
  rows <- spaced_positions(nrow(probe), count)
  moves <- probe != rep(probe[rows[1L], ], each = nrow(probe))
  is_rare <- colSums(moves[rows, , drop = FALSE], na.rm = TRUE) == 0
  more <- which(rowSums(moves[, is_rare, drop = FALSE], na.rm = TRUE) > 0)
  probe[c(rows, utils::head(more, count)), , drop = FALSE]
}

# The sets of those columns of `x` that `vary` which are proportional, or obey a linear identity.
linear_ties <- function(x, vary, threads) {
  n <- nrow(x)
  p <- ncol(x)
  if (n < rows_needed(0L) || sum(vary) < 2L) {
    return(list())
  }
  # Among more columns than rows an identity is no news.
  exhaustive <- p <= most_searched_columns && n > p + 1L
  found <- unwrap(rust_find_redundancy(x, min(n, if (exhaustive) p + 17L else 16L), threads))
  copies <- unname(split(which(vary), found$leader[vary]))
  sketch <- matrix(found$sketch, ncol = p + 1L)
  candidates <- if (exhaustive) {
    sketched_identities(sketch, which(vary & found$leader == seq_len(p)))
  } else {
    sketched_totals(sketch, !vary)
  }
  confirmed <- Filter(function(weights) identity_holds(x, weights), candidates)
  c(copies[lengths(copies) > 1L], lapply(confirmed, function(weights) which(weights[seq_len(p)] != 0)))
}

# Candidate identities, each as weights on the columns and, last, on a column of ones.
sketched_identities <- function(sketch, columns) {
  columns <- c(ncol(sketch), columns)
  decomposition <- qr(sketch[, columns, drop = FALSE], tol = 1e-10)
  dependent <- columns[decomposition$pivot[-seq_len(decomposition$rank)]]
  lapply(dependent, function(column) {
    weights <- numeric(ncol(sketch))
    weights[columns] <- qr.coef(decomposition, sketch[, column])
    weights[column] <- -1
    share <- abs(weights) * colSums(abs(sketch))
    replace(weights, is.na(share) | share < 1e-11 * share[column], 0)
  })
}

# The two identities that are common in wide tables: rows of equal sum, and a column of row totals.
sketched_totals <- function(sketch, constant) {
  ones <- ncol(sketch)
  weights <- c(!constant, 0)
  sums <- drop(sketch %*% weights)
  totals <- which(weights > 0 & colSums(abs(sums - 2 * sketch)) <= 1e-10 * sum(abs(sums)))
  level <- sums[1L] / sketch[1L, ones]
  even <- sum(weights) > 1 && all(abs(sums - level * sketch[, ones]) <= 1e-10 * abs(sums))
  c(
    if (sum(weights) > 2) lapply(totals, function(total) replace(weights, total, -1)),
    if (even) list(replace(weights, ones, -level))
  )
}

identity_holds <- function(x, weights) {
  used <- which(weights[seq_len(ncol(x))] != 0)
  constant <- weights[length(weights)]
  x <- x[, used, drop = FALSE]
  size <- as.numeric(abs(x) %*% abs(weights[used])) + abs(constant)
  length(used) > 1L && all(abs(as.numeric(x %*% weights[used]) + constant) <= 1e-11 * size)
}

# Pairs of which the second column is a rising or falling function of the first, as its logarithm, its rank or
# its class is. From row to row it then moves only with the first, or only against it. The rows of the
# `screen` rule out nearly all pairs.
monotone_ties <- function(x, probe, screen) {
  moves <- sign(diff(screen))
  is_seen <- !is.na(moves)
  moves[!is_seen] <- 0
  is_open <- abs(crossprod(moves)) == crossprod(is_seen, abs(moves))
  diag(is_open) <- FALSE
  pairs <- lapply(which(rowSums(is_open) > 0), function(first) {
    seconds <- which(is_open[first, ])
    seconds <- seconds[follow_in_step(probe[, first], probe[, seconds, drop = FALSE])]
    holds <- function(second) follow_in_step(as.numeric(x[, first]), as.matrix(x[, second, drop = FALSE]))
    lapply(Filter(holds, seconds), function(second) c(first, second))
  })
  as.list(unname(unlist(pairs, recursive = FALSE)))
}

# Whether each of the `others` only rises or only falls with `values`, and stays where they stay. That must be
# beyond chance: the `least` log of the number of orders that its values could have come in.
follow_in_step <- function(values, others, least = 25) {
  rows <- order(values, na.last = NA)
  vapply(seq_len(ncol(others)), FUN.VALUE = NA, function(column) {
    known <- rows[!is.na(others[rows, column])]
    other <- unname(others[known, column])
    if (is.unsorted(other) && is.unsorted(-other)) {
      return(FALSE)
    }
    gaps <- diff(values[known])
    is_cut <- diff(other) != 0
    orders <- lfactorial(length(other)) - sum(lfactorial(rle(other)$lengths))
    all(gaps[is_cut] > 0) && orders >= least && !are_clusters(gaps, is_cut) &&
      !has_open_cuts(gaps, is_cut)
  })
}

# Classes that were cut from a column border on each other, while a strong cause splits its effect into
# clusters. Most classes of several values are then narrower than the gap above them.
are_clusters <- function(gaps, is_cut) {
  parts <- cbind(values = gaps > 0, width = gaps * !is_cut, above = gaps * is_cut)
  classes <- as.data.frame(rowsum(parts, cumsum(is_cut) - is_cut))
  is_narrow <- (classes$width < classes$above)[classes$values >= 5 & classes$above > 0]
  sum(is_narrow) > sum(!is_narrow)
}

# Clusters may also be wider than the gaps between them. A cut that ignores the values falls into a gap that
# is the sum of two ordinary ones, so its share of a stretch with so many gaps `beside` it on each side has a
# beta distribution. This is Fisher's test of all the shares. The density is never quite even along a stretch,
# so among many cuts the statistic must also be twice what chance gives.
has_open_cuts <- function(gaps, is_cut, beside = 4L) {
  cuts <- which(is_cut[gaps > 0])
  gaps <- gaps[gaps > 0]
  has_room <- diff(c(0L, cuts, length(gaps) + 1L)) > beside
  cuts <- cuts[has_room[-1L] & has_room[-length(has_room)]]
  shares <- vapply(cuts, function(cut) gaps[cut] / sum(gaps[cut + -beside:beside]), 0)
  statistic <- -sum(stats::pbeta(shares, 2, 2 * beside, lower.tail = FALSE, log.p = TRUE))
  statistic > max(stats::qgamma(1e-4, length(cuts), lower.tail = FALSE), 2 * length(cuts))
}

# Sets of two-valued columns of which no two are ever high together, as the dummies of one factor are.
exclusive_ties <- function(x, probe, screen) {
  count <- function(values) length(unique(values[!is.na(values)]))
  ends <- lapply(summarise_columns(screen)[c("minimum", "maximum")], rep, each = nrow(screen))
  columns <- which(colSums(screen > ends$minimum & screen < ends$maximum, na.rm = TRUE) == 0)
  columns <- columns[vapply(columns, function(column) count(probe[, column]), 0L) == 2L]
  lows <- vapply(columns, function(column) min(probe[, column], na.rm = TRUE), 0)
  never_meet <- tcrossprod(finite_or_zero(t(screen[, columns, drop = FALSE]) - lows)) == 0
  is_open <- rowSums(never_meet) > 0
  columns <- columns[is_open]
  if (length(columns) < 2L) {
    return(list())
  }
  high <- Map(function(column, low) which(x[, column] > low), columns, lows[is_open])
  sizes <- lengths(high)
  marks <- Matrix::sparseMatrix(unlist(high), rep(seq_along(high), sizes), x = 1)
  is_apart <- as.matrix(Matrix::crossprod(marks)) == 0
  sets <- list()
  for (first in order(-sizes)) {
    if (columns[first] %in% unlist(sets)) next
    set <- first
    open <- is_apart[first, ]
    while (any(open)) {
      set <- c(set, which(open)[which.max(sizes[open])])
      open <- open & is_apart[set[length(set)], ]
    }
    # Unrelated columns would meet in so many rows, and some of the many sets of rare ones never do.
    expected <- (sum(sizes[set])^2 - sum(sizes[set]^2)) / 2 / nrow(x)
    if (expected > lchoose(length(columns), length(set)) + 4) {
      sets <- c(sets, list(sort(columns[set])))
    }
  }
  sets
}
