# What a prior network adds, and how often comparisons, tests of a graph and faint effects are right.
#
#   Rscript bench/questions.R [prior] [compare] [shuffled] [test] [faint]
#
# All parts need the folder TLDAG_SHARED.

library(tldag)
common <- new.env()
sys.source("bench/common.R", common)
generators <- common$generators
quietly <- common$quietly
f1_of <- common$f1_of
sys.source(common$shared_path("scenarios", "general.R"), generators)
options(tldag.threads = 1L)

seeds <- 101:110

# A row for each of the named `cases`, with the means of `measure(case, seed)` over the seeds.
averaged <- function(cases, measure, seeds) {
  means <- lapply(
    cases, function(case) colMeans(do.call(rbind, lapply(seeds, measure, case = case)), na.rm = TRUE)
  )
  data.frame(case = names(cases), do.call(rbind, means))
}

as_edges <- function(cells, truth) {
  ends <- arrayInd(cells, dim(truth))
  data.frame(from = colnames(truth)[ends[, 1L]], to = colnames(truth)[ends[, 2L]])
}

prior <- function() {
  cases <- list("80 rows, 70% of the true edges" = c(80, 0.7), "1,000 rows, none of them" = c(1000, 0))
  averaged(cases, seeds = 1:100, function(case, seed) {
    data <- generators$signal_scenario("er", 30, case[1L], seed)
    true <- which(data$truth == 1)
    listed <- c(sample(true, round(case[2L] * length(true))), sample(which(data$truth + diag(30) == 0), 20L))
    fit <- quietly(tldag(data$X, prior = cbind(as_edges(listed, data$truth), probability = 0.6)))
    is_true <- data$truth[cbind(fit$prior$from, fit$prior$to)] == 1
    c(
      without = f1_of(quietly(tldag(data$X)), data), with = f1_of(fit, data),
      false_against = mean(fit$prior$against[!is_true]), true_against = mean(fit$prior$against[is_true])
    )
  })
}

compare <- function() {
  averaged(list("20 nodes, 500 rows a group" = 500), seeds = seeds, function(case, seed) {
    data <- generators$contrast_scenario(20, case, seed)
    found <- quietly(tldag_compare(data$X, data$group))
    changed <- found[found$q_value < 0.05, ]
    c(f1 = 2 * sum(data$changed[cbind(changed$from, changed$to)]) / (nrow(changed) + sum(data$changed)))
  })
}

shuffled <- function() {
  gut <- generators$real_set("cirrhosis", common$shared_path("data"))
  averaged(list(default = "auto", sampled = "sampled"), seeds = 101:130, function(case, seed) {
    set.seed(seed)
    by <- sample(gut$covariates$group)
    found <- quietly(tldag_compare(gut$X, by, offset = log(gut$covariates$reads), measurement = case))
    c(any_changed = any(found$q_value < 0.05), below_5_percent = mean(found$p_value < 0.05))
  })
}

test <- function() {
  made_by <- function(name, ...) function(seed) generators[[name]](..., p = 10, n = 1000, seed = seed)
  cases <- list(
    poisson = made_by("signal_scenario", "er"),
    mixed = made_by("signal_scenario", "er", families = c("poisson", "negbin", "binomial", "gamma")),
    survey = made_by("frame_scenario"), curves = made_by("smooth_scenario"),
    latent = made_by("confounded_scenario", pairs = 3), sampled = made_by("sequencing_scenario")
  )
  averaged(cases, seeds = 101:130, function(case, seed) {
    data <- case(seed)
    pairs <- as_edges(which(data$confounded * upper.tri(data$truth) == 1), data$truth)
    latent <- sprintf("U%d", seq_len(nrow(pairs)))
    is_rejected <- function(cells) {
      graph <- rbind(
        as_edges(cells, data$truth), data.frame(from = rep(latent, 2L), to = c(pairs$from, pairs$to))
      )
      claims <- tldag_test(quietly(tldag_fit(
        data$X, graph, latent = latent, offset = data$offset,
        measurement = if (!is.null(data$offset)) "sampled"
      )))
      any(claims$q_value[claims$claim == "absent"] < 0.05)
    }
    true <- which(data$truth == 1)
    c(true_rejected = is_rejected(true), lacking_rejected = is_rejected(true[-sample(length(true), 1L)]))
  })
}

# The exposure is a count with a parent, which moves the outcome strongly, or else a coin. Its own effect is
# mostly too faint for the search. Tables in which the search finds it are left out.
faint <- function() {
  averaged(list(confounded = "count", trial = "coin"), seeds = 101:250, function(case, seed) {
    is_coin <- case == "coin"
    data <- generators$signal_scenario("er", 6, 400, seed)
    u <- data$X[, 1L]
    level <- c(scale(log1p(u)))
    a <- if (is_coin) rbinom(400L, 1L, 0.5) else rpois(400L, exp(1.5 + 0.4 * level))
    slope <- if (is_coin) 0.13 else 0.16
    x <- cbind(
      data$X, a, y = rnbinom(400L, 8, mu = exp(1 + slope * (if (is_coin) a else log1p(a)) + 0.4 * level))
    )
    values <- if (is_coin) 0:1 else c(2, 8)
    effect <- quietly(tldag_effect(tldag(x), "a", "y", values, nsim = 1000))[2L, ]
    truth <- exp(slope * if (is_coin) 1 else diff(log1p(values)))
    is_missed <- effect$path != "found"
    is_covered <- effect$ratio_lower <= truth && truth <= effect$ratio_upper
    c(missed = is_missed, covered = if (is_missed) is_covered %in% TRUE else NA)
  })
}

common$run_parts(list(prior = prior, compare = compare, shuffled = shuffled, test = test, faint = faint))
