# a -> b -> c, strongly enough for every method, and d on its own.
chain_counts <- function(n = 400, seed = 1) {
  withr::with_seed(seed, {
    a <- stats::rpois(n, 5)
    b <- stats::rpois(n, 1 + a)
    data.frame(a, b, c = stats::rpois(n, 1.5 * (1 + b)), d = stats::rpois(n, 3))
  })
}

with_value <- function(x, row, column, value) {
  x[row, column] <- value
  x
}

as_sparse <- function(x) {
  Matrix::Matrix(as.matrix(x), sparse = TRUE)
}

edge_names <- function(fit) {
  sort(paste(fit$edges$from, fit$edges$to), method = "radix")
}

quietly <- function(code) {
  suppressMessages(suppressWarnings(code, classes = "tldag_warning"), classes = "tldag_message")
}

# What must hold of any fit. Gives the names of the rules that are broken.
broken_rules <- function(fit) {
  nodes <- fit$nodes
  from <- match(fit$edges$from, nodes$node)
  to <- match(fit$edges$to, nodes$node)
  numbers <- c(
    fit$score, fit$start_score, fit$covariate_effects, fit$edges$estimate,
    unlist(nodes[c("intercept", "ratio", "dispersion", "log_likelihood")])
  )
  optional <- unlist(c(nodes[c("trials", "size", "shape", "inflation")], fit$layering["ratio"]))
  listed <- nodes$layer[match(unlist(fit$layers), nodes$node)]
  typical <- stats::median(nodes$dispersion[nodes$flag != "constant"])
  holds <- c(
    finite = all(is.finite(numbers)),
    # The standard error of a parent that the others fix is infinite.
    errors_defined = all(fit$edges$std_error >= 0),
    no_nan = !any(is.nan(optional)) && (fit$method == "given" || !anyNA(fit$edges$direction_margin)),
    edges_run_down = all(nodes$layer[from] < nodes$layer[to] | fit$edges$lag > 0L),
    edges_distinct = !anyDuplicated(cbind(from, to, fit$edges$lag)),
    layers_agree = identical(listed, rep(seq_along(fit$layers), lengths(fit$layers))),
    constants_isolated = !any(nodes$flag[c(from[fit$edges$lag == 0L], to)] == "constant"),
    refinement_helps = fit$method != "refined" || fit$score >= fit$start_score - 1e-8 * abs(fit$start_score),
    misfit_flagged = is.na(typical) || (typical >= 0.7 && typical <= 1.5) || any(grepl("spread", nodes$flag))
  )
  names(holds)[!holds %in% TRUE]
}

expect_sound <- function(fit) {
  testthat::expect_identical(broken_rules(fit), character())
}
