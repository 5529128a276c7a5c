saved_as <- function(lines, name = "table.csv", frame = parent.frame()) {
  path <- file.path(withr::local_tempdir(.local_envir = frame), name)
  writeLines(enc2utf8(lines), path, useBytes = TRUE)
  path
}

written <- function(write, table, ...) {
  utils::capture.output(write(table, ...))
}

survey_table <- function() {
  withr::with_seed(1, cbind(
    chain_counts(120), smokes = sample(c("yes", "no"), 120, TRUE),
    region = sample(c("n", "s", "w"), 120, TRUE), age = round(stats::runif(120, 20, 70), 1)
  ))
}

same_fit <- function(fit, wanted) {
  expect_identical(`[[<-`(fit, "call", NULL), `[[<-`(wanted, "call", NULL))
}

test_that("a file gives its table, however it was saved", {
  x <- survey_table()
  lines <- written(utils::write.csv, x, row.names = FALSE)
  forms <- list(
    lines, written(utils::write.csv, x), written(utils::write.table, x),
    written(utils::write.table, x, sep = "\t", quote = FALSE), paste0(lines, "\r"),
    replace(lines, 1L, paste0("\ufeff", lines[1L])), c("Survey of 2024", "", lines),
    c(append(lines, "", 40L), "", ""), c(paste0(lines, ",,"), ",,,,,,,,")
  )
  for (form in forms) {
    expect_equal(read_table_file(saved_as(form)), x)
  }
  packed <- withr::local_tempfile(fileext = ".csv.gz")
  utils::write.csv(x, gzfile(packed))
  expect_equal(read_table_file(packed), x)
  skip_if_not_installed("data.table", "1.16.0")
  expect_equal(read_table_file(saved_as(written(utils::write.csv2, x))), x)
})

test_that("row names, a lacking header and a header of numbers are told apart", {
  x <- as.matrix(chain_counts(50)) + 0
  read <- function(...) read_table(read_table_file(saved_as(written(...))))
  unnamed <- `dimnames<-`(x, list(NULL, paste0("V", 1:4)))
  expect_identical(read(utils::write.table, x, sep = ",", row.names = FALSE, col.names = FALSE), unnamed)
  expect_identical(read(utils::write.csv, unname(x)), unnamed)
  expect_identical(read(utils::write.csv, unnamed, row.names = FALSE), unnamed)
  for (rows in list(sprintf("s%d", 1:50), sprintf("%03d", 1:50), as.character(100:51))) {
    for (columns in list(c("a \"b\"", "c,d", "\u00e9", "{e}"), c("2001", "2002", "2003", "2004"))) {
      named <- `dimnames<-`(x, list(rows, columns))
      path <- saved_as(character())
      utils::write.csv(named, path, fileEncoding = "UTF-8")
      expect_identical(read_table(read_table_file(path)), named)
    }
  }
  years <- `dimnames<-`(x, list(NULL, 2001:2004))
  expect_identical(read(utils::write.csv, years, row.names = FALSE), years)
})

test_that("a file that is read only in part is an error", {
  lines <- written(utils::write.csv, chain_counts(200), row.names = FALSE)
  for (line in c("Source: the registry", "1,2,3", "1,2,3,4,5")) {
    for (after in c(1L, 3L, 150L, 201L)) {
      expect_error(tldag(saved_as(append(lines, line, after))), "Cannot read", class = "tldag_error_file")
    }
  }
  expect_error(tldag(saved_as(c(lines[1L], paste0(1:200, ",1,2,3,")))), class = "tldag_error_file")
  expect_error(tldag(saved_as(character())), class = "tldag_error_file")
  expect_error(tldag(saved_as(lines, "table.rds")), class = "tldag_error_file")
  expect_error(tldag(saved_as(c("Survey,,,", lines))), "header", class = "tldag_error_numbers_as_text")
})

test_that("a name is only ever that of a file", {
  path <- saved_as(c("a,b", "1,2"), "echo {a}.csv")
  expect_identical(read_table_file(path), data.frame(a = 1L, b = 2L))
  for (name in c("echo 1,2", "a,b\n1,2", paste0("file://", path), dirname(path), "", NA)) {
    expect_error(tldag(name), "no file", class = "tldag_error_file")
  }
})

test_that("a file is fitted as its table is, whole or in blocks", {
  x <- chain_counts(120)
  saved <- function(rows) saved_as(written(utils::write.csv2, x[rows, ]), frame = frame)
  frame <- environment()
  path <- saved(1:120)
  fit <- tldag(x)
  same_fit(tldag(path), fit)
  same_fit(tldag_fit(path, fit), tldag_fit(x, fit))
  expect_identical(baseline_dag(path, "lingam"), baseline_dag(x, "lingam"))
  boot <- function(x) withr::with_seed(1, tldag_boot(x, replicates = 3, threads = 1))
  expect_identical(boot(path), boot(x))
  sampled <- tldag(x, measurement = "sampled")
  same_fit(tldag(path, measurement = "sampled"), sampled)
  files <- c(saved(1:50), saved(51:120))
  expect_equal(tldag(files, measurement = "sampled")$edges, sampled$edges)
  expect_error(tldag(files), "sampled", class = "tldag_error_argument")
  expect_error(tldag(as.list(files), covariates = c("a", "b")), "for each row", class = "tldag_error")
})

test_that("text of two values is the node that its factor is", {
  x <- survey_table()[c("a", "b", "smokes")]
  x$smokes[x$a > 4] <- "yes"
  fit <- quietly(tldag(x))
  same_fit(fit, quietly(tldag(transform(x, smokes = factor(smokes)))))
  expect_identical(unname(fit$data$x[, "smokes"]), (x$smokes == "yes") + 0)
  expect_identical(baseline_dag(x, "lingam"), baseline_dag(transform(x, smokes = smokes == "yes"), "lingam"))
  expect_error(tldag(transform(x, smokes = c("3", "n/a"))), class = "tldag_error_numbers_as_text")
})

test_that("arguments may name columns, which are then no nodes", {
  x <- survey_table()[-5L]
  fit <- tldag(x, covariates = c("region", "age"))
  wanted <- tldag(x[1:4], covariates = x[5:6])
  same_fit(fit, wanted)
  same_fit(tldag(saved_as(written(utils::write.csv, x)), covariates = c("region", "age")), wanted)
  expect_identical(predict(fit, x[1:9, ]), predict(wanted, x[1:9, 1:4], covariates = x[1:9, 5:6]))
  expect_identical(tldag(as.matrix(x[-5L]), covariates = "age")$edges, tldag(x[1:4], covariates = x[6])$edges)

  rest <- data.frame(offset = log(x$age / 40), weights = rep(1:2, 60) / 2, targets = rep(c("b", NA, NA), 40))
  read <- function(...) quietly(read_problem(...))$data
  for (arg in names(rest)) {
    named <- do.call(read, c(list(cbind(x[1:4], rest[arg])), stats::setNames(list(arg), arg)))
    expect_identical(named, do.call(read, c(list(x[1:4]), rest[arg])))
  }
  weekly <- read(cbind(x[1:4], week = 1:120), time = "week", covariates = "week")
  expect_identical(list(colnames(weekly$x), colnames(weekly$covariates)), list(letters[1:4], "week"))
  expect_error(tldag(x, covariates = c("age", "regoin")), "region", class = "tldag_error_unknown_name")
  expect_error(tldag(x, weights = c("age", "a")), "one column", class = "tldag_error_argument")
})
