confounded <- withr::with_seed(1, {
  age <- stats::rnorm(500L)
  dose <- age + stats::rnorm(500L)
  data.frame(age, dose, response = 0.5 * dose + 1.5 * age + stats::rnorm(500L), site = rep(1:25, 20L))
})
edge <- data.frame(from = "dose", to = "response")

test_that("the adjustment set of an export holds what the fit adjusted for", {
  skip_if_not_installed("dagitty")
  fit <- tldag_fit(confounded[-1L], edge, "normal", covariates = confounded["age"], groups = "site")
  expect_setequal(dagitty::adjustmentSets(tldag_export(fit), "dose", "response")[[1L]], c("age", "site"))
  expect_setequal(names(tldag_export(fit, adjustments = FALSE)), c("dose", "response"))
})

test_that("every export marks covariates and hidden causes, which the metrics then leave out", {
  withr::local_seed(1)
  web <- sampled_web(8L, 500L, factors = 1L)
  boot <- quietly(tldag_boot(
    web$x,
    offset = web$offset, covariates = data.frame(batch = gl(2L, 250L)), hidden = 1L, measurement = "sampled",
    replicates = 2L, threads = 1L
  ))
  for (result in list(boot$fit, boot)) {
    for (export in all_exports(result)) {
      graph <- read_graph(export)
      roles <- marked_roles(graph)[c("batch", "offset", "hidden1")]
      expect_identical(unname(roles), c("covariate", "covariate", "latent"))
      expect_identical(sum(graph$role[graph$from] != "node"), 24L + 2L * nrow(hidden_pairs(result)))
      expect_identical(dag_metrics(export, web$dag), dag_metrics(result, web$dag))
      expect_identical(dag_metrics(unname(web$dag), result), dag_metrics(web$dag, export))
    }
  }
  skip_if_not_installed("dagitty")
  exported <- tldag_export(boot$fit, undirected = FALSE)
  expect_identical(dagitty::latents(exported), "hidden1")
  expect_length(dagitty::adjustmentSets(exported, boot$fit$edges$from[1L], boot$fit$edges$to[1L]), 0L)
})

test_that("a covariate counts where the truth has it as a node", {
  fit <- tldag_fit(confounded[2:3], edge, "normal", covariates = confounded["age"])
  truth <- rbind(edge, data.frame(from = "age", to = "dose"))
  metrics <- dag_metrics(tldag_export(fit, "dot"), truth)
  expect_identical(c(metrics$correct, metrics$extra), 2:1)
})

test_that("past values are not taken to be independent", {
  skip_if_not_installed("dagitty")
  dag <- data.frame(from = c("prey", "prey", "tracks"), to = c("tracks", "prey", "tracks"), lag = c(0, 1, 1))
  exported <- tldag_export(quietly(tldag_fit(loop_counts(), dag, time = 1:400)))
  expect_setequal(unlist(dagitty::adjustmentSets(exported, "prey", "tracks")), c("prey[t-1]", "tracks[t-1]"))
})

test_that("the metrics read each export with its lags and its odd names", {
  fit <- adjusted_series()$fit
  fewer <- as.data.frame(fit)[-nrow(fit$edges), ]
  expect_gt(sum(fewer$lag), 0L)
  for (export in all_exports(fit)) {
    expect_identical(dag_metrics(export, fit)$correct, nrow(fit$edges))
    expect_identical(dag_metrics(export, fewer)$shd, 1L)
    expect_identical(dag_metrics(export, as.matrix(fit))$shd, 0L)
  }
  unsure <- sure_of(fit, direction = ifelse(fit$edges$lag > 0L, 1, 0.6))
  for (export in all_exports(unsure, undirected = TRUE)) {
    expect_identical(dag_metrics(export, as.matrix(unsure, undirected = TRUE))$shd, 0L)
  }
  expect_identical(dag_metrics(tldag_export(unsure, "dot"), fit)$shd, 0L)
})

test_that("a model string of bnlearn's holds every name", {
  skip_if_not_installed("bnlearn")
  fit <- adjusted_series()$fit
  expect_message(network <- bnlearn::as.bn(fit), "prey \\(n\\)", class = "tldag_message_export_name")
  back <- bnlearn::model2network(bnlearn::modelstring(network))
  expect_true(all.equal(back, network))
  expect_identical(dag_metrics(back, fit)$shd, 0L)
  expect_error(bnlearn::as.bn(triangle_fit(c("a|b", "a_b", "c"))), class = "tldag_error_export_name")
})

test_that("DOT text comes back with any names, and text that was changed is refused", {
  fit <- triangle_fit(c("%first", "ends in \\", "back\\n\\\"slash", "node1", "a];\n  \"b", "&amp;"))
  text <- tldag_export(fit, "dot")
  expect_identical(read_graph(strsplit(text, "\n")[[1L]])$nodes, fit$nodes$node)
  expect_identical(dag_metrics(text, fit)$shd, 0L)
  expect_error(dag_metrics(sub("\n}", "\n  x -> y\n}", text), fit), class = "tldag_error_graph")
})
