# What the shocks of a screen say: the part of each value that its own past leaves.
#
# If one node moves another within a step, its past matters to the other only through its present, and the
# search tells cause from effect by that. Readings that blur a stretch of time, as those of a slow instrument
# or a moving average do, lack this sign, and the search would be sure of an arbitrary direction. So their
# directions within a step are taken from the graph among the shocks and from the skew of the values.

# The blur of the typical column, and the skew of all together, must be this many standard errors.
clear_errors <- stats::qnorm(0.95)

# One account of the partners is clearly the better if it gains so many times as much.
clear_ratio <- 1.25

# `problem` with what its shocks decide. A hidden cause is sought by default only if they show one: it would
# otherwise gain by the misfit of the nodes' laws alone, and swallow a chain. `in_step` lists the edges within
# a step whose reverse is ruled out, as step_edges() gives them.
with_shocks <- function(problem, threads) {
  is_read <- problem$method == "refined" && problem$measurement != "sampled"
  screen <- if (is_read) screen_series(problem$data)
  if (is.null(screen)) {
    return(problem)
  }
  delayedAssign("graph", shock_graph(screen, threads))
  if (problem$hidden_is_default && !is.null(graph) && is.null(graph$hidden)) {
    problem$hidden <- 0L
  }
  edges <- step_edges(screen, graph)
  if (!is.null(edges)) {
    # Every edge between such readings looks like a hidden cause of the two.
    problem$joins_pairs <- problem$joins_pairs && !problem$hidden_is_default
    ends <- edge_ends(edges, colnames(problem$data$x))
    is_open <- are_open_pairs(ends, problem)
    known <- problem$knowledge
    # A required edge would be kept beyond the limit.
    edges$edge_margin <- edges$edge_margin * (problem$control$max_parents == Inf)
    problem$knowledge$forbidden <- rbind(known$forbidden, ends[is_open, 2:1, drop = FALSE])
    problem$knowledge$required <- rbind(known$required, ends[is_open & edges$edge_margin > 0, , drop = FALSE])
    problem$in_step <- edges[is_open, ]
  }
  problem
}

# A fit of the shocks in normal laws, or NULL if they make no table. Its hidden causes owe nothing to the
# shape of any node's noise.
shock_graph <- function(screen, threads) {
  shocks <- own_regressions(screen)$residuals
  shocks <- shocks[, colMeans(shocks^2) > 1e-8, drop = FALSE]
  read <- function() read_problem(shocks, "normal", hidden = "auto", threads = threads)
  problem <- on_error(suppressMessages(suppressWarnings(read())), function(error) NULL)
  if (!is.null(problem)) solve_table(replace(problem, "joins_pairs", FALSE), threads, FALSE)
}

# NULL if the pasts can be left to tell the directions among a screen's measurements; counts tell them by
# their variances. Otherwise the likelier direction of each pair for which there is one, with its
# `direction_margin`. An edge that the `graph` of the shocks bears out has a positive `edge_margin`. Among the
# values it would have to pay twice, as it must bring its parent's past along to cancel that.
step_edges <- function(screen, graph) {
  names <- colnames(screen$values)[screen$is_measured]
  if (length(names) < 2L) {
    return(NULL)
  }
  gains <- stats::setNames(ask_screen(screen, "partners"), c("shared", "moved"))
  charge <- ebic_charge(screen$rows, ncol(screen$values), 1)
  shares_shocks <- gains[["shared"]] > clear_ratio * gains[["moved"]] + charge
  if (!shares_shocks && !(is_blurred(screen) && gains[["moved"]] < clear_ratio * gains[["shared"]])) {
    return(NULL)
  }
  margins <- evidence <- matrix(0, length(names), length(names), dimnames = list(names, names))
  # A hidden cause is a shared shock too, and is no reason to doubt the pasts.
  if (shares_shocks && !is.null(graph) && is.null(graph$hidden)) {
    edges <- graph$edges[graph$edges$from %in% names & graph$edges$to %in% names, ]
    ends <- edge_ends(edges)
    shocks <- own_regressions(screen)$residuals
    # Normal laws overstate the evidence by this factor where the two burst together.
    bursts <- pmax(nrow(shocks) * crossprod(unit_columns(shocks)^2)[ends], 1)
    margins[ends] <- pmax(finite_or_zero(edges$direction_margin) / bursts, 1e-9)
    evidence[ends] <- pmin(edges$edge_margin, shock_evidence(shocks)[ends] - charge)
  }
  skew <- skew_directions(screen, names)
  margins <- margins - t(margins) + skew$margins * (skew$is_clear | margins + t(margins) > 0)
  at <- which(margins > 0, arr.ind = TRUE)
  data.frame(
    from = names[at[, 1L]], to = names[at[, 2L]], direction_margin = margins[at], edge_margin = evidence[at]
  )
}

