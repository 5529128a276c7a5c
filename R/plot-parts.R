# Parts of a drawing, for graphs too large to be read whole.

# The nodes within `distance` edges of those chosen, in the direction to `follow`, and every edge among them.
neighbourhood <- function(drawing, chosen, distance, follow = "both") {
  edges <- drawing$edges
  down <- follow != "upstream" | !edges$directed
  up <- follow != "downstream" | !edges$directed
  near <- drawing$nodes$chosen <- seq_len(nrow(drawing$nodes)) %in% chosen
  while (distance > 0) {
    leaving <- near[edges$from] != near[edges$to] & ifelse(near[edges$from], down, up)
    if (!any(leaving)) break
    near[c(edges$from[leaving], edges$to[leaving])] <- TRUE
    distance <- distance - 1
  }
  drawing$partial <- !all(near)
  keep_nodes(drawing, near)
}

# More than a row of nodes without edges would crowd out the graph, so the caption counts them instead.
# A graph with no edges has nothing to crowd out, and shows as many as can be read.
drop_isolated <- function(drawing, most = 6, most_alone = 40) {
  idle <- node_degrees(drawing) == 0 & !drawing$nodes$chosen
  hidden <- idle & if (nrow(drawing$edges) == 0) cumsum(idle) > most_alone else sum(idle) > most
  if (!any(hidden)) {
    return(drawing)
  }
  noun <- if (identical(hidden, idle)) "node" else "more node"
  drawing$notes <- c(drawing$notes, sprintf("Not shown: %s without edges.", quantity(sum(hidden), noun)))
  keep_nodes(drawing, !hidden)
}

keep_nodes <- function(drawing, keep) {
  edges <- drawing$edges[keep[drawing$edges$from] & keep[drawing$edges$to], ]
  position <- cumsum(keep)
  edges$from <- position[edges$from]
  edges$to <- position[edges$to]
  drawing$edges <- edges
  drawing$nodes <- drawing$nodes[keep, ]
  drawing
}

# Edges from the strongest down. Those of the chosen nodes come first, and a graph without sizes starts with
# its best connected nodes.
strongest_first <- function(drawing) {
  edges <- drawing$edges
  chosen <- drawing$nodes$chosen
  degree <- node_degrees(drawing)
  strength <- if (anyNA(edges$size)) pmin(degree[edges$from], degree[edges$to]) else edges$size
  order(!(chosen[edges$from] | chosen[edges$to]), -strength)
}

# The first `most` edges of `ranking`, their nodes and those chosen. `which` says what such edges are.
leading_edges <- function(drawing, most, ranking = strongest_first(drawing), which = "") {
  if (nrow(drawing$edges) <= most) {
    return(drawing)
  }
  part <- drawing
  part$edges <- drawing$edges[sort(ranking[seq_len(most)]), ]
  part <- keep_nodes(part, node_degrees(part) > 0 | part$nodes$chosen)
  part$partial <- TRUE
  part$notes <- c(part$notes, sprintf(
    "The %s%s. Not shown: %s of %s, and %s of %s.",
    quantity(most, if (anyNA(part$edges$size)) "best connected edge" else "strongest edge"), which,
    axis_numbers(nrow(drawing$edges) - most), quantity(nrow(drawing$edges), "edge"),
    axis_numbers(nrow(drawing$nodes) - nrow(part$nodes)), quantity(nrow(drawing$nodes), "node")
  ))
  part
}

# As many of the strongest edges as can be read in print, as a `drawing` and its `geometry`. They are all
# settled if `enough` edges are. Otherwise the settled ones are joined by edges that surely exist, and then by
# the rest. Chosen nodes count for nothing if they are too many to draw.
strongest_part <- function(drawing, counts = c(60, 50, 40, 32, 25, 20, 15, 10), enough = 20) {
  edges <- drawing$edges
  chosen <- drawing$nodes$chosen <- drawing$nodes$chosen & sum(drawing$nodes$chosen) <= max(counts)
  sound <- edges$arrow & !is_doubtful(edges) & !edges$sign %in% "undetermined"
  faint <- edges$doubt %in% doubt_levels[3L] | edges$sign %in% "undetermined"
  central <- chosen[edges$from] | chosen[edges$to]
  ranking <- strongest_first(drawing)
  ranking <- ranking[order(!central[ranking], !sound[ranking], faint[ranking])]
  for (most in unique(pmin(counts, if (sum(sound) >= enough && !any(chosen)) sum(sound) else nrow(edges)))) {
    shown <- sound[ranking[seq_len(most)]]
    which <- if (all(shown)) " among those settled" else if (any(shown)) ", taking settled ones first" else ""
    part <- leading_edges(drawing, most, ranking, if (anyNA(edges$doubt)) "" else which)
    part <- layer_afresh(drop_isolated(part))
    geometry <- graph_geometry(part, "auto")
    if (expected_font_size(geometry) >= print_font_size) break
  }
  list(drawing = part, geometry = geometry)
}

# Headings that start at layer 2, or skip one, look like a mistake. And a part of a deep graph has about a
# layer for each node, which would make a ladder of it. Such a drawing is layered afresh by its own edges,
# and those layers get no headings. So is one with a loose edge within a layer.
close_up_layers <- function(drawing, most = 8) {
  layers <- drawing$nodes$layer[c(drawing$edges$from, drawing$edges$to)]
  is_level <- drawing$nodes$layer[drawing$edges$from] == drawing$nodes$layer[drawing$edges$to]
  is_odd <- !no_layer_missing(layers) || drawing$partial && any(layers > most) || any(is_level)
  if (is_odd) layer_afresh(drawing) else drawing
}

layer_afresh <- function(drawing) {
  edges <- flowing_edges(drawing)
  drawing$nodes$layer <- layer_numbers(nrow(drawing$nodes), edges$from, edges$to)
  drawing$true_layers <- FALSE
  drawing
}

no_layer_missing <- function(layers) {
  length(unique(layers)) == max(layers, 0)
}
