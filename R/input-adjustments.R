# The offset and the covariates. Missing values pass here; they are judged with those of the table.

# NULL, a vector, or a matrix whose columns are in the order of those of `x`.
read_offset <- function(offset, x, rows = nrow(x)) {
  if (is.null(offset)) {
    return(NULL)
  }
  if (length(dim(offset)) < 2L && !is.numeric(offset)) {
    stop_argument("offset", "a numeric vector or matrix", offset)
  }
  check_row_count(offset, rows, "offset")
  if (length(dim(offset)) < 2L) {
    return(known_numbers(offset))
  }
  named <- !is.null(colnames(offset))
  offset <- read_table(offset, "offset")
  if (ncol(offset) == 1L) {
    return(as.numeric(offset))
  }
  if (ncol(offset) != ncol(x)) {
    stop_tldag("{.arg offset} must have 1 or {ncol(x)} column{?s}, not {ncol(offset)}.", "argument")
  }
  # Names that share nothing with the table's, as from cbind(depth, depth), do not speak of its columns.
  if (named && !identical(colnames(offset), colnames(x)) && any(colnames(offset) %in% colnames(x))) {
    check_column_names(colnames(offset), arg = "offset")
    offset <- offset[, order(match_nodes(colnames(offset), colnames(x), "offset")), drop = FALSE]
  }
  check_memory(if (is_sparse(offset)) 8 * nrow(offset) * ncol(offset) else 0, "Reading this offset")
  as.matrix(offset)
}

check_offset_values <- function(offset, rows) {
  if (length(offset) == 0L || max(max(offset), -min(offset)) <= size_limits$offset) {
    return(invisible())
  }
  first <- which(abs(offset) > size_limits$offset)[1L]
  row <- rows[(first - 1L) %% length(rows) + 1L]
  stop_tldag(
    c(
      "{.arg offset} must lie within {size_limits$offset} of zero, but row {row} is {offset[first]}.",
      i = "An offset is on the log scale: pass {.code log(exposure)}, and remove rows with no exposure."
    ),
    "value",
    row = row, value = offset[first]
  )
}

# NULL, or a plain data frame of numbers, times and factors. Those of a `new_fit` have no coding yet to say
# which are labels.
read_covariates <- function(covariates, rows, new_fit = FALSE) {
  if (is.null(covariates)) {
    return(NULL)
  }
  if (inherits(covariates, "Matrix")) {
    covariates <- as.matrix(covariates)
  }
  if (inherits(covariates, "POSIXlt")) {
    covariates <- as.POSIXct(covariates)
  }
  if (!is.data.frame(covariates) && !(is.atomic(covariates) && length(dim(covariates)) <= 2L)) {
    stop_argument("covariates", "a data frame, a matrix or a vector", covariates)
  }
  check_row_count(covariates, rows, "covariates")
  if (length(dim(covariates)) < 2L) {
    covariates <- list2DF(list(covariate = covariates))
  }
  columns <- as.list(as.data.frame(covariates, stringsAsFactors = FALSE))
  check_column_names(names(columns), arg = "covariates")
  if (new_fit) {
    refuse_amounts_as_text(columns)
    refuse_spellings(columns)
  }
  if (length(columns) > 0L) list2DF(Map(read_covariate, columns, names(columns)))
}

# Each spelling of a label would be a level of its own, and a blank would be one level for all that are not
# known. Short labels may differ by case on purpose, as genotypes do. A factor's levels are taken as meant.
refuse_spellings <- function(columns, blank = "") {
  for (name in names(Filter(is.character, columns))) {
    labels <- unique(as_label(as.character(columns[[name]][!is.na(columns[[name]])])))
    plain <- trimws(gsub("[\\s\\p{Z}]+", " ", utf8::utf8_normalize(labels, map_compat = TRUE), perl = TRUE))
    plain <- ifelse(nchar(plain) > 2L, tolower(plain), plain)
    odd <- labels[plain %in% c(blank, setdiff(plain[duplicated(plain)], ""))]
    if (length(odd) > 0L && length(labels) > 1L) {
      stop_tldag(
        c(
          "{.val {name}} has labels that are blank, or differ only in spaces or case: {.val {some(odd)}}.",
          i = "Correct them, with {.code NA} for any that is not known.",
          i = "If each is a level of its own, make the labels a {.fn factor}."
        ),
        "spelling",
        columns = name
      )
    }
  }
}

