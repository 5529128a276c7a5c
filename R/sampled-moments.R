# From the sums of sampled counts to the moments of their log levels.
#
# With u = log(1 + count) and z the log level, the mean of u is close to A exp(b z) + B: a power `b` of the
# level, near 0 for deep counts and near 1 for shallow ones. Its slope in z is `a` on average. Sampling adds
# variance to each u but no covariance, so for normal z
#
#   cov(u1, u2) = a1 a2 (exp(b1 b2 cov(z1, z2)) - 1) / (b1 b2),
#
# which is solved here for cov(z1, z2). The sums give a, b and the sampling variance.

# Columns of a large square that are worked on at a time.
panel_width <- 64L

# Solving for cov(z1, z2) rests on normal tails, and it biases a noisy covariance downwards. So b is lowered
# until b² times a variance, with so many of its standard errors added, is no more than this.
most_bend <- 0.6
bend_errors <- 50

# A design column with less than this share of its variance left is fixed by those before it.
aliased_share <- 1e-6

read_moments <- function(sums, data, threads) {
  release_memory(sums$counts, full = TRUE)
  levels <- level_covariance(sums, data, threads)
  if (has_broad_states(levels)) {
    rm(levels)
    release_memory(sums$counts, full = TRUE)
    levels <- level_covariance(sums, data, threads, has_states = TRUE)
  }
  levels
}

# All that the search knows. Its variables are the table's `columns`, in an order that depends on their
# content alone, and then an indicator for each of the `aimed` experiments. For each variable:
# * `covariance`: that of the log levels given the covariates and the depth. It need not be positive definite.
# * `noise`: the variance that sampling adds, on the same scale.
# * `effects`: what each design column does to it. `variances` are those of the effects, per unit of variance.
# * `shifts`: a root of the part of `covariance` that the experiments make.
# Levels that `has_states`, such as kinds of cell, are far from normal, and their curves are taken as
# straight.
level_covariance <- function(sums, data, threads = 1L, has_states = FALSE) {
  design <- sums$counts + seq_along(sums$design$role)
  size <- drop(read_products(sums, design[1L]))
  set <- which(sums$design$role == "experiment")
  labels <- utils::tail(set, length(data$labels))
  aimed <- setdiff(set, labels)
  read <- order(content_ranks(sums, seq_len(sums$counts), design))
  marks <- set[order(set %in% aimed, content_ranks(sums, design[set], design))]
  model <- design_regression(sums, read, design, size)
  names <- colnames(data$x)
  is_binary <- setdiff(names, data$labels)[read] %in% data$binary
  curves <- level_curves(sums, read, model, size, is_binary)
  curves$bend <- if (has_states) pmin(curves$bend, 0.01) else curves$bend
  effects <- level_effects(model, sums$design, curves$slope, curves$power, is_binary)
  effects <- cbind(effects, diag(length(design))[, marks])
  shifts <- crossprod(effects[set, , drop = FALSE], experiment_root(model, sums$design$role))
  within <- c(unbend(curves$linear, curves$bend^2), numeric(length(marks)))
  covariance <- unwrap(rust_level_covariance(sums$values, c(sums_layout(sums), list(
    places = order(read), fitted = sqrt(size) * model$fitted, bends = curves$bend, within = within,
    scales = curves$reach * sqrt(max(size - nrow(model$fitted), 1)), shifts = shifts, threads = threads
  ))))
  curves$noise <- c(curves$noise, numeric(length(marks)))
  targets <- if (!is.null(data$targets)) which(Matrix::colSums(data$targets) > 0)
  label_of <- match(marks, labels, 0L)
  columns <- c(which(!names %in% data$labels)[read], match(data$labels[label_of], names))
  # An offset of its own gives even a constant column a spread.
  spread <- c(curves$spread, rowSums(shifts^2)[length(read) + seq_along(labels)])
  c(curves, list(
    size = size, columns = columns, counts = length(read), has_states = has_states,
    is_level = c(!is_binary, logical(length(marks))),
    aimed = targets[match(marks, aimed, 0L)], marks = marks, covariance = covariance, within = within,
    varies = spread > 1e-12 & !unname(constant_columns(data))[columns],
    effects = effects, shifts = shifts, model = model, design = sums$design, sample = sums$sample
  ))
}

