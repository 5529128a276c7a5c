test_that("families and parameters are given for all, for each, or by name", {
  data <- read_data(chain_counts() + 1)
  expect_identical(read_families(data, "poisson")$family, rep("poisson", 4))
  named <- read_families(data, c(d = "geometric", b = "binomial"), trials = c(b = 40, a = 3), size = NULL)
  expect_identical(named$declared, c("auto", "binomial", "auto", "geometric"))
  expect_identical(named$parameter, c(NA, 40, NA, 1))
  each <- read_families(data, c("negbin", "negbin", "gamma", "poisson"), size = c(2, NA, -1, 0), shape = 3)
  expect_identical(each$parameter, c(2, NA, 3, NA))
})

test_that("arguments by column still line up when padding is dropped", {
  x <- cbind(gap = NA, chain_counts())
  offset <- matrix(1:5 / 10, 400, 5, byrow = TRUE)
  problem <- quietly(read_problem(x, c("gamma", "negbin", rep("poisson", 3)), size = 1:5, offset = offset))
  expect_identical(problem$families$parameter, c(2, NA, NA, NA))
  expect_identical(unname(problem$data$offset[1, ]), 2:5 / 10)
})

test_that("a bad argument is an error that names it", {
  x <- chain_counts()
  refused <- function(pattern, ..., class = "tldag_error_argument") {
    expect_error(tldag(x, ...), pattern, class = class)
  }
  refused('Did you mean "method"', metod = "paper")
  refused("unnamed", "poisson", 4)
  refused('Did you mean "poisson"', family = "poison")
  refused("by name", family = stats::poisson())
  refused("2 entries for 4", family = c("poisson", "negbin"))
  refused('"a"', family = c(a = "poisson", a = "negbin"))
  refused("size.*-1", family = "negbin", size = -1)
  refused("trials.*2.5", family = "binomial", trials = 2.5)
  refused("shape", family = "gamma", shape = "2")
  refused("method", method = "best")
  refused("threads", threads = 0)
  refused("verbose", verbose = NA)
  refused("ebic_gamma", control = list(ebic_gamma = -1))
  refused("max_parent", control = list(max_parent = 1))
  refused("offset", offset = 1:3)
  refused("offset", offset = matrix(0, 400, 2))
  refused("covariates", covariates = c("u", "v"))
  refused("tiers", tiers = c("a", "b"))
  refused("forbidden", forbidden = c("a", "b", "c"))
  refused('"b"', effects = "additive", family = c(b = "binomial"))
  refused("log1p", effects = "additive", predictors = "log1p")
  refused("row 400.*log", offset = c(numeric(399), -Inf), class = "tldag_error_value")
  refused("row 2", covariates = c(1, Inf, 1:398), class = "tldag_error_value")
  unknown <- list(family = c(zz = "poisson"), size = c(zz = 1), tiers = list("zz"), required = c("a", "zz"))
  for (arg in names(unknown)) {
    do.call(refused, c(paste0(arg, '.*"zz"'), unknown[arg], class = "tldag_error_unknown_name"))
  }
})

test_that("an offset matrix is matched by name", {
  x <- chain_counts()
  offset <- matrix(1:4, 400, 4, byrow = TRUE, dimnames = list(NULL, c("c", "a", "d", "b")))
  expect_identical(read_data(x, offset)$offset[1, ], c(a = 2, b = 4, c = 1, d = 3))
})

test_that("covariates are coded as model.matrix() codes them, and aliased ones are named", {
  covariates <- data.frame(
    batch = rep(c("z", "x", "y"), length.out = 400), dose = sqrt(1:400), day = as.Date("2020-01-01") + 1:400
  )
  coded <- read_data(chain_counts(), covariates = covariates)$covariates
  expect_equal(coded, stats::model.matrix(~., covariates)[, -1], ignore_attr = TRUE)
  aliased <- cbind(covariates, twice = 2 * covariates$dose, site = "one")
  expect_warning(
    data <- read_data(chain_counts(), covariates = aliased),
    '"twice" and "siteone"',
    class = "tldag_warning_aliased_covariates"
  )
  expect_identical(data$covariates, coded)
  labels <- data.frame(id = paste(1:400))
  expect_error(tldag(chain_counts(), covariates = labels), '"id".*404', class = "tldag_error_too_few_rows")
})

test_that("rows are omitted from the table, offset and covariates together", {
  x <- with_value(chain_counts(), 2, "a", NA)
  offset <- replace(1:400 / 400, 3, NA)
  dose <- data.frame(dose = replace(sqrt(1:400), 4, NA))
  expect_error(read_data(x, offset, dose), '"a".*offset.*"dose"', class = "tldag_error_missing")
  expect_message(data <- read_data(x, offset, dose, "omit"), "2, 3,? and 4", class = "tldag_message_omitted")
  expect_identical(data$rows, c(1L, 5:400))
  expect_identical(data$offset, offset[data$rows])
  expect_identical(data$covariates[, "dose"], sqrt(data$rows))
})

test_that("a user's text stays text in messages", {
  for (name in c("%s%s%n", "{stop('run')}", "a  \"b\" c", "gr\u00f6\u00dfe", "}{")) {
    x <- stats::setNames(with_value(chain_counts(), 1, 2, -1), c("a", name, "c", "d"))
    expect_error(tldag(x), encodeString(name, quote = '"'), fixed = TRUE, class = "tldag_error_value")
    expect_error(tldag(abs(x), tiers = list(paste0(name, "x"))), class = "tldag_error_unknown_name")
    expect_error(tldag(abs(x), required = c(name, name)), class = "tldag_error_cyclic")
    expect_warning(read_problem(cbind(abs(x), e = abs(x[[2]]))), class = "tldag_warning_redundant")
  }
})