# A node that is adjusted for itself has nothing left to explain.
refuse_covariate_nodes <- function(data) {
  is_twice <- function(name) {
    column <- data$covariates[[name]]
    values <- as.numeric(data$x[, name])
    is_same <- if (is.factor(column)) as.integer(column) - 1L == values else as_numbers(column) == values
    all(is_same, na.rm = TRUE)
  }
  twice <- Filter(is_twice, intersect(names(data$covariates), colnames(data$x)))
  if (length(twice) > 0L) {
    stop_tldag(
      c("Column{?s} {.val {some(twice)}} {?is/are} among the covariates too.", i = "Keep each in one place."),
      "redundant",
      columns = twice
    )
  }
}

read_covariate <- function(column, name) {
  if (is.character(column) && is_flat(column)) {
    column <- as_label(replace(as.vector(unclass(column)), is.na(column), NA))
    return(factor(column, sort(unique(column), method = "radix")))
  }
  if (!is_flat(column) && !inherits(column, "POSIXlt") || is.complex(column) || is.raw(column)) {
    stop_tldag(
      "Covariate {.val {name}} must be a single column of numbers, labels or dates.", "column_type",
      columns = name
    )
  }
  if (is.list(column)) {
    column <- as.POSIXct(column)
  }
  if (is.factor(column)) {
    levels(column) <- as_label(levels(column))
  }
  if (is.factor(column) || is_time(column)) column else known_numbers(column)
}

check_covariate_values <- function(covariates, rows) {
  for (name in names(Filter(Negate(is.factor), covariates))) {
    values <- as_numbers(covariates[[name]])
    first <- which(abs(values) > size_limits$value)[1L]
    if (!is.na(first)) {
      stop_tldag(
        c(
          "Covariate {.val {name}} is too large: row {rows[first]} is {values[first]}.",
          i = "Correct it or remove the row."
        ),
        "value",
        columns = name, row = rows[first]
      )
    }
  }
}

# `levels` has an entry per covariate, NULL for a numeric one, and `times` the scale of each that is a time.
# drop_aliased_covariates() adds `kept`, and code_and_bend() may add `bends`.
covariate_coding <- function(covariates) {
  list(
    levels = lapply(covariates, function(column) if (is.factor(column)) levels(droplevels(column))),
    times = lapply(Filter(is_time, covariates), time_scale)
  )
}

count_covariates <- function(coding) {
  sum(pmax(lengths(coded_levels(coding)) - 1L, 1L))
}

# Those of the covariates that have columns in the model matrix.
coded_levels <- function(coding) {
  coding$levels[setdiff(names(coding$levels), coding$absorbed)]
}

# Comes before the coding, which for a column of identifiers would take n^2 numbers.
check_level_counts <- function(coding, rows) {
  levels <- lengths(coding$levels)
  needed <- rows_needed(max(levels) - 1L)
  if (rows < needed) {
    stop_tldag(
      c(
        "Covariate {.val {names(which.max(levels))}} has {max(levels)} levels, for which at least {needed}
         rows are needed; there are {rows}.",
        i = "Merge levels, or leave it out if it only labels the rows."
      ),
      "too_few_rows",
      needed = needed
    )
  }
}

