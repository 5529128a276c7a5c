# Effects of, through and on nodes of labels.

# age -> job <- region, job -> mood, and job and mood -> visits.
labelled_survey <- function(n = 600L) {
  age <- stats::rnorm(n)
  region <- sample(4L, n, TRUE, c(2, 2, 4, 3))
  logits <- cbind(0, 0.8 * age + c(0, 1, -1, 0.5)[region], -0.5 - age + c(1, 0, 0.5, -1)[region])
  job <- max.col(logits - log(stats::rexp(3L * n)))
  mood <- findInterval(c(0, 1, -0.6)[job] + stats::rnorm(n), c(-0.8, 0.2, 1.2)) + 1L
  data.frame(
    age, region = factor(region, labels = c("north", "east", "south", "west")),
    job = factor(job, labels = c("farm", "shop", "mill")),
    mood = ordered(mood, labels = c("bad", "fair", "good", "great")),
    visits = stats::rpois(n, exp(1 + c(0, 0.6, -0.4)[job] + 0.2 * mood))
  )
}

labelled_fit <- function(x, ...) {
  edges <- data.frame(
    from = c("age", "region", "job", "job", "mood"), to = c("job", "job", "mood", "visits", "visits")
  )
  tldag_fit(x, edges, c(age = "normal", visits = "poisson"), ...)
}

# The estimates of `of(parameters)`, and their standard errors by the delta method.
delta_method <- function(of, parameters, covariance) {
  slopes <- vapply(seq_along(parameters), FUN.VALUE = of(parameters), function(at) {
    step <- replace(0 * parameters, at, 1e-5)
    (of(parameters + step) - of(parameters - step)) / 2e-5
  })
  list(estimate = of(parameters), error = sqrt(rowSums(slopes %*% covariance * slopes)))
}

difference_errors <- function(effect) {
  (effect$difference_upper - effect$difference_lower) / 2 / stats::qnorm(0.975)
}

test_that("one category's effect on another is that of their table", {
  withr::local_seed(1)
  x <- labelled_survey()[c("region", "job")]
  effect <- tldag_effect(tldag_fit(x, data.frame(from = "region", to = "job")), "region")
  expect_identical(effect$value, rep(sort(unique(x$region)), 3L))
  expect_identical(effect$label, rep(levels(x$job), each = 4L))
  shares <- proportions(table(x), 1L)
  variances <- shares * (1 - shares) / c(table(x$region))
  expect_equal(effect$mean, c(shares), tolerance = 1e-5)
  expect_equal(effect$ratio, c(sweep(shares, 2L, shares[1L, ], "/")), tolerance = 1e-5)
  errors <- sqrt(sweep(variances, 2L, variances[1L, ], "+")) * (row(shares) > 1L)
  expect_equal(difference_errors(effect), c(errors), tolerance = 1e-4)
  logit_errors <- sqrt(variances) / shares / (1 - shares)
  expect_equal(effect$upper, c(plogis(qlogis(shares) + qnorm(0.975) * logit_errors)), tolerance = 1e-4)
})

test_that("a label that some cell lacks has the bounds of Wilson and Newcombe", {
  cells <- c(30L, 0L, 10L, 10L, 25L, 15L, 0L, 0L, 20L)
  x <- expand.grid(y = c("a", "b", "c"), arm = c("p", "q", "r"))[rep(1:9, cells), ]
  effect <- tldag_effect(quietly(tldag_fit(x, data.frame(from = "arm", to = "y"))), "arm")
  wilson <- function(rows) stats::prop.test(0L, rows, correct = FALSE)$conf.int[2L]
  absent <- effect[effect$label == "b", ]
  expect_equal(absent$upper[c(1L, 3L)], c(wilson(40L), wilson(20L)), tolerance = 0.01)
  bounds <- c(absent$difference_lower[3L], absent$difference_upper[3L])
  expect_equal(bounds, c(-wilson(40L), wilson(20L)), tolerance = 0.01)
  expect_equal(effect$lower[9L], 1 - wilson(20L), tolerance = 0.01)
  # The first label of each is the reference, and half of all cells are empty.
  x <- data.frame(arm = gl(6L, 200L), y = factor((rep(1:6, each = 200L) + 0:1) %% 4L))
  effect <- tldag_effect(quietly(tldag_fit(x, data.frame(from = "arm", to = "y"))), "arm")
  expect_equal(effect$upper[effect$mean < 0.1], rep(wilson(200L), 12L), tolerance = 0.01)
})

