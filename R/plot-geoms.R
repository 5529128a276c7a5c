# Two ggplot2 layers that finish their work when the device's size is known: boxes whose text is scaled to
# fit them, and edges whose arrowheads keep their shape.

box_layer <- function(boxes, headings) {
  corners <- box_corners(boxes)
  outline <- data.frame(box = as.vector(row(corners$x)), x = as.vector(corners$x), y = as.vector(corners$y))
  outline$fill <- boxes[["fill"]][outline$box]
  mapping <- ggplot2::aes(.data$x, .data$y, group = .data$box, fill = .data$fill)
  geom <- ggplot2::ggproto("GeomTldagBox", ggplot2::Geom,
    required_aes = c("x", "y"),
    # From version 4, ggplot2 takes this default from the theme.
    default_aes = utils::modifyList(ggplot2::GeomText$default_aes["family"], ggplot2::aes(fill = NA)),
    draw_key = function(data, params, size) {
      grid::roundrectGrob(height = 0.9, gp = grid::gpar(fill = data$fill, col = "grey45", lwd = 0.6))
    },
    draw_panel = function(data, panel_params, coord, boxes, headings) {
      grid::gTree(
        corners = coord$transform(data, panel_params), boxes = boxes,
        gp = grid::gpar(fontfamily = data$family[1]),
        headings = if (!is.null(headings)) coord$transform(headings, panel_params), cl = "tldag_boxes"
      )
    }
  )
  ggplot2::layer(
    geom = geom, stat = "identity", position = "identity", data = outline,
    mapping = mapping[names(mapping) != "fill" | !is.null(outline$fill)],
    params = list(boxes = boxes, headings = headings)
  )
}

#' @exportS3Method grid::makeContent
makeContent.tldag_boxes <- function(x) {
  boxes <- x$boxes
  across <- matrix(npc_to_points(x$corners$x, grid::convertX), ncol = 4)
  up <- matrix(npc_to_points(x$corners$y, grid::convertY), ncol = 4)
  side <- function(corner) sqrt((across[, corner] - across[, 1])^2 + (up[, corner] - up[, 1])^2)
  face <- ifelse(boxes$chosen, 2, 1)
  font_size <- fitting_font_size(boxes$label, face, side(2), side(4))
  fill <- x$corners$fill[seq_len(nrow(boxes))]
  fill[is.na(fill)] <- plot_colours[ifelse(boxes$chosen, "highlight", "pale")][is.na(fill)]
  outlines <- lapply(seq_len(nrow(boxes)), function(box) {
    grid::roundrectGrob(
      r = grid::unit(min(3, side(4)[box] / 3), "pt"),
      gp = grid::gpar(
        fill = fill[box], col = if (boxes$target[box]) plot_colours[["ink"]] else "grey45",
        lwd = font_size / if (boxes$target[box]) 4.5 else 14
      ),
      vp = grid::viewport(
        mean(across[box, ]), mean(up[box, ]), side(2)[box], side(4)[box],
        default.units = "pt", angle = boxes$angle[box]
      )
    )
  })
  names <- grid::textGrob(
    boxes$label, rowMeans(across), rowMeans(up),
    default.units = "pt", rot = boxes$angle, name = "names",
    gp = grid::gpar(fontsize = font_size, fontface = face, lineheight = 0.9, col = ink_on(fill))
  )
  headings <- if (!is.null(x$headings)) {
    grid::textGrob(
      x$headings$label, x$headings$x, x$headings$y,
      hjust = x$headings$hjust, rot = x$headings$angle,
      gp = grid::gpar(fontsize = 0.85 * font_size, col = "grey40")
    )
  }
  grid::setChildren(x, do.call(grid::gList, c(outlines, list(names, headings))))
}

npc_to_points <- function(x, convert) {
  convert(grid::unit(x, "npc"), "pt", valueOnly = TRUE)
}