# The model matrix, with treatment contrasts and no intercept, or NULL if there is only an absorbed factor.
code_covariates <- function(covariates, coding) {
  check_memory(32 * nrow(covariates) * count_covariates(coding), "Coding these covariates")
  for (name in names(Filter(is.null, coding$levels))) {
    if (is_time(covariates[[name]])) {
      covariates[[name]] <- on_time_scale(covariates[[name]], coding$times[[name]], name)
    }
  }
  levels <- coded_levels(coding)
  if (length(levels) == 0L || identical(coding$kept, character())) {
    return(NULL)
  }
  coded <- do.call(cbind, unname(Map(code_covariate, covariates[names(levels)], names(levels), levels)))
  colnames(coded) <- make.unique(colnames(coded))
  coded <- with_bends(coded, coding)
  if (is.null(coding$kept)) coded else coded[, intersect(coding$kept, colnames(coded)), drop = FALSE]
}

code_covariate <- function(column, name, levels) {
  if (is.null(levels)) {
    if (is.factor(column)) {
      stop_tldag("Covariate {.val {name}} must be numeric, as it was in the fit.", "column_type")
    }
    return(matrix(column, ncol = 1L, dimnames = list(NULL, name)))
  }
  # A lone level keeps its column, which is then dropped by name like any other constant.
  shown <- if (length(levels) == 1L) 1L else seq_along(levels)[-1L]
  place <- match(level_numbers(column, name, levels), shown)
  dummies <- matrix(0, length(place), length(shown), dimnames = list(NULL, paste0(name, levels[shown])))
  dummies[cbind(seq_along(place), place)[!is.na(place), , drop = FALSE]] <- 1
  dummies
}

level_numbers <- function(column, name, levels) {
  level <- match_labels(column, levels, name)
  if (anyNA(level)) {
    stop_tldag(
      c(
        "Covariate {.val {name}} has the new level {.val {as.character(column[is.na(level)][1L])}}.",
        i = "The fit's levels are {.val {some(levels)}}."
      ),
      "unknown_name"
    )
  }
  level
}

# Leaves covariates that have full rank together with an intercept, or with one for each absorbed level.
drop_aliased_covariates <- function(data, warn = FALSE) {
  if (is.null(data$covariates)) {
    return(data)
  }
  groups <- if (is.null(data$coding$absorbed)) integer(nrow(data$covariates)) else data$groups
  kept <- independent_columns(data$covariates, match(groups, groups))
  aliased <- setdiff(colnames(data$covariates), colnames(data$covariates)[kept])
  if (warn && length(aliased) > 0L) {
    warn_tldag(
      "Left out covariate{?s} {.val {some(aliased)}}: constant, or fixed by the other covariates.",
      "aliased_covariates",
      columns = aliased
    )
  }
  data$coding$kept <- colnames(data$covariates)[kept]
  data["covariates"] <- list(if (length(kept) > 0L) data$covariates[, kept, drop = FALSE])
  data
}

# The columns that earlier ones do not fix, once the row `first` of each row's group is taken off. That makes
# a constant exactly zero, and keeps a large mean from hiding a small spread. One qr() of thousands of dummies
# could not be interrupted, so this takes a few columns at a time.
independent_columns <- function(x, first, width = 64L) {
  bases <- list()
  kept <- integer()
  for (columns in split(seq_len(ncol(x)), (seq_len(ncol(x)) - 1L) %/% width)) {
    block <- x[, columns, drop = FALSE] - x[first, columns, drop = FALSE]
    sizes <- colSums(block^2)
    for (basis in bases) {
      block <- block - basis %*% crossprod(basis, block)
    }
    block[, colSums(block^2) < 1e-14 * sizes] <- 0
    decomposition <- qr(block)
    rank <- seq_len(decomposition$rank)
    kept <- c(kept, sort(columns[decomposition$pivot[rank]]))
    if (max(columns) < ncol(x)) bases <- c(bases, list(qr.Q(decomposition)[, rank, drop = FALSE]))
  }
  kept
}
