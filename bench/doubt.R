# The figures and the reliability diagram of docs/doubt.md. It needs the folder TLDAG_SHARED. From the
# repository's root, with the package installed:
#
#   Rscript bench/doubt.R [tables] [confounded] [asia] [halves] [one_row]

source("bench/doubt-tables.R")
internal <- asNamespace("tldag")
options(tldag.threads = 1)

# The kinds of table that `misfit_power` is fitted to.
fitted_kinds <- c("real", "textbook", "frames")

# A row for each edge of the table's fit. A table weighs at most as much as 20 true pairs.
judge_table <- function(table) {
  fitted <- fit_table(table) # nolint: object_usage_linter.
  edges <- fitted$fit$edges
  if (nrow(edges) > 0L) {
    right <- fitted$truth[cbind(edges$from, edges$to)] == 1
    joined <- right | fitted$truth[cbind(edges$to, edges$from)] == 1
    data.frame(
      table["kind"], edges[setdiff(internal$doubt_columns, "basis")], internal$edge_evidence(fitted$fit),
      right, joined, weight = min(1, 20 / sum(joined))
    )
  }
}

# By log loss.
best_power <- function(edges) {
  edges <- edges[edges$joined & edges$kind %in% fitted_kinds, ]
  loss <- function(power) {
    -sum(edges$weight * log(1 - abs(edges$right - internal$direction_probability(edges, power)) + 1e-4))
  }
  stats::optimize(loss, c(0, 1))$minimum
}

summarise <- function(edges) {
  judged <- edges[edges$joined, ]
  data.frame(
    kind = edges$kind[1L], edges = nrow(edges), judged = nrow(judged), right = g$share_right(judged),
    brier = g$direction_brier(judged), settled = sum(edges$settled), settled_judged = sum(judged$settled),
    settled_right = sum(judged$settled & judged$right)
  )
}

# Directions are judged on true pairs. Only a simulation says which pairs are not joined.
forecasts <- function(edges) {
  sources <- c("Simulations", "Real, fitted to", "Real, held out")
  edges$source <- sources[1L + edges$kind %in% fitted_kinds + 2L * startsWith(edges$kind, "held")]
  direction <-
    data.frame(question = "Direction", forecast = edges$direction_probability, outcome = edges$right)
  cause <- data.frame(
    question = "Acts on it", outcome = edges$right,
    forecast = edges$probability * edges$direction_probability * (1 - edges$confounding_probability)
  )
  known <- edges[c("source", "weight")]
  rbind(cbind(direction, known)[edges$joined, ], cbind(cause, known)[edges$source == sources[1L], ])
}

reliability_diagram <- function(edges) {
  rows <- forecasts(edges)
  bin <- cut(rows$forecast, c(0, 0.45, 0.6, 0.7, 0.8, 0.9, 0.97, 1))
  parts <- split(rows, list(rows$question, rows$source, bin), drop = TRUE)
  points <- do.call(rbind, lapply(parts, function(part) {
    mean_of <- function(values) stats::weighted.mean(values, part$weight)
    data.frame(
      part[1L, c("question", "source")], judged = nrow(part), forecast = mean_of(part$forecast),
      true = mean_of(part$outcome)
    )
  }))
  aesthetics <- ggplot2::aes(.data$forecast, .data$true, colour = .data$source)
  ggplot2::ggplot(points[points$judged >= 5L, ], aesthetics) +
    ggplot2::geom_abline(colour = "grey70") +
    ggplot2::geom_line() +
    ggplot2::geom_point(ggplot2::aes(size = .data$judged)) +
    ggplot2::facet_wrap("question") +
    ggplot2::coord_equal(xlim = c(0, 1), ylim = c(0, 1)) +
    ggplot2::scale_colour_manual(NULL, values = c("#CC79A7", "#009E73", "#D55E00", "#0072B2")) +
    ggplot2::scale_size("Edges", trans = "log10", range = c(0.8, 4)) +
    ggplot2::labs(x = "Stated probability", y = "Share that was true") +
    ggplot2::theme_minimal() +
    ggplot2::theme(
      plot.background = ggplot2::element_rect("white", NA), panel.spacing = grid::unit(1.5, "lines")
    )
}

