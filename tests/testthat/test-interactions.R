# The lamp follows the left switch if the mode is "left", the right one if it is "right", and is otherwise
# off.
switch_table <- function(n = 1500L) {
  x <- data.frame(
    mode = sample(c("left", "right", "off"), n, TRUE),
    left = stats::runif(n) < 0.5, right = stats::runif(n) < 0.3
  )
  is_on <- x$mode == "left" & x$left | x$mode == "right" & !x$right
  x$lamp <- stats::runif(n) < ifelse(is_on, 0.85, 0.15)
  shade <- 1L + (x$left == x$lamp)
  x$colour <- c("red", "green", "blue")[ifelse(stats::runif(n) < 0.7, shade, sample(3L, n, TRUE))]
  x
}

switch_edges <- data.frame(
  from = c("mode", "left", "right", "left", "lamp"), to = rep(c("lamp", "colour"), 3:2)
)

test_that("parents that interact are found, even with no effect of their own", {
  withr::local_seed(1)
  fit <- quietly(tldag(switch_table()))
  expect_setequal(edge_names(fit), paste(switch_edges$from, switch_edges$to))
  expect_setequal(names(fit$interactions), c("lamp", "colour"))
  expect_output(print(summary(fit)), "parents\\s+interact")
  expect_length(broken_methods(fit), 0L)
})

test_that("their chances, errors and likelihood are those of a saturated glm()", {
  withr::local_seed(2)
  x <- switch_table(6000L)
  fit <- quietly(tldag_fit(x, switch_edges))
  model <- stats::glm(lamp ~ mode * left * right, stats::binomial(), x)
  expect_lt(max(abs(fitted(fit)[, "lamp"] - fitted(model))), 0.005)
  by_node <- logLik(fit, by_node = TRUE)
  expect_equal(by_node[["lamp"]], c(logLik(model)), tolerance = 1e-4)
  rows <- function(...) stats::ave(numeric(6000L), x$left, x$lamp, ..., FUN = length)
  expect_equal(by_node[["colour"]], sum(log(rows(x$colour) / rows())), tolerance = 1e-4)
  expect_equal(unname(by_node), fit$nodes$log_likelihood)
  expect_equal(attr(logLik(fit), "df"), 2 + 1 + 1 + 12 + 4 * 2)
  drawn <- simulate(fit, n = 20000L, seed = 1L)
  is_even <- drawn$left == drawn$lamp
  expect_equal(mean(drawn$colour[is_even] == "green"), 0.8, tolerance = 0.03)
  edges <- incoming_edges(fit)[[4L]]
  designs <- node_designs(fit, 4L, parent_values(fit, fit$data, edges), edges, fit$data)$designs
  root <- node_covariance(fit, 4L, edges)$root
  errors <- sqrt(rowSums((designs$linear %*% root)^2))
  expect_equal(errors, unname(stats::predict(model, se.fit = TRUE)$se.fit), tolerance = 0.1)
})

test_that("missing cells are filled in by the interaction", {
  withr::local_seed(3)
  x <- switch_table()
  seen <- replace(x, "left", list(replace(x$left, 1:200, NA)))
  fit <- quietly(tldag_fit(seen, switch_edges))
  expect_gt(mean(tldag_complete(fit)$left[1:200] == x$left[1:200]), 0.7)
})

test_that("effects that add up get no interaction", {
  withr::local_seed(4)
  x <- switch_table()[1:3]
  x$lamp <- stats::runif(1500L) < stats::plogis((x$mode == "off") + x$left - x$right)
  expect_length(quietly(tldag_fit(x, switch_edges[1:3, ]))$interactions, 0L)
})

test_that("an edge that only interacts is tested in the cells of the other parents", {
  withr::local_seed(5)
  x <- switch_table()[1:3]
  x$lamp <- stats::runif(1500L) < ifelse(xor(x$left, x$mode == "off"), 0.7, 0.3)
  claims <- as.data.frame(tldag_test(quietly(tldag_fit(x, switch_edges[1:3, ]))))
  claims <- claims[claims$to == "lamp", ]
  expect_lt(max(claims$p_value[claims$from != "right"]), 1e-10)
  tables <- asplit(table(x$right, x$lamp, interaction(x$mode, x$left)), 3L)
  statistic <- sum(vapply(tables, function(own) stats::chisq.test(own, correct = FALSE)$statistic, 0))
  expect_equal(claims$p_value[claims$from == "right"], stats::pchisq(statistic, 6, lower.tail = FALSE))
})
