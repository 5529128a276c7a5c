# Random small calls of tldag(), most of them nasty. helper-fuzz-checks.R judges what comes of them.

chance <- function(probability) {
  stats::runif(1L) < probability
}

fuzz_counts <- function(n, earlier) {
  parent <- if (length(earlier) > 0L) round(sample(earlier, 1L)[[1L]]) else stats::rpois(n, 3)
  one <- sample.int(n, 1L)
  switch(sample.int(16L, 1L),
    stats::rpois(n, 10^stats::runif(1L, -2, 3)),
    stats::rpois(n, 1 + parent),
    stats::rpois(n, exp(pmin(0.3 * parent, 30))),
    stats::rnbinom(n, mu = 1 + parent, size = 10^stats::runif(1L, -2, 1)),
    stats::rbinom(n, sample(c(1, 2, 10, 1000), 1L), stats::plogis(log1p(parent) - 1)),
    round(10^stats::runif(n, 0, 15)),
    stats::rpois(n, 10^stats::runif(1L, 6, 15)),
    rep(sample(c(0, 1, 7, 1e15), 1L), n),
    replace(numeric(n), one, sample(c(1, 50, 1e15), 1L)),
    replace(rep(4, n), one, sample(c(0, 3, 5), 1L)),
    replace(stats::rpois(n, 2), one, 10^sample(3:15, 1L)),
    parent * sample(1:3, 1L),
    round(Reduce(`+`, earlier, parent)),
    (parent > stats::median(parent)) * sample(c(1, 9), 1L),
    stats::rpois(n, 20) * stats::rbinom(n, 1L, 0.2),
    max(parent) - parent
  )
}

fuzz_column <- function(n, family, earlier, extended) {
  counts <- as.double(fuzz_counts(n, lapply(earlier, abs)))
  support <- family_table[family, "support"]
  if (support == "any") {
    support <- sample(c(rep("count", 8L), "positive", "positive", if (extended) c("nonnegative", "real")), 1L)
  }
  if (support == "count") {
    return(if (family == "thinned") pmin(counts, 300) else counts)
  }
  noise <- if (chance(0.3)) 1 else 1e-12 + stats::rgamma(n, 10^stats::runif(1L, -1, 3))
  shift <- c(positive = 0.5, nonnegative = 0, real = -stats::median(counts) - 1 / pi)[[support]]
  (counts + shift) * noise * 10^sample(c(0, 0, 0, -12, 3), 1L)
}

fuzz_knowledge <- function(nodes, varying) {
  order <- sample(nodes)
  pairs <- data.frame(from = rep(order, each = length(order)), to = order)
  forward <- match(pairs$from, order) < match(pairs$to, order)
  lot <- stats::runif(nrow(pairs))
  tier <- replace(sort(sample.int(3L, length(order), replace = TRUE)), stats::runif(length(order)) < 0.3, NA)
  list(
    tiers = unname(split(order, tier)),
    required = pairs[forward & lot < 0.15 & pairs$from %in% varying & pairs$to %in% varying, ],
    forbidden = pairs[lot > 0.8, ]
  )
}

# NULL, or labels in one of the forms that `targets` takes. One of them is no column.
fuzz_targets <- function(n, nodes) {
  labels <- c(sample(nodes, min(length(nodes), 2L)), if (chance(0.4)) "drug")
  share <- sample(c(0.03, 0.25), 1L)
  hits <- matrix(stats::runif(n * length(labels)) < share, n, dimnames = list(NULL, labels))
  by_row <- lapply(seq_len(n), function(row) labels[hits[row, ]])
  switch(sample.int(3L, 1L), hits, by_row, vapply(by_row, `[`, "", 1L))
}

# What only the refined method takes, alone and combined.
fuzz_unseen <- function(x, sampled) {
  holes <- chance(0.2)
  count <- sum(holes * nrow(x) %/% 3L)
  x[cbind(sample.int(nrow(x), count), sample.int(ncol(x), count, TRUE))] <- NA
  factors <- list(0L, 1L, 1L, (ncol(x) - 1L) %/% 2L, "auto")
  list(
    x = x, na_action = if (holes) sample(c("model", "model", "omit"), 1L),
    hidden = if (ncol(x) >= 3L && chance(0.2)) sample(factors, 1L)[[1L]],
    outliers = if (chance(0.2)) sample(c("auto", "keep"), 1L),
    measurement = if (sampled) "sampled" else if (chance(0.15)) "dropout",
    targets = if (chance(0.2)) fuzz_targets(nrow(x), colnames(x))
  )
}

# Rows in time, with gaps and in any order; rows in groups; or both.
fuzz_dependence <- function(n) {
  timed <- n >= 10L && chance(0.25)
  time <- cumsum(1 + (stats::runif(n) < 0.05))[if (chance(0.5)) sample.int(n) else seq_len(n)]
  list(
    time = if (timed) if (chance(0.3)) as.Date("2024-01-01") + 7 * time else time,
    series = if (timed && chance(0.4)) ifelse(time > stats::median(time), "late", "early"),
    lags = if (timed && chance(0.3)) 2L,
    groups = if (n >= 20L && chance(0.25)) sample(rep_len(seq_len(sample(c(2, 5, n %/% 3L), 1L)), n))
  )
}