# The largest size, up to 12 points, at which every label fits its box. Devices round font sizes and
# letter widths, so each candidate is measured.
fitting_font_size <- function(labels, face, width, height) {
  size <- min(12, height * label_font_size / (label_heights(labels) + 1))
  for (attempt in seq_len(8)) {
    needed <- vapply(seq_along(labels), function(label) {
      text <- grid::textGrob(labels[label], gp = grid::gpar(fontsize = max(size, 1), fontface = face[label]))
      grid::convertWidth(grid::grobWidth(text), "pt", valueOnly = TRUE)
    }, numeric(1))
    excess <- max((needed + 0.5 * size) / width)
    if (size <= 1 || excess <= 1) break
    size <- size / max(excess, 1.03)
  }
  max(size, 1)
}

# `paths` has a row per point, with the columns that `mapping` names. `directed` is the number of heads.
edge_layer <- function(paths, mapping) {
  geom <- ggplot2::ggproto("GeomTldagEdge", ggplot2::Geom,
    required_aes = c("x", "y", "directed"),
    default_aes = ggplot2::aes(colour = "grey30", linewidth = 0.45, linetype = "solid", alpha = NA),
    draw_key = ggplot2::draw_key_path,
    draw_panel = function(data, panel_params, coord) {
      grid::gTree(paths = coord$transform(data, panel_params), cl = "tldag_edges")
    }
  )
  ggplot2::layer(geom = geom, stat = "identity", position = "identity", data = paths, mapping = mapping)
}

#' @exportS3Method grid::makeContent
makeContent.tldag_edges <- function(x) {
  paths <- x$paths
  paths$x <- npc_to_points(paths$x, grid::convertX)
  paths$y <- npc_to_points(paths$y, grid::convertY)
  edges <- paths[!duplicated(paths$group), ]
  edges$colour <- ggplot2::alpha(edges$colour, edges$alpha)
  points <- split(seq_len(nrow(paths)), factor(paths$group, edges$group))
  width <- edges$linewidth * ggplot2::.pt
  arrows <- Map(
    function(rows, size, heads) {
      arrow <- split_arrow(paths$x[rows], paths$y[rows], size * (heads > 0))
      if (heads < 2) {
        return(arrow)
      }
      back <- split_arrow(rev(arrow$x), rev(arrow$y), size)
      c(lapply(back[c("x", "y")], rev), Map(c, arrow[c("head_x", "head_y")], back[c("head_x", "head_y")]))
    },
    points, 4.2 + 0.8 * width, edges$directed
  )
  part <- function(name) lapply(arrows, `[[`, name)
  lines <- grid::polylineGrob(
    unlist(part("x")), unlist(part("y")),
    id.lengths = lengths(part("x")), default.units = "pt", name = "lines",
    gp = grid::gpar(col = edges$colour, lwd = width, lty = edges$linetype, lineend = "butt")
  )
  heads <- grid::polygonGrob(
    unlist(part("head_x")), unlist(part("head_y")),
    id.lengths = rep(3L, length(unlist(part("head_x"))) / 3L), default.units = "pt", name = "heads",
    gp = grid::gpar(fill = rep(edges$colour, lengths(part("head_x")) / 3L), col = NA)
  )
  grid::setChildren(x, grid::gList(lines, heads))
}

# Cuts the last `size` points off a path and puts a triangle there. grid's own arrows take the line's dashes,
# and a thick line blunts them and pokes into the box.
split_arrow <- function(x, y, size) {
  tip <- length(x)
  remaining <- rev(cumsum(c(0, rev(sqrt(diff(x)^2 + diff(y)^2)))))
  size <- min(size, remaining[1] / 2)
  before <- max(which(remaining > size), 1)
  share <- (remaining[before] - size) / (remaining[before] - remaining[before + 1])
  base_x <- x[before] + share * (x[before + 1] - x[before])
  base_y <- y[before] + share * (y[before + 1] - y[before])
  wing <- c(0, 0.42, -0.42)
  list(
    x = c(x[seq_len(before)], base_x + 0.1 * (x[tip] - base_x)),
    y = c(y[seq_len(before)], base_y + 0.1 * (y[tip] - base_y)),
    head_x = c(x[tip], base_x, base_x) + wing * (y[tip] - base_y),
    head_y = c(y[tip], base_y, base_y) - wing * (x[tip] - base_x)
  )
}
