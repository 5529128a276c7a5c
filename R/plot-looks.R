# The colours and labels that the user gives to the nodes of a drawing.

# A value or NA for each of the `known` nodes, from a vector that is named or in their order.
node_vector <- function(values, known, arg) {
  if (is.null(values)) {
    return(NULL)
  }
  is_vector <- (is.numeric(values) || is.character(values) || is.factor(values) || is.logical(values)) &&
    length(dim(values)) < 2L
  if (!is_vector || is.null(names(values)) && length(values) != length(known)) {
    stop_argument(arg, "a vector with the nodes' names, or with a value for each node", values)
  }
  at <- if (is.null(names(values))) seq_along(known) else match(as_utf8(known), as_utf8(names(values)))
  if (all(is.na(at))) {
    stop_tldag(
      c("No name in {.arg {arg}} is that of a node.", i = "The nodes are {.val {some(known)}}."),
      "unknown_name"
    )
  }
  values <- unname(c(values)[at])
  if (is.numeric(values)) replace(values, is.infinite(values), NA) else values
}

read_node_labels <- function(labels, known) {
  labels <- node_vector(if (is.function(labels)) unname(labels(known)) else labels, known, "labels")
  if (!is.null(labels)) ifelse(is.na(labels), known, as.character(labels))
}

# The drawing of a whole graph, with the `colour` and `labels` of a `view`. A past value takes after its node.
with_looks <- function(drawing, view) {
  count <- nrow(drawing$nodes)
  if (!is.null(view$labels)) {
    drawing$nodes$node <- c(view$labels, past_names(view$labels, count %/% length(view$labels) - 1L))
  }
  if (!is.null(view$colour)) {
    fill <- rep(view$colour, length.out = count)
    drawing$nodes$fill <- if (is.numeric(fill)) fill else droplevels(as.factor(fill))
    # The scale is that of all nodes, so that it is the same in every part.
    known <- if (all(is.na(fill))) 0 else fill[!is.na(fill)]
    drawing$fills <- if (is.numeric(fill)) range(known) else levels(drawing$nodes$fill)
  }
  drawing
}

# NULL, or the scale of the nodes' colours as this `aesthetic`. Numbers of either sign diverge from 0.
node_scale <- function(drawing, aesthetic) {
  fills <- drawing$fills
  pale <- if (aesthetic == "fill") plot_colours[["pale"]] else "grey75"
  if (is.numeric(fills)) {
    is_signed <- fills[1L] < 0 && fills[2L] > 0
    ggplot2::scale_fill_gradientn(
      aesthetics = aesthetic,
      colours = if (is_signed) c("#7B3294", "white", "#008837") else c("#FFFFD9", "#41B6C4", "#225EA8"),
      limits = if (is_signed) c(-1, 1) * max(abs(fills)) else fills, na.value = pale, n.breaks = 3L,
      guide = node_guide(ggplot2::guide_colourbar, bar_height = grid::unit(7, "pt"))
    ) |> titled_scale(aesthetic)
  } else if (length(fills) > 0L) {
    are_colours <- all(fills %in% grDevices::colours() | grepl("^#([[:xdigit:]]{2}){3,4}$", fills))
    ggplot2::scale_discrete_manual(
      aesthetic, values = stats::setNames(if (are_colours) fills else node_colours(length(fills)), fills),
      breaks = fills, na.value = pale,
      guide = if (are_colours) "none" else node_guide(ggplot2::guide_legend, nrow = (length(fills) + 3) %/% 4)
    ) |> titled_scale(aesthetic)
  }
}

# The legends of the edges fill the bottom. Before 3.5, ggplot2 kept all legends on one side.
node_guide <- function(guide, ...) {
  side <- if (utils::packageVersion("ggplot2") >= "3.5.0") list(position = "top")
  do.call(titled_above, c(list(guide, ...), side))
}

# The title is a label, and not the scale's name, so that labs() can change it.
titled_scale <- function(scale, aesthetic) {
  list(scale, do.call(ggplot2::labs, stats::setNames(list("Node"), aesthetic)))
}

# Paul Tol's light hues, which carry dark text and stay distinct under colour blindness, or else a wheel.
node_colours <- function(count) {
  light <- c("#99DDFF", "#EEDD88", "#FFAABB", "#44BB99", "#77AADD", "#EE8866", "#BBCC33", "#AAAA00")
  if (count <= length(light)) light[seq_len(count)] else grDevices::hcl.colors(count, "Set 3")
}

# A colour for text that can be read on each `fill`.
ink_on <- function(fill) {
  brightness <- colSums(grDevices::col2rgb(fill) * c(0.299, 0.587, 0.114))
  ifelse(brightness < 125, "white", plot_colours[["ink"]])
}
