# Whether rows that are alike are observations of their own, or copies.
#
# Where rows agree by chance, many more agree in all columns but one. So a repeated row with no such neighbour
# is a copy. The same tells a table of frequencies from rows with whole sampling weights.

# Copies matter from this share and this number of rows on, and are not sought among fewer patterns.
least_copies <- c(share = 0.05, rows = 10, patterns = 15)

# The columns by which rows are compared, as a list. A column that others fix would hide every neighbour.
row_keys <- function(data) {
  if (!is.null(data$glimpse)) {
    folds <- row_view(data)$x
    is_fixed <- ncol(folds) > 1L && all(rowSums(folds) == sum(folds[1L, ]))
    return(fold_columns(folds, ncol(folds), seq_len(ncol(folds) - is_fixed)))
  }
  fixed <- colnames(data$x) %in% vapply(data$tied, utils::tail, "", 1L)
  fold_columns(data$x, 16L, which(!constant_columns(data) & !fixed))
}

# A number for each row, from 1 up, that is the same for rows that agree in all `keys`.
row_patterns <- function(keys) {
  data.table::frankv(keys, ties.method = "dense", na.last = TRUE)
}

# For each pattern, whether no other differs from it in just one key. A measurement whose values hardly ever
# recur makes no neighbour, as rows would not agree in it by chance either.
are_isolated <- function(keys, pattern) {
  keys <- lapply(keys, `[`, match(seq_len(max(pattern)), pattern))
  is_shared <- function(keys) {
    pattern <- row_patterns(keys)
    tabulate(pattern)[pattern] > 1L
  }
  if (length(keys) < 2L) {
    return(logical(max(pattern)))
  }
  is_near <- function(key) is_shared(keys[-key]) & mean(is_shared(keys[key])) > 0.02
  !Reduce(`|`, lapply(seq_along(keys), is_near))
}

# For each pattern, whether it has the least or the greatest value of every key, as the rows of those who
# never smoked do. Real rows pile up there.
are_corners <- function(keys, pattern) {
  first <- match(seq_len(max(pattern)), pattern)
  Reduce(`&`, lapply(keys, function(key) key[first] %in% c(range(key, na.rm = TRUE), NA)))
}

# Whether each of these `sizes` is more than drawing rows with replacement would give.
are_heaps <- function(sizes) {
  sizes > stats::qpois(0.001 / length(sizes), stats::median(sizes), lower.tail = FALSE)
}

# The keys of the table, and of all else that tells one row from another.
cell_keys <- function(data) {
  beside <- c(data[c("time", "series", "groups", "offset", "trials")], data$covariates)
  numbered <- function(values) row_patterns(list(if (is.matrix(values)) rowSums(values) else unclass(values)))
  unname(c(row_keys(data), lapply(Filter(Negate(is.null), beside), numbered)))
}

# `data` with whole weights. They are frequencies if the rows can be the cells of a table of frequencies. Each
# cell is then there once, or equally often if the table had further columns, and the full ones have
# neighbours. Where none is rare, few are empty. The `layout` also has the cells that are empty.
#
# Otherwise they may count the copies of distinct rows, as a resample's do, and then weigh as those copies
# would. But copying leaves some rows single, or takes all equally often.
weigh_frequencies <- function(data, layout) {
  weights <- data$weights
  keys <- cell_keys(data)
  if (length(keys) == 0L || sum(weights - 1) < least_copies[["share"]] * length(weights)) {
    return(data)
  }
  is_even <- function(pattern) length(unique(tabulate(pattern))) == 1L
  pattern <- row_patterns(keys)
  sizes <- rowsum(weights, pattern)[, 1L]
  is_lone <- are_isolated(keys, pattern) & !(are_heaps(sizes) & are_corners(keys, pattern))
  has_neighbours <- sum(sizes[is_lone] - 1) < least_copies[["share"]] * sum(weights)
  is_filled <- min(weights) < least_copies[["rows"]] ||
    nrow(layout$x) >= prod(lengths(lapply(row_keys(data), unique))) / 2
  if (has_neighbours && is_filled && (is_even(pattern) || is_even(row_patterns(cell_keys(layout))))) {
    return(data)
  }
  if (!has_neighbours && (min(weights) == max(weights) || mean(weights == 1) >= least_copies[["share"]])) {
    inform_tldag(
      c(
        "{.arg weights} repeat rows more often than chance would, so the copies count for less.",
        i = "If each row was really observed that many times, pass {.code weights = I(w)}."
      ),
      "repeated_rows",
      rows = data$rows[weights > 1]
    )
    data$originals <- pattern
    return(with_effective_weights(data))
  }
  stop_tldag(
    c(
      "{.arg weights} are whole numbers, but the rows do not look like a table of frequencies.",
      i = "If they are sampling weights, as in a survey, pass {.code weights = w / sum(w)}.",
      i = "If each row was really observed that many times, pass {.code weights = I(w)}."
    ),
    "weights"
  )
}

