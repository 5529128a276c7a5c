# A default that is written out changes no bit of the result.

# The defaults of `fun` as its usage shows them, or with each list of choices cut to its first.
written_defaults <- function(fun, first) {
  defaults <- formals(fun)
  defaults <- lapply(defaults[nzchar(vapply(defaults, deparse1, ""))], eval, asNamespace("tldag"))
  lapply(defaults, function(value) if (first && is.character(value)) value[1L] else value)
}

without_call <- function(fun, arguments) {
  result <- withr::with_seed(1, quietly(do.call(fun, arguments)))
  `[[<-`(result, "call", NULL)
}

# Each of `defaults` that the case does not give itself is written out alone, and then all of them together.
expect_same_written <- function(fun, given, defaults, singly = TRUE) {
  plain <- without_call(fun, given)
  defaults <- defaults[!names(defaults) %in% names(given)]
  for (names in c(if (singly) as.list(seq_along(defaults)), list(!duplicated(names(defaults))))) {
    expect_identical(without_call(fun, c(given, defaults[names])), plain, info = names(defaults[names]))
  }
  invisible(plain)
}

both_spellings <- function(fun) {
  defaults <- c(written_defaults(fun, first = TRUE), written_defaults(fun, first = FALSE))
  defaults[!duplicated(Map(list, names(defaults), defaults))]
}

looks_like_reads <- function() {
  withr::with_seed(1, shallow_chain(10L, 2000L, 0.9, 1))
}

default_cases <- function() {
  x <- chain_counts(100)
  cases <- list(
    counts = list(x = x), named = list(x = x, family = "negbin"), reads = list(x = looks_like_reads()),
    sampled = list(x = x, measurement = "sampled"), time = list(x = x, time = seq_len(100)),
    layers = list(x = x, method = "layers"), paper = list(x = x, method = "paper")
  )
  if (requireNamespace("SeuratObject", quietly = TRUE)) {
    counts <- `colnames<-`(as_sparse(t(x + 1)), paste0("cell", 1:100))
    cases$container <- list(x = SeuratObject::CreateSeuratObject(counts))
  }
  cases
}

test_that("the defaults of tldag() and tldag_control() can be written out", {
  withr::local_options(tldag.threads = 1L)
  settings <- written_defaults(tldag_control, first = FALSE)
  controls <- lapply(c(as.list(names(settings)), list(names(settings))), function(names) {
    do.call(tldag_control, settings[names])
  })
  expect_identical(unique(controls), list(tldag_control()))
  for (given in default_cases()) {
    expect_same_written(tldag, given, both_spellings(tldag))
    expect_same_written(tldag, given, written_defaults(tldag, first = FALSE), singly = FALSE)
  }
})

test_that("so can those of tldag_fit() and tldag_boot()", {
  withr::local_options(tldag.threads = 1L)
  cases <- default_cases()
  for (given in cases[!names(cases) %in% c("layers", "paper")]) {
    graph <- as.data.frame(quietly(do.call(tldag, given)))
    expect_same_written(tldag_fit, c(given, list(dag = graph)), both_spellings(tldag_fit))
  }
  defaults <- c(both_spellings(tldag_boot), written_defaults(tldag, first = TRUE))
  for (name in names(cases)) {
    expect_same_written(tldag_boot, c(cases[[name]], replicates = 2), defaults, singly = name == "named")
  }
  expect_same_written(tldag_boot, list(x = chain_counts(40), family = "poisson"), defaults, singly = FALSE)
})

test_that("\"auto\" changes nothing where it is what the default means", {
  withr::local_options(tldag.threads = 1L)
  autos <- as.list(c(predictors = "auto", effects = "auto", outliers = "auto", hidden = "auto"))
  cases <- default_cases()
  for (name in setdiff(names(cases), c("named", "layers", "paper"))) {
    measurement <- if (name != "container") list(measurement = "auto")
    fit <- expect_same_written(tldag, cases[[name]], c(autos, measurement))
    expect_identical(fit$measurement, if (name %in% c("counts", "time")) "exact" else "sampled")
  }
})

test_that("a wrapper's lists of choices are no choice", {
  lists <- list(
    predictors = c("auto", "log1p", "identity"), effects = c("auto", "multiplicative", "additive"),
    outliers = c("auto", "keep"), measurement = c("auto", "exact", "dropout", "sampled")
  )
  for (given in default_cases()) {
    expect_same_written(tldag, c(given, threads = 1), lists, singly = FALSE)
  }
})

test_that("\"auto\" switches on the searches that named families leave out", {
  asked <- function(...) read_problem(chain_counts(100), "negbin", ..., threads = 1)
  expect_identical(
    asked()[c("predictors", "effects", "outliers", "hidden")],
    list(predictors = "table", effects = "multiplicative", outliers = FALSE, hidden = 0L)
  )
  expect_identical(asked(predictors = "auto")$predictors, "auto")
  expect_identical(asked(effects = "auto")$effects, "auto")
  expect_true(asked(outliers = "auto")$outliers)
  expect_identical(asked(hidden = "auto")$hidden, NA_integer_)
})
