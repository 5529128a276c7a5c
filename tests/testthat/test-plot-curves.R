curve_table <- function(n = 400L) {
  age <- stats::runif(n, 20, 70)
  site <- factor(sample(c("hill", "lake", "town"), n, TRUE))
  logits <- cbind(0, (age - 45) / 12, as.integer(site) - 2)
  data.frame(
    age, site, job = factor(max.col(logits - log(stats::rexp(3L * n))), labels = c("farm", "shop", "mill")),
    visits = stats::rpois(n, exp(0.02 * age + c(0, 0.7, 0.2)[site]))
  )
}

curve_fit <- function(x) {
  edges <- data.frame(from = c("age", "site"), to = rep(c("job", "visits"), each = 2L))
  check_fit(tldag_fit(x, edges, c(age = "normal", visits = "poisson"), predictors = "identity"))
}

edge_row <- function(fit, from, to) which(fit$edges$from == from & fit$edges$to == to)

test_that("a curve and its band are the averaged predictions of glm()", {
  withr::local_seed(1)
  x <- curve_table()
  fit <- curve_fit(x)
  model <- stats::glm(visits ~ age + site, stats::poisson(), x)
  for (parent in c("age", "site")) {
    found <- edge_curve(fit, edge_row(fit, parent, "visits"))
    wanted <- vapply(found$curve$value, FUN.VALUE = numeric(2L), function(value) {
      x[[parent]][] <- found$labels[value + 1] %||% value
      design <- stats::model.matrix(~ age + site, x)
      means <- c(exp(design %*% stats::coef(model)))
      slopes <- colMeans(means * design) / mean(means)
      mean(means) * c(1, exp(stats::qnorm(0.975) * sqrt(slopes %*% stats::vcov(model) %*% slopes)))
    })
    expect_equal(rbind(found$curve$mean, found$curve$upper), wanted, tolerance = 1e-3)
  }
})

test_that("a categorical child has a curve for each label", {
  skip_if_not_installed("nnet")
  withr::local_seed(2)
  x <- curve_table()
  fit <- curve_fit(x)
  curve <- edge_curve(fit, edge_row(fit, "age", "job"))$curve
  model <- nnet::multinom(job ~ age + site, x, trace = FALSE, reltol = 1e-14)
  chance <- function(value, label) mean(stats::predict(model, transform(x, age = value), "probs")[, label])
  expect_equal(curve$mean, unlist(Map(chance, curve$value, curve$label)), tolerance = 1e-3)
  expect_true(all(0 < curve$lower & curve$lower < curve$mean & curve$mean < curve$upper & curve$upper < 1))
})

test_that("the points leave a curve of the wrong shape, whatever the other parents do", {
  withr::local_seed(3)
  a <- stats::runif(3000L, -2, 2)
  b <- a + stats::rnorm(3000L)
  x <- data.frame(a, b, y = a^2 + 3 * b + stats::rnorm(3000L, sd = 0.2))
  fit <- check_fit(tldag_fit(x, data.frame(from = c("a", "b"), to = "y"), "normal", predictors = "identity"))
  points <- edge_curve(fit, edge_row(fit, "a", "y"))$points
  expect_equal(points$mean, points$value^2 + 3 * mean(b), tolerance = 0.05)
})

test_that("edges are picked as in the graph, and labels are written out", {
  withr::local_seed(4)
  fit <- curve_fit(curve_table())
  panels <- function(...) levels(plot(fit, "curve", ...)$data$edge)
  expect_length(panels(), 4L)
  expect_setequal(panels(nodes = "job", follow = "upstream"), c("job\nby age", "job\nby site"))
  expect_identical(panels(nodes = c("site", "visits"), distance = 0), "visits\nby site")
  expect_match(plot(fit, "curve", max_edges = 3)$labels$caption, "3 strongest\\sedges\\sof\\s4")
  written <- expect_silent(drawn_text(plot(fit, "curve")))
  expect_in(c("hill", "lake", "town", "farm", "shop", "mill", "40"), written)
  expect_error(plot(fit, "curve", nodes = "age", distance = 0), "no edge", class = "tldag_error_argument")
  expect_error(plot(fit, "curve", layout = "down"), class = "tldag_error_argument")
})

test_that("dates are written as dates, and two levels by their names", {
  withr::local_seed(5)
  days <- sample(2500L, 200L)
  paid <- ifelse(stats::runif(200L) < days / 2500, "yes", "no")
  x <- data.frame(day = as.Date("2015-01-01") + days, paid)
  fit <- tldag_fit(x, data.frame(from = "day", to = "paid"))
  expect_in(c("2020", "paid = yes\nby day", "Probability"), drawn_text(plot(fit, "curve")))
})

