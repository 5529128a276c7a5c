# The parts of bench/speed.R that time one thread in CPU seconds, mostly against a peer.
# FLOP is optional: `pip install flopsearch`, for the Python that TLDAG_PYTHON names.

common <- environment()

cpu_seconds <- function(code) sum(system.time(code)[c("user.self", "sys.self")])

# FLOP at penalty 2 on the logged counts: its `seconds` and its `graph`, with undirected edges both ways.
run_flop <- function(x) {
  python <- Sys.getenv("TLDAG_PYTHON", "python3")
  files <- c(table = withr::local_tempfile(), graph = withr::local_tempfile())
  writeBin(c(log1p(as.matrix(x))), files[["table"]])
  script <- paste(
    "import sys, time, numpy, flopsearch",
    "x = numpy.ascontiguousarray(numpy.fromfile(sys.argv[1]).reshape(int(sys.argv[3]), -1).T)",
    "start = time.process_time(); graph = flopsearch.flop(x, 2.0, restarts=0)",
    "print(time.process_time() - start)",
    "graph.T.astype(float).tofile(sys.argv[2])",
    sep = "\n"
  )
  seconds <- suppressWarnings(
    system2(python, c("-c", shQuote(script), files, ncol(x)), stdout = TRUE, stderr = FALSE)
  )
  if (length(seconds) == 0L) {
    return(list(seconds = NA))
  }
  graph <- matrix(readBin(files[["graph"]], "double", ncol(x)^2) != 0, ncol(x))
  list(seconds = as.numeric(seconds), graph = graph)
}

# One fit on one thread, in a process that has loaded its packages.
timed_fit <- function(arguments) {
  withr::local_envvar(OPENBLAS_NUM_THREADS = 1, OMP_NUM_THREADS = 1)
  callr::r(args = list(arguments), function(arguments) {
    for (package in c("tldag", "cli", "Matrix", "rlang")) loadNamespace(package)
    time <- system.time(fit <- suppressWarnings(do.call(tldag::tldag, c(arguments, threads = 1L))))
    list(
      seconds = sum(time[c("user.self", "sys.self")]), edges = fit$edges[c("from", "to")],
      measurement = fit$measurement
    )
  })
}

against <- function(work, ours, name, seconds) {
  data.frame(
    work, measurement = ours$measurement, edges = nrow(ours$edges), seconds = ours$seconds, against = name,
    its_seconds = seconds, its_over_ours = seconds / ours$seconds
  )
}

speed_cells <- function() {
  if (!common$has_shared) {
    return("The data sets are not here.")
  }
  call_for <- function(name, depth, covariate) {
    cells <- common$read_shared(paste0(name, ".covariates.csv"))
    x <- as.matrix(common$read_shared(paste0(name, ".csv.gz")))
    list(x, offset = log(cells[[depth]]), covariates = cells[covariate])
  }
  calls <- list(
    knockout299 = call_for("knockout299", "library_size", "batch"),
    scrna = call_for("scrna", "total_counts", "cell_line")
  )
  # FLOP's time varies widely between runs. The two take turns, and each gets its median.
  do.call(rbind, Map(calls, names(calls), f = function(call, name) {
    turns <- replicate(3L, list(ours = timed_fit(call), flop = run_flop(call[[1L]])), simplify = FALSE)
    median_of <- function(side) stats::median(vapply(turns, function(turn) turn[[side]]$seconds, 0))
    against(name, replace(turns[[1L]]$ours, "seconds", median_of("ours")), "FLOP", median_of("flop"))
  }))
}

# The seconds of the `first` call of `fit` in a new process, and the mean of a second of `later` ones.
first_and_later <- function(package, fit, x) {
  withr::local_envvar(OPENBLAS_NUM_THREADS = 1, OMP_NUM_THREADS = 1)
  callr::r(args = list(package, fit, x), function(package, fit, x) {
    loadNamespace(package)
    used <- function() sum(proc.time()[c("user.self", "sys.self")])
    ends <- used()
    while (length(ends) < 3L || used() - ends[2L] < 1) {
      suppressMessages(suppressWarnings(fit(x)))
      ends <- c(ends, used())
    }
    c(first = ends[2L] - ends[1L], later = mean(diff(ends[-1L])))
  })
}

# The real tables of docs/accuracy.md.
speed_real <- function() {
  if (!common$has_shared) {
    return("The data sets are not here.")
  }
  times <- do.call(rbind, lapply(common$generators$direction_sets, function(name) {
    x <- common$generators$real_set(name, common$shared_path("data"))$X
    data.frame(
      name, rows = nrow(x), columns = ncol(x),
      ours = t(first_and_later("tldag", function(x) tldag::tldag(x, threads = 1L), x)),
      tabu = t(first_and_later("bnlearn", function(x) bnlearn::tabu(x), as.data.frame(x + 0)))
    )
  }))
  mean_ratio <- function(ours, its) exp(mean(log(ours / its)))
  cbind(
    times,
    mean_ratio_first = mean_ratio(times$ours.first, times$tabu.first),
    mean_ratio_later = mean_ratio(times$ours.later, times$tabu.later)
  )
}

speed_flop <- function() {
  data <- common$generators$signal_scenario("er", 1000, 2000, 1)
  ours <- timed_fit(list(data$X))
  flop <- run_flop(data$X)
  its_f1 <- if (is.null(flop$graph)) NA else 2 * sum(flop$graph * data$truth) / sum(flop$graph, data$truth)
  f1 <- common$f1_of(ours$edges, data)
  cbind(against("p = 1000, n = 2000", ours, "FLOP", flop$seconds), f1, its_f1)
}

# Fifty Poisson columns share an exposure that the fit is not given.
speed_exposure <- function() {
  do.call(rbind, lapply(c("unlinked", "linked"), function(columns) {
    fits <- lapply(c(3000, 30000), function(rows) {
      set.seed(1)
      dag <- tldag::random_dag(50) * (columns == "linked")
      data <- tldag::simulate_qvf(dag, rows, offset = stats::rnorm(rows, sd = 0.5))
      fit <- timed_fit(list(data$x))
      c(fit, errors = tldag::dag_metrics(fit$edges, dag)$shd)
    })
    work <- paste(columns, "3,000 rows", sep = ", ")
    times <- against(work, fits[[1L]], "30,000 rows", fits[[2L]]$seconds)
    cbind(times, errors = fits[[1L]]$errors, its_errors = fits[[2L]]$errors)
  }))
}

speed_tiers <- function() {
  do.call(rbind, lapply(c(1000, 3000), function(nodes) {
    data <- common$generators$signal_scenario("er", nodes, 1000, 1)
    tiers <- as.list(unlist(tldag::dag_layers(data$truth)))
    tiered <- timed_fit(list(data$X, tiers = tiers))
    against(paste(nodes, "nodes"), timed_fit(list(data$X)), "a tier each", tiered$seconds)
  }))
}
