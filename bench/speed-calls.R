# The part `calls` of bench/speed.R: every exported function and method, with each modelling argument, on a
# simulated and a real table of a usual size, of ten times the rows, and of ten times the columns.
#
# TLDAG_SLICE picks some of it by a regular expression for any of `table`, `setting`, `call` and `size`:
#
#   TLDAG_SLICE="table=simulated setting=groups|hidden call=predict size=rows" Rscript bench/speed.R calls
#
# What the ratios need is always run: the usual size, the plain setting and the fit. Times are CPU seconds on
# one thread. A call is stopped after TLDAG_LIMIT seconds, and then has Inf. One that is refused has NA.

common <- environment()

call_sizes <- list(usual = c(1000L, 20L), rows = c(10000L, 20L), columns = c(1000L, 200L))

# Each gives a table `x` of that size, with an `offset` and a `batch` for its rows.
call_tables <- list(
  simulated = function(n, p) {
    x <- common$generators$signal_scenario("er", p, n, 1)$X
    list(x = x, offset = stats::rnorm(n, sd = 0.05), batch = factor(sample(3L, n, TRUE)))
  },
  real = function(n, p) {
    if (common$has_shared) {
      x <- as.matrix(common$read_shared("knockout299.csv.gz"))
      set.seed(1)
      rows <- sample(nrow(x))[seq_len(n)]
      cells <- common$read_shared("knockout299.covariates.csv")[rows, ]
      columns <- sample(ncol(x))[seq_len(p)]
      list(x = x[rows, columns], offset = log(cells$library_size), batch = factor(cells$batch))
    }
  }
)

# The arguments of tldag() in each setting, for such a `table`. Labels keep their rows each as a table grows.
call_settings <- function(table) {
  x <- table$x
  n <- nrow(x)
  nodes <- colnames(x)
  labels <- function(each) factor(sample(rep_len(seq_len(n / each), n)))
  levels <- function(count) factor(sample(count, n, TRUE))
  pairs <- data.frame(from = nodes[c(TRUE, FALSE)], to = nodes[c(FALSE, TRUE)])
  set.seed(1)
  settings <- list(
    plain = list(),
    family = list(family = "negbin"),
    trials = list(family = "binomial", trials = 2 * max(x)),
    size = list(family = "negbin", size = 5),
    shape = list(x = x + stats::runif(length(x)), family = "gamma", shape = 5),
    layers = list(method = "layers"),
    paper = list(family = "poisson", method = "paper"),
    predictors = list(predictors = "smooth"),
    effects = list(effects = "additive"),
    offset = list(offset = table$offset),
    covariates = list(covariates = data.frame(batch = table$batch, age = stats::rnorm(n))),
    factors = list(covariates = data.frame(site = levels(40L), day = levels(40L))),
    weights = list(weights = stats::runif(n, 0.5, 2)),
    tiers = list(tiers = unname(split(nodes, seq_along(nodes) %% 2L))),
    forbidden = list(forbidden = pairs),
    required = list(required = pairs),
    prior = list(prior = cbind(pairs, probability = 0.5)),
    missing = list(x = replace(x, stats::runif(length(x)) < 0.05, NA), na_action = "model"),
    outliers = list(x = x * ifelse(stats::runif(length(x)) < 0.002, 20, 1), outliers = "auto"),
    hidden = list(hidden = 2L),
    sampled = list(measurement = "sampled", offset = table$offset),
    dropout = list(measurement = "dropout"),
    targets = list(targets = replace(sample(nodes[1:5], n, TRUE), seq_len(n / 2), NA)),
    regulators = list(regulators = nodes[c(TRUE, FALSE)]),
    time = list(time = seq_len(n)),
    series = list(time = rep(1:100, n / 100), series = rep(seq_len(n / 100), each = 100L)),
    lags = list(time = seq_len(n), lags = 2L),
    groups = list(groups = labels(50L))
  )
  lapply(settings, function(setting) utils::modifyList(list(x = x, threads = 1L), setting))
}

