# The figures of docs/time.md: series, groups, and factors of many levels. Simulated ones are means over
# seeds.
#
#   [SEEDS=20] Rscript bench/time.R [series] [seasons] [panels] [loop] [slow] [real] [groups] [glmer] [levels]
#
# It needs the reference generators and data in the folder TLDAG_SHARED.

library(tldag)
source(file.path(dirname(sub("--file=", "", grep("--file=", commandArgs(), value = TRUE))), "common.R"))
stopifnot(has_shared)
options(tldag.threads = 1L)

seeds <- seq_len(as.integer(Sys.getenv("SEEDS", "20")))

over_seeds <- function(case, measure) {
  data.frame(case, t(rowMeans(sapply(seeds, measure), na.rm = TRUE)))
}

cpu_seconds <- function(code) sum(system.time(code)[1:2])

# Which nodes act on which others, at once or later.
links <- function(fit) {
  edges <- fit$edges[fit$edges$from != fit$edges$to, ]
  nodes <- fit$nodes$node
  1 * (table(factor(edges$from, nodes), factor(edges$to, nodes)) > 0)
}

scored <- function(fit, truth) {
  c(f1 = generators$directed_f1(links(fit), truth), edges = sum(links(fit)), false = sum(links(fit) > truth))
}

# With `count` series, each is a stretch of one long run, and they lie 30 steps apart and in random order.
series_case <- function(case, count = 1L, edges = TRUE, has_time = TRUE) {
  steps <- 1000L / count
  over_seeds(case, function(seed) {
    data <- generators$series_scenario(15, 1000 + 30 * (count - 1), seed, edges)
    series <- rep(sample.int(count), each = steps)
    time <- rep(seq_len(steps), count)
    x <- data$X[(series - 1L) * (steps + 30L) + time, ]
    seconds <- cpu_seconds(fit <- quietly(if (has_time) tldag(x, time = time, series = series) else tldag(x)))
    ends <- cbind(fit$edges$from, fit$edges$to)
    right_lag <- (fit$edges$lag == data$lagged[ends])[data$truth[ends] == 1]
    c(scored(fit, data$truth), right_lag = mean(right_lag), seconds = seconds)
  })
}

settled_links <- function(fit) sum(fit$edges$settled & fit$edges$from != fit$edges$to)

seasons_case <- function(case, edges, has_time = TRUE) {
  over_seeds(case, function(seed) {
    data <- generators$seasonal_scenario(10, 520, seed, edges)
    seconds <- cpu_seconds(fit <- quietly(tldag(data$X, time = if (has_time) data$time)))
    c(scored(fit, data$truth), settled = settled_links(fit), seconds = seconds)
  })
}

# Five unlinked measurements in 80 series of 5 steps, whose levels have this `sd`.
panel_case <- function(sd, own) {
  over_seeds(sprintf("levels %g, own past %g", sd, own), function(seed) {
    set.seed(seed)
    run <- function() rnorm(1L, 0, sd) + tail(stats::filter(rnorm(25L), own, "recursive"), 5L)
    fit <- quietly(tldag(replicate(5L, c(replicate(80L, run()))), time = rep(1:5, 80L), series = gl(80L, 5L)))
    is_own <- fit$edges$from == fit$edges$to
    c(own = sum(is_own), edges = sum(!is_own), settled = sum(fit$edges$settled))
  })
}

# Prey feed predators one step later, and predators thin out prey.
loop_case <- function(n) {
  over_seeds(paste(n, "steps"), function(seed) {
    set.seed(seed)
    x <- matrix(10, n, 2L, dimnames = list(NULL, c("prey", "predators")))
    for (step in 2:n) {
      past <- log1p(x[step - 1L, ]) - log(11)
      x[step, ] <- rnbinom(2L, size = 10, mu = 10 * exp(0.5 * past + c(-0.4, 0.4) * rev(past)))
    }
    edges <- quietly(tldag(x, time = seq_len(n)))$edges
    c(found = sum(edges$lag == 1L & edges$from != edges$to) == 2L, false = sum(edges$lag == 0L))
  })
}

# Ten counts on subjects whose levels differ and share a cause, with effects as in the signal scenario.
subject_table <- function(seed, edges, subjects = 150L, rows = 4L, p = 10L, shared = 0.4) {
  set.seed(seed)
  truth <- generators$random_dag("er", p) * edges
  subject <- rep(seq_len(subjects), each = rows)
  cause <- rnorm(subjects)
  x <- matrix(0, length(subject), p)
  for (node in seq_len(p)) {
    level <- runif(1L, 0.5, 2.5) + shared * cause + rnorm(subjects, 0, 0.4)
    x[, node] <- rpois(nrow(x), exp(level[subject] + generators$drive(log1p(x), which(truth[, node] == 1))))
  }
  generators$finished(x, truth, subject = subject)
}