# Each pair's probability of being joined, by name.
pair_probabilities <- function(fit) {
  pairs <- tldag::tldag_pairs(fit)
  stats::setNames(pairs$probability, pair_names(pairs))
}

pair_names <- function(pairs) paste(pmin(pairs$from, pairs$to), pmax(pairs$from, pairs$to))

fit_of <- function(...) common$quietly(tldag::tldag(...))

# For each half of a table, how many of its edges are `likely`, how many of those `recur` in the other half's
# graph, and how many the other half `favours`.
compare_halves <- function(table, seed) {
  x <- as.data.frame(g$real_set(table, common$shared_path("data"))$X)
  set.seed(seed)
  halves <- lapply(unname(split(x, sample(nrow(x)) %% 2L)), fit_of)
  do.call(rbind, Map(function(own, other) {
    likely <- pair_names(own$edges)[own$edges$probability >= 0.9]
    found <- c(pair_names(other$edges), pair_names(other$confounded))
    data.frame(
      table, seed, causes = length(colnames(own$hidden$loadings)), edges = nrow(own$edges),
      likely = length(likely), recur = sum(likely %in% found),
      favours = sum(pair_probabilities(other)[likely] > 0.5, na.rm = TRUE)
    )
  }, halves, rev(halves)))
}

parts <- list(
  tables = function() {
    edges <- do.call(rbind, lapply(doubt_tables(101:102), judge_table))
    cat("The best power is", round(best_power(edges), 2L), "\n")
    diagram <- reliability_diagram(edges)
    ggplot2::ggsave("docs/figures/reliability.png", diagram, width = 8, height = 3.6, dpi = 110)
    do.call(rbind, lapply(split(edges, factor(edges$kind, unique(edges$kind))), summarise))
  },
  confounded = function() {
    figures <- function(data) {
      fit <- fit_of(data$X)
      is_true <- data$truth[as.matrix(fit$edges[c("from", "to")])] == 1
      pairs <- sum(data$confounded[as.matrix(fit$confounded[c("from", "to")])])
      c(
        f1 = common$f1_of(fit, data),
        pairs_f1 = 2 * pairs / (nrow(fit$confounded) + sum(data$confounded) / 2),
        settled_true = mean(is_true[fit$edges$settled]),
        true_settled = sum(is_true & fit$edges$settled) / sum(data$truth)
      )
    }
    mean_of <- function(draw) rowMeans(vapply(101:110, function(seed) figures(draw(seed)), numeric(4L)))
    data.frame(scenario = c("confounded", "Poisson signal"), rbind(
      mean_of(function(seed) g$confounded_scenario(20, 2000, seed)),
      mean_of(function(seed) g$signal_scenario("er", 30, 1000, seed))
    ))
  },
  asia = function() {
    true <- c("A T", "L S", "B S", "E T", "E L", "B D", "D E", "E X")
    data.frame(pair = true, probability = unname(pair_probabilities(fit_of(bnlearn::asia))[true]))
  },
  halves = function() {
    runs <- expand.grid(seed = 201:204, table = c("nmes", "mlb2003"), stringsAsFactors = FALSE)
    do.call(rbind, Map(compare_halves, runs$table, runs$seed, USE.NAMES = FALSE))
  },
  one_row = function() {
    data <- g$real_set("cirrhosis", common$shared_path("data"))
    fit_rows <- function(rows) fit_of(data$X[rows, ], offset = log(data$covariates$reads[rows]))
    likely <- Filter(function(probability) probability > 0.5, pair_probabilities(fit_rows(TRUE)))
    found <- vapply(seq(1L, nrow(data$X), by = 2L), function(row) {
      fit <- fit_rows(-row)
      c(nrow(fit$edges), mean(abs(internal$finite_or_zero(pair_probabilities(fit)[names(likely)]) - likely)))
    }, numeric(2L))
    data.frame(range = diff(range(found[1L, ])) / stats::median(found[1L, ]), move = mean(found[2L, ]))
  }
)

if (sys.nframe() == 0L) {
  common$run_parts(parts)
}
