# How often the 95% intervals of tldag_effect() cover the truth, how they compare with a regression's, and
# how far simulations stray from real data.
#
#   Rscript bench/effects.R [known] [labels] [smooth] [unseen] [learned] [birthwt] [scrna]
#
# Every table comes from u -> a -> m -> y, with u -> y and u -> m. The effect is that of a on y, and its true
# value is found by drawing four million rows from the generator itself.

library(tldag)
source(file.path(dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))), "common.R"))
options(tldag.threads = 1L)

graph <- data.frame(from = c("u", "a", "m", "u", "u"), to = c("a", "m", "y", "y", "m"))

# One value for each linear predictor `eta`.
laws <- list(
  poisson = function(eta) rpois(length(eta), exp(eta)),
  negbin = function(eta) rnbinom(length(eta), size = 3, mu = exp(eta)),
  binomial = function(eta) rbinom(length(eta), 8, plogis(eta - 1.5)),
  gamma = function(eta) rgamma(length(eta), 4, scale = exp(eta) / 4),
  zinb = function(eta) rnbinom(length(eta), size = 3, mu = exp(eta)) * rbinom(length(eta), 1, 0.7),
  lognormal = function(eta) rlnorm(length(eta), eta, 0.5)
)

draw <- function(n, families, held = NULL, enter = log1p, slope = 0.5) {
  law <- laws[rep_len(families, 4L)]
  u <- law[[1L]](rep(1.5, n))
  a <- if (is.null(held)) law[[2L]](0.7 + 0.5 * enter(u)) else rep(held, n)
  m <- law[[3L]](1.2 + slope * enter(a) - 0.3 * enter(u))
  data.frame(u, a, m, y = law[[4L]](0.3 + 0.5 * enter(m) + 0.4 * enter(u)))
}

# The share of `runs` in which each interval holds the truth. `analyse(x)` gives a fit or a bootstrap.
coverage <- function(case, n, families, analyse, runs = 500L, ...) {
  set.seed(1)
  means <- vapply(c(2, 8), function(value) mean(draw(4e6, families, value, ...)$y), 0)
  truth <- c(means[2L], diff(means), means[2L] / means[1L])
  covered <- sapply(seq_len(runs), function(run) {
    effect <- quietly(tldag_effect(analyse(draw(n, families, ...)), "a", "y", c(2, 8), nsim = 4000))[2L, ]
    lower <- effect[c("lower", "difference_lower", "ratio_lower")]
    upper <- effect[c("upper", "difference_upper", "ratio_upper")]
    (lower <= truth & truth <= upper) %in% TRUE
  })
  shares <- rowMeans(covered)
  data.frame(case, n, runs, mean = shares[1L], difference = shares[2L], ratio = shares[3L])
}

given <- function(families, ...) function(x) tldag_fit(x, graph, families, predictors = "log1p", ...)

known <- function() {
  mixed <- c("negbin", "poisson", "binomial", "gamma")
  rbind(
    coverage("Poisson", 500, "poisson", given("poisson")),
    coverage("Poisson", 60, "poisson", given("poisson")),
    coverage("Negative binomial", 500, "negbin", given("negbin")),
    coverage("Four families", 500, mixed, given(mixed, trials = c(m = 8))),
    coverage("Extra zeros", 500, "zinb", given("zinb"))
  )
}

# The same graph, in which `a` is a category, and `m` and `y` are of these `kinds`.
draw_labels <- function(n, kinds, held = NULL) {
  laws <- list(
    category = function(eta) {
      factor(max.col(cbind(0, eta, 0.3 - 0.7 * eta) - log(rexp(3 * n))), 1:3, c("p", "q", "r"))
    },
    rating = function(eta) ordered(findInterval(eta + rnorm(n), c(-0.8, 0.2, 1.1)), 0:3),
    count = function(eta) rpois(n, exp(1 + 0.5 * eta))
  )
  u <- rnorm(n)
  a <- if (is.null(held)) laws$category(0.6 * u) else factor(rep(held, n), c("p", "q", "r"))
  m <- laws[[kinds[1L]]](c(0, 1, -0.5)[a] - 0.4 * u)
  by_m <- if (is.ordered(m)) c(-0.8, -0.2, 0.3, 0.9) else c(0, 0.9, -0.6)
  data.frame(u, a, m, y = laws[[kinds[2L]]](by_m[m] + 0.4 * u))
}

# As coverage(), for setting `a` to "q" against "p". The shares are over the labels of `y` too.
label_coverage <- function(n, kinds, runs = 200L) {
  set.seed(1)
  means <- lapply(c("p", "q"), function(value) {
    y <- draw_labels(2e6, kinds, value)$y
    if (is.factor(y)) c(proportions(table(y))) else mean(y)
  })
  truth <- cbind(means[[2L]], means[[2L]] - means[[1L]], means[[2L]] / means[[1L]])
  family <- c(u = "normal", y = if (kinds[2L] == "count") "poisson" else "auto")
  shares <- rowMeans(replicate(runs, {
    fit <- quietly(tldag_fit(draw_labels(n, kinds), graph, family, predictors = "identity"))
    effect <- tldag_effect(fit, "a", "y", c("p", "q"), nsim = 4000)
    effect <- effect[effect$value == "q", ]
    lower <- effect[c("lower", "difference_lower", "ratio_lower")]
    colMeans(lower <= truth & truth <= effect[c("upper", "difference_upper", "ratio_upper")])
  }))
  data.frame(m = kinds[1L], y = kinds[2L], n, runs, t(setNames(shares, c("mean", "difference", "ratio"))))
}

