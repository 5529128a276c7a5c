skip_if_not_installed("withr")

is_matrix_view <- function(plot) !any(vapply(plot$layers, function(x) inherits(x$geom, "GeomTldagBox"), NA))

test_that("colour, width and dashes show each edge's sign, size and doubt", {
  fit <- chain_fit(4)
  fit$edges$estimate <- c(0.1, -0.3, 0.2) / unname(apply(log1p(fit$data$x[, 1:3]), 2, sd))
  fit <- sure_of(fit, direction = c(0.95, 1, 0.89), probability = c(0.95, 0.89, 1))
  expect_equal(standardised_effects(fit), c(0.1, -0.3, 0.2))
  edges <- plot_data(plot(fit), "GeomTldagEdge")
  edges <- edges[!duplicated(edges$group), ]
  expect_identical(edges$colour, c("#0072B2", "#D55E00", "#0072B2"))
  expect_identical(order(edges$linewidth), c(1L, 3L, 2L))
  expect_identical(edges$linetype, c("solid", "12", "42"))
})

test_that("an unsettled direction has no arrowhead, fills both its cells, and is explained", {
  fit <- sure_of(chain_fit(3), direction = c(1, 0.6))
  heads <- expect_clean_drawing(plot(fit))$heads
  expect_identical(vapply(heads, function(head) Mod(head[2] - head[3]) > 1, NA), c(TRUE, FALSE))
  expect_match(plot(fit)$labels$caption, "without a head may point either way")
  expect_identical(nrow(plot_data(plot(fit, "matrix"), "GeomTile")), 3L)
})

test_that("an additive effect is a share of the child's mean", {
  fit <- chain_fit(2)
  fit[c("effects", "predictors")] <- list("additive", "identity")
  expect_equal(standardised_effects(fit), fit$edges$estimate * sd(fit$data$x[, 1]) / mean(fit$data$x[, 2]))
})

test_that("one huge effect is capped, and the legend says so", {
  fit <- chain_fit(12)
  fit$edges$estimate[1] <- 1e4
  expect_lt(size_limits_of(fit_drawing(fit))[2], 1)
  expect_match(drawn_text(plot(fit)), "or more$", all = FALSE)
})

test_that("a given graph has no legend of doubt", {
  fit <- sure_of(chain_fit(3))
  expect_true("Edge" %in% drawn_text(plot(fit)))
  fit$method <- "given"
  expect_false("Edge" %in% drawn_text(plot(fit)))
})

test_that("the matrix has a cell above the diagonal for each edge, under the right names", {
  withr::local_seed(1)
  fit <- sure_of(graph_fit(random_dag(14, shuffle = TRUE)))
  plot <- plot(fit, "matrix")
  cells <- plot_data(plot, "GeomTile")
  axis <- ggplot2::layer_scales(plot)$x
  name <- function(place) axis$labels[match(abs(place), axis$breaks)]
  expect_setequal(paste(name(cells$y), name(cells$x)), paste(fit$edges$from, fit$edges$to))
  expect_true(all(cells$x > abs(cells$y)))
  colours <- grDevices::col2rgb(cells$fill)
  edge <- match(paste(name(cells$y), name(cells$x)), paste(fit$edges$from, fit$edges$to))
  expect_identical(colours["blue", ] > colours["red", ], fit$edges$estimate[edge] > 0)
})

test_that("the names of a large matrix stay apart, and the whole graph is refused as arrows", {
  fit <- chain_fit(600)
  plot <- plot(fit, "matrix")
  expect_gte(min(diff(sort(ggplot2::layer_scales(plot)$x$breaks))), 10)
  expect_error(plot(fit, "graph"), "600 nodes", class = "tldag_error_too_large")
})

