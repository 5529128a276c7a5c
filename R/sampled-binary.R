# Columns of 0 and 1 beside sampled counts, such as a diagnosis. They are seen exactly, and have no level.
#
# Such a column goes through the sums like a count, but with a straight curve and no noise, so the search sees
# its own covariance with the log levels. As a parent it shifts a log level. As a child it gets a
# least-squares regression, from which the logistic one follows as in discriminant analysis.

# The chance, in a whole table, that a column of reads is taken for one of 0 and 1.
binary_mistake <- 0.01

# Which columns are yes or no: factors, logicals and binomial ones, and those with too many ones to have been
# sampled without a single 2. A past copy is what its column is.
binary_columns <- function(problem) {
  data <- problem$data
  names <- colnames(data$x)
  rows <- pmax(nrow(data$x) - data$summary$missing, 1)
  lacks_twos <- rows * stats::ppois(1, data$summary$sum / rows, log.p = TRUE) <
    log(binary_mistake / length(names))
  is_stated <- problem$families$family == "binomial" | names %in% data[["logicals"]]
  is_binary <- data$summary$maximum <= 1 & problem$families$support == "count" &
    (is_stated | lacks_twos & problem$families$declared == "auto")
  rep_len(is_binary[!names %in% data$copies], length(names)) & !names %in% data$labels
}

# `data` with the names of its `binary` columns. They take no offset of their own.
with_binary <- function(data, is_binary) {
  data$binary <- colnames(data$x)[is_binary]
  is_count <- !is_binary & !colnames(data$x) %in% data$labels
  if (!is.null(data$offset_of) && any(is_binary)) {
    data$offset <- cbind(data$offset, rowMeans(data$offset))
    data$offset_of[is_binary] <- ncol(data$offset)
  } else if (is.matrix(data$offset) && any(is_binary) && any(is_count)) {
    data$offset[, is_binary] <- rowMeans(data$offset[, is_count, drop = FALSE])
  }
  data
}

# A `result` of level_result() in which the `nodes`, by position, have gone from a straight line in their
# chance to one in its logit. They are 1 in these `shares` of `size` rows.
with_logits <- function(result, nodes, shares, size) {
  count <- length(result$nodes$parameter)
  logistic <- unwrap(rust_logistic(list(
    intercept = result$nodes$intercept[nodes], sd = result$nodes$parameter[nodes], share = shares, rows = size
  )))
  gain <- replace(rep(1, count), nodes, logistic$gain)
  parts <- c("estimate", "std_error")
  result$edges[parts] <- lapply(result$edges[parts], `*`, gain[result$edges$to])
  result$covariates <- lapply(result$covariates, function(values) {
    values * rep(gain, each = length(values) / count)
  })
  if (!is.null(result$groups)) {
    result$groups$sd <- result$groups$sd * gain
    result$groups[c("means", "errors")] <- lapply(result$groups[c("means", "errors")], Map, f = `*`, gain)
  }
  result$nodes$intercept[nodes] <- logistic$intercept
  result$nodes$parameter[nodes] <- 1
  result$nodes$log_likelihood[nodes] <- logistic$log_likelihood
  result
}
