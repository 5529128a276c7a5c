# What each experiment did to every column, before any graph. Exact and sampled values differ only here.
#
# A *screen* has a row in each matrix for each of the `aimed` columns, and a column for each of the table's:
# * `shift`: the change on a scale where effects add, and `z`: that in standard errors. Labels have only a z.
# * `sd`: each column's spread among rows that were treated alike, and `variance`: that of each experiment's
#   shifts, in units of `sd` squared.
# * `correlation(a, b)`: among such rows, for some columns. Sampling noise is not in its diagonal.
# * `moves`: which shifts are clear.
# * `has_baseline`: whether there is anything to compare the other columns with.
# * `dose`: each target's own shift as its children felt it.

# In standard errors: below the first a shift is absent, and from the others on it is clear or strong.
absent_shift <- 2.5
clear_shift <- 3
strong_shift <- 6

# Fewer controls than this give no baseline, and fewer spare rows for each experiment give no spread.
least_controls <- 20
least_spare_rows <- 3

# The experiments whose majority can stand in for either.
least_experiments <- 10L

# A child is taken to correlate with its parent by no less than this where the parent's reads hide its dose.
least_coupling <- 0.25

# The screen of exact values, by least squares; or NULL if no experiment is aimed at a column.
screen_of_rows <- function(data) {
  aimed <- if (!is.null(data$targets)) unname(which(Matrix::colSums(data$targets) > 0))
  if (length(aimed) == 0L) {
    return(NULL)
  }
  check_memory(32 * as.double(nrow(data$x)) * ncol(data$x), "Judging the experiments")
  is_label <- !is.na(column_kinds(data))
  values <- lapply(seq_along(is_label), function(node) {
    if (is_label[node]) level_indicators(node, data) else cbind(log_scale_values(node, data))
  })
  owner <- rep(seq_along(values), vapply(values, ncol, 0L))
  values <- do.call(cbind, values)
  root <- sqrt(data$weights %||% 1)
  design <- less_group_means(known_design(data), data)
  model <- stats::lm.fit(root * design, root * less_group_means(values, data))
  at <- 1L + length(colnames(data$covariates)) + seq_along(aimed)
  kept <- seq_len(model$rank)
  variance <- if (model$rank > 0L) diag(chol2inv(model$qr$qr[kept, kept, drop = FALSE]))
  variance <- as.double(variance)[match(at, model$qr$pivot[kept])]
  residuals <- as.matrix(model$residuals)
  spare <- effective_rows(data) - model$rank - length(unique(data$groups))
  sd <- sqrt(colSums(residuals^2) / max(spare, 1))
  shift <- as.matrix(model$coefficients)[at, , drop = FALSE]
  # With few rows to spare, all rows but a column's own are taken as treated alike.
  if (!has_spare_rows(spare, aimed)) {
    residuals <- residuals + root * as.matrix(data$targets[, aimed, drop = FALSE] %*% finite_or_zero(shift))
    residuals[as.matrix(data$targets[, owner, drop = FALSE] != 0)] <- NA
    residuals <- finite_or_zero(scale(residuals, scale = FALSE))
  }
  first <- match(seq_along(is_label), owner)
  measured <- list(own = first[aimed], shift = shift, sd = sd, variance = variance)
  measured <- with_baseline(measured, data, spare)
  is_count <- !is_label & data$summary$minimum >= 0 & !has_fractions(data$summary)
  z <- shifts_in_errors(measured, colMeans(values), is_count[owner])
  # A label moves if any of its levels does, by no amount.
  z[, first[is_label]] <- vapply(which(is_label), FUN.VALUE = numeric(length(aimed)), function(node) {
    apply(abs(z[, owner == node, drop = FALSE]), 1L, max)
  })
  amounts <- replace(first, is_label, NA)
  residuals <- finite_or_zero(scale(residuals, FALSE, sqrt(colSums(residuals^2)))[, amounts, drop = FALSE])
  correlation <- function(a, b) crossprod(residuals[, a, drop = FALSE], residuals[, b, drop = FALSE])
  finished_screen(
    data, aimed, measured$shift[, amounts, drop = FALSE], z[, first, drop = FALSE], measured$sd[amounts],
    measured$variance, spare, correlation
  )
}

