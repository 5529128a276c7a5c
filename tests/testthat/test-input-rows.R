samples <- withr::with_seed(1, {
  table <- data.frame(depth = rnorm(200, 0, 0.7), batch = sample(c("x", "y"), 200, TRUE), weight = runif(200))
  `rownames<-`(table, sprintf("s%03d", 1:200))
})
counts <- withr::with_seed(2, {
  values <- rpois(200 * 4, 20 * exp(samples$depth + (samples$batch == "y")))
  matrix(values, 200, dimnames = list(rownames(samples), letters[1:4]))
})
shuffled <- samples[withr::with_seed(3, sample(200)), ]
by_name <- function(table, column) stats::setNames(table[[column]], rownames(table))

test_that("an offset and covariates are matched to the rows by name", {
  expected <- tldag(counts, offset = samples$depth, covariates = samples["batch"])
  expect_identical(nrow(expected$edges), 0L)
  wide <- as.matrix(shuffled[rep("depth", 4)])
  for (offset in list(by_name(shuffled, "depth"), shuffled["depth"], wide)) {
    for (x in list(as.data.frame(counts), as_sparse(counts))) {
      fit <- expect_silent(tldag(x, offset = offset, covariates = shuffled["batch"]))
      expect_equal(fit$covariate_effects, expected$covariate_effects)
    }
  }
  some_rows <- read_data(counts[20:1, ], by_name(shuffled, "depth"), by_name(shuffled, "weight"))
  expect_identical(some_rows$offset, samples$depth[20:1])
  expect_identical(c(some_rows$covariates), samples$weight[20:1])
})

test_that("new rows and clusters are matched by name too", {
  fit <- tldag_fit(counts, data.frame(from = "a", to = "b"), offset = samples$depth, covariates = samples[2])
  given <- list(offset = by_name(shuffled, "depth"), covariates = shuffled["batch"])
  expect_equal(do.call(predict, c(list(fit, counts), given)), fitted(fit))
  expect_equal(do.call(predict, c(list(fit, counts, nodes = "a"), given)), fitted(fit, nodes = "a"))
  expect_equal(c(do.call(logLik, c(list(fit, counts), given))), c(logLik(fit)))

  site <- stats::setNames(rep(1:20, 10), rownames(counts))
  edges <- function(cluster) withr::with_seed(1, tldag_boot(counts, replicates = 5, cluster = cluster)$edges)
  expect_identical(edges(site[rownames(shuffled)]), edges(unname(site)))
})

test_that("a lasso's response, offset and weights are matched by name", {
  path <- function(table) {
    qvf_lasso(
      counts[, -1], counts[rownames(table), 1],
      offset = by_name(table, "depth"), weights = table["weight"], lambda = 0.1
    )
  }
  expected <- path(samples)
  expect_identical(path(shuffled), expected)
  expect_identical(
    predict(expected, counts, offset = shuffled["depth"]), predict(expected, counts, offset = samples$depth)
  )
})

test_that("names that do not all match are an error, unless they show that the order is right", {
  misspelt <- function(table) `rownames<-`(table, sub("s007", "s07", rownames(table)))
  odd <- misspelt(shuffled)
  for (arg in c("offset", "covariates", "weights", "groups", "time")) {
    given <- stats::setNames(list(by_name(odd, "weight")), arg)
    expect_error(do.call(tldag, c(list(counts), given)), '"s007".*"s07"', class = "tldag_error_row_names")
  }
  expect_error(tldag_boot(counts, cluster = odd["batch"]), '"s07"', class = "tldag_error_row_names")
  expect_error(read_data(counts[1:50, ], odd["depth"]), '"s007"', class = "tldag_error_row_names")
  other <- stats::setNames(samples$depth, paste0("id", 1:200))
  expect_error(read_data(counts, other), '"s001".*"id1"', class = "tldag_error_row_names")
  with_ids <- `rownames<-`(counts, 7200:7001)
  names(other) <- 7002:7201
  expect_error(read_data(with_ids, other), '"7001"', class = "tldag_error_row_names")

  in_order <- misspelt(samples)["depth"]
  expect_warning(data <- read_data(counts, in_order), '"s07".*"s007"', class = "tldag_warning_row_names")
  expect_identical(data$offset, samples$depth)
  mangled <- `rownames<-`(counts, make.names(paste0(1:200, "-A")))
  expect_silent(match_rows(stats::setNames(other, paste0(1:200, "-A")), mangled, "offset"))
  drawn <- c(1:100, 1:100)
  expect_silent(match_rows(by_name(samples, "depth")[drawn], as.data.frame(counts)[drawn, ], "offset"))
})

test_that("row numbers are no names", {
  offset <- stats::setNames(samples$depth, paste0("id", 1:200))
  numbered <- as.data.frame(unname(counts))[200:1, ]
  unmatched <- list(offset, stats::setNames(offset, 1:200), stats::setNames(offset, 301:500))
  for (values in unmatched) {
    expect_identical(expect_silent(match_rows(values, numbered, "offset")), values)
  }
  looked_up <- c(x = 0, y = 1)[samples$batch]
  expect_identical(expect_silent(match_rows(looked_up, counts, "offset")), looked_up)
  with_ids <- `rownames<-`(counts, 7200:7001)
  expect_identical(match_rows(stats::setNames(offset, 7001:7200), with_ids, "offset")[[1]], offset[[200]])
})

test_that("an input with an entry for each column brings the advice to transpose", {
  expect_error(tldag(t(counts), offset = samples$depth), "transpose", class = "tldag_error_argument")
  expect_error(tldag(t(counts), covariates = samples["batch"]), "transpose", class = "tldag_error_argument")
  expect_error(qvf_lasso(t(counts), counts[, 1]), "transpose", class = "tldag_error_argument")
  expect_error(match_rows(counts[1:4, 1], t(counts[1:4, ]), "offset"), "transpose")
})

test_that("a value that its class calls missing is missing", {
  registerS3method("is.na", "coded_99", function(x) unclass(x) %in% c(99, NA))
  coded <- function(values) structure(replace(values, 7, 99), class = "coded_99")
  covariates <- list2DF(list(age = coded(samples$weight), batch = coded(samples$batch)))
  for (name in names(covariates)) {
    error <- expect_error(read_data(counts, covariates = covariates[name]), class = "tldag_error_missing")
    expect_identical(error$rows, 7L)
  }
  expect_error(read_data(counts, coded(samples$depth)), "row 7", class = "tldag_error_missing")
  expect_error(qvf_lasso(counts[, -1], coded(counts[, 1] + 100)), "entry 7", class = "tldag_error_missing")
})