test_that("a large graph shows its strongest settled edges, and counts the rest", {
  withr::local_seed(1)
  fit <- sure_of(graph_fit(random_dag(300)), direction = c(1, 1, 0.6))
  plot <- plot(fit)
  shapes <- expect_clean_drawing(plot)
  count <- length(shapes$lines)
  expect_gte(count, 25)
  expect_gte(min(shapes$font_size), 6)
  ranked <- fit$edges[order(-abs(standardised_effects(fit))), ]
  expected <- head(ranked[ranked$settled, ], count)
  drawn <- unique(plot$layers[[1]]$data[c("from", "to")])
  expect_identical(edge_labels(drawn$from, drawn$to), edge_labels(expected$from, expected$to))
  expect_setequal(shapes$labels, c(expected$from, expected$to))
  expect_match(gsub("\n", " ", plot$labels$caption), sprintf(
    "%d strongest edges among those settled. Not shown: %d of %d edges, and %d of 300 nodes",
    count, nrow(fit$edges) - count, nrow(fit$edges), 300 - length(shapes$labels)
  ))
  expect_length(drawn_shapes(plot(fit, max_edges = 100))$lines, 100)

  expect_match(gsub("\n", " ", plot(sure_of(fit, 0.5))$labels$caption), "The \\d+ strongest edges. Not")
  baseline <- structure(list(nodes = fit$nodes$node, edges = fit$edges[1:2]), class = "tldag_baseline")
  expect_match(plot(baseline)$labels$caption, "best connected edges. Not")
})

test_that("a small dense graph is a matrix with every row named", {
  plot <- plot(graph_fit(dag_of(combn(20, 2)[1, ], combn(20, 2)[2, ])))
  expect_true(is_matrix_view(plot))
  expect_length(ggplot2::layer_scales(plot)$y$breaks, 20)
})

test_that("an undetermined effect is the thinnest edge, and leaves the scale to the others", {
  fit <- chain_fit(4)
  fit$edges[c("estimate", "std_error")] <- list(c(41, 0.5, 1), c(1e5, 0.1, 1.1))
  edges <- plot_data(plot(fit), "GeomTldagEdge")
  edges <- edges[!duplicated(edges$group), ]
  expect_identical(order(edges$linewidth), 1:3)
  expect_gt(edges$linewidth[3], 1)
  expect_identical(edges$colour, c("#009E73", "#0072B2", "#0072B2"))
  expect_true("undetermined" %in% drawn_text(plot(fit)))
  expect_identical(drawn_shapes(plot(fit, max_edges = 2))$labels, c("V2", "V3", "V4"))
})

test_that("headings start at layer 1, or there are none", {
  headings <- function(...) grep("^Layer|^Children", drawn_text(plot(...)), value = TRUE)
  expect_identical(headings(chain_fit(5), nodes = "V2"), paste("Layer", 1:3))
  expect_identical(headings(chain_fit(5), nodes = "V3"), character())
  expect_identical(headings(graph_fit(dag_of(rep(1, 20), 2:21)), layout = "radial"), "Children")
})

test_that("a neighbourhood reaches `distance` edges each way", {
  fit <- chain_fit(9)
  near <- function(...) sort(drawn_shapes(plot(fit, "neighbourhood", ...))$labels)
  expect_identical(near(nodes = "V5"), c("V4", "V5", "V6"))
  expect_identical(near(nodes = c("V1", "V9"), distance = 2), paste0("V", c(1:3, 7:9)))
  expect_identical(near(nodes = "V5", distance = 0), "V5")
  expect_length(near(nodes = "V5", distance = Inf), 9)
})

test_that("a neighbourhood can follow the arrows one way, which leaves siblings out", {
  fit <- graph_fit(dag_of(c(1, 2, 2, 3, 6), c(2, 3, 4, 5, 5)))
  near <- function(follow) sort(drawn_shapes(plot(fit, nodes = "V3", distance = 2, follow = follow))$labels)
  expect_identical(near("both"), paste0("V", 1:6))
  expect_identical(near("upstream"), c("V1", "V2", "V3"))
  expect_identical(near("downstream"), c("V3", "V5"))
  expect_error(plot(fit, follow = "upstream"), "nodes", class = "tldag_error_argument")
  expect_error(plot(fit, "variance", nodes = "V1", follow = "upstream"), "follow", class = "tldag_error")
})

test_that("a crowded neighbourhood keeps the arrows of its centre, and says what it leaves out", {
  fit <- graph_fit(dag_of(c(rep(1, 39), rep(2:6, 34)), c(2:40, rep(7:40, each = 5))))
  plot <- plot(sure_of(fit), nodes = "V1")
  expect_length(drawn_shapes(plot)$labels, 40)
  expect_match(drawn_text(plot), "of 209 edges", all = FALSE)
})

