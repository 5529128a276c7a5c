# The families that a user can name, as the core describes them. The table is read when it is first used, by
# which time the core is loaded.
#
# `core` is the core's name for a family, `argument` the column of `fit$nodes` that holds its parameter, and
# `fixed` that parameter's value if it has only one. `support` says what values it takes, and `second`
# what its second linear predictor is, such as "zeros" or "cv". The `paper`'s families are the only ones that
# the layer methods, the lasso and the baselines know.
delayedAssign("family_table", tabulate_families())

delayedAssign("paper_families", rownames(family_table)[family_table$paper])

tabulate_families <- function() {
  auto <- list(
    family = "auto", core = "auto", argument = NA, fixed = NA, support = "any", link = NA, paper = FALSE,
    second = NA, words = NA
  )
  data.frame(Map(c, auto, unwrap(rust_families())[names(auto)]), row.names = "family")
}

parameter_names <- c("trials", "size", "shape", "sd")

# The column of `fit$nodes` that holds the parameter of each of the core's families.
core_argument <- function(core) {
  family_table[match(core, rownames(family_table)), "argument"]
}

has_parameter <- function(family) {
  !is.na(core_argument(family))
}

# What values each of some nodes of a fit takes.
node_supports <- function(fit, nodes = seq_len(nrow(fit$nodes))) {
  support <- family_table$support[match(fit$nodes$family[nodes], rownames(family_table))]
  for (at in which(support == "any")) {
    bins <- fit$histograms[[fit$nodes$node[nodes[at]]]]
    support[at] <- if (bins$count) "count" else if (bins$breaks[1L] < 0) "real" else "nonnegative"
  }
  support
}

# An offset is a log exposure, so only a mean under a log link is taken to be in proportion to it.
takes_offset <- function(nodes) {
  !nodes$link %in% c("logit", "identity", "probit", "multinomial") &
    !nodes$family %in% c("freeform", "ordinal")
}

# Whether parents add to the exponential of the intercept, the offset and the covariates' terms.
has_baseline <- function(link) {
  link %in% c("additive", "thinning")
}

# Whether a node is a histogram that nothing moves. Its one coefficient is then its mean, or the log of that.
is_plain_histogram <- function(fit, node) {
  fit$nodes$family[node] %in% c("freeform", "ordinal") && fit$nodes$link[node] != "probit"
}

# Those that a link and one parameter describe. The others need a fit's thresholds or logits to be drawn from.
drawn_families <- function() {
  rownames(family_table)[!family_table$link %in% c(NA, "probit", "multinomial")]
}
