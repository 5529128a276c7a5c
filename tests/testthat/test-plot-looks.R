box_fills <- function(plot) {
  boxes <- plot_data(plot, "GeomTldagBox")
  boxes$fill[!duplicated(boxes$group)]
}

test_that("nodes take their colours by name or in order, whichever part is drawn", {
  fit <- chain_fit(4L)
  fills <- box_fills(plot(fit, colour = c("u", "v", "u", NA)))
  expect_identical(match(fills, fills), c(1L, 2L, 1L, 4L))
  expect_identical(box_fills(plot(fit, colour = c(V3 = "u", other = "w", V2 = "v", V1 = "u"))), fills)
  expect_identical(box_fills(plot(fit, colour = c("u", "v", "u", NA), nodes = "V2", distance = 0)), fills[2L])
  expect_identical(
    box_fills(plot(fit, colour = c("red", "navy", "red", "#00FF00")))[-1L], c("navy", "red", "#00FF00")
  )
  expect_identical(box_fills(plot(fit, colour = c(-1, 0, 2, 1)))[2:3], c("#FFFFFF", "#008837"))
  expect_identical(unname(ink_on(c("navy", "white"))), c("white", "#222222"))
  titled <- plot(fit, colour = c("u", "v", "u", NA)) + ggplot2::labs(fill = "Phylum")
  expect_true(all(c("u", "Phylum") %in% drawn_text(titled)))
  expect_true("v" %in% drawn_text(plot(fit, "matrix", colour = c("u", "v", "u", NA))))
})

test_that("labels rename the nodes and their pasts, and targets are marked", {
  fit <- chain_fit(3L)
  shapes <- expect_clean_drawing(plot(fit, labels = c(V2 = "a far longer name"), nodes = "V2"))
  expect_identical(shapes$labels, c("V1", "a far longer name", "V3"))
  expect_true("v3" %in% drawn_text(plot(fit, "matrix", labels = tolower)))
  own_past <- data.frame(from = "sales", to = "sales", lag = 1)
  timed <- quietly(tldag_fit(cbind(sales = c(Nile)), own_past, "normal", time = 1:100))
  expect_setequal(drawn_shapes(plot(timed, labels = toupper, colour = 1))$labels, c("SALES", "SALES[t-1]"))
  fit$experiments <- data.frame(target = "V2", effective = TRUE)
  expect_match(plot(fit)$labels$caption, "heavy border")
  expect_true("V2 *" %in% drawn_text(plot(fit, "matrix")))
})

test_that("colours and labels that fit no node are refused", {
  fit <- chain_fit(3L)
  expect_error(plot(fit, colour = 1:2), class = "tldag_error_argument")
  expect_error(plot(fit, labels = list("a", "b", "c")), class = "tldag_error_argument")
  expect_error(plot(fit, colour = c(a = 1)), class = "tldag_error_unknown_name")
  expect_error(plot(fit, "variance", colour = 1:3), class = "tldag_error_argument")
})
