# The geometry of a drawing by layer, in points. `along` runs with the edges and `across` runs along a layer.
#
# An edge bends only in the gaps between rows, which hold no boxes, and passes a row in a lane of its own.
# Stretching either axis keeps both facts true, so no edge meets a box on a device of any size.

lane_width <- 6
port_spacing <- 7.5
arrow_room <- 7

# What the two orientations share: the rows, the blocks and their order. Nodes without edges take no part.
layered_plan <- function(drawing) {
  edges <- flowing_edges(drawing)
  linked <- sort(unique(c(edges$from, edges$to)))
  layers <- sort(unique(drawing$nodes$layer[linked]))
  plan <- list(
    linked = linked, layers = if (drawing$true_layers) layers,
    row = match(drawing$nodes$layer[linked], layers),
    from = match(edges$from, linked), to = match(edges$to, linked), is_turned = edges$is_turned
  )
  plan$blocks <- layered_blocks(plan$row, plan$from, plan$to)
  plan$position <- if (length(linked) > 0) order_blocks(plan$blocks)
  plan
}

# A geometry holds `boxes` (node, label, x, y, width, height, angle), `paths` (edge, x, y; from tail to head)
# and `headings` (label, x, y, angle, hjust).
layered_geometry <- function(drawing, plan, layout) {
  label <- node_labels(drawing$nodes$node)
  boxes <- data.frame(
    node = seq_along(label), label = label, x = 0, y = 0,
    width = pmax(label_widths(label) + 10, 22), height = label_heights(label) + 6, angle = 0
  )
  geometry <- list(layout = layout, boxes = boxes[0, ], paths = no_paths())
  if (length(plan$linked) > 0) {
    geometry <- arrange_layers(boxes[plan$linked, ], plan, layout)
  }
  shelve_boxes(geometry, boxes[!boxes$node %in% plan$linked, ])
}

no_paths <- function() {
  data.frame(edge = integer(), x = numeric(), y = numeric())
}

arrange_layers <- function(boxes, plan, layout) {
  down <- layout == "down"
  sides <- if (down) c("width", "height") else c("height", "width")
  ports <- pmax(port_spacing * tabulate(plan$to, nrow(boxes)), pmin(3 * tabulate(plan$from, nrow(boxes)), 70))
  breadth <- pmax(boxes[[sides[1]]], ports + 4)
  depth <- as.vector(tapply(boxes[[sides[2]]], plan$row, max))
  across <- place_blocks(plan$blocks, plan$position, breadth + if (down) 6 else 2)
  along <- place_rows(plan$blocks$segments, across, depth)
  paths <- route_edges(plan, across, along, breadth, depth)
  orient <- function(across, along) if (down) list(x = across, y = -along) else list(x = along, y = -across)

  boxes[sides] <- list(breadth, depth[plan$row])
  boxes[c("x", "y")] <- orient(across[seq_along(breadth)], along[plan$row])
  margin <- min(across, across[seq_along(breadth)] - breadth / 2) - 12
  list(
    layout = layout,
    boxes = boxes,
    paths = data.frame(edge = paths$edge, orient(paths$across, paths$along)),
    headings = if (!is.null(plan$layers)) {
      data.frame(
        label = paste("Layer", plan$layers), orient(margin, along), angle = 0, hjust = if (down) 1 else 0.5
      )
    }
  )
}

# The blocks' centres: edges as straight as the order and the spacing allow. Reweighted least squares
# approaches the least total sideways travel, with a stiff spring between neighbours that come too close.
place_blocks <- function(blocks, position, breadth) {
  size <- length(position)
  breadth <- c(breadth, rep(lane_width, size - length(breadth)))
  pairs <- adjacent_blocks(blocks, position)
  room <- (breadth[pairs$left] + breadth[pairs$right]) / 2
  travel <- difference_matrix(blocks$links$upper, blocks$links$lower, size)
  spacing <- difference_matrix(pairs$left, pairs$right, size)
  weight <- rep(1, nrow(travel))
  force <- numeric(length(room))
  tight <- rep(TRUE, length(room))
  stiffness <- 200
  for (iteration in seq_len(40)) {
    system <- Matrix::crossprod(rbind(sqrt(weight) * travel, sqrt(stiffness * tight) * spacing)) +
      Matrix::Diagonal(size, 0.02)
    push <- Matrix::crossprod(spacing, tight * (stiffness * room + force))
    centre <- as.numeric(Matrix::solve(system, push))
    force <- pmax(force + stiffness * (room - as.numeric(spacing %*% centre)), 0)
    tight <- force > 0
    if (iteration <= 25) weight <- 40 / (20 + abs(as.numeric(travel %*% centre)))
  }
  # The springs leave tiny overlaps; this pass makes the spacing exact.
  for (pair in order(position[pairs$right])) {
    centre[pairs$right[pair]] <- max(centre[pairs$right[pair]], centre[pairs$left[pair]] + room[pair])
  }
  centre
}

# The pairs of blocks that are side by side in some row.
adjacent_blocks <- function(blocks, position) {
  height <- blocks$last - blocks$first + 1L
  row <- sequence(height, blocks$first)
  block <- rep(seq_along(position), height)
  sorted <- order(row, position[block])
  beside <- which(diff(row[sorted]) == 0)
  left <- block[sorted[beside]]
  right <- block[sorted[beside + 1]]
  first <- !duplicated(left * as.numeric(length(position)) + right)
  list(left = left[first], right = right[first])
}

