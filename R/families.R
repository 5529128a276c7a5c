# The families that a user can name. Each has a law in the core, and a distribution in R/distributions*.R.
#
# `core` is the core's name for it if that differs, `argument` the column of `fit$nodes` that holds its
# parameter, and `fixed` that parameter's value if it has only one. `support` says what values it takes. The
# `paper`'s families are the only ones that the layer methods, the lasso and the baselines know.
family_table <- utils::read.table(header = TRUE, row.names = 1L, text = "
family              core   argument fixed support     link     paper words
auto                NA     NA       NA    any         NA       FALSE NA
poisson             NA     NA       NA    count       log      TRUE  Poisson
binomial            NA     trials   NA    count       logit    TRUE  binomial
negbin              NA     size     NA    count       log      TRUE  'negative binomial'
geometric           negbin NA       1     count       log      TRUE  geometric
gamma               NA     shape    NA    positive    log      TRUE  gamma
exponential         gamma  NA       1     positive    log      TRUE  exponential
normal              NA     sd       NA    real        identity FALSE normal
qvf_normal          NA     sd       NA    real        identity FALSE 'normal, with a scatter that grows'
lognormal           NA     sd       NA    positive    log      FALSE log-normal
zinb                NA     size     NA    count       log      FALSE 'negative binomial with extra zeros'
zigamma             NA     shape    NA    nonnegative log      FALSE 'zero or else gamma'
thinned             NA     size     NA    count       thinning FALSE 'a thinned count'
discrete_normal     NA     sd       NA    count       identity FALSE 'a count with normal scatter'
discrete_qvf_normal NA     sd       NA    count       identity FALSE 'a count with normal scatter that grows'
discrete_lognormal  NA     sd       NA    count       log      FALSE 'a count with a heavy tail'
freeform            NA     NA       NA    any         probit   FALSE 'of no set shape'
")
family_table$core <- ifelse(is.na(family_table$core), rownames(family_table), family_table$core)

paper_families <- rownames(family_table)[family_table$paper]

parameter_names <- c("trials", "size", "shape", "sd")

# The column of `fit$nodes` that holds the parameter of each of the core's families.
core_argument <- function(core) {
  family_table[match(core, rownames(family_table)), "argument"]
}

# What values each node of a fit takes.
node_supports <- function(fit) {
  support <- family_table[fit$nodes$family, "support"]
  for (node in which(support == "any")) {
    bins <- fit$histograms[[fit$nodes$node[node]]]
    support[node] <- if (bins$count) "count" else if (bins$breaks[1L] < 0) "real" else "nonnegative"
  }
  support
}

# An offset is a log exposure, so only a mean under a log link is taken to be in proportion to it.
takes_offset <- function(nodes) {
  !nodes$link %in% c("logit", "identity", "probit") & nodes$family != "freeform"
}

# Whether parents add to the exponential of the intercept, the offset and the covariates' terms.
has_baseline <- function(link) {
  link %in% c("additive", "thinning")
}
