# Says why columns are not numbers. Mostly the cause lies in how a file was read.

stop_not_numbers <- function(columns, names, arg) {
  names <- printable(names)
  textual <- vapply(columns, function(column) is.character(column) || is.factor(column), logical(1))
  texts <- lapply(columns[textual], function(column) trimws(printable(as.character(column))))
  numeric <- vapply(texts, function(text) mean(looks_like_number(text[!is_blank(text)])) >= 0.5, logical(1))
  if (any(numeric, na.rm = TRUE)) {
    stop_numbers_as_text(texts[which(numeric)], names[textual][which(numeric)], arg)
  }
  values <- vapply(texts, function(text) length(unique(text[!is_blank(text)])), 0L)
  labels <- textual[1L] && !anyDuplicated(texts[[1L]])
  stop_tldag(
    c(
      "In {.arg {arg}}, {cli::qty(names)}column{?s} {.val {some(names)}} {?does/do} not hold numbers.",
      x = "{.val {names[1L]}} is of class {.cls {class(columns[[1L]])}}.",
      i = "Take such columns out of {.arg {arg}}. To adjust for them, pass them as {.arg covariates}.",
      i = if (arg == "x" && any(values == 2L)) "A column of two values can be a node: make it logical.",
      i = if (labels) "If it holds row labels, make them the row names. In a file, leave its name empty.",
      i = if (length(texts) == 1L && all(grepl("[;\t|]", texts[[1L]]))) separator_remedy
    ),
    "column_type",
    columns = names
  )
}

# Bytes that are not valid text would make the message itself fail.
printable <- function(text) {
  broken <- !validEnc(text) | Encoding(text) == "bytes"
  replace(text, broken, iconv(text[broken], "UTF-8", "UTF-8", sub = "byte"))
}

# The C locale knows only ASCII, and enc2utf8() would spell out the other bytes of text read in it.
as_utf8 <- function(text) {
  if (in_ascii_locale()) {
    unmarked <- Encoding(text) == "unknown" & validUTF8(text)
    text[unmarked] <- iconv(text[unmarked], "UTF-8", "UTF-8")
  }
  enc2utf8(text)
}

# Unicode can spell an accented letter in two ways, which look alike.
as_label <- function(text) {
  distinct <- unique(text)
  utf8::utf8_normalize(as_utf8(printable(distinct)))[match(text, distinct)]
}

in_ascii_locale <- function() {
  Sys.getlocale("LC_CTYPE") %in% c("C", "POSIX")
}

looks_like_number <- function(text) {
  grepl("^[-+(=\"'<>\\p{Sc}\\p{Pd}\u2212 ]*[.,]?\\d[\\d.,'\u2019\\p{Zs}]*([eE][-+]?\\d+)?[-%)\"\\p{Sc}]*$",
    as_utf8(text),
    perl = TRUE
  )
}

separator_remedy <- "The file was not split into its columns. {.fn tldag} takes a file's name and finds its
  separator, as does {.fn data.table::fread}; {.fn read.csv2} reads semicolons."

# Given another separator, read.csv() takes for a row name all that precedes a decimal comma or, under
# `row.names = 1`, the whole line.
stop_if_unsplit_labels <- function(table, arg) {
  if (!is.data.frame(table)) {
    return(invisible())
  }
  labels <- as_utf8(printable(as.character(utils::head(row_labels(table)))))
  pattern <- if (ncol(table) == 0L) "[;\t|]" else "[;\t]-?[0-9][0-9.'\\p{Zs}]*$"
  if (ncol(table) <= 1L && length(labels) > 0L && all(grepl(pattern, labels, perl = TRUE))) {
    stop_tldag(
      c("The row names of {.arg {arg}} hold part of the data: {.val {labels[1L]}}.", i = separator_remedy),
      "separator"
    )
  }
}

# Text is a fair way to give labels, numbered ones too. So this looks for signs of amounts.
refuse_amounts_as_text <- function(covariates) {
  amounts <- Filter(holds_amounts_as_text, covariates)
  if (length(amounts) > 0L) {
    texts <- lapply(amounts, function(column) trimws(printable(as.character(column))))
    stop_numbers_as_text(texts, names(amounts), "covariates")
  }
}

holds_amounts_as_text <- function(column) {
  if (!is.character(column) && !is.factor(column) || !is_flat(column)) {
    return(FALSE)
  }
  text <- trimws(printable(unique(as.character(column))))
  text <- text[!is_blank(text)]
  numeric <- looks_like_number(text)
  values <- suppressWarnings(as.numeric(text))
  many <- sum(numeric) > 10L
  marked <- any(grepl("^(#?n[./]?a[.n]?|n[.]?d[.]?|null|missing|[-.?]+)$", text, ignore.case = TRUE))
  if (is.factor(column)) {
    # A factor may be meant, or be what a reader made of the text.
    return(many && marked && mean(numeric) >= 0.5)
  }
  # Labels run 1, 2, 3, perhaps with a few others, as chromosomes do.
  numbered <- setequal(values[numeric], seq_len(sum(numeric)))
  # One or two other cells may be slips or notes, and more are codes.
  whole <- isTRUE(all(values[numeric] == round(values[numeric]))) && !sum(!numeric) %in% 1:2
  isTRUE(mean(numeric) >= 0.5) && (marked || many && !numbered && !whole)
}

stop_numbers_as_text <- function(texts, names, arg) {
  unread <- lapply(texts, function(text) which(is.na(suppressWarnings(as.numeric(text))) & !is_blank(text)))
  culprit <- c(which(lengths(unread) > 0L), 1L)[1L]
  row <- c(unread[[culprit]], which(!is_blank(texts[[culprit]])))[1L]
  value <- texts[[culprit]][row]
  header <- length(texts) > 1L && all(vapply(unread, function(rows) any(rows %in% c(1:5, row)), NA))
  labels_remedy <- if (arg == "covariates") "make them a {.fn factor}." else "pass them as {.arg covariates}."
  stop_tldag(
    c(
      "In {.arg {arg}}, {cli::qty(names)}column{?s} {.val {some(names)}} {?holds/hold} numbers that
       were read as text.",
      x = "Row {row} of {.val {names[culprit]}} is {.val {value}}.",
      i = text_remedy(value, header),
      i = paste("If they are labels and not amounts,", labels_remedy)
    ),
    c("numbers_as_text", "column_type"),
    columns = names, row = row
  )
}

text_remedy <- function(value, header) {
  if (!is.na(suppressWarnings(as.numeric(value)))) {
    "Convert them with {.code as.numeric(as.character(column))}."
  } else if (looks_like_number(value)) {
    "Remove thousands separators and units. For a decimal comma, give {.fn read.csv} {.code dec = \",\"}."
  } else if (header) {
    "That row looks like a header or a note. Remove any lines above the header, and any notes."
  } else {
    "Correct that cell or remove its row. If it marks a missing value, leave it empty or make it {.code NA}."
  }
}