# The same for sampled counts, from the moments of their levels.
screen_of_levels <- function(levels, data) {
  if (length(levels$aimed) == 0L) {
    return(NULL)
  }
  sequence <- order(levels$aimed)
  rows <- utils::tail(levels$indicators, length(sequence))[sequence]
  variable <- match(seq_len(ncol(data$x)), levels$columns[seq_len(levels$counts)])
  spare <- levels$size - length(levels$variances)
  sd <- sqrt(levels$within + levels$noise)[variable]
  slope <- levels$rms_slope[variable]
  measured <- function(shift, sd) {
    variance <- levels$variances[rows]
    variance[!is.finite(variance) | variance == 0] <- NA
    with_baseline(list(own = sort(levels$aimed), shift = shift, sd = sd, variance = variance), data, spare)
  }
  logged <- measured(levels$coefficients[rows, variable, drop = FALSE], sd * slope)
  shift <- measured(levels$effects[rows, variable, drop = FALSE], sd)
  # With few rows to spare, all rows are taken as treated alike.
  apart <- levels$shifts * has_spare_rows(spare, rows)
  spread <- sqrt((diag(levels$covariance) - rowSums(apart^2) + levels$noise)[variable])
  correlation <- function(a, b) {
    shared <- levels$covariance[variable[a], variable[b], drop = FALSE] -
      tcrossprod(apart[variable[a], , drop = FALSE], apart[variable[b], , drop = FALSE])
    finite_or_zero(shared / outer(spread[a], spread[b]))
  }
  z <- shifts_in_errors(logged, log1p(levels$mean[variable]), levels$is_level[variable] %in% TRUE)
  finished_screen(data, shift$own, shift$shift, z, shift$sd, shift$variance, spare, correlation)
}

finished_screen <- function(data, aimed, shift, z, sd, variance, spare, correlation) {
  is_idle <- colnames(data$x) %in% data$labels | constant_columns(data)
  z[, is_idle] <- 0
  shift[, is_idle | !(sd > 0) %in% TRUE] <- NA
  moves <- unname(abs(z) > max(clear_shift, stats::qnorm(1 - 0.025 / length(z))))
  screen <- list(
    has_baseline = any(replace(z, cbind(seq_along(aimed), aimed), 0) != 0),
    aimed = aimed, own = cbind(seq_along(aimed), aimed, deparse.level = 0L), shift = unname(shift),
    z = unname(z), sd = unname(sd), variance = variance, correlation = correlation, moves = moves,
    size = effective_rows(data), spare = spare, rows = as.integer(Matrix::colSums(data$targets)[aimed])
  )
  screen$dose <- if (has_spare_rows(spare, aimed)) felt_doses(screen) else screen$shift[screen$own]
  screen
}

# The shifts in units of `sd`, with each target's own as its children felt it.
felt_sizes <- function(screen) {
  sweep(replace(screen$shift, screen$own, screen$dose), 2L, screen$sd, "/")
}

has_spare_rows <- function(spare, aimed) {
  spare >= least_spare_rows * length(aimed)
}

# Most experiments leave most columns alone. So where controls are few, each column's baseline is taken from
# the experiments that did not move it, and where there are few `spare` rows, its spread is too.
with_baseline <- function(measured, data, spare) {
  count <- length(measured$own)
  weights <- data$weights %||% rep(1, nrow(data$x))
  design <- experiment_design(data)
  rows <- as.numeric(weights %*% design)[seq_len(count)]
  controls <- sum(weights[Matrix::rowSums(design) == 0])
  is_reference <- controls == 0 & is.na(measured$variance) & sum(is.na(measured$variance)) == 1L
  measured$shift[is.na(measured$variance), ] <- NA
  if (controls >= least_controls || if (controls > 0) count < least_experiments else !any(is_reference)) {
    return(measured)
  }
  measured$shift[is_reference, ] <- 0
  own <- pmax(measured$variance - 1 / (controls + sum(rows[is_reference])), 1 / rows)
  own[is_reference] <- 1 / rows[is_reference]
  if (count < least_experiments) {
    # Only a target's own shift, against the other experiments, can then be told.
    cells <- cbind(seq_len(count), measured$own)
    others <- colMeans(replace(measured$shift, cells, NA), na.rm = TRUE)[measured$own]
    measured$shift <- replace(NA * measured$shift, cells, measured$shift[cells] - others)
    return(replace(measured, "variance", list(2 * own)))
  }
  for (column in which(colSums(!is.na(measured$shift)) > 2L)) {
    shift <- c(measured$shift[, column], if (controls > 0) 0)
    sd <- if (has_spare_rows(spare, measured$own)) measured$sd[column]
    unmoved <- unmoved_level(shift, sqrt(c(own, if (controls > 0) 1 / controls)), sd)
    measured$shift[, column] <- measured$shift[, column] - unmoved$level
    measured$sd[column] <- max(unmoved$sd, if (unmoved$sd == 0) measured$sd[column])
  }
  replace(measured, "variance", list(own + 1 / sum(1 / own, na.rm = TRUE)))
}