groups_case <- function(edges, rows = 4L, has_groups = TRUE) {
  case <- paste(rows, "rows,", if (edges) "edges" else "no edges", if (!has_groups) "without groups")
  over_seeds(case, function(seed) {
    data <- subject_table(seed, edges, 600L / rows, rows)
    seconds <- cpu_seconds(fit <- quietly(tldag(data$X, groups = if (has_groups) data$subject)))
    c(scored(fit, data$truth), settled = sum(fit$edges$settled), seconds = seconds)
  })
}

# For the node with the most parents: how many standard errors its slopes lie from those of glmer(), at most.
# Free levels for the subjects give slopes that no shared cause can bias.
glmer_case <- function(shared) {
  gaps <- sapply(seeds, function(seed) {
    data <- subject_table(seed, TRUE, shared = shared)
    subject <- factor(data$subject)
    fit <- quietly(tldag_fit(data$X, data$truth, "poisson", predictors = "log1p", groups = subject))
    node <- names(which.max(colSums(data$truth)))
    slopes <- coef(fit, node)[-1L]
    frame <- list(y = data$X[, node], parents = log1p(data$X[, names(slopes), drop = FALSE]))
    frame$means <- apply(frame$parents, 2L, ave, subject)
    table_of <- function(model) coef(summary(model))[1L + seq_along(slopes), , drop = FALSE]
    plain <- table_of(quietly(lme4::glmer(y ~ parents + (1 | subject), frame, poisson)))
    adjusted <- table_of(quietly(lme4::glmer(y ~ parents + means + (1 | subject), frame, poisson)))
    free <- table_of(glm(y ~ parents + subject, poisson, frame))
    gap <- function(slopes, table) max(abs(slopes - table[, 1L]) / table[, 2L])
    within <- fit$groups$within[[node]]
    c(
      within = within, same_model = gap(slopes, if (within) adjusted else plain), plain = gap(slopes, plain),
      free = gap(slopes, free), plain_from_free = gap(plain[, 1L], free)
    )
  })
  data.frame(shared, measure = rownames(gaps), mean = rowMeans(gaps), largest = apply(gaps, 1L, max))
}

levels_case <- function(count) {
  over_seeds(paste(count, "levels"), function(seed) {
    data <- subject_table(seed, TRUE, count, 5000L / count, 20L)
    seconds <- cpu_seconds(fit <- quietly(tldag(data$X, covariates = factor(data$subject))))
    c(scored(fit, data$truth), seconds = seconds)
  })
}

# Ten series of 500 steps that have nothing to do with each other.
slow_series <- list(
  "autoregression of order 2" = function() exp(0.08 * arima.sim(list(ar = c(1.6, -0.65)), 500L)),
  "counts of a slow level" = function() rpois(500L, exp(2 + 0.1 * arima.sim(list(ar = 0.98), 500L))),
  "random walk" = function() cumsum(rnorm(500L)),
  "shared season" = function() rpois(500L, exp(2 + 0.5 * sin(2 * pi * 1:500 / 52)))
)

slow_case <- function(case) {
  over_seeds(case, function(seed) {
    set.seed(seed)
    fit <- quietly(tldag(replicate(10L, as.numeric(slow_series[[case]]())), time = 1:500))
    c(edges = sum(links(fit)), settled = settled_links(fit), persistence = max(fit$persistence, 1))
  })
}

real_case <- function(name) {
  data <- generators$real_set(name, shared_path("data"))
  by_row <- data$covariates
  seconds <- cpu_seconds(fit <- quietly(tldag(data$X, time = by_row$time, series = by_row$series)))
  precision <- generators$average_precision(as.matrix(fit, probability = TRUE), data$truth)
  data.frame(name, t(scored(fit, data$truth)), precision, settled = settled_links(fit), seconds)
}

run_parts(list(
  series = function() {
    rbind(
      series_case("one series"), series_case("50 series", 50L),
      series_case("one series, no edges", edges = FALSE), series_case("50 series, no edges", 50L, FALSE),
      series_case("one series, without time", has_time = FALSE),
      series_case("no edges, without time", edges = FALSE, has_time = FALSE)
    )
  },
  loop = function() rbind(loop_case(200L), loop_case(1000L)),
  groups = function() {
    rbind(
      groups_case(FALSE), groups_case(TRUE), groups_case(FALSE, 2L), groups_case(TRUE, 2L),
      groups_case(FALSE, has_groups = FALSE), groups_case(TRUE, has_groups = FALSE)
    )
  },
  slow = function() do.call(rbind, lapply(names(slow_series), slow_case)),
  glmer = function() rbind(glmer_case(0), glmer_case(0.4)),
  levels = function() rbind(levels_case(5L), levels_case(500L)),
  seasons = function() {
    rbind(
      seasons_case("edges", TRUE), seasons_case("no edges", FALSE),
      seasons_case("no edges, without time", FALSE, FALSE)
    )
  },
  panels = function() rbind(panel_case(1, 0), panel_case(0, 0.5), panel_case(1, 0.5)),
  real = function() {
    files <- dir(shared_path("data"), "^(netsim_|it_|dream100ts_|rivers).*[.]truth[.]csv$")
    do.call(rbind, lapply(sub("[.].*", "", files), real_case))
  }
))