# The natural spline that a smooth edge of so many coefficients has for `x`, at the values `at`.
spline_columns <- function(x, df, at = x) {
  knots <- stats::quantile(x, c(0.01, 0.99, 0.5, 0.25, 0.75, 0.1, 0.9), type = 1L)
  matrix(splines::ns(at, knots = knots[2L + seq_len(df - 1L)], Boundary.knots = knots[1:2]), length(at))
}

test_that("the band of a smooth edge allows for all its bends, kept or not, as lm() does", {
  withr::local_seed(6)
  x <- data.frame(dose = stats::runif(600L, -3, 3))
  x$y <- x$dose^2 / 4 + stats::rnorm(600L, sd = 0.5)
  fit <- check_fit(tldag_fit(x, data.frame(from = "dose", to = "y"), "normal", predictors = "smooth"))
  df <- fit$curves$y$dose$df
  expect_in(df, 2:4)
  model <- stats::lm(y ~ spline_columns(x$dose, df, dose), x)
  curve <- edge_curve(fit, 1L)$curve
  wanted <- stats::predict(model, data.frame(dose = curve$value), interval = "confidence")
  expect_equal(curve$mean, unname(wanted[, "fit"]), tolerance = 0.02)
  whole <- stats::lm(y ~ spline_columns(x$dose, 6L, dose), x)
  errors <- stats::predict(whole, data.frame(dose = curve$value), se.fit = TRUE, scale = stats::sigma(model))
  expect_equal((curve$upper - curve$mean) / unname(errors$se.fit), 1.96 + 0 * curve$mean, tolerance = 0.02)
  expect_equal(tldag_effect(fit, "dose", values = curve$value, nsim = 2L)$upper, curve$upper)
})

test_that("each logit of a category has a smooth curve and errors of its own", {
  skip_if_not_installed("nnet")
  withr::local_seed(7)
  x <- data.frame(dose = stats::runif(1500L, -3, 3))
  x$y <- factor(max.col(cbind(0, 2 * sin(1.5 * x$dose), 1 - x$dose^2 / 3) - log(stats::rexp(4500L))))
  fit <- check_fit(tldag_fit(x, data.frame(from = "dose", to = "y"), predictors = "smooth"))
  df <- fit$logits$y$curves[[1L, 2L]]$df
  model <- nnet::multinom(y ~ spline_columns(dose, df), x, trace = FALSE, reltol = 1e-12)
  whole <- nnet::multinom(y ~ spline_columns(dose, 6L), x, trace = FALSE, reltol = 1e-12, Hess = TRUE)
  curve <- edge_curve(fit, 1L)$curve
  design <- cbind(1, spline_columns(x$dose, df, unique(curve$value)))
  chances <- proportions(exp(cbind(0, design %*% t(stats::coef(model)))), 1L)
  design <- cbind(1, spline_columns(x$dose, 6L, unique(curve$value)))
  slopes <- cbind(chances[, 2L] * design, chances[, 3L] * design) / (1 - chances[, 1L])
  first <- curve[curve$label == "1", ]
  expect_equal(curve$mean, c(chances), tolerance = 0.02)
  errors <- sqrt(rowSums(slopes %*% stats::vcov(whole) * slopes))
  expect_equal((qlogis(first$upper) - qlogis(first$mean)) / qnorm(0.975), unname(errors), tolerance = 0.05)
  shown <- sqrt(diag(stats::vcov(fit, node = "y")))[c("2:dose", "3:dose")]
  expect_equal(shown, fit$logits$y$std_error[1L, -1L], tolerance = 1e-3, ignore_attr = TRUE)
})

test_that("the extra zeros of a node have a smooth curve and errors of their own", {
  skip_if_not_installed("pscl")
  withr::local_seed(8)
  x <- data.frame(dose = stats::runif(2000L, -3, 3))
  x$y <- stats::rnbinom(2000L, 5, mu = exp(2.5 + sin(x$dose))) *
    stats::rbinom(2000L, 1L, plogis(2 - x$dose^2 / 3))
  fit <- tldag_fit(x, data.frame(from = "dose", to = "y"), c("normal", "zinb"), predictors = "smooth")
  model <- pscl::zeroinfl(y ~ spline_columns(dose, 6), x, dist = "negbin")
  curve <- edge_curve(check_fit(fit), 1L)$curve
  design <- cbind(1, spline_columns(x$dose, 6L, curve$value))
  slopes <- cbind(design, -c(plogis(design %*% stats::coef(model, "zero"))) * design)
  errors <- sqrt(rowSums(slopes %*% stats::vcov(model) * slopes))
  expect_equal(log(curve$upper / curve$mean) / qnorm(0.975), unname(errors), tolerance = 0.05)
})
