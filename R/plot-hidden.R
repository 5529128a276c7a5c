# The hidden causes of a fit: how they move each node, and their values in each row.

plot_hidden <- function(fit, nodes, most = 40L) {
  if (is.null(fit$hidden)) {
    stop_tldag(c("This fit has no hidden causes.", i = "{.code hidden = 1} would give it one."), "argument")
  }
  loadings <- standardised_loadings(fit)
  shown <- nodes %||% utils::head(order(-rowSums(loadings^2)), most)
  shown <- shown[order(loadings[shown, 1L])]
  bars <- data.frame(
    node = factor(fit$nodes$node[shown], fit$nodes$node[shown]), loading = c(loadings[shown, ]),
    factor = rep(colnames(loadings), each = length(shown))
  )
  left_out <- nrow(loadings) - length(shown)
  ggplot2::ggplot(bars, ggplot2::aes(.data$loading, .data$node, fill = .data$loading < 0)) +
    ggplot2::geom_col(width = 0.7, show.legend = FALSE) +
    ggplot2::geom_vline(xintercept = 0, linewidth = 0.3) +
    ggplot2::scale_fill_manual(
      values = c("FALSE" = plot_colours[["blue"]], "TRUE" = plot_colours[["vermilion"]])
    ) +
    ggplot2::scale_x_continuous("Change in log mean for one SD of the cause", n.breaks = 4L) +
    ggplot2::scale_y_discrete(NULL, labels = function(names) node_labels(names, 24, 1)) +
    ggplot2::facet_wrap("factor", nrow = 1L) +
    ggplot2::labs(caption = plot_caption(
      if (!all(fit$nodes$link == "log")) {
        "For a binomial node the change is in log odds, and for a normal or free-form one in SDs."
      },
      if (length(fit$logits) > 0L) "For a categorical node it is a size, with no sign.",
      if (left_out > 0L) sprintf("Not shown: %s.", quantity(left_out, "node"))
    )) +
    theme_tldag()
}

plot_scores <- function(fit) {
  if (is.null(fit$hidden)) {
    return(plot_hidden(fit))
  }
  scores <- fit$hidden$scores
  points <- data.frame(
    row = fit$data$rows, score = c(scores), factor = rep(colnames(scores), each = nrow(scores))
  )
  ggplot2::ggplot(points, ggplot2::aes(.data$row, .data$score)) +
    ggplot2::geom_point(size = 0.6, alpha = min(1, 30 / sqrt(nrow(scores))), colour = plot_colours[["ink"]]) +
    ggplot2::facet_wrap("factor", ncol = 1L + (ncol(scores) > 4L)) +
    ggplot2::labs(x = "Row", y = "Score", caption = plot_caption(
      "Steps or a drift along the rows point to a batch or a trend, which can be given as a covariate."
    )) +
    theme_tldag()
}