test_that("the chances of a rating have the errors of its thresholds, as in polr()", {
  skip_if_not_installed("MASS")
  withr::local_seed(2)
  x <- labelled_survey()
  effect <- tldag_effect(labelled_fit(x), "job", "mood")
  model <- MASS::polr(mood ~ job, x, method = "probit", Hess = TRUE)
  differences <- function(theta) {
    chances <- t(diff(stats::pnorm(outer(c(-Inf, theta[3:5], Inf), c(0, theta[1:2]), `-`))))
    c(sweep(chances, 2L, chances[1L, ]))
  }
  wanted <- delta_method(differences, c(stats::coef(model), model$zeta), stats::vcov(model))
  expect_equal(effect$difference, wanted$estimate, tolerance = 2e-3)
  expect_equal(difference_errors(effect), wanted$error, tolerance = 2e-3)
  chances <- function(theta) diff(stats::pnorm(c(-Inf, theta[3:5], Inf)))
  wanted <- delta_method(chances, c(stats::coef(model), model$zeta), stats::vcov(model))
  first <- effect[effect$value == "farm", ]
  reach <- (qlogis(first$upper) - qlogis(first$mean)) * first$mean * (1 - first$mean)
  expect_equal(reach / qnorm(0.975), wanted$error, tolerance = 2e-3, ignore_attr = TRUE)
})

test_that("an effect through a category is a sum over its labels, with the errors of both steps", {
  withr::local_seed(3)
  x <- labelled_survey()[c("region", "job")]
  x$visits <- stats::rpois(600L, c(2, 3, 1)[x$job])
  edges <- data.frame(from = c("region", "job"), to = c("job", "visits"))
  fit <- tldag_fit(x, edges, c(visits = "poisson"))
  effect <- tldag_effect(fit, "region", "visits", nsim = 100000L, seed = 1)
  shares <- unclass(proportions(table(x$region, x$job), 1L))
  means <- c(tapply(x$visits, x$job, mean))
  expect_equal(effect$mean, c(shares %*% means), tolerance = 0.01)
  by_region <- c(shares %*% means^2 - (shares %*% means)^2) / c(table(x$region))
  gaps <- sweep(shares, 2L, shares[1L, ])
  variances <- by_region + by_region[1L] + c(gaps^2 %*% (means / c(table(x$job))))
  expect_equal(difference_errors(effect)[-1L] / unname(sqrt(variances[-1L])), rep(1, 3L), tolerance = 0.03)
})

test_that("an effect through a rating has the errors of polr() and of lm()", {
  skip_if_not_installed("MASS")
  withr::local_seed(12)
  x <- labelled_survey()[c("job", "mood")]
  x$sleep <- stats::rnorm(600L, as.integer(x$mood))
  fit <- tldag_fit(x, data.frame(from = c("job", "mood"), to = c("mood", "sleep")), c(sleep = "normal"))
  effect <- tldag_effect(fit, "job", "sleep", nsim = 100000L, seed = 1)
  scores <- entered_values(fit, 2L, 0:3 + 0)
  first <- MASS::polr(mood ~ job, x, method = "probit", Hess = TRUE)
  second <- stats::lm(sleep ~ scores[mood], x)
  means <- function(theta) {
    chances <- diff(stats::pnorm(outer(c(-Inf, theta[3:5], Inf), c(0, theta[1:2]), `-`)))
    colSums(chances * (theta[6L] + theta[7L] * scores))
  }
  covariance <- as.matrix(Matrix::bdiag(stats::vcov(first), stats::vcov(second)))
  wanted <- delta_method(means, c(stats::coef(first), first$zeta, stats::coef(second)), covariance)
  expect_equal(effect$mean, wanted$estimate, tolerance = 0.01, ignore_attr = TRUE)
  ratios <- (effect$upper - effect$mean) / stats::qnorm(0.975) / unname(wanted$error)
  expect_equal(ratios, rep(1, 3L), tolerance = 0.03)
})

