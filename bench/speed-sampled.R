# The parts of bench/speed.R on large tables of sampled counts. Each fit has one thread and a process of its
# own.

common <- environment()

block_rows <- 4096L

# A random graph of `genes` with 1.5 parents each, as its `edges`, and a function that draws the cells of a
# `block` by its number. Nine counts in ten are zero.
gene_network <- function(genes) {
  set.seed(1)
  ends <- unique(t(apply(matrix(sample.int(genes, 3 * genes, TRUE), ncol = 2L), 1L, sort)))
  edges <- stats::setNames(as.data.frame(ends[ends[, 1L] < ends[, 2L], ]), c("from", "to"))
  edges$slope <- sample(c(-1, 1), nrow(edges), TRUE) * stats::runif(nrow(edges), 0.4, 0.8)
  model <- list(
    incoming = split(seq_len(nrow(edges)), factor(edges$to, seq_len(genes))), from = edges$from,
    slope = edges$slope, base = stats::runif(genes, -3.6, -1.7), rows = block_rows
  )
  list(genes = genes, edges = edges, block = function(number) draw_block(model, number))
}

draw_block <- function(model, number) {
  set.seed(number)
  genes <- length(model$base)
  # Drawing every number afresh would take far longer than the fit, so each gene takes its own stretch of a
  # pool.
  pool <- list(normal = stats::rnorm(2^19), wait = log(stats::rexp(2^19)))
  starts <- lapply(pool, function(values) sample.int(length(values) - model$rows, genes))
  take <- function(part, gene) pool[[part]][starts[[part]][gene]:(starts[[part]][gene] + model$rows - 1L)]
  levels <- cells <- counts <- vector("list", genes)
  uses <- tabulate(model$from, genes)
  for (gene in seq_len(genes)) {
    level <- take("normal", gene)
    for (edge in model$incoming[[gene]]) {
      parent <- model$from[edge]
      level <- level + model$slope[edge] * levels[[parent]]
      uses[parent] <- uses[parent] - 1L
      if (uses[parent] == 0L) levels[parent] <- list(NULL)
    }
    level <- level / sqrt(1 + sum(model$slope[model$incoming[[gene]]]^2))
    if (uses[gene] > 0L) levels[[gene]] <- level
    # A Poisson count is the events before time 1, and most cells wait longer than that for their first.
    rate <- model$base[gene] + 0.7 * level
    wait <- take("wait", gene)
    cells[[gene]] <- seen <- which(wait < rate)
    counts[[gene]] <- 1 + stats::rpois(length(seen), exp(rate[seen]) - exp(wait[seen]))
  }
  methods::new(
    methods::getClass("dgCMatrix", where = asNamespace("Matrix")), i = unlist(cells) - 1L,
    p = c(0L, cumsum(lengths(cells))), x = unlist(counts), Dim = c(model$rows, genes)
  )
}

# The blocks are drawn once, into files that last until `frame` ends, or for good in the folder TLDAG_BLOCKS.
block_files <- function(network, cells, frame = parent.frame()) {
  folder <- Sys.getenv("TLDAG_BLOCKS", withr::local_tempdir(.local_envir = frame))
  vapply(seq_len(ceiling(cells / block_rows)), FUN.VALUE = "", function(number) {
    file <- file.path(folder, sprintf("%d-%d.rds", network$genes, number))
    if (!file.exists(file)) saveRDS(network$block(number), file, compress = FALSE)
    file
  })
}

