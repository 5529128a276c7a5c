# A fit or a bootstrap in every format whose package is there.
all_exports <- function(x, undirected = FALSE) {
  needs <- c(dagitty = "dagitty", dot = "base", pcalg = "base", graphml = "xml2", graphNEL = "graph")
  has <- function(package) requireNamespace(package, quietly = TRUE)
  formats <- stats::setNames(nm = names(Filter(has, needs)))
  c(
    lapply(formats, tldag_export, x = x, undirected = undirected),
    if (has("igraph")) list(igraph = igraph::as.igraph(x, undirected = undirected)),
    if (has("bnlearn")) list(bn = suppressMessages(bnlearn::as.bn(x, undirected = undirected)))
  )
}

# Counts through time with odd names, a covariate and an offset, and a function to `refit` them.
adjusted_series <- function() {
  x <- stats::setNames(loop_counts(), c("prey [n]", "a: \"c\"", "tracks & \\n;"))
  withr::local_seed(1)
  given <- list(time = 1:400, covariates = data.frame(rain = stats::rnorm(400L)), offset = sin(1:400) / 50)
  list(
    fit = quietly(do.call(tldag, c(list(x, "poisson", tiers = as.list(names(x))), given))),
    refit = function(dag) quietly(do.call(tldag_fit, c(list(x, dag, "poisson"), given)))
  )
}
