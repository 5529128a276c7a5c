# Runs batches of work under the current future plan, and outlives the death of a worker.

# A list with, for each of `tasks`, the value of `work(task, shared)` or the error that stopped it.
# Tasks travel in batches of `batch_size`. A batch that is lost with its worker is sent again, up to
# `attempts` times in all. `advance(count)` is called as tasks finish. A large value can be reduced to
# `keep(value)` as soon as it arrives. `needs` is from needs_of().
run_tasks <- function(tasks, work, shared, batch_size, advance, attempts = 3L, keep = identity,
                      needs = NULL) {
  kept <- function(result) if (is_failure(result)) result else keep(result)
  if (is_sequential()) {
    # Not through a future, which would take Ctrl-C for the loss of a batch.
    return(lapply(tasks, function(task) {
      on.exit(advance(1L))
      kept(run_task(task, work, shared))
    }))
  }
  # The data have to reach the workers whatever their size, unless the user has set a limit.
  rlang::local_options(future.globals.maxSize = getOption("future.globals.maxSize", Inf))
  results <- vector("list", length(tasks))
  waiting <- seq_along(tasks)
  for (attempt in seq_len(attempts)) {
    batches <- unname(split(waiting, ceiling(seq_along(waiting) / batch_size)))
    start <- function(batch) start_batch(tasks[batch], work, shared, needs)
    outcomes <- run_batches(batches, start, kept, advance)
    lost <- vapply(outcomes, is_failure, NA)
    for (i in seq_along(batches)) {
      results[batches[[i]]] <- if (lost[i]) outcomes[i] else outcomes[[i]]
    }
    waiting <- unlist(batches[lost])
    if (length(waiting) == 0L) {
      break
    }
    # Smaller batches keep a task that kills its worker from taking the others with it.
    batch_size <- if (attempt + 1L == attempts) 1L else ceiling(batch_size / 2)
  }
  results
}

is_sequential <- function() {
  inherits(future::plan(), "sequential")
}

# The threads of each worker. Those on this machine share the `threads` of this process. Any other gets NULL,
# and takes the cores that it is allowed.
worker_threads <- function(threads) {
  if (inherits(future::plan(), c("sequential", "multisession", "multicore"))) {
    max(threads %/% future::nbrOfWorkers(), 1L)
  }
}

# Sets a plan of `workers` processes on this machine until `frame` ends. They are not forks, which are unsafe
# in a GUI and clash with processx over the signal of a child's exit.
# If they cannot start, the plan stays as it was and the result is FALSE.
local_workers <- function(workers, frame = parent.frame()) {
  previous <- future::plan("list")
  withr::defer(future::plan(previous), frame)
  outcome <- attempt_future(future::plan(future::multisession, workers = workers))
  if (is_failure(outcome)) {
    future::plan(previous)
    inform_tldag(
      c("Worker processes could not start, so this one does the work.", x = "{conditionMessage(outcome)}"),
      "no_workers"
    )
  }
  !is_failure(outcome)
}

# Another process cannot load a package that was loaded from its sources.
workers_can_load <- function() {
  dir.exists(file.path(getNamespaceInfo("tldag", "path"), "Meta"))
}

is_failure <- function(outcome) {
  inherits(outcome, "condition")
}

# For each batch, the list of its results or the condition by which it was lost.
run_batches <- function(batches, start, keep, advance) {
  outcomes <- vector("list", length(batches))
  running <- list()
  on.exit(cancel_futures(running))
  workers <- max(future::nbrOfWorkers(), 1L)
  started <- 0L
  stays_dead <- inherits(future::plan(), "multicore") || utils::packageVersion("future") < "1.40.0"
  needs_restart <- FALSE
  pause <- 0
  while (started < length(batches) || length(running) > 0L) {
    free <- if (needs_restart) 0L else workers - length(running)
    for (i in seq_len(min(free, length(batches) - started))) {
      started <- started + 1L
      running[[as.character(started)]] <- start(batches[[started]])
    }
    # A future that is asked brings its value here. Those of many workers might not fit in memory together.
    ended <- Find(function(batch) has_ended(running[[batch]]), names(running))
    for (batch in ended) {
      outcome <- collect_batch(running[[batch]])
      running[[batch]] <- NULL
      outcomes[[as.integer(batch)]] <- if (is_failure(outcome)) outcome else lapply(outcome, keep)
      if (is_failure(outcome)) needs_restart <- stays_dead else advance(length(outcome))
      rm(outcome)
    }
    if (needs_restart && length(running) == 0L) {
      restart_plan()
      needs_restart <- FALSE
    }
    # Asking takes about 2 ms from the workers, and not asking leaves one idle. A pause that grows with the
    # root of the wait balances the two.
    pause <- if (length(ended) == 0L) min(pause + 0.002, 0.5) else 0
    Sys.sleep(pause)
  }
  outcomes
}

