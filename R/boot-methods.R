#' Read a bootstrap
#'
#' `print()` shows the strongest edges of the consensus graph, and how sure they are. `summary()` sets that
#' graph beside the fit to all rows, and so shows which of the fit's edges do not hold up.
#'
#' @param x,object A result of [tldag_boot()].
#' @param threshold The least strength of an edge of the consensus graph; by default the bootstrap's own.
#' @param type `"consensus"` gives the 0/1 matrix of that graph. `"frequency"` gives the share of replicates
#'   with each edge, which is its strength times its direction.
#' @param undirected Whether the consensus matrix has an edge both ways if its direction is unsettled.
#' @param lag Which edges the matrix holds, as in [as.matrix.tldag()].
#' @param feedback Whether it also holds the edges that close cycles.
#' @param n The most edges to show.
#' @param ... Not used.
#' @return `as.data.frame()` gives `from`, `to`, `strength` and `direction` for both directions of every
#'   pair that any replicate joined, as `bnlearn::boot.strength()` does, and then `probability`,
#'   `direction_probability`, `settled` and `basis`. In `as.matrix()`, `[i, j]` stands for the edge i -> j.
#'
#'   `summary()` gives a list. Its `edges` are those of the consensus graph, with `in_fit` saying whether the
#'   fit to all rows has the `"same"` edge, the `"reversed"` one or `"none"`. Its `unstable` are the edges of
#'   that fit whose nodes the consensus graph does not join.
#' @examples
#' casualties <- as.data.frame(Seatbelts)[c("DriversKilled", "drivers", "front", "rear", "VanKilled")]
#' set.seed(1)
#' boot <- tldag_boot(casualties, replicates = 20)
#'
#' summary(boot, threshold = 0.8)
#' as.matrix(boot, type = "frequency")
#' subset(as.data.frame(boot), settled)
#' @export
summary.tldag_boot <- function(object, ..., threshold = NULL) {
  check_no_dots(...)
  boot <- with_threshold(object, threshold)
  key <- function(from, to) named_edge_keys(from, to, unrolled_names(boot$fit))
  fitted <- key(parent_names(boot$fit$edges), boot$fit$edges$to)
  edges <- boot$consensus
  forward <- key(parent_names(edges), edges$to)
  backward <- key(edges$to, parent_names(edges))
  edges$in_fit <- c("none", "same", "reversed")[1L + forward %in% fitted + 2L * backward %in% fitted]

  unstable <- boot$fit$edges[c("from", "to", if (fit_lags(boot$fit) > 0L) "lag")]
  counted <- match(fitted, key(parent_names(boot$edges), boot$edges$to))
  unstable$strength <- replace(boot$edges$strength[counted], is.na(counted), 0)
  unstable$direction <- boot$edges$direction[counted]
  unstable <- unstable[!fitted %in% c(forward, backward), ]
  structure(
    list(heading = boot_heading(boot), edges = edges, unstable = sort_rows(unstable, -unstable$strength)),
    class = "summary.tldag_boot"
  )
}

#' @rdname summary.tldag_boot
#' @export
print.tldag_boot <- function(x, ..., n = 10) {
  check_method_dots(..., .generic = "print")
  boot <- check_boot(x)
  writeLines(boot_heading(boot))
  print_strengths(boot$consensus, check_count(n, min = 0, max = Inf))
  invisible(x)
}

#' @rdname summary.tldag_boot
#' @export
print.summary.tldag_boot <- function(x, ..., n = 50) {
  check_method_dots(..., .generic = "print")
  n <- check_count(n, min = 0, max = Inf)
  writeLines(x$heading)
  print_strengths(x$edges, n)
  if (nrow(x$unstable) > 0L) {
    writeLines(c("", "In the fit to all rows, but not in the consensus:"))
    print_strengths(x$unstable, n)
  }
  invisible(x)
}

#' @rdname summary.tldag_boot
#' @export
as.matrix.tldag_boot <- function(x, ..., type = c("consensus", "frequency"), threshold = NULL,
                                 undirected = FALSE, lag = 0, feedback = FALSE) {
  check_no_dots(...)
  type <- check_choice(type)
  check_applies(!is.null(threshold), "threshold", type == "consensus", "type = \"consensus\"")
  check_applies(check_flag(undirected), "undirected", type == "consensus", "type = \"consensus\"")
  x <- with_threshold(x, threshold)
  edges <- if (type == "consensus") x$consensus else x$edges
  edges <- edges_at_lag(edges, lag, x$fit)
  edges <- if (undirected) both_ways(edges) else edges
  closing <- if (type == "consensus") steady_feedback(x) else x[["feedback"]]
  closing <- if (check_flag(feedback)) closing
  values <- if (type == "consensus") 1 else c(edges$strength * edges$direction, closing$strength)
  edges <- rbind(edges[c("from", "to")], closing[c("from", "to")])
  check_memory(8 * length(x$nodes)^2, "This matrix")
  edges_as_matrix(x$nodes, match(edges$from, x$nodes), match(edges$to, x$nodes), values)
}

#' @rdname summary.tldag_boot
#' @export
as.data.frame.tldag_boot <- function(x, ...) {
  check_method_dots(..., .generic = "as.data.frame")
  check_boot(x)$edges
}

boot_heading <- function(boot) {
  unit <- if (is.null(boot$clusters)) "row" else boot$unit %||% "cluster"
  units <- quantity(boot$clusters %||% boot$fit$n, unit)
  c(
    sprintf(
      "tldag bootstrap: %s, each on %.0f%% of %s",
      quantity(boot$replicates, "replicate"), 100 * boot$fraction, units
    ),
    if (nrow(boot$failures) > 0L) sprintf("%d more failed; see $failures", nrow(boot$failures)),
    sprintf(
      "Consensus at strength >= %g: %s among %s, %s settled",
      boot$threshold, quantity(nrow(boot$consensus), "edge"), quantity(length(boot$nodes), "node"),
      format(sum(boot$consensus$settled), big.mark = ",")
    ),
    boot_feedback_lines(boot),
    doubt_lines(paste("In the fit to all rows:", doubt_sentence(check_fit(boot$fit))))
  )
}

print_strengths <- function(edges, n) {
  if (nrow(edges) == 0L || n == 0) {
    return(invisible())
  }
  columns <- lapply(edges[c("strength", "direction")], sprintf, fmt = "%.2f")
  columns$in_fit <- edges[["in_fit"]]
  rest <- "print(n = Inf)"
  writeLines(c("", if (is.null(edges[["settled"]])) {
    shown <- list2DF(c(unrolled_edges(edges)[c("from", "to")], columns))
    table_lines(shown, c("from", "to"), logical(nrow(edges)), n, rest)
  } else {
    doubt_table_lines(edges, columns, n, edges$settled, rest)
  }))
}
