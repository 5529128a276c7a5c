# The curves of a fit's edges, with a panel for each.

plot_curves <- function(fit, view) {
  chosen <- curve_edges(fit, view)
  curves <- lapply(chosen$edges, edge_curve, fit = fit)
  edges <- fit$edges[chosen$edges, ]
  children <- match(edges$to, fit$nodes$node)
  titles <- make.unique(paste0(child_titles(fit, children), "\nby ", shorten_names(parent_names(edges), 23)))
  units <- unique(sub("chance", "label", node_units(fit, children), fixed = TRUE))
  axis <- curve_axis(curves, c(list(), fit$data$date_scales)[edges$from])
  panels <- Map(curve_panel, curves, factor(titles, titles), axis$places, chosen$settled)
  part <- function(name) do.call(rbind, lapply(panels, `[[`, name))
  curve <- part("curve")
  bounds <- ggplot2::aes(ymin = .data$lower, ymax = .data$upper)
  key <- ggplot2::aes(label = .data$text)
  layer <- function(geom, table, ...) if (NROW(table) > 0L) geom(data = table, ...)
  ggplot2::ggplot(curve, ggplot2::aes(.data$along, .data$mean, colour = .data$colour, fill = .data$colour)) +
    layer(ggplot2::geom_blank, part("room")) +
    layer(ggplot2::geom_ribbon, curve[curve$is_line, ], mapping = bounds, colour = NA, alpha = 0.18) +
    layer(ggplot2::geom_line, curve[curve$is_line, ], mapping = ggplot2::aes(linetype = .data$settled)) +
    layer(ggplot2::geom_linerange, curve[!curve$is_line, ], mapping = bounds, linewidth = 0.6) +
    layer(
      ggplot2::geom_point, curve[!curve$is_line, ], mapping = ggplot2::aes(shape = .data$settled),
      size = 1.8, fill = "white"
    ) +
    layer(ggplot2::geom_point, part("points"), mapping = ggplot2::aes(size = .data$share), shape = 4) +
    ggplot2::scale_size(range = c(0.2, 2.8), limits = c(0, 1), guide = "none") +
    layer(
      ggplot2::geom_rug, part("rug"), mapping = ggplot2::aes(.data$along), inherit.aes = FALSE,
      alpha = 0.35, linewidth = 0.25
    ) +
    layer(ggplot2::geom_text, part("key"), mapping = key, hjust = 0, size = 2.3) +
    ggplot2::scale_discrete_identity(c("colour", "fill")) +
    ggplot2::scale_linetype_manual(values = c("TRUE" = "solid", "FALSE" = "32"), guide = "none") +
    ggplot2::scale_shape_manual(values = c("TRUE" = 19, "FALSE" = 21), guide = "none") +
    axis$scale +
    ggplot2::facet_wrap("edge", scales = "free") +
    ggplot2::labs(
      x = "Parent", y = effect_axis("mean", units),
      caption = plot_caption(
        "Direct effects with 95% intervals, averaged over the other parents.",
        if (!is.null(part("points"))) "Crosses add the mean residual in a bin of the data.",
        if (!all(chosen$settled)) "Dashed or open: not settled.",
        if (any(vapply(panels, `[[`, NA, "is_partial"))) {
          sprintf("A child shows its %d likeliest labels.", length(label_colours()))
        },
        chosen$note
      )
    ) +
    theme_tldag() +
    ggplot2::theme(
      axis.text = ggplot2::element_text(size = 6.5), strip.text = ggplot2::element_text(size = 8),
      strip.clip = "off", panel.spacing.x = grid::unit(9, "pt")
    )
}

# The mean of a node with two levels is the chance of the second, which its title names.
child_titles <- function(fit, nodes) {
  vapply(nodes, FUN.VALUE = "", function(node) {
    second <- if (fit$nodes$trials[node] %in% 1) node_levels(fit, node)[2L]
    shorten_names(paste(c(fit$nodes$node[node], second), collapse = " = "), 26)
  })
}

# The rows of `fit$edges` that get a panel, which of them are `settled`, and the caption's `note` of the rest.
curve_edges <- function(fit, view, default = 12L, most = 64L) {
  drawing <- fit_drawing(fit)
  drawing$edges$row <- seq_len(nrow(drawing$edges))
  if (!is.null(view$nodes)) {
    origin <- (seq_len(nrow(drawing$nodes)) - 1L) %% nrow(fit$nodes) + 1L
    drawing <- neighbourhood(drawing, which(origin %in% view$nodes), view$distance, view$follow)
  }
  total <- nrow(drawing$edges)
  count <- min(total, if (is.finite(view$max_edges)) view$max_edges else default)
  if (total == 0L) {
    stop_tldag("The fit has no edge{if (!is.null(view$nodes)) ' there'}, and so no curve.", "argument")
  }
  if (count > most) {
    stop_tldag("{.arg max_edges} asks for {count} edges, but the limit is {most} panels.", "too_large")
  }
  edges <- drawing$edges[sort(strongest_first(drawing)[seq_len(count)]), ]
  note <- sprintf("The %s of %s.", quantity(count, "strongest edge"), axis_numbers(total))
  list(edges = edges$row, settled = !is_doubtful(edges), note = if (count < total) note)
}

