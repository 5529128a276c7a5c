#' @rdname tldag_compare
#' @param max_rows How many edges to print.
#' @export
print.tldag_comparison <- function(x, ..., max_rows = 20) {
  check_method_dots(..., .generic = "print")
  max_rows <- check_count(max_rows, max = Inf)
  table <- as.data.frame(x)
  sizes <- attr(x, "sizes")
  estimates <- paste0("estimate_", names(sizes))
  if (!all(c("from", "to", estimates, "p_value", "q_value", "transform", "settled") %in% names(table))) {
    print(table, ...)
    return(invisible(x))
  }
  changed <- table[table$q_value < changed_rate, ]
  shown <- list2DF(c(
    list(from = parent_names(changed), " " = c("?>", "->")[1L + changed$settled], to = changed$to),
    stats::setNames(lapply(changed[estimates], short_number), encodeString(group_titles(x))),
    list(transform = changed$transform, q_value = short_number(changed$q_value, 2L)),
    if (any(changed$interacts)) list(interacts = ifelse(changed$interacts, "yes", ""))
  ))
  groups <- sprintf("%s (%s)", encodeString(group_titles(x)), vapply(sizes, quantity, "", "row"))
  writeLines(c(
    strwrap(paste("<tldag_comparison>", word_list(groups)), getOption("width", 80L), exdent = 2L),
    sprintf(
      "Changed at a false discovery rate of %g%%: %s of %s", 100 * changed_rate,
      format(nrow(changed), big.mark = ","), quantity(nrow(table), "edge")
    ),
    if (nrow(changed) > 0L) {
      left <- c("from", "to", "transform")
      c("", table_lines(shown, left, logical(nrow(shown)), max_rows, "as.data.frame()"))
    },
    if (!all(changed$settled)) "?> The edge is not settled, so the change may lie in either node.",
    if (any(changed$interacts)) "interacts: the change depends on other parents; the estimates are averages."
  ))
  invisible(x)
}

# A number or a yes or no says nothing without the name of its column.
group_titles <- function(x) {
  groups <- names(attr(x, "sizes"))
  if (anyNA(label_numbers(groups))) groups else paste(attr(x, "by") %||% "by", "=", groups)
}

#' @export
as.data.frame.tldag_comparison <- function(x, ...) {
  check_method_dots(..., .generic = "as.data.frame")
  as.data.frame(structure(x, class = "data.frame", fit = NULL, sizes = NULL, by = NULL), ...)
}

# A part of a comparison is a plain data frame.
#' @export
`[.tldag_comparison` <- function(x, ...) {
  as.data.frame(x)[...]
}
