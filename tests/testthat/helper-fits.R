# Fits put together without the learner, so that what is computed from a fit can be checked on its own.

# `nodes` needs `node`, `family` and `intercept`; `edges` needs `from`, `to` and `estimate`.
build_fit <- function(nodes, edges, x = NULL, predictors = "log1p", effects = "multiplicative") {
  defaults <- list(trials = NA, size = NA, shape = NA, inflation = NA, estimated = FALSE)
  absent <- setdiff(names(defaults), names(nodes))
  nodes[absent] <- defaults[absent]
  defaults <- list(std_error = 0.1, direction_margin = NA_real_)
  absent <- setdiff(names(defaults), names(edges))
  edges[absent] <- lapply(defaults[absent], rep, nrow(edges))
  if (is.null(x)) {
    x <- matrix(1, 2L, nrow(nodes), dimnames = list(NULL, nodes$node))
  }
  fit <- list(
    format = 1L, n = nrow(x), predictors = predictors, effects = effects, nodes = nodes, edges = edges,
    method = "given", data = list(x = x)
  )
  structure(fit, class = "tldag")
}

# A Poisson fit with the edges first -> second -> third and first -> third, and the other nodes isolated.
triangle_fit <- function(names) {
  build_fit(
    data.frame(node = rev(names), family = "poisson", intercept = 0),
    data.frame(from = names[c(1, 2, 1)], to = names[c(2, 3, 3)], estimate = c(0.5, -0.2, 0.1))
  )
}

# A fit in the present format, whose edges are as sure as a test needs them to be.
sure_of <- function(fit, direction = 1, probability = 1, confounding = 0) {
  fit <- check_fit(fit)
  each <- function(values) rep_len(values, nrow(fit$edges))
  fit$edges <-
    with_doubt_columns(fit$edges, each(probability), each(direction), each("shape"), each(confounding))
  fit$method <- "refined"
  fit$doubt$trust <- 1
  fit
}

edge_labels <- function(from, to) {
  sort(paste(from, to, sep = " => "))
}

# Four families in a chain, with an offset and covariates, estimated by glm() and glm.nb(). Gives the `fit`,
# the `models` by node, and the `table` of all columns.
glm_fit <- function(n = 200L) {
  withr::local_seed(1)
  table <- data.frame(depth = stats::rnorm(n, 0, 0.3), batch = sample(c("x", "y", "z"), n, TRUE))
  shift <- table$depth + 0.4 * (table$batch == "y")
  table$a <- stats::rpois(n, exp(1.5 + shift))
  table$b <- stats::rbinom(n, 6, stats::plogis(log1p(table$a) - 2))
  table$c <- stats::rnbinom(n, size = 3, mu = exp(shift + log1p(table$a) - 0.5 * log1p(table$b)))
  table$d <- stats::rgamma(n, 4, scale = exp(shift + 0.5 * log1p(table$c)) / 4)
  models <- list(
    a = stats::glm(a ~ batch + offset(depth), stats::poisson(), table),
    b = stats::glm(cbind(b, 6 - b) ~ batch + log1p(a), stats::binomial(), table),
    c = MASS::glm.nb(c ~ batch + log1p(a) + log1p(b) + offset(depth), table),
    d = stats::glm(d ~ batch + log1p(c) + offset(depth), stats::Gamma("log"), table)
  )
  estimates <- lapply(models, stats::coef)
  nodes <- data.frame(
    node = names(models), family = c("poisson", "binomial", "negbin", "gamma"), trials = c(NA, 6, NA, NA),
    size = c(NA, NA, models$c$theta, NA), shape = c(NA, NA, NA, n / stats::deviance(models$d)),
    estimated = c(FALSE, FALSE, TRUE, TRUE), intercept = vapply(estimates, `[[`, 0, 1L)
  )
  edges <- data.frame(from = c("a", "a", "b", "c"), to = c("b", "c", "c", "d"))
  edges$estimate <- unlist(lapply(estimates, `[`, -(1:3)), use.names = FALSE)
  fit <- build_fit(nodes, edges, table[names(models)])
  fit$data <- read_data(table[names(models)], table$depth, table["batch"])
  fit$covariate_effects <- vapply(estimates, `[`, numeric(2L), 2:3)
  list(fit = fit, models = models, table = table)
}
