# A drawing is what the node-link and matrix views need to know of a fit, a bootstrap or a baseline graph:
# `nodes` (node, layer, chosen), `edges` (from and to by position, directed, sign, size, doubt), the legends'
# `titles`, any fixed `size_limits`, and `notes` for the caption. A property that the source lacks is all NA.
# An edge is `directed` if the source gives it a direction, and an `arrow` if that direction is also settled.
# `partial` says that edges were left out, and `true_layers` that the layers are still the source's. An edge
# that is `loose` has no part in those: it closes a cycle, or stands for a hidden cause and has two heads. A
# node may have a `fill`, and be a `target` of experiments.

# All but two have no sign: an effect that the data leave open, a hidden cause of the two ends, an effect to
# or from a categorical node, and in a comparison a changed edge that one group hardly has.
sign_levels <- c("positive", "negative", "undetermined", "hidden cause", "no sign", "no clear effect")

new_drawing <- function(nodes, layer, from, to, directed = TRUE, sign = NA, size = NA_real_, doubt = NA,
                        arrow = directed, titles = NULL, size_limits = NULL) {
  properties <- list(
    directed = directed, arrow = arrow, sign = factor(sign, sign_levels), size = size, doubt = doubt,
    loose = FALSE
  )
  list(
    nodes = data.frame(node = nodes, layer = layer, chosen = FALSE, target = FALSE),
    edges = data.frame(from = from, to = to, lapply(properties, rep, length.out = length(from))),
    titles = titles, size_limits = size_limits, notes = character(),
    partial = FALSE, true_layers = TRUE
  )
}

# Unless the source fixes it, the scale of sizes is set by the edges that are drawn.
size_limits_of <- function(drawing) {
  drawing$size_limits %||% c(0, size_cap(drawing$edges$size))
}

# The top of the scale of sizes. Nearly collinear parents have huge effects that cancel, and a scale that
# reached those would leave every other edge a hairline.
size_cap <- function(size) {
  size <- size[is.finite(size) & size > 0]
  if (length(size) == 0) {
    return(1)
  }
  bulk <- signif(2 * stats::quantile(size, 0.8, names = FALSE), 1)
  unit <- 10^floor(log10(max(size)))
  min(bulk, ceiling(max(size) / unit) * unit)
}

# Labels for a scale of sizes, which say so where larger values are drawn as its limit.
size_labels <- function(drawing) {
  limit <- size_limits_of(drawing)[2]
  capped <- any(drawing$edges$size > limit)
  function(breaks) {
    beyond <- ifelse(breaks > 0, " or more", " or less")
    paste0(axis_numbers(breaks), ifelse(capped & abs(breaks) > 0.999 * limit, beyond, ""))
  }
}

with_feedback_marked <- function(drawing, is_feedback) {
  drawing$edges$loose <- is_feedback
  drawing$notes <- c(drawing$notes, if (any(is_feedback)) "An edge against the layers closes a loop.")
  drawing
}

fit_drawing <- function(fit) {
  fit <- with_feedback_edges(check_fit(fit))
  nodes <- unrolled_names(fit)
  size <- abs(standardised_effects(fit))
  open <- undetermined_edges(fit$edges, size)
  drawing <- new_drawing(
    nodes, fit$nodes$layer[seq_along(nodes)],
    match(parent_names(fit$edges), nodes), match(fit$edges$to, nodes),
    sign = replace(edge_signs(fit$edges, fit$nodes), open, "undetermined"), size = replace(size, open, 0),
    doubt = if (fit$method == "given") NA else edge_doubt(fit$edges), arrow = !open_directions(fit$edges),
    titles = c(sign = "Effect", size = "Size per SD of parent", doubt = "Edge")
  )
  drawing$nodes$target <- nodes %in% c(fit$experiments$target, fit$data$labels)
  drawing <- with_feedback_marked(drawing, fit$edges$feedback)
  drawing
}

