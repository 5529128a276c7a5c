# A prior network: odds for some edges, which the core takes into their charges, and what the fit made of
# them.

# Log odds are kept finite.
prior_odds <- function(probability) {
  stats::qlogis(pmin(pmax(probability, 1e-6), 1 - 1e-6))
}

# NULL, or the `entries` whose ends are columns, and the `edges` that they give odds, as positions in the
# unrolled table. An entry with no word of a lag is an edge at every lag.
read_prior_network <- function(prior, data) {
  if (is.null(prior)) {
    return(NULL)
  }
  nodes <- colnames(data$x)
  lags <- max(ncol(data$before), 0L)
  entries <- read_prior_entries(prior, nodes, lags)
  entries <- entries[order(-entries$probability), ]
  times <- ifelse(is.na(entries$lag), lags + 1L, 1L)
  entry <- rep(seq_along(times), times)
  lag <- ifelse(is.na(entries$lag[entry]), sequence(times) - 1L, entries$lag[entry])
  edges <- data.frame(
    from = match(entries$from, nodes)[entry] + lag * length(nodes), to = match(entries$to, nodes)[entry],
    entry
  )
  is_repeat <- duplicated(edge_key(edges$from, edges$to, length(nodes) * (lags + 1L)))
  edges <- edges[edges$from != edges$to & !is_repeat, ]
  used <- unique(edges$entry)
  edges$entry <- match(edges$entry, used)
  edges$odds <- prior_odds(entries$probability[used][edges$entry])
  list(entries = `rownames<-`(entries[used, ], NULL), edges = edges)
}

read_prior_entries <- function(prior, nodes, lags) {
  columns <- edge_columns(prior)
  at <- named_ends(names(columns), list("probability"))
  ends <- if (!is.null(at) && (!is.null(named_ends(names(columns))) || length(columns) == 3L)) {
    edge_table_ends(columns[-at])
  }
  if (is.null(ends)) {
    stop_argument("prior", "a table with the columns `from`, `to` and `probability`", prior)
  }
  probability <- read_prior_probabilities(columns[[at]], length(ends$from))
  # In a table of our own, `probability` is that of the pair, whichever way it points.
  direction <- columns[["direction_probability"]] %||% 1
  lag <- read_edge_lags(columns, ends$from, nodes, "prior")
  entries <- data.frame(
    from = ifelse(ends$from %in% nodes, ends$from, sub(lag_pattern, "", ends$from)), to = ends$to,
    lag = replace(lag, lag == 0L & lags > 0L & is.null(edge_table_lags(columns)), NA),
    probability = probability * replace(direction, is.na(direction), 0.5)
  )
  is_known <- entries$from %in% nodes & entries$to %in% nodes
  refuse_longer_lags(lag[is_known], lags, "prior")
  if (!any(is_known) && nrow(entries) > 0L) {
    warn_tldag(
      c(
        "No entry of {.arg prior} joins two columns, so it has no effect.",
        i = "It has names such as {.val {entries$from[1L]}}, and the table such as {.val {nodes[1L]}}."
      ),
      "unknown_name"
    )
  }
  entries[is_known, ]
}

read_prior_probabilities <- function(values, count) {
  is_sound <- (is.numeric(values) || count == 0L) && length(values) %in% c(1L, count)
  if (!is_sound || anyNA(values) || any(values < 0 | values > 1)) {
    stop_tldag(
      c(
        "The column {.field probability} of {.arg prior} must hold a number from 0 to 1 for each edge.",
        i = "Turn a database's scores or grades into the chance that the edge is there in these data."
      ),
      "argument"
    )
  }
  rep_len(as.double(values), count)
}

# What the core reads. `renumber` takes pairs of columns to pairs of its nodes.
prior_spec <- function(prior, renumber = identity) {
  if (!is.null(prior)) list(prior = renumber(edge_ends(prior$edges)), prior_odds = prior$edges$odds)
}

prior_verdict_levels <- c("kept", "reversed", "open", "rejected", "ruled out")

# The entries, each with the most favourable `verdict` on any of its edges. An edge that was left out has
# lost odds if the score that it would lose exceeds what its prior alone would lose. A pair that the search
# did not weigh showed no sign of an edge.
prior_verdicts <- function(fit, knowledge) {
  prior <- knowledge$prior
  if (is.null(prior)) {
    return(NULL)
  }
  own <- edge_ends(prior$edges)
  turned <- own[, 2:1, drop = FALSE]
  kept <- edge_ends(unrolled_edges(fit$edges), unrolled_names(fit))
  missed <- cbind(fit$misses$from + nrow(fit$nodes) * edge_lags(fit$misses), fit$misses$to)
  loss <- c(fit$misses$loss, Inf)[match_edges(own, missed, nrow(missed) + 1L)]
  level <- ifelse(loss < -prior$edges$odds, 3L, 4L)
  level[has_edges(kept, turned)] <- 2L
  level[are_ruled_out(own, knowledge)] <- 5L
  level[has_edges(kept, own)] <- 1L
  rival <- prior$edges$odds[match_edges(turned, own)]
  is_against <- level == 4L | level == 2L & !(rival >= prior$edges$odds) %in% TRUE
  best <- order(prior$edges$entry, level)
  best <- best[!duplicated(prior$edges$entry[best])]
  data.frame(prior$entries, verdict = prior_verdict_levels[level[best]], against = is_against[best])
}

# Whether the user's `knowledge` leaves no room for each of some `edges`, given as positions in the unrolled
# table.
are_ruled_out <- function(edges, knowledge) {
  count <- length(knowledge$tier)
  parent <- (edges[, 1L] - 1L) %% count + 1L
  barred <- rbind(knowledge$forbidden, knowledge$lagged$forbidden, knowledge$required[, 2:1, drop = FALSE])
  tier <- knowledge$tier[edges[, 2L]]
  has_edges(barred, edges) | !knowledge$may_be_parent[parent] & parent != edges[, 2L] |
    edges[, 1L] <= count & tier > 0L & knowledge$tier[parent] > tier
}

# For each edge of a fit, the log odds by which its prior favours it over its reverse, or NA if it does not.
prior_leads <- function(fit) {
  prior <- fit[["prior"]]
  if (is.null(prior)) {
    return(NA)
  }
  prior <- prior[prior$lag %in% c(0L, NA), ]
  key <- function(from, to) named_edge_keys(from, to, fit$nodes$node)
  usual <- -fit$control$ebic_gamma * log(length(unrolled_names(fit)))
  odds <- function(from, to) {
    c(prior_odds(prior$probability), usual)[match(key(from, to), key(prior$from, prior$to), nrow(prior) + 1L)]
  }
  lead <- odds(fit$edges$from, fit$edges$to) - odds(fit$edges$to, fit$edges$from)
  replace(lead, lead <= 0, NA)
}

prior_lines <- function(fit) {
  prior <- fit[["prior"]]
  if (!is.null(prior)) {
    counts <- format(c(sum(prior$verdict == "kept"), sum(prior$against)), big.mark = ",", trim = TRUE)
    sprintf(
      "Prior: %s of %s kept; the data speak against %s; see $prior", counts[1L],
      quantity(nrow(prior), "edge"),
      counts[2L]
    )
  }
}
