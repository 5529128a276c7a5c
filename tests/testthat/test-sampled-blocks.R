# Sampled counts on disk or in blocks.

estimates <- function(fit) fit[c("edges", "nodes", "covariate_effects", "experiments", "score", "n")]

test_that("tables, files and functions give the fit of the whole table", {
  withr::local_seed(1)
  case <- block_case()
  files <- file.path(withr::local_tempdir(), c("first.rds", "second.csv.gz"))
  saveRDS(as_sparse(case$blocks[[2L]]), files[1L])
  utils::write.csv(case$blocks[[3L]], gzfile(files[2L]), row.names = FALSE)
  blocks <- list(case$blocks[[1L]], files[1L], files[2L], case$x[0L, ], function() case$blocks[[4L]])
  fit <- case$fit(blocks)
  expect_equal(estimates(fit), estimates(case$fit(case$x)), tolerance = 1e-12)
  expect_equal(as.matrix(fit$data$x[, 1:4]), case$x[fit$data$rows, ], ignore_attr = TRUE)
  groups <- c(1:5, rep(6:7, length.out = 2995L))
  expect_equal(case$fit(blocks, groups = groups)$groups, case$fit(case$x, groups = groups)$groups)
  weights <- I(rep(0:2, 1000L))
  expect_equal(estimates(case$fit(blocks, weights = weights)), estimates(case$fit(case$x, weights = weights)))
})

test_that("a fit of blocks works in its methods, and can be resampled", {
  withr::local_seed(2)
  withr::local_pdf(NULL)
  case <- block_case()
  fit <- case$fit(case$blocks, hidden = 1L)
  whole <- case$fit(case$x, hidden = 1L)
  expect_equal(fit$hidden$scores, whole$hidden$scores[fit$data$rows, , drop = FALSE])
  expect_equal(c(stats::logLik(fit)), c(stats::logLik(whole)), tolerance = 0.05)
  expect_equal(stats::confint(fit), stats::confint(whole), tolerance = 0.05)
  expect_identical(dim(stats::residuals(fit)), c(2000L, 5L))
  expect_equal(colMeans(stats::simulate(fit))[1:4], colMeans(stats::simulate(whole))[1:4], tolerance = 0.15)
  knock_down <- function(fit) tldag_knockout(fit, "a", 0.2, seed = 1)
  expect_equal(knock_down(fit), knock_down(whole), tolerance = 0.1)
  expect_output(print(summary(fit)), "3,000 rows")
  expect_silent(print(plot(fit, "variance")))
  boot <- function(x) {
    withr::local_seed(1)
    tldag_boot(x, offset = case$offset, measurement = "sampled", replicates = 3L, threads = 1L)
  }
  expect_equal(boot(case$blocks)$consensus, boot(case$x)$consensus)
})

test_that("workers give the same fit, with what a function needs, though one of them dies", {
  withr::local_seed(3)
  case <- block_case()
  wanted <- estimates(case$fit(case$blocks))
  local_cluster()
  expect_identical(estimates(case$fit(case$blocks)), wanted)
  expect_error(tldag(list(case$x, case$x[, 4:1])), "Blocks 1 and 2 .* same col", class = "tldag_error_block")
  skip_on_os("windows")
  folder <- withr::local_tempdir()
  rlang::local_bindings(last_block = case$blocks[[4L]], .env = globalenv())
  # Its second reading, in which it is summed, kills the worker.
  dying <- eval(envir = globalenv(), bquote(function() {
    file.create(tempfile(tmpdir = .(folder)))
    if (length(dir(.(folder))) == 2L) tools::pskill(Sys.getpid(), tools::SIGKILL)
    last_block
  }))
  expect_identical(estimates(case$fit(c(case$blocks[1:3], dying))), wanted)
  expect_length(dir(folder), 3L)
  expect_error(case$fit(list(case$x, "absent.rds")), "no file", class = "tldag_error_block")
})

test_that("an HDF5 file is read in blocks, alone or in a container", {
  skip_if_not_installed("HDF5Array")
  skip_if_not_installed("SummarizedExperiment")
  withr::local_seed(4)
  case <- block_case()
  on_disk <- function(x, ...) HDF5Array::writeHDF5Array(x, with.dimnames = TRUE, ...)
  expect_length(delayed_runs(on_disk(case$x, chunkdim = c(500L, 4L)), cells = 4400), 3L)
  for (sparse in c(FALSE, TRUE)) {
    expect_equal(estimates(case$fit(on_disk(case$x, as.sparse = sparse))), estimates(case$fit(case$x)))
  }
  counts <- t(cbind(case$x, rest = round(exp(case$offset))))
  fit <- function(counts) {
    tldag(SummarizedExperiment::SummarizedExperiment(list(counts = counts)), features = letters[1:4])
  }
  expect_equal(estimates(fit(on_disk(counts))), estimates(fit(counts)))
})

test_that("a bad block is named", {
  withr::local_seed(5)
  x <- sampled_chain(rep(NA, 100L))$x
  refuses <- function(block, text) expect_error(tldag(list(x, block)), text, class = "tldag_error_block")
  refuses(x[, 4:1], "same columns")
  refuses(replace(x, 101L, 0.5), "Block 2 .* no counts, in \"b\"")
  expect_error(tldag(list(x, replace(x, 1L, NA)), na_action = "fail"), "missing", class = "tldag_error_block")
  refuses("absent.rds", "no file")
  refuses(function() stop("out of {tape}"), "out of \\{tape\\}")
  refuses(function() 1:3, "Cannot read block 2")
  refuses(function() x + stats::rpois(400L, 1), "changed between")
  expect_error(tldag(list(x, x), offset = numeric(100L)), "200 rows", class = "tldag_error_argument")
  expect_error(tldag(list(x, x[, 4:1]), measurement = "exact"), "same columns", class = "tldag_error_block")
})

test_that("blocks are bound into one table if the fit needs its rows", {
  withr::local_seed(6)
  x <- sampled_chain(rep(NA, 300L))$x
  agrees <- function(x, store, ...) {
    blocks <- list(function() x[1:100, ], store(x[101:200, ]), x[201:300, ])
    expect_equal(estimates(quietly(tldag(blocks, ...))), estimates(quietly(tldag(x, ...))))
  }
  agrees(x, as_sparse, measurement = "exact")
  agrees(x, as.data.frame, method = "layers")
  agrees(x, identity, family = "negbin")
  agrees(replace(x, 150L, 9000), as_sparse, measurement = "sampled", outliers = "auto")
  agrees(replace(x, 1:40 * 29L, NA), identity, measurement = "sampled", na_action = "model")
  agrees(data.frame(x, site = c("u", "v")), identity, measurement = "exact", covariates = "site")

  withr::local_options(tldag.memory = 20000)
  unread <- function() stop("A block was read.")
  expect_error(tldag(list(x, unread, unread), measurement = "exact"), class = "tldag_error_too_large")
})

test_that("the time left follows from the pace so far", {
  expect_identical(
    c(time_left(0.5, 1, 9), time_left(10, 2, 8), time_left(60, 1, 9), time_left(3600, 1, 4)),
    c("", ", 40 s left", ", 9 min left", ", 4 h left")
  )
})
