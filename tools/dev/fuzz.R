# Usage: Rscript tools/dev/fuzz.R [FIRST LAST]
# Fits the random tables of these seeds and lists those that went wrong. They run in child processes, so that
# a crash or a hang is reported too.

bounds <- as.integer(commandArgs(trailingOnly = TRUE))
seeds <- if (length(bounds) == 2L) bounds[1L]:bounds[2L] else 1:2000
patience <- as.double(Sys.getenv("TLDAG_FUZZ_SECONDS", 300))

helpers <- new.env(parent = loadNamespace("tldag"))
for (file in c("helper-tables.R", "helper-fuzz.R", "helper-fuzz-checks.R")) {
  sys.source(file.path("tests", "testthat", file), helpers)
}
# Loaded here, or every child would do that again.
for (package in c("tldag", "Matrix", "cli", "rlang", "withr", "future")) {
  eapply(loadNamespace(package), force)
}

# If the child is lost, its seeds are run again one by one.
run_seeds <- function(seeds) {
  job <- parallel::mcparallel(vapply(seeds, helpers$fuzz_outcome, ""), silent = TRUE)
  result <- suppressWarnings(parallel::mccollect(job, wait = FALSE, timeout = patience))
  if (is.null(result)) {
    tools::pskill(job$pid, tools::SIGKILL)
    suppressWarnings(parallel::mccollect(job))
  }
  outcomes <- if (is.null(result)) "hang" else if (is.character(result[[1L]])) c(result[[1L]]) else "crash"
  if (length(outcomes) < length(seeds)) {
    return(unlist(lapply(seeds, run_seeds)))
  }
  writeLines(sprintf("seed %d: %s", seeds, outcomes)[!outcomes %in% c("fit", "refused")])
  outcomes
}

outcomes <- unlist(lapply(split(seeds, (seq_along(seeds) - 1L) %/% 100L), run_seeds))
wrong <- sum(!outcomes %in% c("fit", "refused"))
cat(sum(outcomes == "fit"), "fitted,", sum(outcomes == "refused"), "had too few rows,", wrong, "went wrong\n")
quit(status = as.integer(wrong > 0L))
