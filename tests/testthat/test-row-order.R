test_that("columns that follow the rows are reported, with the arguments that help", {
  x <- loop_counts()
  said <- expect_message(fit <- tldag(x), "`time`.*`groups`", class = "tldag_message_row_order")
  ranks <- rank(x[[said$nodes[1L]]])
  expect_equal(said$autocorrelation[[1L]], stats::cor(ranks[-1L], ranks[-400L]), tolerance = 0.02)
  expect_output(print(fit), "Follow the row order")
  expect_true("prey tracks" %in% edge_names(fit))
  expect_warning(tldag(x, "negbin", size = 10, method = "layers"), class = "tldag_warning_row_order")
  expect_message(tldag(subject_counts()[1:4]), class = "tldag_message_row_order")
  expect_null(tldag(subject_counts(), groups = "subject")$following)
  expect_null(tldag(x[withr::with_seed(1, sample(400)), ])$following)
})

test_that("a shared season or drift settles no edge without a time, and hides no true one", {
  x <- seasonal_counts()
  fit <- quietly(tldag(x))
  expect_length(fit$following, 6L)
  expect_identical(nrow(fit$edges), 0L)
  x$g <- withr::with_seed(1, stats::rpois(nrow(x), 1 + x$a))
  expect_identical(edge_names(quietly(tldag(x))), "a g")
  totals <- quietly(tldag(apply(chain_counts(100)[c("a", "d")], 2L, cumsum)))
  expect_length(totals$following, 2L)
  expect_false(any(totals$edges$settled))
})

test_that("rare counts that come batch by batch do not follow the rows once the batch is a covariate", {
  withr::local_seed(1)
  batch <- gl(4L, 150L)
  x <- replicate(4L, stats::rpois(600L, c(0.02, 0.1, 0.3, 2)[batch]))
  expect_length(quietly(tldag(x))$following, 4L)
  expect_null(quietly(tldag(x, covariates = batch))$following)
})

test_that("a table that was only sorted keeps its edges and their probabilities", {
  x <- chain_counts()
  edges <- tldag(x)$edges
  for (rows in list(order(x$b), order(x$d, x$a, x$b), order(rowSums(x)))) {
    expect_equal(expect_silent(tldag(x[rows, ]))$edges, edges)
  }
  people <- as.data.frame(Titanic)[rep(1:32, c(Titanic)), 2:4]
  expect_null(quietly(tldag(people))$following)
  x$case <- x$c > 10
  fit <- quietly(tldag(x[order(x$case), c("a", "d", "case")]))
  expect_null(fit$following)
  expect_identical(nrow(fit$edges), 1L)
})

test_that("missing cells do not pass for dependence between rows", {
  withr::local_seed(1)
  x <- matrix(rnorm(1200), 400, dimnames = list(NULL, c("a", "b", "c")))
  x[runif(1200) < 0.4] <- NA
  expect_length(quietly(tldag(x))$following, 0L)
})
