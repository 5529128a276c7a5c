#' Tuning settings for `tldag()`
#'
#' The defaults suit most data. `ebic_gamma` is the one to try first.
#'
#' @param ... Must be empty. Settings are given by their full names.
#' @param ebic_gamma Each edge costs `log(n) / 2 + ebic_gamma * log(p)` in log-likelihood. Raise it for fewer,
#'   surer edges; 0 is the plain BIC, which finds fainter ones. The refined method charges less for an
#'   edge from a hub. With `NULL` it starts from 1, and falls towards 0 if the table's near
#'   misses show that faint edges are common, unless dependent rows in `time` could mimic those or a
#'   `prior` names most edges. The value used is recorded in the fit's `control`.
#' @param max_parents The most parents that a node may have. Required edges are kept whatever it is.
#' @param trend With `time`: the degrees of freedom of each node's smooth trend. 1 is a straight line, 0 is no
#'   trend, and `NULL` has it chosen.
#' @param seasons With `time`: the periods of the seasons, in steps. 0 is no season, and `NULL` has them
#'   chosen.
#' @param z_threshold A node joins a layer if its dispersion is at most this many standard errors above 1.
#' @param restarts How many more times `"refined"` searches from another order. `NULL` restarts where that is
#'   cheap. On a table of 100,000 cells or more, the restarts that you ask for run on the [future::plan()].
#' @param max_iterations The most Newton steps in one regression. A node that needs more is reported as not
#'   converged.
#' @param epsilon For `"paper"`: a node joins a layer if its ratio is within `epsilon` of 1. `NULL` chooses it
#'   from `grid`, by stability.
#' @param grid,splits For `"paper"`: the values of `epsilon` to try, and the number of half-splits over which
#'   Cohen's kappa measures their stability.
#' @param stability_share For `"paper"`: take the smallest `epsilon` with this share of the best stability.
#' @param stability_floor For `"paper"`: if the best stability is no higher, all remaining nodes form the last
#'   layer.
#' @param folds For `"paper"`: the number of cross-validation folds.
#' @return A list of class `tldag_control`.
#' @export
#' @examples
#' casualties <- Seatbelts[, c("drivers", "DriversKilled", "front", "rear")]
#' tldag(casualties, control = tldag_control(ebic_gamma = 2, max_parents = 1))
tldag_control <- function(..., ebic_gamma = NULL, max_parents = Inf, z_threshold = 2, restarts = NULL,
                          max_iterations = 100, epsilon = NULL, grid = 10^(-2 + 0.15 * 0:60), splits = 5,
                          stability_share = 0.9, stability_floor = 0.4, folds = 5, trend = NULL,
                          seasons = NULL) {
  check_no_dots(...)
  if (!is.numeric(grid) || length(grid) == 0L || !all(is.finite(grid) & grid > 0)) {
    stop_argument("grid", "a vector of positive numbers", grid)
  }
  are_periods <- is.numeric(seasons) && all(is.finite(seasons) & (seasons >= 2 | seasons == 0))
  if (!is.null(seasons) && !are_periods) {
    stop_argument("seasons", "periods of 2 steps or more, or 0", seasons)
  }
  structure(
    list(
      ebic_gamma = if (!is.null(ebic_gamma)) check_number(ebic_gamma, min = 0, max = 1e6),
      max_parents = check_count(max_parents, min = 0, max = Inf),
      z_threshold = check_number(z_threshold),
      restarts = if (!is.null(restarts)) check_count(restarts, min = 0, max = 10000),
      max_iterations = check_count(max_iterations),
      epsilon = if (!is.null(epsilon)) check_number(epsilon, min = 0),
      grid = sort(unique(as.double(grid))),
      splits = check_count(splits, max = 1000),
      stability_share = check_number(stability_share, min = 0, max = 1),
      stability_floor = check_number(stability_floor, min = -1, max = 1),
      folds = check_count(folds, min = 2, max = 1000),
      trend = if (!is.null(trend)) check_count(trend, min = 0, max = 1000),
      seasons = if (!is.null(seasons)) unique(as.double(seasons))
    ),
    class = "tldag_control"
  )
}

# Settings are checked again, since a list may have been written or changed by hand.
read_control <- function(control) {
  if (!is.list(control) && !is.null(control)) {
    stop_argument("control", "a list from `tldag_control()`", control)
  }
  do.call("tldag_control", as.list(unclass(control)), quote = TRUE)
}
