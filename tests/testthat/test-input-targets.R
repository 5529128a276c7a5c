x <- matrix(1, 5, 3, dimnames = list(paste0("cell", 1:5), c("STAT1", "JAK2", "HLA-A")))
dense <- function(targets) as.matrix(read_targets(targets, x))
single <- cbind(JAK2 = 1:5 == 3, STAT1 = 1:5 %in% c(1, 5))
several <- cbind(JAK2 = 1:5 %in% c(1, 3), STAT1 = 1:5 %in% c(1, 5))

test_that("a name for each row is read from any kind of column, and blanks are controls", {
  labels <- c("STAT1", NA, "JAK2", "", "STAT1")
  expect_s4_class(read_targets(labels, x), "lgCMatrix")
  expect_identical(dense(labels), single)
  expect_identical(dense(replace(labels, 2, "  ")), single)
  expect_identical(dense(factor(labels, c("STAT1", "unused", "JAK2", ""))), single)
  expect_identical(dense(data.frame(labels)), single)
})

test_that("several targets a row are read from a list, columns of names, or an indicator", {
  names <- cbind(c("STAT1", NA, "JAK2", NA, "STAT1"), c("JAK2", NA, "JAK2", "", NA))
  indicator <- cbind(several[, 2:1], never = FALSE)
  forms <- list(
    list(c("STAT1", "JAK2"), NULL, c("JAK2", "JAK2"), NA, factor("STAT1")), names, as.data.frame(names),
    indicator, indicator + 0, as.data.frame(indicator), unname(indicator),
    Matrix::Matrix(indicator, sparse = TRUE), methods::as(Matrix::Matrix(indicator, sparse = TRUE), "nMatrix")
  )
  for (targets in forms) expect_identical(dense(targets), several)
})

test_that("no targets at all are NULL", {
  forms <- list(NULL, rep(NA, 5), rep("", 5), vector("list", 5), single & FALSE, data.frame(rep(NA, 5)))
  for (targets in forms) expect_null(read_targets(targets, x))
})

test_that("rows are matched by name", {
  labels <- c(cell5 = "STAT1", cell9 = "IRF1", cell4 = NA, cell3 = "JAK2", cell2 = NA, cell1 = "STAT1")
  expect_identical(dense(labels), single)
  expect_identical(dense(as.list(labels)), single)
  expect_identical(dense(Matrix::Matrix(`rownames<-`(single, rownames(x))[5:1, ], sparse = TRUE)), single)
})

with_label <- function(label) dense(c(label, NA, NA, NA, "JAK2"))

test_that("a label that is no column is kept, unless it was probably meant for one", {
  for (label in c("STAT2", "STAT11", "WT1", "NT5E", "STAT1-AS1", "drug+heat")) {
    expect_setequal(colnames(expect_silent(with_label(label))), c("JAK2", label))
  }
  for (label in c("Stat1", "STAT1 ", "STAT1_g2", "STAT1g1", "STAT1-2", "sgSTAT1", "STAT1_JAK2", "STAT1-KO")) {
    expect_error(with_label(label), "means \"STAT1\"", class = "tldag_error_target_name")
  }
  for (label in c("HLA.A", "HLA_A", "HLA-Ag3")) {
    expect_error(with_label(label), "means \"HLA-A\"", class = "tldag_error_target_name")
  }
})

test_that("controls are no targets, and a label may list several", {
  for (label in c("NT", "non-targeting", "Control", "NA", "NTg5", "NegCtrl0", "non-targeting_0012", "DMSO")) {
    expect_message(found <- with_label(label), label, class = "tldag_message_target_control")
    expect_identical(found, with_label(NA))
  }
  expect_identical(suppressMessages(dense(c("STAT1+ctrl", "ctrl", "ctrl+JAK2", "ctrl", "STAT1"))), single)
  expect_identical(dense(c("STAT1+JAK2", NA, "JAK2", NA, "STAT1")), several)
  expect_null(suppressMessages(read_targets(rep("ctrl", 5), x)))
  expect_identical(colnames(read_targets(c("WT", NA, NA, NA, NA), cbind(x, WT = 1))), "WT")
})

test_that("bad targets are refused with their cause", {
  refused <- function(targets, pattern) expect_error(read_targets(targets, x), pattern, class = "tldag_error")
  refused(c("STAT1", "JAK2"), "each of the 5 rows, not 2")
  refused(t(cbind(single, other = TRUE)), "transpose")
  refused(c(1, 2, NA, 1, 1), "must hold names")
  refused(1:5 > 2, "must hold names")
  refused(list("JAK2", 2, NA, NA, NA), "must hold names, not 2")
  refused(mean, "must hold names")
  refused(unname(single), "need names")
  refused(cbind(single, single), "more than one column")
  refused(replace(single, 7, NA), "row 2 of \"STAT1\" is NA")
  refused(single * 0.5, "row 3 of \"JAK2\" is 0.5")
})
