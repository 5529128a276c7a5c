# How well each node's family fits, with a panel per node.

# The nodes that get a panel, and the caption's account of them. `nodes` is NULL or positions, and by default
# they are chosen `among` these.
panel_nodes <- function(fit, nodes, among = seq_len(nrow(fit$nodes)), default = 12, most = 64) {
  if (length(nodes) > most) {
    stop_tldag("{.arg nodes} names {length(nodes)} nodes, but the limit is {most} panels.", "too_large")
  }
  total <- length(among)
  if (!is.null(nodes) || total <= 20) {
    return(list(nodes = nodes %||% among))
  }
  misfit <- abs(log(fit$nodes$dispersion[among]))
  list(
    nodes = among[order(!is.finite(misfit), -misfit)[seq_len(default)]],
    note = sprintf("The %d of %s nodes with dispersion furthest from 1.", default, axis_numbers(total))
  )
}

# Stacks `tabulate_node(node's row of fit$nodes, distribution, observed values)` over the nodes. The
# distribution can give itself `in_rows()` of these. A node of labels gets its level_table().
node_tables <- function(fit, nodes, tabulate_node) {
  incoming <- incoming_edges(fit)
  whole <- if (is.null(fit$data$weights)) fit$data else take_rows(fit$data, repeated_rows(fit$data), FALSE)
  tables <- lapply(nodes, function(node) {
    data <- if (is.null(whole$targets)) whole else take_rows(whole, whole$targets[, node] == 0, FALSE)
    distribution <- fitted_distribution(fit, node, data, incoming[[node]])
    distribution$in_rows <- function(rows) {
      fitted_distribution(fit, node, take_rows(data, rows, FALSE), incoming[[node]])
    }
    table <- if (is.na(node_kinds(fit, node))) {
      tabulate_node(fit$nodes[node, ], distribution, node_values(data, node))
    } else {
      level_table(fitted_chances(fit, node, data, incoming[[node]]), node_values(data, node))
    }
    cbind(node = factor(fit$nodes$node[node], fit$nodes$node[nodes]), table)
  })
  do.call(rbind, tables)
}

node_facets <- function(fit) {
  title <- function(names) {
    paste0(node_labels(names, 20, 2), "\n", fit$nodes$family[match(names, fit$nodes$node)])
  }
  list(
    ggplot2::facet_wrap("node", scales = "free", labeller = ggplot2::as_labeller(title)),
    theme_tldag(),
    ggplot2::theme(
      axis.text = ggplot2::element_text(size = 6.5), strip.text = ggplot2::element_text(size = 7.5),
      strip.clip = "off", panel.spacing.x = grid::unit(9, "pt")
    )
  )
}

