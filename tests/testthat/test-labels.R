# Every method on a fit with categorical and ordinal nodes.

x <- survey_frame()
dose <- data.frame(dose = sin(1:600))
fit <- tldag_fit(x, survey_graph, c(visits = "poisson"), covariates = dose)

test_that("a categorical node has the coefficients, errors and probabilities of nnet::multinom()", {
  skip_if_not_installed("nnet")
  model <- nnet::multinom(job ~ age + region + dose, cbind(x, dose), trace = FALSE, reltol = 1e-14)
  expect_equal(stats::coef(fit, "job"), stats::coef(model), tolerance = 1e-4)
  expect_equal(stats::vcov(fit, node = "job"), stats::vcov(model), tolerance = 1e-4)
  chances <- stats::predict(fit, x, covariates = dose, nodes = "job", type = "probability")
  expect_equal(chances, stats::fitted(model), tolerance = 1e-4)
  expect_identical(stats::fitted(fit)$job, factor(max.col(chances, "first"), labels = levels(x$job)))
  logits <- stats::predict(fit, nodes = "job", type = "link")
  expect_equal(logits, log(chances[, -1L] / chances[, 1L]), ignore_attr = TRUE)
  expect_equal(sum(stats::residuals(fit, "deviance", nodes = "job")^2), stats::deviance(model))
  own <- subset(summary(fit)$covariates, node == "job")
  expect_identical(own$covariate, c("desk:dose", "shop:dose"))
  expect_equal(own$std_error, unname(summary(model)$standard.errors[, "dose"]), tolerance = 1e-4)
})

test_that("a categorical parent has those of glm(), and an ordinal child those of MASS::polr()", {
  skip_if_not_installed("MASS")
  counts <- stats::glm(visits ~ region + dose, stats::poisson(), cbind(x, dose))
  expect_equal(stats::coef(fit, "visits"), stats::coef(counts), tolerance = 1e-6)
  expect_equal(stats::confint(fit, node = "visits"), stats::confint.default(counts), tolerance = 1e-4)
  ratings <- MASS::polr(rating ~ job + dose, cbind(x, dose), method = "probit", Hess = TRUE)
  expect_equal(stats::coef(fit, "rating"), stats::coef(ratings), tolerance = 1e-3)
  expect_equal(stats::vcov(fit, node = "rating"), stats::vcov(ratings)[1:3, 1:3], tolerance = 0.01)
  chances <- stats::predict(fit, nodes = "rating", type = "probability")
  expect_equal(chances, stats::fitted(ratings), tolerance = 1e-3, ignore_attr = TRUE)
  expect_identical(as.character(stats::fitted(fit)$rating), as.character(stats::predict(ratings)))
})

test_that("the likelihood counts a parameter for each level", {
  plain <- tldag_fit(x[1:5], survey_graph, c(age = "normal", visits = "poisson"))
  expect_equal(attr(stats::logLik(plain), "df"), 2 + 3 + 2 * 5 + (3 + 2) + 4)
  expect_equal(stats::logLik(plain, x, by_node = TRUE), plain$nodes$log_likelihood, ignore_attr = TRUE)
  roots <- tldag_fit(x[2:4], survey_graph[0L, ])
  shares <- vapply(x[2:4], function(column) sum(table(column) * log(proportions(table(column)))), 0)
  expect_equal(stats::logLik(roots, by_node = TRUE), shares, tolerance = 1e-3)
  expect_equal(attr(stats::logLik(roots), "df"), 8)
  expect_length(stats::coef(roots, "rating"), 0L)
  expect_identical(nrow(stats::confint(roots)), 5L)
})

test_that("residuals of labels are standard where they have a sign", {
  withr::local_seed(1)
  for (node in c("job", "rating")) {
    expect_gt(stats::ks.test(stats::residuals(fit, "quantile", nodes = node), "pnorm")$p.value, 0.01)
  }
  pearson <- stats::residuals(fit, nodes = c("rating", "job"))
  expect_equal(colMeans(pearson^2), c(rating = 1, job = 2), tolerance = 0.2)
  expect_lt(abs(mean(pearson[, "rating"])), 0.05)
})

test_that("new rows and interventions are matched by label", {
  new <- data.frame(age = 0, region = factor(c("west", "east"), c("west", "east")), dose = 0)
  rates <- stats::predict(fit, new, nodes = "visits")
  expect_equal(log(rates[1L] / rates[2L]), stats::coef(fit, "visits")[["regionwest"]])
  expect_error(stats::predict(fit, with_value(new[-2L], 1:2, "region", "mars"), nodes = "visits"), '"mars"')
  expect_error(stats::simulate(fit, do = list(job = 1)), "farm", class = "tldag_error_value")
  drawn <- stats::simulate(fit, 6000L, 1L, do = list(job = "desk"), covariates = dose[1L, , drop = FALSE])
  expect_identical(lapply(drawn[3:4], `[`, 0L), lapply(x[3:4], `[`, 0L))
  expect_identical(levels(drawn$owner), c("no", "yes"))
  new <- data.frame(job = "desk", dose = dose$dose[1L])
  chances <- stats::predict(fit, new, nodes = "rating", type = "probability")
  expect_equal(c(proportions(table(drawn$rating))), chances[1L, ], tolerance = 0.05)
  expect_error(stats::predict(fit, nodes = "age", type = "probability"), class = "tldag_error_argument")
})

