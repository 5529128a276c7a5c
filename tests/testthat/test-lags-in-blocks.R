# Rows in time, of a table in blocks.

# Reads of four levels: b follows the past of a, c follows b at once, and d its own past.
timed_reads <- function(n, drift = 0) {
  noise <- function() stats::rnorm(n, 0, 0.5) + drift * stats::filter(stats::rnorm(n), 0.97, "recursive")
  a <- noise()
  b <- 0.8 * c(0, a[-n]) + noise()
  levels <- cbind(a, b, c = 0.8 * b + noise(), d = stats::filter(noise(), 0.6, "recursive"))
  offset <- stats::rnorm(n, 0, 0.3)
  x <- matrix(stats::rpois(4L * n, 8 * exp(c(levels) + offset)), n, dimnames = list(NULL, letters[1:4]))
  list(x = x, offset = offset)
}

cut_rows <- function(x, ends) {
  unname(lapply(split(seq_len(nrow(x)), findInterval(seq_len(nrow(x)) - 1L, ends)), index_rows, values = x))
}

expect_fit_of_whole <- function(x, blocks, ...) {
  fits <- lapply(list(blocks, x), function(x) quietly(tldag(x, ..., measurement = "sampled", threads = 1L)))
  parts <- c("edges", "nodes", "covariate_effects", "levels", "score", "n", "persistence")
  compared <- lapply(fits, `[`, parts)
  # The tests of misfit read only the rows that a fit keeps, and of long blocks those are not all. Given the
  # same tests, the probabilities agree too.
  if (nrow(fits[[1L]]$data$x) < nrow(fits[[2L]]$data$x)) {
    local_mocked_bindings(judge_nodes = function(fit) fits[[2L]]$doubt$nodes)
    compared[[1L]]$edges <- with_doubt(fits[[1L]])$edges
  }
  expect_equal(compared[[1L]], compared[[2L]], tolerance = 1e-6)
  invisible(fits)
}

test_that("blocks with times give the fit of the whole table, and its forecasts", {
  withr::local_seed(1)
  reads <- timed_reads(900L)
  blocks <- cut_rows(reads$x, c(1, 2, 300, 700))
  blocks[[3L]] <- as_sparse(blocks[[3L]])
  fits <- expect_fit_of_whole(reads$x, blocks, time = 1:900, offset = reads$offset, lags = 2L)
  edges <- fits[[1L]]$edges
  expect_setequal(paste(parent_names(edges), edges$to), c("a[t-1] b", "b c", "d[t-1] d"))
  for (method in list(stats::fitted, function(fit) stats::predict(fit, steps = 2L, offset = 0))) {
    expect_equal(method(fits[[1L]]), method(fits[[2L]]), tolerance = 1e-6)
  }
  expect_identical(time_lines(fits[[1L]]), time_lines(fits[[2L]]))
})

test_that("so do series with gaps, a steady column, a 0/1 column, experiments and offsets by column", {
  withr::local_seed(2)
  reads <- timed_reads(600L)
  series <- rep(1:20, each = 30L)
  x <- cbind(reads$x, steady = stats::rpois(20L, 9)[series], yes = stats::rbinom(600L, 1L, 0.5))
  time <- cumsum(1 + (stats::runif(600L) < 0.03))
  targets <- sample(c(NA, "a", "drug"), 600L, TRUE, c(8, 1, 1))
  for (offset in list(NULL, reads$offset, reads$offset + matrix(stats::rnorm(3600L, 0, 0.1), 600L))) {
    fits <- expect_fit_of_whole(
      x, cut_rows(x, c(100, 400)), time = time, series = series, offset = offset, targets = targets
    )
    expect_identical(colnames(x)[steady_in_series(fits[[1L]]$data$history)], "steady")
  }
})

test_that("each pass reads a block once if the blocks are in order of time, and says so if they are not", {
  withr::local_seed(3)
  reads <- timed_reads(400L)
  readings <- 0L
  counted <- function(x) {
    lapply(cut_rows(x, 1:7 * 50), function(block) {
      function() {
        readings <<- readings + 1L
        block
      }
    })
  }
  expect_fit_of_whole(reads$x, counted(reads$x), time = 1:400)
  expect_identical(readings, 3L * 8L)
  # Each block is one step of fifty series.
  readings <- 0L
  time <- rep(1:8, each = 50L)
  expect_fit_of_whole(reads$x, counted(reads$x), time = time, series = rep(1:50, 8L), lags = 2L)
  expect_identical(readings, 3L * 8L)
  time <- sample.int(400L)
  blocks <- counted(reads$x[time, ])
  expect_message(read_problem(blocks, time = time), class = "tldag_message_scattered_blocks")
  expect_fit_of_whole(reads$x[time, ], blocks, time = time)
})

test_that("the fit of a long table keeps stretches of steps, which show dependence that the lags leave", {
  withr::local_seed(4)
  reads <- timed_reads(6000L)
  fits <- expect_fit_of_whole(reads$x, cut_rows(reads$x, 3000), time = 1:6000, offset = reads$offset)
  expect_identical(nrow(fits[[1L]]$data$x), kept_block_rows)
  forecasts <- lapply(fits, stats::predict, steps = 2L, offset = 0)
  expect_equal(forecasts[[1L]], forecasts[[2L]], tolerance = 1e-6)
  x <- timed_reads(6000L, drift = 0.1)$x
  fits <- lapply(list(cut_rows(x, 3000), x), function(x) {
    quietly(tldag(x, time = 1:6000, measurement = "sampled", control = list(trend = 0)))
  })
  expect_equal(fits[[1L]]$persistence, fits[[2L]]$persistence, tolerance = 0.5)
})

test_that("workers give the same fit of blocks with times", {
  withr::local_seed(5)
  reads <- timed_reads(300L)
  local_cluster()
  expect_fit_of_whole(reads$x, cut_rows(reads$x, 1:5 * 50), time = 1:300, offset = reads$offset)
})

test_that("rows with missing cells are left out of blocks as they are of the whole table", {
  withr::local_seed(6)
  reads <- timed_reads(600L)
  x <- replace(reads$x, sample.int(2400L, 200L), NA)
  blocks <- cut_rows(x, c(100, 400))
  blocks[[2L]] <- as_sparse(blocks[[2L]])
  for (time in list(NULL, 1:600)) {
    expect_fit_of_whole(x, blocks, na_action = "omit", time = time, offset = reads$offset)
  }
})
