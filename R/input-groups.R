# Labels of rows: their groups and their series.
#
# `data$groups` numbers each row's group, and `data$grouping` holds the groups' `labels` and whether their
# effects are `random`. A factor covariate of many levels is fitted as groups too, with a fixed effect for
# each, so that it needs no dummies. `data$coding$absorbed` is then its name.

# A factor with more levels than this is absorbed.
most_dummies <- 30L

# Takes out of `x` the columns that `labels`, a list of arguments, name. Gives `x`, the `labels` with those
# columns in place of their names, and the `names`.
take_named_columns <- function(x, labels) {
  names <- unlist(Filter(function(label) is.character(label) && length(label) == 1L && NROW(x) != 1L, labels))
  for (arg in names(names)) {
    check_table_shape(x, "x")
    labels[[arg]] <- column_named(x, colnames(x)[match_nodes(names[[arg]], colnames(x), arg)])
  }
  x <- if (is.null(names)) x else take_columns(x, which(!colnames(x) %in% names))
  list(x = x, labels = labels, names = names)
}

column_named <- function(x, name) {
  if (is.data.frame(x)) x[[name]] else as.vector(x[, name])
}

# The `time`, `series` and `groups` of new rows. Each may name a column of `newdata`, and by default is the
# column that the fit had it from.
new_labels <- function(fit, newdata, ...) {
  labels <- list(...)
  has_time <- !is.null(fit$data$history)
  used <- c(time = has_time, series = has_time, groups = has_random_effects(fit))
  for (arg in names(labels)) {
    check_given_as_in_fit(labels[[arg]], used[[arg]] && !is.null(labels[[arg]]), arg)
    name <- labels[[arg]] %||% if (arg %in% names(fit$data$named)) fit$data$named[[arg]]
    if (is.character(name) && length(name) == 1L && name %in% colnames(newdata)) {
      labels[[arg]] <- column_named(newdata, name)
    }
  }
  if (isTRUE(fit$data$grouping$are_series)) {
    labels["groups"] <- list(labels$groups %||% labels$series)
  }
  labels
}

# One plain value for each row of `table`, from a vector or a table of one column.
read_row_vector <- function(values, table, arg) {
  values <- match_rows(values, table, arg)
  if (is.data.frame(values) && ncol(values) == 1L) {
    values <- values[[1L]]
  }
  if (!is_flat(values) || is.complex(values) || is.raw(values)) {
    stop_argument(arg, "a vector with an entry for each row", values)
  }
  check_row_count(values, nrow(table), arg)
  unname(`dim<-`(values, NULL))
}

# `data` with its groups numbered.
number_groups <- function(data) {
  if (is.null(data$groups)) {
    return(data)
  }
  labels <- sorted_labels(data$groups)
  if (length(labels) == 1L) {
    stop_tldag("{.arg groups} has only one label, so no levels can differ. Leave it out.", "argument")
  }
  if (length(labels) == effective_rows(data)) {
    stop_tldag(
      c("{.arg groups} gives every row a group of its own.", i = "Rows of one subject share a label."),
      "argument"
    )
  }
  data$groups <- match(data$groups, labels)
  data$grouping <- list(labels = labels, random = TRUE)
  data
}

# `data` with a level for each series, as if those were its `groups`.
with_series_levels <- function(data) {
  history <- data$history
  series <- history$series[match(data$rows, history$rows)]
  if (length(unique(series)) > 1L) {
    data$groups <- match(series, sort(unique(series)))
    data$grouping <- list(labels = history$labels[sort(unique(series))], random = TRUE, are_series = TRUE)
  }
  data
}

# `data` with its largest factor as its groups, if it has none yet and that has many levels.
absorb_factor <- function(data) {
  sizes <- lengths(data$coding$levels)
  if (is.null(data$groups) && max(sizes) > most_dummies) {
    name <- data$coding$absorbed <- names(which.max(sizes))
    data$grouping <- list(labels = data$coding$levels[[name]], random = FALSE)
    data$groups <- level_numbers(data$covariates[[name]], name, data$grouping$labels)
  }
  data
}

# How many coefficients the covariates take in each node.
coded_columns <- function(data) {
  length(data$coding$kept) + if (is.null(data$coding$absorbed)) 0L else length(unique(data$groups)) - 1L
}

# Which columns have one value in each of the sets of rows that `labels` mark, and do vary between those.
steady_columns <- function(x, labels) {
  vapply(seq_len(ncol(x)), FUN.VALUE = NA, function(column) {
    values <- as.numeric(x[, column])
    own <- labels[!is.na(values)]
    values <- values[!is.na(values)]
    all(values == values[match(own, own)]) && anyDuplicated(own) > 0L && any(values != values[1L])
  })
}

# What the core needs to know of the groups. A subset of the rows may lack some.
group_spec <- function(data) {
  is_trait <- if (is.null(data$groups)) logical(ncol(data$x)) else steady_columns(data$x, data$groups)
  is_random <- isTRUE(data$grouping$random)
  # The levels' effects are fitted with those of the groups. A trait has none, so it needs the dummies, as
  # does each logit of a categorical node.
  needs_dummies <- is_random && any(is_trait) || "categorical" %in% column_kinds(data)
  list(
    groups = as.double(match(data$groups, sort(unique(data$groups)))), random_effects = is_random,
    is_trait = is_trait, factors = if (!is.null(data$groups) && !needs_dummies) crossed_factors(data)
  )
}

# For each coded covariate, the number of the factor of many levels that it is a dummy of, or else 0. Beside
# groups, the core fits those without reading their columns.
crossed_factors <- function(data) {
  many <- names(which(lengths(coded_levels(data$coding)) > most_dummies))
  dummies <- lapply(many, covariate_columns, coding = data$coding)
  factors <- rep(seq_along(many), lengths(dummies))[match(colnames(data$covariates), unlist(dummies))]
  match(factors, unique(factors[!is.na(factors)]), nomatch = 0L)
}
