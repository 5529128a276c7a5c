# Eight unlinked columns.
large_counts <- function(n = 200, exposure = 1) {
  withr::with_seed(1, matrix(stats::rpois(n * 8, 50 * exposure), n, dimnames = list(NULL, letters[1:8])))
}

# Functions that read a table, by the ways in which one can come.
routes <- list(
  dense = function(x) read_problem(x)$data,
  sparse = function(x) read_problem(as_sparse(x))$data,
  missing = function(x) read_problem(with_value(x, 2L, 2L, NA), na_action = "model")$data,
  timed = function(x) read_problem(x, time = seq_len(nrow(x)))$data
)
