# Calls of tldag() that between them hold every pair of settings of its modelling arguments.
# helper-pairs-checks.R judges what comes of them.

pair_rows <- 132L

# `set(call)` puts a setting into a list of arguments. It `has` some features of the table of conflicts. What
# `holds` of the fit shows that it was not ignored.
pair_setting <- function(set = identity, has = NULL, holds = function(fit) TRUE) {
  list(set = set, has = has, holds = holds)
}

given_as <- function(name, value, ...) {
  force(name)
  force(value)
  pair_setting(function(call) replace(call, name, list(value)), ...)
}

kept_in_data <- function(part) {
  function(fit) !is.null(fit$data[[part]])
}

# A choice that the fit records under the argument's name.
recorded_choice <- function(name, value) {
  given_as(name, value, value, function(fit) identical(fit[[name]], value))
}

# A chain of six columns.
pair_table <- function(families, offset) {
  n <- pair_rows
  columns <- Reduce(x = families, init = stats::rnorm(n), accumulate = TRUE, function(parent, family) {
    mean <- exp(1.8 + 0.5 * standard_ranks(parent) + offset)
    switch(family,
      poisson = stats::rpois(n, mean),
      negbin = , geometric = , discrete_lognormal = stats::rnbinom(n, 5, mu = mean),
      binary = stats::rbinom(n, 1L, stats::plogis(1.5 * standard_ranks(parent))),
      zinb = stats::rnbinom(n, 5, mu = mean) * stats::rbinom(n, 1L, 0.8),
      thinned = stats::rbinom(n, parent, 0.6) + stats::rpois(n, 2),
      discrete_normal = , discrete_qvf_normal = round(20 + mean + stats::rnorm(n, 0, 2)),
      zigamma = stats::rgamma(n, 4, 4 / mean) * stats::rbinom(n, 1L, 0.8),
      normal = , qvf_normal = , freeform = mean - 6 + stats::rnorm(n, 0, 2),
      stats::rgamma(n, 4, 4 / mean)
    )
  })
  `colnames<-`(do.call(cbind, columns[-1L]), letters[1:6])
}

standard_ranks <- function(values) {
  c(scale(rank(values)))
}

# Between them these name every family. The first two columns are always counts, so that knowledge and
# experiments can speak of them.
family_settings <- function(offset) {
  table_of <- function(drawn, declared = drawn, ..., has = NULL) {
    call <- list(x = pair_table(drawn, offset), family = stats::setNames(rep_len(declared, 6L), letters[1:6]))
    pair_setting(function(none) c(call, list(...)), has, function(fit) {
      # The nodes of a sampled fit are the levels.
      all(declared == "auto" | fit$nodes$family[1:6] == declared) || fit$measurement == "sampled"
    })
  }
  not_counts <- c("not_reads", "not_additive")
  list(
    counts = table_of(c("poisson", "negbin", "poisson", "zinb", "poisson", "binary"), "auto"),
    mixed = table_of(
      c("poisson", "thinned", "gamma", "binary", "negbin", "gamma"), "auto",
      has = c(not_counts, "uncounted")
    ),
    poisson = table_of(rep("poisson", 6L)),
    paper = table_of(
      c("poisson", "negbin", "geometric", "gamma", "exponential", "negbin"),
      size = c(f = 5), shape = c(d = 4), has = not_counts
    ),
    sums = table_of(
      c("negbin", "thinned", "discrete_normal", "discrete_qvf_normal", "normal", "qvf_normal"),
      has = c("other_family", "not_reads")
    ),
    others = table_of(
      c("zinb", "discrete_lognormal", "lognormal", "zigamma", "normal", "freeform"),
      has = c("other_family", not_counts)
    )
  )
}

trial_settings <- function() {
  with_binomial <- function(trials, has = NULL, ...) {
    force(trials)
    pair_setting(has = c("not_reads", "not_additive", has), ..., set = function(call) {
      call$x <- cbind(call$x, k = stats::rbinom(pair_rows, 5L, stats::plogis(standard_ranks(call$x[, "a"]))))
      call$family[["k"]] <- "binomial"
      c(call, list(trials = trials))
    })
  }
  list(
    none = pair_setting(), fixed = with_binomial(c(k = 5), holds = function(fit) 5 %in% fit$nodes$trials),
    by_row = with_binomial(list(k = 5 + stats::rpois(pair_rows, 1)), "row_trials", kept_in_data("trials"))
  )
}

