# The graph as a matrix: a row for each parent and a column for each child, both by layer, so that every arrow
# lies above the diagonal.

matrix_labels <- 60

# A matrix is a fair picture only if every row is named and it is not nearly empty.
suits_matrix <- function(drawing) {
  nrow(drawing$nodes) <= matrix_labels && nrow(drawing$edges) >= 1.5 * nrow(drawing$nodes)
}

plot_matrix <- function(drawing, most_labels = matrix_labels) {
  size <- nrow(drawing$nodes)
  place <- matrix_places(drawing)
  named <- labelled_nodes(drawing, place, most_labels)
  labels <- shorten_names(drawing$nodes$node[named])
  labels <- paste0(labels, ifelse(drawing$nodes$target[named], " *", ""))
  signs <- drawing$edges$sign
  notes <- c(
    if (nrow(drawing$edges) == 0) "The graph has no edges.",
    "Nodes are sorted by layer; grey squares mark the layers.",
    if (length(named) < size) {
      sprintf("Of %s nodes, the best connected in each stretch are named.", axis_numbers(size))
    },
    if ("undetermined" %in% signs) "An effect whose sign the data leave open is dark grey.",
    if ("hidden cause" %in% signs) "A pair with a hidden cause of its own is dark grey on both sides.",
    if ("no sign" %in% signs) "An effect at a category, or one that turns, is dark grey.",
    open_note(drawing, "An edge on both sides of the diagonal"),
    target_note(drawing, "A star"), drawing$notes
  )
  ggplot2::ggplot() +
    chosen_bands(place[drawing$nodes$chosen], size) +
    layer_squares(drawing$nodes$layer) +
    cell_components(drawing, place) +
    diagonal_dots(drawing, place) +
    ggplot2::scale_x_continuous("Child", breaks = place[named], labels = labels, position = "top") +
    ggplot2::scale_y_reverse("Parent", breaks = place[named], labels = labels) +
    ggplot2::coord_fixed(xlim = c(0.5, size + 0.5), ylim = c(size + 0.5, 0.5), expand = FALSE, clip = "off") +
    ggplot2::labs(caption = plot_caption(notes)) +
    theme_tldag() +
    ggplot2::theme(
      axis.text = ggplot2::element_text(size = if (length(named) > 30) 6.5 else 8, colour = "grey15"),
      axis.text.x.top = ggplot2::element_text(angle = 90, hjust = 0, vjust = 0.5),
      axis.ticks = ggplot2::element_line(colour = "grey60", linewidth = 0.25),
      panel.grid.major = ggplot2::element_line(colour = "grey93", linewidth = 0.2),
      panel.border = ggplot2::element_rect(fill = NA, colour = "grey60", linewidth = 0.3)
    )
}

# By layer, and within a layer by the mean place of a node's neighbours, which brings related nodes together.
matrix_places <- function(drawing) {
  index <- seq_len(nrow(drawing$nodes))
  node <- c(index, drawing$edges$from, drawing$edges$to)
  neighbour <- c(index, drawing$edges$to, drawing$edges$from)
  place <- index
  for (sweep in seq_len(6)) {
    centre <- rowsum(as.numeric(place[neighbour]), node)[, 1] / tabulate(node)
    place[order(drawing$nodes$layer, centre)] <- index
  }
  place
}

# The nodes to name on the axes: the chosen ones, then by degree, as long as their labels stay apart.
labelled_nodes <- function(drawing, place, most) {
  spacing <- length(place) / most
  candidates <- order(!drawing$nodes$chosen, -node_degrees(drawing))
  named <- integer()
  while (length(candidates) > 0) {
    named <- c(named, candidates[1])
    candidates <- candidates[abs(place[candidates] - place[candidates[1]]) >= spacing]
  }
  named
}

chosen_bands <- function(places, size) {
  if (length(places) == 0 || length(places) > size / 2) {
    return(NULL)
  }
  band <- function(...) ggplot2::annotate("rect", ..., fill = plot_colours[["highlight"]], alpha = 0.5)
  list(
    band(xmin = places - 0.5, xmax = places + 0.5, ymin = 0.5, ymax = size + 0.5),
    band(xmin = 0.5, xmax = size + 0.5, ymin = places - 0.5, ymax = places + 0.5)
  )
}

