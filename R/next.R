#' Choose the next perturbations
#'
#' Names the nodes whose knock-downs would settle most of what a fit leaves in doubt.
#'
#' An experiment on either end of an edge shows which way it points. One on its parent also shows whether the
#' two are joined at all, and whether by a hidden cause. Each edge, near miss and hidden pair counts by the
#' chance that the fit is wrong in those respects, and that a modest experiment would be enough to show it.
#' The nodes are chosen one by one, each for what those before it leave open, so the first `n` are a set and
#' not merely the best `n` alone.
#'
#' A node that the fit's `targets` have already moved is not chosen again.
#'
#' @param fit A fit from [tldag()], or a result of [tldag_boot()].
#' @param n How many nodes to name. There are fewer if fewer can be chosen.
#' @param among The names of the nodes that can be perturbed; by default all.
#' @param ... Not used.
#' @return A data frame with a row for each node, in the order of choice:
#' * `node`: its name.
#' * `gain`: the expected number of false or missing arrows that an experiment on it would bring to light,
#'   beyond those of the nodes above it. An arrow that points the wrong way is one of each.
#' * `edges`: the number of unsettled edges that it is the first to test.
#' @seealso [tldag_knockout()] for what such an experiment is predicted to do.
#' @examples
#' set.seed(1)
#' simulation <- simulate_qvf(random_dag(12), n = 150)
#' tldag_next(tldag(simulation$x), 3)
#' @export
tldag_next <- function(fit, n = 3, ..., among = NULL) {
  boot <- if (inherits(fit, "tldag_boot")) check_boot(fit)
  fit <- check_fit(boot$fit %||% fit, "fit")
  check_no_dots(...)
  n <- check_count(n, max = Inf)
  names <- fit$nodes$node
  if (!is.null(among) && !is.character(among) && !is.factor(among)) {
    stop_argument("among", "names of nodes", among)
  }
  done <- c(fit$experiments$target[fit$experiments$effective], fit$data$labels)
  done <- c(done, names[fit$nodes$flag == "constant"])
  left <- sort(setdiff(names[match_nodes(among %||% names, names, "among")], done), method = "radix")
  doubts <- open_doubts(fit, boot$consensus)
  count <- min(n, length(left))
  chosen <- data.frame(node = character(count), gain = numeric(count), edges = integer(count))
  for (row in seq_len(count)) {
    ends <- factor(c(doubts$from, doubts$to), left)
    gains <- tapply(c(doubts$either + doubts$parent, doubts$either), ends, sum, default = 0)
    node <- left[which.max(round(gains, 9L))]
    is_end <- doubts$from == node | doubts$to == node & doubts$either > 0
    chosen[row, ] <- list(node, gains[[node]], sum(doubts$is_open & is_end))
    doubts[is_end, c("either", "is_open")] <- list(0, FALSE)
    doubts$parent[doubts$from == node] <- 0
    left <- setdiff(left, node)
  }
  chosen
}

# An experiment is taken to have 25 rows, in which it moves its target by two standard deviations.
experiment_size <- 25 * 2^2

# For each pair of a fit, or edge of its `consensus`, the mistakes that an experiment on `either` end can be
# expected to show, and those that only one on the `parent` can.
open_doubts <- function(fit, consensus = NULL) {
  weighed <- tldag_pairs(fit)
  pairs <- if (is.null(consensus)) weighed else cbind(consensus, edge = rep(TRUE, nrow(consensus)))
  key <- function(pairs) abs(named_arrow_keys(fit, pairs))
  gain <- pmax(weighed$margin[match(key(pairs), key(weighed))] + edge_charge(fit), 0, na.rm = TRUE)
  # The squared z of the child's shift, and how much better than a coin that tells it from none.
  power <- 2 * stats::pnorm(sqrt(experiment_size * expm1(2 * gain / effective_rows(fit$data))) / 2) - 1
  direct <- pairs$probability * (1 - finite_or_zero(pairs$confounding_probability))
  turned <- ifelse(pairs$edge, 2 * (1 - pairs$direction_probability), pairs$lag == 0L)
  data.frame(
    pairs[c("from", "to")], is_open = pairs$edge & !pairs$settled, either = power * direct * turned,
    parent = power * ifelse(pairs$edge, 1 - direct, (pairs$lag > 0L) * direct)
  )[pairs$from != pairs$to, ]
}
