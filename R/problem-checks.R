# Arguments that are each in order, but do not go together.

# The layer methods are the published ones, and know nothing that came later.
check_method <- function(problem) {
  if (!problem$method %in% c("layers", "paper")) {
    return(invisible())
  }
  later <- c(
    weights = !is.null(problem$data$weights) && problem$method == "paper",
    "trials for each row" = !is.null(problem$data$trials) && problem$method == "paper",
    targets = !is.null(problem$data$targets), "missing values" = anyNA(problem$data$x),
    time = !is.null(problem$data$history), groups = !is.null(problem$data$groups),
    outliers = problem$outliers, "hidden causes" = !problem$hidden %in% 0L
  )
  later[problem$measurement] <- !problem$measurement %in% c("auto", "exact")
  other_families <- setdiff(problem$families$declared, c("auto", paper_families))
  later[sprintf("the family \"%s\"", utils::head(other_families, 1L))] <- TRUE
  if (any(later)) {
    stop_tldag(
      c(
        "{.code method = \"{problem$method}\"} cannot take {names(later)[later]}.",
        i = "Use {.code method = \"refined\"}."
      ),
      "argument"
    )
  }
}

# The usual advice for a negative value is a family that the layer methods lack.
refuse_signed_layers <- function(data, problem) {
  refuse_values(
    data, data$summary$minimum < -count_slack & problem$families$support != "real",
    function(values) values < -count_slack, "a negative value",
    sprintf(
      "{.code method = \"%s\"} takes raw counts and positive measurements, not centred, scaled or logged ones.
       Turn codes for missing values into {.code NA}. Values of either sign need
       {.code method = \"refined\"}.", problem$method
    ),
    "x"
  )
}

# What the core allocates: copies of the table, each node's cached fits, and each thread's work space.
fit_memory <- function(data, threads) {
  n <- as.double(nrow(data$x))
  storage <- if (is_sparse(data$x) && is.null(data$groups)) 12 * length(data$x@x) else 8 * n * ncol(data$x)
  caches <- ncol(data$x) * min(max(1e8 / ncol(data$x), 2e5), 1e6)
  (4.5 * storage + caches) * (1 + max(ncol(data$before), 0L)) +
    8 * n * (length(data$coding$kept) + 64) * threads
}

check_additive <- function(problem) {
  families <- problem$families
  if (problem$effects != "additive") {
    return(invisible())
  }
  suits <- families$family %in% c("poisson", "thinned", "freeform") |
    family_table[families$family, "link"] %in% "identity" |
    families$family == "negbin" & is.na(families$parameter) |
    families$family == "auto" & families$support %in% c("count", "real")
  other <- setdiff(colnames(problem$data$x)[!suits], problem$data$labels)
  if (length(other) > 0L) {
    stop_tldag(
      c(
        "Additive effects do not suit column{?s} {.val {some(other)}}.",
        i = "They need counts of the family {.val auto}, {.val poisson}, {.val thinned}, or {.val negbin} with
             no {.arg size}; or the family {.val normal}."
      ),
      "argument",
      columns = other
    )
  }
  if (problem$predictors != "identity") {
    stop_tldag(
      "Additive effects take parents as they are, so {.arg predictors} cannot be {problem$predictors}.",
      "argument"
    )
  }
}

# Only differences within groups may count as evidence, and a parent that is added to a count cannot be split
# so.
check_groups <- function(problem) {
  adds <- problem$effects == "additive" & problem$families$support == "count" |
    problem$families$family == "thinned"
  if (isTRUE(problem$data$grouping$random) && any(adds)) {
    stop_tldag(
      c(
        "{.arg groups} cannot be used with counts that are additive or thinned.",
        i = "Use multiplicative effects, or pass the labels as a factor in {.arg covariates}."
      ),
      "argument"
    )
  }
}

# A thinned node inherits only from counts, and nothing negative can be added to a count.
check_given_parents <- function(problem) {
  families <- problem$families
  from <- problem$knowledge$required[, 1L]
  to <- problem$knowledge$required[, 2L]
  adds <- problem$effects == "additive" & families$support[to] == "count" &
    !family_table[families$family[to], "link"] %in% c("identity", "probit")
  reason <- ifelse(
    families$family[to] == "thinned" & families$support[from] != "count", "A thinned node's parents are counts.",
    ifelse(adds & problem$data$summary$minimum[from] < 0, "A negative value cannot be added to a count.", NA)
  )
  first <- which(!is.na(reason))[1L]
  if (!is.na(first)) {
    ends <- colnames(problem$data$x)[c(from[first], to[first])]
    stop_tldag(
      c("There can be no edge from {.val {ends[1L]}} to {.val {ends[2L]}}.", i = reason[first]), "argument",
      columns = ends
    )
  }
}

check_sampled <- function(problem) {
  families <- problem$families
  is_label <- colnames(problem$data$x) %in% problem$data$labels
  suits <- families$support == "count" & families$declared %in% c("auto", "poisson") |
    binary_columns(problem) & families$parameter %in% c(1, NA)
  other <- colnames(problem$data$x)[!is_label & !suits]
  if (length(other) > 0L) {
    stop_tldag(
      c(
        "{.code measurement = \"sampled\"} takes raw counts with no other family, and columns of 0 and 1,
         unlike {.val {some(other)}}.",
        i = "Give any normalisation as an {.arg offset}, and other measurements as {.arg covariates}."
      ),
      "argument",
      columns = other
    )
  }
  later <- c(
    "missing values" = anyNA(problem$data$x), outliers = problem$outliers,
    "additive effects" = problem$effects == "additive", "trials" = !is.null(problem$data$trials)
  )
  if (any(later)) {
    stop_tldag("{.code measurement = \"sampled\"} cannot take {names(later)[later]}.", "argument")
  }
}
