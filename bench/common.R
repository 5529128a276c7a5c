# What the benchmarks share: their data, and a way to run chosen parts.
#
# The published figures are on the reference generators and real data sets in the folder TLDAG_SHARED. Without
# that folder, the package's own simulators draw from the same models, and the real data are skipped.

shared_path <- function(...) file.path(Sys.getenv("TLDAG_SHARED", "../shared"), ...)

has_shared <- dir.exists(shared_path("scenarios"))

read_shared <- function(name) utils::read.csv(shared_path("data", name), check.names = FALSE)

as_scenario <- function(simulation) {
  size <- ifelse(simulation$family == "gamma", simulation$shape, simulation$size)
  c(list(X = simulation$x, truth = simulation$dag, size = size), simulation[c("family", "trials")])
}

generators <- new.env()
if (has_shared) {
  for (file in c("scenarios.R", "realistic.R", "general.R", "real.R")) {
    sys.source(shared_path("scenarios", file), generators)
  }
} else {
  generators$paper_scenario <- function(example, p, n, seed) {
    set.seed(seed)
    as_scenario(tldag::simulate_example(example, p, n))
  }
  generators$signal_scenario <- function(kind, p, n, seed, families = "poisson", predictors = "log1p") {
    set.seed(seed)
    family <- families[sample.int(length(families), p, replace = TRUE)]
    as_scenario(tldag::simulate_qvf(tldag::random_dag(p, kind), n, family, predictors = predictors))
  }
}

quietly <- function(code) suppressMessages(suppressWarnings(code))

f1_of <- function(fit, data) tldag::dag_metrics(fit, data$truth)$f1

# Runs and prints the `parts` named on the command line, or all. Each is a function that returns a table.
run_parts <- function(parts) {
  wanted <- commandArgs(trailingOnly = TRUE)
  if (!all(wanted %in% names(parts))) {
    stop("The parts are: ", toString(names(parts)), call. = FALSE)
  }
  options(width = 160)
  for (name in if (length(wanted) > 0L) wanted else names(parts)) {
    cat("\n## ", name, "\n", sep = "")
    print(parts[[name]](), digits = 3, row.names = FALSE)
  }
}
