# Node-link drawings: the choice of a layout, and the ggplot made of it.

# The panel of R's default seven-inch device, in points, the least text that is legible on it, and the
# least that is comfortable in print.
reference_panel <- c(x = 490, y = 450)
legible_font_size <- 5.5
print_font_size <- 7

# More arrows than this are a tangle, unless most of them meet at a hub.
legible_edges <- 120

# The geometry of `drawing` in `layout`; "auto" takes the one whose text comes out largest, with a
# preference for layers that run down the page.
graph_geometry <- function(drawing, layout, panel = reference_panel) {
  drawing <- close_up_layers(drawing)
  if (layout == "radial") {
    return(radial_geometry(drawing))
  }
  plan <- layered_plan(drawing)
  if (layout != "auto") {
    return(layered_geometry(drawing, plan, layout))
  }
  candidates <- list(layered_geometry(drawing, plan, "down"), layered_geometry(drawing, plan, "right"))
  if (has_hub(drawing)) {
    candidates <- c(candidates, list(radial_geometry(drawing)))
  }
  sizes <- pmin(vapply(candidates, expected_font_size, numeric(1), panel), label_font_size)
  candidates[[which.max(sizes * c(1.15, 1, 0.95)[seq_along(sizes)])]]
}

has_hub <- function(drawing) {
  spokes <- node_degrees(drawing)[central_node(drawing)]
  spokes >= max(12, nrow(drawing$edges) * if (sum(drawing$nodes$chosen) == 1) 0.4 else 2 / 3)
}

expected_font_size <- function(geometry, panel = reference_panel) {
  label_font_size * min(panel / vapply(geometry_extent(geometry), diff, numeric(1)))
}

# The geometry, or NULL where a node-link drawing would be unreadable.
readable_geometry <- function(drawing) {
  most_edges <- if (has_hub(drawing)) 220 else legible_edges
  if (nrow(drawing$nodes) > 200 || nrow(drawing$edges) > most_edges) {
    return(NULL)
  }
  geometry <- graph_geometry(drawing, "auto")
  if (expected_font_size(geometry) >= legible_font_size) geometry
}

check_drawable <- function(drawing, most_nodes = 500, most_edges = 3000) {
  nodes <- nrow(drawing$nodes)
  edges <- nrow(drawing$edges)
  if (nodes > most_nodes || edges > most_edges) {
    stop_tldag(c(
      "A graph of {nodes} node{?s} and {edges} edge{?s} is too large to draw with arrows.",
      i = "The limit is {most_nodes} nodes and {most_edges} edges.",
      i = "Use {.code type = \"matrix\"}, or name a few {.arg nodes} to see their neighbourhood."
    ), "too_large")
  }
}

plot_graph <- function(drawing, geometry) {
  boxes <- geometry$boxes
  boxes[c("chosen", "target")] <- drawing$nodes[boxes$node, c("chosen", "target")]
  boxes$fill <- drawing$nodes[["fill"]][boxes$node]
  limits <- padded_limits(geometry)
  coordinates <- if (geometry$layout == "radial") ggplot2::coord_fixed else ggplot2::coord_cartesian
  ggplot2::ggplot() +
    edge_components(drawing, geometry) +
    box_layer(boxes, geometry$headings) +
    node_scale(drawing, "fill") +
    coordinates(xlim = limits$x, ylim = limits$y, expand = FALSE, clip = "off") +
    ggplot2::labs(caption = plot_caption(
      open_note(drawing, "A line without a head"), target_note(drawing, "A heavy border"), drawing$notes
    )) +
    theme_tldag() +
    ggplot2::theme(
      axis.text = ggplot2::element_blank(), axis.title = ggplot2::element_blank(),
      panel.grid.major = ggplot2::element_blank(), legend.key.width = grid::unit(16, "pt"),
      legend.key.height = grid::unit(10, "pt")
    )
}

