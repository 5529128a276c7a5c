# The trend and the seasons of rows in time. They are further columns of the covariates, so each node has
# its own, and new rows get them from their times.
#
# `data$history$terms` holds the `trend` (its `freedom`, and the `ends` of the fitted times) and the `seasons`
# (each with a `period`, a `name` and a number of `harmonics`), both with the `nodes` that showed them. It
# also holds the `means` of the columns in the fitted rows. Times and periods are those of term_times().

# In steps, of which closed times have their share.
term_times <- function(clock, time) {
  wall_times(clock, time) / clock$step
}

# A natural cubic spline. Beyond the fitted times it runs straight on for as long as its knots are apart, and
# then stays level.
trend_columns <- function(trend, times) {
  if (is.null(trend)) {
    return(NULL)
  }
  count <- trend$freedom
  place <- pmin(pmax((times - trend$ends[1L]) / diff(trend$ends), -1 / count), 1 + 1 / count)
  columns <- splines::ns(place, knots = seq_len(count - 1L) / count, Boundary.knots = 0:1)
  matrix(columns, length(times), dimnames = list(NULL, sprintf("(trend %d)", seq_len(count))))
}

season_columns <- function(season, times) {
  harmonics <- seq_len(season$harmonics)
  turns <- 2 * outer((times / season$period) %% 1, harmonics)
  # Rounded, so that a wave which is 0 at every step is seen to be constant.
  columns <- round(cbind(cospi(turns), sinpi(turns)), 9L)
  names <- sprintf("(%s %d of %s)", rep(c("cosine", "sine"), each = ncol(turns)), harmonics, season$name)
  `colnames<-`(columns, names)
}

term_columns <- function(terms, times) {
  do.call(cbind, c(list(trend_columns(terms$trend, times)), lapply(terms$seasons, season_columns, times)))
}

# `data` with the columns of the `terms` among its covariates.
add_time_terms <- function(data, terms) {
  history <- data$history
  columns <- term_columns(terms, term_times(history$clock, history$time[match(data$rows, history$rows)]))
  if (is.null(columns)) {
    return(data)
  }
  data$history$terms <- c(terms, list(means = colMeans(columns)))
  data$coding <- data$coding %||% list(levels = list(), times = list())
  data$covariates <- cbind(data$covariates, sweep(columns, 2L, colMeans(columns)))
  data <- drop_aliased_covariates(data)
  check_enough_rows(floor(effective_rows(data)), coded_columns(data), weighted = !is.null(data$weights))
  data
}

# The names of those covariates of a fit that come from the time.
term_names <- function(fit) {
  intersect(colnames(fit$data$covariates), names(fit$data$history$terms$means))
}

# `setting` with the trend and seasons of its rows at their `time`. Without one they are at their average.
with_time_terms <- function(setting, fit, time = NULL) {
  names <- term_names(fit)
  if (length(names) > 0L) {
    history <- fit$data$history
    columns <- matrix(0, nrow(setting$x), length(names), dimnames = list(NULL, names))
    if (!is.null(time)) {
      all <- term_columns(history$terms, term_times(history$clock, time))
      columns[] <- sweep(all, 2L, history$terms$means)[, names]
    }
    given <- setting$covariates[, setdiff(colnames(setting$covariates), names), drop = FALSE]
    setting$covariates <- cbind(given, columns)
  }
  setting
}

# A table of the covariates' effects with only the user's own, or NULL. The others mean little one by one.
without_time_terms <- function(table, fit) {
  is_own <- !table$covariate %in% term_names(fit)
  if (any(is_own)) `rownames<-`(table[is_own, ], NULL)
}

inform_if_undated <- function(fit, time) {
  if (is.null(time) && length(term_names(fit)) > 0L) {
    inform_tldag("With no {.arg time}, the new rows have the average trend and season.", "undated")
  }
}

term_lines <- function(fit) {
  terms <- fit$data$history$terms
  line <- function(label, term) {
    if (length(term$nodes) > 0L) name_line(paste0(label, ", clear in: "), term$nodes) else label
  }
  trend <- terms$trend
  c(
    if (!is.null(trend)) {
      shape <- if (trend$freedom == 1L) "straight" else sprintf("curved (%d df)", trend$freedom)
      line(paste("Trend:", shape), trend)
    },
    vapply(terms$seasons, FUN.VALUE = "", function(season) {
      line(sprintf("Season: %s (%s)", season$name, quantity(season$harmonics, "harmonic")), season)
    })
  )
}