# What is done with a `fit`, which came of these `arguments`. Every method of each result is timed too.
fit_calls <- function(fit, arguments) {
  with_arguments <- function(f, ..., without = NULL) {
    do.call(f, c(arguments[!names(arguments) %in% without], list(...)))
  }
  halves <- 2L * seq_len(nrow(arguments$x)) > nrow(arguments$x)
  commonest <- function(names) names(which.max(table(c(fit$nodes$node, names))))
  cause <- commonest(fit$edges$from)
  by_row <- arguments[names(arguments) %in% c("offset", "covariates", "groups", "time", "series")]
  searching <- c("method", "tiers", "forbidden", "required", "prior", "regulators")
  rlang::quos(
    tldag_fit = with_arguments(tldag::tldag_fit, dag = fit, without = searching),
    tldag_boot = with_arguments(tldag::tldag_boot, replicates = 4L),
    tldag_compare = with_arguments(tldag::tldag_compare, by = halves),
    tldag_complete = tldag::tldag_complete(fit),
    tldag_effect = tldag::tldag_effect(fit, cause),
    tldag_export = tldag::tldag_export(fit),
    tldag_knockout = tldag::tldag_knockout(fit, cause),
    tldag_next = tldag::tldag_next(fit),
    tldag_pairs = tldag::tldag_pairs(fit),
    tldag_regulators = tldag::tldag_regulators(fit, commonest(fit$edges$to)),
    tldag_test = tldag::tldag_test(fit),
    dag_layers = tldag::dag_layers(fit),
    dag_metrics = tldag::dag_metrics(fit, fit),
    predict_new_rows = do.call(stats::predict, c(list(fit, arguments$x), by_row))
  )
}

# The functions that take no fit. They are timed in the plain setting.
table_calls <- function(x) {
  dag <- tldag::random_dag(ncol(x))
  scenario <- function() tldag::simulate_qvf(dag, nrow(x))
  rlang::quos(
    baseline_dag = tldag::baseline_dag(x, "mrs", threads = 1L),
    benchmark_dags = tldag::benchmark_dags(list(random = scenario), "tldag", replicates = 1L),
    qvf_lasso = tldag::qvf_lasso(log1p(x[, -1L]), x[, 1L]),
    random_dag = tldag::random_dag(ncol(x)),
    simulate_example = tldag::simulate_example(1, ncol(x), nrow(x)),
    simulate_qvf = scenario(),
    tldag_control = tldag::tldag_control()
  )
}

# The package's methods for the class of an `object`, but those that only take a part of it or fit it again.
method_calls <- function(object, x) {
  known <- getNamespaceInfo("tldag", "S3methods")
  known <- known[known[, 2L] == class(object)[1L] & !known[, 1L] %in% c("[", "update"), , drop = FALSE]
  generics <- unique(known[, 1L])
  lapply(stats::setNames(generics, sprintf("%s.%s", generics, class(object)[1L])), function(generic) {
    package <- asNamespace("tldag")
    # Some classes share a method with the fit.
    method <- package[[paste0(generic, ".", class(object)[1L])]] %||% package[[paste0(generic, ".tldag")]]
    needs_rows <- generic == "predict" && inherits(object, "qvf_lasso")
    arguments <- c(list(object), if (needs_rows) list(log1p(x[, -1L])))
    drawn <- function(result) if (inherits(result, "ggplot")) print(result) else result
    rlang::quo(drawn(do.call(method, arguments)))
  })
}

# The `value` of a call and its `seconds`. A quick one is repeated, for the clock's sake.
timed_call <- function(call) {
  limit <- as.numeric(Sys.getenv("TLDAG_LIMIT", "300"))
  withr::local_output_sink(nullfile())
  used <- function() sum(proc.time()[c("user.self", "sys.self")])
  start <- used()
  turns <- 0L
  setTimeLimit(cpu = limit, transient = TRUE)
  withr::defer(setTimeLimit())
  stopped <- function(condition) {
    if (used() - start < limit) {
      if (!inherits(condition, "tldag_error")) stop(condition)
      message("Not timed: ", conditionMessage(condition))
    }
    list(seconds = if (used() - start < limit) NA else Inf)
  }
  tryCatch(error = stopped, interrupt = stopped, {
    while (turns == 0L || used() - start < 0.01) {
      value <- common$quietly(rlang::eval_tidy(call))
      turns <- turns + 1L
    }
    list(value = value, seconds = (used() - start) / turns)
  })
}

