#' Test a graph against the data
#'
#' Tests each claim of a graph: that two nodes which it leaves apart are independent given the nodes between
#' them, and that each edge has an effect. Use it on a graph that you drew and gave to [tldag_fit()].
#'
#' **The data reject the graph if a claim `"absent"` has a small `q_value`.** Such a pair needs an edge, or a
#' hidden cause, or shows that a nearby edge points the wrong way. A small p-value for a claim `"present"`
#' supports that edge, and a large one only says that these rows do not show it.
#'
#' For a pair that is left apart, the earlier node is added to the later one's regression, and judged by a
#' score test that does not rely on the family being right. The test allows for a bend in the curve of each
#' parent. It looks for a steady trend, and may miss a dependence that rises and falls. Edges get Wald's test.
#'
#' Where hidden causes join pairs of nodes, each test also holds fixed what it needs to close their paths. Two
#' nodes that no set of others can separate, such as two of one loop, make no claim, and have no row.
#'
#' Graphs that imply the same independences pass or fail together, so passing does not confirm each arrow. A
#' learned graph was chosen to suit these rows, and is tested fairly only by fitting it to new ones.
#'
#' @param fit A fit from [tldag_fit()] or [tldag()].
#' @return A data frame of class `tldag_test` with a row for each claim, the absent ones first and then the
#'   smallest p-value first.
#' * `from`, `to`, and with `time` also `lag`. In a pair that is left apart, `to` does not act on `from`.
#' * `claim`: `"absent"` or `"present"`.
#' * `p_value`: for no effect of `from` on `to`. `q_value` is the false discovery rate among claims of the
#'   same kind, after Benjamini and Hochberg.
#' @examples
#' set.seed(1)
#' visits <- rpois(500, 6)
#' baskets <- rpois(500, 0.8 * (1 + visits))
#' shop <- data.frame(visits, baskets, sales = rpois(500, 0.5 * (1 + baskets)))
#'
#' tldag_test(tldag_fit(shop, data.frame(from = c("visits", "baskets"), to = c("baskets", "sales"))))
#' tldag_test(tldag_fit(shop, data.frame(from = "visits", to = c("baskets", "sales"))))
#'
#' # Could something that was not measured explain why baskets go with sales?
#' graph <- data.frame(from = c("visits", "mood", "mood"), to = c("baskets", "baskets", "sales"))
#' tldag_test(tldag_fit(shop, graph, latent = "mood"))
#' @export
tldag_test <- function(fit) {
  fit <- with_drawn_causes(check_fit(fit))
  check_memory(200 * as.double(nrow(fit$nodes)) * length(unrolled_names(fit)), "A test of every pair")
  claims <- rbind(absent_claims(fit, modelled_nodes(fit)), present_claims(fit))
  structure(claims[names(claims) != "lag" | fit_lags(fit) > 0L], class = c("tldag_test", "data.frame"))
}

# A graph is rejected at this false discovery rate.
rejection_rate <- 0.05

# What tldag_fit() tests unasked is kept to so many children and rows.
glanced <- c(nodes = 50L, rows = 5000L)

modelled_nodes <- function(fit) {
  which(fit$nodes$flag != "constant" & !fit$nodes$node %in% fit$data$labels)
}

claim_table <- function(fit, from, to, claim, p_value) {
  names <- fit$nodes$node
  claims <- data.frame(
    from = names[(from - 1L) %% length(names) + 1L], to = names[to], lag = (from - 1L) %/% length(names),
    claim = rep(claim, length(to)), p_value = p_value, q_value = stats::p.adjust(p_value, "BH")
  )
  sort_rows(claims, claims$p_value, enc2utf8(claims$from), enc2utf8(claims$to))
}

# Each pair is tested once, in the regression of its later node, if that is among the `children`.
absent_claims <- function(fit, children) {
  graph <- with_loops_joined(mixed_graph(with_feedback_edges(fit)))
  own_parents <- mixed_graph(fit)$parents
  count <- nrow(fit$nodes)
  incoming <- incoming_edges(fit)
  sources <- which(rep(fit$nodes$flag != "constant", fit_lags(fit) + 1L))
  terms <- new_terms(fit, sources)
  is_label <- fit$nodes$node %in% fit$data$labels
  place <- order(order(!is_label, fit$nodes$layer, enc2utf8(fit$nodes$node), method = "radix"))
  found <- lapply(children, function(node) {
    is_earlier <- sources > count | place[sources] < place[node]
    if (!is.null(fit[["feedback"]])) {
      is_earlier <- (is_earlier | sources %in% reachable(node, graph$parents)) &
        !sources %in% reachable(node, graph$children)
    }
    earlier <- sources[is_earlier]
    lapply(sets_to_hold(graph, node, earlier), function(set) {
      model <- local_model(fit, node, incoming[[node]])
      others <- setdiff(set$held, own_parents[[node]])
      model <- with_spare_bends(with_terms(model, terms, which(terms$source %in% others)), fit, set$held)
      cbind(set$sources, node, addition_tests(model, terms, set$sources, length(others) > 0L))
    })
  })
  found <- do.call(rbind, c(list(matrix(0, 0L, 3L)), unlist(found, recursive = FALSE)))
  found <- unname(found[!is.na(found[, 3L]), , drop = FALSE])
  claim_table(fit, as.integer(found[, 1L]), found[, 2L], "absent", found[, 3L])
}

# The nodes of a loop stand or fall together, as those of a district do.
with_loops_joined <- function(graph) {
  nodes <- seq_along(graph$children)
  loop <- strong_components(
    length(nodes), rep(nodes, lengths(graph$children)), as.integer(unlist(graph$children))
  )
  for (node in which(loop > 0L)) {
    graph$partners[[node]] <- union(graph$partners[[node]], setdiff(which(loop == loop[node]), node))
  }
  graph
}

