# a -> b -> c and a -> d. Every level differs by group, and so do the `slopes` of a -> b.
two_wards <- function(slopes = c(0.8, 0), n = 300L, seed = 1L) {
  withr::local_seed(seed)
  group <- rep(seq_along(slopes), each = n)
  draw <- function(eta) stats::rpois(length(group), exp(eta))
  a <- draw(1.8 + 0.3 * (group == 2L))
  b <- draw(1.7 + slopes[group] * (log1p(a) - 2))
  data.frame(
    ward = c("x", "y", "z")[group], a, b, c = draw(0.7 * log1p(b) + 0.5 * (group == 1L)), d = draw(
      3 - 0.6 * log1p(a)
    )
  )
}

changed_pairs <- function(comparison) {
  changed <- comparison[comparison$q_value < 0.05, ]
  paste(changed$from, changed$to)
}

test_that("only the changed edge is found, with the slopes of a regression in each group", {
  x <- two_wards(c(0.8, 0, 0.4))
  found <- tldag_compare(x, "ward", family = "poisson", predictors = "log1p")
  expect_identical(changed_pairs(found), "a b")
  expect_identical(nrow(found), 3L)
  for (ward in c("x", "y", "z")) {
    own <- stats::coef(summary(stats::glm(b ~ log1p(a), stats::poisson, x[x$ward == ward, ])))[2L, ]
    expect_equal(found[[paste0("estimate_", ward)]][1L], own[[1L]], tolerance = 1e-3)
    expect_equal(found[[paste0("std_error_", ward)]][1L], own[[2L]], tolerance = 0.15)
  }
  fits <- lapply(c(c ~ ward + log1p(b), c ~ ward * log1p(b)), stats::glm, stats::poisson, x)
  rao <- stats::anova(fits[[1L]], fits[[2L]], test = "Rao")[2L, "Pr(>Chi)"]
  expect_equal(found$p_value[found$to == "c"], rao, tolerance = 0.3)
  expect_identical(found$q_value, stats::p.adjust(found$p_value, "BH"))
  expect_output(print(found), "1 of 3 edges.*a +.> b")
  expect_identical(class(found[1:2, ]), "data.frame")
  expect_identical(tidy(found)$estimate[1:3], unlist(found[1L, 3:5], use.names = FALSE))
})

test_that("an edge whose slopes cancel is added", {
  found <- tldag_compare(two_wards(c(0.6, -0.6))[-4L], "ward")
  expect_setequal(strsplit(changed_pairs(found), " ")[[1L]], c("a", "b"))
  expect_false(found$shared[1L])
  expect_lt(found$estimate_x[1L] * found$estimate_y[1L], 0)
  expect_clean_drawing(plot(found), width = 10)
  barred <- data.frame(from = c("a", "b"), to = c("b", "a"))
  expect_true(all(tldag_compare(two_wards(c(0.6, -0.6))[1:3], "ward", forbidden = barred)$shared))
})

test_that("shuffled groups differ in 5% of their edges, though the family is wrong", {
  withr::local_seed(1L)
  p_values <- replicate(150L, {
    a <- stats::rpois(200L, 5)
    x <- cbind(a, b = stats::rnorm(200L, a, 0.3 + abs(a - 5)))
    tldag_compare(x, sample(rep(1:2, c(50L, 150L))), family = "normal", required = c("a", "b"))$p_value
  })
  expect_lt(mean(p_values < 0.05), 0.1)
  expect_gt(mean(p_values < 0.3), 0.15)
})

test_that("a group that was sequenced less deeply has the same slopes among its levels", {
  withr::local_seed(1L)
  group <- rep(1:2, each = 3000L)
  a <- stats::rnorm(6000L, 0, 0.7)
  levels <- cbind(a, b = 0.8 * a, c = c(0.8, 0)[group] * a) + cbind(
    0, matrix(stats::rnorm(12000L, 0, 0.4), 6000L)
  )
  x <- `[<-`(levels, stats::rpois(length(levels), exp(levels + c(3, 0.5)[group])))
  found <- tldag_compare(x, group, measurement = "sampled", hidden = 0, tiers = list("a", c("b", "c")))
  expect_identical(changed_pairs(found), "a c")
  expect_equal(
    unlist(found[found$to == "b", c("estimate_1", "estimate_2")]), c(0.8, 0.8), tolerance = 0.1,
    ignore_attr = TRUE
  )
})

test_that("a count that one group lacks has no changed edge, and the groups may be a column of samples", {
  withr::local_seed(1L)
  group <- rep(c("with", "without"), each = 300L)
  a <- stats::rnorm(600L, 0, 0.7)
  x <- cbind(a = stats::rpois(600L, exp(2 + a)), b = stats::rpois(600L, exp(2 + a) * (group == "with")))
  for (measurement in c("exact", "sampled")) {
    found <- quietly(tldag_compare(x, group, measurement = measurement, required = c("a", "b")))
    expect_gt(found$p_value, 0.2)
  }
  skip_if_not_installed("SeuratObject")
  x <- cbind(x, c = stats::rpois(600L, 50))
  rownames(x) <- paste0("cell", 1:600)
  labels <- data.frame(group, row.names = rownames(x))
  samples <- SeuratObject::CreateSeuratObject(as_sparse(t(x)), meta.data = labels)
  expect_identical(attr(quietly(tldag_compare(samples, "group")), "sizes"), c(with = 300, without = 300))
})