# All panels share one `scale`, on which amounts are themselves. Each parent that has labels or `dates` gets a
# stretch of its own beyond those. The `places` are a function for each panel, which puts values on the scale.
curve_axis <- function(curves, dates) {
  ticks <- Map(curve_ticks, curves, dates)
  is_plain <- lengths(ticks) == 0L
  unit <- max(1, vapply(curves[is_plain], function(own) max(abs(own$curve$value)), 0))
  places <- Map(function(ticks, at) {
    function(x) if (is.null(ticks)) x else unit * (10 * at + (x - min(ticks)) / diff(range(ticks)))
  }, ticks, seq_along(ticks))
  marked <- unlist(Map(function(place, ticks) place(unname(ticks)), places, ticks))
  texts <- shorten_names(as.character(unlist(lapply(ticks, names))), 16)
  breaks <- function(limits) if (limits[1L] > 5 * unit) marked else pretty(limits, 4L)
  write <- function(at) ifelse(at %in% marked, texts[match(at, marked)], axis_numbers(at))
  is_crowded <- any(vapply(ticks, function(own) length(own) * max(nchar(names(own)), 0L), 0L) > 30L)
  guide <- ggplot2::guide_axis(check.overlap = TRUE, angle = if (is_crowded) 40 else 0)
  list(places = places, scale = ggplot2::scale_x_continuous(breaks = breaks, labels = write, guide = guide))
}

# The values at which the axis has a label or a date, with that as their name; or NULL. For the `scale` of
# dates see time_scale().
curve_ticks <- function(found, scale) {
  if (!is.null(found$labels)) {
    return(stats::setNames(seq_along(found$labels) - 1, found$labels))
  }
  if (!is.null(scale$zone)) {
    ends <- range(found$curve$value)
    ticks <- pretty(if (is.na(scale$zone)) .Date(ends) else .POSIXct(ends, scale$zone), 3L, min.n = 2L)
    stats::setNames(as.numeric(ticks), attr(ticks, "labels"))
  }
}

label_colours <- function() {
  unname(plot_colours[c("blue", "vermilion", "green", "orange", "purple", "sky", "ink", "grey")])
}

# The tables of edge_curve() as they are drawn in the panel `edge`. A child's labels are told apart by
# colours, with a `key` at the right for which the panel leaves `room`.
curve_panel <- function(found, edge, place, settled) {
  labels <- unique(found$curve$label)
  chance <- c(rowsum(found$curve$mean, match(found$curve$label, labels)))
  shown <- labels[sort(utils::head(order(-chance), length(label_colours())))]
  is_line <- is.null(found$labels)
  placed <- function(table) {
    table <- table[table$label %in% shown, ]
    at <- match(table$label, shown)
    aside <- if (is_line) 0 else 0.7 * ((at - 0.5) / length(shown) - 0.5)
    along <- place(table$value + aside)
    data.frame(edge, table, along, colour = label_colours()[at], is_line, settled)
  }
  curve <- placed(found$curve)
  ends <- place(range(curve$value) + if (is_line) 0 else c(-0.45, 0.45))
  key <- if (!anyNA(shown)) curve[curve$value == max(curve$value), ]
  if (!is.null(key)) {
    key$text <- shorten_names(key$label, 12)
    key$along <- ends[2L] + 0.03 * diff(ends)
    key$mean <- spread_apart(key$mean, diff(range(curve$lower, curve$upper, na.rm = TRUE)) / 11)
    key$mean <- key$mean + max(min(curve$lower, na.rm = TRUE) - min(key$mean), 0)
    ends[2L] <- ends[2L] + diff(ends) * (0.05 + 0.05 * max(nchar(key$text)))
  }
  list(
    curve = curve, points = if (!is.null(found$points)) placed(found$points), key = key,
    rug = if (is_line) data.frame(edge, along = place(found$rug$value)),
    is_partial = length(shown) < length(labels),
    room = data.frame(edge, along = ends, mean = curve$mean[1L], colour = curve$colour[1L])
  )
}

# The nearest values that keep their order, and are at least a `gap` apart.
spread_apart <- function(values, gap) {
  steps <- gap * seq_along(values)
  replace(values, order(values), stats::isoreg(sort(values) - steps)$yf + steps)
}
