test_that("new rows may be a file", {
  x <- loop_counts(60)
  path <- withr::local_tempfile(fileext = ".csv")
  utils::write.csv(x, path)
  fit <- quietly(tldag(x))
  expect_equal(predict(fit, path), predict(fit, x))
  expect_equal(logLik(fit, path), logLik(fit, x))
})

test_that("an offset, covariates and weights may name columns of new rows", {
  x <- transform(loop_counts(60), depth = sin(1:60) / 5, batch = gl(2, 30), copies = 1:2)
  fit <- quietly(tldag(x[1:3], offset = x$depth, covariates = x["batch"]))
  expect_equal(predict(fit, x, offset = "depth", covariates = "batch"), fitted(fit), ignore_attr = TRUE)
  expect_equal(
    logLik(fit, x, offset = "depth", weights = "copies"), logLik(fit, x, offset = x$depth, weights = x$copies)
  )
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
