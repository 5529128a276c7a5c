# Reads of the chain a -> b -> c among levels, and of d on its own. `target` names the gene knocked down in
# each row.
sampled_chain <- function(target = rep(NA, 3000L), level = 1) {
  n <- length(target)
  gene <- function(name, cause = 0) {
    ifelse(target %in% name, stats::rnorm(n, -2, 0.6), cause + stats::rnorm(n, 0, 0.6))
  }
  a <- gene("a")
  b <- gene("b", 0.8 * a)
  levels <- cbind(a, b, c = gene("c", -0.8 * b), d = gene("d"))
  offset <- stats::rnorm(n, 8, 0.3)
  x <- array(stats::rpois(4L * n, exp(level + levels + offset - 8)), dim(levels), dimnames(levels))
  list(x = x, offset = offset, target = target)
}

# Few reads of a chain of `p` genes, whose log levels all have the same variance.
shallow_chain <- function(p, n, slope, level) {
  levels <- matrix(stats::rnorm(n * p), n, dimnames = list(NULL, sprintf("g%03d", seq_len(p))))
  for (gene in 2:p) levels[, gene] <- slope * levels[, gene - 1L] + sqrt(1 - slope^2) * levels[, gene]
  array(stats::rpois(n * p, exp(level + 0.7 * levels)), dim(levels), dimnames(levels))
}

# Reads of a random graph of `p` genes, with `factors` hidden causes.
sampled_web <- function(p = 20L, n = 2000L, factors = 0L) {
  web <- simulate_qvf(random_dag(p, "er"), n, measurement = "sampled", offset = stats::rnorm(n, 0, 0.3))
  scores <- matrix(stats::rnorm(n * factors), n)
  hidden <- scores %*% matrix(sample(c(-0.4, 0.4), factors * p, TRUE), factors, p)
  web$x[] <- stats::rpois(n * p, web$levels * exp(web$offset + hidden))
  web
}

# Reads of 12 levels that each follow their own past and a neighbour's. A `cause` that is new in each row has
# this `loading` on all of them.
sampled_series <- function(loading = 0, n = 1500L) {
  cause <- stats::rnorm(n)
  levels <- matrix(stats::rnorm(12L * n), n) + outer(cause, rep(c(loading, -loading), 6L))
  for (row in 2:n) {
    levels[row, ] <- levels[row, ] + 0.5 * levels[row - 1L, ] + 0.3 * levels[row - 1L, c(12, 1:11)]
  }
  list(x = matrix(stats::rpois(12L * n, exp(1.5 + 0.5 * levels)), n), cause = cause)
}

# Reads with experiments and a batch, whole and in `blocks`, and a function to `fit` either.
block_case <- function(n = 3000L) {
  target <- sample(c(NA, "a", "b", "drug"), n, replace = TRUE, prob = c(7, 1, 1, 1))
  data <- sampled_chain(target)
  batch <- sample(c("u", "v"), n, replace = TRUE)
  fit <- function(x, ...) {
    tldag(x, offset = data$offset, targets = target, covariates = batch, measurement = "sampled", ...) |>
      suppressMessages()
  }
  blocks <- lapply(split(seq_len(n), cut(seq_len(n), c(0, 1, 700, 2100, n))), function(rows) {
    data$x[rows, , drop = FALSE]
  })
  list(x = data$x, offset = data$offset, blocks = unname(blocks), fit = fit)
}

# The moments of the levels behind a table of reads.
moments_of <- function(x, ...) {
  data <- read_problem(x, ..., measurement = "sampled")$data
  level_moments(sum_counts(data), data)
}

# The F1 of a fit's skeleton.
skeleton_f1 <- function(fit, dag) {
  pairs <- lapply(list(as.matrix(fit), dag), function(graph) graph + t(graph) > 0)
  2 * sum(pairs[[1L]] & pairs[[2L]]) / sum(unlist(pairs))
}