# Whether isolated rows have such weights that four in five pairs of unrelated columns would pay for an edge.
# Weights raise the likelihood ratio of chance by the sum of their squares over their sum.
has_heaped_rows <- function(data) {
  weights <- data$weights
  bar <- 2 * ebic_charge(effective_rows(data), ncol(data$x), 1) / stats::qchisq(0.2, 1)
  if (sum(weights^2) <= bar * sum(weights)) {
    return(FALSE)
  }
  keys <- row_keys(data)
  if (length(keys) < 2L) {
    return(FALSE)
  }
  pattern <- row_patterns(keys)
  sizes <- rowsum(weights, pattern)[are_isolated(keys, pattern), 1L]
  sum(sizes > bar) >= least_copies[["patterns"]] && sum(sizes^2) > bar * sum(weights)
}

# For each row, the number of its `original`, and the `share` of a row that it counts as before all are scaled
# to their effective number. NULL if the rows repeat no more than by chance.
find_copies <- function(data) {
  keys <- row_keys(data)
  least <- max(least_copies[["rows"]], least_copies[["share"]] * nrow(data$x))
  # Rows that agree also do so in any sum of their keys, which is far quicker to compare.
  if (length(keys) < 2L || sum(duplicated(Reduce(function(sum, key) sum * sqrt(2.1) + key, keys))) < least) {
    return(NULL)
  }
  pattern <- row_patterns(keys)
  sizes <- tabulate(pattern)
  if (length(sizes) < least_copies[["patterns"]] || sum(sizes - 1L) < least) {
    return(NULL)
  }
  is_heap <- are_heaps(sizes)
  is_copied <- are_isolated(keys, pattern) & !(is_heap & are_corners(keys, pattern))
  stacks <- count_stacks(sizes)
  if (stacks > 1L) {
    # Of the rows with one pattern, each run of `stacks` stands for one original.
    turn <- (data.table::rowidv(pattern) - 1L) %/% stacks
    return(list(original = row_patterns(list(pattern, turn)), share = 1))
  }
  if (sum(sizes[is_copied] - 1L) >= least) {
    # Even a row with a neighbour is then more likely a copy than not. A heap is one row, filled in again.
    is_real <- is_heap & !is_copied
    original <- row_patterns(list(pattern, seq_along(pattern) * is_real[pattern]))
    list(original = original, share = ifelse(is_heap & is_copied, 1 / sizes, 1)[pattern])
  }
}

# How many times the whole table stands there, going by the `sizes` of its patterns. A few cells may have been
# changed since.
count_stacks <- function(sizes) {
  tried <- unique(c(stats::quantile(sizes, c(0.25, 0.15), type = 1L, names = FALSE), 10:2))
  max(Filter(function(stacks) mean(sizes %% stacks == 0L) >= 0.9, tried), 1L)
}

# `data` with its copies counted for what they tell: an original's copies are to it as a sampling weight. So a
# table that was stacked gives the fit of one, and a resample keeps its estimates. For a method that takes no
# weights, the copies are dropped.
discount_copies <- function(data, weighs) {
  found <- find_copies(data)
  if (is.null(found)) {
    return(data)
  }
  is_copy <- duplicated(found$original)
  rows <- data$rows[is_copy]
  if (weighs) {
    data$originals <- found$original
    data$weights <- (data$weights %||% rep(1, length(is_copy))) * found$share
  } else {
    data <- take_rows(data, !is_copy)
  }
  inform_tldag(
    c(
      "{length(rows)} of {length(is_copy)} rows repeat an earlier row, too many for chance: {some(rows)}.",
      i = if (weighs) "Copies are no fresh evidence, so all rows count for less." else "They were dropped.",
      i = if (weighs) "If each is an observation of its own, pass {.code weights = I(rep(1, nrow(x)))}."
    ),
    "repeated_rows",
    rows = rows
  )
  data
}
