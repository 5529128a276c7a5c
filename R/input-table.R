# A user's table as a double matrix or a dgCMatrix with column names. No value is judged here.
# A double matrix is not copied: R shares the values of a large one when only its dimnames change.
read_table <- function(x, arg = "x") {
  check_table_shape(x, arg)
  names <- colnames(x)
  if (all(is.na(names) | !nzchar(names))) {
    names <- sprintf("V%d", seq_len(ncol(x)))
  }
  if (is_sparse(x)) {
    x <- as_compressed_columns(x)
    x@Dimnames <- list(rownames(x), names)
    return(x)
  }
  if (is.matrix(x) && is.double(x) && !is.object(x)) {
    return(`dimnames<-`(x, list(rownames(x), names)))
  }
  check_memory(8 * nrow(x) * ncol(x), "Reading this table")
  values <- if (is.data.frame(x)) frame_values(x, names, arg) else matrix_values(as.matrix(x), names, arg)
  dim(values) <- dim(x)
  dimnames(values) <- list(row_labels(x), names)
  values
}

is_sparse <- function(x) {
  isS4(x) && inherits(x, "sparseMatrix")
}

check_table_shape <- function(x, arg) {
  # A matrix read from a file may arrive before its methods do.
  if (isS4(x) && identical(attr(class(x), "package"), "Matrix")) {
    loadNamespace("Matrix")
  }
  if (!is.data.frame(x) && !is.matrix(x) && !inherits(x, "Matrix")) {
    stop_tldag(
      c(
        "{.arg {arg}} must be a matrix or data frame with a row per observation, not {describe_value(x)}.",
        i = if (is_path(x)) "Read the file first, as with {.fn data.table::fread}.",
        i = if (is.character(x) && length(x) > 1L && arg == "x") {
          "Several files are blocks of sampled counts, and need {.code measurement = \"sampled\"}."
        }
      ),
      "argument"
    )
  }
  stop_if_unsplit_labels(x, arg)
  if (ncol(x) == 0L) {
    stop_tldag("{.arg {arg}} has no columns.", "empty")
  }
  if (ncol(x) > size_limits$columns) {
    stop_tldag(
      c(
        "{.arg {arg}} has {ncol(x)} columns, and the limit is {size_limits$columns}.",
        i = "Rows are observations. If yours are the variables, transpose the table."
      ),
      "too_large"
    )
  }
}

as_compressed_columns <- function(x) {
  if (inherits(x, "dgCMatrix")) {
    return(x)
  }
  methods::as(methods::as(methods::as(x, "CsparseMatrix"), "generalMatrix"), "dMatrix")
}

row_labels <- function(x) {
  if (!is.data.frame(x) || .row_names_info(x) > 0L) rownames(x)
}

matrix_values <- function(x, names, arg) {
  if (is.character(x) || is.list(x)) {
    return(frame_values(lapply(seq_along(names), function(column) x[, column]), names, arg))
  }
  if (!is.numeric(x) && !is.logical(x)) {
    stop_tldag("{.arg {arg}} must hold numbers, not values of type {typeof(x)}.", "column_type")
  }
  as_numbers(x)
}

frame_values <- function(columns, names, arg) {
  columns <- unname(as.list(columns))
  readable <- vapply(columns, holds_numbers, logical(1))
  blank <- !readable
  blank[blank] <- vapply(columns[blank], function(column) is_flat(column) && all(is_blank(column)), NA)
  if (!all(readable | blank)) {
    stop_not_numbers(columns[!readable & !blank], names[!readable & !blank], arg)
  }
  columns[blank] <- lapply(columns[blank], function(column) rep(NA_real_, length(column)))
  vapply(columns, known_numbers, numeric(length(columns[[1L]])))
}

is_flat <- function(column) {
  is.atomic(column) && NCOL(column) == 1L
}

holds_numbers <- function(column) {
  (is.numeric(column) || is.logical(column)) && is_flat(column)
}

is_blank <- function(column) {
  !grepl("[^[:space:]]", column, useBytes = TRUE)
}

as_numbers <- function(column) {
  if (inherits(column, "integer64")) bit64::as.double.integer64(column) else as.double(unclass(column))
}

check_column_names <- function(names, positions = seq_along(names), arg = "x") {
  unnamed <- as.character(positions[is.na(names) | !nzchar(names)])
  if (length(unnamed) > 0L) {
    stop_tldag(
      c(
        "In {.arg {arg}}, {cli::qty(unnamed)}column{?s} {some(unnamed)} {?has/have} an empty name.",
        i = "Name every column or none. If it holds row labels, read the file with {.code row.names = 1}."
      ),
      "names"
    )
  }
  garbled <- as.character(positions[!validEnc(names) | Encoding(names) == "bytes"])
  if (length(garbled) > 0L) {
    stop_tldag(
      c(
        "In {.arg {arg}}, the name of column {garbled[1L]} is not valid text in this encoding.",
        i = "Save the file in UTF-8, or give {.fn read.csv} its {.arg fileEncoding}, such as {.val latin1}."
      ),
      "names"
    )
  }
  repeats <- unique(names[duplicated(names)])
  if (length(repeats) > 0L) {
    stop_tldag(
      c(
        "{.arg {arg}} has more than one column named {.val {some(repeats)}}.",
        i = "Give each column its own name, as with {.fn make.unique}."
      ),
      "names",
      columns = repeats
    )
  }
}

# Each column's `minimum`, `maximum`, `sum`, and its numbers of `zeros`, `missing`, `inexact` (not whole)
# and `fractional` (further from whole than rounding explains) values.
summarise_columns <- function(x, threads = 1L) {
  unwrap(rust_summarise_columns(x, threads))
}