# The `level` of those `values` that lie near it, and unless it is given their `sd`, per unit of `errors`.
unmoved_level <- function(values, errors, sd = NULL) {
  errors <- errors[!is.na(values)]
  values <- values[!is.na(values)]
  level <- stats::median(values)
  spread <- sd %||% stats::mad((values - level) / errors, 0)
  for (round in 1:3) {
    is_near <- abs(values - level) <= clear_shift * spread * errors
    if (sum(is_near) < 2L) break
    level <- stats::weighted.mean(values[is_near], errors[is_near]^-2)
    spread <- sd %||% sqrt(sum(((values - level) / errors)[is_near]^2) / (sum(is_near) - 1))
  }
  list(level = level, sd = spread)
}

# A rare count that rises is as noisy as counts of its new size, which log(1 + count) does not even out.
shifts_in_errors <- function(measured, means, is_count) {
  count <- length(measured$own)
  noise <- function(logged) (1 - exp(-logged)) * exp(-logged)
  means <- rep(means, each = count)
  added <- noise(pmin(pmax(means + measured$shift, 0), log(2))) - noise(pmin(pmax(means, 0), log(2)))
  added <- pmax(added, 0) * rep(is_count, each = count)
  finite_or_zero(measured$shift / sqrt(measured$variance * (rep(measured$sd^2, each = count) + added)))
}

# A guide can remove a gene's function and leave most of its reads. Some column then moves further than the
# target itself, and further than their usual slopes can explain. The dose is then read from the closest one.
felt_doses <- function(screen) {
  vapply(seq_along(screen$aimed), FUN.VALUE = 0, function(row) {
    target <- screen$aimed[row]
    sizes <- screen$shift[row, ] / screen$sd
    moved <- setdiff(which(screen$moves[row, ] & !is.na(sizes)), target)
    largest <- max(abs(sizes[moved]), 0)
    if (!isTRUE(largest > abs(sizes[target]))) {
      return(screen$shift[row, target])
    }
    slopes <- screen$correlation(target, c(target, moved))
    slopes <- slopes[-1L] / max(slopes[1L], least_coupling)
    closest <- which.max(abs(slopes))
    felt <- sizes[moved[closest]] / slopes[closest]
    is_coupled <- abs(slopes[closest]) > least_coupling
    side <- if (abs(screen$z[row, target]) > clear_shift) sizes[target] else if (is_coupled) felt else -1
    felt <- if (is_coupled) max(felt * sign(side), largest) else largest / least_coupling
    if (felt > 2 * abs(sizes[target])) sign(side) * felt * screen$sd[target] else screen$shift[row, target]
  })
}

# Columns less the mean of each group, if there are groups.
less_group_means <- function(values, data) {
  if (is.null(data$groups)) {
    return(values)
  }
  group <- match(data$groups, unique(data$groups))
  weights <- data$weights %||% rep(1, length(group))
  means <- rowsum(weights * values, group) / c(rowsum(weights, group))
  left <- values - means[group, , drop = FALSE]
  replace(left, abs(left) < 1e-12 * abs(values), 0)
}

# A column for each level, with a missing value at the mean.
level_indicators <- function(node, data) {
  codes <- node_values(data, node)
  indicators <- 1 * outer(codes, sort(unique(codes)), `==`)
  indicators[is.na(codes), ] <- rep(colMeans(indicators, na.rm = TRUE), each = sum(is.na(codes)))
  indicators
}

# A column on a scale where effects add, with its missing values at the mean.
log_scale_values <- function(node, data) {
  values <- node_values(data, node)
  start <- log_start(node, data)
  if (!is.na(start)) {
    exposure <- if (is.matrix(data$offset)) data$offset[, node] else data$offset %||% 0
    values <- log(values * exp(mean(exposure) - exposure) + start)
  }
  replace(values, is.na(values), mean(values, na.rm = TRUE))
}

# What is added to a column before its logarithm is taken, or NA if it has either sign. A measurement that
# reaches 0 has noise of its own there, which a small start would blow up.
log_start <- function(node, data) {
  least <- data$summary$minimum[node]
  if (least < 0) {
    NA_real_
  } else if (least > 0) {
    0
  } else if (has_fractions(data$summary)[node]) {
    mean(node_values(data, node), na.rm = TRUE) / 4
  } else {
    1
  }
}
