# The figures of docs/performance.md. Usage: Rscript bench/speed.R [part ...], from the repository's root.
# Times in this file are elapsed seconds. Contenders take turns, and each gets the median of its repeats.

common <- new.env()
sys.source("bench/common.R", common)
for (file in c("calls", "lasso", "peers", "sampled")) sys.source(sprintf("bench/speed-%s.R", file), common)
signal <- function(p, n, ...) common$generators$signal_scenario("er", p, n, 1, ...)
options(tldag.threads = 2L)

given <- function(x, ...) common$quietly(tldag::tldag(x, "poisson", predictors = "log1p", ...))
automatic <- function(x, ...) common$quietly(tldag::tldag(x, ...))

# Each contender's median time, and its result as an attribute.
race <- function(..., repeats = 5L) {
  runs <- list(...)
  results <- list()
  time <- function(name) system.time(results[[name]] <<- runs[[name]]())[["elapsed"]]
  seconds <- matrix(replicate(repeats, vapply(names(runs), time, numeric(1))), length(runs))
  structure(as.list(apply(seconds, 1L, stats::median)), names = names(runs), results = results)
}

compared <- function(times, name, against, data = NULL) {
  data.frame(
    work = name, seconds = times[[name]], against = against, its_seconds = times[[against]],
    its_over_ours = times[[against]] / times[[name]],
    f1 = if (is.null(data)) NA else common$f1_of(attr(times, "results")[[name]], data)
  )
}

cv_glmnet <- function(x, y) glmnet::cv.glmnet(x, y, family = "poisson", nfolds = 5L)

glmnet_loop <- function() {
  data <- signal(200, 1000)
  order <- unlist(tldag::dag_layers(data$truth))
  logged <- log1p(data$X[, order])
  # glmnet needs two predictors.
  loop <- function() for (j in 3:200) cv_glmnet(logged[, seq_len(j - 1L)], data$X[, order[j]])
  paper <- function() given(data$X, method = "paper")
  times <- race(default = function() given(data$X), paper = paper, cv_glmnet_loop = loop, repeats = 3L)
  rbind(compared(times, "default", "cv_glmnet_loop", data), compared(times, "paper", "cv_glmnet_loop", data))
}

gaussian_peers <- function(family) {
  data <- signal(200, 1000, family)
  peers <- list(
    ges = function() pcalg::ges(methods::new("GaussL0penObsScore", log1p(data$X))),
    mmhc = function() bnlearn::mmhc(as.data.frame(log1p(data$X)))
  )
  peers <- peers[vapply(c("pcalg", "bnlearn"), requireNamespace, logical(1), quietly = TRUE)]
  ours <- list(
    automatic = function() automatic(data$X),
    given = function() automatic(data$X, family, predictors = "log1p")
  )
  times <- do.call(race, c(ours, peers, repeats = 3L))
  rows <- lapply(c("given", names(peers)), compared, times = times, name = "automatic", data = data)
  its_f1 <- vapply(attr(times, "results")[-1L], common$f1_of, numeric(1), list(truth = data$truth))
  cbind(family = family, do.call(rbind, rows), its_f1 = its_f1)
}

thousand_nodes <- function() {
  data <- signal(1000, 2000)
  node <- which.max(colSums(data$truth))
  one_node <- function() cv_glmnet(log1p(data$X[, -node]), data$X[, node])
  times <- race(default = function() given(data$X), one_cv_glmnet = one_node, repeats = 3L)
  compared(times, "default", "one_cv_glmnet", data)
}

second_thread <- function() {
  data <- signal(1000, 2000)
  times <- race(two = function() given(data$X), one = function() given(data$X, threads = 1L), repeats = 7L)
  compared(times, "two", "one", data)
}

# Fits in a new R process, whose peak resident memory counts R itself and the data. Linux only.
in_new_process <- function(data, simd = "") {
  file <- tempfile()
  on.exit(unlink(file))
  saveRDS(data$X, file, compress = FALSE)
  result <- callr::r(env = c(TLDAG_SIMD = simd), args = list(file), function(file) {
    x <- readRDS(file)
    fit <- function() tldag::tldag(x, "poisson", predictors = "log1p", threads = 2L)
    seconds <- system.time(edges <- fit()$edges)[["elapsed"]]
    status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM: NA"
    peak <- as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE))) * 1024
    list(edges = edges, seconds = seconds, peak = peak)
  })
  data.frame(
    p = ncol(data$X), n = nrow(data$X), seconds = result$seconds, peak_mb = result$peak / 1e6,
    over_data = result$peak / (8 * length(data$X)), f1 = common$f1_of(result$edges, data)
  )
}

