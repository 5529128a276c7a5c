# How sure a bootstrap's edges are. A wrong model is wrong in every replicate, so agreement among them is not
# enough: their own probabilities are averaged.

# `edges`, from edge_strengths(), with the columns of doubt.
average_doubt <- function(edges, replicates, nodes) {
  pooled <- function(column) unlist(lapply(replicates, `[[`, column))
  keys <- named_edge_keys(edges$from, edges$to, nodes)
  # Each edge of each replicate counts for two rows of `edges`: its own, and the reverse.
  ends <- cbind(c(pooled("from"), pooled("to")), c(pooled("to"), pooled("from")))
  row <- factor(match(edge_key(ends[, 1L], ends[, 2L], length(nodes)), keys), seq_along(keys))
  by_row <- function(values, summarise, type) unname(vapply(split(values, row), summarise, type))
  commonest <- function(values) values[which.max(tabulate(match(values, values)))]
  direction <- as.double(pooled("direction_probability"))
  with_doubt_columns(
    edges, by_row(rep(as.double(pooled("probability")), 2L), sum, 0) / length(replicates),
    by_row(c(direction, 1 - direction), mean, 0),
    by_row(rep(as.character(pooled("basis")), 2L), commonest, ""),
    by_row(rep(as.double(pooled("confounding_probability")), 2L), mean, 0)
  )
}

# The bootstrap with the columns of doubt. Every function that reads one starts here.
check_boot <- function(boot) {
  fit <- check_fit(boot$fit)
  for (part in intersect(c("edges", "consensus"), names(boot))) {
    if (is.null(boot[[part]][["settled"]])) {
      boot[[part]] <- borrow_doubt(boot[[part]], fit$edges, boot$nodes)
    }
    boot[[part]] <- with_unknown_confounding(boot[[part]])
  }
  boot
}

# A bootstrap saved without its replicates' probabilities takes each of them to be as sure as the fit to all
# rows is of that pair. Of a pair that the fit does not join, the direction is left open.
borrow_doubt <- function(edges, fitted, nodes) {
  pair <- function(edges) {
    pmin(named_edge_keys(edges$from, edges$to, nodes), named_edge_keys(edges$to, edges$from, nodes))
  }
  row <- match(pair(edges), pair(fitted), nrow(fitted) + 1L)
  own <- function(column, otherwise) c(fitted[[column]], otherwise)[row]
  sure <- pmax(own("direction_probability", 0.5), 0.5)
  direction <- edges$direction * sure + (1 - edges$direction) * (1 - sure)
  with_doubt_columns(
    edges, edges$strength * own("probability", 1), direction, own("basis", "shape"),
    finite_or_zero(own("confounding_probability", 0))
  )
}

named_edge_keys <- function(from, to, nodes) {
  edge_key(match(from, nodes), match(to, nodes), length(nodes))
}
