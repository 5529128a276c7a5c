#' Coefficients and predictions along a lasso path
#'
#' @param object,x A result of [qvf_lasso()].
#' @param lambda The penalties wanted; by default, all of the path's. Between two of those the coefficients
#'   are interpolated linearly. A value beyond the path is an error, unless it is above a start at which
#'   every slope is zero.
#' @param newdata A table of predictors. Columns are matched by name, or by position if it has no names.
#' @param type `"link"` for the linear predictor, or `"response"` for the mean. A binomial mean is the
#'   expected number of successes.
#' @param offset The offset of each new row, if the path was fitted with one.
#' @param ... Must be empty, except in `print()`, which ignores it.
#' @return A matrix with a column per penalty. That of `coef()` has the intercept in row 1 and then a row per
#'   predictor; that of `predict()` has a row per row of `newdata`. `print()` shows up to ten of the
#'   penalties, and returns `x` invisibly.
#' @export
#' @examples
#' path <- qvf_lasso(mtcars[c("mpg", "hp", "wt")], mtcars$am, "binomial", lambda = c(0.2, 0.1, 0.02))
#' coef(path)
#' predict(path, head(mtcars), lambda = 0.05, type = "response")
coef.qvf_lasso <- function(object, lambda = NULL, ...) {
  check_no_dots(...)
  if (is.null(lambda)) {
    return(object$coefficients)
  }
  lambda <- check_lambda(lambda)
  fitted <- object$lambda
  highest <- if (object$df[1L] == 0L) Inf else fitted[1L]
  refuse_entries(
    lambda, lambda < min(fitted) | lambda > highest, "lambda",
    paste0("on the path,", describe_range(signif(min(fitted), 4), signif(highest, 4))),
    "Fit the path again with that value in {.arg lambda}."
  )
  above <- pmax(findInterval(-lambda, -fitted), 1L)
  below <- pmin(above + 1L, length(fitted))
  gap <- fitted[above] - fitted[below]
  path <- object$coefficients
  share <- rep(ifelse(gap > 0, pmax(fitted[above] - lambda, 0) / gap, 0), each = nrow(path))
  (1 - share) * path[, above, drop = FALSE] + share * path[, below, drop = FALSE]
}

#' @rdname coef.qvf_lasso
#' @export
predict.qvf_lasso <- function(object, newdata, lambda = NULL, type = c("link", "response"), offset = NULL,
                              ...) {
  check_no_dots(...)
  type <- check_choice(type)
  coefficients <- stats::coef(object, lambda)
  check_table_shape(if (!missing(newdata)) newdata, "newdata")
  check_given_as_in_fit(offset, object$has_offset, "offset")
  names <- rownames(coefficients)[-1L]
  data <- read_predictors(align_columns(newdata, names, names), offset, "newdata")
  linear <- as.matrix(data$x %*% coefficients[-1L, , drop = FALSE])
  linear <- linear + rep(coefficients[1L, ], each = nrow(linear)) + (data$offset %||% 0)
  if (type == "response") {
    linear[] <- if (object$family == "binomial") object$parameter * stats::plogis(linear) else exp(linear)
  }
  linear
}

#' @rdname coef.qvf_lasso
#' @export
print.qvf_lasso <- function(x, ...) {
  check_method_dots(..., .generic = "print")
  steps <- length(x$lambda)
  shown <- unique(round(seq(1, steps, length.out = min(steps, 10L))))
  parameter <- if (!is.na(x$parameter)) sprintf(" (%s %g)", family_table[x$family, "argument"], x$parameter)
  writeLines(paste0(
    "Lasso path, ", x$family, parameter,
    cli::pluralize(": {nrow(x$coefficients) - 1L} predictor{?s}, {x$n} rows, {steps} penalt{?y/ies}")
  ))
  explained <- if (x$null_deviance > 0) pmax(1 - x$deviance[shown] / x$null_deviance, 0) else 0
  print(data.frame(
    lambda = sprintf("%.3g", x$lambda[shown]), df = x$df[shown],
    `deviance explained` = sprintf("%.1f%%", 100 * explained), row.names = shown, check.names = FALSE
  ))
  if (!all(x$converged)) {
    writeLines(cli::pluralize("Not converged at {sum(!x$converged)} penalt{?y/ies}; see $converged."))
  }
  invisible(x)
}
