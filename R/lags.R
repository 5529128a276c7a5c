# The names of past values and of lagged edges. An unrolled table or graph has a column or node for each node
# at each lag.

# What the values of `nodes` so many steps earlier are called.
lagged_names <- function(nodes, lag) {
  paste0(nodes, ifelse(lag > 0L, sprintf("[t-%d]", lag), ""), recycle0 = TRUE)
}

# The past copies of `nodes`, one lag after another.
past_names <- function(nodes, lags) {
  lagged_names(rep(nodes, lags), rep(seq_len(lags), each = length(nodes)))
}

# A table of edges that has no such column is of one time.
edge_lags <- function(edges) {
  edges[["lag"]] %||% integer(length(edges[["from"]]))
}

parent_names <- function(edges) {
  lagged_names(edges$from, edge_lags(edges))
}

present_edges <- function(edges) {
  edges[edge_lags(edges) == 0L, , drop = FALSE]
}

edges_at_lag <- function(edges, lag, fit) {
  if (check_count(lag, min = 0) > fit_lags(fit)) {
    stop_tldag(
      "There are no edges with {.code lag = {lag}}: this fit has
       {if (fit_lags(fit) == 0L) 'no time' else quantity(fit_lags(fit), 'lag')}.",
      "argument"
    )
  }
  edges[edge_lags(edges) == lag, , drop = FALSE]
}

# Edges from the past copies of an unrolled table as edges from the `nodes` themselves, with a `lag`.
rolled_edges <- function(edges, nodes, lags) {
  if (lags > 0L) {
    from <- match(edges$from, c(nodes, past_names(nodes, lags))) - 1L
    edges[c("from", "lag")] <- list(nodes[from %% length(nodes) + 1L], from %/% length(nodes))
  }
  edges
}

# The other way round. The column `lag` stays.
unrolled_edges <- function(edges) {
  edges$from <- parent_names(edges)
  edges
}

fit_lags <- function(fit) {
  if (is.null(fit$data$before)) 0L else ncol(fit$data$before)
}

unrolled_names <- function(fit) {
  c(fit$nodes$node, past_names(fit$nodes$node, fit_lags(fit)))
}

past_values <- function(history, before) {
  known <- function(rows) replace(rows, is.na(rows), 1L)
  past <- do.call(cbind, lapply(seq_len(ncol(before)), function(lag) {
    values <- history$x[known(before[, lag]), , drop = FALSE]
    if (anyNA(before[, lag])) values[is.na(before[, lag]), ] <- NA
    values
  }))
  `dimnames<-`(past, list(NULL, past_names(colnames(history$x), ncol(before))))
}

time_lines <- function(fit) {
  history <- fit$data$history
  if (is.null(history)) {
    return(NULL)
  }
  line <- paste0(
    "Time: ", quantity(fit_lags(fit), "lag"), if (isTRUE(history$chose_lags)) " (chosen)",
    if (!is.null(history$labels)) paste(" within", quantity(length(history$labels), "series")),
    ", in steps of ", describe_step(history$clock),
    if (!is.null(history$clock$calendar)) " that skip closed times",
    if (!is.null(history$clock$stride)) sprintf(", of which each spans %d readings", history$clock$stride),
    "; ", quantity((history$size %||% length(history$rows)) - fit$n, "more row"), " only as a past"
  )
  c(strwrap(c(line, short_group_lines(fit)), getOption("width", 80L), exdent = 2L), term_lines(fit))
}