# The `sources` that a node is independent of, in sets that need the same nodes to be `held` fixed. Those
# depend on which members of its district are ancestors of either.
sets_to_hold <- function(graph, node, sources) {
  members <- setdiff(district(graph, node), node)
  kind <- character(length(sources))
  for (member in members) {
    kind <- paste0(kind, as.integer(sources %in% reachable(member, graph$children)))
  }
  sets <- lapply(unname(split(sources, match(kind, kind))), function(own) {
    held <- blanket(graph, node, if (length(members) > 0L) reachable(c(node, own[1L]), graph$parents))
    list(held = held, sources = setdiff(own, held))
  })
  Filter(function(set) length(set$sources) > 0L, sets)
}

# The slopes in a loop are those that the experiments gave.
present_claims <- function(fit) {
  edges <- with_feedback_edges(fit)$edges
  to <- match(edges$to, fit$nodes$node)
  p_values <- wald_columns(fit, to, edges$estimate, edges$std_error, NULL)$p.value
  is_block <- edges$transform %in% fitted_transforms | edges$to %in% names(fit$logits) |
    !is.na(edges$zero_estimate) | edges$to %in% names(fit$spreads)
  is_block <- is_block & is.finite(edges$std_error) & !edges$to %in% fit[["loops"]]$to
  incoming <- incoming_edges(fit)
  for (node in unique(to[is_block])) {
    tested <- intersect(incoming[[node]], which(is_block))
    # A spline's own shape was fitted too.
    bends <- vapply(tested, \(edge) if (edges$transform[edge] == "smooth") curve_width(fit, edge) else 1, 0)
    p_values[tested] <- wald_tests(local_model(fit, node, incoming[[node]]), tested, bends)
  }
  for (node in match(setdiff(names(fit$interactions), fit[["loops"]]$to), fit$nodes$node)) {
    p_values[incoming[[node]]] <- cell_tests(fit, node, incoming[[node]])
  }
  claim_table(fit, match(parent_names(edges), unrolled_names(fit)), to, "present", unname(p_values))
}

# The pairs that a given graph leaves apart and the data join. Of a large table only a part is tested.
rejected_claims <- function(fit) {
  fit <- with_drawn_causes(check_fit(fit))
  children <- modelled_nodes(fit)
  children <- children[order(enc2utf8(fit$nodes$node[children]), method = "radix")]
  spread <- function(values, most) values[unique(ceiling(seq_len(most) * length(values) / most))]
  children <- spread(children, glanced[["nodes"]])
  if (nrow(fit$data$x) > glanced[["rows"]]) {
    rows <- do.call(
      order, c(lapply(children, function(node) as.numeric(fit$data$x[, node])), method = "radix")
    )
    fit$data <- take_rows(fit$data, sort(spread(rows, glanced[["rows"]])), summarise = FALSE)
  }
  claims <- absent_claims(fit, children)
  claims[claims$q_value < rejection_rate, c("from", "to", "lag", "q_value")]
}

rejection_sentence <- function(rejected) {
  if (NROW(rejected) > 0L) {
    pair <- paste(encodeString(c(parent_names(rejected)[1L], rejected$to[1L])), collapse = " and ")
    words <- if (nrow(rejected) == 1L) "a pair that it leaves apart is related:" else
      paste(quantity(nrow(rejected), "pair"), "that it leaves apart are related, most clearly")
    sprintf("The data reject this graph, since %s %s.", words, pair)
  }
}

rejection_lines <- function(fit) {
  sentence <- rejection_sentence(fit[["rejected"]])
  if (!is.null(sentence)) paste(sentence, "See tldag_test().")
}

#' @rdname tldag_test
#' @param x A result of `tldag_test()`.
#' @param max_rows How many claims of each kind to print.
#' @param ... Not used.
#' @export
print.tldag_test <- function(x, ..., max_rows = 10) {
  check_method_dots(..., .generic = "print")
  max_rows <- check_count(max_rows, max = Inf)
  claims <- as.data.frame(x)
  if (!all(c("from", "to", "claim", "p_value", "q_value") %in% names(claims))) {
    print(claims, ...)
    return(invisible(x))
  }
  absent <- claims[claims$claim == "absent", ]
  present <- claims[rev(which(claims$claim == "present")), ]
  listed <- function(title, rows) {
    numbers <- lapply(rows[c("p_value", "q_value")], short_number, 2L)
    shown <- data.frame(from = parent_names(rows), to = rows$to, numbers)
    if (nrow(rows) > 0L) {
      c("", title, table_lines(shown, c("from", "to"), logical(nrow(rows)), max_rows, "as.data.frame()"))
    }
  }
  verdict <- if (nrow(absent) == 0L) {
    "This graph leaves no pair apart, so the data cannot reject it."
  } else {
    rejection_sentence(absent[absent$q_value < rejection_rate, ]) %||% "The data do not reject this graph."
  }
  counts <- c(quantity(nrow(absent), "pair"), quantity(nrow(present), "edge"))
  writeLines(c(
    sprintf("<tldag_test> %s left apart, and %s", counts[1L], counts[2L]),
    strwrap(verdict, getOption("width", 80L)),
    listed("Pairs that are left apart, the most clearly related first:", absent),
    listed("Edges that the data do not show:", present[!(present$q_value < rejection_rate) %in% TRUE, ])
  ))
  invisible(x)
}

# A part of a test is a plain data frame.
#' @export
`[.tldag_test` <- function(x, ...) {
  as.data.frame(x)[...]
}
