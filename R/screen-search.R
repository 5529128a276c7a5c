# A search in which the experiments of a screen have the first word and the last.
#
# Before it, they rule out the edges that they refute. After it, they judge the graph. It is searched again if
# it has edges that they contradict, or lacks a loop or an edge that they show. How far they overrule the
# search depends on the `trust` in it: the share of its edges that they bear out.

# The trust is estimated as if so many more edges had been borne out, and so many had not.
assumed_verdicts <- c(9, 1)

# The log odds from which the experiments alone count as showing an edge.
shown_odds <- 2

# `search(knowledge, before)` gives a list with the `ends` of its edges, as positions of columns, and its
# number of hidden `causes`. It may go on from its result `before`. Gives the last such list, with the
# `verdict` for with_experiments().
search_with_experiments <- function(screen, problem, search) {
  knowledge <- problem$knowledge
  if (is.null(screen)) {
    return(search(knowledge, NULL))
  }
  if (!screen$has_baseline) {
    verdict <- list(screen = screen, added = no_edges, refuted = no_edges)
    return(c(search(knowledge, NULL), list(verdict = verdict)))
  }
  # A given graph takes no edges from elsewhere. In time, a shift may have come by way of any earlier step.
  is_free <- problem$method == "refined"
  shown <- if (is_free && length(problem$data$copies) == 0L) shown_parents(screen, knowledge)
  suspected <- suspected_loops(screen, shown)
  verdict <- list(screen = screen, shown = shown, added = no_edges)
  verdict$refuted <- refuted_edges(screen, suspected)
  found <- search(with_verdict(knowledge, verdict), NULL)
  loops <- verdict$loops <- find_loops(screen, shown, suspected, found, knowledge)
  if (isTRUE(loops$is_off_target)) {
    return(c(found, list(verdict = replace(verdict, "shown", list(NULL)))))
  }
  evidence <- edge_verdicts(screen, found$ends, loops$component)
  verdict$trust <- unwrap(rust_true_claims(evidence, assumed_verdicts[1L], assumed_verdicts[2L]))$share
  doubted <- found$ends[which(evidence + stats::qlogis(verdict$trust) < 0), , drop = FALSE]
  doubted <- without_edges(doubted, knowledge$required)
  second <- verdict
  second$added <- loops$required %||% no_edges
  second$refuted <- rbind(verdict$refuted, loops$refuted, doubted)
  second$added <- rbind(second$added, missed_edges(second, found$ends, with_verdict(knowledge, second)))
  if (is_free && nrow(doubted) + nrow(second$added) + NROW(loops$edges) > 0L) {
    # Or else the next search would find other edges like those.
    unlikely <- if (!is.null(shown)) cells_as_edges(screen, shown$evidence + stats::qlogis(second$trust) < 0)
    verdict <- replace(second, "refuted", list(rbind(second$refuted, unlikely)))
    found <- search(with_verdict(knowledge, verdict), found)
  }
  verdict$refuted <- without_edges(verdict$refuted, rbind(knowledge$required, verdict$added))
  c(found, list(verdict = verdict))
}

# What is required stays so, whatever the experiments say.
with_verdict <- function(knowledge, verdict) {
  knowledge$required <- rbind(knowledge$required, verdict$added)
  knowledge$forbidden <- rbind(knowledge$forbidden, without_edges(verdict$refuted, knowledge$required))
  knowledge
}

# The log odds, in the shape of the screen, that an edge is shown and the search wrong to lack it.
overruling_odds <- function(verdict) {
  verdict$shown$odds + log1p(-verdict$trust) - shown_odds
}

# The edges from a target to a node that stayed put, though their usual slope would have moved it clearly, or
# though the target fell strongly and nothing followed. And those from a node that moved, back to the target.
# Where the two lie in one loop, no slope is usual and either may move the other.
refuted_edges <- function(screen, component) {
  slopes <- screen$correlation(screen$aimed, seq_along(screen$sd))
  slopes <- slopes / pmax(slopes[screen$own], least_coupling)
  expected <- finite_or_zero(screen$dose / screen$sd[screen$aimed] * slopes / sqrt(shift_variances(screen)))
  z <- screen$z
  others <- replace(screen$moves, screen$own, FALSE)
  is_silent <- rowSums(others) == 0L & abs(z[screen$own]) > strong_shift
  would_move <- abs(expected - z) > clear_shift & abs(expected) > clear_shift
  is_apart <- outer(component[screen$aimed], component, function(a, b) a != b | a == 0L)
  # Of two targets that move each other in no loop that was shown, neither is ruled out.
  others[, screen$aimed] <- others[, screen$aimed] & t(abs(z[, screen$aimed, drop = FALSE]) < clear_shift)
  rbind(
    cells_as_edges(screen, abs(z) < absent_shift & (would_move | is_silent) & is_apart),
    cells_as_edges(screen, others & is_apart)[, 2:1, drop = FALSE]
  )
}

