# Classed conditions. `message` is a cli template, filled in from the caller's frame. A user's text must
# enter it as a value ("{.val {name}}"), never by paste(), or its braces would be evaluated.

stop_tldag <- function(message, class, ..., frame = parent.frame()) {
  rlang::abort(fill_in(message, frame), condition_classes("error", class), ..., call = entry_frame(frame))
}

warn_tldag <- function(message, class, ..., frame = parent.frame()) {
  rlang::warn(fill_in(message, frame), condition_classes("warning", class), ...)
}

inform_tldag <- function(message, class, ..., frame = parent.frame()) {
  rlang::inform(fill_in(message, frame), condition_classes("message", class), ...)
}

# cli_abort() would also wrap the lines, which breaks and squeezes the spaces in a user's names.
fill_in <- function(message, frame) {
  message[] <- vapply(gsub("\n *", " ", message), cli::format_inline, "", .envir = frame)
  message
}

condition_classes <- function(kind, class) {
  c(paste("tldag", kind, class, sep = "_"), paste("tldag", kind, sep = "_"))
}

# The frame by which the user entered the package, so that an error names their call and not a helper's.
entry_frame <- function(frame) {
  parents <- sys.parents()
  position <- Position(function(other) identical(other, frame), sys.frames(), nomatch = 0L)
  while (position > 0L) {
    if (identical(environment(sys.function(position)), topenv())) {
      frame <- sys.frame(position)
    }
    position <- if (parents[position] < position) parents[position] else 0L
  }
  frame
}

# For "{.val {some(names)}}": a long list is cut short. cli would format even the values it leaves out.
some <- function(values, shown = 8L) {
  if (length(values) > 2L * shown) {
    values <- c(utils::head(values, shown), utils::tail(values, shown))
  }
  cli::cli_vec(values, list("vec-trunc" = shown))
}

# The same without markup, for the notices of ordinary fits. cli takes longer over its spans than a small fit.
some_quoted <- function(names, shown = 8L) {
  rest <- if (length(names) > shown) sprintf(" and %d more", length(names) - shown)
  paste0(toString(encodeString(utils::head(names, shown), quote = "\"")), rest)
}

# A value in the words of an error message.
describe_value <- function(x) {
  if (is.null(x)) {
    return("NULL")
  }
  if (is.atomic(x) && length(x) == 1L && !is.object(x)) {
    return(if (is.character(x)) encodeString(x, quote = "\"") else format(x, digits = 15))
  }
  if (is.atomic(x) && is.vector(x)) {
    return(sprintf("%s values of type %s", length(x), typeof(x)))
  }
  sprintf("an object of class <%s>", class(x)[1L])
}

# Like tryCatch(code, error = handler). But the error of setTimeLimit() is no fault of `code`, and is raised
# only once, so it goes on to the caller who set the limit.
on_error <- function(code, handler) {
  tryCatch(code, error = function(error) if (is_time_limit(error)) stop(error) else handler(error))
}

is_time_limit <- function(error) {
  limits <- c("elapsed", "CPU", "session elapsed", "session CPU")
  any(conditionMessage(error) %in% gettext(sprintf("reached %s time limit", limits), domain = "R"))
}
