# New rows in any form: a table, a file or a container.

# `given`, a list of `newdata` and what goes with its rows, with `newdata` as a table. A container gives the
# counts of the `needed` nodes, and whatever else the fit took from one.
open_new_table <- function(fit, given, needed = fit$nodes$node) {
  given[] <- lapply(given, plain_frame)
  given["newdata"] <- list(as_columns_of_series(open_file(given$newdata)))
  if (!is_container(given$newdata)) {
    return(with_named_columns(given))
  }
  by_sample <- given[setdiff(names(given), c("newdata", "trials"))]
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

# As in a fit, an offset, covariates and weights may name columns of the table.
with_named_columns <- function(given) {
  newdata <- given$newdata
  for (arg in intersect(names(given), c("offset", "covariates", "weights"))) {
    names <- given[[arg]]
    if (is.vector(names, "character") && length(names) > 0L && all(names %in% colnames(newdata))) {
      is_one <- arg != "covariates" && length(names) == 1L
      given[[arg]] <- if (is_one) column_named(newdata, names) else take_columns(newdata, names)
    }
  }
  given
}

# Whether the fit's offset is the log of whole numbers of reads. Size factors are on another scale.
has_library_sizes <- function(fit) {
  offset <- fit$data$offset
  is.null(fit$data$takes_log) && is.vector(offset) && any(offset > 0) &&
    all(abs(log(round(exp(offset))) - offset) < 1e-12)
}