# What the caption says of edges whose direction is unsettled, which are drawn `as` this.
open_note <- function(drawing, as) {
  if (any(drawing$edges$directed & !drawing$edges$arrow)) paste(as, "may point either way.")
}

target_note <- function(drawing, mark) {
  if (any(drawing$nodes$target)) paste(mark, "marks what an experiment set.")
}

# A small graph gets a margin, or its boxes would be stretched over the whole device.
padded_limits <- function(geometry) {
  Map(
    function(range, least) mean(range) + c(-0.5, 0.5) * max(diff(range) + 6, least),
    geometry_extent(geometry), reference_panel * c(0.65, 0.55)
  )
}

# The edges' layer, and a scale for each property that the drawing has.
edge_components <- function(drawing, geometry) {
  edges <- drawing$edges
  if (nrow(edges) == 0) {
    return(NULL)
  }
  edges$from <- drawing$nodes$node[edges$from]
  edges$to <- drawing$nodes$node[edges$to]
  edges$size <- pmin(edges$size, size_limits_of(drawing)[2])
  edges$heads <- edges$arrow + edges$sign %in% "hidden cause"
  paths <- cbind(geometry$paths, lapply(edges, `[`, geometry$paths$edge))
  mapping <- ggplot2::aes(
    .data$x, .data$y,
    group = .data$edge, directed = .data$heads,
    colour = .data$sign, linewidth = .data$size, linetype = .data$doubt
  )
  shown <- c(colour = !anyNA(edges$sign), linewidth = !anyNA(edges$size), linetype = !anyNA(edges$doubt))
  mapping[names(shown)[!shown]] <- NULL
  is_compared <- !is.null(edges[["is_changed"]])
  if (is_compared) {
    mapping["alpha"] <- ggplot2::aes(alpha = ifelse(.data$is_changed, "changed", "unchanged"))
  }
  if ("no clear effect" %in% edges$sign) {
    mapping["linetype"] <- ggplot2::aes(linetype = I(ifelse(.data$sign == "no clear effect", "22", "solid")))
  }
  thickest <- if (nrow(edges) > 80) 0.8 else 1.25
  scales <- list(
    ggplot2::scale_colour_manual(
      drawing$titles[["sign"]],
      values = sign_colours(),
      guide = edge_legend(1, ceiling(length(unique(edges$sign)) / 2), override.aes = list(linewidth = 0.9))
    ),
    ggplot2::scale_linewidth(
      drawing$titles[["size"]],
      limits = size_limits_of(drawing), range = c(0.22, thickest), guide = edge_legend(2),
      breaks = size_breaks(size_limits_of(drawing)), labels = size_labels(drawing)
    ),
    ggplot2::scale_linetype_manual(
      drawing$titles[["doubt"]],
      values = stats::setNames(c("solid", "42", "12", "3212"), doubt_levels),
      guide = edge_legend(3, ceiling(length(unique(edges$doubt)) / 2))
    )
  )
  changes <- ggplot2::scale_alpha_manual(
    "Between the groups", values = c(changed = 1, unchanged = 0.3),
    guide = edge_legend(3, override.aes = list(linewidth = 0.9))
  )
  c(list(edge_layer(paths, mapping)), scales[shown], if (is_compared) list(changes))
}

edge_legend <- function(order, rows = 1, ...) {
  titled_above(ggplot2::guide_legend, order = order, nrow = rows, ...)
}

sign_colours <- function() {
  hues <- plot_colours[c("blue", "vermilion", "green", "purple", "ink")]
  stats::setNames(c(hues, "grey25"), sign_levels)
}

# At most three sizes, so that the legends fit on one line.
size_breaks <- function(limits) {
  breaks <- signif(limits[1] + diff(limits) * c(0.1, 0.5), if (limits[1] == 0) 2 else 1)
  c(unique(breaks[breaks >= limits[1] & breaks < 0.99 * limits[2]]), limits[2])
}
