test_that("the lead of a column is the share of the other's values that occur once, less its own", {
  x <- data.frame(dose = c(0.5, 1, 2), yield = c(1, 1:11) + 0.5, seen = c(0:10, 10), kept = 0:11 %/% 2)
  families <- rep(c("gamma", "poisson"), each = 2L)
  fit <- quietly(tldag_fit(x, data.frame(from = "dose", to = "yield"), families))
  expect_equal(set_leads(fit, c(1L, 2L, 1L, 4L), c(2L, 1L, 3L, 3L)), c(10, -10, 10, 0) / 11)
})

test_that("a group points at the measurement that it shifts, where no model holds", {
  withr::local_seed(1)
  turned <- replicate(4L, {
    group <- sample(c("a", "b", "c"), 1000L, TRUE)
    level <- c(a = 0, b = 3, c = 7)[group] + ifelse(group == "b", 6, 2) * (stats::runif(1000L) < 0.4)
    fit <- quietly(tldag(data.frame(group, value = level + stats::rnorm(1000L, 0, 0.6))))
    expect_identical(edge_names(fit), "group value")
    expect_gt(fit$edges$direction_probability, 0.5)
    expect_identical(fit$edges$basis, "design")
    expect_false(fit$edges$settled)
    expect_identical(nrow(fit$plan$forbidden), 0L)
    fit$edges$direction_margin < 0
  })
  expect_true(any(turned))
})

test_that("a model that holds overrules it", {
  withr::local_seed(2)
  x <- data.frame(a = stats::rnorm(3000L), b = stats::rnorm(3000L))
  x$outcome <- stats::runif(3000L) < stats::plogis(x$a - x$b)
  fit <- quietly(tldag(x))
  expect_setequal(edge_names(fit), c("a outcome", "b outcome"))
  expect_gt(min(fit$edges$direction_probability), 0.75)
})
