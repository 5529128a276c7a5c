test_that("the tidy tables of a normal node are those of lm()", {
  cars <- mtcars[c("wt", "qsec", "mpg")]
  fit <- tldag_fit(cars, data.frame(from = c("wt", "qsec"), to = "mpg"), "normal", predictors = "identity")
  model <- stats::lm(mpg ~ wt + qsec, cars)
  wanted <- unname(cbind(stats::coef(summary(model)), stats::confint(model, level = 0.9)))
  columns <- c("estimate", "std.error", "statistic", "p.value", "conf.low", "conf.high")
  found <- function(...) as.data.frame(tidy(fit, ..., conf.int = TRUE, conf.level = 0.9))
  expect_identical(found()$term, c("wt -> mpg", "qsec -> mpg"))
  expect_equal(unname(as.matrix(found()[columns])), wanted[-1L, ], tolerance = 1e-4)
  all <- found("coefficients")
  expect_equal(unname(as.matrix(all[all$response == "mpg", columns])), wanted, tolerance = 1e-4)
  expect_s3_class(tidy(fit, "nodes"), "tbl_df")
  expect_identical(
    as.list(glance(fit)[c("nodes", "edges", "BIC")]), list(nodes = 3L, edges = 2L, BIC = stats::BIC(fit))
  )
  effect <- tidy(tldag_effect(fit, "wt", "mpg", values = 2:3))
  expect_equal(effect$estimate, c(0, wanted[2L, 1L]), tolerance = 1e-4)
})

test_that("a graph without edges, a category and a bootstrap are tidied", {
  empty <- tldag(chain_counts(), "negbin", control = tldag_control(max_parents = 0))
  expect_identical(nrow(tidy(empty, conf.int = TRUE)), 0L)
  flowers <- tldag_fit(iris[4:5], data.frame(from = "Species", to = "Petal.Width"))
  expect_identical(tidy(flowers)$p.value, NA_real_)
  expect_identical(
    tail(tidy(flowers, "coefficients")$term, 2L), c("versicolor:(Intercept)", "virginica:(Intercept)")
  )
  boot <- tldag_boot(chain_counts(), "poisson", replicates = 3, threads = 1)
  expect_identical(tidy(boot)$strength, boot$consensus$strength)
  expect_identical(glance(boot)$replicates, 3L)
})
