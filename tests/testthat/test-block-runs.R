# Blocks in runs, on the workers of a plan.

test_that("runs cover the blocks in order, shrink, and are few", {
  withr::local_seed(1)
  for (case in 1:200) {
    sizes <- sample(10^sample(0:5, 1L), sample(300L, 1L), replace = TRUE)
    workers <- sample(c(1:20, Inf), 1L)
    runs <- cut_runs(sizes, workers, 1e4)
    expect_true(length(runs) == length(sizes) && !is.unsorted(runs) && max(runs) <= 16 * workers)
  }
  rows <- function(blocks, workers) 1000 * tabulate(cut_runs(rep(1000L, blocks), workers, 1e4))
  expect_equal(rows(1280L, 2L), rep(c(480000, 120000, 40000), each = 2L))
  expect_equal(rows(400L, 1L), 400000)
  expect_equal(rows(1600L, 16L), rep(100000, 16L))
  expect_equal(rows(3L, Inf), rep(1000, 3L))
  expect_equal(max(rows(16000L, 2L)), 1e6)
})

test_that("of two workers, one a third slower, neither waits long for the other", {
  ends <- c(0, 0)
  for (rows in 1000 * tabulate(cut_runs(rep(1000L, 1000L), 2L, 1e4))) {
    free <- which.min(ends)
    ends[free] <- ends[free] + rows * c(1, 4 / 3)[free]
  }
  expect_lt(abs(diff(ends)) / max(ends), 0.1)
})

test_that("progress shows each block while its run goes on", {
  seen <- withr::local_tempdir()
  local_mocked_bindings(progress_reporter = function(verbose) {
    function(stage, done, total) file.create(file.path(seen, done))
  })
  # Each block waits until one more block has been shown, which only a report from within the run can do.
  work <- function(run, threads) {
    vapply(run, FUN.VALUE = NA, function(part) {
      shown <- length(dir(part$source))
      asNamespace("tldag")$finish_block(part, 1L)
      for (wait in 1:600) if (length(dir(part$source)) == shown) Sys.sleep(0.05)
      length(dir(part$source)) > shown
    })
  }
  environment(work) <- baseenv()
  parts <- lapply(1:6, function(number) list(source = seen, number = number))
  expect_shown <- function() {
    unlink(dir(seen, full.names = TRUE))
    expect_identical(unlist(run_blocks(parts, rep(1, 6L), 100, work, 1L, "Stage", TRUE)), rep(TRUE, 6L))
    expect_setequal(dir(seen), as.character(0:6))
  }
  expect_shown()
  local_cluster()
  expect_shown()
})

test_that("workers find what each function uses, pass on its warnings, and share the threads", {
  x <- withr::with_seed(1, shallow_chain(4L, 400L, 0.7, 2))
  parts <- lapply(stats::setNames(0:3, paste0("part_", 1:4)), function(part) x[100L * part + 1:100, ])
  rlang::local_bindings(!!!parts, .env = globalenv())
  blocks <- evalq(envir = globalenv(), local({
    wrap <- function(read) function() read()
    list(
      function(part = part_1) part, function(part = part_2) part,
      wrap(function() part_3), wrap(function() part_4)
    )
  }))
  wanted <- tldag(blocks)$edges
  local_cluster()
  expect_identical(tldag(blocks)$edges, wanted)
  worn <- function() {
    rlang::warn("The tape is worn.", "worn")
    x
  }
  expect_identical(testthat::capture_warnings(tldag(list(worn, x))), rep("The tape is worn.", 2L))
  shares <- function(threads) {
    unlist(run_blocks(list(list(), list()), c(1, 1), 1, function(run, threads) threads, threads, "", FALSE))
  }
  expect_equal(c(shares(8L), shares(1L)), c(4, 4, 1, 1))
})
