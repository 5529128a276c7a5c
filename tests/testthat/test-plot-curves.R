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