test_that("a rating without parents has the errors of its shares", {
  withr::local_seed(4)
  x <- labelled_survey()[c("mood", "visits")]
  fit <- tldag_fit(x, data.frame(from = "mood", to = "visits"))
  effect <- tldag_effect(fit, "visits", "mood", values = 1:2)[c(1L, 3L, 5L, 7L), ]
  shares <- c(proportions(table(x$mood)))
  expect_equal(effect$mean, shares, ignore_attr = TRUE)
  wanted <- plogis(qlogis(shares) - qnorm(0.975) / sqrt(600 * shares * (1 - shares)))
  expect_equal(effect$lower, wanted, ignore_attr = TRUE)
  expect_identical(as.character(tldag_effect(fit, "mood", nsim = 2L)$value), levels(x$mood))
})

test_that("the order of the categories, or reversing a rating, changes no effect", {
  withr::local_seed(5)
  x <- labelled_survey()
  turned <- x
  turned[2:4] <- lapply(x[2:4], function(labels) factor(labels, rev(levels(labels))))
  found <- lapply(list(x, turned), function(x) {
    effect <- tldag_effect(labelled_fit(x), "region", names(x)[3:5], c("east", "south"), nsim = 40000L)
    sort_rows(as.data.frame(effect), effect$to, effect$label)
  })
  columns <- c("label", "mean", "lower", "upper")
  expect_equal(found[[1L]][columns], found[[2L]][columns], tolerance = 0.02)
})

test_that("labels are checked, printed and drawn", {
  withr::local_seed(6)
  withr::local_pdf(NULL)
  x <- labelled_survey()
  fit <- labelled_fit(x)
  expect_error(tldag_effect(fit, "job", values = "bank"), "farm", class = "tldag_error_value")
  expect_error(tldag_effect(fit, "job", values = 0:1), class = "tldag_error_value")
  effect <- tldag_effect(fit, "job", c("mood", "visits"), c("mill", "farm"), nsim = 200L)
  expect_output(print(effect), "mood +great +farm.*the probability of the label for mood")
  drawn <- plot(effect)
  expect_identical(levels(drawn$data$to), c(paste("mood =", levels(x$mood)), "visits"))
  expect_identical(levels(drawn$data$along), c("mill", "farm"))
  expect_silent(print(drawn))
  coded <- data.frame(dose = c(1, 0, 5)[x$job], visits = x$visits)
  fit <- tldag_fit(coded, data.frame(from = "dose", to = "visits"), c(dose = "categorical"))
  effect <- tldag_effect(fit, "dose", values = c(5, 0, 1))
  expect_equal(effect$mean, as.vector(tapply(x$visits, coded$dose, mean))[c(3L, 1L, 2L)], tolerance = 1e-5)
  expect_identical(levels(plot(effect)$data$along), c("5", "0", "1"))
})

test_that("a knock-out moves the chance of each label, and cannot be one of labels", {
  withr::local_seed(7)
  fit <- labelled_fit(labelled_survey())
  knocked <- tldag_knockout(fit, "age", nsim = 40000L)
  drawn <- simulate(fit, 40000L, do = list(age = 0))
  for (node in c("job", "mood", "region")) {
    own <- knocked[knocked$node == node, ]
    expect_identical(own$label, levels(drawn[[node]]))
    expect_equal(own$mean_after, c(proportions(table(drawn[[node]]))), tolerance = 0.03, ignore_attr = TRUE)
  }
  expect_identical(anyDuplicated(rle(knocked$node)$values), 0L)
  expect_error(tldag_knockout(fit, "job"), "holds labels", class = "tldag_error_intervention")
  expect_error(tldag_knockout(fit, "mood", 0.5), "holds labels", class = "tldag_error_intervention")
})

