# Two counts that follow their own past and feed back on each other one step later, and a third that follows
# the first at once.
loop_counts <- function(n = 400, seed = 1) {
  withr::local_seed(seed)
  x <- matrix(10, n, 2L, dimnames = list(NULL, c("prey", "hunters")))
  for (step in 2:n) {
    past <- log1p(x[step - 1L, ]) - log(11)
    x[step, ] <- stats::rpois(2L, 10 * exp(0.5 * past + c(-0.4, 0.4) * rev(past)))
  }
  data.frame(x, tracks = stats::rpois(n, 2 * (1 + x[, "prey"])))
}

loop_graph <- data.frame(
  from = c("prey", "prey", "prey", "hunters", "hunters"),
  to = c("tracks", "prey", "hunters", "prey", "hunters"), lag = c(0, 1, 1, 1, 1)
)

loop_fit <- function(x = loop_counts(), time = seq_len(nrow(x)), ...) {
  tldag_fit(x, loop_graph, "poisson", predictors = "log1p", time = time, ...)
}

dated_names <- function(edges) {
  sort(paste(edges$from, edges$to, edges$lag), method = "radix")
}

# a -> b within subjects, and c and d on their own. A `shared` cause moves the levels of all four.
subject_counts <- function(subjects = 100, rows = 4, shared = 0.5, seed = 1) {
  withr::local_seed(seed)
  subject <- rep(seq_len(subjects), each = rows)
  cause <- stats::rnorm(subjects, 0, shared)
  draw <- function(eta) stats::rpois(length(subject), exp(eta + stats::rnorm(subjects, cause, 0.4)[subject]))
  a <- draw(1.5)
  data.frame(a, b = draw(1 + 0.6 * log1p(a)), c = draw(2), d = draw(1), subject)
}

# The log of the mean that unrelated weekly counts share: a yearly wave and a slow rise.
seasonal_level <- function(week) 2 + 0.6 * sin(2 * pi * week / 52.18) + week / 500

seasonal_counts <- function(n = 400L) {
  withr::local_seed(1)
  as.data.frame(sapply(letters[1:6], function(name) stats::rpois(n, exp(seasonal_level(seq_len(n))))))
}

# Five measurements of each of some series, which differ in level by `sd` and follow their own past by `own`.
short_panel <- function(sd, own = 0, count = 80L, steps = 5L) {
  withr::local_seed(1)
  run <- function() utils::tail(stats::filter(stats::rnorm(steps + 20L), own, "recursive"), steps)
  column <- function(name) c(replicate(count, stats::rnorm(1L, 0, sd) + run()))
  data.frame(sapply(letters[1:5], column), step = seq_len(steps), unit = rep(seq_len(count), each = steps))
}

# Measurements of a -> c <- b and c -> d in each step, each of which is then passed through `blur`.
blurred_collider <- function(blur, noise = stats::rnorm, n = 600L) {
  withr::local_seed(1)
  x <- data.frame(a = noise(n), b = noise(n))
  x$c <- 0.6 * x$a + 0.6 * x$b + noise(n)
  x$d <- 0.6 * x$c + noise(n)
  as.data.frame(lapply(x, function(values) as.numeric(blur(values - mean(values)))[-(1:20)]))
}

joined_names <- function(fit) {
  edges <- fit$edges[fit$edges$from != fit$edges$to, ]
  sort(unique(paste(edges$from, edges$to)), method = "radix")
}
