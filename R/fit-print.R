#' @rdname tldag-methods
#' @export
print.tldag <- function(x, ..., max_edges = 20) {
  check_method_dots(..., .generic = "print")
  given <- x
  x <- check_fit(x)
  max_edges <- check_count(max_edges, min = 0, max = Inf)
  flagged <- nzchar(x$nodes$flag)
  writeLines(c(describe_fit(x), doubt_lines(c(doubt_sentence(with_feedback_edges(x)), rejection_lines(x)))))
  if (nrow(x$edges) > 0L) {
    edges <- with_feedback_edges(x)$edges
    first <- edges$settled + 2 * edges$feedback
    writeLines(c("", edge_lines(edges, x$nodes, max_edges, first, "as.data.frame()")))
  }
  writeLines(confounded_lines(x$confounded, max_edges))
  writeLines(c("", layer_lines(x$layers)))
  if (any(flagged)) {
    writeLines(c("", flag_lines(x$nodes), "See summary() for each node's fit."))
  }
  invisible(given)
}

#' Diagnose a fitted graph
#'
#' Shows which edges are settled, how well each node's family fits, and how it depends on its parents.
#'
#' A node's `ratio` and `dispersion` are near 1 when its family is right and no parent is missing. An
#' estimated size or shape pulls them towards 1 whatever the parents. The flags are:
#' * `too much spread`: a dispersion clearly above 1.5, or a named family that is too narrow. Look for a
#'   missing covariate or offset, or for outliers.
#' * `too little spread`: a dispersion clearly below 0.7. The column may be nearly a function of others.
#' * `excess zeros`: clearly more zeros than the fitted model expects.
#' * `undetermined effect`: the data do not bound the effect of some parent or covariate, because it separates
#'   the node's values or is fixed by the others. Do not trust that estimate, or simulations from it.
#' * `not converged`: the regression ran out of steps.
#' * `constant`: the column has one value.
#'
#' @param object A fit from [tldag()] or [tldag_fit()].
#' @param x A summary.
#' @param max_rows How many rows of each table to print. Flagged nodes and unsettled edges come first if
#'   there are more.
#' @param ... Not used.
#' @return A list of class `summary.tldag`:
#' * `doubt`: a sentence on how far the model fits, and what would settle the rest.
#' * `edges`: as from [as.data.frame.tldag()]. `unsettled` holds those that are not settled, and `weak` those
#'   whose `direction_margin` is below 2.
#' * `nodes`: the fit's table of nodes, whose column `model` holds the words.
#' * `covariates`: the `estimate` and `std_error` of each `covariate` in each `node`, or `NULL`.
#' * `median_dispersion` and `score`.
#' @export
#' @examples
#' summary(tldag(Seatbelts[, c("drivers", "DriversKilled", "front", "rear")]))
summary.tldag <- function(object, ...) {
  check_no_dots(...)
  object <- check_fit(object)
  nodes <- object$nodes
  nodes$parents <- lengths(incoming_edges(object))
  nodes$model <- describe_nodes(object)
  description <- describe_fit(object)
  object <- with_feedback_edges(object)
  structure(
    list(
      description = description, nodes = nodes, edges = object$edges,
      weak = object$edges[weak_directions(object$edges), ],
      median_dispersion = stats::median(nodes$dispersion[nodes$flag != "constant"]), score = object$score,
      doubt = c(doubt_sentence(object), rejection_lines(object)),
      unsettled = object$edges[!object$edges$settled, ],
      confounded = object$confounded, covariates = without_time_terms(covariate_table(object), object)
    ),
    class = "summary.tldag"
  )
}

