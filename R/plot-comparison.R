#' Plot the groups of a comparison side by side
#'
#' Draws a panel for each group, all on one layout. A changed edge has the sign and size of that group's
#' slope, as in [plot.tldag()], and is dashed and grey where its 95% interval holds 0. The other edges are
#' pale, and have the shared fit's slope in every panel.
#'
#' If the whole graph would not be legible on a page, the plot keeps the changed edges with their neighbours,
#' or else as many as fit of those that differ most clearly.
#'
#' @param x A result of [tldag_compare()].
#' @param q The false discovery rate below which an edge is changed.
#' @param nodes Names of nodes whose neighbourhood to draw.
#' @inheritParams plot.tldag
#' @return A ggplot object. It suits a figure that is wider than it is high.
#' @inherit tldag_compare examples
#' @export
plot.tldag_comparison <- function(x, ..., q = 0.05, nodes = NULL, distance = 1,
                                  layout = c("auto", "down", "right", "radial"), colour = NULL,
                                  labels = NULL) {
  check_no_dots(...)
  fit <- check_fit(attr(x, "fit"), "x")
  q <- check_number(q, 0, 1)
  layout <- check_choice(layout)
  view <- check_view("graph", nodes, distance, layout, fit$nodes$node, Inf, "both", colour, labels)
  groups <- names(attr(x, "sizes"))
  drawing <- with_needed_past(with_looks(comparison_drawing(x, fit, q), view), nrow(fit$nodes), view$nodes)
  if (!is.null(view$nodes)) {
    drawing <- neighbourhood(
      drawing, union(view$nodes, which(drawing$nodes$origin %in% view$nodes)), view$distance
    )
  }
  part <- legible_changes(drawing, layout, length(groups))
  panels <- group_panels(part$drawing, x, fit, groups)
  geometry <- part$geometry
  geometry$paths <- do.call(rbind, lapply(seq_along(groups) - 1L, function(before) {
    replace(geometry$paths, "edge", list(geometry$paths$edge + before * nrow(part$drawing$edges)))
  }))
  titles <- sprintf("%s (%s)", group_titles(x), vapply(attr(x, "sizes"), quantity, "", "row"))
  panels$edges$panel <- factor(titles[panels$edges$panel], titles)
  plot_graph(panels, geometry) +
    ggplot2::geom_blank(data = data.frame(panel = factor(titles, titles))) +
    ggplot2::facet_wrap("panel", ncol = panel_columns(length(groups))) +
    ggplot2::theme(
      strip.text = ggplot2::element_text(size = 10, face = "bold"), panel.spacing = grid::unit(14, "pt")
    )
}

panel_columns <- function(count) {
  if (count == 3L) count else ceiling(sqrt(count))
}

# The edges of a comparison, each with its `row` in that, its `own` row in the fit, and whether it
# `is_changed`.
comparison_drawing <- function(comparison, fit, q) {
  whole <- fit_drawing(fit)
  nodes <- whole$nodes$node
  from <- match(parent_names(comparison), nodes)
  to <- match(comparison$to, nodes)
  key <- function(from, to) edge_key(from, to, length(nodes))
  own <- match(key(from, to), key(match(parent_names(fit$edges), nodes), match(fit$edges$to, nodes)))
  drawing <- new_drawing(
    nodes, whole$nodes$layer, from, to, arrow = !open_directions(fit$edges)[own] %in% c(TRUE, NA),
    titles = replace(whole$titles, "sign", "Effect in the group")
  )
  drawing$nodes$target <- whole$nodes$target
  drawing$edges[c("row", "own", "is_changed")] <- list(seq_along(from), own, comparison$q_value < q)
  layer_afresh(drawing)
}

# The most of a drawing that can be read in one of `count` panels of a page, with its `geometry`.
legible_changes <- function(drawing, layout, count) {
  edges <- drawing$edges
  counts <- c(nrow(edges), sum(edges$is_changed))
  ends <- c(edges$from[edges$is_changed], edges$to[edges$is_changed])
  near <- which(edges$from %in% ends | edges$to %in% ends)
  # The edges are in the order of their p-values.
  fewer <- lapply(c(40, 30, 20, 15, 10), function(most) seq_len(min(most, counts[1L])))
  parts <- unique(c(list(seq_len(counts[1L])), if (length(near) > 0L) list(near), fewer))
  panel <- reference_panel * c(1.5, 1) / c(panel_columns(count), ceiling(count / panel_columns(count)))
  for (kept in parts[lengths(parts) <= legible_edges]) {
    part <- replace(drawing, "edges", list(edges[kept, ]))
    is_needed <- node_degrees(part) > 0 | part$nodes$chosen
    part <- if (length(kept) == counts[1L]) drop_isolated(part) else keep_nodes(part, is_needed)
    geometry <- graph_geometry(layer_afresh(part), layout, panel)
    if (expected_font_size(geometry, panel) >= print_font_size) break
  }
  left <- counts - c(nrow(part$edges), sum(part$edges$is_changed))
  part$notes <- c(
    part$notes, if (counts[2L] == 0L) "No edge differs clearly between the groups.",
    if (left[1L] > 0L) sprintf("Not shown: %s, of which %d changed.", quantity(left[1L], "edge"), left[2L])
  )
  list(drawing = part, geometry = geometry)
}

# The drawing with its edges once for each group, which is their `panel`.
group_panels <- function(drawing, comparison, fit, groups) {
  edges <- drawing$edges
  rows <- as.data.frame(comparison)[edges$row, ]
  rows[c("lag", "scale")] <- list(edge_lags(rows), fit$edges$scale[edges$own])
  unit <- unit_effects(fit, rows)
  drawing$edges <- do.call(rbind, lapply(seq_along(groups), function(panel) {
    own <- rows[[paste0("estimate_", groups[panel])]]
    rows$estimate <- ifelse(edges$is_changed, own, fit$edges$estimate[edges$own])
    is_near_zero <- abs(own) < stats::qnorm(0.975) * rows[[paste0("std_error_", groups[panel])]]
    is_clear <- !is.na(rows$estimate) & !(edges$is_changed & is_near_zero %in% TRUE)
    edges$sign <- factor(replace(edge_signs(rows, fit$nodes), !is_clear, "no clear effect"), sign_levels)
    edges$size <- replace(abs(rows$estimate) * unit, !is_clear, 0)
    cbind(edges, panel = rep(panel, nrow(edges)))
  }))
  drawing
}