more_rows <- function() {
  data <- list(signal(50, 1e4), signal(50, 1e5))
  fit <- function(size, ...) function() given(data[[size]]$X, ...)
  once <- tldag::tldag_control(restarts = 0)
  times <- race(
    `1e4` = fit(1L), `1e5` = fit(2L), `1e4, no restarts` = fit(1L, control = once),
    `1e5, no restarts` = fit(2L, control = once), repeats = 3L
  )
  rbind(compared(times, "1e4", "1e5"), compared(times, "1e4, no restarts", "1e5, no restarts"))
}

hub <- function() {
  data <- lapply(c(500, 5000), common$generators$paper_scenario, example = 1, n = 500, seed = 1)
  fit <- function(size) {
    function() automatic(data[[size]]$X, "poisson", method = "layers", predictors = "identity")
  }
  times <- race(`p = 500` = fit(1L), `p = 5000` = fit(2L))
  compared(times, "p = 500", "p = 5000", data[[1L]])
}

# Thinning keeps each count Poisson given its parents' full values, and leaves 90% zeros.
sparse_input <- function() {
  x <- signal(2000, 20000)$X
  for (j in seq_len(ncol(x))) x[, j] <- stats::rbinom(nrow(x), x[, j], min(1, 0.108 / mean(x[, j])))
  sparse <- Matrix::Matrix(x, sparse = TRUE)
  times <- race(sparse = function() given(sparse), dense = function() given(x), repeats = 3L)
  edges <- lapply(attr(times, "results"), function(fit) fit$edges[c("from", "to")])
  cbind(
    compared(times, "sparse", "dense")[1:5],
    zeros = mean(x == 0), edges = nrow(edges$sparse), same_graph = identical(edges$sparse, edges$dense)
  )
}

instruction_sets <- function() {
  data <- signal(1000, 2000)
  sets <- c("best", "avx2", "baseline")
  median_run <- function(simd) {
    runs <- do.call(rbind, replicate(3L, in_new_process(data, simd), simplify = FALSE))
    runs[order(runs$seconds)[2L], c("seconds", "f1")]
  }
  cbind(simd = sets, do.call(rbind, lapply(sets, median_run)))
}

kernels <- function() {
  manifest <- c("--manifest-path", "src/rust/Cargo.toml", "-p", "tldag-core", "--features", "avx512")
  run <- function(simd) {
    arguments <- c("bench", "--quiet", "--bench", "kernels", manifest)
    lines <- system2("cargo", arguments, stdout = TRUE, env = paste0("TLDAG_SIMD=", simd))
    cbind(simd = simd, utils::read.csv(text = lines))
  }
  do.call(rbind, lapply(c("best", "avx2", "baseline"), run))
}

common$run_parts(list(
  lasso = function() common$speed_lasso(common$generators$signal_scenario),
  loop = glmnet_loop,
  peers = function() do.call(rbind, lapply(c("poisson", "negbin"), gaussian_peers)),
  thousand = thousand_nodes,
  threads = second_thread,
  rows = more_rows,
  hub = hub,
  memory = function() {
    sizes <- list(c(50, 1e5), c(50, 1e6), c(5000, 5000))
    do.call(rbind, lapply(sizes, function(size) in_new_process(signal(size[1L], size[2L]))))
  },
  sparse = sparse_input,
  real = common$speed_real,
  cells = common$speed_cells,
  flop = common$speed_flop,
  adjusted = common$speed_adjusted,
  calls = common$speed_calls,
  exposure = common$speed_exposure,
  tiers = common$speed_tiers,
  large = common$speed_large,
  disk = common$speed_disk,
  workers = common$speed_workers,
  genome = common$speed_genome,
  simd = instruction_sets,
  kernels = kernels
))