# For each count: the `slope` a and `power` b of its curve, and the `bend`, which is b as far as it is undone;
# the `linear` variance of its log level, with nothing undone, and the `noise` on that scale; the whole
# `spread` of u; and the `mean` count. The slope differs by row, with what the design explains, and `reach` is
# its root mean square. In a column that `is_binary`, u is just the value times log(2).
level_curves <- function(sums, read, model, size, is_binary) {
  own <- read_sums(sums)
  moments <- matrix(own$moments, 4L)[, read, drop = FALSE] / size
  moments[1:3, is_binary] <- c(log(2), 0, 0)
  slope <- pmax(moments[1L, ], 1e-12)
  power <- pmin(pmax(moments[2L, ] / slope, 0.01), 1)
  slopes <- rbind(slope, model$fitted[-1L, , drop = FALSE] * rep(power, each = nrow(model$fitted) - 1L))
  reach <- sqrt(colSums(slopes^2))
  squares <- own$squares[read]
  left <- (squares - size * colSums(model$fitted^2)) / max(size - nrow(model$fitted), 1)
  linear <- pmax(left - moments[3L, ], 0) / reach^2
  noise <- pmax(moments[3L, ], 1e-6 * left, 1e-12) / reach^2
  list(
    slope = slope, power = power, reach = reach, linear = linear, noise = noise,
    bend = pmin(power, sqrt(most_bend / (linear + bend_errors * noise / sqrt(size)))),
    spread = squares / size - model$fitted[1L, ]^2, mean = moments[4L, ]
  )
}

# A square root of the covariance of the experiments' indicators, given the covariates.
experiment_root <- function(model, role) {
  set <- role == "experiment"
  if (!any(set)) {
    return(matrix(0, 0L, 0L))
  }
  given <- role %in% c("intercept", "covariate", "group")
  shared <- model$products[given, set, drop = FALSE]
  slopes <- finite_or_zero(qr.coef(qr(model$products[given, given]), shared))
  axes <- eigen(model$products[set, set] - crossprod(shared, slopes), symmetric = TRUE)
  axes$vectors * rep(sqrt(pmax(axes$values, 0)), each = sum(set))
}

# R lets its garbage grow with what it holds, which beside the square of many `variables` is a lot.
release_memory <- function(variables, full = FALSE) {
  if (variables > 2000L) {
    gc(FALSE, full = full)
    rust_trim_heap()
  }
}

map_panels <- function(count, work) {
  lapply(unname(split(seq_len(count), (seq_len(count) - 1L) %/% panel_width)), function(panel) {
    on.exit(release_memory(count))
    work(panel)
  })
}

# The inverse of (exp(power * x) - 1) / power, kept finite.
unbend <- function(x, power) {
  log1p(pmax(power * x, -0.95)) / power
}

# The ranks of some variables by two sums that tell each from any other, wherever it stands in the table. The
# second is costly, and only breaks ties.
content_ranks <- function(sums, variables, design) {
  squares <- read_sums(sums)$squares[variables]
  tied <- which(squares %in% squares[duplicated(squares)])
  totals <- map_panels(length(tied), function(panel) {
    colSums(read_products(sums, c(seq_len(sums$counts), design), variables[tied[panel]]))
  })
  order(order(squares, replace(0 * squares, tied, as.double(unlist(totals)))))
}

# Least squares of the transformed counts on the design. `fitted` holds the fitted values in an orthonormal
# basis whose first vector is constant. A column that those before it fix gets the coefficient 0.
design_regression <- function(sums, read, design, size) {
  role <- sums$design$role
  sequence <- order(match(role, role), content_ranks(sums, design, design) * (role == "experiment"))
  products <- read_products(sums, design) / size
  root <- matrix(0, length(design), length(design))
  kept <- integer()
  for (column in sequence) {
    rank <- length(kept)
    shared <- if (rank > 0L) backsolve(root, products[kept, column], rank, transpose = TRUE)
    left <- products[column, column] - sum(shared^2)
    if (left > aliased_share * products[column, column]) {
      root[seq_len(rank + 1L), rank + 1L] <- c(shared, sqrt(left))
      kept <- c(kept, column)
    }
  }
  root <- root[seq_along(kept), seq_along(kept), drop = FALSE]
  project <- function(products) backsolve(root, products[kept, , drop = FALSE], transpose = TRUE)
  regress <- function(fitted) {
    coefficients <- matrix(0, length(design), ncol(fitted))
    coefficients[kept, ] <- backsolve(root, fitted)
    coefficients
  }
  fitted <- project(read_products(sums, design, read) / size)
  line <- match("depth", role)
  list(
    fitted = fitted, coefficients = regress(fitted), means = products[1L, ], products = products,
    variances = replace(rep(Inf, length(design)), kept, diag(chol2inv(root)) / size),
    offset = if (!is.na(line)) sums$design$depth * drop(regress(project(products[, line, drop = FALSE])))
  )
}

# The coefficients on the scale of the log levels. A covariate's is to first order. An experiment's shift can
# be large, and is read off the curve. Where the offset goes with either, it keeps its own share.
level_effects <- function(model, design, slope, power, is_binary) {
  effects <- sweep(model$coefficients, 2L, slope, "/")
  set <- design$role == "experiment"
  if (any(set)) {
    shifts <- model$coefficients[set, , drop = FALSE]
    in_controls <- pmax(slope - power * colSums(model$means[set] * shifts), slope / 20)
    effects[set, ] <- unbend(sweep(shifts, 2L, in_controls, "/"), rep(power, each = sum(set)))
  }
  effects - outer(model$offset %||% numeric(nrow(effects)), !is_binary)
}
