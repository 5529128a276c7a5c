#' Plot an effect
#'
#' Draws each outcome against the value at which the cause is set, as a curve within the band of its
#' intervals. A cause that is 0 or 1, or has labels, gets points with intervals. An effect through time is
#' drawn against the step, with a curve for each value.
#'
#' The curve joins the `values` of [tldag_effect()], so give more of those for a smoother one. An effect that
#' is not settled is dashed, or has open points.
#'
#' @param x A result of [tldag_effect()].
#' @param type Whether to draw the mean, or its difference from or ratio to that at the first value.
#' @param ... Not used; an argument here is an error. Change the result as any ggplot.
#' @param max_panels The most panels to draw. Outcomes that no path reaches are the first to be left out.
#' @return A ggplot object, with a panel for each outcome or, if that has labels, for each of those.
#' @examples
#' set.seed(1)
#' visits <- rpois(500, 6)
#' baskets <- rpois(500, 0.8 * (1 + visits))
#' shop <- data.frame(visits, baskets, sales = rpois(500, 0.5 * (1 + baskets)))
#' fit <- tldag(shop, tiers = list("visits", "baskets", "sales"))
#' plot(tldag_effect(fit, "visits", values = 0:12, nsim = 2000))
#' @export
plot.tldag_effect <- function(x, type = c("mean", "difference", "ratio"), ..., max_panels = 12) {
  check_no_dots(...)
  type <- check_choice(type)
  about <- attr(x, "about")
  if (all(x$path == "confounded") && nrow(x) > 0L) {
    stop_tldag("Hidden causes leave this effect unknown, so there is nothing to draw.", "argument")
  }
  shown <- effect_points(x, type, check_count(max_panels, max = Inf))
  in_time <- length(unique(shown[["step"]])) > 1L
  cause <- shorten_names(about$from)
  is_label <- !is.null(about$levels) || !(is.numeric(shown$value) || is_time(shown$value))
  if (in_time || is_label) {
    labels <- format(shown$value, digits = 4L, trim = TRUE, justify = "none")
    if (length(about$levels) == 2L) {
      labels <- c(about$levels, labels)[match(labels, c(level_values(about$levels), labels))]
    }
    shown$value <- factor(labels, unique(labels))
  }
  is_curve <- in_time || !is_label && length(unique(shown$value)) > 1L
  shown$along <- if (in_time) shown$step else shown$value
  shown$curve <- if (in_time) shown$value else "all"
  left_out <- length(unique(response_keys(x))) - nlevels(shown$to)
  ggplot2::ggplot(shown, ggplot2::aes(.data$along, .data$estimate, colour = .data$curve)) +
    (if (type != "mean") ggplot2::geom_hline(yintercept = as.double(type == "ratio"), colour = "grey40")) +
    effect_layers(shown, is_curve) +
    effect_colours(shown$curve, if (in_time) cause) +
    ggplot2::facet_wrap("to", scales = "free_y") +
    ggplot2::labs(
      x = if (in_time) paste("Steps after", cause, "is set") else paste(cause, "is set to"),
      y = effect_axis(type, unique(about$units[unique(x$to)])),
      caption = plot_caption(
        sprintf("%s are %s%% intervals.", if (is_curve) "Bands" else "Bars", format(100 * about$level)),
        if (!all(shown$settled)) paste(if (is_curve) "Dashed:" else "Open points:", "not settled."),
        if (any(tapply(shown$path != "found", shown$to, all))) "Flat where the graph has no path.",
        if (left_out > 0L) sprintf("Not shown: %s.", quantity(left_out, "more outcome"))
      )
    ) +
    theme_tldag()
}

# The rows that are drawn, with the `estimate` of this `type` and its bounds.
effect_points <- function(effect, type, most) {
  columns <- c(type, paste0(if (type != "mean") paste0(type, "_"), c("lower", "upper")))
  needed <- c(columns, "value", "to", "path", "settled")
  if (is.null(attr(effect, "about")) || !all(needed %in% names(effect))) {
    stop_argument("x", "a whole result of `tldag_effect()`", effect)
  }
  shown <- as.data.frame(effect)
  shown[c("estimate", "lower", "upper")] <- shown[columns]
  shown <- shown[is.finite(shown$estimate), ]
  if (nrow(shown) == 0L) {
    stop_tldag("These outcomes have no {type}. Plot their {.val difference}.", "argument")
  }
  keys <- response_keys(shown)
  kept <- utils::head(unique(keys[order(shown$path != "found")]), most)
  first <- shown[match(kept, keys), ]
  titles <- shorten_names(first$to)
  at <- which(!is.na(first[["label"]]))
  titles[at] <- paste(titles[at], "=", shorten_names(as.character(first[["label"]][at]), 20))
  shown <- shown[keys %in% kept, ]
  shown$to <- factor(keys[keys %in% kept], kept, make.unique(titles))
  shown
}

# What tells the panels of an effect apart: the outcome, and any label of it.
response_keys <- function(effect) {
  paste(match(effect$to, effect$to), effect[["label"]])
}

effect_layers <- function(shown, is_curve) {
  bounds <- ggplot2::aes(ymin = .data$lower, ymax = .data$upper)
  bounded <- shown[!is.na(shown$lower + shown$upper), ]
  if (!is_curve) {
    return(list(
      ggplot2::geom_linerange(bounds, bounded, linewidth = 0.6),
      ggplot2::geom_point(ggplot2::aes(shape = .data$settled), size = 2.2, fill = "white"),
      ggplot2::scale_shape_manual(values = c("TRUE" = 19, "FALSE" = 21), guide = "none")
    ))
  }
  # A line has one type throughout, so it is dashed if any of its steps is in doubt.
  shown$settled <- stats::ave(shown$settled, shown$to, FUN = all)
  bounds$fill <- ggplot2::aes(fill = .data$curve)$fill
  list(
    ggplot2::geom_ribbon(bounds, bounded, colour = NA, alpha = 0.18),
    ggplot2::geom_line(ggplot2::aes(linetype = .data$settled), shown, linewidth = 0.7),
    ggplot2::scale_linetype_manual(values = c("TRUE" = "solid", "FALSE" = "32"), guide = "none")
  )
}

# Colours run from blue to vermilion with the values of the cause. With no `title` there is no legend.
effect_colours <- function(curves, title) {
  ramp <- grDevices::colorRampPalette(plot_colours[c("blue", "green", "orange", "vermilion")])
  ggplot2::scale_colour_manual(
    title,
    values = ramp(length(unique(curves))), aesthetics = c("colour", "fill"),
    guide = if (is.null(title)) "none" else "legend"
  )
}

effect_axis <- function(type, units) {
  nouns <- unique(effect_units[units, "noun"])
  unit <- if (length(nouns) == 1L) nouns else if ("label" %in% units) "mean or probability" else "mean"
  switch(type,
    mean = paste0(toupper(substr(unit, 1L, 1L)), substring(unit, 2L)),
    difference = paste("Difference in", unit),
    ratio = paste("Ratio to the first", unit)
  )
}
