# What a fit keeps of its screen, and the screen's share in the margins of its pairs.

# A pair that the search did not weigh is listed if its shift is at least this many standard errors.
listed_shift <- 1.5

# The fit with what the `verdict` of search_with_experiments() says.
with_experiments <- function(fit, verdict) {
  if (is.null(verdict)) {
    return(replace(fit, c("experiments", "refuted"), list(NULL)))
  }
  screen <- verdict$screen
  names <- fit$nodes$node
  ends <- edge_ends(fit$edges, names)
  moved <- as.integer(rowSums(screen$moves) - screen$moves[screen$own])
  fit$experiments <- data.frame(
    target = names[screen$aimed], rows = screen$rows, shift = screen$shift[screen$own],
    effective = abs(screen$z[screen$own]) > clear_shift | moved > 0L, moved = moved, dose = screen$dose
  )
  cells <- which(screen$moves, arr.ind = TRUE)
  fit$moves <- data.frame(target = names[screen$aimed[cells[, 1L]]], node = names[cells[, 2L]])
  is_added <- has_edges(verdict$added, ends)
  is_forced <- has_edges(verdict$refuted, ends[, 2:1, drop = FALSE]) | is_added
  # An arrow into a loop is as sure as any that experiments force, if an end was a target and its margin is
  # clear.
  looped <- verdict$loops$edges
  is_tried <- looped$from %in% screen$aimed | looped$to %in% screen$aimed
  open <- edge_ends(looped[!is_tried | stats::plogis(as.double(looped$turned)) < refuted_probability, ])
  is_forced <- is_forced & !has_edges(open, ends)
  fit$refuted <- data.frame(from = fit$edges$to[is_forced], to = fit$edges$from[is_forced])
  if (!is.null(verdict$shown)) {
    fit$edges$edge_margin <- edge_odds(fit$edges$edge_margin, ends, is_added, verdict)
    # Within a loop, what looks like a hidden cause is the edge that closes it.
    hidden <- edge_ends(fit$confounded, names)
    is_kept <- !in_one_loop(verdict$loops$component, hidden)
    fit$confounded <- `rownames<-`(fit$confounded[is_kept, ], NULL)
    joined <- rbind(ends, edge_ends(verdict$loops$edges), hidden[is_kept, , drop = FALSE])
    fit$misses <- missed_pairs(fit$misses, joined, verdict)
    # The gains in other orders know nothing of these verdicts.
    fit$orders <- fit$orders[0L, ]
  }
  fit$off_target <- verdict$loops$is_off_target
  with_feedback(fit, verdict$loops)
}

# The entries of a matrix in the shape of the screen for some edges, or NA.
at_edges <- function(values, screen, ends) {
  values[cbind(match(ends[, 1L], screen$aimed), ends[, 2L])]
}

# The margins of the graph's edges. The search's own already count the experiments, if its model is right. So
# they are only capped by what an experiment leaves possible, and raised to what it shows.
edge_odds <- function(margins, ends, is_added, verdict) {
  shown <- at_edges(overruling_odds(verdict), verdict$screen, ends)
  possible <- edge_verdicts(verdict$screen, ends, verdict$loops$component) + stats::qlogis(verdict$trust)
  odds <- ifelse(is_added, shown, pmax(pmin(margins, possible, na.rm = TRUE), shown, na.rm = TRUE))
  round(ifelse(is.infinite(margins) & !is_added, margins, odds), 6L)
}

# The search's `misses` and the pairs in which an experiment hints at an edge, apart from those `joined`. Each
# direction has its own `loss`.
missed_pairs <- function(misses, joined, verdict) {
  screen <- verdict$screen
  shown <- overruling_odds(verdict)
  hinted <- cells_as_edges(screen, abs(screen$z) > listed_shift & shown > -Inf)
  hinted <- without_edges(hinted, edge_ends(misses))
  ends <- rbind(edge_ends(misses), hinted)
  possible <- at_edges(verdict$shown$evidence, screen, ends) + stats::qlogis(verdict$trust)
  searched <- c(-misses$loss, rep(-Inf, nrow(hinted))) + pmin(possible, 0, na.rm = TRUE)
  odds <- round(pmax(searched, at_edges(shown, screen, ends), na.rm = TRUE), 6L)
  kept <- !has_edges(either_way(joined), ends)
  data.frame(from = ends[kept, 1L], to = ends[kept, 2L], loss = -odds[kept])
}

# For `pairs` without an edge, the probability that one would point their way. Within one time, only an
# experiment on the parent tells.
missed_directions <- function(fit, pairs) {
  directions <- ifelse(pairs$lag > 0L, 1, 0.5)
  tried <- which(pairs$from %in% fit$experiments$target & pairs$lag == 0L)
  ends <- edge_ends(pairs[tried, ], fit$nodes$node)
  misses <- fit[["misses"]][edge_lags(fit[["misses"]]) == 0L, ]
  loss <- function(ends) c(misses$loss, Inf)[match_edges(ends, edge_ends(misses), NROW(misses) + 1L)]
  lead <- loss(ends[, 2:1, drop = FALSE]) - loss(ends)
  replace(directions, tried, pmin(stats::plogis(replace(lead, is.nan(lead), 0)), refuted_probability))
}
