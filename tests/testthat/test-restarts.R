test_that("restarts on workers raise the score, and give the same fit under every plan", {
  withr::local_seed(5)
  x <- simulate_qvf(random_dag(25, edge_probability = 0.4), 150, "negbin")$x
  learn <- function(restarts) tldag(x, "negbin", control = tldag_control(restarts = restarts, ebic_gamma = 0))
  local_mocked_bindings(costly_cells = 0)
  here <- learn(4)
  expect_gt(here$score, learn(0)$score + 1)
  local_cluster()
  expect_identical(learn(4)[c("edges", "nodes", "score")], here[c("edges", "nodes", "score")])
})

test_that("restarts of a costly search keep what was not seen", {
  withr::local_seed(4)
  x <- simulate_qvf(random_dag(6), 200)$x
  x[1:5, 1] <- NA
  learn <- function() tldag(x, "poisson", na_action = "model", control = tldag_control(restarts = 2))
  together <- learn()
  local_mocked_bindings(costly_cells = 0)
  expect_identical(learn()[c("edges", "unseen")], together[c("edges", "unseen")])
})

test_that("restarts among sampled levels run on workers too", {
  withr::local_seed(3)
  x <- simulate_qvf(random_dag(25, edge_probability = 0.3), 1000, measurement = "sampled")$x
  learn <- function(restarts) {
    control <- tldag_control(restarts = restarts, ebic_gamma = 0)
    quietly(tldag(x, measurement = "sampled", hidden = 0, control = control))
  }
  local_mocked_bindings(costly_cells = 0)
  here <- learn(4)
  expect_gt(here$score, learn(0)$score + 1)
  local_cluster()
  sent <- 0L
  start <- start_batch
  local_mocked_bindings(start_batch = function(tasks, ...) {
    sent <<- sent + length(tasks)
    start(tasks, ...)
  })
  expect_identical(learn(4)[c("edges", "nodes", "score")], here[c("edges", "nodes", "score")])
  expect_identical(sent, 4L)
})

test_that("settings that are far from any usual family are found as the causes of their readings", {
  withr::local_seed(1)
  settings <- matrix(sample(0:80, 3000L, TRUE), 1000L, dimnames = list(NULL, paste0("setting", 1:3)))
  means <- 200 + settings %*% matrix(stats::runif(15L, 5, 30), 3L)
  readings <- round(means * (1 + 0.03 * stats::rnorm(5000L)))
  colnames(readings) <- paste0("reading", 1:5)
  fit <- quietly(tldag(cbind(settings, readings)))
  expect_setequal(edge_names(fit), c(outer(colnames(settings), colnames(readings), paste)))
})