# Half the squared score test of each column of `a` against each of `b`. Its variance is read off the rows,
# since bursts come to many columns at once.
shock_evidence <- function(a, b = a) {
  finite_or_zero(crossprod(a, b)^2 / crossprod(a^2, b^2)) / 2
}

# Whether the series are smoother than a process that is seen at instants. Given its last value, the one
# before that then counts for nothing, or counts for more if there is noise. In most of these it counts
# against.
is_blurred <- function(screen) {
  if (length(screen$pasts) < 2L) {
    return(FALSE)
  }
  partial <- colSums(unit_columns(screen$values) * own_regressions(screen)$regressors[[2L]])
  left <- 1 - own_correlations(screen)^2
  stats::median(finite_or_zero(partial * sqrt(screen$rows / pmax(left, 0)))) < -clear_errors
}

# If all noise is skewed one way, a cause is more skewed than its effect (Hyvarinen and Smith, 2013). Gives
# the `margins` for the row's acting on the column among some `columns`, and whether that way `is_clear`. No
# direction is surer than the way is.
skew_directions <- function(screen, columns) {
  standard <- function(values) sqrt(nrow(values)) * unit_columns(values[, columns, drop = FALSE])
  x <- standard(screen$values)
  own <- colMeans(x * standard(screen$pasts[[1L]]))
  inflation <- (1 + abs(outer(own, own))) / pmax(1 - abs(outer(own, own)), 1 / nrow(x))
  shocks <- standard(own_regressions(screen)$residuals)
  skew <- sum(colMeans(shocks^3)) * sqrt(screen$rows / 6 / max(sum((crossprod(shocks) / nrow(x))^3), 1))
  x <- sign(skew) * x
  # A bounded stand-in for the square, less the straight part that cancels between the two directions.
  bent <- log(cosh(pmax(x, 0)))
  bent <- bent - mean(bent) - mean(bent * x) * x
  sums <- crossprod(bent, x)
  squares <- crossprod(bent^2, x^2)
  variance <- (squares + t(squares) - 2 * crossprod(bent * x)) * inflation * nrow(x) / screen$rows
  z <- finite_or_zero(sign(crossprod(x)) * (sums - t(sums)) / sqrt(pmax(variance, 0)))
  list(margins = sign(z) * pmin(z^2, skew^2) / 2, is_clear = abs(skew) > clear_errors)
}

# Which pairs of nodes, by their `ends`, neither knowledge nor an experiment speaks of.
are_open_pairs <- function(ends, problem) {
  known <- problem$knowledge
  is_set <- if (!is.null(problem$data$targets)) Matrix::colSums(problem$data$targets) > 0 else FALSE
  nodes <- c(which(known$tier > 0L | !known$may_be_parent | is_set), known$required)
  named <- either_way(rbind(known$forbidden, edge_ends(known$prior$edges)))
  !ends[, 1L] %in% nodes & !ends[, 2L] %in% nodes & !has_edges(named, ends)
}

# `fit` with the margins of the edges `in_step`, which its search took as known.
with_step_margins <- function(fit, in_step) {
  if (NROW(in_step) == 0L) {
    return(fit)
  }
  key <- function(from, to) named_edge_keys(from, to, unrolled_names(fit))
  own <- in_step[match(key(parent_names(fit$edges), fit$edges$to), key(in_step$from, in_step$to)), ]
  turned <- which(!is.na(own$from))
  fit$edges[turned, c("direction_margin", "shape_margin")] <- own$direction_margin[turned]
  required <- which(own$edge_margin > 0)
  fit$edges$edge_margin[required] <- own$edge_margin[required]
  # Shared shocks are what a hidden cause of the two would give as well.
  fit$edges$cause_margin[turned] <- 0
  fit$data$history$is_blurred <- TRUE
  with_note(fit, "Directions within a step: not read from the past, which these readings blur")
}
