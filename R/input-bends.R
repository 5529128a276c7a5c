# Covariates whose numbers may only label batches. One slope leaves most of their effect, which turns into
# edges. So where the table clearly departs from a line, each value gets a level of its own, through further
# columns that are 0 on average and have no slope. A dose or a year thus keeps its slope, and a new value
# takes the line plus the departures of the values on either side of it.
#
# `coding$bends` holds, by covariate, its values as `knots` and a `basis` with a row for each.

# Beyond this many values, numbers are labels only if the covariate's name says so.
most_knots <- 100L
label_pattern <- paste0(
  "(^|[._ ])(batch|plate|site|lane|run|group|block|donor|subject|patient|cluster|id)",
  "([._ ]?(id|no|[0-9]+))?$"
)

# `data` with its covariates as a model matrix of full rank.
code_and_bend <- function(data) {
  data["covariates"] <- list(code_covariates(data$covariates, data$coding))
  data <- drop_aliased_covariates(data, warn = TRUE)
  numeric <- intersect(names(Filter(is.null, data$coding$levels)), colnames(data$covariates))
  for (name in numeric) {
    values <- data$covariates[, name]
    knots <- sort(unique(values))
    is_label <- grepl(label_pattern, name, ignore.case = TRUE)
    # Each level needs a few rows, and the fit as many again.
    has_room <- 2 * (length(knots) + coded_columns(data)) + rows_needed(0L) <= effective_rows(data)
    if (length(knots) < 3L || !has_room || length(knots) > most_knots && !is_label) next
    if (!departs_from_line(data, match(values, knots))) next
    if (length(knots) > most_knots) {
      stop_tldag(
        c(
          "Covariate {.val {name}} seems to number {length(knots)} batches, whose effects follow no line.",
          i = "Convert it with {.fn factor}. If it is an amount, give it another name."
        ),
        "coded_covariate",
        columns = name
      )
    }
    data <- add_bends(data, name, knots)
  }
  data
}

add_bends <- function(data, name, knots) {
  values <- data$covariates[, name, drop = FALSE]
  root <- sqrt(proportions(rowsum(data$weights %||% rep(1, length(values)), c(values))[, 1L]))
  line <- root * cbind(1, (knots - knots[1L]) / diff(range(knots)))
  basis <- qr.Q(qr(line), complete = TRUE)[, -(1:2), drop = FALSE] / root
  colnames(basis) <- sprintf("%s (bend %d)", name, seq_len(ncol(basis)))
  data$coding$bends[[name]] <- list(knots = knots, basis = basis)
  data$covariates <- cbind(data$covariates, bend_columns(c(values), data$coding$bends[[name]]))
  inform_tldag(
    "The effect of {.val {name}} follows no line, so each of its {length(knots)} values gets a level.",
    "coded_covariate",
    columns = name
  )
  drop_aliased_covariates(data)
}

bend_columns <- function(values, bend) {
  columns <- lapply(seq_len(ncol(bend$basis)), function(column) {
    stats::approx(bend$knots, bend$basis[, column], values, rule = 2L)$y
  })
  matrix(unlist(columns), length(values), ncol(bend$basis), dimnames = list(NULL, colnames(bend$basis)))
}

# The `coded` covariates, followed by the bends that the fit has for any of them.
with_bends <- function(coded, coding) {
  for (name in intersect(names(coding$bends), colnames(coded))) {
    bends <- bend_columns(coded[, name], coding$bends[[name]])
    coded <- cbind(coded, bends[, colnames(bends) %in% coding$kept, drop = FALSE])
  }
  coded
}

# Whether some column's mean differs between the rows' `levels` by more than the covariates and the offset
# explain. Least squares screens the columns, and a regression on the scale of their link tests the likeliest.
departs_from_line <- function(data, levels, size = 0.002) {
  view <- row_view(without_kinds(data, "categorical"))
  columns <- utils::head(fullest_columns(view), 1000L)
  if (length(columns) == 0L) {
    return(FALSE)
  }
  # Evenly spaced within each level, whatever the order of the rows.
  count <- max(probe_limits[["cells"]] %/% max(length(columns), 100L, max(levels)), 1000L)
  rows <- order(levels)[spaced_positions(length(levels), count)]
  levels <- match(levels[rows], unique(levels[rows]))
  weights <- (data$weights %||% rep(1, nrow(view$x)))[rows]
  offset <- row_offsets(data$offset)
  # The dummies of a large factor would cost much, and leaving them out only adds noise.
  others <- data$covariates[rows, , drop = FALSE]
  is_numeric <- colnames(others) %in% names(data$coding$levels)
  others <- others[, is_numeric | cumsum(!is_numeric) <= most_knots, drop = FALSE]
  others <- cbind(1, sweep(others, 2L, others[1L, ]), offset[rows])
  x <- as.matrix(view$x[rows, columns, drop = FALSE])
  is_positive <- view$summary$minimum[columns] >= 0
  even <- x
  even[, is_positive] <- sqrt(x[, is_positive])
  even <- finite_or_zero(sweep(even, 2L, colMeans(even, na.rm = TRUE)))
  residuals <- qr.resid(qr(others), even)
  between <- colSums(rowsum(residuals, levels)^2 / tabulate(levels)) / colSums(residuals^2)
  chances <- vapply(utils::head(order(-between), 5L), FUN.VALUE = 0, function(column) {
    seen <- !is.na(x[, column])
    y <- x[seen, column]
    chance <- function(family) {
      chance_of_levels(y, others[seen, , drop = FALSE], levels[seen], weights[seen], family)
    }
    max(vapply(possible_links(y), chance, 0))
  })
  any(chances < size / length(columns), na.rm = TRUE)
}

# The families of glm() with the links that a node of these values may take.
possible_links <- function(y) {
  if (all(y %in% 0:1)) {
    return(list(stats::quasibinomial()))
  }
  is_count <- all(y >= 0 & y == round(y))
  c(if (min(y) >= 0) list(stats::quasipoisson()), if (!is_count) list(stats::gaussian()))
}

# The p-value of the score test that `levels` add nothing to the regression of `y` on the `design`.
chance_of_levels <- function(y, design, levels, weights, family) {
  if (length(unique(y)) < 2L) {
    return(1)
  }
  # A regression that fails or runs off only decides nothing.
  model <- on_error(
    suppressWarnings(stats::glm.fit(design, y / max(abs(y)), weights, family = family)), function(error) NULL
  )
  if (is.null(model)) {
    return(1)
  }
  within <- function(values) {
    means <- rowsum(model$weights * values, levels) / c(rowsum(model$weights, levels))
    sqrt(model$weights) * (values - means[match(levels, sort(unique(levels))), , drop = FALSE])
  }
  # A column that is constant within levels leaves only rounding error.
  inner <- within(design)
  inner <- qr(inner[, colSums(inner^2) > 1e-14 * colSums(model$weights * design^2), drop = FALSE])
  left <- sum(qr.resid(inner, within(cbind(model$residuals)))^2)
  gain <- sum(model$weights * model$residuals^2) - left
  rank <- length(unique(levels)) + inner$rank
  freedom <- c(rank - model$rank, max(length(y), sum(weights)) - rank)
  if (min(freedom) < 1) {
    return(1)
  }
  stats::pf(gain / freedom[1L] / (left / freedom[2L]), freedom[1L], freedom[2L], lower.tail = FALSE)
}
