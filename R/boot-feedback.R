# Feedback in a bootstrap. Which edge of a loop is left out of the DAG differs among replicates, so the fit to
# all rows decides: its feedback edges are counted apart, and the rest of each loop goes to the consensus.

# The `edges` of a replicate's `fit` that go to the consensus, and whether it has each of the `feedback`
# edges.
split_feedback <- function(fit, feedback) {
  edges <- with_feedback_edges(fit)$edges
  key <- function(from, to) named_edge_keys(from, to, unrolled_names(fit))
  own <- key(parent_names(edges), edges$to)
  closing <- key(feedback$from, feedback$to)
  is_kept <- !own %in% closing
  is_kept <- is_kept & !(edges$feedback & key(edges$to, edges$from) %in% own[is_kept])
  list(edges = edges[is_kept, ], has_feedback = closing %in% own)
}

# The feedback edges of `fit`, with the share of `replicates` that have each; or NULL.
feedback_strengths <- function(fit, replicates) {
  if (!is.null(fit[["feedback"]])) {
    edges <- with_feedback_edges(fit)$edges
    strength <- Reduce(`+`, lapply(replicates, `[[`, "has_feedback")) / length(replicates)
    edges <- data.frame(edges[edges$feedback, c("from", "to", doubt_columns)], strength, row.names = NULL)
    with_doubt_columns(edges, pmin(edges$probability, strength), edges$direction_probability, edges$basis)
  }
}

# Those that reach the bootstrap's threshold.
steady_feedback <- function(boot) {
  feedback <- boot[["feedback"]]
  feedback[feedback$strength >= boot$threshold - 1e-12, ]
}

boot_feedback_lines <- function(boot) {
  feedback <- steady_feedback(boot)
  if (NROW(feedback) > 0L) {
    name_line("Feedback besides: ", sprintf("%s -> %s (%.2f)", feedback$from, feedback$to, feedback$strength))
  }
}
