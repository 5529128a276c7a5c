# The tables on which bench/doubt.R fits and checks the probabilities. Each has a `kind`, and a function that
# returns `X`, `truth` and any further arguments of tldag(). Tables of one name differ only in their seed.

common <- new.env()
sys.source("bench/common.R", common)
known <- new.env()
for (file in c("tables", "frames")) sys.source(sprintf("bench/known-%s.R", file), known)
g <- common$generators

four_families <- c("poisson", "binomial", "negbin", "gamma")

with_arguments <- function(data, ...) c(data[c("X", "truth")], list(...))

sequenced <- function(seed, n, perturbed, ...) {
  data <- g$sequencing_scenario(30, n, seed, perturbed)
  with_arguments(data, offset = data$offset, targets = if (perturbed > 0) data$targets, ...)
}

# Mechanisms that are none of the scenarios'. `mechanism` turns a matrix of standardised parents into a child.
foreign <- function(mechanism) {
  function(seed) {
    set.seed(seed)
    truth <- tldag::random_dag(15, "er")
    x <- matrix(0, 1000, 15, dimnames = list(NULL, colnames(truth)))
    for (node in unlist(tldag::dag_layers(truth))) x[, node] <- mechanism(scale(x[, truth[, node] == 1]))
    list(X = x, truth = truth)
  }
}

weighted_sum <- function(z) drop(z %*% (stats::runif(ncol(z), 0.3, 0.8) * sample(c(-1, 1), ncol(z), TRUE)))

simulated <- list(
  signal = list(
    random = function(seed) g$signal_scenario("er", 30, 1000, seed),
    preferential = function(seed) g$signal_scenario("ba", 30, 1000, seed, four_families),
    chain = function(seed) g$signal_scenario("chain", 30, 1000, seed, four_families),
    negbin = function(seed) g$signal_scenario("er", 30, 1000, seed, "negbin"),
    gamma = function(seed) g$signal_scenario("er", 30, 1000, seed, "gamma"),
    identity = function(seed) g$signal_scenario("ba", 30, 1000, seed, predictors = "identity")
  ),
  small = list(
    pair = function(seed) g$signal_scenario("chain", 2, 1000, seed),
    three = function(seed) g$signal_scenario("chain", 3, 500, seed, four_families),
    five = function(seed) g$signal_scenario("er", 5, 300, seed),
    eight = function(seed) g$signal_scenario("er", 8, 500, seed, four_families),
    hub = function(seed) g$paper_scenario(1, 5, 200, seed)
  ),
  weak = list(
    rows_100 = function(seed) g$signal_scenario("er", 30, 100, seed),
    rows_250 = function(seed) g$signal_scenario("er", 30, 250, seed, four_families),
    example_2 = function(seed) g$paper_scenario(2, 20, 500, seed),
    example_3 = function(seed) g$paper_scenario(3, 20, 500, seed),
    example_4 = function(seed) g$paper_scenario(4, 20, 500, seed)
  ),
  confounded = list(confounded = function(seed) g$confounded_scenario(20, 2000, seed)),
  realistic = list(
    zero = function(seed) g$zero_scenario(30, 1000, seed),
    branching = function(seed) g$branching_scenario(20, 2000, seed),
    curved = function(seed) g$curved_scenario(30, 1000, seed),
    mixed = function(seed) g$mixed_scenario(20, 1000, seed),
    outlier = function(seed) g$outlier_scenario(30, 1000, seed),
    hidden = function(seed) g$hidden_scenario(30, 1000, seed),
    dropout = function(seed) with_arguments(g$dropout_scenario(30, 1000, seed), measurement = "dropout"),
    missing = function(seed) with_arguments(g$missing_scenario(30, 1000, seed), na_action = "model"),
    perturbed = function(seed) sequenced(seed, 1000, 0.3, measurement = "sampled")
  ),
  sequencing = list(sequencing = function(seed) sequenced(seed, 2000, 0)),
  foreign = list(
    normal = foreign(function(z) weighted_sum(z) + stats::rnorm(1000)),
    uniform = foreign(function(z) weighted_sum(z) + stats::runif(1000, -2, 2)),
    skewed = foreign(function(z) weighted_sum(z) + stats::rexp(1000)),
    bent = foreign(function(z) weighted_sum(tanh(2 * z) + abs(z) / 2) + stats::rnorm(1000, sd = 0.7)),
    rounded = foreign(function(z) round(exp(2 + weighted_sum(tanh(z)) / 2 + stats::rnorm(1000, sd = 0.4)))),
    unmodelled_dropout = function(seed) g$dropout_scenario(20, 1000, seed)
  )
)

doubt_tables <- function(seeds) {
  table <- function(name, kind, draw, seed = NA) list(name = name, kind = kind, draw = draw, seed = seed)
  of_kind <- function(kind) {
    cases <- expand.grid(name = names(simulated[[kind]]), seed = seeds, stringsAsFactors = FALSE)
    Map(table, cases$name, kind, simulated[[kind]][cases$name], cases$seed)
  }
  folder <- common$shared_path("data")
  real <- function(name, kind) table(name, kind, function(seed) with_arguments(g$real_set(name, folder)))
  textbook <- function(name) table(name, "textbook", function(seed) known$known_tables[[name]])
  frames <- function(frames, kind) Map(table, names(frames), kind, frames)
  unname(c(
    unlist(lapply(names(simulated), of_kind), recursive = FALSE), lapply(names(known$known_tables), textbook),
    lapply(g$direction_sets, real, "real"), frames(known$fitted_frames, "frames"),
    lapply(g$further_direction_sets, real, "held real"), frames(known$held_frames, "held frames")
  ))
}

fit_table <- function(table) {
  data <- table$draw(table$seed)
  arguments <- data[intersect(names(data), c("offset", "covariates", "targets", "measurement", "na_action"))]
  list(fit = common$quietly(do.call(tldag::tldag, c(list(data$X), arguments))), truth = data$truth)
}
