# Everything that can be asked of a fit and has one right answer. Saved beside old fits, and asked again.
answers_of <- function(fit) {
  last <- fit$edges[nrow(fit$edges), ]
  list(
    matrix = as.matrix(fit, weighted = TRUE),
    edges = as.data.frame(fit)[c("from", "to", "estimate", "std_error", "direction_margin")],
    coef = stats::coef(fit),
    fitted = utils::head(stats::fitted(fit), 10L),
    link = utils::head(stats::predict(fit, type = "link"), 10L),
    residuals = lapply(c("pearson", "deviance", "quantile"), function(type) {
      utils::head(withr::with_seed(1, stats::residuals(fit, type)), 10L)
    }),
    log_likelihood = stats::logLik(fit),
    simulated = as.matrix(stats::simulate(fit, 10L, seed = 1)),
    effect = suppressWarnings(
      tldag_effect(fit, last$from, last$to, nsim = 200L, seed = 1)[c("value", "mean", "std_error")],
      classes = "tldag_warning_unsettled_direction"
    )
  )
}

# The fit of one `kind` in a fixture gives its saved answers, prints this `heading`, and plots.
expect_as_saved <- function(saved, kind, heading) {
  fit <- saved$fits[[kind]]
  withr::local_pdf(NULL)
  # What was saved of a sampled fit is the likelihood of its levels, and not of its counts.
  asked <- setdiff(names(saved$answers[[kind]]), if (!is.null(fit$levels)) "log_likelihood")
  testthat::expect_equal(answers_of(fit)[asked], saved$answers[[kind]][asked], label = kind)
  testthat::expect_output(print(summary(fit)), heading)
  testthat::expect_silent(print(plot(fit)))
}