#' @rdname summary.tldag
#' @export
print.summary.tldag <- function(x, ..., max_rows = 30) {
  check_method_dots(..., .generic = "print")
  max_rows <- check_count(max_rows, max = Inf)
  score <- sprintf("Score: %.1f; median dispersion: %.2f", x$score, x$median_dispersion)
  writeLines(c(x$description, score, doubt_lines(x$doubt)))
  if (nrow(x$edges) > 0L) {
    writeLines(c("", "Edges", edge_lines(x$edges, x$nodes, max_rows, x$edges$settled %in% FALSE, "$edges")))
  }
  writeLines(c(confounded_lines(x$confounded, max_rows), "", "Nodes"))
  nodes <- x$nodes[order(x$nodes$layer), ]
  shown <- data.frame(
    node = nodes$node, layer = nodes$layer, family = describe_families(nodes), parents = nodes$parents,
    ratio = short_number(nodes$ratio), dispersion = short_number(nodes$dispersion), flag = nodes$flag
  )
  writeLines(table_lines(shown, c("node", "family", "flag"), nzchar(nodes$flag), max_rows, "$nodes"))
  if (nrow(x$edges) > 0L) {
    writeLines(c("", "In words", sentence_lines(nodes$model[nodes$parents > 0L], max_rows)))
  }
  if (!is.null(x$covariates)) {
    writeLines(c("", "Covariates", covariate_lines(x$covariates, x$nodes, max_rows)))
  }
  if (any(nzchar(nodes$flag))) {
    writeLines(c("", flag_lines(nodes), "?summary.tldag says what the flags mean."))
  }
  invisible(x)
}

describe_fit <- function(fit) {
  # The label of an experiment is a node, but no column of the user's, and no family was chosen for it.
  own <- !fit$nodes$node %in% fit$data$labels
  counts <- sort(table(fit$nodes$family[own]), decreasing = TRUE)
  chosen <- sum(fit$automatic$family & own)
  has_slope <- own & colSums(rbind(fit$offset_effects, numeric(length(own))) != 0) > 0
  is_moved <- takes_offset(fit$nodes) | has_slope | !is.null(fit$levels)
  skipped <- sum(own & (is.null(fit$data$offset) | !is_moved))
  takers <- quantity(sum(own) - skipped, "node")
  offset <- if (skipped == 0L) "an offset" else sprintf("an offset (in %s)", takers)
  adjustments <- c(if (skipped < sum(own)) offset, names(fit$data$coding$levels))
  levels <- Filter(function(levels) length(levels) == 2L, fit$data$levels)
  unseen <- c(unseen_lines(fit), character())
  c(
    paste0(
      sprintf(
        "<tldag> %s, %s, %s, from %s", quantity(nrow(fit$nodes), "node"), quantity(nrow(fit$edges), "edge"),
        quantity(length(fit$layers), "layer"), quantity(fit$n, "row")
      ),
      describe_weights(fit$data$weights)
    ),
    paste0("Method: ", fit$method, "; ", describe_forms(fit)),
    strwrap(exdent = 2L, width = getOption("width", 80L), paste0(
      "Families: ", toString(paste(counts, names(counts))),
      if (chosen == sum(own)) " (chosen)" else if (chosen > 0L) sprintf(" (%d chosen)", chosen)
    )),
    if (length(adjustments) > 0L) name_line("Adjusted for: ", adjustments),
    if (any(has_slope)) name_line("The offset has a slope of its own in: ", fit$nodes$node[has_slope]),
    if (length(levels) > 0L) {
      name_line("Coded as 1: ", paste(names(levels), "=", vapply(levels, `[`, "", 2L)))
    },
    label_lines(fit), time_lines(fit), group_lines(fit), experiment_lines(fit), row_order_lines(fit),
    prior_lines(fit),
    unname(unseen[names(unseen) != "advice"]), if (!is.null(fit$hidden)) loading_lines(fit),
    strwrap(c(unseen[names(unseen) == "advice"], persistence_lines(fit)), getOption("width", 80L))
  )
}

# The levels of the first few nodes of labels, with those that share them on one line.
label_lines <- function(fit, most = 6L) {
  nodes <- which(!is.na(node_kinds(fit)))
  levels <- lapply(nodes, node_levels, fit = fit)
  keys <- paste(node_kinds(fit, nodes), match(levels, levels))
  sets <- split(nodes, factor(keys, unique(keys)))
  lines <- vapply(utils::head(sets, most), FUN.VALUE = "", USE.NAMES = FALSE, function(set) {
    names <- encodeString(fit$nodes$node[set])
    names <- word_list(if (length(set) > 2L) c(names[1L], paste(length(set) - 1L, "more")) else names)
    opening <- if (node_kinds(fit, set[1L]) == "ordinal") "Ordered levels" else "Levels"
    name_line(sprintf("%s of %s: ", opening, names), node_levels(fit, set[1L]))
  })
  rest <- length(unlist(sets[-seq_len(most)]))
  c(lines, if (rest > 0L) sprintf("... and those of %s in $data$levels", quantity(rest, "more node")))
}

