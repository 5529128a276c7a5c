# Missing cells, outliers, dropout and hidden causes.

# The chain of chain_counts() among nine more columns, all moved by one hidden cause.
confounded <- function(n = 600L, loading = 0.4) {
  cause <- stats::rnorm(n)
  x <- vapply(1:12, function(column) stats::rpois(n, exp(2 + loading * cause * (-1)^column)), numeric(n))
  x[, 2L] <- stats::rpois(n, exp(0.7 + loading * cause + 0.6 * log1p(x[, 1L])))
  list(x = `colnames<-`(x, letters[1:12]), cause = cause)
}

test_that("rows with missing cells are kept, and give the estimates of the whole table", {
  withr::local_seed(11)
  x <- as.matrix(chain_counts(2000L)) + 0
  holed <- replace(x, stats::runif(8000L) < 0.2, NA)
  fit <- quietly(tldag(holed, na_action = "model"))
  whole <- tldag(x)
  expect_identical(edge_names(fit), c("a b", "b c"))
  expect_lt(max(abs(fit$edges$estimate - whole$edges$estimate) / fit$edges$std_error), 2)
  expect_true(all(fit$edges$std_error > 1.1 * whole$edges$std_error))
  expect_identical(fit$data$x, holed[fit$data$rows, ])
  missing <- is.na(fit$data$x)
  expect_identical(is.na(stats::residuals(fit)), missing)
  filled <- tldag_complete(fit, "mean")
  expect_identical(filled[!missing], fit$data$x[!missing])
  expect_gt(stats::cor(filled[missing[, "b"], "b"], x[fit$data$rows, "b"][missing[, "b"]]), 0.7)
  expect_error(tldag(x, na_action = "model", offset = c(NA, numeric(1999L))), class = "tldag_error_missing")
})

test_that("new rows with holes get the prediction and likelihood that sum over the holes", {
  fit <- tldag(chain_counts(), "poisson", na_action = "model")
  rows <- data.frame(a = 4, b = NA, c = 9, d = 2)
  filled <- data.frame(a = 4, b = 0:60, c = 9, d = 2)
  means <- stats::predict(fit, filled)
  chances <- stats::dpois(0:60, means[1L, "b"])
  expect_equal(
    stats::predict(fit, rows)[, "c"], sum(chances * means[, "c"]), tolerance = 0.05, ignore_attr = TRUE
  )
  densities <- matrix(stats::dpois(as.matrix(filled), means), 61L)
  exact <- log(sum(apply(densities, 1L, prod)))
  expect_equal(c(stats::logLik(fit, rows[rep(1L, 50L), ])) / 50, exact, tolerance = 0.005)
})

test_that("wild cells and rows are set aside and listed, and the data are not changed", {
  x <- cbind(chain_counts(600L), withr::with_seed(2, matrix(stats::rpois(3600L, 40), 600L)))
  x[c(5, 90), "b"] <- 900
  x[300, -1L] <- 0
  expect_message(fit <- suppressWarnings(tldag(x)), "2 cells and 1 row", class = "tldag_message_outliers")
  expect_identical(edge_names(fit), c("a b", "b c"))
  expect_identical(fit$outliers[1:2, ], data.frame(row = c(5L, 90L), node = "b", value = 900))
  expect_identical(unique(fit$outliers$row), c(5L, 90L, 300L))
  expect_identical(fit$data$x, as.matrix(x))
  for (kept in list(quietly(tldag(x, outliers = "keep")), quietly(tldag(x, "negbin")))) {
    expect_identical(nrow(kept$outliers), 0L)
  }
})

test_that("an honest heavy tail and a measured hub are left alone", {
  withr::local_seed(3)
  tails <- tldag(matrix(stats::rpois(10000L, stats::rlnorm(10000L, 0, 2)), 1000L))
  expect_identical(nrow(tails$outliers), 0L)
  hub <- simulate_qvf(random_dag(15L, "hub"), 500L)
  fit <- tldag(hub$x)
  expect_null(fit$hidden)
  expect_identical(as.matrix(fit), hub$dag)
})

