# The arguments that choose a model, each read by itself. One that was left at its default gives NULL, which
# R/plan.R resolves.

model_choices <- list(
  predictors = c("auto", "log1p", "identity", "log", "saturating", "smooth"),
  effects = c("auto", "multiplicative", "additive"), na_action = c("fail", "omit", "model"),
  outliers = c("auto", "keep"), measurement = c("auto", "exact", "dropout", "sampled")
)

# The choice that the caller made, or NULL for none. A function that wraps this one may pass on its own list
# of choices, which is no choice either.
given_choice <- function(x, arg = deparse1(substitute(x))) {
  choices <- model_choices[[arg]]
  is_list <- length(x) > 1L && all(x %in% choices) && x[1L] %in% c("auto", "multiplicative", "fail")
  if (!is.null(x) && !is_list) check_choice(x, choices, arg)
}

# Whether to look for outliers.
read_outliers <- function(outliers) {
  choice <- given_choice(outliers)
  if (!is.null(choice)) choice == "auto"
}

# The number of hidden causes, or NA for as many as the table shows.
read_hidden <- function(hidden) {
  if (identical(hidden, "auto")) {
    NA_integer_
  } else if (is.numeric(hidden)) {
    check_count(hidden, min = 0, max = size_limits$factors)
  } else if (!is.null(hidden)) {
    stop_argument("hidden", "a number of hidden causes, or \"auto\"", hidden)
  }
}

# More factors than this are not identified.
check_hidden_count <- function(hidden, nodes) {
  if (isTRUE(2L * hidden >= nodes)) {
    stop_tldag(
      "{.code hidden = {hidden}} needs at least {2L * hidden + 1L} columns, and the table has {nodes}.",
      "argument"
    )
  }
}

# Whether the method is one of the published two, which sort the nodes into layers by a dispersion test.
is_by_layers <- function(settings) {
  settings$method %in% c("layers", "paper")
}
