# What a user should know of a table that can be fitted.

warn_about_data <- function(data) {
  names <- colnames(data$x)[constant_columns(data)]
  if (length(names) > 0L) {
    warn_tldag(
      "Column{?s} {.val {some(names)}} {?is/are} constant, and so {?has/have} no edges.", "constant",
      columns = names
    )
  }
  warn_if_tied(data$tied)
}

warn_if_tied <- function(sets) {
  if (length(sets) == 0L) {
    return(invisible())
  }
  shown <- seq_len(min(length(sets), 5L))
  # A law of nature that is measured without error keeps two columns in step too.
  (if (identical(unique(names(sets)), "in step")) inform_tldag else warn_tldag)(
    c(
      "Some columns fix each other, so an edge among them may be mere arithmetic, and is not settled.",
      stats::setNames(sprintf("{.val {some(sets[[%d]])}}.", shown), rep("x", length(shown))),
      x = if (length(sets) > 5L) "There {?is/are} {length(sets) - 5L} more such set{?s}.",
      i = "Remove any columns that were computed from others. Pass a factor in {.arg covariates}, and not its
           dummies in the table."
    ),
    "redundant",
    columns = unique(unlist(sets))
  )
}
