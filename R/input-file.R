# A table in a file.

is_path <- function(x) {
  is.character(x) && is.null(dim(x)) && length(x) == 1L
}

# `x` itself or, if it is the name of a file, what that holds.
open_file <- function(x) {
  if (is_path(x)) read_table_file(x) else x
}

# What an .rds file holds, or a file of text as a data frame.
read_table_file <- function(path) {
  if (!utils::file_test("-f", path)) {
    stop_tldag("There is no file {.val {printable(path)}}.", c("file", "argument"))
  }
  if (grepl("[.]rds([.](gz|bz2|xz))?$", path, ignore.case = TRUE)) {
    return(on_error(readRDS(normalizePath(path)), function(error) stop_file(path, conditionMessage(error))))
  }
  # fread() has to finish to tidy up after itself, so its warnings are only collected.
  faults <- character()
  table <- withCallingHandlers(
    on_error(
      # Given as `file` and in full, a name cannot pass for a command, an address or the data themselves.
      data.table::fread(
        file = normalizePath(path), na.strings = c("NA", ""), blank.lines.skip = TRUE, encoding = "UTF-8",
        integer64 = "double", logical01 = FALSE, keepLeadingZeros = TRUE, tz = "", data.table = FALSE,
        nThread = 1L, showProgress = FALSE, verbose = FALSE
      ),
      function(error) stop_file(path, conditionMessage(error))
    ),
    warning = function(warning) {
      faults <<- c(faults, conditionMessage(warning))
      invokeRestart("muffleWarning")
    }
  )
  # Of all warnings, in every language, only that of a header one name short advises setnames().
  is_short <- grepl("setnames()", faults, fixed = TRUE, useBytes = TRUE)
  if (!all(is_short) || any(is_short) && !lacks_only_corner(table)) {
    stop_file(path, faults[which.min(is_short)])
  }
  with_row_labels(with_numbers_as_names(without_margins(table)))
}

# fread() unpacks a compressed file with this, and R CMD check wants to see each import in use.
file_unpacker <- function() {
  R.utils::decompressFile
}

stop_file <- function(path, fault) {
  stop_tldag(
    c(
      "Cannot read {.val {printable(path)}} as one table.",
      x = "{printable(fault)}",
      i = "Save it as CSV in UTF-8, with as many cells in each line and nothing else in the file. Or read it
           yourself, and pass the table."
    ),
    "file"
  )
}

# write.table() puts no name above the row names. A header also seems short if each row ends in a separator,
# or if a short row was taken for it.
lacks_only_corner <- function(table) {
  has_row_labels(table) && !all(is.na(table[[ncol(table)]])) && !all(looks_like_number(names(table)[-1L]))
}

# fread() numbers the columns that have no name.
is_unnamed <- function(table) {
  grepl("^V[0-9]+$", names(table), useBytes = TRUE)
}

# A spreadsheet also saves the empty rows and columns around a table.
without_margins <- function(table) {
  is_empty <- Reduce(function(empty, column) empty & is.na(column), table, rep(TRUE, nrow(table)))
  table[is_unnamed(table) & vapply(table, function(column) all(is.na(column)), NA)] <- NULL
  if (any(is_empty)) `rownames<-`(table[!is_empty, , drop = FALSE], NULL) else table
}

# A header of years or gene numbers is read as a row. It shows by an empty cell above the row labels, or by
# lying far outside most columns.
with_numbers_as_names <- function(table) {
  if (!all(is_unnamed(table)) || nrow(table) <= rows_needed(0L) || ncol(table) < 2L) {
    return(table)
  }
  has_corner <- is_blank(table[1L, 1L]) && are_labels(table[-1L, 1L])
  columns <- as.list(table)[if (has_corner) -1L else TRUE]
  first <- vapply(columns, function(column) if (is.numeric(column)) column[1L] else NA_real_, 0)
  is_far <- function(column) {
    ends <- suppressWarnings(range(column[-1L], na.rm = TRUE))
    isTRUE(abs(column[1L] - mean(ends)) > 1.5 * diff(ends) + 1)
  }
  if (!are_labels(first) || !has_corner && mean(vapply(columns, is_far, NA)) <= 0.5) {
    return(table)
  }
  `rownames<-`(stats::setNames(table[-1L, ], c(if (has_corner) "V1", sprintf("%.0f", first))), NULL)
}

are_labels <- function(values) {
  !anyNA(values) && !anyDuplicated(values) && (!is.numeric(values) || all(values == round(values)))
}

# The columns of a table may really be called V1, V2 and so on. Row labels then come as a second V1, or
# count the rows.
has_row_labels <- function(table) {
  others <- names(table)[-1L]
  length(others) > 0L && names(table)[1L] == "V1" && are_labels(table[[1L]]) &&
    ("V1" %in% others || !any(is_unnamed(table)[-1L]) || counts_rows(table[[1L]]))
}

counts_rows <- function(labels) {
  length(labels) > rows_needed(0L) && identical(labels, seq_along(labels))
}

with_row_labels <- function(table) {
  # Inside quotes, fread() leaves a quote doubled, and keeps the spaces around a name.
  names <- gsub("\"\"", "\"", names(table), fixed = TRUE, useBytes = TRUE)
  names <- gsub("^ +| +$", "", names, useBytes = TRUE)
  names(table) <- `Encoding<-`(names, "UTF-8")
  if (!has_row_labels(table)) {
    return(table)
  }
  labels <- table[[1L]]
  labels <- if (!identical(labels, seq_along(labels))) printable(as.character(labels))
  `rownames<-`(list2DF(as.list(table)[-1L]), labels)
}