# `drawing` with an edge of two heads for each of some `pairs`. It has no size of its own, and takes a
# middling one.
with_pair_edges <- function(drawing, pairs) {
  if (nrow(pairs) == 0L) {
    return(drawing)
  }
  nodes <- drawing$nodes$node
  doubt <- factor(doubt_levels[ifelse(pairs$probability < settled_probability, 3L, 1L)], doubt_levels)
  added <- new_drawing(
    nodes, NA, match(pairs$from, nodes), match(pairs$to, nodes), directed = FALSE, arrow = TRUE,
    sign = "hidden cause", size = stats::median(c(drawing$edges$size, size_limits_of(drawing)[2L] / 2)),
    doubt = if (anyNA(drawing$edges$doubt)) NA else doubt
  )$edges
  replace(drawing, "edges", list(rbind(drawing$edges, replace(added, "loose", TRUE))))
}

# The edges whose standard error exceeds both the estimate and, on the scale of `size`, a large effect.
undetermined_edges <- function(edges, size) {
  relative_error <- edges$std_error / abs(edges$estimate)
  which(relative_error > 1 & size * relative_error > 1 | edges$std_error == Inf)
}

boot_drawing <- function(boot) {
  nodes <- unrolled_names(boot$fit)
  edges <- unrolled_edges(boot$consensus)
  edges <- if (is.null(boot[["feedback"]])) edges else with_rows(edges, steady_feedback(boot))
  is_loose <- seq_len(nrow(edges)) > nrow(boot$consensus)
  from <- match(edges$from, nodes)
  to <- match(edges$to, nodes)
  full <- fit_drawing(boot$fit)
  in_full <- function(from, to) {
    match(edge_key(from, to, length(nodes)), edge_key(full$edges$from, full$edges$to, length(nodes)))
  }
  same <- pmin(in_full(from, to), in_full(to, from), na.rm = TRUE)
  sign <- if (is.null(boot[["models"]])) full$edges$sign[same] else replicate_signs(boot$models, edges, nodes)
  # The regressions of a DAG do not give the signs within a loop.
  is_looped <- edges$to %in% boot$fit[["loops"]]$to & !is.na(in_full(from, to))
  sign <- replace(as.character(sign), is_looped, as.character(full$edges$sign[in_full(from, to)[is_looped]]))
  drawing <- new_drawing(
    nodes, layer_numbers(length(nodes), from[!is_loose], to[!is_loose]), from, to,
    sign = replace(sign, is.na(sign), "undetermined"), size = edges$strength,
    doubt = edge_doubt(edges), arrow = !open_directions(edges),
    titles = c(sign = "Effect", size = "Strength", doubt = "Edge"),
    size_limits = c(min(boot$threshold, edges$strength, 0.8), 1)
  )
  drawing$nodes$target <- full$nodes$target
  drawing <- with_feedback_marked(drawing, is_loose)
  # Many edges have a strength of 1. Where only some are drawn, the larger effects go first.
  drawing$edges <- drawing$edges[order(-edges$strength, -full$edges$size[same]), ]
  with_pair_edges(drawing, hidden_pairs(boot))
}

# For each of some unrolled `edges`, the sign that nearly all the replicates that join its ends agree on, or
# NA.
replicate_signs <- function(models, edges, nodes) {
  pair <- function(from, to) {
    ends <- list(match(from, nodes), match(to, nodes))
    edge_key(do.call(pmin, ends), do.call(pmax, ends), length(nodes))
  }
  pairs <- unlist(lapply(models, function(model) pair(parent_names(model$edges), model$edges$to)))
  signs <- unlist(lapply(models, function(model) edge_signs(model$edges, model$nodes)))
  counts <- table(
    factor(match(pairs, pair(edges$from, edges$to)), seq_along(edges$to)), factor(signs, sign_levels)
  )
  commonest <- max.col(counts, "first")
  is_agreed <- counts[cbind(seq_along(commonest), commonest)] >= pmax(
    settled_probability * rowSums(counts), 1
  )
  replace(sign_levels[commonest], !is_agreed, NA)
}

