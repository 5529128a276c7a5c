# Whether counts that came with no `measurement` look like reads. The core decides that from a part of the
# table; see src/rust/core/src/sampled/choice.rs.

# No more rows and columns are looked at than these.
probed_rows <- 5000L
probed_columns <- 300L

# Smaller tables stay exact.
least_probed <- c(rows = 100L, columns = 8L)

looks_sampled <- function(problem, threads) {
  columns <- candidate_reads(problem)
  if (length(columns) < least_probed[["columns"]]) {
    return(FALSE)
  }
  data <- probed_data(problem$data, columns)
  spec <- c(summed_rows(data, sampled_design(data)), has_offset = !is.null(data$offset), threads = threads)
  unwrap(rust_looks_sampled(without_labels(data)$x, spec))
}

# The columns that vary as counts do, or none if the problem is not a plain table of such.
candidate_reads <- function(problem) {
  data <- problem$data
  is_own <- !colnames(data$x) %in% data$labels
  is_count <- problem$families$family == "auto" & problem$families$support == "count"
  columns <- which(is_own & !constant_columns(data) & data$summary$maximum > 1)
  suits <- c(
    problem$method == "refined", (is_count | binary_columns(problem))[is_own],
    length(columns) >= sum(is_own) / 2, effective_rows(data) >= least_probed[["rows"]]
  )
  if (all(suits)) columns
}

# The fullest of the `varying` columns, in rows that are spread evenly over the order of their totals.
probed_data <- function(data, varying) {
  ranked <- varying[order(-data$summary$sum[varying], enc2utf8(colnames(data$x)[varying]), method = "radix")]
  columns <- c(utils::head(ranked, probed_columns), match(data$labels, colnames(data$x)))
  narrowed <- function(table) {
    table$x <- table$x[, columns, drop = FALSE]
    replace(table, "offset", list(if (is.matrix(table$offset)) table$offset[, columns] else table$offset))
  }
  data <- narrowed(data)
  if (nrow(data$x) > probed_rows) {
    seen <- if (anyNA(data$x)) replace(data$x, is.na(data$x), 0) else data$x
    rows <- order(sum_rows(seen), as.numeric(seen %*% sqrt(seq_along(columns))))
    data <- take_rows(data, rows[round(seq(1, length(rows), length.out = probed_rows))], summarise = FALSE)
  }
  data$summary <- lapply(data$summary, `[`, columns)
  if (is.null(data$history)) {
    return(data)
  }
  # A count that is seen exactly screens off its past too, so the columns of the past join in.
  data$before <- data$before[, seq_len(min(ncol(data$before), screen_limits[["lags"]])), drop = FALSE]
  data$history <- carried_forward(narrowed(data$history))
  unrolled_data(data, is_sampled = TRUE)
}
