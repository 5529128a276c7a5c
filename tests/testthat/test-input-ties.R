test_that("the columns of an identity are named, and no others", {
  x <- transform(chain_counts(), total = 2 * a + c + 3)
  for (table in list(x, as_sparse(x))) {
    warning <- expect_warning(read_problem(table), class = "tldag_warning_redundant")
    expect_identical(warning$columns, c("a", "c", "total"))
  }
  expect_silent(read_problem(with_value(x, 7, "total", x$total[7] + 1)))
})

test_that("a wide table's total column or fixed row sum is found", {
  x <- withr::with_seed(1, t(stats::rmultinom(30, 3000, rep(1, 600))))
  expect_warning(read_problem(x), class = "tldag_warning_redundant")
  expect_warning(read_problem(cbind(x[, -1], rowSums(x[, -1]))), "V600", class = "tldag_warning_redundant")
})

test_that("rare columns and one huge row are not taken for identities", {
  expect_silent(read_problem(rbind(diag(30), matrix(0, 200, 30))[c(1:15, 31:62, 16:30, 63:230), ]))
  expect_silent(read_problem(rbind(chain_counts(), 1e15)))
})

test_that("columns that fix each other are listed, on every route", {
  x <- large_counts()[, 1:3]
  a <- x[, "a"]
  extras <- list(
    list(a, "a"), list(100 - a, "a"), list(a + x[, "b"], c("a", "b")), list(a / x[, "b"]^2, c("a", "b")),
    list(log(a), "a"), list(a > 50, "a")
  )
  for (route in routes) {
    for (extra in extras) {
      tied <- quietly(route(cbind(x, z = extra[[1L]])))$tied
      expect_identical(lapply(unname(tied), sort), list(c(extra[[2L]], "z")))
    }
  }
  expect_message(read_problem(cbind(x, z = a > 50)), class = "tldag_message_redundant")
})

test_that("a cause so strong that its effect falls into clusters is not tied to it", {
  withr::local_seed(1)
  cause <- stats::rpois(300L, 6)
  x <- cbind(cause, effect = stats::rpois(300L, exp(5 + 0.6 * cause)), z = stats::rnorm(300L))
  expect_null(read_data(x)$tied)
  value <- stats::rlnorm(300L)
  for (coarse in list(round(value), round(value, 1L), pmin(value, 2), findInterval(value, c(0.5, 1, 4)))) {
    expect_length(read_data(cbind(value, coarse))$tied, 1L)
  }
})

test_that("nor is it where the clusters are wider than the gaps between them", {
  withr::local_seed(1)
  cause <- rep(1:8, 25L)
  effect <- cause + stats::runif(200L, 0, 0.7)
  expect_null(read_data(cbind(cause, effect))$tied)
  # The same classes with no gaps, and many classes of a column whose density is far from even.
  expect_length(read_data(cbind(cause, value = cause + stats::runif(200L)))$tied, 1L)
  value <- stats::rlnorm(5000L, sdlog = 2)
  expect_length(read_data(cbind(value, coarse = round(value, 1L)))$tied, 1L)
})

test_that("the dummies of a factor are tied, with or without the first", {
  withr::local_seed(1)
  level <- factor(sample.int(5L, 400L, TRUE))
  x <- cbind(stats::model.matrix(~ 0 + level), smokes = stats::rbinom(400L, 1L, 0.3), chain_counts()[1L])
  for (route in routes) {
    expect_identical(unname(quietly(route(x))$tied), list(paste0("level", 1:5)))
    expect_identical(unname(quietly(route(x[, -1L] + 1))$tied), list(paste0("level", 2:5)))
  }
  expect_null(read_data(matrix(stats::rbinom(300 * 200, 1L, 0.03), 300L))$tied)
})