# The nodes' own colours, on the diagonal, where no edge lies.
diagonal_dots <- function(drawing, place) {
  if (!is.null(drawing$nodes[["fill"]])) {
    dots <- data.frame(place, fill = drawing$nodes$fill)
    at <- ggplot2::aes(.data$place, .data$place, colour = .data$fill)
    size <- min(max(100 / length(place), 0.5), 5)
    list(ggplot2::geom_point(at, dots, size = size), node_scale(drawing, "colour"))
  }
}

layer_squares <- function(layer) {
  counts <- as.vector(table(layer))
  squares <- data.frame(start = cumsum(counts) - counts + 0.5, end = cumsum(counts) + 0.5)
  ggplot2::geom_rect(
    ggplot2::aes(xmin = .data$start, xmax = .data$end, ymin = .data$start, ymax = .data$end), squares,
    fill = "grey88"
  )
}

# Cells are drawn at least 1/240 of the panel wide, or those of a large graph would vanish; the largest
# effects go on top. An unsettled edge is marked, and one without a sure direction fills both of its cells.
cell_components <- function(drawing, place) {
  edges <- drawing$edges
  if (nrow(edges) == 0) {
    return(NULL)
  }
  mirrored <- edges[!edges$arrow | edges$sign %in% "hidden cause", ]
  mirrored[c("from", "to")] <- mirrored[c("to", "from")]
  cells <- rbind(edges, mirrored)
  cells <- data.frame(
    from = drawing$nodes$node[cells$from], to = drawing$nodes$node[cells$to],
    row = place[cells$from], column = place[cells$to], value = signed_sizes(cells), doubt = cells$doubt,
    unsigned = is_unsigned(cells)
  )
  cells <- cells[order(abs(cells$value)), ]
  cells$value <- sign(cells$value) * pmin(abs(cells$value), size_limits_of(drawing)[2])
  cells$value[cells$unsigned] <- NA
  side <- max(0.92, length(place) / 240)
  at <- ggplot2::aes(.data$column, .data$row)
  if (anyNA(edges$size)) {
    return(ggplot2::geom_tile(at, cells, width = side, height = side, fill = plot_colours[["ink"]]))
  }
  list(
    ggplot2::geom_tile(
      ggplot2::aes(.data$column, .data$row, fill = .data$value), cells,
      width = side, height = side
    ),
    cell_scale(drawing),
    doubt_dots(cells[is_doubtful(cells), ], min(side / length(place) * 45, 1.4), drawing)
  )
}

doubt_dots <- function(cells, size, drawing) {
  if (nrow(cells) == 0) {
    return(NULL)
  }
  on_dark <- abs(cells$value) > 0.5 * size_limits_of(drawing)[2]
  list(
    ggplot2::geom_point(
      ggplot2::aes(.data$column, .data$row, shape = .data$doubt), cells,
      size = max(size, 0.45), stroke = 0.3 * size, colour = ifelse(on_dark %in% FALSE, "black", "white")
    ),
    ggplot2::scale_shape_manual(
      drawing$titles[["doubt"]],
      values = stats::setNames(c(16, 4, 1), doubt_levels[-1L]),
      guide = edge_legend(2, override.aes = list(size = 1.5, stroke = 0.5, colour = "black"))
    )
  )
}

# The scale jumps at zero, so that the faintest edge still shows its sign.
cell_scale <- function(drawing) {
  limit <- size_limits_of(drawing)[2]
  negative <- c("#6E2C00", plot_colours[["vermilion"]], "#F5C396")
  positive <- c("#A6D0EC", plot_colours[["blue"]], "#002F4D")
  ggplot2::scale_fill_gradientn(
    paste("Signed", sub("^S", "s", drawing$titles[["size"]])),
    na.value = "grey50",
    colours = c(negative, positive),
    values = c(0, 0.18, 0.4999, 0.5, 0.82, 1), limits = c(-limit, limit),
    breaks = c(-limit, 0, limit), labels = size_labels(drawing),
    guide = titled_above(ggplot2::guide_colourbar, order = 1, bar_height = grid::unit(7, "pt"))
  )
}
