test_that("new rows may be a file", {
  x <- loop_counts(60)
  path <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(x, path)
  fit <- quietly(tldag(x))
  expect_equal(predict(fit, path), predict(fit, x))
  expect_equal(logLik(fit, path), logLik(fit, x))
})

test_that("a container gives its counts, library sizes and covariates", {
  skip_if_not_installed("SeuratObject")
  withr::local_seed(1)
  x <- sampled_chain(rep(NA, 300L), level = 2)$x
  rownames(x) <- paste0("cell", 1:300)
  samples <- data.frame(batch = rep(c("u", "v"), 150), row.names = rownames(x))
  cells <- SeuratObject::CreateSeuratObject(Matrix::Matrix(t(x), sparse = TRUE), meta.data = samples)
  fit <- quietly(tldag(cells, features = c("a", "b", "c"), covariates = "batch"))
  offset <- log(rowSums(x))
  expect_equal(predict(fit, cells), predict(fit, x, offset = offset, covariates = samples))
  expect_equal(logLik(fit, cells), logLik(fit))
  scaled <- quietly(tldag(cells, offset = offset - mean(offset)))
  expect_error(predict(scaled, cells), "need `offset`", class = "tldag_error_argument")
})