test_that("a neighbourhood in a deep graph keeps its arrows, and claims no layers", {
  fit <- graph_fit(dag_of(c(1:59, seq(2, 28, 2), rep(30, 14)), c(2:60, rep(30, 14), seq(32, 58, 2))))
  for (layout in c("auto", "radial")) {
    plot <- plot(fit, nodes = "V30", layout = layout)
    expect_length(expect_clean_drawing(plot)$boxes, 31)
    expect_false(any(startsWith(drawn_text(plot), "Layer")))
  }
  groups <- ring_groups(close_up_layers(neighbourhood(fit_drawing(fit), 30, 1)), hub = 16)
  expect_identical(as.character(groups[-16]), rep(c("Parents", "Children"), each = 15))
})

test_that("`max_edges` keeps the largest edges of either sign, and the caption counts the rest", {
  fit <- chain_fit(8)
  fit$edges$estimate <- c(0.01, 5, 0.01, 0.01, 0.01, -5, 0.01)
  plot <- plot(fit, max_edges = 2)
  expect_identical(drawn_shapes(plot)$labels, c("V2", "V3", "V6", "V7"))
  text <- gsub("\n", " ", drawn_text(plot))
  expect_match(text, "2 strongest edges. Not shown: 5 of 7 edges, and 4 of 8 nodes", all = FALSE)
  expect_error(plot(fit, max_edges = 0), "max_edges", class = "tldag_error_argument")
  expect_error(plot(fit, "variance", max_edges = 2), "max_edges", class = "tldag_error_argument")
})

test_that("one node, or no edges, can be drawn in every view", {
  for (size in c(1, 5)) {
    fit <- graph_fit(dag_of(integer(), integer(), size))
    for (layout in c("auto", "radial")) {
      expect_setequal(expect_clean_drawing(plot(fit, layout = layout))$labels, fit$nodes$node)
    }
    expect_match(expect_silent(drawn_text(plot(fit, "matrix"))), "no edges", all = FALSE)
  }
})

test_that("many nodes without edges are counted and not drawn", {
  plot <- plot(graph_fit(dag_of(1, 2, 60)))
  expect_identical(drawn_shapes(plot)$labels, c("V1", "V2"))
  expect_match(drawn_text(plot), "58 nodes without edges", all = FALSE)
  expect_identical(drawn_shapes(plot(graph_fit(dag_of(1, 2, 12))))$labels, c("V1", "V2"))
  empty <- plot(graph_fit(dag_of(integer(), integer(), 300)))
  expect_length(drawn_shapes(empty)$labels, 40)
  expect_match(empty$labels$caption, "260 more nodes without edges")
})

test_that("awkward names stay text", {
  names <- c("a b", "{x}", "%s", "\"q\"", "caf\u00e9", "NA", "1", "x^2[i]", "back\\slash", " ")
  fit <- graph_fit(dag_of(rep(1:3, 3), c(4:10, 10, 4)), names)
  expect_setequal(expect_clean_drawing(plot(fit))$labels, names)
  for (type in c("matrix", "rootogram")) {
    expect_true(all(names %in% sub("\n.*", "", drawn_text(plot(fit, type)))))
  }
})

test_that("long names are wrapped whole, and shortened ones stay distinct", {
  name <- "NumberOfFreeThrowsAttemptedAfterHalfTime"
  expect_identical(node_labels(name), "NumberOfFreeThrows\nAttemptedAfterHalfTime")
  twins <- paste0(strrep("a", 100), c("left", "right"), strrep("z", 100))
  short <- shorten_names(c(twins, "two\nlines"))
  expect_identical(regmatches(short, regexpr("left|right|two lines", short)), c("left", "right", "two lines"))
  expect_lte(max(nchar(short)), 32)
  expect_clean_drawing(plot(graph_fit(dag_of(1:2, 2:3), c(name, twins))))
})

