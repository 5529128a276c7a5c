# The restarts of a costly search, on the workers of the future plan.

# Below this many cells, sending the table would cost more than a restart does.
costly_cells <- 1e5

has_costly_restarts <- function(x, spec) {
  cells <- prod(dim(if (is.list(x)) x$covariance else x))
  (spec$restarts %||% 0L) > 0L && cells >= costly_cells && spec$method == "refined"
}

# Every restart begins at the first graph, so the plan changes nothing.
learn_on_workers <- function(x, spec) {
  count <- spec$restarts
  first <- learn_here(x, replace(spec, c("restarts", "joins_pairs"), list(0L, FALSE)))
  # Unseen values are drawn anew between searches, so their restarts stay together.
  if (!is.null(first$unseen$cells)) {
    return(learn_here(x, spec))
  }
  spec[c("restarts", "outliers", "hidden", "ebic_gamma", "learns_charge", "start")] <- list(
    0L, FALSE, 0L, first$ebic_gamma, FALSE,
    list(
      transform = first$predictors, edges = edge_ends(first$edges), provisional = FALSE, unseen = first$unseen
    )
  )
  done <- 0L
  advance <- function(tasks) {
    if (!is.null(spec$progress)) spec$progress("Restarting", done <<- done + tasks, count)
  }
  sent <- list(x = x, spec = replace(spec, "progress", list(NULL)), threads = worker_threads(spec$threads))
  local_optima <- run_tasks(as.list(seq_len(count)), run_restart, sent, 1L, advance)
  failure <- Find(is_failure, local_optima)
  if (!is.null(failure)) {
    stop_tldag(c("A restart of the search failed.", x = "{conditionMessage(failure)}"), "worker")
  }
  spec$start$local_optima <- local_optima
  kept <- c("start_score", "layering")
  replace(learn_here(x, spec), kept, first[kept])
}

run_restart <- function(attempt, shared) {
  spec <- shared$spec
  spec$start[c("attempt", "provisional")] <- list(attempt, TRUE)
  spec$threads <- resolve_threads(shared$threads)
  edge_ends(learn_here(shared$x, spec)$edges)
}

# The core's edges as it takes them back: a matrix of positions. NULL stays NULL.
# Ends that are named become positions among the `names`.
edge_ends <- function(edges, names = NULL) {
  if (is.null(names)) cbind(edges$from, edges$to) else cbind(match(edges$from, names), match(edges$to, names))
}
