# What is said of a fit's doubt.

# What an edge is called, by the largest of its doubts.
doubt_levels <- c("settled", "direction open", "may not exist", "may share a cause")

# Each edge's place in `doubt_levels`. An edge that may not exist is called that, whatever else is in doubt.
main_doubts <- function(edges) {
  chances <- cbind(edges$direction_probability, edges$probability, 1 - edges$confounding_probability)
  level <- 1L + max.col(-replace(chances, is.na(chances), 1), "first")
  level[open_directions(edges)] <- 2L
  level[edges$probability < settled_probability] <- 3L
  replace(level, edges$settled, 1L)
}

# How far the model fits this table, and what would settle the rest.
doubt_sentence <- function(fit) {
  edges <- fit$edges
  if (fit$method == "given" || nrow(edges) == 0L) {
    return(character())
  }
  count <- paste("Settled:", format(sum(edges$settled), big.mark = ","), "of", quantity(nrow(edges), "edge"))
  remedies <- paste0(
    "experiments (`targets`)", if (fit_lags(fit) == 0L) ", time order (`time`)", " or known order (`tiers`)"
  )
  doubts <- doubt_levels[main_doubts(edges)]
  rest <- if (all(edges$settled)) {
    NULL
  } else if (!"direction open" %in% doubts && "may share a cause" %in% doubts) {
    "Experiments (`targets`) could tell the rest from hidden causes."
  } else if (fit$doubt$trust < settled_probability && is_misfit(fit)) {
    paste("More rows would not settle the rest, but", remedies, "could.")
  } else if (any(open_directions(edges))) {
    paste("More rows,", remedies, "could settle the rest.")
  } else {
    "More rows could settle the rest."
  }
  paste(c(paste0(c(count, describe_trust(fit)), "."), rest), collapse = " ")
}

# Whether the tests show a misfit, and do not merely lack the rows to rule one out.
is_misfit <- function(fit) {
  tests <- fit$doubt$nodes
  any(tests$trust == 0) || stats::pchisq(sum(tests$statistic), sum(tests$freedom), lower.tail = FALSE) < 0.01
}

describe_trust <- function(fit) {
  trust <- fit$doubt$trust
  if (trust >= settled_probability) {
    "The model fits this table"
  } else if (is_misfit(fit)) {
    paste("The model fits this table", if (trust < 0.5) "poorly" else "only roughly")
  } else {
    "This table is too small to show whether the model fits"
  }
}

# The pairs that a hidden cause joins, the likeliest first.
confounded_lines <- function(pairs, max_rows) {
  if (nrow(pairs) == 0L || max_rows == 0L) {
    return(character())
  }
  pairs <- pairs[order(-pairs$probability), ]
  shown <- list2DF(list(from = pairs$from, " " = rep("<>", nrow(pairs)), to = pairs$to))
  shown[["P(hidden)"]] <- short_probability(pairs$probability)
  lines <- table_lines(shown, c("from", "to"), seq_len(nrow(pairs)) <= max_rows, max_rows, "$confounded")
  c("", "Joined by a hidden cause of the two, and by no edge:", lines)
}
