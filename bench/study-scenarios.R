# The cells of the accuracy study, for bench/study.R. A cell has a `group`, a `scenario`, `p` and `n`, which
# together name it; `draw`, a scenario for benchmark_dags(); and its `methods`, `replicates` and `budget`.

our_methods <- c("tldag", "refined", "layers", "paper", "true_order", "variance")
peer_methods <- c(
  "ods", "mrs", "lingam", "lingam_log1p", "ges", "ges_log1p", "mmhc", "mmhc_log1p", "random", "empty",
  "ods_plain", "mrs_plain"
)

common <- new.env()
sys.source("bench/common.R", common)

study_cell <- function(group, scenario, p, n, draw, without = NULL, replicates = 20, budget = 5) {
  # ODS and MRS keep their lasso's own choice. One cell shows what relaxing it adds.
  if (!(scenario == "Example 1" && p == 20 && n == 500)) {
    without <- c(without, "ods", "mrs")
  }
  list(
    group = group, scenario = scenario, p = p, n = n, draw = draw, replicates = replicates, budget = budget,
    methods = setdiff(c(our_methods, peer_methods), without)
  )
}

paper_cells <- function() {
  grid <- expand.grid(n = c(200, 500), p = c(5, 20, 100), example = 1:4)
  Map(example = grid$example, p = grid$p, n = grid$n, function(example, p, n) {
    study_cell(
      "paper", paste("Example", example), p, n, function() tldag::simulate_example(example, p, n),
      without = c(if (p != 20 || n != 500) "tldag", "variance", "empty", if (example > 1) "mrs_plain"),
      replicates = 50, budget = if (p < 100) 25 else 12
    )
  })
}

four_families <- c("poisson", "binomial", "negbin", "gamma")

# `alter` changes a simulation after it is drawn, to break an assumption.
signal_cell <- function(group, scenario, families = "poisson", type = "er", p = 30, n = 1000,
                        predictors = "log1p", alter = identity) {
  draw <- function() {
    family <- sample(families, p, replace = TRUE)
    alter(tldag::simulate_qvf(tldag::random_dag(p, type), n, family, predictors = predictors))
  }
  # MRS takes counts only.
  continuous <- any(families %in% c("gamma", "exponential"))
  study_cell(group, scenario, p, n, draw, without = if (continuous) "mrs_plain")
}

told_poisson <- function(simulation) {
  c(simulation[c("x", "dag", "predictors")], family = "poisson")
}

with_dropout <- function(share) {
  function(simulation) {
    simulation$x[stats::runif(length(simulation$x)) < share] <- 0
    replace(simulation, "measurement", list(NULL))
  }
}

# A cause that is no column shifts the log mean of `affected` nodes, with a standard deviation of 0.4.
confounded_cell <- function(scenario, affected, measured = FALSE, p = 30, n = 1000) {
  draw <- function() {
    cause <- stats::rnorm(n)
    shift <- outer(cause, 0.4 * (sample.int(p) <= affected))
    simulation <- told_poisson(tldag::simulate_qvf(tldag::random_dag(p), n, offset = shift))
    c(simulation, if (measured) list(covariates = data.frame(cause)))
  }
  study_cell("confounder", scenario, p, n, draw, without = if (measured) peer_methods)
}

# The peers' own model, moved to positive values so that a gamma family can be fitted to it.
linear_cell <- function(scenario, noise, p = 30, n = 1000) {
  draw <- function() {
    dag <- tldag::random_dag(p)
    weights <- dag * stats::runif(p^2, 0.3, 0.8) * sample(c(-1, 1), p^2, replace = TRUE)
    x <- scale(matrix(noise(n * p), n) %*% solve(diag(p) - weights))
    list(x = x + 1 - min(x), dag = dag)
  }
  without <- c("ods_plain", "mrs_plain", "refined", "layers", "paper")
  study_cell("wrong", scenario, p, n, draw, without)
}

harder_cells <- function() {
  families <- c(
    Poisson = "poisson", Binomial = "binomial", `Negative binomial` = "negbin", Geometric = "geometric",
    Gamma = "gamma", Exponential = "exponential"
  )
  c(
    unname(Map(signal_cell, "family", names(families), families)),
    list(
      signal_cell("family", "Four families", four_families),
      signal_cell("family", "Four families, scale-free", four_families, "ba"),
      signal_cell("family", "Four families, chain", four_families, "chain"),
      signal_cell("family", "Poisson, identity predictors", predictors = "identity"),
      signal_cell("wrong", "Negative binomial, told Poisson", "negbin", alter = told_poisson),
      signal_cell("wrong", "Binomial, told Poisson", "binomial", alter = told_poisson),
      linear_cell("Linear, Gaussian noise", stats::rnorm),
      linear_cell("Linear, uniform noise", stats::runif),
      signal_cell("zeros", "10% dropout", alter = with_dropout(0.1)),
      signal_cell("zeros", "30% dropout", alter = with_dropout(0.3)),
      confounded_cell("Hidden cause of 10 nodes", 10),
      confounded_cell("Hidden cause of all nodes", 30),
      confounded_cell("Measured cause of all nodes", 30, measured = TRUE)
    ),
    lapply(c(50, 100, 250, 4000), function(n) signal_cell("rows", "Poisson", n = n)),
    lapply(c(10, 100, 200), function(p) signal_cell("nodes", "Poisson", p = p))
  )
}

# The default, the best-known peers on raw and logged values, and nothing else.
headline_cell <- function(group, scenario, draw, p, n, peers = c("lingam", "ges", "mmhc"),
                          logged = TRUE, ...) {
  kept <- c("tldag", peers, if (logged) sprintf("%s_log1p", peers))
  study_cell(group, scenario, p, n, draw, setdiff(c(our_methods, peer_methods), kept), ...)
}

