# The fit of an unrolled table as one with a node for each column, in which an edge has a `lag`.

rolled_fit <- function(fit, problem) {
  names <- colnames(problem$data$x)
  own <- seq_along(names)
  if (!is.null(problem$data$blocks)) {
    problem$data <- kept_of_blocks(problem$data, fit$data)
  }
  history <- problem$data$history
  if (!is.null(fit$levels)) {
    history$x <- history_of_levels(read_levels(fit, completed_data(fit, "mean"))$x, problem$data)
    fit$levels <- rolled_levels(fit$levels, names)
  }
  fit$edges <- rolled_edges(fit$edges, names, ncol(problem$data$before))
  for (part in c("misses", "orders", "rivals")) {
    from <- fit[[part]]$from
    fit[[part]][c("from", "lag")] <- list((from - 1L) %% length(names) + 1L, (from - 1L) %/% length(names))
  }
  scores <- c("score", "start_score")
  fit[scores] <- lapply(fit[scores], `-`, sum(fit$nodes$log_likelihood[-own]))
  fit$nodes <- fit$nodes[own, ]
  fit$nodes$layer <- tiered_layers(present_edges(fit$edges), names, problem$knowledge$tier)
  fit$layers <- unname(split(names, fit$nodes$layer))
  from <- match(fit$edges$from, names)
  fit$edges <- sort_rows(fit$edges, fit$edges$lag, fit$nodes$layer[from], from, match(fit$edges$to, names))
  fit$layering <- `rownames<-`(fit$layering[fit$layering$node %in% names, ], NULL)
  fit$data <- lapply(stats::setNames(nm = kept_data), function(part) problem$data[[part]])
  fit$data$history <- history
  with_onward_curves(with_parts_of_nodes(fit, own))
}

# A curve is flat beyond the data, which would stop a series that has been rising. So it runs straight on for
# as far again as a series of its parent has come.
with_onward_curves <- function(fit) {
  history <- fit$data$history
  for (edge in which(fit$edges$transform == "smooth" & fit$edges$to %in% names(fit$curves))) {
    values <- history$x[, fit$edges$from[edge]]
    moves <- values[!duplicated(history$series, fromLast = TRUE)] - values[!duplicated(history$series)]
    ends <- c(fit$edges$to[edge], parent_names(fit$edges[edge, ]))
    fit$curves[[ends]] <- longer_curve(fit$curves[[ends]], range(moves, 0, na.rm = TRUE))
  }
  fit
}

# `curve` with a further point at each end, at these distances `beyond` it unless they are 0.
longer_curve <- function(curve, beyond) {
  count <- length(curve$value)
  shares <- beyond / diff(curve$value)[c(1L, count - 1L)]
  parts <- setdiff(names(Filter(length, curve)), "df")
  curve[parts] <- lapply(curve[parts], function(heights) {
    # The basis holds the heights of all its columns point by point.
    heights <- matrix(heights, count, byrow = TRUE)
    added <- heights[c(1L, count), , drop = FALSE] + shares * diff(heights)[c(1L, count - 1L), , drop = FALSE]
    c(t(rbind(added[1L, ], heights, added[2L, ])[c(beyond[1L] < 0, rep(TRUE, count), beyond[2L] > 0), ]))
  })
  curve$std_error <- abs(curve$std_error)
  curve
}

# Each node's layer, below its parents and below every node of an earlier tier. A further node stands between
# each tier and the next.
tiered_layers <- function(edges, nodes, tier) {
  tiered <- which(tier > 0L)
  after <- length(nodes) + match(tier[tiered], sort(unique(tier[tiered])))
  later <- after > length(nodes) + 1L
  layers <- layer_numbers(
    max(length(nodes), after), c(match(edges$from, nodes), tiered, after[later] - 1L),
    c(match(edges$to, nodes), after, tiered[later])
  )[seq_along(nodes)]
  match(layers, sort(unique(layers)))
}

# The history of sampled counts as levels, from the `levels` of the unrolled table. A cell that served as a
# past stays what it was there.
history_of_levels <- function(levels, data) {
  x <- as.matrix(data$history$x)
  places <- cbind(match(data$rows, data$history$rows), data$before)
  for (lag in seq_len(ncol(places))) {
    x[places[, lag], ] <- as.matrix(levels[, (lag - 1L) * ncol(x) + seq_len(ncol(x))])
  }
  x
}

rolled_levels <- function(levels, names) {
  replace(lapply(levels, `[`, seq_along(names)), "nodes", list(intersect(levels$nodes, names)))
}
