# Labels, such as a factor's levels, groups and series, and how those of new rows find the fit's.

# Labels as text. An empty one is missing.
label_text <- function(labels) {
  text <- if (inherits(labels, "integer64")) {
    as.character(bit64::as.integer64(labels))
  } else if (is.numeric(labels)) {
    # as.character() would spell 100000 in two ways, and round long identifiers.
    replace(sprintf("%.16g", known_numbers(labels) + 0), is.na(labels), NA)
  } else {
    as.character(labels)
  }
  text <- as_label(text)
  replace(text, is_blank(text), NA)
}

# NULL, or a label for each row of `table`, as text.
read_labels <- function(labels, table, arg) {
  if (!is.null(labels)) label_text(read_row_vector(labels, table, arg))
}

# The distinct labels: numbers by size, and the rest alike in every locale.
sorted_labels <- function(labels) {
  if (!is.null(labels)) {
    labels <- unique(labels[!is.na(labels)])
    labels[order(suppressWarnings(as.numeric(labels)), labels, method = "radix")]
  }
}

# The number that a reader of files would make of each label, or NA. TRUE and FALSE are 1 and 0.
label_numbers <- function(text) {
  truths <- as.logical(trimws(text))
  if (anyNA(truths[!is.na(text)])) suppressWarnings(as.numeric(text)) else as.numeric(truths)
}

# The position of each of `values` among the `known` labels, or NA for one that is missing or new. A label
# finds the one that is spelt alike, or else the one that a reader of files could have turned into it, as
# "001" into 1. `what` names the values in an error.
match_labels <- function(values, known, what) {
  text <- label_text(values)
  given <- unique(text[!is.na(text)])
  known <- as_label(known)
  is_number <- is.numeric(values) && !inherits(values, "integer64")
  keys <- lapply(list(given = given, known = known), label_keys, is_number)
  spelt <- if (is_number) rep(NA, length(given)) else match(given, known)
  alike <- match(keys$given, keys$known)
  found <- ifelse(is.na(spelt), alike, spelt)
  is_shared <- function(keys) keys %in% keys[duplicated(keys)]
  torn <- which(is.na(spelt) & !is.na(alike) & (is_shared(keys$known)[alike] | is_shared(keys$given)))[1L]
  if (!is.na(torn)) {
    stop_unclear_label(given[torn], known[keys$known == keys$given[torn]], what)
  }
  # A blank level of a covariate is a level like any other.
  found <- c(found, which(is_blank(known))[1L])
  found[replace(match(text, given), is.na(text) & !is.na(values), length(found))]
}

stop_unclear_label <- function(label, known, what) {
  stop_tldag(
    c(
      "In {.field {what}}, {.val {label}} may or may not stand for the fit's {.or {.val {known}}}.",
      i = "Give it as text that is spelt as in the fit or, if it is new, a clearly different label."
    ),
    "unknown_name"
  )
}

# What is left of labels that were read as numbers. Beside other text, a fraction keeps its spelling, since
# "1.10" may well follow "1.9", and so does an identifier that is too long for a number.
label_keys <- function(text, beside_numbers) {
  numbers <- label_numbers(text)
  is_whole <- is.finite(numbers) & numbers == round(numbers)
  is_plain <- is_whole & abs(numbers) < 2^53 & !grepl("[.][0-9]*$|[0-9][Ee][0-9]", text)
  keys <- sprintf(ifelse(is_whole, "%.0f", "%.15g"), numbers + 0)
  ifelse(is_plain | beside_numbers & !is.na(numbers), keys, trimws(text))
}

# The labels of the rows of `table`, spelt as the `known` ones that they stand for.
read_new_labels <- function(labels, known, table, arg) {
  if (is.null(labels)) {
    return(NULL)
  }
  labels <- read_row_vector(labels, table, arg)
  found <- match_labels(labels, as.character(known), arg)
  text <- label_text(labels)
  # Single letters may differ by case on purpose.
  recased <- text[is.na(found) & nchar(text) > 1L & tolower(text) %in% tolower(known)]
  if (length(recased) > 0L) {
    stop_unclear_label(recased[1L], known[tolower(known) == tolower(recased[1L])], arg)
  }
  replace(text, !is.na(found), known[found[!is.na(found)]])
}