with_labels <- function() {
  rbind(
    label_coverage(300, c("category", "count")), label_coverage(300, c("category", "category")),
    label_coverage(300, c("category", "rating")), label_coverage(300, c("rating", "category")),
    label_coverage(100, c("rating", "rating"))
  )
}

# a -> m -> y along two curves that no spline follows exactly. The effect has a closed form.
along_curves <- function(n = 500, runs = 200L, values = c(-2, 0, 1)) {
  set.seed(1)
  truth <- (4 * tanh(values)^2 + 0.7^2) / 2
  shares <- rowMeans(replicate(runs, {
    a <- runif(n, -3, 3)
    m <- rnorm(n, 2 * tanh(a), 0.7)
    x <- data.frame(a, m, y = rnorm(n, m^2 / 2))
    fit <- quietly(tldag_fit(x, graph[2:3, ], "normal", predictors = "smooth"))
    effect <- tldag_effect(fit, "a", "y", values, nsim = 4000)
    holds <- function(lower, truth, upper) lower <= truth & truth <= upper
    c(
      mean(holds(effect$lower, truth, effect$upper)),
      mean(holds(effect$difference_lower, truth - truth[1L], effect$difference_upper)[-1L])
    )
  }))
  data.frame(n, runs, mean = shares[1L], difference = shares[2L])
}

unseen <- function() {
  with_holes <- function(x) {
    given("poisson", na_action = "model")(replace(x, matrix(runif(2000) < 0.1, 500), NA))
  }
  as_reads <- function(x) {
    tldag_fit(as.data.frame(lapply(x, function(level) rpois(500, level))), graph, measurement = "sampled")
  }
  rbind(
    coverage("A tenth of cells missing", 500, "poisson", with_holes, runs = 200L),
    coverage("Sampled counts", 500, "lognormal", as_reads, runs = 200L, enter = log)
  )
}

# The edge a -> m is so weak that the search often misses it.
learned <- function() {
  arguments <- list(family = "poisson", predictors = "log1p", tiers = list("u", "a", "m", "y"))
  fit <- function(x) do.call(tldag, c(list(x), arguments))
  boot <- function(x) do.call(tldag_boot, c(list(x, replicates = 40), arguments))
  rbind(
    coverage("Learned graph, fit", 300, "poisson", fit, runs = 100L, slope = 0.25),
    coverage("Learned graph, bootstrap", 300, "poisson", boot, runs = 100L, slope = 0.25)
  )
}

birthwt <- function() {
  births <- MASS::birthwt
  others <- data.frame(age = births$age, lwt = births$lwt, race = factor(births$race))
  compare <- function(outcome, family, model, scale, back) {
    x <- births[c("smoke", outcome)]
    edge <- data.frame(from = "smoke", to = outcome)
    fit <- tldag_fit(x, edge, c("binomial", family), predictors = "identity", covariates = others)
    effect <- tldag_effect(fit, "smoke", outcome, 0:1, seed = 1)[2L, paste0(scale, c("", "_lower", "_upper"))]
    reach <- qt(0.975, model$df.residual) * sqrt(vcov(model)["smoke", "smoke"])
    figures <- rbind(unlist(effect), back(coef(model)[["smoke"]] + c(0, -reach, reach)))
    data.frame(family, scale, by = c("tldag", "glm"), `colnames<-`(figures, c("effect", "lower", "upper")))
  }
  regression <- function(family) glm(bwt ~ smoke + age + lwt + factor(race), family, births)
  rbind(
    compare("bwt", "normal", regression(gaussian()), "difference", identity),
    compare("bwt", "gamma", regression(Gamma("log")), "ratio", exp)
  )
}

# In how many of 20 simulations some gene's mean is off by over its observed standard deviation, or its
# maximum is 20 times the observed one; and in how many of those the warning names every such gene.
scrna <- function() {
  x <- as.matrix(read_shared("scrna.csv.gz")[1:1000, 1:40])
  fit <- quietly(tldag(x, offset = log(read_shared("scrna.covariates.csv")$total_counts[1:1000])))
  do.call(rbind, lapply(c(TRUE, FALSE), function(extrapolate) {
    runs <- vapply(1:20, FUN.VALUE = numeric(4L), function(seed) {
      draw <- function() simulate(fit, seed = seed, extrapolate = extrapolate)
      named <- tryCatch(draw()[0L], tldag_warning_strayed = function(warning) warning$nodes)
      drawn <- as.matrix(quietly(draw()))
      beyond <- apply(drawn, 2L, max) / apply(x, 2L, max)
      far <- colnames(x)[abs(colMeans(drawn) - colMeans(x)) > apply(x, 2L, sd) | beyond > 20]
      c(length(named) > 0L, length(far) > 0L, length(far) > 0L && all(far %in% named), max(beyond))
    })
    data.frame(
      extrapolate, warned = sum(runs[1L, ]), far_off = sum(runs[2L, ]), all_named = sum(runs[3L, ]),
      median_reach = median(runs[4L, ])
    )
  }))
}

run_parts(list(
  known = known, labels = with_labels, smooth = along_curves, unseen = unseen, learned = learned,
  birthwt = birthwt, scrna = scrna
))