test_that("dropout is announced, and its rates and graph are recovered", {
  withr::local_seed(4)
  x <- as.matrix(chain_counts(1500L))
  rates <- c(0.3, 0.2, 0.4, 0)
  x[stats::runif(6000L) < rep(rates, each = 1500L)] <- 0
  expect_message(suppressWarnings(tldag(x)), "dropout", class = "tldag_message_advice")
  fit <- quietly(tldag(x, measurement = "dropout"))
  expect_identical(edge_names(fit), c("a b", "b c"))
  expect_lt(max(abs(fit$dropout - rates)), 0.03)
  expect_equal(colMeans(stats::simulate(fit, 20000L) == 0), colMeans(x == 0), tolerance = 0.05)
  expect_equal(c(stats::logLik(fit, x)), c(stats::logLik(fit)), tolerance = 0.002)
})

test_that("a hidden cause is found, shown and integrated out", {
  withr::local_seed(5)
  withr::local_pdf(NULL)
  data <- confounded()
  expect_message(fit <- tldag(data$x), "Hidden causes: 1", class = "tldag_message_hidden")
  expect_identical(edge_names(fit), "a b")
  expect_gt(abs(stats::cor(fit$hidden$scores[, 1L], data$cause)), 0.95)
  expect_equal(abs(fit$hidden$loadings[, 1L]), rep(0.4, 12L), tolerance = 0.1, ignore_attr = TRUE)
  expect_output(print(fit), "hidden1: ")
  for (type in c("hidden", "scores", "variance")) expect_silent(print(plot(fit, type)))
  # A log-normal mean, which a plugged-in score of 0 would miss.
  mean <- exp(sum(coef(fit, "b") * c(1, log1p(5))) + fit$hidden$loadings["b", 1L]^2 / 2)
  expect_equal(stats::predict(fit, cbind(a = 5), nodes = "b")[1L], mean, ignore_attr = TRUE)
  expect_equal(tldag_effect(sure_of(fit), "a", "b", 5)$mean, mean, tolerance = 0.02, ignore_attr = TRUE)
  expect_lt(max(abs(stats::cor(stats::simulate(fit, 5000L)) - stats::cor(data$x))), 0.12)
  expect_identical(nrow(tldag_boot(data$x, hidden = 1, replicates = 3L, threads = 1L)$consensus), 1L)
  expect_gt(nrow(tldag(data$x, hidden = 0)$edges), 12L)
})

test_that("a hidden cause is found beside named regulators too", {
  withr::local_seed(2)
  fit <- quietly(tldag(confounded()$x, regulators = c("a", "c", "d")))
  expect_identical(edge_names(fit), "a b")
  expect_identical(ncol(fit$hidden$scores), 1L)
})

test_that("a long table with a hidden exposure gets its own edges and no others", {
  withr::local_seed(8)
  data <- simulate_qvf(random_dag(10L), 6000L, offset = stats::rnorm(6000L, 0, 0.5))
  fit <- quietly(tldag(data$x, "poisson", hidden = 1, predictors = "log1p"))
  expect_identical(dag_metrics(fit, data$dag)$f1, 1)
})

test_that("a long table follows its sample to the cause, beside holes and a label that the sample lacks", {
  withr::local_seed(9)
  data <- confounded(6000L)
  x <- data.frame(data$x[, 1:8], label = replace(sample(c("u", "v"), 6000L, TRUE), 1L, "w"))
  x$c[1:100] <- NA
  fit <- quietly(tldag(x))
  expect_identical(edge_names(fit), "a b")
  expect_identical(ncol(fit$hidden$scores), 1L)
  expect_gt(abs(stats::cor(fit$hidden$scores[, 1L], data$cause[fit$data$rows])), 0.9)
})