# `quick` leaves out the tables and weights that take longest.
fuzz_arguments <- function(quick) {
  n <- sample(c(5:12, 20, 30, 50, if (!quick) c(20, 30, 50, 100, 200)), 1L)
  p <- sample(c(1:5, if (!quick) c(6:8, 15)), 1L)
  method <- sample(c(rep("refined", 6L), "layers", "paper"), 1L)
  sampled <- method == "refined" && chance(0.12)
  additive <- !sampled && chance(0.12)
  amounts <- setdiff(rownames(family_table), label_families)
  families <- c("auto", if (method == "refined") amounts else paper_families)
  families <- if (additive || sampled) c("auto", "poisson", if (additive) "negbin") else families
  family <- if (chance(0.4)) rep("auto", p) else sample(families, p, replace = TRUE)
  columns <- list()
  for (column in seq_len(p)) {
    kind <- if (additive || sampled) "poisson" else family[column]
    columns[[paste0("n", column)]] <- fuzz_column(n, kind, columns, method == "refined")
  }
  # Larger doubles are no counts.
  x <- pmin(do.call(cbind, columns), if (sampled) 2^53 else Inf)
  scale <- 10^sample(-6:6, 1L)
  trials <- pmax(ceiling(apply(x, 2L, max)), 1) + sample(c(0, 0, 5), p, replace = TRUE)
  some_of <- function(values) if (!additive) replace(values, stats::runif(p) < 0.5, NA)
  arguments <- list(
    x = if (chance(0.2)) Matrix::Matrix(x, sparse = TRUE) else x, family = family,
    trials = some_of(replace(trials, trials > size_limits$parameter, NA)),
    size = some_of(10^stats::runif(p, -2, 4)), shape = some_of(10^stats::runif(p, -2, 4)),
    method = method,
    predictors = sample(c("auto", "auto", "identity", if (!additive) c("log1p", "log", "saturating")), 1L),
    effects = if (additive) "additive" else sample(c("auto", "auto", "multiplicative"), 1L),
    weights = if (method != "paper" && chance(0.2)) {
      # Such a table is worked on as one of 20,000 rows, so it is rare.
      times <- sample(c(1, 1, 2, sample(c(0, 0.3, 3, if (!quick) c(30, if (chance(0.1)) 1e4)), 2L)), n, TRUE)
      if (n %% 2L == 0L) I(times) else times / 7
    },
    offset = if (chance(0.25)) matrix(stats::rnorm(n * sample(c(1L, p), 1L), sd = sample(c(0.3, 5), 1L)), n),
    covariates = if (chance(0.25)) {
      batches <- if (n >= 100L && method == "refined" && chance(0.5)) 35L else 3L
      data.frame(batch = paste0("b", sample.int(batches, n, TRUE)), dose = stats::rnorm(n, 0, scale))
    },
    control = tldag_control(max_parents = sample(c(Inf, Inf, 0, 1, 2), 1L)), threads = sample.int(2L, 1L)
  )
  if (sampled && arguments$predictors %in% c("identity", "log1p", "saturating")) {
    arguments$predictors <- NULL
  }
  counted <- colnames(x)[family == "binomial" & trials < 1e15]
  if (method != "paper" && length(counted) > 0L && chance(0.5)) {
    arguments$trials <- x[, counted, drop = FALSE] + stats::rpois(n, 2)
  }
  if (method == "refined") {
    unseen <- c(fuzz_unseen(arguments$x, sampled), fuzz_dependence(n))
    unseen$groups <- if (!additive && !"thinned" %in% family) unseen$groups
    arguments[names(unseen)] <- unseen
  }
  # An edge cannot be required of every family, nor of a column that is constant in the rows that count.
  counts <- stats::complete.cases(as.matrix(arguments$x)) & (arguments$weights %||% 1) > 0
  can_link <- apply(x, 2L, function(column) length(unique(round(column[counts]))) > 1L) &
    family != "thinned" & is.null(arguments$time)
  knowledge <- if (chance(0.3)) fuzz_knowledge(colnames(x), colnames(x)[can_link])
  regulators <- if (chance(0.15)) union(sample(colnames(x), (p + 1L) %/% 2L), knowledge$required$from)
  takes_labels <- method == "refined" && !additive && is.null(arguments$measurement)
  if (takes_labels && chance(0.3)) {
    arguments <- with_fuzz_labels(arguments, unlist(knowledge$required))
  }
  prior <- if (method != "paper" && p %% 3L == 0L) {
    data.frame(from = c(colnames(x), "none"), to = c("none", rev(colnames(x))), probability = 0:p / p)
  }
  Filter(Negate(is.null), c(arguments, knowledge, list(regulators = regulators, prior = prior)))
}

# The same call with some columns as labels, other than those to be `kept`: factors, or codes whose family is
# named.
with_fuzz_labels <- function(arguments, kept) {
  x <- as.data.frame(as.matrix(arguments$x))
  for (column in which(stats::runif(ncol(x)) < 0.6 & !names(x) %in% c(kept, colnames(arguments$trials)))) {
    kind <- sample(label_families, 1L)
    codes <- match(x[[column]], sort(unique(x[[column]]))) %% min(sample(2:6, 1L), nrow(x) %/% 3L + 1L)
    text <- c("north", "a b", "{x}", "\u00e9t\u00e9", "None", "0")[codes + 1]
    is_factor <- chance(0.7)
    x[[column]] <- if (is_factor) factor(text, sample(unique(text)), ordered = kind == "ordinal") else codes
    arguments$family[column] <- if (is_factor) "auto" else kind
  }
  replace(arguments, "x", list(x))
}
