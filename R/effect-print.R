#' @rdname tldag_effect
#' @param x A result of `tldag_effect()`.
#' @param max_rows How many rows to print.
#' @export
print.tldag_effect <- function(x, ..., max_rows = 40) {
  check_method_dots(..., .generic = "print")
  max_rows <- check_count(max_rows, max = Inf)
  about <- attr(x, "about")
  effect <- as.data.frame(x)
  needed <- c("value", "mean", "std_error", "lower", "upper", "to", "path", "settled")
  contrasts <- outer(c("difference", "ratio"), c("", "_lower", "_upper"), paste0)
  if (is.null(about) || !all(c(needed, contrasts) %in% names(effect))) {
    print(effect, ...)
    return(invisible(x))
  }
  interval <- function(estimate, lower, upper) {
    numbers <- lapply(effect[c(estimate, lower, upper)], short_number)
    bounds <- sprintf(" (%s, %s)", numbers[[2L]], numbers[[3L]])
    bounds[which(effect[[lower]] == effect[[upper]])] <- ""
    bounds[is.na(effect[[lower]])] <- " (unknown)"
    ifelse(is.na(effect[[estimate]]), "", paste0(numbers[[1L]], bounds))
  }
  shown <- data.frame(
    to = effect$to, value = format(effect$value, digits = 4L, trim = TRUE, justify = "none"),
    mean = interval("mean", "lower", "upper"),
    difference = interval(contrasts[1L, 1L], contrasts[1L, 2L], contrasts[1L, 3L]),
    ratio = interval(contrasts[2L, 1L], contrasts[2L, 2L], contrasts[2L, 3L]),
    std_error = short_number(effect$std_error, 2L)
  )
  if (!is.null(effect[["step"]])) {
    shown <- cbind(shown[1L], step = effect$step, shown[-1L])
  }
  if (!all(is.na(effect[["label"]]))) {
    shown <- cbind(shown[1L], label = replace(effect$label, is.na(effect$label), ""), shown[-1L])
  }
  if (all(is.na(effect$ratio))) {
    shown$ratio <- NULL
  }
  notes <- c(
    effect_scale_sentence(about$units %||% c(any = "own")),
    if (is.null(about$replicates)) {
      "The intervals cover the coefficients' error, and take the graph as given."
    } else {
      sprintf("The intervals cover the coefficients' error and %d replicates' graphs.", about$replicates)
    },
    "std_error is only the simulation's error in the mean, which a larger nsim shrinks.",
    if (any(effect$path == "ruled out")) "A flat effect with no interval is one that the graph rules out.",
    effect_cautions(effect, about$from)
  )
  writeLines(c(
    sprintf(
      "Effect of setting %s%s, with %s%% intervals", encodeString(about$from),
      if (is.null(effect[["step"]])) "" else if (about$hold) " from step 0 on" else " at step 0",
      format(100 * about$level)
    ),
    "",
    table_lines(
      shown, setdiff(names(shown), c("step", "value")), effect$path == "found", max_rows, "as.data.frame()"
    ),
    "",
    strwrap(notes, getOption("width", 80L))
  ))
  invisible(x)
}

#' @export
as.data.frame.tldag_effect <- function(x, ...) {
  check_method_dots(..., .generic = "as.data.frame")
  as.data.frame(structure(x, class = "data.frame", about = NULL), ...)
}

# A part of an effect is a plain data frame.
#' @export
`[.tldag_effect` <- function(x, ...) {
  as.data.frame(x)[...]
}
