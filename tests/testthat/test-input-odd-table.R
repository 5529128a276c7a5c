test_that("names of cells in the columns, or of genes or taxa in the rows, bring the advice to transpose", {
  x <- large_counts()
  barcodes <- paste0("AAACCTGAGAAGGC", c("AA", "AC", "AG", "AT", "CA", "CC", "CG", "CT"), "-1")
  turned <- list(
    `colnames<-`(x, barcodes), `colnames<-`(as_sparse(x), make.names(paste0("lung_", barcodes))),
    `rownames<-`(x, sprintf("ENSG%011d", 1:200)), `rownames<-`(x, paste0("OTU_", 1:200))
  )
  for (table in turned) {
    expect_error(read_problem(table), "transpose", class = "tldag_error_transposed")
    expect_silent(read_problem(Matrix::t(table)))
  }
  expect_silent(read_problem(`colnames<-`(x, strrep(substr(barcodes, 1, 16), 10))))
})

test_that("an index is dropped after subsetting, sorting or omitting, and a dose is kept", {
  x <- chain_counts()
  expected <- tldag(x, family = c(d = "poisson"))$edges
  tables <- list(cbind(X = 3 * 1:400, x), cbind(id = 0:399, x), cbind(row_id = 400:1, x))
  for (table in tables) {
    family <- c(rep("auto", 4L), "poisson")
    expect_message(fit <- tldag(table, family = family), class = "tldag_message_index_column")
    expect_identical(fit$edges, expected)
  }
  for (route in routes) {
    expect_identical(colnames(quietly(route(cbind(x, ID = 1:400)))$x), names(x))
  }
  expect_identical(colnames(expect_silent(read_data(cbind(dose = 1:400, x)))$x), c("dose", names(x)))
})

test_that("correlations, covariances and distances are refused", {
  x <- large_counts()
  distances <- as.matrix(stats::dist(x[1:20, ]))
  tables <- list(stats::cor(x), round(stats::cov(x), 2), distances, distances * lower.tri(distances))
  for (route in routes) {
    for (table in tables) expect_error(route(table), "observations", class = "tldag_error_pairwise")
  }
  expect_error(baseline_dag(distances, "mrs"), class = "tldag_error_pairwise")
  expect_silent(read_data(x[1:8, ]))
})

test_that("shares of a fixed total are refused, however they were rounded or scaled", {
  withr::local_seed(1)
  for (taxa in c(4L, 30L)) {
    counts <- vapply(exp(stats::rnorm(taxa, 4)), stats::rpois, numeric(300L), n = 300L)
    shares <- proportions(counts, 1L)
    tables <- list(
      shares, round(100 * shares, 2L), round(100 * shares), round(1e6 * shares), signif(shares, 3L),
      log1p(1e4 * shares), cbind(round(100 * shares, 1L), stats::runif(300L, 20, 70)),
      log1p(counts) - rowMeans(log1p(counts))
    )
    for (route in routes) {
      for (table in tables) expect_error(route(table), "counts", class = "tldag_error_shares")
    }
    for (table in list(counts, log1p(counts), counts / 7, scale(counts))) expect_silent(read_data(table))
  }
  soil <- round(100 * proportions(large_counts()[200:1, 1:3], 1L), 1L)
  colnames(soil) <- c("sand", "silt", "clay")
  expect_identical(read_data(cbind(large_counts(), soil))$tied, list(colnames(soil)))
})

test_that("ordinary tables pass", {
  for (table in list(mtcars, iris[1:4], swiss, quakes, ToothGrowth[-2L], USArrests, EuStockMarkets)) {
    expect_silent(warn_about_data(read_data(table)))
  }
})

test_that("the repeated number of a subject is no node", {
  x <- chain_counts()
  for (name in c("id", "patientID", "site_id", "Subject")) {
    table <- cbind(x, stats::setNames(data.frame(rep(1:100, 4L)), name))
    expect_message(data <- read_data(table), "groups", class = "tldag_message_index_column")
    expect_identical(colnames(data$x), names(x))
  }
  expect_identical(colnames(read_data(cbind(x, no = rep(1:100, 4L)))$x), c(names(x), "no"))
})
