# Spreads the blocks of a table over the workers of the future plan, in runs of neighbouring blocks.

# A wave of runs leaves enough over for every worker but one to go on for this share of a run.
run_slack <- 2 / 3

# A run that is lost with its worker is done again. So it is no longer than so many times its `cost`, unless a
# worker's share would hold more than `count` such runs.
longest_run <- c(cost = 50, count = 8)

# A list of `keep(work(run, threads))` for each run of `parts`, in order. Each part has the `number` of a
# block, the `sources` that it reads, and one of the `sizes`. A run itself has a `cost` in the same unit.
# `work` calls finish_block() after each part.
run_blocks <- function(parts, sizes, cost, work, threads, stage, verbose, keep = identity) {
  progress <- progress_reporter(verbose)
  done <- integer()
  report <- function(condition) {
    # A block that was lost with its worker is reported twice.
    done <<- union(done, condition$number)
    progress(stage, length(done), length(parts))
    rlang::cnd_muffle(condition)
  }
  if (verbose) progress(stage, 0L, length(parts))
  parts <- lapply(parts, c, list(verbose = verbose))
  withCallingHandlers(tldag_block_done = report, {
    if (is_sequential()) {
      list(keep(work(parts, threads)))
    } else {
      run_on_workers(parts, sizes, cost, work, threads, keep)
    }
  })
}

# Functions among the sources take along what they use.
run_on_workers <- function(parts, sizes, cost, work, threads, keep) {
  runs <- unname(split(parts, cut_runs(sizes, future::nbrOfWorkers(), cost)))
  needs <- needs_of(Filter(is.function, do.call(c, lapply(parts, `[[`, "sources"))))
  results <- run_tasks(runs, work, worker_threads(threads), 1L, invisible, keep = keep, needs = needs)
  failure <- Find(is_failure, results)
  if (!is.null(failure)) {
    stop_tldag(c("A worker failed on a block of {.arg x}.", x = "{conditionMessage(failure)}"), "block")
  }
  results
}

# The run that each of `sizes` falls in. Runs come in waves of one a worker, and shrink from wave to wave, so
# that workers of unequal pace end together. This process takes in one run at a time, so a wave's runs are no
# shorter than the `cost` of them all.
cut_runs <- function(sizes, workers, cost) {
  workers <- min(workers, length(sizes))
  left <- sum(as.double(sizes))
  longest <- max(longest_run[["cost"]] * cost, left / workers / longest_run[["count"]])
  lengths <- numeric()
  repeat {
    run <- min(left / (workers + run_slack * (workers - 1)), longest)
    if (left / workers - run < workers * cost) {
      break
    }
    lengths <- c(lengths, run)
    left <- left - workers * run
  }
  ends <- cumsum(rep(c(lengths, left / workers), each = workers))
  findInterval(cumsum(as.double(sizes)) - sizes / 2, ends) + 1L
}

# The block of this `part`, which has so many `columns`, is no longer in use. Where its backend can, future
# passes an immediateCondition on while the run goes on.
finish_block <- function(part, columns) {
  release_memory(columns)
  if (part$verbose) {
    rlang::signal("", c("tldag_block_done", "immediateCondition"), number = part$number)
  }
}
