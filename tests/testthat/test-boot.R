chain_counts <- function(n = 300L) {
  withr::local_seed(1)
  a <- rpois(n, 6)
  b <- rpois(n, 0.8 * (1 + a))
  data.frame(a, b, c = rpois(n, 0.6 * (1 + b)), lone = rpois(n, 3))
}
counts <- chain_counts()

seeded_boot <- function(x, ..., replicates = 10, threads = 1) {
  withr::with_seed(1, tldag_boot(x, ..., replicates = replicates, threads = threads))
}

# The problems that tldag_boot() solves after the one of all rows. Those for which `fails` holds stop.
solved_problems <- function(..., fails = function(count) FALSE) {
  testthat::skip_if_not_installed("testthat", "3.1.7")
  seen <- list()
  solve <- solve_problem
  testthat::local_mocked_bindings(solve_problem = function(problem, ...) {
    seen[[length(seen) + 1L]] <<- problem
    if (fails(length(seen) - 1L)) stop("no {luck}") else solve(problem, ...)
  })
  structure(list(boot = seeded_boot(...)), problems = seen[-1L])
}

test_that("a clear chain is found in every replicate, and nothing else", {
  boot <- seeded_boot(counts, "poisson")
  chain <- data.frame(from = c("a", "b"), to = c("b", "c"), strength = 1, direction = 1)
  expect_equal(boot$consensus[names(chain)], chain)
  expect_identical(boot$layers, list(c("a", "lone"), "b", "c"))
  expect_identical(boot$fit, `$<-`(tldag(counts, "poisson"), "call", NULL))
})

test_that("a subset has distinct rows, each with its own offset and covariates", {
  n <- nrow(counts)
  run <- solved_problems(counts, offset = seq_len(n) / n, covariates = cos(seq_len(n)), fraction = 0.5)
  subsets <- lapply(attr(run, "problems"), `[[`, "data")
  expect_length(unique(subsets), 10L)
  for (data in subsets) {
    expect_identical(c(nrow(data$x), length(unique(data$rows))), c(150L, 150L))
    expect_equal(unname(data$x), unname(as.matrix(counts[data$rows, ])))
    expect_equal(c(data$offset, data$covariates), c(data$rows / n, cos(data$rows)))
  }
})

test_that("clusters are drawn whole, by the labels of the rows that were kept", {
  label <- rep(letters[1:20], 15)
  counts$a[1:3] <- NA
  run <- suppressMessages(
    solved_problems(counts, cluster = label, covariates = label, na_action = "omit", fraction = 0.5)
  )
  expect_identical(run$boot$replicates, 10L)
  for (problem in attr(run, "problems")) {
    drawn <- unique(label[problem$data$rows])
    expect_length(drawn, 10L)
    expect_identical(problem$data$rows, setdiff(which(label %in% drawn), 1:3))
  }
})

test_that("knowledge, methods and controls reach every replicate", {
  boot <- seeded_boot(
    counts, "negbin",
    size = 5, forbidden = cbind("a", "b"), required = cbind("lone", "c"), method = "layers"
  )
  frequency <- as.matrix(boot, type = "frequency")
  expect_equal(c(frequency["a", "b"], frequency["lone", "c"]), c(0, 1))
  expect_equal(nrow(seeded_boot(counts, control = tldag_control(max_parents = 0))$edges), 0)
})

test_that("independent columns get no stable edge", {
  noise <- withr::with_seed(3, matrix(rnbinom(300 * 12, size = 2, mu = 5), 300))
  expect_lt(max(0, seeded_boot(noise, replicates = 20)$edges$strength), 0.5)
})

test_that("a warning about the input comes once, and a column that a subset leaves constant does no harm", {
  awkward <- cbind(counts, fixed = 2, rare = c(4, numeric(299)))
  warnings <- capture_warnings(boot <- seeded_boot(awkward, required = cbind("a", "rare")))
  expect_length(grep("fixed", warnings), 1L)
  expect_identical(boot$replicates, 10L)
})

test_that("failed replicates are reported, and the rest are kept", {
  expect_warning(
    boot <- solved_problems(counts, "poisson", fails = function(count) count %in% c(2, 7))$boot,
    "2 of 10",
    class = "tldag_warning_replicates"
  )
  expect_equal(boot$failures, data.frame(replicate = c(2, 7), message = "no {luck}"))
  expect_equal(boot$consensus$strength, c(1, 1))
  expect_output(print(boot), "8 replicates.*2 more failed")
  expect_error(solved_problems(counts, fails = function(count) count > 0), class = "tldag_error_replicates")
})

test_that("one seed gives one bootstrap and one later stream, wherever it runs", {
  run <- function(...) {
    withr::local_seed(7)
    list(tldag_boot(counts[1:40, ], "poisson", method = "paper", replicates = 8, ...), runif(1))
  }
  alone <- run(threads = 1)
  expect_true(any(alone[[1]]$edges$strength < 1))
  skip_without_workers()
  expect_identical(with_mocked_bindings(run(threads = 50), suits_processes = function(...) TRUE), alone)
  expect_true(is_sequential())
  local_cluster()
  expect_identical(run(), alone)
})

test_that("workers get one thread each unless more are asked for", {
  withr::local_options(tldag.threads = 2)
  job_threads <- function(...) {
    local_mocked_bindings(run_tasks = function(tasks, work, job, ...) rlang::abort(threads = job$threads, ""))
    rlang::catch_cnd(tldag_boot(counts, replicates = 2, ...), "error")$threads
  }
  expect_equal(with_mocked_bindings(job_threads(), suits_processes = function(...) FALSE), 2)
  local_cluster()
  expect_equal(job_threads(), 1)
  expect_equal(job_threads(threads = 2), 2)
})

test_that("wrong arguments are named", {
  expect_error(seeded_boot(counts, replicates = 0), "replicates", class = "tldag_error_argument")
  expect_error(seeded_boot(counts, fraction = 1), "fraction", class = "tldag_error_argument")
  expect_error(seeded_boot(counts, fraction = 0.001), "fraction", class = "tldag_error_too_few_rows")
  expect_error(seeded_boot(counts, famly = "poisson"), "family", class = "tldag_error_argument")
  expect_error(seeded_boot(counts, clusters = 1), "\"cluster\"", class = "tldag_error_argument")
  expect_error(seeded_boot(tldag(counts)), "not a fit", class = "tldag_error_argument")
  for (cluster in list("a", rep(1, 300), list(1))) {
    expect_error(seeded_boot(counts, cluster = cluster), "cluster", class = "tldag_error_argument")
  }
  expect_error(seeded_boot(counts, cluster = c(1:299, NA)), "row 300", class = "tldag_error_missing")
  expect_warning(seeded_boot(counts, cluster = rep(1:3, 100)), class = "tldag_warning_few_clusters")
})
