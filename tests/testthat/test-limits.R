test_that("a table past the column limit is refused", {
  wide <- Matrix::sparseMatrix(1, 1, x = 1, dims = c(10, 200001))
  expect_error(tldag(wide), "transpose", class = "tldag_error_too_large")
})

test_that("a job is refused if it needs more memory than there is", {
  withr::local_options(tldag.memory = 2e7)
  expect_error(tldag(matrix(0, 2000, 2000)), "20 MB is available", class = "tldag_error_too_large")
  expect_error(tldag(matrix(0L, 2000, 2000)), "Reading", class = "tldag_error_too_large")
})

test_that("a sparse table too tall for any machine's memory is refused before its rows are visited", {
  withr::local_options(tldag.memory = 1e11)
  tall <- Matrix::sparseMatrix(1:3, 1:3, x = 1)
  tall@Dim <- c(2000000000L, 3L)
  expect_error(tldag(tall), class = "tldag_error_too_large")
})

test_that("the tightest control group sets the headroom", {
  root <- withr::local_tempdir()
  write <- function(path, lines) {
    dir.create(dirname(file.path(root, path)), recursive = TRUE, showWarnings = FALSE)
    writeLines(lines, file.path(root, path))
  }
  headroom <- function(membership) {
    write("membership", membership)
    min(control_group_headroom(root, file.path(root, "membership")), Inf, na.rm = TRUE)
  }
  write("jobs/memory.max", "5000")
  write("jobs/memory.stat", c("anon_thp 1", "anon 1200", "file 3000"))
  write("jobs/mine/memory.max", "max")
  write("memory/memory.limit_in_bytes", "900")
  write("memory/memory.stat", c("total_rss 100", "total_rss_huge 0"))
  expect_identical(headroom("4:memory:/"), 800)
  write("memory/memory.stat", c("total_rss 100", "total_shmem 700"))
  expect_identical(headroom("4:memory:/"), 100)
  unlink(file.path(root, "memory"), recursive = TRUE)
  expect_identical(headroom("0::/jobs/mine"), 3800)
  write("jobs/memory.stat", c("anon 1200", "file 3000", "shmem_thp 1", "shmem 2900"))
  expect_identical(headroom("0::/jobs/mine"), 900)
  expect_identical(headroom("0::/"), Inf)
})

# What `code` writes in a new process whose address space is capped.
under_cap <- function(kilobytes, code) {
  testthat::skip_on_cran()
  testthat::skip_if_not(file.exists("/proc/self/limits"))
  script <- withr::local_tempfile(lines = deparse(substitute(code)))
  command <- sprintf(
    "ulimit -v %d; OPENBLAS_NUM_THREADS=1 R_LIBS=%s %s %s", kilobytes,
    shQuote(paste(.libPaths(), collapse = ":")), shQuote(file.path(R.home("bin"), "Rscript")), shQuote(script)
  )
  system(command, intern = TRUE)
}

test_that("under a cap on address space, a large job is refused and a small one runs", {
  classes <- under_cap(2000000, {
    x <- matrix(0, 1e4, 1e4)
    writeLines(class(tryCatch(tldag::tldag(x), error = identity))[1L])
    writeLines(class(suppressWarnings(tldag::tldag(Seatbelts[, 1:3], threads = 2))))
  })
  expect_identical(classes, c("tldag_error_too_large", "tldag"))
})

test_that("under a cap on address space, there are no more threads than fit", {
  expect_identical(threads_that_fit(c(560, NA) * 2^20), 4L)
  expect_identical(threads_that_fit(c(-1, NA)), 1L)
  expect_gt(threads_that_fit(c(NA, NA)), 256L)
  # The single thread comes first, since threads that have ended leave their address space taken.
  same <- under_cap(1100000, {
    set.seed(1)
    x <- matrix(rpois(2000 * 100, 5), 2000)
    writeLines(format(identical(tldag::tldag(x, threads = 1), tldag::tldag(x, threads = 16))))
  })
  expect_identical(same, "TRUE")
})
