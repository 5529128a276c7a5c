linear_model <- function(p, n, noise = function(n) runif(n, -1, 1)) {
  dag <- random_dag(p, shuffle = TRUE)
  weights <- dag * runif(p^2, 0.5, 1) * sample(c(-1, 1), p^2, replace = TRUE)
  list(x = matrix(noise(n * p), n) %*% solve(diag(p) - weights), dag = dag)
}

mean_f1 <- function(method, draw, replicates) {
  mean(replicate(replicates, {
    model <- draw()
    dag_metrics(baseline_dag(model$x, method), model$dag)$f1
  }))
}

test_that("DirectLiNGAM recovers a linear non-Gaussian model, and not a Gaussian one", {
  set.seed(1)
  expect_gt(mean_f1("lingam", function() linear_model(10, 2000), 5), 0.95)
  expect_lt(mean_f1("lingam", function() linear_model(10, 2000, rnorm), 5), 0.6)
})

test_that("DirectLiNGAM agrees with the Python package lingam 1.13.0 on mtcars", {
  parents <- c(
    am = "", vs = "", gear = "am", cyl = "am vs", drat = "am gear cyl", wt = "am cyl", disp = "cyl wt",
    hp = "gear cyl disp", mpg = "wt hp", qsec = "am vs gear cyl wt hp", carb = "gear wt disp hp qsec"
  )
  result <- baseline_dag(mtcars, "lingam")
  found <- split(result$edges$from, factor(result$edges$to, result$order))
  expect_identical(vapply(found, paste, "", collapse = " "), parents)
})

test_that("a missing package is an error that says how to install it", {
  check <- check_installed
  local_mocked_bindings(check_installed = function(package, ...) check(paste0(package, ".absent"), ...))
  expect_error(baseline_dag(mtcars, "ges"), "BiocManager::install", class = "tldag_error_missing_package")
  expect_error(baseline_dag(mtcars, "mmhc"), "install.packages", class = "tldag_error_missing_package")
})

test_that("DirectLiNGAM's parents are those of glmnet's adaptive lasso at its best BIC", {
  skip_if_not_installed("glmnet")
  set.seed(2)
  x <- scale(log1p(simulate_qvf(random_dag(12), 300)$x))
  result <- baseline_dag(x, "lingam")
  for (rank in 3:12) {
    child <- result$order[rank]
    earlier <- x[, result$order[seq_len(rank - 1)]]
    full <- lm(x[, child] ~ earlier)
    path <- glmnet::glmnet(
      earlier, x[, child],
      penalty.factor = 1 / abs(coef(full)[-1]), lambda = 10^seq(2, -5, length.out = 4000)
    )
    best <- which.min(deviance(path) / sigma(full)^2 + log(300) * path$df)
    expect_setequal(result$edges$from[result$edges$to == child], names(which(path$beta[, best] != 0)))
  }
})

test_that("DirectLiNGAM does not depend on column order, scale, storage or threads", {
  set.seed(3)
  x <- simulate_qvf(random_dag(15), 300)$x
  edges <- baseline_dag(x, "lingam", threads = 1)$edges
  expect_identical(baseline_dag(x[, 15:1] * 1e-90, "lingam", threads = 2)$edges, edges)
  expect_identical(baseline_dag(Matrix::Matrix(x, sparse = TRUE), "lingam")$edges, edges)
})

test_that("GES gives what pcalg gives", {
  skip_if_not_installed("pcalg")
  set.seed(4)
  x <- simulate_qvf(random_dag(10), 500)$x
  result <- baseline_dag(x, "ges", predictors = "log1p")
  direct <- pcalg::ges(methods::new("GaussL0penObsScore", log1p(x)))
  expect_gt(nrow(result$edges), 5)
  expect_identical(baseline_dag(log1p(x) * 1e-300, "ges")$edges, result$edges)
  expect_equal(as.matrix(result), 1 * methods::as(direct$repr, "matrix"), ignore_attr = TRUE)
})

test_that("MMHC gives what bnlearn gives, from integer columns with any names", {
  skip_if_not_installed("bnlearn")
  set.seed(5)
  x <- simulate_qvf(random_dag(10), 500)$x
  direct <- bnlearn::amat(bnlearn::mmhc(as.data.frame(x)))
  storage.mode(x) <- "integer"
  colnames(x)[1:2] <- c("a [b|c] {%s}", "d:e")
  result <- baseline_dag(x, "mmhc")
  expect_identical(dimnames(as.matrix(result)), list(colnames(x), colnames(x)))
  expect_equal(as.matrix(result), direct, ignore_attr = TRUE)
})

test_that("a constant column is isolated, and one column is a graph", {
  set.seed(6)
  x <- linear_model(4, 1000)$x
  expect_warning(result <- baseline_dag(cbind(flat = 2, x), "lingam"), class = "tldag_warning_constant")
  expect_identical(result$edges, baseline_dag(x, "lingam")$edges)
  expect_setequal(result$order, c("flat", colnames(x)))
  expect_output(print(baseline_dag(x[, 1, drop = FALSE], "lingam")), "1 node and 0 edges")
})

test_that("bad input is refused with its cause", {
  set.seed(7)
  x <- simulate_qvf(random_dag(8), 50)$x
  refused <- function(pattern, ...) expect_error(baseline_dag(...), pattern, class = "tldag_error")
  refused("method", x)
  refused("pc", x, "pc")
  refused("family", x, "mrs", family = "negbin")
  refused("folds", x, "lingam", folds = 3)
  refused("V1", x, "ods", family = "negbin")
  refused("whole number", x + 0.5, "mrs")
  refused("log1p", -x, "lingam", predictors = "log1p")
  refused("at least 9", x[1:8, ] + runif(64), "lingam")
  refused("missing", replace(x, 3, NA), "lingam")
})