test_that("a missing label is completed by its likeliest level", {
  holed <- with_value(x, 1:60, "job", NA)
  fit <- tldag_fit(holed, survey_graph)
  chances <- stats::predict(fit, nodes = "job", type = "probability")[1:60, ]
  for (level in levels(x$job)) {
    ratings <- stats::predict(fit, data.frame(job = level), nodes = "rating", type = "probability")
    chances[, level] <- chances[, level] * ratings[as.integer(x$rating[1:60])]
  }
  completed <- tldag_complete(fit, "mean")
  expect_identical(as.integer(completed$job), c(max.col(chances), as.integer(x$job[-(1:60)])))
  expect_equal(rowSums(stats::predict(fit, holed, nodes = "rating", type = "probability")), rep(1, 600L),
               ignore_attr = TRUE)
})

test_that("relabelling and reversing change no edge and no probability", {
  learned <- quietly(tldag(x))
  y <- transform(
    x, region = chartr("ensw", "zyxa", region), job = factor(job, rev(levels(job))),
    rating = ordered(rating, rev(levels(rating)))
  )
  columns <- c("from", "to", "probability", "direction_probability")
  expect_equal(quietly(tldag(y))$edges[columns], learned$edges[columns], tolerance = 1e-3)
})

test_that("shape gives no direction between labels, and a collider one that is not settled", {
  edges <- tldag(x[c("job", "rating")])$edges
  expect_identical(edges$basis, "none")
  expect_equal(edges$direction_probability, 0.5)
  withr::local_seed(1)
  causes <- matrix(sample(3L, 4000L, TRUE), 2000L)
  effect <- max.col(2 * diag(3)[causes[, 1L], ] + 2 * diag(3)[causes[, 2L], ] - log(stats::rexp(6000L)))
  edges <- tldag(cbind(a = causes[, 1L], b = causes[, 2L], effect), "categorical")$edges
  expect_identical(unique(edges[c("to", "basis", "settled")]), list2DF(list(
    to = "effect", basis = "collider", settled = FALSE
  )))
})

test_that("printing, plots and exports name the levels and give no sign", {
  expect_output(print(fit), "Levels of job: farm, desk, shop.*Ordered levels of rating: bad, .*has no sign")
  words <- stats::setNames(summary(fit)$nodes$model, names(x))
  expect_match(words[["visits"]], "highest where region is north, and lowest where it is south")
  expect_match(words[["job"]], "odds of desk against shop rise with age")
  expect_identical(as.character(unique(fit_drawing(fit)$edges$sign)), "no sign")
  expect_match(tldag_export(fit, "graphml"), "farm \\| desk \\| shop.*no sign")
  withr::local_pdf(NULL)
  ticks <- ggplot2::ggplot_build(plot(fit, "rootogram"))$layout$panel_params[[3L]]$x
  expect_identical(ticks$get_labels()[!is.na(ticks$breaks)], levels(x$job))
  expect_identical(levels(plot(fit, "variance")$data$node), c("age", "visits", "owner"))
  expect_error(plot(fit, "variance", nodes = "job"), class = "tldag_error_categorical")
})

test_that("labels follow their past, and are forecast", {
  withr::local_seed(1)
  moves <- rbind(c(0.1, 0.8, 0.1), c(0.1, 0.1, 0.8), c(0.8, 0.1, 0.1))
  state <- Reduce(function(last, step) sample(3L, 1L, prob = moves[last, ]), 1:499, 1L, accumulate = TRUE)
  series <- data.frame(sky = c("cloud", "rain", "sun")[state], sales = stats::rpois(500L, c(3, 8, 1)[state]))
  fit <- quietly(tldag(series, time = 1:500))
  expect_true("sky[t-1]" %in% parent_names(fit$edges[fit$edges$to == "sky", ]))
  chances <- stats::predict(fit, steps = 2, type = "probability")
  expect_lt(max(abs(chances - rbind(moves[state[500L], ], (moves %*% moves)[state[500L], ]))), 0.1)
  expect_identical(as.integer(stats::predict(fit, steps = 1)$sky), state[500L] %% 3L + 1L)
  expect_error(stats::predict(fit, steps = 1, quantile = 0.5), class = "tldag_error_categorical")
})

test_that("an experiment that moves a category is seen, whatever its codes", {
  withr::local_seed(1)
  is_set <- rep(c(FALSE, TRUE), 300L)
  drive <- stats::rnorm(600L, 2 * is_set)
  # The middle code gains from both ends, so the mean code stays.
  kind <- factor(max.col(cbind(0, 1.5 * drive - 1, 0) - log(stats::rexp(1800L))))
  fit <- quietly(tldag(data.frame(drive, kind), targets = ifelse(is_set, "drive", NA)))
  expect_identical(fit$experiments$moved, 1L)
  expect_identical(edge_names(fit), "drive kind")
})

test_that("a bootstrap takes a level that some subsets lack", {
  rare <- with_value(survey_frame(200L), 1L, "region", "abroad")
  boot <- withr::with_seed(1, quietly(tldag_boot(rare, replicates = 4L, threads = 1L)))
  expect_identical(boot$replicates, 4L)
  expect_identical(boot$fit$edges, quietly(tldag(rare))$edges)
})

test_that("categories that a parent separates have huge errors", {
  x <- data.frame(size = c(1:4, 11:14, 21:24), kind = gl(3L, 4L))
  fit <- quietly(tldag_fit(x, data.frame(from = "size", to = "kind"), predictors = "identity"))
  parts <- c("intercept", "estimate")
  for (factor in c(1, 10)) {
    fit$logits$kind[parts] <- lapply(fit$logits$kind[parts], `*`, factor)
    bounds <- stats::confint(fit, node = "kind")
    expect_true(all(bounds[, 1L] < 0 & bounds[, 2L] > 0))
  }
})
