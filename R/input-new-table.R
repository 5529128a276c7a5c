# New rows that come as a file or a container.

# `given`, a list of `newdata` and what goes with its rows, with `newdata` as a table. A container gives the
# counts of the `needed` nodes, and whatever else the fit took from one.
open_new_table <- function(fit, given, needed = fit$nodes$node) {
  given["newdata"] <- list(open_file(given$newdata))
  if (!is_container(given$newdata)) {
    return(given)
  }
  by_sample <- given[intersect(names(given), c("covariates", "weights", "time", "series", "groups"))]
  for (arg in intersect(names(fit$data$named), names(by_sample))) {
    by_sample[[arg]] <- by_sample[[arg]] %||% fit$data$named[[arg]]
  }
  if ("covariates" %in% names(by_sample) && needs_covariates(fit)) {
    by_sample$covariates <- by_sample$covariates %||% names(fit$data$coding$levels)
  }
  features <- setdiff(needed, fit$data$labels)
  opened <- open_container(given$newdata, if (length(features) > 0L) features else 1L, by_sample)
  given[c("newdata", names(by_sample))] <- c(list(opened$x), opened$labels)
  if ("offset" %in% names(given) && has_library_sizes(fit)) {
    given$offset <- given$offset %||% opened$offset
  }
  given
}

# Whether the fit's offset is the log of whole numbers of reads. Size factors are on another scale.
has_library_sizes <- function(fit) {
  offset <- fit$data$offset
  is.vector(offset) && all(abs(log(round(exp(offset))) - offset) < 1e-12) && any(offset > 0)
}