# Fits `x`, or with `whole` the table in that file. The peak is the resident memory of the process, on Linux.
measured_fit <- function(network, x, whole = FALSE, workers = 0L) {
  withr::local_envvar(OPENBLAS_NUM_THREADS = 1, OMP_NUM_THREADS = 1)
  result <- callr::r(args = list(x, whole, workers), function(x, whole, workers) {
    load <- function() for (package in c("tldag", "Matrix")) loadNamespace(package)
    peak <- function() {
      status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status") else "VmHWM: NA"
      as.numeric(gsub("\\D", "", grep("^VmHWM", status, value = TRUE))) * 1024
    }
    environment(load) <- environment(peak) <- baseenv()
    load()
    cluster <- if (workers > 0L) parallelly::makeClusterPSOCK(workers)
    if (workers > 0L) {
      parallel::clusterCall(cluster, load)
      # As under multisession, which cannot be asked for its workers' memory.
      future::plan(future::cluster, workers = cluster, gc = FALSE)
    }
    x <- if (whole) readRDS(x) else x
    time <- system.time(fit <- tldag::tldag(x, measurement = "sampled", threads = 1L))
    list(
      edges = fit$edges, cells = fit$n, genes = nrow(fit$nodes), time = time, peak = peak(),
      worker_peak = if (workers > 0L) max(unlist(parallel::clusterCall(cluster, peak))) else NA,
      worker_cpu = if (workers > 0L) sum(unlist(parallel::clusterEvalQ(cluster, proc.time()[1:2]))) else NA
    )
  })
  ends <- lapply(result$edges[c("from", "to")], function(names) as.integer(sub("V", "", names)))
  found <- paste(pmin(ends$from, ends$to), pmax(ends$from, ends$to))
  true <- paste(network$edges$from, network$edges$to)
  data.frame(
    genes = result$genes, cells = result$cells, cpu = sum(result$time[1:2]), worker_cpu = result$worker_cpu,
    elapsed = result$time[["elapsed"]], peak_mb = result$peak / 1e6, worker_mb = result$worker_peak / 1e6,
    skeleton_f1 = 2 * sum(found %in% true) / (length(found) + length(true))
  )
}

speed_large <- function(genes = 5000L, cells = 1e5) {
  network <- gene_network(genes)
  blocks <- lapply(seq_len(ceiling(cells / block_rows)), function(number) Matrix::t(network$block(number)))
  x <- Matrix::t(Reduce(function(left, right) cbind(left, right), blocks))
  rm(blocks)
  file <- withr::local_tempfile()
  saveRDS(x, file, compress = FALSE)
  facts <- data.frame(
    zeros = 1 - length(x@x) / prod(dim(x)), allowed_mb = (24 * length(x@x) + 16 * genes^2) / 1e6,
    crossprod_cpu = common$cpu_seconds(Matrix::crossprod(x))
  )
  rm(x)
  gc()
  cbind(measured_fit(network, file, whole = TRUE), facts)
}

speed_disk <- function(genes = 5000L, cells = 1e5) {
  network <- gene_network(genes)
  files <- block_files(network, 10 * block_rows * ceiling(cells / block_rows))
  rbind(measured_fit(network, files[seq_len(length(files) / 10)]), measured_fit(network, files))
}

# A core's pace drifts over minutes, so the two plans take turns and are compared by their median times.
speed_workers <- function(genes = 5000L, cells = 1e6, repeats = 5L) {
  network <- gene_network(genes)
  files <- block_files(network, cells)
  fit <- function(workers) cbind(workers, measured_fit(network, files, workers = workers))
  runs <- do.call(rbind, lapply(rep(1:2, repeats), fit))
  medians <- stats::aggregate(runs, runs["workers"], stats::median)[-1L]
  runs <- cbind(run = rep(c(seq_len(repeats), "median"), each = 2L), rbind(runs, medians))
  cbind(runs, speed_up = rep(runs$elapsed[runs$workers == 1L], each = 2L) / runs$elapsed)
}

# TLDAG_GENOME=20000,1e6 runs the whole genome, whose files take 24 GB.
speed_genome <- function(size = as.numeric(strsplit(Sys.getenv("TLDAG_GENOME", "8000,1e5"), ",")[[1L]])) {
  network <- gene_network(size[1L])
  files <- block_files(network, size[2L])
  measured_fit(network, files, workers = 2L)
}