test_that("regulators are set to labels, and act on them", {
  withr::local_seed(8)
  fit <- labelled_fit(labelled_survey())
  found <- tldag_regulators(fit, "visits", nsim = 20000L)
  expect_identical(with(found[1L, ], c(regulator, low_label, high_label)), c("job", "mill", "shop"))
  expect_identical(is.na(found$low), found$regulator != "age")
  effect <- tldag_effect(fit, "job", "visits", c("mill", "shop"))
  expect_equal(found$difference[1L], effect$difference[2L], tolerance = 0.02)
  found <- tldag_regulators(fit, "mood", distance = 1)
  expect_identical(found$low_label[c(1L, 4L)], c("shop", "mill"))
  effect <- tldag_effect(fit, "job", "mood")
  ranges <- tapply(effect$mean, effect$label, function(chances) diff(range(chances)))
  expect_equal(found$difference, ranges[found$label], ignore_attr = TRUE)
  expect_identical(nrow(tldag_regulators(fit, "region")), 0L)
})

test_that("a bootstrap widens the intervals of chances within 0 and 1, though its subsets lack labels", {
  withr::local_seed(9)
  x <- labelled_survey(300L)[2:4]
  levels(x$region)[5L] <- "isle"
  x$region[1:2] <- "isle"
  shift <- data.frame(night = c(1, numeric(299L)))
  boot <- quietly(tldag_boot(x, tiers = as.list(names(x)), covariates = shift, replicates = 8L, threads = 1L))
  wide <- quietly(tldag_effect(boot, "region", nsim = 300L, seed = 1))
  narrow <- quietly(tldag_effect(boot$fit, "region", nsim = 300L, seed = 1))
  expect_identical(wide$mean, narrow$mean)
  expect_true(all(diff(rbind(0, wide$lower, narrow$lower, narrow$upper, wide$upper, 1)) >= 0))
  expect_true(any(wide$upper > narrow$upper))
})

test_that("a label that is set once fades through time as its chain says", {
  withr::local_seed(10)
  moves <- rbind(c(0.7, 0.2, 0.1), c(0.1, 0.6, 0.3), c(0.3, 0.1, 0.6))
  state <- Reduce(function(now, step) sample(3L, 1L, prob = moves[now, ]), 1:799, 1L, accumulate = TRUE)
  x <- data.frame(sky = factor(state, labels = c("sun", "cloud", "rain")), sales = stats::rpois(800L, state))
  fit <- quietly(tldag_fit(x, data.frame(from = "sky", to = c("sky", "sales"), lag = 1:0), time = 1:800))
  effect <- tldag_effect(fit, "sky", "sky", "cloud", steps = 2L, nsim = 20000L)
  seen <- unclass(proportions(table(state[-800L], state[-1L]), 1L))
  expect_identical(effect$step, rep(0:2, 3L))
  expect_equal(effect$mean, c(rbind(c(0, 1, 0), seen[2L, ], (seen %*% seen)[2L, ])), tolerance = 0.02)
})

test_that("an experiment is compared with the share of each category", {
  withr::local_seed(11)
  is_set <- rep(c(FALSE, TRUE), c(2000L, 500L))
  dose <- stats::rnorm(2500L, 2 * is_set)
  # The middle code is emptied into both ends, which leaves the mean rank as it was.
  kind <- factor(ifelse(stats::runif(2500L) < 0.5 - 0.45 * is_set, "b", sample(c("a", "c"), 2500L, TRUE)))
  none <- data.frame(from = character(), to = character())
  fit <- check_fit(quietly(tldag_fit(data.frame(dose, kind), none, targets = ifelse(is_set, "dose", NA))))
  expect_identical(mispredicted_nodes(fit, 1L, 1:2), 2L)
})