# For each edge, the log likelihood ratio by which its parent's experiment bears out the slope that the rows
# give it; or NA if there is no such experiment, or the child lies in a loop.
edge_verdicts <- function(screen, ends, component) {
  sizes <- felt_sizes(screen)
  has_size <- colSums(!is.na(sizes)) > 0L
  is_judged <- ends[, 1L] %in% screen$aimed & has_size[ends[, 1L]] & has_size[ends[, 2L]] &
    component[ends[, 2L]] == 0L
  evidence <- rep(NA_real_, nrow(ends))
  for (child in unique(ends[is_judged, 2L])) {
    edges <- which(ends[, 2L] == child & has_size[ends[, 1L]])
    parents <- ends[edges, 1L]
    correlation <- screen$correlation(parents, c(parents, child))
    among <- correlation[, seq_along(parents), drop = FALSE]
    noise <- pmax(1 - diag(among), 0)
    slopes <- solve(among + diag(0.01 + 0.05 * noise, length(parents)), correlation[, length(parents) + 1L])
    left <- max(1 - sum(slopes * correlation[, length(parents) + 1L]), 0.05) + sum(slopes^2 * noise)
    rows <- match(parents, screen$aimed)
    parts <- sweep(sizes[rows, parents, drop = FALSE], 2L, slopes, "*")
    promised <- diag(parts)
    excess <- sizes[rows, child] - rowSums(parts) + promised
    without <- screen$variance[rows] * left + passed_error^2 * pmax(rowSums(parts^2) - promised^2, 0)
    # A shift beyond the promised one is no less a sign of the edge.
    reached <- pmin(excess * sign(promised), abs(promised))
    slack <- (passed_error * promised)^2 + sizes[cbind(rows, parents)]^2 * left / screen$size
    evidence[edges] <- unwrap(rust_effect_evidence(reached, without, abs(promised), slack))
  }
  round(evidence, 6L)
}

# The edges from targets that the experiments show and the graph lacks, as far as they close no cycle.
missed_edges <- function(verdict, ends, knowledge) {
  if (is.null(verdict$shown)) {
    return(no_edges)
  }
  screen <- verdict$screen
  odds <- overruling_odds(verdict)
  sure <- cells_as_edges(screen, odds > 0)
  sure <- sure[order(-at_edges(odds, screen, sure)), , drop = FALSE]
  sure <- without_edges(sure, rbind(knowledge$required, knowledge$forbidden))
  sure <- sure[fit_in(sure, knowledge), , drop = FALSE]
  without_edges(sure, ends)
}

# Which `edges`, taken in turn, can be required too.
fit_in <- function(edges, knowledge) {
  all <- rbind(knowledge$required, edges)
  utils::tail(admitted_edges(all[, 1L], all[, 2L], knowledge$tier), nrow(edges))
}

# The edges from target to column where a matrix in the shape of a screen is TRUE.
cells_as_edges <- function(screen, is_edge) {
  cells <- which(replace(is_edge, screen$own, FALSE), arr.ind = TRUE)
  unname(cbind(screen$aimed[cells[, 1L]], cells[, 2L]))
}

no_edges <- matrix(integer(), 0L, 2L)

# Where the rows of one two-column matrix of edges are `among` those of another.
match_edges <- function(edges, among, nomatch = NA) {
  size <- max(among, edges, 0L)
  match(edge_key(edges[, 1L], edges[, 2L], size), edge_key(among[, 1L], among[, 2L], size), nomatch)
}

has_edges <- function(among, edges) {
  !is.na(match_edges(edges, among))
}

either_way <- function(edges) {
  rbind(edges, edges[, 2:1, drop = FALSE])
}

without_edges <- function(edges, others) {
  edges[!has_edges(others, edges), , drop = FALSE]
}
