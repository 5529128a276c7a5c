# Inputs that hold something for each row of a table: an offset, covariates, a response, weights, clusters.

# `values` (NULL, a vector or a table) in the order of the rows of `table`. They are matched by name if both
# sides name their rows, and may then hold other rows too. Without names they are left as they are.
match_rows <- function(values, table, arg) {
  values <- plain_frame(values)
  stop_if_unsplit_labels(values, arg)
  given <- as_utf8(as.character(if (length(dim(values)) == 2L) row_labels(values) else names(values)))
  wanted <- as_utf8(as.character(row_labels(table)))
  named <- name_samples(given, wanted)
  if (named && !anyDuplicated(given) && all(wanted %in% given)) {
    rows <- match(wanted, given)
    return(if (length(dim(values)) == 2L) values[rows, , drop = FALSE] else values[rows])
  }
  if (NROW(values) == ncol(table) && ncol(table) > 1L) {
    check_row_count(values, nrow(table), arg, turned = TRUE)
  }
  if (named) {
    check_other_names(given, wanted, arg, turned = all(given %in% colnames(table)))
  }
  values
}

# Whether both sets of labels name samples, and differ.
name_samples <- function(given, wanted) {
  if (length(given) == 0L || length(wanted) == 0L || identical(given, wanted)) {
    return(FALSE)
  }
  if (are_row_numbers(given) || are_row_numbers(wanted)) {
    # Sorting and subsetting leave such numbers behind, but hardly the same large ones in two tables.
    shared <- intersect(given, wanted)
    largest <- max(as.numeric(sub("[.].*", "", shared)), 0)
    return(length(shared) > length(wanted) / 2 && largest > 2 * length(given))
  }
  # Repeated names of another kind are left over from a look-up, as in `size[site]`.
  !anyDuplicated(given) || any(given %in% wanted)
}

# A data frame numbers the copies of row 3 as 3.1, 3.2 and so on.
are_row_numbers <- function(labels) {
  all(grepl("^[1-9][0-9]*(\\.[0-9]+)*$", labels, useBytes = TRUE))
}

# Names that cannot be matched are an error, unless they show that the order is right: nearly all stand in
# their places, but for what make.names() and make.unique() do to a name, and none stands in another's.
check_other_names <- function(given, wanted, arg, turned) {
  plain <- function(names) {
    names <- make.unique(printable(replace(names, is.na(names), "")))
    sub("^x(?=[0-9])", "", gsub("[[:punct:][:space:]]+", ".", tolower(names)), perl = TRUE)
  }
  if (length(given) == length(wanted)) {
    rows <- which(plain(given) != plain(wanted))
    if (length(rows) == 0L) {
      return(invisible())
    }
    if (length(rows) <= length(wanted) / 10 && !any(plain(given)[rows] %in% plain(wanted))) {
      return(warn_tldag(
        c(
          "{.arg {arg}} has other names than the table in {length(rows)} row{?s}. The rest are in the same
           order, so it is taken by position.",
          x = "Its row {rows[1L]} is {.val {printable(given[rows[1L]])}}, and the table's is
               {.val {printable(wanted[rows[1L]])}}."
        ),
        "row_names",
        row = rows[1L]
      ))
    }
  }
  lacking <- printable(setdiff(wanted, given))
  others <- printable(setdiff(given, wanted))
  twice <- printable(unique(given[duplicated(given)]))
  stop_tldag(
    c(
      "{.arg {arg}} cannot be matched to the table's rows by name.",
      x = if (length(lacking) > 0L) "It lacks {.val {some(lacking)}}.",
      x = if (length(others) > 0L) "It has {.val {some(others)}}, which the table lacks.",
      x = if (length(twice) > 0L) "It has {.val {some(twice)}} more than once.",
      i = if (turned) paste("Its names are those of the table's columns.", transpose_advice),
      i = "Give both the same names or, if the order is right, remove the names of one."
    ),
    c("row_names", "argument"),
    rows = lacking
  )
}

transpose_advice <- "Rows must be observations. If yours are the variables, transpose the table with {.fn t}."

check_row_count <- function(value, rows, arg, turned = FALSE) {
  if (NROW(value) != rows) {
    stop_tldag(
      c(
        "{.arg {arg}} must have an entry for each of the {rows} row{?s}, not {NROW(value)}.",
        i = if (turned) paste("It has one for each column.", transpose_advice),
        i = if (is.character(value)) "Pass the values themselves, as in {.code table[\"batch\"]}, not names."
      ),
      "argument"
    )
  }
}

# Plain numbers, with NA wherever the vector's class says so, as haven's does for a code such as 99.
known_numbers <- function(values) {
  numbers <- as_numbers(values)
  # Without bit64, is.na() takes the bits of a negative 64-bit integer for NaN.
  if (inherits(values, "integer64")) numbers else replace(numbers, is.na(values), NA)
}
