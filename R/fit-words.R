# How each node depends on its parents, in a sentence.

# A string for each node of a fit.
describe_nodes <- function(fit) {
  incoming <- incoming_edges(fit)
  nodes <- fit$nodes
  kind <- family_table[nodes$family, "words"]
  kind[nodes$trials %in% 1] <- "yes or no"
  vapply(seq_len(nrow(nodes)), FUN.VALUE = "", function(node) {
    edges <- unrolled_edges(lapply(fit$edges, `[`, incoming[[node]]))
    opening <- paste(nodes$node[node], "is", kind[node])
    if (length(edges$from) == 0L) {
      return(paste0(opening, ", and has no parents."))
    }
    paste0(opening, ". ", describe_mean(nodes$link[node], edges), describe_zeros(edges))
  })
}

describe_mean <- function(link, edges) {
  if (link == "thinning") {
    shares <- sprintf("%.0f%% of %s", 100 * edges$estimate, edges$from)
    return(paste0("It is its own events plus ", word_list(shares), "."))
  }
  if (link == "additive") {
    rates <- sprintf("%s for each unit of %s", short_number(edges$estimate, 2L), edges$from)
    return(paste0("Its mean gains ", word_list(rates), "."))
  }
  manner <- if (link %in% c("identity", "probit")) {
    c(
      identity = "in a straight line", log = "by a fixed amount as it doubles",
      saturating = "and then levels off", rank = "in step with its rank"
    )
  } else if (link == "logit") {
    c(
      identity = "by a fixed odds ratio per unit", log = "with odds like a power of it",
      saturating = "and then levels off"
    )
  } else {
    c(identity = "by a fixed factor per unit", log = "like a power of it", saturating = "and then levels off")
  }
  manner <- manner[sub("log1p", "log", edges$transform, fixed = TRUE)]
  clauses <- vapply(unique(manner), FUN.VALUE = "", function(each) {
    how <- if (sum(manner == each) > 1L) sub("\\bit\\b", "each", each) else each
    paste0(describe_signs(edges$from[manner == each], edges$estimate[manner == each]), ", ", how)
  })
  sentence <- paste0(paste(clauses, collapse = "; and "), ".")
  paste(switch(link, logit = "Its chance", probit = "Its normal score", "Its mean"), sentence)
}

describe_zeros <- function(edges) {
  if (anyNA(edges$zero_estimate)) {
    return("")
  }
  paste0(" Its chance of an extra zero ", describe_signs(edges$from, edges$zero_estimate), ".")
}

describe_signs <- function(parents, estimates) {
  phrase <- function(verb, names) if (length(names) > 0L) paste(verb, "with", word_list(names))
  phrases <- c(phrase("rises", parents[estimates >= 0]), phrase("falls", parents[estimates < 0]))
  paste(phrases, collapse = " and ")
}

word_list <- function(words) {
  last <- length(words)
  if (last > 1L) paste(toString(words[-last]), "and", words[last]) else words
}
