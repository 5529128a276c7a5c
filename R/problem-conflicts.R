# What cannot be combined, and why. No other place refuses a pair of arguments that are each in order.
#
# A row of the table says that none of some features can take any of some others. The features are defined in
# R/problem-features.R. Texts are cli templates.

conflict <- function(features, cannot_take, reason, remedy = character(), class = NULL) {
  list(features = features, cannot_take = cannot_take, reason = reason, remedy = remedy, class = class)
}

use_refined <- "Use {.code method = \"refined\"}."
use_another <- "Use {.code method = \"refined\"} or {.code \"layers\"}."

conflicts <- list(
  conflict(
    "blocks", "uncounted", "Blocks are taken for sampled counts, and reads are whole numbers from 0.",
    "Give raw counts, with any normalisation as an {.arg offset}, or use {.code measurement = \"exact\"}.",
    class = "block"
  ),
  conflict(
    c("layers", "paper"), c("categorical", "ordinal"), "Its dispersion test needs amounts, and not labels.",
    "Use {.code method = \"refined\"}, or adjust for such columns as {.arg covariates}.",
    class = "column_type"
  ),
  conflict(
    "sampled", c("categorical", "ordinal"),
    "Counts tell only the covariance of the log levels, and a label is no amount that has a covariance.",
    "Adjust for such columns as {.arg covariates}, or use {.code measurement = \"exact\"}."
  ),
  conflict(
    "additive", c("categorical", "ordinal"), "A label is no amount, so it neither adds nor is added to.",
    "Leave out {.arg effects}, or adjust for such columns as {.arg covariates}."
  ),
  conflict(
    c("layers", "paper"), "other_family",
    "Its dispersion test rests on the variances of the Poisson, binomial, negative binomial and gamma laws.",
    use_refined
  ),
  conflict(
    c("layers", "paper"), c("missing", "outliers", "hidden", "dropout", "sampled"),
    "Its dispersion test takes any excess variance for a missing parent, so it needs every value and every
     cause to be seen exactly.",
    use_refined
  ),
  conflict(
    c("layers", "paper"), c("time", "groups", "targets"),
    "Its dispersion test needs independent rows from one distribution.", use_refined
  ),
  conflict(
    "paper", "fractional_weights", "Its half-splits and folds deal out whole observations.", use_another
  ),
  conflict(
    "search", "heaped",
    "Rows that are seen so often would have neighbours, which differ in one column. These have none, so what
     the columns share by chance would count as often, and most pairs would get an edge.",
    "If the weights say how many units a sampled row stands for, pass {.code weights = w / sum(w)}.",
    class = "weights"
  ),
  conflict("paper", "prior", "Its lasso is cross-validated, which has no place for odds.", use_another),
  conflict("paper", "smooth", "Its lasso selects single slopes, and a spline has several.", use_another),
  conflict(
    "paper", "row_trials", "Its ratios compare a node's variance with one variance function for all rows.",
    use_another
  ),
  conflict(
    "sampled", "not_reads",
    "Reads are Poisson given their levels, so it takes raw counts with no other family, and columns of 0 and
     1.",
    "Give any normalisation as an {.arg offset}, and other measurements as {.arg covariates}."
  ),
  conflict(
    "sampled", c("additive", "untransformed", "log1p", "saturating", "smooth"),
    "Counts tell only the covariance of the log levels, which identifies a graph that is linear in those.",
    "Leave out {.arg effects} and {.arg predictors}, or use {.code measurement = \"exact\"}."
  ),
  conflict(
    "sampled", "row_trials", "A read has no upper limit.", "Give the log of the trials as an {.arg offset}."
  ),
  conflict(
    "additive", c("log", "log1p", "saturating", "smooth"),
    "Each unit of a parent adds the same amount, so parents enter as they are.",
    "Leave out {.arg predictors}."
  ),
  conflict(
    "additive", "not_additive",
    "A sum of the parents' contributions stays in the family only if that is normal, or a count whose variance
     is in proportion to its mean.",
    "Use counts of the family {.val auto}, {.val poisson}, {.val thinned}, or {.val negbin} with no
     {.arg size}; or the family {.val normal}."
  ),
  conflict("additive", "negative_edge", "A negative value cannot be added to a count."),
  conflict("thinned", "uncounted_edge", "A thinned node inherits events, so its parents are counts."),
  conflict(
    "lags", "short_groups",
    "A level that is estimated from so few steps cannot be told from a node's own past (Nickell's bias).",
    "Leave out those labels, or the edges from a node's own past.",
    class = "short_groups"
  )
)

# The first row of the table that the `features` meet, or NULL.
find_conflict <- function(features) {
  present <- names(Filter(Negate(is.null), features))
  Find(function(row) any(row$features %in% present) && any(row$cannot_take %in% present), conflicts)
}

refuse_conflicts <- function(features) {
  row <- find_conflict(features)
  if (is.null(row)) {
    return(invisible())
  }
  among <- function(names) Filter(Negate(is.null), features[intersect(names, names(features))])
  met <- c(among(row$features)[1L], among(row$cannot_take))
  words <- vapply(met, function(feature) fill_in(feature$words, feature$frame), "")
  substr(words[[1L]], 1L, 1L) <- toupper(substr(words[[1L]], 1L, 1L))
  stop_tldag(
    c("{words[[1L]]} cannot take {words[-1L]}.", x = row$reason, rlang::set_names(row$remedy, "i")),
    c(row$class, "conflict", "argument"),
    features = names(met), columns = unlist(lapply(met, `[[`, "columns"), use.names = FALSE)
  )
}
