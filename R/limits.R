# Limits of size and memory. Rust cannot recover from a failed allocation, so a job is refused beforehand.

# With values and exposures in these ranges, squares and products still fit in a double.
size_limits <- list(
  columns = 200000L, value = 1e100, offset = 100, parameter = 1e18, weight = 1e9, thinned = 1e5,
  factors = 20L, lags = 1000L, levels = 60L
)

check_memory <- function(bytes, task) {
  # Asking the system would cost a small job more than it could save.
  if (bytes < 2^26 && is.null(getOption("tldag.memory"))) {
    return(invisible())
  }
  available <- available_memory()
  if (bytes > available) {
    gc()
    available <- available_memory()
  }
  if (bytes > available) {
    stop_tldag(
      c(
        "{task} needs about {format_bytes(bytes)} of memory, and {format_bytes(available)} is available.",
        i = "Use fewer rows, columns or threads, or a sparse {.cls Matrix} if most values are zero.",
        i = "{.code options(tldag.memory = bytes)} overrides what is taken to be available."
      ),
      "too_large",
      needed = bytes, available = available
    )
  }
}

# What the core allocates: copies of the table, each node's cached fits, and each thread's work space.
fit_memory <- function(data, threads) {
  n <- as.double(nrow(data$x))
  storage <- if (is_sparse(data$x) && is.null(data$groups)) 12 * length(data$x@x) else 8 * n * ncol(data$x)
  caches <- ncol(data$x) * min(max(1e8 / ncol(data$x), 2e5), 1e6)
  (4.5 * storage + caches) * (1 + max(ncol(data$before), 0L)) +
    8 * n * (length(data$coding$kept) + 64) * threads
}

format_bytes <- function(bytes) {
  format(structure(max(bytes, 0), class = "object_size"), units = "auto", standard = "SI")
}

# Bytes that this process may still take. Only Linux says; elsewhere R's own limit is all there is to go by.
available_memory <- function() {
  if (!is.null(getOption("tldag.memory"))) {
    return(check_count(getOption("tldag.memory"), max = Inf, arg = "tldag.memory"))
  }
  min(
    2^20 * mem.maxVSize(),
    1024 * sum(system_figures("/proc/meminfo", c("MemAvailable", "SwapFree"))),
    process_headroom(),
    control_group_headroom(),
    na.rm = TRUE
  )
}

# What `ulimit -v` and `ulimit -d` still allow; NA where there is no limit.
process_headroom <- function() {
  system_figures("/proc/self/limits", c("Max address space", "Max data size")) -
    1024 * system_figures("/proc/self/status", c("VmSize", "VmData"))
}

# Each thread has a stack of 2 MiB, and glibc reserves 64 MiB of address space for its heap. Together they
# may take half of what is left.
threads_that_fit <- function(headroom = process_headroom()) {
  as.integer(max(min(headroom / 2 / (c(66, 4) * 2^20), .Machine$integer.max, na.rm = TRUE), 1))
}

# A limit may be set on the process's control group or on any above it. Cached files give way on demand,
# but shared memory, which counts as cache and includes /dev/shm, does not.
control_group_headroom <- function(root = "/sys/fs/cgroup", membership = "/proc/self/cgroup") {
  groups <- sub("^[^/]*", "", grep("^0::|[:,]memory[:,]", system_lines(membership), value = TRUE))
  paths <- unlist(lapply(strsplit(groups, "/", fixed = TRUE), Reduce, f = file.path, accumulate = TRUE))
  headroom <- function(folder, limit, used) {
    used <- system_figures(file.path(folder, "memory.stat"), used)
    system_figures(file.path(folder, limit), "") - sum(used, na.rm = TRUE)
  }
  c(
    vapply(paste0(root, paths), headroom, numeric(1), "memory.max", c("anon ", "shmem ")),
    vapply(
      paste0(root, "/memory", paths), headroom, numeric(1), "memory.limit_in_bytes",
      c("total_rss ", "total_shmem ")
    )
  )
}

# The number that follows each label at the start of a line; NA where there is none, as for "unlimited".
system_figures <- function(file, labels) {
  lines <- system_lines(file)
  vapply(labels, USE.NAMES = FALSE, FUN.VALUE = numeric(1), function(label) {
    pattern <- paste0("^", label, "[:[:space:]]*([0-9]+).*")
    as.numeric(sub(pattern, "\\1", grep(pattern, lines, value = TRUE)[1L]))
  })
}

# Reading can fail even so, as when R has no connection free.
system_lines <- function(file) {
  if (file.access(file, 4L) != 0L) {
    return(character())
  }
  on_error(readLines(file, warn = FALSE), function(error) character())
}
