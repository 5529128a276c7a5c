# The figures of docs/sequencing.md. Usage: Rscript bench/sequencing.R [part ...], from the repository's root.
# It needs the folder TLDAG_SHARED, and for the comparisons pcalg.

common <- new.env()
sys.source("bench/common.R", common)
for (file in c("realistic.R", "general.R", "real.R")) {
  sys.source(common$shared_path("scenarios", file), common$generators)
}
options(tldag.threads = 1L)

seeds <- 1:20
penalties <- c(1, 2, 4, 8, 16)

cases <- list(
  `no experiments` = list(n = 2000), `30% perturbed` = list(perturbed = 0.3),
  `all perturbed` = list(perturbed = 1),
  `30%, a tenth of the depth` = list(perturbed = 0.3, depth = 0.1),
  `all, a tenth of the depth` = list(perturbed = 1, depth = 0.1),
  `30%, two hidden factors` = list(perturbed = 0.3, factors = 2),
  `all, two hidden factors` = list(perturbed = 1, factors = 2),
  `30%, p = 200` = list(perturbed = 0.3, p = 200)
)

# Thinning a Poisson count scales its mean. Factors act on the reads alone, each on about 70% of the genes.
draw_case <- function(seed, p = 30, n = 1000, perturbed = 0, depth = 1, factors = 0) {
  scenario <- common$generators$sequencing_scenario
  moved <- function(count, mean) {
    loadings <- common$generators$signed(factors * p, 0.2, 0.4) * (stats::runif(factors * p) < 0.7)
    scores <- matrix(stats::rnorm(count / p * factors), ncol = factors)
    stats::rpois(count, mean * exp(scores %*% matrix(loadings, factors)))
  }
  if (factors > 0) {
    body(scenario) <- str2lang(sub("stats::rpois", "moved", deparse1(body(scenario), "\n"), fixed = TRUE))
    environment(scenario) <- list2env(list(moved = moved), parent = common$generators)
  }
  data <- scenario(p, n, seed, perturbed)
  data$X[] <- stats::rbinom(length(data$X), data$X, depth)
  data
}

scores <- function(graph, truth) {
  c(f1 = common$generators$directed_f1(graph, truth), skeleton = common$generators$skeleton_f1(graph, truth))
}

fit_data <- function(data, ..., with = tldag::tldag) {
  common$quietly(with(data$X, offset = data$offset, targets = data$targets, ...))
}

# GIES on the logged counts, with the offset regressed out. Its graph is one DAG of the class that it finds.
gies <- function(data, penalty) {
  x <- stats::lm.fit(cbind(1, data$offset), log1p(data$X))$residuals
  target <- match(data$targets, colnames(x))
  score <- methods::new(
    methods::getClass("GaussL0penIntScore", where = asNamespace("pcalg")), x,
    targets = lapply(unique(target), function(node) node[!is.na(node)]),
    target.index = match(target, unique(target)), lambda = penalty * log(nrow(x)) / 2
  )
  1 * methods::as(pcalg::gies(score)$repr, "matrix")
}

over_cases <- function(measure) {
  by_case <- function(case) {
    Reduce(`+`, lapply(seeds, function(seed) measure(do.call(draw_case, c(seed, case)))))
  }
  data.frame(case = names(cases), do.call(rbind, lapply(cases, by_case)) / length(seeds))
}

simulated <- function() {
  over_cases(function(data) {
    fit <- fit_data(data, measurement = "sampled")
    settled <- as.matrix(fit$edges[fit$edges$settled, c("from", "to")])
    c(
      scores(as.matrix(fit, feedback = TRUE), data$truth),
      settled = nrow(settled), right = sum(data$truth[settled]),
      chosen = fit_data(data, with = tldag:::read_problem)$is_chosen
    )
  })
}

