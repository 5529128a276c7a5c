# What was set from outside in each row of an experiment.

# NULL if nothing was, or else a sparse logical matrix with a row for each row of `x` and a column for each
# label that some row has, whether or not it is a column of `x`. `x` is the table as read_table() gives it,
# before any row is dropped. Labels are sorted, so that the order of the rows decides nothing.
read_targets <- function(targets, x) {
  if (is.null(targets)) {
    return(NULL)
  }
  if (!(is.atomic(targets) || is.list(targets) || inherits(targets, "Matrix")) || length(dim(targets)) > 2L) {
    stop_targets(targets)
  }
  targets <- match_rows(targets, x, "targets")
  check_row_count(targets, nrow(x), "targets")
  hits <- if (is_indicator(targets)) indicated_targets(targets, x) else named_targets(targets)
  kept <- !is_blank(hits$label)
  if (!any(kept)) {
    return(NULL)
  }
  columns <- as_utf8(printable(colnames(x)))
  label <- as_label(hits$label[kept])
  label <- ifelse(label %in% as_label(columns), columns[match(label, as_label(columns))], label)
  given <- unique(label)
  meant <- meant_targets(given, columns)[match(label, given)]
  label <- unlist(meant)
  if (length(label) == 0L) {
    return(NULL)
  }
  labels <- sort(unique(label), method = "radix")
  Matrix::sparseMatrix(
    rep(hits$row[kept], lengths(meant)), match(label, labels),
    x = TRUE, dims = c(nrow(x), length(labels)), dimnames = list(NULL, labels), use.last.ij = TRUE
  )
}

stop_targets <- function(targets) {
  stop_tldag(
    c(
      "{.arg targets} must hold names, not {describe_value(targets)}.",
      i = "Give each row the name of what was set, or {.code NA}. For several a row, give a list of names,
           or a logical matrix with a named column for each."
    ),
    "argument"
  )
}

# read.csv() makes a logical column of one that is empty throughout.
holds_labels <- function(values) {
  is.character(values) || is.factor(values) || is.null(values) || is.atomic(values) && all(is.na(values))
}

is_indicator <- function(targets) {
  if (is.data.frame(targets)) {
    return(length(targets) > 0L && all(vapply(targets, holds_numbers, NA)) && !all(is.na(targets)))
  }
  inherits(targets, "Matrix") || is.matrix(targets) && (is.logical(targets) || is.numeric(targets))
}

# The `row` and `label` of each target in a vector, a list with an entry per row, or columns of names.
named_targets <- function(targets) {
  parts <- if (is.list(targets)) unname(as.list(targets)) else list(targets)
  for (part in parts) {
    if (!holds_labels(part)) stop_targets(part)
  }
  label <- as.character(unlist(lapply(parts, as.character)))
  rows <- seq_len(NROW(targets))
  by_row <- is.list(targets) && is.null(dim(targets))
  list(row = if (by_row) rep(rows, lengths(parts)) else rep_len(rows, length(label)), label = label)
}

# The same for a table of TRUE and FALSE, or of 1 and 0.
indicated_targets <- function(targets, x) {
  labels <- colnames(targets) %||% if (ncol(targets) == ncol(x)) colnames(x)
  if (length(labels) != ncol(targets)) {
    stop_tldag(
      "The columns of {.arg targets} need names, unless there is one for each of the table's {ncol(x)}.",
      "names"
    )
  }
  check_column_names(labels, arg = "targets")
  targets <- if (is.data.frame(targets)) as.matrix(targets) else targets
  cells <- Matrix::which(is.na(targets) | targets != 0, arr.ind = TRUE)
  values <- targets[cells]
  bad <- which(!values %in% 1)[1L]
  if (!is.na(bad)) {
    stop_tldag(
      "A table of {.arg targets} must hold only TRUE and FALSE, but row {cells[bad, 1L]} of
       {.val {labels[cells[bad, 2L]]}} is {describe_value(values[bad])}.",
      "value",
      row = unname(cells[bad, 1L])
    )
  }
  list(row = cells[, 1L], label = labels[cells[, 2L]])
}

# For each label, the targets that it stands for. A control stands for none, and one like "A+B" or "A+ctrl"
# for its parts. A column's own name always means that column.
meant_targets <- function(labels, nodes) {
  is_control <- function(names) grepl(control_pattern, plain_names(names)) & !names %in% nodes
  meant <- lapply(labels, function(label) {
    parts <- trimws(strsplit(label, "[+,;|]")[[1L]])
    is_list <- length(parts) > 1L && !label %in% nodes && any(parts %in% nodes | is_control(parts))
    if (is_list && all(parts %in% nodes | grepl("^[[:alnum:]][^[:space:]]*$", parts))) parts else label
  })
  named <- unique(unlist(meant))
  controls <- named[is_control(named)]
  refuse_near_columns(setdiff(named, c(nodes, controls)), nodes)
  if (length(controls) > 0L) {
    inform_tldag(
      "In {.arg targets}, {.val {some(controls)}} {cli::qty(length(controls))}mark{?s/} controls, in which
       nothing was set.",
      "target_control",
      labels = controls
    )
  }
  lapply(meant, setdiff, controls)
}

plain_names <- function(names) {
  gsub("[[:punct:][:space:]]+", ".", tolower(trimws(names)))
}

# A control may have the number of its guide. Short words need a mark before it, since WT1 is a gene.
control_pattern <- paste0(
  "^(sg.?)?((na|none|nt|wt|neg|pbs)([.][0-9]+|[.]?s?g[0-9]+)?|",
  "(ntc|(neg(ative)?.?|nt.?)?(ctrl|ctl|controls?)|non?.?target(ing)?(.?(ctrl|control))?|scrambled?|",
  "safe.?(harbou?r|targeting)|un(treated|perturbed|stimulated)|wild.?type|mock|vehicle|dmso|observational)",
  "([.]?(s?g|guide)?[.]?[0-9]+)*)$"
)

# A label that is no column becomes a root of its own, and the column that it was meant for would then pass
# for untouched. Names that differ by a letter or a digit do not count, since those of related genes do.
refuse_near_columns <- function(strays, nodes) {
  plain_nodes <- plain_names(nodes)
  meant <- vapply(strays, FUN.VALUE = "", USE.NAMES = FALSE, function(label) {
    ending <- "([-._ ]?(s?g|gRNA|sgRNA|guide|sh|si)[-._]?[0-9]+|[-._ ]([0-9]+|KO|KD|OE|ko|kd)|KO|KD)$"
    genes <- sub(ending, "", label)
    genes <- c(genes, sub("^(s[ghi][-._]?(?=[A-Z])|(sg|KO|KD)[-._])", "", c(label, genes), perl = TRUE))
    words <- strsplit(label, "[+,;|_:/&[:space:]]+")[[1L]]
    nodes[stats::na.omit(match(plain_names(c(label, make.names(label), genes, words)), plain_nodes))[1L]]
  })
  near <- strays[!is.na(meant)]
  if (length(near) > 0L) {
    stop_tldag(
      c(
        "In {.arg targets}, {.val {some(near)}} {cli::qty(length(near))}{?is/are} no column of the table, but
         close to one.",
        i = "If {.val {near[1L]}} means {.val {meant[!is.na(meant)][1L]}}, spell it so. Several targets of a
             row go in a list.",
        i = "If it is something else, give it a label that does not hold a column's name."
      ),
      "target_name",
      labels = near
    )
  }
}