test_that("a bootstrap shows strength, doubt and the full fit's signs", {
  fit <- chain_fit(3)
  fit$edges$estimate <- c(1, -1)
  edges <- data.frame(
    from = c("V1", "V2", "V1"), to = c("V2", "V3", "V3"),
    strength = c(1, 0.8, 0.6), direction = c(1, 0.6, 0.8)
  )
  edges <- with_doubt_columns(edges, c(1, 0.9, 0.6), c(1, 0.6, 1), "shape")
  boot <- list(nodes = fit$nodes$node, edges = edges, consensus = edges, threshold = 0.5, fit = fit)
  class(boot) <- "tldag_boot"
  drawn <- plot_data(plot(boot), "GeomTldagEdge")
  drawn <- drawn[!duplicated(drawn$group), ]
  expect_identical(drawn$colour, c("#0072B2", "#D55E00", "#009E73"))
  expect_identical(order(drawn$linewidth), 3:1)
  expect_identical(drawn$linetype, c("solid", "42", "12"))
  expect_identical(which(plot_data(plot(boot, "matrix"), "GeomTile")$fill == "grey50"), 1L)
  expect_length(drawn_shapes(plot(boot, threshold = 0.7))$lines, 2)
  expect_length(drawn_shapes(plot(boot, max_edges = 1))$lines, 1)
  expect_true(all(c("undetermined", "direction open", "may not exist") %in% drawn_text(plot(boot))))
  boot$fit$edges[2, c("from", "to")] <- list("V3", "V2")
  expect_identical(as.character(boot_drawing(boot)$edges$sign), c("positive", "negative", "undetermined"))

  # The replicates have the last word, whichever way they point the edge.
  model <- function(from, to, estimate) {
    list(
      nodes = data.frame(node = boot$nodes, link = "log"), edges = data.frame(
        from, to, estimate, transform = "log1p", scale = NA
      )
    )
  }
  boot$models <- list(model(edges$from, edges$to, c(1, 1, -1)), model(edges$to, edges$from, c(1, -1, -1)))
  expect_identical(as.character(boot_drawing(boot)$edges$sign), c("positive", "undetermined", "negative"))
})

test_that("a baseline's undirected edge has no arrowhead and two cells", {
  edges <- data.frame(from = c("c", "a", "b"), to = c("b", "b", "a"))
  baseline <- structure(list(nodes = c("a", "b", "c"), edges = edges), class = "tldag_baseline")
  heads <- expect_clean_drawing(plot(baseline))$heads
  expect_identical(vapply(heads, function(head) Mod(head[2] - head[3]) > 1, NA), c(TRUE, FALSE))
  expect_identical(nrow(plot_data(plot(baseline, "matrix"), "GeomTile")), 3L)
})

test_that("a wrong or idle argument is an error that names it", {
  fit <- chain_fit(3)
  expect_error(plot(fit, "graf"), "type", class = "tldag_error_argument")
  expect_error(plot(fit, main = "title"), "main", class = "tldag_error_argument")
  expect_error(plot(fit, nodes = "V9"), "V9", class = "tldag_error_unknown_name")
  expect_error(plot(fit, nodes = 1), "nodes", class = "tldag_error_argument")
  expect_error(plot(fit, "neighbourhood"), "nodes", class = "tldag_error_argument")
  expect_error(plot(fit, nodes = "V1", distance = -1), "distance", class = "tldag_error_argument")
  expect_error(plot(fit, "matrix", layout = "down"), "layout", class = "tldag_error_argument")
  expect_error(plot(fit, "ratios", nodes = "V1"), "nodes", class = "tldag_error_argument")
})

test_that("legends use nothing that ggplot2 has deprecated", {
  skip_if_not_installed("ggplot2", "3.5.0")
  expect_named(titled_above(list, order = 1), c("order", "theme"))
  withr::local_options(lifecycle_verbosity = "error")
  expect_true("Effect" %in% drawn_text(plot(chain_fit(3))))
  expect_true("Signed size per SD of parent" %in% drawn_text(plot(chain_fit(3), "matrix")))
})

test_that("the package imports nothing from ggplot2, which is slow to load", {
  expect_false("ggplot2" %in% names(getNamespaceImports("tldag")))
})
