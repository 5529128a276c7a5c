geoms_of <- function(plot) {
  unname(vapply(plot$layers, function(layer) class(layer$geom)[1L], ""))
}

test_that("an effect is a curve within its band, with a panel for each outcome", {
  withr::local_pdf(NULL)
  fit <- tldag_fit(chain_counts(), data.frame(from = c("a", "b"), to = c("b", "c")), "poisson")
  effect <- tldag_effect(fit, "a", values = 1:5, nsim = 200L, seed = 1)
  drawn <- plot(effect)
  expect_identical(geoms_of(drawn), c("GeomRibbon", "GeomLine"))
  band <- ggplot2::layer_data(drawn, 1L)
  expect_equal(as.list(band[c("x", "ymin", "ymax")]), as.list(effect[c("value", "lower", "upper")]),
               ignore_attr = TRUE)
  expect_equal(ggplot2::layer_data(plot(effect, "ratio"), 3L)$y, effect$ratio)
  expect_identical(levels(plot(effect, max_panels = 2)$data$to), c("b", "c"))
  expect_silent(print(drawn))
  expect_output(print(effect), "Scale: a mean is in the unit of the data")
})

test_that("a cause with levels gets points, and an effect through time a curve for each value", {
  withr::local_pdf(NULL)
  withr::local_seed(1)
  x <- data.frame(arm = gl(2L, 100L, labels = c("placebo", "drug")), cured = stats::runif(200L) < 0.4)
  fit <- quietly(tldag_fit(x, data.frame(from = "arm", to = "cured")))
  drawn <- plot(tldag_effect(fit, "arm"))
  expect_identical(geoms_of(drawn), c("GeomLinerange", "GeomPoint"))
  expect_identical(levels(drawn$data$along), c("placebo", "drug"))
  expect_identical(drawn$labels$y, "Probability")
  fit <- quietly(tldag_fit(loop_counts(), loop_graph, time = 1:400))
  drawn <- plot(tldag_effect(fit, "prey", values = c(2, 9), nsim = 200L, steps = 3L))
  expect_identical(unique(drawn$data$along), 0:3)
  expect_silent(print(drawn))
})