# The seconds of the fit in one setting, of the calls that are `wanted`, and of the methods of their results.
setting_seconds <- function(arguments, is_plain, wanted) {
  timed <- function(calls) {
    unlist(lapply(Filter(wanted, names(calls)), function(name) {
      found <- timed_call(calls[[name]])
      is_new <- !is.null(found$value) && !inherits(found$value, "tldag") && !startsWith(name, "print.")
      c(stats::setNames(found$seconds, name), if (is_new) timed(method_calls(found$value, arguments$x)))
    }))
  }
  fit <- timed_call(rlang::quo(do.call(tldag::tldag, arguments)))
  calls <- if (!is.null(fit$value)) c(method_calls(fit$value, arguments$x), fit_calls(fit$value, arguments))
  seconds <- c(tldag = fit$seconds, timed(c(calls, if (is_plain) table_calls(arguments$x))))
  seconds[!duplicated(names(seconds))]
}

# A function that tells which `names` of a `kind` the slice has.
read_slice <- function(slice = Sys.getenv("TLDAG_SLICE")) {
  parts <- strsplit(strsplit(slice, " +")[[1L]], "=", fixed = TRUE)
  patterns <- stats::setNames(lapply(parts, `[`, 2L), vapply(parts, `[`, "", 1L))
  stopifnot(names(patterns) %in% c("table", "setting", "call", "size"))
  function(kind, names) names[grepl(patterns[[kind]] %||% "", names)]
}

# A function or argument that is added to the package must be added here.
check_calls_cover <- function(table) {
  settings <- call_settings(table)
  fit <- common$quietly(do.call(tldag::tldag, settings$plain))
  timed <- c("tldag", "tidy", "glance", names(fit_calls(fit, settings$plain)), names(table_calls(table$x)))
  given <- c(unlist(lapply(settings, names)), "...", "control", "features", "verbose")
  left <- c(setdiff(getNamespaceExports("tldag"), timed), setdiff(names(formals(tldag::tldag)), given))
  if (length(left) > 0L) stop("Not timed: ", toString(left), call. = FALSE)
}

speed_calls <- function() {
  withr::local_pdf(NULL)
  withr::local_options(tldag.threads = 1L)
  chosen <- read_slice()
  wanted <- function(name) length(chosen("call", name)) > 0L
  small <- call_tables$simulated(200L, 6L)
  check_calls_cover(small)
  # This loads the packages that the calls need.
  setting_seconds(call_settings(small)$plain, TRUE, wanted)
  sizes <- union("usual", chosen("size", names(call_sizes)))
  cases <- expand.grid(size = sizes, table = chosen("table", names(call_tables)), stringsAsFactors = FALSE)
  times <- do.call(rbind, Map(cases$table, cases$size, f = function(name, size) {
    table <- do.call(call_tables[[name]], as.list(call_sizes[[size]]))
    settings <- if (!is.null(table)) call_settings(table)
    names <- intersect(names(settings), c("plain", chosen("setting", names(settings))))
    do.call(rbind, lapply(names, function(setting) {
      seconds <- setting_seconds(settings[[setting]], setting == "plain", wanted)
      data.frame(table = name, setting, call = names(seconds), size, seconds)
    }))
  }))
  usual <- times[times$size == "usual", ]
  over <- function(...) {
    other <- utils::modifyList(as.list(usual), list(...))
    key <- function(rows) paste(rows$table, rows$setting, rows$call, rows$size)
    usual$seconds / times$seconds[match(key(other), key(times))]
  }
  data.frame(
    usual[c("table", "setting", "call", "seconds")], over_fit = over(call = "tldag"),
    over_plain = over(setting = "plain"), ten_times_rows = 1 / over(size = "rows"),
    ten_times_columns = 1 / over(size = "columns")
  )
}

# The part `adjusted`: what groups, hidden causes and factors add to the time of a long table.
speed_adjusted <- function() {
  data <- common$generators$signal_scenario("er", 20, 10000, 1)
  labels <- replicate(2L, factor(sample(200L, 10000L, TRUE)), simplify = FALSE)
  settings <- list(
    plain = list(), `200 groups` = list(groups = labels[[1L]]), `hidden = 2` = list(hidden = 2L),
    `two factors of 200 levels` = list(covariates = data.frame(site = labels[[1L]], day = labels[[2L]]))
  )
  fits <- lapply(settings, function(setting) common$timed_fit(c(list(data$X), setting)))
  seconds <- vapply(fits, `[[`, 0, "seconds")
  f1 <- vapply(fits, function(fit) common$f1_of(fit$edges, data), 0)
  data.frame(setting = names(settings), seconds, over_plain = seconds / seconds[["plain"]], f1)
}
