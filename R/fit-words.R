# How each node depends on its parents, in a sentence.

# A string for each node of a fit.
describe_nodes <- function(fit) {
  incoming <- incoming_edges(fit)
  nodes <- fit$nodes
  kind <- family_table[nodes$family, "words"]
  kind[nodes$trials %in% 1] <- "yes or no"
  for (node in which(!is.na(node_kinds(fit)))) {
    levels <- node_levels(fit, node)
    kind[node] <- if (node_kinds(fit, node) == "ordinal") {
      sprintf("one of %d levels from %s to %s", length(levels), levels[1L], levels[length(levels)])
    } else {
      paste("one of", few_names(levels))
    }
  }
  vapply(seq_len(nrow(nodes)), FUN.VALUE = "", function(node) {
    edges <- unrolled_edges(lapply(fit$edges, `[`, incoming[[node]]))
    opening <- paste(nodes$node[node], "is", kind[node])
    if (length(edges$from) == 0L) {
      return(paste0(opening, ", and has no parents."))
    }
    further <- describe_further(fit, node, incoming[[node]])
    if (has_logits(fit, node)) {
      sentences <- c(paste0(opening, "."), describe_logits(fit, node, incoming[[node]]), further)
      return(paste(sentences, collapse = " "))
    }
    is_category <- edges$transform == "category"
    plain <- lapply(edges, `[`, !is_category)
    paste(collapse = " ", c(
      paste0(opening, "."),
      if (!all(is_category)) paste0(describe_mean(nodes$link[node], plain), describe_zeros(plain)),
      vapply(incoming[[node]][is_category], describe_levels, "", fit = fit, node = node), further
    ))
  })
}

# What the `edges` into a node do beyond adding up in its mean, if anything.
describe_further <- function(fit, node, edges) {
  parents <- parent_names(fit$edges[edges, ])
  if (has_spread(fit, node)) {
    is_straight <- !fit$edges$transform[edges] %in% fitted_transforms
    phrases <- c(
      if (any(is_straight)) describe_signs(parents[is_straight], second_estimates(fit, edges)[is_straight]),
      if (!all(is_straight)) paste("changes with", word_list(parents[!is_straight]))
    )
    paste0("Its standard deviation ", paste(phrases, collapse = ", and "), ".")
  } else if (fit$nodes$node[node] %in% names(fit$interactions)) {
    "Those are average effects: its parents interact, so each of their combinations has chances of its own."
  }
}

# The effect of a categorical parent along an `edge`.
describe_levels <- function(edge, fit, node) {
  effects <- c(0, term_column(fit, node, edge, "estimate"))
  levels <- fit$data$levels[[fit$edges$from[edge]]]
  sprintf(
    "%s is highest where %s is %s, and lowest where it is %s.", describe_predictor(fit$nodes$link[node]),
    parent_names(fit$edges[edge, ]), levels[which.max(effects)], levels[which.min(effects)]
  )
}

describe_predictor <- function(link) {
  switch(link, logit = "Its chance", probit = "Its normal score", "Its mean")
}

# For each parent of a categorical node, the two levels whose odds it moves most.
describe_logits <- function(fit, node, edges) {
  levels <- node_levels(fit, node)[fit$logits[[fit$nodes$node[node]]]$code + 1]
  terms <- edge_terms(fit, edges)
  table <- rbind(0, logit_table(fit, node, edges)[, 1L + seq_along(terms$of), drop = FALSE])
  sentences <- vapply(seq_along(edges), FUN.VALUE = "", function(at) {
    own <- which(terms$of == at)
    term <- own[which.max(apply(table[, own, drop = FALSE], 2L, function(effects) diff(range(effects))))]
    ends <- levels[c(which.max(table[, term]), which.min(table[, term]))]
    odds <- sprintf("The odds of %s against %s", ends[1L], ends[2L])
    parent <- parent_names(fit$edges[edges[at], ])
    labels <- fit$data$levels[[fit$edges$from[edges[at]]]]
    code <- if (length(labels) == 2L) 1L else terms$code[term]
    if (is.na(code)) {
      sprintf("%s rise with %s.", odds, parent)
    } else {
      sprintf("%s are higher where %s is %s rather than %s.", odds, parent, labels[code + 1L], labels[1L])
    }
  })
  paste(sentences, collapse = " ")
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
      saturating = "and then levels off", rank = "in step with its rank"
    )
  } else {
    c(
      identity = "by a fixed factor per unit", log = "like a power of it", saturating = "and then levels off",
      rank = "in step with its rank"
    )
  }
  manner <- c(manner, smooth = "along a curve")[sub("log1p", "log", edges$transform, fixed = TRUE)]
  turns <- edges$transform == "smooth" & edges$scale^2 < least_straight
  clauses <- vapply(unique(manner[!turns]), FUN.VALUE = "", function(each) {
    own <- manner == each & !turns
    how <- if (sum(own) > 1L) sub("\\bit\\b", "each", each) else each
    paste0(describe_signs(edges$from[own], edges$estimate[own]), ", ", how)
  })
  clauses <- c(clauses, if (any(turns)) paste("both rises and falls with", word_list(edges$from[turns])))
  sentence <- paste0(paste(clauses, collapse = "; and "), ".")
  paste(describe_predictor(link), sentence)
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
