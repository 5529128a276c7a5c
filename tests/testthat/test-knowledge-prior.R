# Two normal columns whose edge gains exactly this much log-likelihood, and an idle third.
faint_pair <- function(gain, n = 200L) {
  withr::local_seed(1L)
  noise <- qr.Q(qr(cbind(1, matrix(stats::rnorm(3L * n), n))))[, -1L]
  share <- 1 - exp(-2 * gain / n)
  cbind(a = noise[, 1L], b = sqrt(share) * noise[, 1L] + sqrt(1 - share) * noise[, 2L], c = noise[, 3L])
}

entries <- function(from, to, probability, ...) data.frame(from, to, probability, ...)

test_that("an edge is kept once its gain pays for its parameter and its odds", {
  for (probability in c(0.02, 0.6)) {
    charge <- log(200) / 2 - stats::qlogis(probability)
    prior <- entries(c("a", "b"), c("b", "a"), probability)
    edges <- function(gain) nrow(tldag(faint_pair(gain), "normal", prior = prior)$edges)
    expect_identical(c(edges(charge - 0.2), edges(charge + 0.2)), 0:1)
  }
})

test_that("the data overrule even a probability of 1", {
  fit <- tldag(faint_pair(0.5), "normal", prior = entries("a", "b", 1))
  expect_identical(nrow(fit$edges), 0L)
  expect_identical(fit$prior[c("verdict", "against")], data.frame(verdict = "rejected", against = TRUE))
  expect_output(print(fit), "Prior: 0 of 1 edge kept; the data speak against 1")
})

test_that("a prior orients what the data cannot, and that is not put down to shape", {
  for (ends in list(c("a", "b"), c("b", "a"))) {
    edges <- tldag(faint_pair(30), "normal", prior = entries(ends[1L], ends[2L], 0.6))$edges
    expect_identical(c(edges$from, edges$to), ends)
    expect_equal(edges$direction_margin, log(3) + stats::qlogis(0.6), tolerance = 0.02)
    expect_lt(abs(edges$shape_margin), 0.05)
    expect_identical(edges$basis, "prior")
  }
})

test_that("each entry gets its verdict, whatever cycles, repeats and strange names there are", {
  x <- chain_counts()
  prior <- entries(
    c("a", "a", "c", "a", "d", "b", "zz", "b"), c("b", "b", "b", "c", "a", "a", "a", "b"),
    c(0.2, 0.7, 0.6, 0.5, 0.5, 0.3, 0.9, 0.9)
  )
  fit <- tldag(x, "poisson", prior = prior, forbidden = c("d", "a"))
  found <- fit$prior[order(fit$prior$from, fit$prior$to), ]
  expect_identical(paste(found$from, found$to), c("a b", "a c", "b a", "c b", "d a"))
  expect_identical(found$probability[1L], 0.7)
  expect_identical(found$verdict, c("kept", "rejected", "reversed", "reversed", "ruled out"))
  expect_identical(found$against, c(FALSE, TRUE, FALSE, TRUE, FALSE))
  open <- tldag(faint_pair(4), "normal", prior = entries(c("a", "b"), c("b", "a"), 0.01))$prior
  expect_identical(open$verdict, c("open", "open"))
})

test_that("a prior reaches sampled counts, lags, wide tables and the bootstrap", {
  withr::local_seed(2L)
  n <- 300L
  levels <- matrix(stats::rnorm(n * 30L), n, dimnames = list(NULL, sprintf("g%02d", 30:1)))
  levels[, 1:2] <- sqrt(n) * faint_pair(4.5, n)[, 1:2]
  x <- `[<-`(levels, stats::rpois(length(levels), exp(6 + 0.4 * levels)))
  prior <- entries("g30", "g29", 0.8)
  has_edge <- function(...) as.matrix(quietly(tldag(x, ..., hidden = 0)))["g30", "g29"]
  expect_identical(
    c(has_edge(measurement = "sampled"), has_edge(measurement = "sampled", prior = prior)), c(0, 1)
  )
  expect_identical(c(has_edge("negbin"), has_edge("negbin", prior = prior)), c(0, 1))

  late <- faint_pair(2.7)
  late[, "b"] <- late[c(200L, 1:199), "b"]
  timed <- function(prior) tldag(late, "normal", time = 1:200, prior = prior)
  expect_identical(nrow(timed(entries("a", "b", 0.8, lag = 0))$edges), 0L)
  fit <- timed(entries("a", "b", 0.8))
  expect_identical(c(parent_names(fit$edges), fit$prior$verdict), c("a[t-1]", "kept"))

  boot <- tldag_boot(faint_pair(30), "normal", prior = entries("b", "a", 0.9), replicates = 5, threads = 1)
  expect_identical(
    boot$consensus[c("from", "direction")], data.frame(from = "b", direction = 1), ignore_attr = TRUE
  )
})

test_that("a prior that cannot be read is refused, and one that meets no column warns", {
  x <- faint_pair(1)
  bad <- list(
    data.frame(from = "a", to = "b"), entries("a", "b", 700), entries("a", "b", NA),
    entries("a", "b", "high"),
    entries("a", "b", 0.5, lag = 1), "a", diag(3)
  )
  for (prior in bad) {
    expect_error(tldag(x, "normal", prior = prior), class = "tldag_error_argument")
  }
  expect_warning(tldag(x, "normal", prior = entries("A", "B", 0.5)), class = "tldag_warning_unknown_name")
  expect_identical(nrow(tldag(x, "normal", prior = entries("a", "b", 0.5)[0L, ])$prior), 0L)
  expect_error(
    tldag(chain_counts(), "poisson", method = "paper", prior = entries("a", "b", 0.5)),
    class = "tldag_error_conflict"
  )
})