test_that("the likelihood with a hidden cause is its integral", {
  withr::local_seed(6)
  x <- confounded()$x[, 3:8]
  fit <- tldag(x, "poisson", hidden = 1, control = tldag_control(max_parents = 0))
  grid <- seq(-6, 6, by = 0.02)
  means <- exp(fit$nodes$intercept + outer(fit$hidden$loadings[, 1L], grid))
  row <- function(y) {
    log(sum(0.02 * stats::dnorm(grid) * exp(colSums(matrix(stats::dpois(y, means, TRUE), 6L)))))
  }
  expect_equal(c(stats::logLik(fit)), sum(apply(x, 1L, row)), tolerance = 2e-4)
  expect_equal(c(stats::logLik(fit, x[1:20, ])), sum(apply(x[1:20, ], 1L, row)), tolerance = 1e-3)
})

test_that("a forgotten exposure asks for an offset, and a shared total makes no edges", {
  withr::local_seed(7)
  depth <- stats::rlnorm(500L, 0, 0.5)
  fit <- quietly(tldag(vapply(1:12, function(level) stats::rpois(500L, 2 * level * depth), numeric(500L))))
  expect_lte(nrow(fit$edges), 1L)
  expect_output(print(fit), "just the row total")
  expect_lte(nrow(quietly(tldag(t(stats::rmultinom(500L, 300L, 1:8))))$edges), 1L)
})

test_that("the draws depend on neither the order of the table, the threads nor R's stream", {
  withr::local_seed(8)
  x <- replace(confounded(300L)$x, sample.int(3600L, 200L), NA)
  rows <- sample.int(300L)
  before <- .Random.seed
  fit <- quietly(tldag(x, na_action = "model", threads = 1L))
  expect_identical(.Random.seed, before)
  moved <- quietly(tldag(x[rows, 12:1], na_action = "model", threads = 2L))
  expect_equal(as.matrix(moved, weighted = TRUE)[12:1, 12:1], as.matrix(fit, weighted = TRUE))
  expect_equal(tldag_complete(moved)[, 12:1], tldag_complete(fit)[rows, ])
})

test_that("bad requests name their cause", {
  x <- chain_counts()
  expect_error(tldag(x, hidden = 2), "needs at least 5 columns", class = "tldag_error_argument")
  expect_error(tldag(x, hidden = "many"), "hidden", class = "tldag_error_argument")
  expect_error(tldag(x, hidden = 1, method = "paper"), "hidden causes", class = "tldag_error_argument")
  expect_error(
    tldag(x, measurement = "dropout", method = "layers"), "dropout", class = "tldag_error_argument"
  )
  expect_error(plot(tldag(x), "hidden"), "no hidden", class = "tldag_error_argument")
})

test_that("missing cells are modelled by default, unless every family is named", {
  x <- with_value(chain_counts(200), c(3, 8), "c", NA)
  expect_identical(tldag(x)$unseen$row, c(3L, 8L))
  expect_identical(tldag(x, family = c(a = "poisson"))$n, 200L)
  expect_identical(quietly(tldag(list(x[1:100, ], x[101:200, ])))$n, 200L)
  expect_error(tldag(x, sapply(x, function(column) "poisson")), '"c"', class = "tldag_error_missing")
  expect_error(tldag(x, covariates = c(NA, 1:199)), "Only missing cells", class = "tldag_error_missing")
})

test_that("a column that is nearly all missing changes no edge", {
  x <- chain_counts(200)
  edges <- tldag(x)$edges[c("from", "to")]
  rare <- function(count) cbind(x, rare = c(sin(seq_len(count)), rep(NA, 200 - count)))
  expect_message(fit <- tldag(rare(4)), '"rare"', class = "tldag_message_scarce")
  expect_identical(fit$edges[c("from", "to")], edges)
  expect_identical(quietly(tldag(rare(8)))$edges[c("from", "to")], edges)
})