describe_weights <- function(weights) {
  total <- format(sum(weights), big.mark = ",")
  if (total != format(length(weights), big.mark = ",")) {
    paste(" that count as", total)
  } else if (any(weights != 1)) {
    " with weights"
  }
}

# How the nodes that have parents take them.
describe_forms <- function(fit) {
  children <- fit$nodes[fit$nodes$node %in% fit$edges$to | nrow(fit$edges) == 0L, ]
  additive <- children$effects == "additive" & !children$family %in% label_families
  # Whatever their child chose, parents that are 0/1 or of either sign enter as they are, and labels by level.
  amounts <- fit$edges[is.na(column_kinds(fit$data, fit$edges$from)), ]
  if (fit$automatic$predictors && identical(unique(amounts$transform), "identity")) {
    children$predictors <- "identity"
  }
  children$predictors[children$node %in% setdiff(fit$edges$to, amounts$to)] <- "by level"
  counts <- sort(table(children$predictors), decreasing = TRUE)
  predictors <- if (length(counts) == 1L) names(counts) else toString(paste(counts, names(counts)))
  paste(collapse = "; ", c(
    if (!all(additive & children$predictors == "identity")) {
      paste0("predictors: ", predictors, if (fit$automatic$predictors) " (chosen)")
    },
    if (any(additive)) {
      paste0("additive effects", if (!all(additive)) paste(" in", quantity(sum(additive), "node")))
    }
  ))
}

sentence_lines <- function(sentences, most) {
  c(
    strwrap(encodeString(utils::head(sentences, most)), getOption("width", 80L), exdent = 2L),
    if (length(sentences) > most) sprintf("... and %d more in $nodes$model", length(sentences) - most)
  )
}

describe_families <- function(nodes) {
  family <- nodes$family
  for (parameter in c(parameter_names, "inflation")) {
    has <- !is.na(nodes[[parameter]]) & has_parameter(nodes$family)
    value <- short_number(nodes[[parameter]][has], digits = if (parameter == "trials") 7L else 3L)
    about <- ifelse(nodes$estimated[has], "~", "")
    family[has] <- sprintf("%s (%s %s%s)", family[has], parameter, about, value)
  }
  family
}

quantity <- function(count, noun) {
  paste0(format(count, big.mark = ","), " ", noun, if (count != 1L && noun != "series") "s")
}

# Adding 0 turns a negative zero into a plain one.
short_number <- function(values, digits = 3L) {
  sprintf("%.*g", max(digits, 6L), signif(values, digits) + 0)
}

# As many names as fit on one line, and always the first.
name_line <- function(label, names) {
  names <- encodeString(names)
  ends <- nchar(label) + cumsum(nchar(names, "width") + 2L)
  width <- getOption("width", 80L)
  shown <- if (ends[length(ends)] - 2L <= width) length(names) else max(sum(ends <= width - 14L), 1L)
  rest <- length(names) - shown
  paste0(label, toString(names[seq_len(shown)]), if (rest > 0L) sprintf(" and %d more", rest))
}

layer_lines <- function(layers, shown = 12L) {
  first <- seq_len(min(length(layers), shown))
  c(
    unlist(Map(name_line, sprintf("Layer %s: ", format(first)), layers[first]), use.names = FALSE),
    if (length(layers) > shown) sprintf("... and %d more in $layers", length(layers) - shown)
  )
}

# At most `max_rows` rows, in their own order, those marked `first` being the last to be left out.
table_lines <- function(table, left, first, max_rows, rest) {
  rows <- sort(order(-first)[seq_len(min(nrow(table), max_rows))])
  columns <- lapply(names(table), function(name) {
    cells <- c(name, encodeString(as.character(table[[name]][rows])))
    padding <- strrep(" ", max(nchar(cells, "width")) - nchar(cells, "width"))
    if (name %in% left) paste0(cells, padding) else paste0(padding, cells)
  })
  c(
    if (length(rows) > 0L) trimws(do.call(paste, columns), "right"),
    if (nrow(table) > length(rows)) sprintf("... and %d more in %s", nrow(table) - length(rows), rest)
  )
}

flag_lines <- function(nodes) {
  flags <- strsplit(nodes$flag, ", ", fixed = TRUE)
  flagged <- split(rep(nodes$node, lengths(flags)), unlist(flags))
  unlist(Map(name_line, sprintf("Flagged, %s: ", names(flagged)), flagged), use.names = FALSE)
}
