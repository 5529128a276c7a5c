fanning_table <- function(n = 1500L, slope = 0.8, noise = stats::rnorm) {
  dose <- stats::runif(n, -2, 2)
  age <- stats::rnorm(n)
  data.frame(dose, age, response = slope * dose + 0.5 * age + exp(0.5 * dose) * noise(n))
}

fanning_edges <- data.frame(from = c("dose", "age"), to = "response")

test_that("a spread that a parent moves is the model of mgcv's gaulss", {
  skip_if_not_installed("mgcv")
  withr::local_seed(1)
  x <- fanning_table()
  fit <- quietly(tldag_fit(x, fanning_edges))
  model <- mgcv::gam(list(response ~ dose + age, ~ dose + age), data = x, family = mgcv::gaulss(b = 0))
  own <- coef(fit, node = "response")
  expect_equal(unname(own), unname(coef(model)[-4L]), tolerance = 1e-3)
  expect_named(own, c("(Intercept)", "dose", "age", "sd_dose", "sd_age"))
  expect_equal(logLik(fit, by_node = TRUE)[["response"]], c(logLik(model)), tolerance = 1e-6)
  expect_equal(fit$nodes$log_likelihood[3L], c(logLik(model)), tolerance = 1e-6)
  errors <- sqrt(diag(stats::vcov(fit, node = "response")))
  expect_equal(unname(errors), unname(sqrt(diag(model$Vp))[-4L]), tolerance = 0.05)
  roots <- quietly(tldag_fit(x[1:2], fanning_edges[0L, ]))
  expect_equal(attr(logLik(fit), "df"), attr(logLik(roots), "df") + 6)
})

test_that("a parent that moves only the spread is found, and draws follow it", {
  withr::local_seed(2)
  x <- fanning_table(slope = 0)
  fit <- quietly(tldag(x))
  expect_setequal(edge_names(fit), c("dose response", "age response"))
  expect_output(print(summary(fit)), "standard\\s+deviation\\s+rises\\s+with\\s+dose")
  drawn <- as.data.frame(simulate(fit, n = 5000L, seed = 1L))
  gaps <- log(abs(drawn$response - 0.5 * drawn$age))
  expect_equal(stats::cov(gaps, drawn$dose) / stats::var(drawn$dose), 0.5, tolerance = 0.15)
  expect_length(broken_methods(fit), 0L)
})

test_that("the noise keeps its shape, and a shift of the parent changes nothing", {
  withr::local_seed(3)
  x <- fanning_table(noise = function(n) stats::runif(n, -1, 1))
  fit <- quietly(tldag_fit(x, fanning_edges))
  expect_identical(fit$nodes$family[3L], "flat")
  shifted <- quietly(tldag_fit(transform(x, dose = dose - 1e4), fanning_edges))
  expect_equal(coef(shifted, node = "response")[["sd_dose"]], 0.5, tolerance = 0.05)
  expect_equal(logLik(shifted, by_node = TRUE)[3L], logLik(fit, by_node = TRUE)[3L], tolerance = 1e-4)
})

test_that("an even spread stays even", {
  withr::local_seed(4)
  x <- transform(fanning_table(), response = dose + age + stats::rnorm(1500L))
  expect_length(quietly(tldag(x))$spreads, 0L)
})
