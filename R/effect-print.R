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
  # A cause of two named levels is set to 0 and 1.
  is_coded <- is.character(about$levels) && is.numeric(effect$value) && length(about$levels) == 2L
  value <- if (is_coded) about$levels[effect$value + 1] else effect$value
  shown <- data.frame(
    to = effect$to, value = format(value, digits = 4L, trim = TRUE, justify = "none"),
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
    adjustment_sentences(about),
    effect_scale_sentence(about$units %||% c(any = "own")),
    if (is.null(about$replicates)) {
      "The intervals cover the coefficients' error, and take the graph as given."
    } else {
      sprintf("The intervals cover the coefficients' error and %d replicates' graphs.", about$replicates)
    },
    "std_error is only the simulation's error in the mean, which a larger nsim shrinks.",
    if (any(effect$path == "ruled out")) "A flat effect with no interval is one that the graph rules out.",
    effect_cautions(effect, about)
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

# What every outcome was adjusted for, or each of the first few that were named.
adjustment_sentences <- function(about, most = 5L) {
  listed <- function(names) {
    names <- c(names, about$always_adjusted)
    rest <- if (length(names) > 12L) paste(length(names) - 12L, "more")
    if (length(names) == 0L) "nothing" else word_list(c(encodeString(utils::head(names, 12L)), rest))
  }
  own <- utils::head(about$adjusted, most)
  if (length(unique(own)) == 1L && length(about$adjusted) <= most) {
    sprintf("Adjusted for %s.", listed(own[[1L]]))
  } else if (length(own) > 0L) {
    sprintf("The effect on %s is adjusted for %s.", encodeString(names(own)), vapply(own, listed, ""))
  } else if (length(about$always_adjusted) > 0L) {
    sprintf("Adjusted for %s, and for any common causes in the graph.", listed(NULL))
  }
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