# The reference generators of the folder TLDAG_SHARED. `told` holds further arguments of tldag().
reference_cell <- function(scenario, generator, p, n, ..., told = list(), cell = list()) {
  draw <- function() {
    drawn <- common$generators[[generator]](p, n, sample.int(1e6, 1L), ...)
    c(list(x = drawn$X, dag = drawn$truth, offset = drawn$offset), told)
  }
  do.call(headline_cell, c(list("realistic", scenario, draw, p, n, budget = 20), cell))
}

realistic_cells <- function() {
  list(
    reference_cell("Zeros that children see", "zero_scenario", 30, 1000),
    reference_cell("Events that set off events", "branching_scenario", 20, 2000),
    reference_cell("Effects that bend or level off", "curved_scenario", 30, 1000),
    reference_cell(
      "Counts, yes-or-no and measurements", "mixed_scenario", 20, 1000, cell = list(logged = FALSE)
    ),
    reference_cell("0.5% wild cells", "outlier_scenario", 30, 1000),
    reference_cell("Two hidden factors", "hidden_scenario", 30, 1000),
    reference_cell(
      "30% dropout, declared", "dropout_scenario", 30, 1000, told = list(measurement = "dropout")
    ),
    reference_cell(
      "10% missing cells, modelled", "missing_scenario", 30, 1000,
      told = list(na_action = "model"), cell = list(peers = character())
    ),
    reference_cell("Sequencing, no experiments", "sequencing_scenario", 30, 2000)
  )
}

# Each case gives `x`, with 30 columns and 500 rows, and what tldag() is told.
unlinked <- list(
  "Overdispersed counts" = function() {
    list(x = replicate(30L, stats::rnbinom(500L, stats::runif(1L, 0.5, 8), mu = stats::runif(1L, 1, 20))))
  },
  "Log-normal values" = function() list(x = replicate(30L, stats::rlnorm(500L, sdlog = 2))),
  "A batch, given as `covariates`" = function() {
    batch <- factor(sample(4L, 500L, replace = TRUE))
    list(x = replicate(30L, stats::rpois(500L, exp(stats::rnorm(4L, 1.5, 0.6)[batch]))), covariates = batch)
  },
  "An exposure that is not given" = function() {
    exposure <- stats::rnorm(500L, sd = 0.7)
    list(x = replicate(30L, stats::rpois(500L, exp(stats::runif(1L, 0, 3) + exposure))))
  },
  "A row of zeros" = function() {
    list(x = rbind(replicate(30L, stats::rpois(499L, stats::runif(1L, 10, 50))), 0))
  },
  "0.2% of the cells at 9999" = function() {
    list(x = replace(replicate(30L, stats::rpois(500L, stats::runif(1L, 2, 20))), sample(15000L, 30L), 9999))
  }
)

unlinked_cells <- function() {
  unname(Map(names(unlinked), unlinked, f = function(scenario, draw) {
    headline_cell("unlinked", scenario, function() c(draw(), list(dag = diag(0, 30L))), 30, 500, "ges")
  }))
}

real_names <- c(
  alarm18 = "Network alarms", chamber = "Light tunnel", danube = "Danube floods",
  sachs = "Protein signalling",
  fatalities = "Road deaths", mall = "Advertisements", mlb2003 = "Baseball", nba = "Basketball"
)

# Replicates of a real table differ only in the order of the columns, which changes nothing for tldag().
table_cell <- function(group, scenario, table, ...) {
  headline_cell(group, scenario, list(x = table$X, dag = table$truth), ncol(table$X), nrow(table$X), ...)
}

real_cells <- function() {
  lapply(names(real_names), function(set) {
    table <- common$generators$real_set(set, common$shared_path("data"))
    table_cell("real", real_names[[set]], table, replicates = 5, budget = 15)
  })
}

textbook_cells <- function() {
  known <- new.env()
  sys.source("bench/known-tables.R", known)
  cell <- function(name) {
    table_cell("textbook", name, known$known_tables[[name]], logged = FALSE, replicates = 5)
  }
  lapply(names(known$known_tables), cell)
}

# Without the folder TLDAG_SHARED, the rows that need it are left as they are.
study_cells <- function() {
  own <- c(paper_cells(), harder_cells(), unlinked_cells(), textbook_cells())
  c(own, if (common$has_shared) c(realistic_cells(), real_cells()))
}

# One row of inst/study/accuracy.csv, but for what made it.
run_cell <- function(cell, method) {
  # The seed comes from the cell's name, so every method meets the same data whenever it is run.
  name <- utf8ToInt(paste(cell$scenario, cell$p, cell$n))
  set.seed(sum(name * seq_along(name)^2))
  # Only the peers' searches and the paper's lasso can run for long.
  is_quick <- method %in% setdiff(our_methods, "paper")
  results <- tldag::benchmark_dags(
    list(cell = cell$draw), method, if (is_quick && !is.function(cell$draw)) 1 else cell$replicates,
    budget = if (is_quick) Inf else cell$budget * if (method == "paper") 2 else 1,
    timeout = if (cell$p >= 100 && grepl("ges|mmhc|mrs|ods", method)) 40 else Inf
  )
  measures <- c("hm", "recall", "precision", "f1", "skeleton_f1", "correct", "misdirected", "extra")
  means <- summary(results, measures)
  data.frame(
    cell[c("group", "scenario", "p", "n")], means[c("method", "ok", "error", "timeout", "skipped")],
    round(means[append(measures, "f1_se", 4L)], 4)
  )
}