# The drawing of an unrolled graph, whose first `count` nodes are of the present, with only the past values
# that it needs. Where other edges would be crowded out, the caption names the nodes that follow their own
# past.
with_needed_past <- function(drawing, count, focus, most = 6L) {
  if (nrow(drawing$nodes) == count) {
    return(drawing)
  }
  edges <- drawing$edges
  is_own <- edges$from > count & (edges$from - 1L) %% count + 1L == edges$to & !edges$to %in% focus
  followers <- drawing$nodes$node[sort(unique(edges$to[is_own]))]
  if (length(followers) > most && !all(is_own)) {
    drawing$edges <- edges <- edges[!is_own, ]
    drawing$notes <- sprintf(
      "Not drawn: the effect of their own past on %d of the %d nodes.", length(followers), count
    )
  }
  drawing$nodes$origin <- (seq_len(nrow(drawing$nodes)) - 1L) %% count + 1L
  drawing <- keep_nodes(drawing, seq_len(nrow(drawing$nodes)) %in% c(seq_len(count), edges$from))
  drawing <- layer_afresh(drawing)
  # A past value stands just above its earliest child, which keeps its edges short.
  is_past <- drawing$edges$from > count
  earliest <- tapply(drawing$nodes$layer[drawing$edges$to[is_past]], drawing$edges$from[is_past], min)
  drawing$nodes$layer[as.integer(names(earliest))] <- as.vector(earliest) - 1L
  drawing
}

# An undirected edge is laid out as if it followed an order that the directed edges allow.
baseline_drawing <- function(baseline) {
  graph <- read_graph(baseline)
  size <- length(graph$nodes)
  layer <- layer_numbers(size, graph$from[graph$directed], graph$to[graph$directed])
  place <- rank(layer, ties.method = "first")
  backward <- place[graph$from] > place[graph$to]
  from <- replace(graph$from, backward, graph$to[backward])
  to <- replace(graph$to, backward, graph$from[backward])
  new_drawing(graph$nodes, layer_numbers(size, from, to), from, to, directed = graph$directed)
}

edge_signs <- function(edges, nodes) {
  replace(sign_levels[1L + (edges$estimate < 0)], are_unsigned(edges, nodes), "no sign")
}

edge_doubt <- function(edges) {
  factor(doubt_levels[main_doubts(edges)], doubt_levels)
}

is_doubtful <- function(edges) {
  edges$doubt %in% doubt_levels[-1L]
}

is_unsigned <- function(edges) {
  edges$sign %in% sign_levels[-(1:2)]
}

signed_sizes <- function(edges) {
  ifelse(is.na(edges$size), 1, edges$size) * ifelse(edges$sign %in% "negative", -1, 1)
}

# The change in the child's log mean (log odds if binomial, normal score if free-form) for one standard
# deviation of the parent, as the parent enters the model. An additive effect is divided by the child's mean,
# the same thing to first order, and an effect on a normal child by its standard deviation.
standardised_effects <- function(fit) {
  fit <- check_fit(fit)
  fit$edges$estimate * unit_effects(fit, fit$edges)
}

# The same for an estimate of 1 on each of some `edges`, which the fit need not have.
unit_effects <- function(fit, edges) {
  fit$edges <- edges
  rows <- repeated_rows(fit$data)
  values <- function(name) node_values(fit$data, match(name, fit$nodes$node))[rows]
  # `statistic(edge)` for every edge, computed once for all that share a `key`.
  once_for <- function(key, statistic) vapply(which(!duplicated(key)), statistic, 0)[match(key, unique(key))]
  # The estimate of an edge that has no sign is such a size already.
  is_size <- are_unsigned(edges, fit$nodes)
  spread <- once_for(paste(edges$transform, edges$from, is_size), function(edge) {
    if (is_size[edge]) 1 else stats::sd(entered_values(fit, edge, values(edges$from[edge])))
  })
  link <- fit$nodes$link[match(edges$to, fit$nodes$node)]
  spread / once_for(edges$to, function(edge) {
    switch(
      link[edge], log = , logit = , multinomial = , probit = 1, identity = stats::sd(values(edges$to[edge])),
      mean(values(edges$to[edge]))
    )
  })
}

node_degrees <- function(drawing) {
  tabulate(c(drawing$edges$from, drawing$edges$to), nrow(drawing$nodes))
}

# The ends of the edges in the order of the layers. A loose edge that runs against it `is_turned`.
flowing_edges <- function(drawing) {
  edges <- drawing$edges
  place <- rank(drawing$nodes$layer, ties.method = "first")
  is_turned <- edges$loose & place[edges$from] > place[edges$to]
  turned <- function(own, other) replace(own, is_turned, other[is_turned])
  list(from = turned(edges$from, edges$to), to = turned(edges$to, edges$from), is_turned = is_turned)
}