label_settings <- function() {
  with_codes <- function(kind) {
    pair_setting(has = kind, holds = function(fit) kind %in% fit$nodes$family, set = function(call) {
      codes <- findInterval(standard_ranks(call$x[, "a"]) + stats::rnorm(pair_rows), c(-0.6, 0.6))
      call$x <- cbind(call$x, l = c(20, 10, 30)[codes + 1L])
      call$family[["l"]] <- kind
      call
    })
  }
  list(none = pair_setting(), categorical = with_codes("categorical"), ordinal = with_codes("ordinal"))
}

form_settings <- function() {
  transformed <- function(name, has = name) {
    # The logarithm of a count is that of one more.
    allowed <- c(name, "identity", "rank", "category", if (name == "log") "log1p")
    given_as("predictors", name, has, function(fit) all(fit$edges$transform %in% allowed))
  }
  list(
    method = list(
      refined = pair_setting(), layers = recorded_choice("method", "layers"),
      paper = recorded_choice("method", "paper")
    ),
    predictors = list(
      default = pair_setting(), auto = given_as("predictors", "auto"),
      identity = transformed("identity", "untransformed"), log = transformed("log"),
      log1p = transformed("log1p"), saturating = transformed("saturating")
    ),
    effects = list(
      default = pair_setting(), auto = given_as("effects", "auto"),
      multiplicative = given_as("effects", "multiplicative", holds = \(fit) !"additive" %in% fit$nodes$link),
      additive = given_as("effects", "additive", "additive", function(fit) {
        all(fit$nodes$effects[fit$nodes$node %in% fit$edges$to] == "additive")
      })
    )
  )
}

row_settings <- function(offset) {
  n <- pair_rows
  adjusted <- function(covariates, terms) {
    given_as("covariates", covariates, holds = function(fit) NROW(fit$covariate_effects) >= terms)
  }
  timed <- function(series = NULL, lags = NULL) {
    set <- function(call) {
      call$x[-1L, "b"] <- call$x[-1L, "b"] + call$x[-n, "a"] %/% 2
      c(call, list(time = seq_len(n), series = series, lags = lags))
    }
    pair_setting(set, "time", function(fit) fit_lags(fit) == max(lags, 1L) && fit$n < n)
  }
  frequencies <- rep(c(1, 2, 1), n / 3L)
  groups <- gl(6L, n / 6L)
  targets <- sample(c(NA, "b", "drug"), n, TRUE, c(6, 1, 1))
  list(
    offset = list(
      none = pair_setting(), by_row = given_as("offset", offset, holds = kept_in_data("offset")),
      by_cell = pair_setting(holds = kept_in_data("offset"), function(call) {
        c(call, list(offset = offset + matrix(stats::rnorm(length(call$x), 0, 0.05), n)))
      })
    ),
    covariates = list(
      none = pair_setting(), few = adjusted(data.frame(dose = stats::rnorm(n), batch = gl(2L, 1L, n)), 2L),
      many = adjusted(data.frame(plate = gl(33L, 1L, n)), 25L)
    ),
    weights = list(
      none = pair_setting(), whole = given_as("weights", I(frequencies), holds = kept_in_data("weights")),
      sampling = given_as("weights", frequencies / 7 + 0.3, "fractional_weights", kept_in_data("weights"))
    ),
    targets = list(
      none = pair_setting(),
      some = given_as("targets", targets, "targets", function(fit) "b" %in% fit$experiments$target)
    ),
    time = list(
      none = pair_setting(), steps = timed(), series = timed(rep(c("p", "q", "r"), each = n / 3L)),
      lags = timed(rep(1:2, each = n / 2L), 2L)
    ),
    groups = list(none = pair_setting(), some = given_as("groups", groups, "groups", has_random_effects))
  )
}