difference_matrix <- function(left, right, size) {
  Matrix::sparseMatrix(
    i = rep(seq_along(left), 2), j = c(left, right), x = rep(c(-1, 1), each = length(left)),
    dims = c(length(left), size)
  )
}

# The rows' centres. A gap grows with the sideways travel in it, so that its curves stay apart.
place_rows <- function(segments, across, depth) {
  travel <- as.vector(tapply(
    abs(across[segments$upper] - across[segments$lower]), factor(segments$gap, seq_along(depth[-1])),
    sum,
    default = 0
  ))
  gap <- arrow_room + 14 + 0.7 * sqrt(travel)
  cumsum(c(0, gap + (depth[-1] + depth[-length(depth)]) / 2))
}

route_edges <- function(plan, across, along, breadth, depth) {
  from <- plan$from
  to <- plan$to
  lane <- across[plan$blocks$run]
  long <- !is.na(lane)
  top <- along - depth / 2
  bottom <- along + depth / 2
  tail <- place_ports(from, ifelse(long, lane, across[to]), across, breadth)
  head <- place_ports(to, ifelse(long, lane, across[from]), across, breadth)
  first <- plan$row[from]
  last <- plan$row[to]
  edge <- seq_along(from)
  paths <- rbind(
    s_curves(edge, tail, ifelse(long, lane, head), bottom[first], top[first + 1] - arrow_room * !long),
    s_curves(edge[long], lane[long], head[long], bottom[last[long] - 1], top[last[long]] - arrow_room),
    data.frame(edge = edge, across = head, along = top[last])
  )
  paths[order(paths$edge, ifelse(plan$is_turned[paths$edge], -1, 1) * paths$along), ]
}

# Where edges meet their boxes: in the order of their far ends, each leaning towards its own, and far enough
# apart for the arrowheads to be told from one another.
place_ports <- function(node, far_end, across, breadth) {
  ports <- numeric(length(node))
  for (edges in split(seq_along(node), node)) {
    box <- node[edges[1]]
    edges <- edges[order(far_end[edges])]
    reach <- breadth[box] / 2 - 5
    steps <- (seq_along(edges) - (length(edges) + 1) / 2) * min(port_spacing + 2, 2 * reach / length(edges))
    slack <- min(reach - max(steps), 0.6 * reach)
    wanted <- pmin(pmax(far_end[edges] - across[box] - steps, -slack), slack)
    ports[edges] <- across[box] + stats::isoreg(wanted)$yf + steps
  }
  ports
}

# Cubic Bezier curves that leave and arrive in the direction of the flow.
s_curves <- function(edge, start_across, end_across, start_along, end_along) {
  time <- seq(0, 1, length.out = 25)
  between <- function(start, end, share) as.vector(outer(1 - share, start) + outer(share, end))
  data.frame(
    edge = rep(edge, each = length(time)),
    across = between(start_across, end_across, time^2 * (3 - 2 * time)),
    along = between(start_along, end_along, time * (1.2 - time * (0.6 - 0.4 * time)))
  )
}

# Adds the nodes without edges as a grid below the drawing.
shelve_boxes <- function(geometry, boxes) {
  if (nrow(boxes) == 0) {
    return(geometry)
  }
  extent <- geometry_extent(geometry[c("boxes", "paths")])
  boxes$width <- max(boxes$width)
  boxes$height <- max(boxes$height)
  columns <- max(max(diff(extent$x), 380) %/% (boxes$width[1] + 6), 1)
  index <- seq_len(nrow(boxes)) - 1
  boxes$x <- extent$x[1] + boxes$width / 2 + (index %% columns) * (boxes$width + 6)
  boxes$y <- extent$y[1] - 34 - boxes$height / 2 - (index %/% columns) * (boxes$height + 6)
  geometry$boxes <- rbind(geometry$boxes, boxes)
  geometry$headings <- rbind(
    geometry$headings,
    data.frame(label = "No edges", x = extent$x[1], y = extent$y[1] - 25, angle = 0, hjust = 0)
  )
  geometry
}

# The ranges of x and y that a geometry covers.
geometry_extent <- function(geometry) {
  if (nrow(geometry$boxes) == 0) {
    return(list(x = c(0, 0), y = c(0, 0)))
  }
  corners <- box_corners(geometry$boxes)
  headings <- geometry$headings
  reach <- if (!is.null(headings)) label_widths(headings$label)
  list(
    x = range(corners$x, geometry$paths$x, headings$x - headings$hjust * reach, headings$x),
    y = range(corners$y, geometry$paths$y, headings$y + 5, headings$y - 5)
  )
}

# Matrices `x` and `y` with a row per box and its corners in turn, the first two along the text's baseline.
box_corners <- function(boxes) {
  along <- outer(boxes$width, c(-1, 1, 1, -1) / 2)
  up <- outer(boxes$height, c(-1, -1, 1, 1) / 2)
  cosine <- cospi(boxes$angle / 180)
  sine <- sinpi(boxes$angle / 180)
  list(x = boxes$x + along * cosine - up * sine, y = boxes$y + along * sine + up * cosine)
}