peers <- function() {
  over_cases(function(data) {
    # Low penalties take minutes on the large graph, and do worst there.
    tried <- function(penalty) {
      if (ncol(data$X) > 100L && !penalty %in% c(4, 8)) c(NA, NA) else scores(gies(data, penalty), data$truth)
    }
    found <- vapply(penalties, tried, numeric(2L))
    stats::setNames(c(t(found)), paste0(rep(c("f1_", "skeleton_"), each = length(penalties)), penalties))
  })
}

# In how many seeds the arrow between two genes is right.
two_genes <- function() {
  scenario <- common$generators$sequencing_scenario
  one_edge <- function(...) rbind(0:1, 0)
  environment(scenario) <- list2env(list(random_dag = one_edge), parent = common$generators)
  right <- function(seed, measurement) {
    data <- scenario(2, 1000, seed, 1)
    all(as.matrix(fit_data(data, measurement = measurement)) == data$truth)
  }
  data.frame(auto = sum(vapply(seeds, right, NA, "auto")), sampled = sum(vapply(seeds, right, NA, "sampled")))
}

known_graphs <- function() {
  read <- function(name) common$generators$real_set(name, common$shared_path("data"))
  sergio <- read("sergio")
  regulators <- names(which(rowSums(sergio$truth) > 0))
  sachs <- replace(read("sachs9"), "truth", list(read("sachs")$truth))
  with_targets <- function(data) c(data, list(targets = data$covariates$target))
  row <- function(case, data, ...) {
    data.frame(case, t(scores(as.matrix(fit_data(data, ...), feedback = TRUE), data$truth)))
  }
  rbind(
    row("sergio, targets, sampled", with_targets(sergio), measurement = "sampled"),
    row("sergio, regulators", sergio, regulators = regulators), row("sachs9, targets", with_targets(sachs))
  )
}

read_screen <- function(file) {
  cells <- common$read_shared(sub("[.].*", ".covariates.csv", file))
  x <- as.matrix(common$read_shared(file))
  list(X = x, offset = log(cells$library_size), targets = cells$target, batch = cells["batch"])
}

pathway <- function() {
  data <- read_screen("knockout10.csv")
  fit <- fit_data(data, covariates = data$batch, measurement = "sampled")
  ggplot2::ggsave("docs/figures/knockout10.png", plot(fit), width = 7, height = 5.5, dpi = 96)
  distance <- function(gene) with(tldag::tldag_knockout(fit, gene, nsim = 2), distance[node == "PSMB9"])
  genes <- fit$experiments$target
  children <- rowSums(as.matrix(fit, feedback = TRUE))[genes]
  cbind(fit$experiments, steps_to_psmb9 = vapply(genes, distance, 0L), children)
}

# The effect of a knock-out on a gene is the change in its mean log(1 + count), given depth and batch.
held_out <- function() {
  data <- read_screen("knockout299.csv.gz")
  is_first <- seq_len(nrow(data$X)) %% 2L == 1L
  halves <- lapply(list(is_first, !is_first), function(rows) lapply(data, tldag:::index_rows, rows))
  fit <- fit_data(halves[[1L]], covariates = halves[[1L]]$batch, measurement = "sampled")
  targets <- sort(unique(data$targets))
  effects <- lapply(halves, function(half) {
    is_set <- vapply(targets, function(target) half$targets %in% target, logical(nrow(half$X)))
    design <- cbind(is_set, stats::model.matrix(~ half$offset + batch, half$batch))
    stats::lm.fit(design, log1p(half$X))$coefficients[seq_along(targets), ]
  })
  # Shifts of log levels add up along the paths, and the curve's slope takes them to the scale of the counts.
  slopes <- as.matrix(fit, weighted = TRUE, feedback = TRUE)
  own <- fit$experiments$dose[match(targets, fit$experiments$target)]
  totals <- solve(diag(nrow(slopes)) - slopes)
  shifts <- (totals / diag(totals))[targets, colnames(data$X)] * ifelse(is.na(own), 1, own)
  predicted <- sweep(shifts, 2L, colMeans(halves[[1L]]$X * log1p(1 / pmax(halves[[1L]]$X, 1))), "*")
  guesses <- list(`no effect` = 0 * predicted, graph = predicted, `first half's own means` = effects[[1L]])
  is_other <- outer(targets, colnames(data$X), `!=`)
  do.call(rbind, Map(guesses, names(guesses), f = function(guess, name) {
    error <- function(rows) sqrt(mean(((guess - effects[[2L]])^2)[is_other & rows]))
    data.frame(name, all = error(TRUE), of_columns = error(!is.na(own)), of_labels = error(is.na(own)))
  }))
}