test_that("categories, extra zeros and subjects are compared too", {
  withr::local_seed(1L)
  group <- rep(1:2, each = 400L)
  a <- stats::rnorm(800L)
  slope <- c(1.2, 0)[group]
  x <- data.frame(a, kind = letters[max.col(outer(a * slope, -1:1) - log(stats::rexp(2400L)))])
  x$zeros <- stats::rpois(800L, exp(2 + 0.3 * slope * a)) * stats::rbinom(800L, 1L, 0.7)
  x$same <- stats::rpois(800L, exp(1 + 0.6 * (x$kind == "b")))
  found <- tldag_compare(x, group, family = c(zeros = "zinb"), tiers = list("a", "kind", c("zeros", "same")))
  expect_setequal(changed_pairs(found), c("a kind", "a zeros"))
  expect_gt(found$estimate_1[found$to == "kind"], 4 * found$estimate_2[found$to == "kind"])
  expect_equal(unlist(found[found$to == "zeros", 3:4]), c(0.36, 0), tolerance = 0.2, ignore_attr = TRUE)

  # Each subject has a slope of its own, so its rows are no independent evidence of its group's.
  subject <- rep(1:40, each = 20L)
  x <- cbind(a, b = stats::rnorm(40L, 1, 0.5)[subject] * a + stats::rnorm(800L, 0, 0.3))
  p_values <- replicate(20L, {
    by <- sample(rep(1:2, 20L))[subject]
    tldag_compare(x, by, family = "normal", groups = subject, required = c("a", "b"))$p_value
  })
  expect_lte(sum(p_values < 0.05), 3L)
})

test_that("frequencies count as rows, and a slope that a group cannot show is NA", {
  x <- two_wards(n = 60L)
  compare <- function(x, ...) {
    as.data.frame(quietly(tldag_compare(x, "ward", family = "poisson", predictors = "log1p", ...)))
  }
  weights <- rep(1:2, 60L)
  expect_equal(
    compare(x, weights = I(weights)), compare(x[rep(1:120, weights), ], weights = I(rep(1, 180L))),
    tolerance = 1e-4
  )
  x$a[x$ward == "y"] <- 5
  found <- compare(x, required = c("a", "b"))
  expect_identical(found$estimate_y[found$to == "b"], NA_real_)
  expect_gt(found$p_value[found$to == "b"], 0.9)
})

test_that("the groups are drawn on one layout", {
  found <- tldag_compare(two_wards(), "ward", family = "poisson")
  edges <- plot_data(plot(found), "GeomTldagEdge")
  panels <- split(edges, edges$PANEL)
  expect_identical(panels[[1L]][c("x", "y")], panels[[2L]][c("x", "y")], ignore_attr = TRUE)
  looks <- lapply(panels, function(own) own[!duplicated(own$group), c("colour", "alpha")])
  expect_identical(c(looks[[1L]]$colour[1L], looks[[2L]]$colour[1L]), c("#0072B2", "grey25"))
  expect_identical(looks[[1L]]$alpha, c(1, 0.3, 0.3))
  expect_identical(looks[[1L]]$colour[-1L], looks[[2L]]$colour[-1L])
  expect_true(all(c("x (300 rows)", "first") %in% drawn_text(plot(found, labels = c(a = "first")))))
  expect_false("d" %in% drawn_text(plot(found, nodes = "b")))
  expect_match(plot(found, q = 0)$labels$caption, "No edge differs")
  empty <- tldag_compare(two_wards(), "ward", control = tldag_control(max_parents = 0))
  expect_output(print(empty), "0 of 0 edges")
  expect_true("y (300 rows)" %in% drawn_text(plot(empty)))
})

test_that("groups that cannot be compared are refused", {
  x <- two_wards(n = 30L)[-1L]
  for (by in list(NULL, rep("x", 60L), 1:60, list(1, 2), "ward", 1:2)) {
    expect_error(tldag_compare(x, by), class = "tldag_error")
  }
  expect_error(tldag_compare(x, rep(1:2, c(58L, 2L))), class = "tldag_error_too_few_rows")
  expect_error(
    tldag_compare(x, c(NA, rep(1:2, length = 59L)), na_action = "fail"), class = "tldag_error_missing"
  )
  expect_error(tldag_compare(x, gl(2L, 30L), famly = "poisson"), class = "tldag_error_argument")
})

test_that("parents that interact are compared in their cells", {
  draw <- function(seed, chances) {
    withr::local_seed(seed)
    x <- data.frame(arm = rep(0:1, each = 600), a = sample(c("p", "q", "r"), 1200, TRUE))
    x$b <- sample(c("u", "v"), 1200, TRUE)
    x$y <- c("no", "yes")[1L + stats::rbinom(1200, 1, chances(x$a == "p", x$b == "u", x$arm == 1))]
    quietly(tldag_compare(x, "arm", tiers = list(c("a", "b"), "y")))
  }
  # The groups have the same average effects, and that of `b` is none.
  crossed <- draw(1, function(a, b, arm) 0.35 + 0.3 * a + 0.3 * (a - 0.5 * !a) * (2 * b - 1) * (2 * arm - 1))
  expect_setequal(crossed$from[crossed$q_value < 0.001 & crossed$interacts], c("a", "b"))
  expect_output(print(crossed), "arm = 0 \\(600 rows\\) and arm = 1.*the estimates are averages")
  alike <- lapply(1:10, draw, function(a, b, arm) stats::plogis(2.5 * xor(a, b) - 1.5 + 0.5 * arm))
  p_values <- unlist(lapply(alike, `[[`, "p_value"))
  expect_length(p_values, 20L)
  expect_lt(mean(p_values < 0.05), 0.16)
})