plot_variance <- function(fit, nodes) {
  amounts <- which(is.na(node_kinds(fit)))
  labelled <- fit$nodes$node[setdiff(nodes %||% seq_len(nrow(fit$nodes)), amounts)]
  if (length(labelled) > 0L && (!is.null(nodes) || length(amounts) == 0L)) {
    stop_tldag(
      c("The labels of {.val {some(labelled)}} have no variance.", i = "Use {.code type = \"rootogram\"}."),
      c("categorical", "argument")
    )
  }
  panels <- panel_nodes(fit, nodes, amounts)
  groups <- node_tables(fit, panels$nodes, variance_table)
  model <- ggplot2::aes(y = log10(.data$model), colour = "model")
  centre <- function(values) log10(replace(values, values == 0, 1))
  ggplot2::ggplot(groups, ggplot2::aes(log10(.data$mean), log10(.data$observed))) +
    # Without this room, a node with one fitted mean would have a trifling gap magnified to fill its panel.
    lapply(c(-0.3, 0.3), function(room) {
      ggplot2::geom_blank(ggplot2::aes(centre(.data$mean) + room / 2, centre(.data$model) + room))
    }) +
    ggplot2::geom_linerange(
      ggplot2::aes(ymin = log10(.data$lower), ymax = log10(.data$upper)),
      colour = "grey60", linewidth = 0.3
    ) +
    ggplot2::geom_path(model, groups[groups$node %in% groups$node[duplicated(groups$node)], ]) +
    ggplot2::geom_point(model, shape = 3, size = 1) +
    ggplot2::geom_point(ggplot2::aes(colour = "data"), size = 1.1) +
    ggplot2::scale_colour_manual(
      NULL,
      values = c(data = plot_colours[["ink"]], model = plot_colours[["vermilion"]]),
      guide = ggplot2::guide_legend(override.aes = list(shape = c(16, NA), linetype = c("blank", "solid")))
    ) +
    log_axis(ggplot2::scale_x_continuous, "Fitted mean", most = 3) +
    log_axis(ggplot2::scale_y_continuous, "Variance about the fitted mean") +
    ggplot2::labs(caption = plot_caption(
      "Rows are grouped by fitted mean; bars span two standard errors each way.",
      if ("identity" %in% fit$nodes$link[panels$nodes]) {
        "Where values are negative, means count from the lowest."
      },
      if (any(groups$observed == 0)) "A zero sits on the panel's edge.", panels$note,
      if (length(labelled) > 0L) sprintf("Not shown: %s of labels.", quantity(length(labelled), "node"))
    )) +
    node_facets(fit)
}

# Up to 10 groups of rows with similar fitted means. The interval is symmetric on the log scale.
variance_table <- function(node, distribution, x) {
  count <- min(max(length(x) %/% 20, 1), 10)
  group <- ceiling(rank(signif(distribution$mean, 10), ties.method = "average") / length(x) * count)
  if (distribution$discrete) {
    group <- pool_quiet_groups(group, distribution$variance)
  }
  by_group <- function(values, statistic = mean) as.vector(tapply(values, group, statistic))
  squares <- (x - distribution$mean)^2
  observed <- by_group(squares)
  relative_error <- by_group(squares, function(values) stats::sd(values) / sqrt(length(values))) / observed
  spread <- exp(2 * ifelse(is.finite(relative_error), relative_error, 0))
  table <- data.frame(
    mean = by_group(distribution$mean) - min(x, distribution$mean, 0),
    model = by_group(distribution$variance),
    observed = observed, lower = observed / spread, upper = observed * spread
  )
  # Far less than one count in all the rows is zero, which sits on the panel's edge.
  replace(table, table < if (distribution$discrete) 0.01 / length(x) else 1e-100, 0)
}

# Rows in which hardly a count is expected to stir say nothing of the variance, and would stretch the axes
# over many powers of ten. A group of them joins the next, or at the top the last.
pool_quiet_groups <- function(group, variance, least = 2) {
  totals <- rowsum(variance, group)[, 1]
  pool <- integer(length(totals))
  full <- held <- 0
  for (i in seq_along(totals)) {
    pool[i] <- full + 1
    held <- held + totals[i]
    if (held >= least) {
      full <- full + 1
      held <- 0
    }
  }
  pmin(pool, full)[match(group, sort(unique(group)))]
}

