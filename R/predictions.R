# What predict() gives. On the way it is one matrix, in which a node of labels has a column for each level, so
# that it can be averaged over draws.

# Each node's mean ("response"), linear predictor ("link") or chances. They are averaged over the hidden
# factors if `data` lacks them, and over the effect of a group that the fit has not seen.
node_predictions <- function(fit, data, nodes, type) {
  is_new <- if (has_random_effects(fit)) is.na(group_rows(fit, data$groups))
  kinds <- node_kinds(fit)
  map_nodes(fit, data, nodes, widths = prediction_widths(fit, nodes, type), function(node, edges) {
    sd <- is_new * fit$groups$sd[node]
    if (is.na(kinds[node]) || type == "link" && kinds[node] == "ordinal") {
      question <- if (type == "link") "averaged_link" else "averaged_response"
      return(fitted_distribution(fit, node, data, edges)$evaluate(question, sd))
    }
    if (type != "link") {
      return(fitted_chances(fit, node, data, edges, sd))
    }
    if (!is.null(fit$hidden)) {
      data$factors <- data$factors %||% matrix(0, nrow(data$x), ncol(fit$hidden$scores))
    }
    logs <- log(fitted_chances(fit, node, data, edges))
    logs[, -1L] - logs[, 1L]
  })
}

# How many columns each of `nodes` has.
prediction_widths <- function(fit, nodes, type) {
  kinds <- node_kinds(fit, nodes)
  counts <- lengths(c(list(), fit$data$levels)[fit$nodes$node[nodes]])
  unname(ifelse(is.na(kinds) | type == "link" & kinds %in% "ordinal", 1L, counts - (type == "link")))
}

# The nodes that have levels, of which `type = "probability"` gives the chances. `nodes` are names, or NULL.
levelled_nodes <- function(fit, nodes) {
  has_levels <- !is.na(node_kinds(fit)) | fit$nodes$trials %in% 1 & !fit$nodes$node %in% fit$data$labels
  nodes <- if (is.null(nodes) && any(has_levels)) which(has_levels) else select_nodes(fit, nodes)
  others <- fit$nodes$node[nodes[!has_levels[nodes]]]
  if (length(others) > 0L) {
    stop_tldag(
      "{.code type = \"probability\"} is for nodes of labels or of two values, not {.val {some(others)}}.",
      "argument"
    )
  }
  nodes
}

# The `predictions` of `nodes` as the user gets them.
as_predictions <- function(fit, predictions, nodes, type) {
  kinds <- node_kinds(fit, nodes)
  if (all(is.na(kinds)) && type != "probability") {
    return(predictions)
  }
  owner <- rep(seq_along(nodes), prediction_widths(fit, nodes, type))
  parts <- lapply(seq_along(nodes), function(at) unname(predictions[, owner == at, drop = FALSE]))
  names <- fit$nodes$node[nodes]
  if (type == "response") {
    parts <- Map(function(part, node, kind) {
      if (is.na(kind)) c(part) else likeliest_labels(fit, node, part)
    }, parts, nodes, kinds)
    return(prediction_frame(stats::setNames(parts, names), rownames(predictions)))
  }
  columns <- lapply(seq_along(nodes), function(at) {
    part <- parts[[at]]
    levels <- node_levels(fit, nodes[at]) %||% 0:1
    if (type == "link" && !kinds[at] %in% "categorical") {
      return(`colnames<-`(part, names[at]))
    }
    part <- if (is.na(kinds[at])) cbind(1 - part, part)[, seq_along(levels), drop = FALSE] else part
    levels <- utils::tail(levels, ncol(part))
    `colnames<-`(part, if (length(nodes) == 1L) levels else paste(names[at], levels, sep = ":"))
  })
  `rownames<-`(do.call(cbind, columns), rownames(predictions))
}

prediction_frame <- function(columns, rows) {
  `rownames<-`(list2DF(columns), if (!anyDuplicated(rows)) rows)
}
