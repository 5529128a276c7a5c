# Each kind of odd input, in each function that learns from a table. A learner gives its graph as a matrix.
learners <- list(
  refined = function(x, ...) as.matrix(tldag(x, ...)),
  layers = function(x, ...) as.matrix(without_order_warning(tldag(x, ..., method = "layers"))),
  paper = function(x, ...) as.matrix(without_order_warning(tldag(x, ..., method = "paper"))),
  boot = function(x, ...) as.matrix(tldag_boot(x, ..., replicates = 2, threads = 1)$fit),
  ods = function(x, ...) as.matrix(baseline_dag(x, "ods", ...)),
  given = function(x, ...) as.matrix(tldag_fit(x, data.frame(from = character(), to = character()), ...))
)

without_order_warning <- function(code) {
  suppressWarnings(code, classes = c("tldag_warning_unreliable_order", "tldag_warning_overdispersed"))
}

for (name in names(learners)) {
  learn <- function(...) withr::with_seed(1, learners[[name]](...))
  x <- chain_counts(120)

  test_that(paste("names are made up or refused:", name), {
    expect_identical(colnames(learn(unname(as.matrix(x)))), paste0("V", 1:4))
    expect_error(learn(stats::setNames(x, c("a", "b", "a", "d"))), '"a"', class = "tldag_error_names")
    expect_error(learn(stats::setNames(x, c("a", "", "c", "d"))), "column 2", class = "tldag_error_names")
  })

  test_that(paste("constant, redundant and index columns get a fit and a warning:", name), {
    expect_warning(graph <- learn(cbind(x, z = 0, k = 7)), '"z" and "k"', class = "tldag_warning_constant")
    expect_identical(sum(graph[5:6, ], graph[, 5:6]), 0)
    for (extra in list(x$b, 3 * x$b, x$b + x$d)) {
      expect_warning(learn(cbind(x, extra)), '"b".*"extra"', class = "tldag_warning_redundant")
    }
    expect_message(learn(cbind(X = 1:120, x)), '"X"', class = "tldag_message_index_column")
  })

  test_that(paste("identifiers are left out, and numbers in text are refused by name:", name), {
    named <- cbind(x, who = paste0("p", 1:120))
    expect_message(graph <- learn(named), '"who"', class = "tldag_message_identifier")
    expect_identical(graph, learn(x))
    if (name %in% c("layers", "paper", "ods")) {
      expect_error(learn(cbind(x, label = gl(3, 40))), '"label"', class = "tldag_error_column_type")
    }
    for (text in c("1,234", "3,5", "1 234", "12%")) {
      table <- with_value(x, 3, "b", text)
      expect_error(learn(table), text, fixed = TRUE, class = "tldag_error_numbers_as_text")
    }
  })

  test_that(paste("missing values are modelled, refused or dropped:", name), {
    gappy <- with_value(x, c(3, 8), "c", NA)
    if (name %in% c("refined", "boot", "given")) {
      expect_identical(learn(gappy), learn(gappy, na_action = "model"))
    } else {
      expect_error(learn(gappy), '"c"', class = "tldag_error_missing")
    }
    expect_error(learn(gappy, family = "poisson"), '"c"', class = "tldag_error_missing")
    expect_error(learn(gappy, na_action = "fail"), '"c"', class = "tldag_error_missing")
    expect_message(graph <- learn(gappy, na_action = "omit"), "3 and 8", class = "tldag_message_omitted")
    expect_identical(graph, learn(x[-c(3, 8), ]))
    expect_message(graph <- learn(rbind(x, NA)), "121", class = "tldag_message_padding")
    expect_identical(graph, learn(x))
    expect_message(graph <- learn(cbind(x, gap = NA)), '"gap"', class = "tldag_message_padding")
    expect_identical(graph, learn(x))
  })

  test_that(paste("an impossible value is named with its column and row:", name), {
    refused <- function(value, ..., convert = identity) {
      table <- convert(with_value(x + 1, c(7, 9), "b", value))
      expect_error(learn(table, ...), paste('"b".*row 7 is', value), class = "tldag_error_value")
    }
    refused(-2)
    refused(-2, convert = as_sparse)
    refused(Inf)
    refused(2.5, family = "poisson")
    refused(99, family = "binomial", trials = 50)
    refused(0, family = "gamma", shape = 2)
  })

  test_that(paste("rounding error and logical columns are read as counts:", name), {
    expect_identical(learn(x - 1e-10), learn(x))
    expect_identical(quietly(learn(transform(x, d = d > 2))), quietly(learn(transform(x, d = 1 * (d > 2)))))
  })

  test_that(paste("too few rows is an error that says how many are needed:", name), {
    for (rows in 0:2) {
      expect_error(learn(x[seq_len(rows), ]), "at least [0-9]+", class = "tldag_error_too_few_rows")
    }
  })
}

test_that("extreme tables get a finite fit", {
  x <- chain_counts(60)
  withr::local_seed(1)
  tables <- list(
    x["a"], matrix(stats::rpois(20 * 50, 3), 20), transform(x, c = stats::rpois(60, 1e15 / (1 + a))),
    transform(x, d = c(3, numeric(59))), transform(x, d = a > 4), transform(x, d = stats::rexp(60) * 1e-9)
  )
  for (table in tables) {
    for (method in c("refined", "layers", "paper")) {
      expect_sound(quietly(tldag(table, method = method)))
    }
  }
  expect_sound(quietly(tldag_fit(tables[[5]], cbind("a", "d"), c(d = "binomial"), trials = 1)))
})
