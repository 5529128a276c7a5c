# The features of a problem that the table in R/problem-conflicts.R speaks of.

# NULL if the feature is absent. `words` is a cli template that names it in an error, and `columns` are those
# that have it.
feature <- function(is_present, words, columns = NULL) {
  if (isTRUE(is_present)) list(words = words, columns = columns, frame = parent.frame())
}

problem_features <- function(problem) {
  c(setting_features(problem), data_features(problem), family_features(problem), edge_features(problem))
}

# Those that the arguments alone tell. `settings` may be a plan, or only what was asked.
setting_features <- function(settings) {
  chosen <- function(arg, value) {
    feature(settings[[arg]] == value, "{.code {arg} = \"{value}\"}")
  }
  other <- setdiff(intersect(rownames(family_table), unlist(settings[["family"]])), c("auto", paper_families))
  list(
    other_family = feature(length(other) > 0L, "{cli::qty(other)}the famil{?y/ies} {.val {other}}"),
    layers = chosen("method", "layers"), paper = chosen("method", "paper"),
    exact = chosen("measurement", "exact"), dropout = chosen("measurement", "dropout"),
    sampled = chosen("measurement", "sampled"), additive = chosen("effects", "additive"),
    untransformed = chosen("predictors", "identity"), log = chosen("predictors", "log"),
    log1p = chosen("predictors", "log1p"), saturating = chosen("predictors", "saturating"),
    smooth = chosen("predictors", "smooth"), outliers = feature(settings$outliers, "outliers"),
    hidden = feature(!settings$hidden %in% 0L, "hidden causes")
  )
}

data_features <- function(problem) {
  data <- problem$data
  list(
    time = feature(!is.null(data$history), "time"),
    lags = feature(!is.null(data$before), "a model with lags"),
    fractional_weights = feature(any(data$weights %% 1 != 0), "weights that are not frequencies"),
    search = feature(problem$method != "given", "a search for the graph"),
    heaped = feature(
      has_heaped_rows(data), "frequencies of up to {signif(max(data$weights), 2)} on isolated rows"
    ),
    row_trials = feature(!is.null(data$trials), "trials for each row"),
    targets = feature(!is.null(data$targets), "targets"),
    missing = feature(any(data$summary$missing > 0), "missing values"),
    groups = feature(data$grouping$random, "groups"),
    short_groups = feature(
      has_short_groups(problem),
      "{signif(nrow(data$x) / length(unique(data$groups)), 2)} steps for each level of
       {.field {data$coding$absorbed %||% 'groups'}}"
    )
  )
}

family_features <- function(problem) {
  families <- problem$families
  names <- colnames(problem$data$x)
  in_columns <- function(has) {
    columns <- setdiff(names[has], problem$data$labels)
    feature(length(columns) > 0L, "{cli::qty(columns)}column{?s} {.val {some(columns)}}", columns)
  }
  with_labels <- function(kind) {
    columns <- names[column_kinds(problem$data) %in% kind]
    feature(length(columns) > 0L, "the {kind} {cli::qty(columns)}column{?s} {.val {some(columns)}}", columns)
  }
  is_count <- families$support == "count"
  may_add <- families$family %in% c("poisson", "thinned", "freeform") |
    family_table[families$family, "link"] %in% "identity" |
    families$family == "negbin" & is.na(families$parameter) |
    families$family == "auto" & families$support %in% c("count", "real")
  may_be_reads <- is_count & families$declared %in% c("auto", "poisson") |
    families$family == "binomial" & problem$data$summary$maximum <= 1 & families$parameter %in% c(1, NA)
  list(
    thinned = feature("thinned" %in% families$family, "the family {.val thinned}"),
    categorical = with_labels("categorical"), ordinal = with_labels("ordinal"),
    not_additive = in_columns(!may_add), not_reads = in_columns(!may_be_reads)
  )
}

# Those of the edges that are likely or must be there, of one time or lagged.
edge_features <- function(problem) {
  families <- problem$families
  names <- colnames(problem$data$x)
  required <- rbind(problem$knowledge$required, problem$knowledge$lagged$required)
  from <- (required[, 1L] - 1L) %% length(names) + 1L
  to <- required[, 2L]
  first_edge <- function(has) {
    ends <- names[c(from[has][1L], to[has][1L])]
    feature(any(has), "an edge from {.val {ends[1L]}} to {.val {ends[2L]}}", ends)
  }
  is_count <- families$support == "count" & is.na(column_kinds(problem$data))
  is_rate <- is_count & !family_table[families$family, "link"] %in% c("identity", "probit")
  list(
    prior = feature(!is.null(problem$knowledge$prior), "a prior network"),
    uncounted_edge = first_edge(families$family[to] == "thinned" & !is_count[from]),
    negative_edge = first_edge(is_rate[to] & whole_table(problem$data)$summary$minimum[from] < 0)
  )
}