arrow_f1 <- function(arrows, truth) {
  arrows <- arrows[rownames(truth), colnames(truth)]
  2 * sum(arrows * truth) / (sum(arrows) + sum(truth))
}

# The screen with only some of its knock-downs.
only_targets <- function(data, targets) {
  parts <- c("X", "offset", "targets")
  replace(data, parts, lapply(data[parts], tldag:::index_rows, data$targets %in% c(NA, targets)))
}

# A screen in which each target's own reads fall by only a fifth.
spared_reads <- function(seed) {
  data <- draw_case(seed, perturbed = 1)
  controls <- which(is.na(data$targets))
  for (gene in colnames(data$X)) {
    rows <- which(data$targets == gene)
    others <- sample(controls, length(rows))
    shares <- pmin(0.8 * exp(data$offset[rows] - data$offset[others]), 1)
    data$X[rows, gene] <- stats::rbinom(length(rows), data$X[others, gene], shares)
  }
  data
}

loops <- function() {
  looped <- function(seed) common$generators$feedback_scenario(20, 1000, seed)
  draws <- list(
    `loops, all perturbed` = looped,
    `loops, 15 of 20 perturbed` = function(seed) only_targets(looped(seed), paste0("V", 1:15)),
    `no loops, all perturbed` = function(seed) draw_case(seed, perturbed = 1),
    `no loops, reads spared` = spared_reads
  )
  do.call(rbind, Map(draws, names(draws), f = function(draw, case) {
    found <- vapply(1:10, FUN.VALUE = numeric(3L), function(seed) {
      data <- draw(seed)
      fit <- fit_data(data)
      closing <- as.matrix(fit, feedback = TRUE) - as.matrix(fit)
      c(
        f1 = arrow_f1(as.matrix(fit, feedback = TRUE), data$truth), feedback = sum(closing),
        false = sum(closing * !data$truth)
      )
    })
    data.frame(case, t(rowMeans(found)))
  }))
}

# How often the 95% intervals of effects through a loop hold the truth, from three of the loops' parents each.
loop_intervals <- function(seeds = 301:320) {
  scenario <- common$generators$feedback_scenario
  # It is also to give its slopes and mean log levels.
  last <- length(body(scenario))
  body(scenario)[[last]] <- bquote(c(
    .(body(scenario)[[last]]),
    list(slopes = weights[d$number, d$number], base = base[d$number * length(target)] + mean(offset))
  ))
  true_means <- function(data, node, value) {
    data$slopes[, node] <- 0
    passes <- solve(diag(nrow(data$slopes)) - data$slopes)
    exp(data$base + (log(value) - data$base[node]) * passes[node, ] + colSums(passes[-node, ]^2) / 8)
  }
  found <- lapply(seeds, function(seed) {
    data <- scenario(20, 1000, seed)
    fit <- fit_data(data)
    lapply(match(utils::head(sample(unique(fit$loops$from)), 3L), colnames(data$X)), function(node) {
      values <- exp(data$base[node] - 0:1)
      effect <- common$quietly(tldag::tldag_effect(fit, colnames(data$X)[node], values = values, nsim = 1500))
      effect <- effect[effect$path == "feedback" & effect$value == values[2L], ]
      means <- lapply(values, \(value) true_means(data, node, value)[match(effect$to, colnames(data$X))])
      holds <- function(truth, part) {
        effect[[paste0(part, "lower")]] < truth & truth < effect[[paste0(part, "upper")]]
      }
      cbind(
        mean = holds(means[[2L]], ""), difference = holds(means[[2L]] - means[[1L]], "difference_"),
        ratio = holds(means[[2L]] / means[[1L]], "ratio_")
      )
    })
  })
  found <- do.call(rbind, unlist(found, recursive = FALSE))
  data.frame(effects = nrow(found), t(colMeans(found)))
}

