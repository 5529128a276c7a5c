# The unrolled problem: a node's past values are further columns, which can be parents but have none.

# A past copy is only conditioned on, so it takes the plainest family that has its values.
past_families <- c(count = "negbin", positive = "gamma", nonnegative = "zigamma", real = "normal")

unrolled_problem <- function(problem) {
  lags <- ncol(problem$data$before)
  support <- rep(problem$families$support, lags)
  kinds <- rep(column_kinds(problem$data), lags)
  family <- ifelse(is.na(kinds), past_families[support], kinds)
  parameter <- rep(NA_real_, length(family))
  added <- list(declared = family, family = family, parameter = parameter, support = support)
  problem$families <- Map(c, problem$families[names(added)], added)
  problem$knowledge <- unrolled_knowledge(problem$knowledge, problem$data$history, lags)
  problem$data <- unrolled_data(problem$data, problem$measurement == "sampled")
  problem
}

unrolled_data <- function(rolled, is_sampled) {
  data <- rolled
  past <- past_values(data$history, data$before)
  data$x <- cbind(data$x, past)
  data$summary <- summarise_columns(data$x)
  data$copies <- colnames(past)
  for (part in if (has_categories(data)) c("levels", "kinds")) {
    names <- past_names(names(data[[part]]), ncol(data$before))
    data[[part]] <- c(data[[part]], stats::setNames(rep(data[[part]], ncol(data$before)), names))
  }
  data$labels <- c(data$labels, past_names(data$labels, ncol(data$before)))
  if (!is.null(data$targets)) {
    none <- Matrix::Matrix(0, nrow(past), ncol(past), sparse = TRUE, doDiag = FALSE)
    data$targets <- cbind(data$targets, `colnames<-`(none, colnames(past)))
  }
  # A past that is sampled needs its own exposure. Blocks have a leaner way to give it.
  if (is.matrix(data$offset) || !is.null(data$offset) && is_sampled && is.null(data$blocks)) {
    widened <- function(offset) matrix(offset, NROW(offset), ncol(data$history$x))
    earlier <- lapply(asplit(data$before, 2L), index_rows, values = widened(data$history$offset))
    data$offset <- do.call(cbind, c(list(widened(data$offset)), earlier))
  }
  if (!is.null(data$blocks)) {
    data <- unrolled_blocks(data, rolled)
  }
  data[c("history", "before")] <- NULL
  data
}
