# A fit that would take minutes.
long_problem <- function() {
  x <- withr::with_seed(1, matrix(stats::rpois(2000 * 200, stats::rgamma(2000, 2)), 2000))
  read_problem(x, "poisson", control = list(restarts = 10000))
}

within_time <- function(seconds, code) {
  setTimeLimit(elapsed = seconds)
  on.exit(setTimeLimit())
  code
}

test_that("a time limit that runs out during a fit is an error that can be caught", {
  problem <- long_problem()
  expect_true(is_time_limit(expect_error(within_time(0.3, solve_problem(problem)))))
  expect_identical(edge_names(tldag(chain_counts())), c("a b", "b c"))
})

test_that("a time limit stops a bootstrap or a benchmark, and not only one of its runs", {
  x <- chain_counts()
  spin <- function(x) repeat Sys.sleep(0.01)
  scenario <- list(chain = function() list(x = x, dag = data.frame(from = "a", to = "b")))
  expect_true(is_time_limit(expect_error(within_time(1, tldag_boot(x, replicates = 1e5, threads = 1)))))
  expect_true(is_time_limit(expect_error(within_time(1, benchmark_dags(scenario, list(spin = spin), 1)))))
})

test_that("an error in the progress callback reaches the caller with its class", {
  fail <- function(stage, done, total) rlang::abort("No {bar} for 100%s", "broken_bar")
  local_mocked_bindings(progress_reporter = function(verbose) fail)
  expect_error(solve_problem(long_problem()), "No {bar} for 100%s", fixed = TRUE, class = "broken_bar")
})