# Each gene has a row for its knock-out, in which it is 0, and one for its knock-down.
dream <- function() {
  do.call(rbind, lapply(paste0("dream100ko_", 1:2), function(name) {
    data <- common$generators$real_set(name, common$shared_path("data"))
    data$targets <- data$covariates$target
    precision <- function(score) common$generators$average_precision(score, data$truth)
    out <- vapply(colnames(data$X), function(gene) which(data$targets == gene & data$X[, gene] == 0)[1L], 0L)
    chances <- function(rows) {
      as.matrix(fit_data(list(X = data$X[rows, ], targets = data$targets[rows])), probability = TRUE)
    }
    data.frame(
      name, both = precision(chances(TRUE)), knock_outs = precision(chances(c(1L, out))),
      z_scores = precision(tldag:::finite_or_zero(abs(scale(data$X[out, ]))))
    )
  }))
}

# Each knock-out's log2 fold changes in the other genes, as a fit without its cells predicts them.
unseen <- function() {
  dixit <- common$generators$real_set("dixit", common$shared_path("data"))
  screens <- list(dixit = list(X = dixit$X, targets = dixit$covariates$target))
  screens$knockout10 <- read_screen("knockout10.csv")
  do.call(rbind, Map(screens, names(screens), f = function(data, name) {
    exposure <- if (is.null(data$offset)) 1 else exp(data$offset)
    means <- function(rows) colMeans((data$X / exposure)[rows, ])
    genes <- sort(unique(data$targets))
    squares <- vapply(genes, FUN.VALUE = numeric(2L), function(gene) {
      rest <- lapply(data, tldag:::index_rows, !data$targets %in% gene)
      fit <- fit_data(rest, covariates = rest$batch)
      predicted <- common$quietly(tldag::tldag_knockout(fit, gene, seed = 1))[-1L, ]
      measured <- log2(means(data$targets %in% gene) / means(is.na(data$targets)))[predicted$node]
      c(sum((predicted$log2_fold_change - measured)^2), sum(measured^2))
    })
    ratio <- function(which) sqrt(sum(squares[1L, which]) / sum(squares[2L, which]))
    data.frame(name, all = ratio(TRUE), odd = ratio(c(TRUE, FALSE)), even = ratio(c(FALSE, TRUE)))
  }))
}

chosen <- function() {
  found <- vapply(seeds, FUN.VALUE = numeric(3L), function(seed) {
    data <- draw_case(seed, perturbed = 1)
    fit <- fit_data(only_targets(data, NULL))
    after <- function(targets) arrow_f1(as.matrix(fit_data(only_targets(data, targets))), data$truth)
    c(
      none = arrow_f1(as.matrix(fit), data$truth), random = after(sample(colnames(data$X), 3L)),
      chosen = after(tldag::tldag_next(fit, 3)$node)
    )
  })
  data.frame(seeds = c(10L, 20L), rbind(rowMeans(found[, 1:10]), rowMeans(found)))
}

# Cycles without experiments.
untried_loops <- function() {
  do.call(rbind, lapply(paste0("feedback_", c(1, 4)), function(name) {
    data <- common$generators$real_set(name, common$shared_path("data"))
    diag(data$truth) <- 0
    score <- function(...) {
      arrows <- common$generators$edges_at_any_lag(as.data.frame(fit_data(data, ...)), data$truth)
      arrow_f1(arrows, data$truth)
    }
    in_time <- score(time = data$covariates$time, series = data$covariates$series)
    data.frame(name, table = score(), in_time)
  }))
}

common$run_parts(list(
  simulated = simulated, gies = peers, two = two_genes, known = known_graphs, pathway = pathway,
  held_out = held_out, loops = loops, intervals = loop_intervals, dream = dream, unseen = unseen,
  chosen = chosen, untried = untried_loops
))