plot_rootogram <- function(fit, nodes) {
  panels <- panel_nodes(fit, nodes)
  bins <- node_tables(fit, panels$nodes, rootogram_table)
  axis <- ggplot2::scale_x_continuous("Value", n.breaks = 4, labels = axis_numbers)
  if (!all(is.na(node_kinds(fit, panels$nodes)))) {
    slots <- lapply(seq_along(panels$nodes), function(at) {
      in_slot(bins[as.integer(bins$node) == at, ], 2 * at, fit, panels$nodes[at])
    })
    bins <- do.call(rbind, lapply(slots, `[[`, "bins"))
    ticks <- do.call(rbind, lapply(slots, `[[`, "ticks"))
    axis <- list(ggplot2::scale_x_continuous(
      "Value", breaks = ticks$at, labels = ticks$label, guide = ggplot2::guide_axis(angle = 45)
    ))
  }
  model <- ggplot2::aes(.data$value, sqrt(.data$expected))
  ggplot2::ggplot(bins) +
    ggplot2::geom_rect(
      ggplot2::aes(
        xmin = .data$value - 0.45 * .data$width, xmax = .data$value + 0.45 * .data$width,
        ymin = sqrt(.data$expected) - sqrt(.data$observed), ymax = sqrt(.data$expected)
      ),
      fill = "grey72"
    ) +
    ggplot2::geom_hline(yintercept = 0, linewidth = 0.3) +
    ggplot2::geom_path(model, bins[!bins$heaped, ], colour = plot_colours[["vermilion"]]) +
    ggplot2::geom_point(model, bins[bins$heaped, ], colour = plot_colours[["vermilion"]], size = 0.7) +
    axis +
    ggplot2::labs(y = "Square root of frequency", caption = plot_caption(
      "Frequencies hang from the model's line: a bar that passes zero holds more rows than expected.",
      "The outer bars include the tails.", panels$note
    )) +
    node_facets(fit)
}

# Panels share one list of ticks. So that each has its own, be they labels or numbers, the `bins` of a node
# are moved to lie between `start` and 1 more.
in_slot <- function(bins, start, fit, node) {
  ends <- range(bins$value - bins$width / 2, bins$value + bins$width / 2)
  is_label <- length(node_levels(fit, node)) == nrow(bins)
  ticks <- if (is_label) bins$value else Filter(function(at) at >= ends[1] && at <= ends[2], pretty(ends, 4))
  labels <- if (is_label) node_labels(node_levels(fit, node), 12, 1) else axis_numbers(ticks)
  bins$value <- start + (bins$value - ends[1]) / diff(ends)
  bins$width <- bins$width / diff(ends)
  list(bins = bins, ticks = data.frame(at = start + (ticks - ends[1]) / diff(ends), label = labels))
}

# The same as rootogram_table(), with a bin for each level. No line joins them.
level_table <- function(chances, codes) {
  data.frame(
    value = seq_len(ncol(chances)), width = 1, observed = tabulate(codes + 1, ncol(chances)),
    expected = unname(colSums(chances)), heaped = TRUE
  )
}

# Observed and expected rows in bins of equal width, open at both ends. Beyond `most_rows` rows, evenly
# spaced quantiles of the fitted means stand in for all of them.
rootogram_table <- function(node, distribution, x, most_bins = 30, most_rows = 5000) {
  ends <- stats::quantile(x, c(0, 0.99), names = FALSE, type = 1)
  if (distribution$discrete) {
    width <- ceiling((diff(ends) + 1) / most_bins)
    start <- max(ends[1] - width, 0) - 0.5
    count <- ceiling((min(ends[2] + width, node$trials, na.rm = TRUE) - start) / width)
  } else {
    width <- if (diff(ends) > 0) diff(ends) / most_bins else max(abs(ends[1]), 1e-100) / most_bins
    start <- ends[1]
    count <- most_bins
  }
  count <- max(count, 2)
  cuts <- start + width * seq_len(count - 1)
  if (length(x) > most_rows) {
    rows <- order(distribution$mean)[ceiling((seq_len(most_rows) - 0.5) / most_rows * length(x))]
    distribution <- distribution$in_rows(rows)
  }
  tops <- if (distribution$discrete) floor(cuts) else cuts
  below <- vapply(tops, function(top) mean(distribution$cdf(top)), numeric(1))
  expected <- length(x) * pmax(diff(c(0, below, 1)), 0)
  data.frame(
    value = start + width * (seq_len(count) - 0.5), width = width,
    observed = tabulate(findInterval(x, cuts, left.open = TRUE) + 1, count),
    expected = expected,
    # A long tail heaps up in the last bin. Joined to the line, it would look like a second mode.
    heaped = seq_len(count) == count & count > 2 & expected > expected[count - 1]
  )
}
