# Counts that were divided by a constant.

# A table is normalised as a whole, so most of its columns must show it. A few on a grid are doses or mean
# ratings. Rounded measurements lie on one too, but on a round one such as tenths. There, only columns that
# are as coarse as small counts or as dispersed as Poisson ones are suspect.
warn_if_scaled_counts <- function(data, families) {
  fractional <- has_fractions(data$summary) & data$summary$inexact > 0.1 * nrow(data$x)
  is_open <- families$declared == "auto" & fractional & data$summary$minimum >= 0
  columns <- utils::head(which(is_open), 100L)
  grids <- lapply(
    columns, function(column) value_grid(utils::head(c(stats::na.omit(node_values(data, column))), 1000L))
  )
  names(grids) <- colnames(data$x)[columns]
  grids <- do.call(rbind, grids)
  if (is.null(grids)) {
    return(invisible())
  }
  step <- grids[, "step"]
  round <- signif(step / 10^floor(log10(step)), 6) %in% c(1, 2, 2.5, 5, 10)
  like_counts <- function(among) nrow(data$x) >= 50L && look_like_counts(grids[among, , drop = FALSE])
  suspect <- ifelse(round, like_counts(round), sum(!round) > 1L || like_counts(!round))
  if (sum(suspect) / length(columns) * mean(is_open) > 0.5) {
    columns <- rownames(grids)[suspect]
    warn_tldag(
      c(
        "Column{?s} {.val {some(columns)}} {?looks/look} like scaled counts, and would be fitted as
         measurements.",
        x = "The values of {.val {columns[1L]}} are multiples of {signif(step[suspect][1L], 4)}.",
        i = "Give raw counts, with any normalisation as an {.arg offset}. For measurements, name the family."
      ),
      "scaled_counts",
      columns = columns
    )
  }
}

look_like_counts <- function(grids) {
  dispersion <- grids[, "dispersion"]
  least <- pmax(0.7, 1 - 4 * sqrt(2 / grids[, "rows"]))
  poisson <- all(dispersion > least) && isTRUE(stats::quantile(dispersion, 0.25) < 1.5)
  poisson || isTRUE(stats::median(grids[, "mean"]) <= 10)
}

# NULL, or the `step` of which all values are multiples, with the `mean` and `dispersion` of those multiples.
value_grid <- function(values) {
  distinct <- sort(unique(signif(c(0, values), 12)))
  if (length(distinct) < 6L) {
    return(NULL)
  }
  steps <- round(max(distinct) / min(diff(distinct)))
  step <- max(distinct) / steps
  counts <- values[!is.na(values)] / step
  if (steps < 1e6 && all(abs(counts - round(counts)) < 1e-3)) {
    c(step = step, mean = mean(counts), dispersion = stats::var(counts) / mean(counts), rows = length(counts))
  }
}