# future goes on counting a dead fork as busy until the system has reaped it, and meanwhile fails every
# launch with that fork's error. Before version 1.40 it does not replace a dead worker of any kind. A new plan
# mends both.
restart_plan <- function() {
  plans <- future::plan("list")
  attempt_future(future::plan(future::sequential))
  attempt_future(future::plan(plans))
}

# The global variables and the packages that the user's `functions` call on. Finding them is slow, so of those
# that use the same names, as functions made in a loop do, only one is looked into.
needs_of <- function(functions) {
  functions <- functions[!duplicated(lapply(functions, outer_names))]
  found <- lapply(functions, function(fun) {
    future::getGlobalsAndPackages(quote(.fun), list2env(list(.fun = fun)), maxSize = Inf)
  })
  names <- intersect(unlist(lapply(found, function(part) names(part$globals))), names(globalenv()))
  list(globals = mget(as.character(names), globalenv()), packages = unlist(lapply(found, `[[`, "packages")))
}

# The names that `fun` does not find among those that it was made with, in its defaults and its body, and in
# those of the functions that it was made with.
outer_names <- function(fun) {
  seen <- list()
  visit <- function(fun) {
    if (typeof(fun) != "closure" || any(vapply(seen, identical, NA, fun))) {
      return(NULL)
    }
    seen <<- c(seen, fun)
    frames <- c(list(environment(fun)), rlang::env_parents(environment(fun)))
    top <- topenv(environment(fun), NULL)
    frames <- frames[cumsum(vapply(frames, identical, NA, top)) == 0L]
    names <- unique(unlist(lapply(c(formals(fun), list(body(fun))), all.names)))
    own <- intersect(names, unlist(lapply(frames, ls)))
    # An argument that was left missing has no value to look into.
    values <- lapply(own, function(name) on_error(get(name, environment(fun)), function(error) NULL))
    list(top, names(formals(fun)), setdiff(names, own), lapply(values, visit))
  }
  visit(fun)
}

start_batch <- function(tasks, work, shared, needs = NULL) {
  sent <- list(tasks = tasks, run = run_task, work = work, shared = shared)
  # Each task seeds itself, so future's check for unseeded random numbers does not apply.
  attempt_future(future::future(
    quote(lapply(.tldag$tasks, .tldag$run, .tldag$work, .tldag$shared)),
    substitute = FALSE, globals = c(list(.tldag = sent), needs$globals),
    packages = unique(c("tldag", needs$packages)), seed = NULL
  ))
}

run_task <- function(task, work, shared) {
  # The message alone goes back, since a condition's call or backtrace can hold the data.
  on_error(work(task, shared), function(error) simpleError(conditionMessage(error)))
}

has_ended <- function(future) {
  is_failure(future) || !isFALSE(attempt_future(future::resolved(future)))
}

# The warnings of a batch that arrives are those of its work, and are passed on.
collect_batch <- function(future) {
  if (is_failure(future)) {
    return(future)
  }
  warnings <- list()
  note <- function(warning) warnings <<- c(warnings, list(warning))
  outcome <- attempt_future(
    withCallingHandlers(suppressPackageStartupMessages(future::value(future)), warning = note)
  )
  for (condition in if (!is_failure(outcome)) warnings) {
    if (!inherits(condition, "FutureCondition")) warning(condition)
  }
  outcome
}

# A dead worker makes future warn as well as fail. The failure is handled here, so the warning is noise.
attempt_future <- function(code) {
  on_error(suppressWarnings(code), identity)
}

# Stops what Ctrl-C left running. Older versions of future cannot, and their batches run out by themselves.
cancel_futures <- function(futures) {
  if ("cancel" %in% getNamespaceExports("future")) {
    for (future in Filter(Negate(is_failure), futures)) {
      attempt_future(getExportedValue("future", "cancel")(future))
    }
  }
}
