# The parameters of a simulation: those given are checked, and the rest are drawn.

# `given` holds the arguments of simulate_qvf() that describe nodes.
simulation_nodes <- function(nodes, family, given, additive) {
  p <- length(nodes)
  family <- simulation_families(family, nodes)
  link <- if (additive) rep("additive", p) else family_table[family, "link"]
  numbers <- function(arg, default, valid, wanted, applies = family_table[family, "argument"] %in% arg) {
    node_numbers(given[[arg]], nodes, applies, default, valid, wanted, arg)
  }
  positive <- function(x) x > 0
  usual <- if (additive) stats::runif(p, 1, 5) else stats::runif(p, -1, 1) + 1.5 * (link != "logit")
  second <- family_table[family, "second"]
  # A count, or a scatter that grows with the mean, needs a mean well above 0.
  is_centred <- family_table[family, "support"] == "real" & second != "cv"
  usual <- ifelse(link == "identity" & !is_centred, 10 * usual, usual - 1.5 * is_centred)
  list2DF(list(
    node = nodes,
    family = family,
    trials = numbers(
      "trials", 8, function(x) x >= 1 & x <= 1e15 & x == round(x), "a whole number from 1 to 1e15"
    ),
    size = numbers("size", stats::runif(p, 2, 8), positive, "above 0"),
    shape = numbers("shape", stats::runif(p, 2, 8), positive, "above 0"),
    inflation = numbers("inflation", 1, function(x) x >= 1, "at least 1", additive),
    intercept = numbers(
      "intercept", usual, function(x) !has_baseline(link) | x >= 0,
      if (any(has_baseline(link))) "at least 0" else "real", TRUE
    ),
    sd = numbers("sd", ifelse(link == "identity", 1, 0.5), positive, "above 0"),
    cv = numbers("cv", 0.1, positive, "above 0", second == "cv"),
    zeros = numbers("zeros", 0.3, function(x) x > 0 & x < 1, "between 0 and 1", second == "zeros"),
    link = link
  ))
}

simulation_families <- function(family, nodes) {
  if (is.factor(family)) {
    family <- stats::setNames(as.character(family), names(family))
  }
  family <- as.character(spread_over_nodes(family, nodes, "family"))
  family[is.na(family)] <- "poisson"
  for (name in unique(family)) {
    check_choice(name, drawn_families(), "family")
  }
  family
}

# One value, one per node or a named vector for some, as one per node with NA for the rest.
spread_over_nodes <- function(values, nodes, arg) {
  by_column(values %||% NA, list(x = matrix(0, 0L, length(nodes), dimnames = list(NULL, nodes))), NA, arg)
}

# A number for each node where `applies`, and NA elsewhere.
node_numbers <- function(values, nodes, applies, default, valid, wanted, arg) {
  given <- spread_over_nodes(values, nodes, arg)
  if (!is.numeric(given) && !all(is.na(given))) {
    stop_argument(arg, "numeric", values)
  }
  numbers <- as.double(ifelse(is.na(given), default, given))
  bad <- which(applies & !(is.finite(numbers) & valid(numbers)))[1L]
  if (!is.na(bad)) {
    stop_tldag(
      "{.arg {arg}} must be finite and {wanted}, but is {numbers[bad]} for node {.val {nodes[bad]}}.",
      "argument"
    )
  }
  replace(numbers, !applies, NA)
}

draw_coefficients <- function(graph, nodes, strength, detectable, additive) {
  valid <- is.numeric(strength) && length(strength) == 2L && all(is.finite(strength))
  if (!valid || strength[1L] <= 0 || is.unsorted(strength)) {
    stop_argument("strength", "two positive numbers, the smaller first", strength)
  }
  count <- length(graph$to)
  drawn <- stats::runif(count, strength[1L], strength[2L])
  if (!additive) {
    drawn <- drawn * sample(c(-1, 1), count, replace = TRUE)
  }
  is_share <- nodes$link[graph$to] == "thinning"
  drawn[is_share] <- pmin(abs(drawn[is_share]), 1)
  if (!detectable) {
    return(drawn)
  }
  # These put one standard deviation of a parent at roughly the same share of the child's noise.
  scale <- if (additive) {
    2 * sqrt(nodes$inflation * pmax(nodes$intercept, 1))
  } else {
    ifelse(nodes$link == "logit", 1.5, ifelse(nodes$link == "identity", 1.5 * nodes$sd, 1))
  }
  drawn * ifelse(is_share, 1, (scale / sqrt(pmax(1, tabulate(graph$to, nrow(nodes)) / 2)))[graph$to])
}

# A thinned node takes a share of each parent's events.
check_shares <- function(graph, nodes, estimate) {
  is_count <- family_table[nodes$family[graph$from], "support"] == "count"
  bad <- which(nodes$link[graph$to] == "thinning" & !(is_count & estimate >= 0 & estimate <= 1))[1L]
  if (!is.na(bad)) {
    stop_tldag(
      "The thinned node {.val {graph$nodes[graph$to[bad]]}} needs parents that are counts, with
       coefficients from 0 to 1. {.val {graph$nodes[graph$from[bad]]}} is not one.", "argument"
    )
  }
}

given_coefficients <- function(graph, coefficients, additive) {
  p <- length(graph$nodes)
  square <- identical(dim(coefficients), c(p, p))
  if (!is.numeric(coefficients) || !(square || length(coefficients) == 1L) || !all(is.finite(coefficients))) {
    stop_argument("coefficients", sprintf("one number or a finite %d by %d matrix", p, p), coefficients)
  }
  if (additive && any(coefficients < 0)) {
    stop_tldag("Additive {.arg coefficients} cannot be negative, or a mean could be.", "argument")
  }
  if (square) edge_coefficients(graph, coefficients) else rep(as.double(coefficients), length(graph$to))
}

# Where each node stands among `names`, which are as many; by position if there are none.
node_positions <- function(nodes, names, arg) {
  lacking <- setdiff(nodes, names %||% nodes)
  if (length(lacking) > 0L) {
    stop_tldag("{.arg {arg}} is matched by name, and lacks {.val {some(lacking)}}.", "unknown_name")
  }
  match(nodes, names %||% nodes)
}

edge_coefficients <- function(graph, coefficients) {
  position <- function(names) node_positions(graph$nodes, names, "coefficients")
  columns <- colnames(coefficients) %||% rownames(coefficients)
  coefficients <- coefficients[position(rownames(coefficients) %||% columns), position(columns), drop = FALSE]
  ends <- cbind(graph$from, graph$to)
  strays <- which(replace(coefficients, ends, 0) != 0, arr.ind = TRUE)
  if (nrow(strays) > 0L) {
    edges <- paste(graph$nodes[strays[, 1L]], "->", graph$nodes[strays[, 2L]])
    stop_tldag(
      "{.arg coefficients} is not zero where {.arg dag} has no edge: {.val {some(edges)}}.", "argument",
      edges = edges
    )
  }
  coefficients[ends]
}
