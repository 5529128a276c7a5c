test_that("every kind of table reads as the same numbers", {
  counts <- chain_counts(30)
  expected <- as.matrix(counts) + 0
  expect_identical(read_table(counts), expected)
  expect_identical(read_table(as.matrix(counts)), expected)
  expect_identical(read_table(stats::ts(expected)), expected)
  expect_identical(read_table(Matrix::Matrix(expected, sparse = FALSE)), expected)
  for (layout in c("CsparseMatrix", "TsparseMatrix", "RsparseMatrix")) {
    sparse <- read_table(methods::as(as_sparse(expected), layout))
    expect_s4_class(sparse, "dgCMatrix")
    expect_identical(as.matrix(sparse), expected)
  }
  skip_if_not_installed("tibble")
  expect_identical(read_table(tibble::as_tibble(counts)), expected)
  expect_identical(read_table(data.table::as.data.table(counts)), expected)
})

test_that("logical, pattern and symmetric matrices count as 0 and 1", {
  expected <- matrix(c(1, 1, 1, 0), 2L, dimnames = list(NULL, c("V1", "V2")))
  expect_identical(read_table(unname(expected) > 0), expected)
  expect_identical(read_table(data.frame(V1 = c(TRUE, TRUE), V2 = 1:0)), expected)
  pattern <- Matrix::sparseMatrix(c(1, 1), c(1, 2), symmetric = TRUE)
  expect_identical(as.matrix(read_table(pattern)), expected)
})

test_that("64-bit integers are read as their values", {
  table <- suppressWarnings(data.table::fread(text = "a,b\n1000000000000000,1\n2147483648,2\n,3\n-5,4"))
  expect_identical(read_table(table)[, "a"], c(1e15, 2^31, NA, -5))
})

test_that("checking a double matrix does not copy it, named or not", {
  x <- matrix(withr::with_seed(1, stats::rpois(4e6, 3)) + 0, ncol = 50L)
  read_problem(x[1:100, ])
  before <- gc()["Vcells", "used"]
  problem <- read_problem(x)
  expect_lt(gc()["Vcells", "used"] - before, length(x) / 4)
  expect_identical(colnames(problem$data$x)[50L], "V50")
  expect_null(colnames(x))
})

test_that("what is not a table is refused", {
  expect_error(tldag("counts.csv"), "no file", class = "tldag_error_argument")
  expect_error(tldag(1:10), class = "tldag_error_argument")
  expect_error(tldag(data.frame()), class = "tldag_error_empty")
  expect_error(tldag(matrix(1i, 9, 2)), "complex", class = "tldag_error_column_type")
  expect_error(tldag(transform(chain_counts(), b = I(as.list(b)))), '"b"', class = "tldag_error_column_type")
})

test_that("files as people save them give the clean table or a message that names the cause", {
  counts <- chain_counts(40)
  file <- withr::local_tempfile(fileext = ".csv")
  lines <- c("a,b,c,d", do.call(paste, c(counts, sep = ",")))
  readers <- list(base = utils::read.csv, data.table = data.table::fread)
  if (requireNamespace("readr", quietly = TRUE)) {
    readers$readr <- function(file) suppressWarnings(suppressMessages(readr::read_csv(file)))
  }
  check <- function(lines, read) {
    writeLines(lines, file)
    unname(read_problem(read(file))$data$x)
  }
  clean <- unname(as.matrix(counts)) + 0
  for (read in readers) {
    expect_identical(check(paste0(lines, "\r"), read), clean)
    expect_identical(quietly(check(c(paste0(lines, ",,"), ",,,,,", ",,,,,"), read)), clean)
    expect_message(check(paste0(c('""', 1:40), ",", lines), read), class = "tldag_message_index_column")
    expect_warning(check(c(lines, toString(colSums(counts))), read), "41", class = "tldag_warning_total_row")
    expect_error(check(c("Survey,,,", lines), read), "header", class = "tldag_error_numbers_as_text")
    expect_error(check(c(lines, "1,n/a,2,3"), read), 'Row 41 of "b"', class = "tldag_error_numbers_as_text")
  }
  for (read in readers[names(readers) != "data.table"]) {
    expect_error(check(gsub(",", ";", lines), read), "read.csv2", class = "tldag_error_column_type")
    expect_error(check(gsub(",", "\t", lines), read), "not split", class = "tldag_error_column_type")
    decimals <- c("id;a;b;c;d", paste0(1:40, ";", gsub(",", ";", lines[-1]), ",5"))
    expect_error(check(decimals, read), "read.csv2", class = "tldag_error")
  }
})

test_that("a refusal advises only what would help", {
  x <- chain_counts(60)
  expect_error(qvf_lasso(cbind(x[-1], sex = c("f", "m")), x$a), "two values can be a node")
  expect_error(tldag(x[1:2], hidden = 1), "needs at least 3 columns")
  expect_error(tldag(scale(x), method = "layers"), "need `method = \"refined\"`")
  expect_message(tldag(with_value(x, 3, 1:4, NA)), "row: 3.*only in a row that has some value")
})
