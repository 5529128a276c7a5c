# The choice of the next perturbations.

# Two stars whose arrows nothing orients: a with three children, and e with two.
stars <- slope_matrix(letters[1:8], c("a", "a", "a", "e", "e"), c("b", "c", "d", "f", "g"), 0.7)

test_that("the hubs of open arrows are chosen as a set, and none that was perturbed", {
  withr::local_seed(1)
  target <- rep(c(NA, "a"), c(1000L, 100L))
  x <- draw_screen(stars, target)
  fit <- quietly(tldag(x[1:1000, ], measurement = "sampled"))
  chosen <- tldag_next(fit, 3)
  expect_identical(chosen$node[1:2], c("a", "e"))
  expect_identical(chosen$edges, c(3L, 2L, 0L))
  expect_identical(chosen$gain, sort(chosen$gain, decreasing = TRUE))
  expect_identical(tldag_next(fit, Inf, among = c("h", "f"))$node, c("f", "h"))
  after <- tldag_next(quietly(tldag(x, targets = target, measurement = "sampled")), Inf)
  expect_identical(after$node[1L], "e")
  expect_false("a" %in% after$node)
  boot <- quietly(tldag_boot(x[1:1000, ], measurement = "sampled", replicates = 4L, threads = 1L))
  expect_identical(tldag_next(boot, 2)$node, c("a", "e"))
})

test_that("a graph without doubt has nothing to gain, and bad arguments are refused", {
  x <- chain_counts()
  fit <- quietly(tldag_fit(x, data.frame(from = "a", to = "b")))
  expect_identical(tldag_next(fit, 2)$gain, c(0, 0))
  expect_identical(nrow(tldag_next(fit, among = character())), 0L)
  expect_error(tldag_next(fit, 0), "`n`", class = "tldag_error_argument")
  expect_error(tldag_next(fit, among = "z"), class = "tldag_error_unknown_name")
  expect_error(tldag_next(fit, among = 1), "among", class = "tldag_error_argument")
  expect_error(tldag_next(x), "fit", class = "tldag_error_argument")
})
