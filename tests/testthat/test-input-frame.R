frame_data <- function(x, ...) {
  quietly(read_problem(x, ...))$data
}

test_that("text and factors are categorical, and ordered factors ordinal", {
  x <- survey_frame(200L)
  x$job <- factor(x$job, c("unused", levels(x$job)))
  problem <- read_problem(x)
  expect_identical(problem$families$family[c(2:4, 6L)], c(label_families[c(1, 1, 2)], "binomial"))
  expect_identical(problem$data$levels$job, c("farm", "desk", "shop"))
  expect_identical(problem$data$levels$region[problem$data$x[, "region"] + 1], x$region)
})

test_that("numbers are labels if their family says so", {
  x <- cbind(as.matrix(chain_counts(200)), code = c(10, 30, 999, 20), flag = c(1, 2))
  for (table in list(x, as_sparse(x), as.data.frame(x))) {
    fit <- quietly(tldag(table, c(code = "ordinal", flag = "categorical")))
    expect_identical(fit$nodes$family[5:6], c("ordinal", "binomial"))
    expect_identical(fit$data$levels$code, c("10", "20", "30", "999"))
    expect_identical(tldag_complete(fit)$code, x[, "code"])
  }
  expect_error(tldag(cbind(x, z = 1:200), c(z = "categorical")), "200", class = "tldag_error_too_many_levels")
})

test_that("a family that would misread labels is refused", {
  x <- survey_frame(100L)
  expect_error(tldag(x[2:5], "poisson"), '"region".*labels', class = "tldag_error_column_type")
  expect_error(tldag(x, c(region = "ordinal")), "no order", class = "tldag_error_column_type")
  refused <- list(list(method = "layers"), list(effects = "additive"), list(measurement = "sampled"))
  for (arguments in refused) {
    expect_error(do.call(tldag, c(list(x[2:5]), arguments)), '"region"', class = "tldag_error_conflict")
  }
})

test_that("blanks and the spellings of missing are missing cells, in text alone", {
  x <- survey_frame(100L)
  x$region[1:5] <- c("", " ", "N/A", "NA", "?")
  x$owner[6L] <- "n/a"
  expect_message(data <- read_problem(x)$data, '"N/A"', class = "tldag_message_missing_labels")
  expect_identical(which(is.na(data$x)), c(101:105, 506L))
  expect_length(frame_data(transform(x, owner = factor(owner)))$levels$owner, 3L)
  for (labels in list(c("-", "+", "++"), c("missing", "present"), c("None", "Some", "unknown"))) {
    expect_setequal(frame_data(cbind(x, z = rep_len(labels, 100L)))$levels$z, labels)
  }
})

test_that("misspelt labels and numbers in text are errors", {
  x <- survey_frame(100L)
  expect_error(tldag(with_value(x, 3, "region", "North ")), '"North "', class = "tldag_error_spelling")
  amounts <- sub(".", ",", sprintf("%.2f", x$age), fixed = TRUE)
  for (age in list(amounts, factor(amounts), as.character(x$visits), c("n/a", x$visits[-1L]))) {
    expect_error(tldag(replace(x, "age", list(age))), '"age"', class = "tldag_error_numbers_as_text")
  }
})

test_that("identifiers and free text are left out", {
  x <- survey_frame(200L)
  clean <- read_problem(x)$data
  others <- list(sprintf("%03d", 1:200), paste("note", 1:200 %/% 2L), factor(1:200), ordered(1:200))
  for (who in others) {
    expect_message(data <- read_problem(cbind(who, x))$data, "`groups`", class = "tldag_message_identifier")
    expect_identical(data[c("x", "levels")], clean[c("x", "levels")])
  }
  expect_identical(frame_data(cbind(who, x), family = rep("auto", 7L))$x, clean$x)
  known <- quietly(read_problem(
    cbind(who, x), tiers = list(c("who", "age"), "job"), regulators = c("who", "age"),
    forbidden = data.frame(from = c("who", "job"), to = "age")
  ))$knowledge
  expect_identical(known$tier, c(1L, 0L, 2L, 0L, 0L, 0L))
  expect_identical(known$forbidden, cbind(3L, 1L))
  expect_length(frame_data(cbind(x, site = gl(20, 10)))$levels$site, 20L)
  expect_error(tldag(data.frame(who)), class = "tldag_error_column_type")
  cells <- as.data.frame(table(a = gl(8, 50), b = gl(2, 1, 400)))
  expect_length(frame_data(cells, weights = "Freq")$levels$a, 8L)
})

test_that("levels that only dropped rows had go, and constant text is a constant", {
  x <- with_value(survey_frame(100L), 1L, c("age", "region"), list(NA, "abroad"))
  data <- frame_data(x, na_action = "omit")
  expect_identical(data$levels$region[data$x[, "region"] + 1], x$region[-1L])
  expect_length(data$levels$region, 4L)
  expect_warning(fit <- tldag(cbind(x[-1L, 2:3], z = "same")), '"z"', class = "tldag_warning_constant")
  expect_identical(as.character(stats::simulate(fit, 2L)$z), c("same", "same"))
})

test_that("dates and durations are numbers, and new ones are put on the fit's scale", {
  withr::local_seed(1)
  x <- data.frame(day = as.Date("2024-01-01") + sample(300L), stay = as.difftime(rexp(300), units = "hours"))
  x$cost <- as.numeric(x$stay) + as.numeric(x$day) / 100 + stats::rnorm(300)
  graph <- data.frame(from = c("day", "stay"), to = "cost")
  fit <- tldag_fit(x, graph)
  expect_identical(fit$edges, tldag_fit(as.data.frame(lapply(x, as.numeric)), graph)$edges)
  new <- transform(x, day = as.POSIXct(format(day), "UTC"), stay = `units<-`(stay, "mins"))
  expect_equal(stats::predict(fit, new), stats::predict(fit, x))
})

test_that("codes are not checked as amounts", {
  x <- survey_frame(200L)
  # Under these labels the codes add up to a constant, and a column of them is named like an index.
  codes <- withr::with_seed(1, matrix(sample(0:2, 400L, TRUE), 200L))
  labels <- lapply(list(a = codes[, 1L], b = codes[, 2L], id = 4 - rowSums(codes)), factor)
  expect_null(expect_silent(read_problem(data.frame(labels)))$data$tied)
  counts <- data.frame(large_counts(), kind = gl(3, 1, 200L))
  counts[counts$kind == "1", -ncol(counts)] <- 0
  expect_identical(frame_data(counts)$rows, 1:200)
})

test_that("a category that fixes another column, or was cut from one, is tied to it", {
  x <- survey_frame(200L)
  x$half <- x$region %in% c("east", "south")
  x$band <- factor(cut(x$age, 4), levels(cut(x$age, 4))[c(2, 4, 1, 3)])
  expect_setequal(frame_data(x)$tied, list(c("age", "band"), c("region", "half")))
})

test_that("ordinary data frames give a graph at the first call", {
  skip_if_not_installed("MASS")
  for (x in list(iris, airquality, esoph, MASS::survey)) {
    fit <- quietly(tldag(x))
    expect_identical(fit$nodes$node, names(x))
    expect_identical(fit$n, nrow(x))
    expect_gt(nrow(fit$edges), 0L)
    expect_identical(broken_methods(fit), character())
  }
})

test_that("a list of data frames with labels is read as one", {
  x <- survey_frame(200L)
  expect_identical(frame_data(split(x, rep(1:2, each = 100L)))$x, frame_data(x)$x, ignore_attr = TRUE)
})
