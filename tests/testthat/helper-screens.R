# Screens whose answer is known.

# Reads of levels at the equilibrium of the log-linear `slopes`, a square matrix with names. Each row's
# `target` is cut off from its parents and lowered by 2 on the log scale, of which its own reads show `shown`.
draw_screen <- function(slopes, target, shown = 2, depth = 300) {
  genes <- colnames(slopes)
  levels <- matrix(stats::rnorm(length(target) * length(genes), sd = 0.5), length(target))
  colnames(levels) <- genes
  for (gene in unique(target)) {
    rows <- target %in% gene
    is_cut <- genes %in% gene
    levels[rows, is_cut] <- levels[rows, is_cut] - 2
    levels[rows, ] <- levels[rows, , drop = FALSE] %*% solve(diag(length(genes)) - t(t(slopes) * !is_cut))
    levels[rows, is_cut] <- levels[rows, is_cut] + 2 - shown
  }
  replace(levels, TRUE, stats::rpois(length(levels), depth * exp(levels)))
}

slope_matrix <- function(genes, from, to, slope) {
  replace(matrix(0, length(genes), length(genes), dimnames = list(genes, genes)), cbind(from, to), slope)
}

# u -> a -> b -> c -> a, a loop of three; c and d act on each other; d -> e.
loop_slopes <- slope_matrix(
  c("u", "a", "b", "c", "d", "e"), c("u", "a", "b", "c", "c", "d", "d"), c("a", "b", "c", "a", "d", "c", "e"),
  c(0.6, 0.7, 0.7, -0.6, 0.6, 0.4, -0.6)
)

loop_screen <- function(seed = 1, aimed = colnames(loop_slopes)) {
  target <- c(rep(NA, 800L), rep(aimed, each = 200L))
  list(x = withr::with_seed(seed, draw_screen(loop_slopes, target)), target = target)
}

cycle_fit <- function(measurement = "sampled", ..., screen = loop_screen()) {
  quietly(tldag(screen$x, targets = screen$target, measurement = measurement, ...))
}