unseen_settings <- function() {
  with_cells <- function(name, choice, cells, value, ...) {
    pair_setting(function(call) replace(call, c("x", name), list(replace(call$x, cells, value), choice)), ...)
  }
  holes <- cbind(10 * 2:7, 1:6)
  list(
    missing = list(
      none = pair_setting(),
      omitted = with_cells("na_action", "omit", holes, NA, holds = \(fit) !20 %in% fit$data$rows),
      modelled = with_cells("na_action", "model", holes, NA, "missing", \(fit) 20 %in% fit$data$rows)
    ),
    outliers = list(
      default = pair_setting(), auto = with_cells("outliers", "auto", cbind(33, 1), 900, "outliers"),
      keep = given_as("outliers", "keep", holds = function(fit) nrow(fit$outliers) == 0L)
    ),
    hidden = list(
      default = pair_setting(), auto = given_as("hidden", "auto", "hidden"),
      one = given_as("hidden", 1L, "hidden", function(fit) identical(ncol(fit$hidden$scores), 1L))
    ),
    measurement = c(
      list(default = pair_setting(), auto = given_as("measurement", "auto")),
      sapply(c("exact", "dropout", "sampled"), recorded_choice, name = "measurement", simplify = FALSE)
    )
  )
}

# For each argument its settings, of which the first is the default. They are put into a call in this order.
pair_settings <- function() {
  withr::local_seed(1L)
  offset <- stats::rnorm(pair_rows, 0, 0.2)
  knowledge <- list(
    tiers = list(c("a", "b"), c("c", "e")), forbidden = data.frame(from = "c", to = "d"),
    required = data.frame(from = "a", to = "b"), regulators = c("a", "b", "c", "e")
  )
  none_or_some <- function(value, name) list(none = pair_setting(), some = given_as(name, value))
  stored <- function(store, ...) pair_setting(function(call) replace(call, "x", list(store(call$x))), ...)
  c(
    list(family = family_settings(offset), trials = trial_settings(), labels = label_settings()),
    form_settings(), row_settings(offset), Map(none_or_some, knowledge, names(knowledge)),
    unseen_settings(),
    list(prior = list(none = pair_setting(), some = given_as(
      "prior", data.frame(from = c("b", "c", "e"), to = c("c", "b", "f"), probability = c(0.9, 0.2, 0.6)),
      "prior",
      function(fit) nrow(fit$prior) == 3L
    ))),
    list(storage = list(
      dense = pair_setting(), sparse = stored(as_sparse),
      blocks = stored(function(x) list(x[1:40, ], x[-(1:40), ]), "blocks")
    ))
  )
}

# The arguments of the call that has these `chosen` settings: a number for each argument.
pair_call <- function(chosen, settings) {
  withr::local_seed(1L)
  call <- Reduce(function(call, setting) setting$set(call), Map(`[[`, settings, chosen), list())
  c(Filter(Negate(is.null), call), threads = 1L, verbose = FALSE)
}

is_refused <- function(chosen, settings) {
  has <- as.character(unlist(lapply(Map(`[[`, settings, chosen), `[[`, "has")))
  !is.null(find_conflict(as.list(rlang::set_names(has))))
}

describe_settings <- function(chosen, settings) {
  names <- unlist(Map(function(own, number) names(own)[number], settings, chosen))
  toString(paste(names(settings), names, sep = " = ")[chosen > 1L])
}

# A row for each pair of settings of two arguments, with NA for the other arguments.
setting_pairs <- function(settings) {
  argument <- rep(seq_along(settings), lengths(settings))
  number <- sequence(lengths(settings))
  ends <- which(outer(argument, argument, `<`), arr.ind = TRUE)
  pairs <- matrix(NA_integer_, nrow(ends), length(settings))
  pairs[cbind(c(row(ends)), argument[ends])] <- number[ends]
  pairs
}

with_defaults <- function(chosen) {
  replace(chosen, is.na(chosen), 1L)
}

# A covering array: a few calls, none of them refused, that hold all the `pairs`. A call starts from a pair
# that is still wanted, and gives each further argument the setting that adds the most. Another `seed` gives
# the pairs in other company.
covering_calls <- function(pairs, settings, seed = 1L) {
  withr::local_seed(seed)
  pairs <- t(pairs)
  is_held <- function(chosen) colSums(pairs == chosen, na.rm = TRUE) == 2L
  calls <- list()
  while (ncol(pairs) > 0L) {
    chosen <- pairs[, sample.int(ncol(pairs), 1L)]
    for (argument in sample(which(is.na(chosen)))) {
      options <- lapply(sample(seq_along(settings[[argument]])), replace, x = chosen, list = argument)
      options <- Filter(function(option) !is_refused(with_defaults(option), settings), options)
      chosen <- options[[which.max(vapply(options, function(option) sum(is_held(option)), 0))]]
    }
    calls <- c(calls, list(chosen))
    pairs <- pairs[, !is_held(chosen), drop = FALSE]
  }
  calls
}
