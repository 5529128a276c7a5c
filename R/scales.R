# The scales of the numbers that are printed. A new link or transform needs a row in one of the first tables.

# What an estimate is a change in, by the link of the child: in `short` for a table, and in `words`.
link_scales <- utils::read.table(header = TRUE, row.names = 1L, text = "
link        short words
log         log   'the log of the mean'
logit       logit 'the log odds'
identity    mean  'the mean'
additive    mean  'the mean'
thinning    mean  'the mean'
baseline    base  'the log of the baseline to which parents add'
probit      score 'a latent standard normal score'
multinomial odds  'the log odds of a level against the first'
")

# What it is a change per, by the transform of the parent.
transform_scales <- utils::read.table(header = TRUE, row.names = 1L, text = "
transform  short words
identity   x     'unit of the parent x'
log        log   'unit of log(x)'
log1p      log1p 'unit of log(1 + x)'
saturating sat   'whole rise of the saturating curve of x'
rank       rank  'unit of the normal score of the rank of x'
smooth     curve 'standard deviation of a fitted curve of x that rises on the whole'
")

# A curve has a sign if a straight line explains this share of it.
least_straight <- 0.5

# Which edges have a size but no sign: those with a coefficient for each category of an end, and other curves.
are_unsigned <- function(edges, nodes) {
  edges$transform %in% "category" | nodes$link[match(edges$to, nodes$node)] %in% "multinomial" |
    edges$transform %in% "smooth" & edges$scale^2 < least_straight
}

# The same as estimate_scales(), for a table of `edges`.
edge_scales <- function(edges, nodes) {
  links <- nodes$link[match(edges$to, nodes$node)]
  is_signed <- !are_unsigned(edges, nodes)
  signed <- if (any(is_signed)) estimate_scales(links[is_signed], edges$transform[is_signed])
  size <- "size: an edge at a categorical node, or whose curve turns, has no sign. This is the standard
    deviation of its effect on the child's linear predictor. See coef() or plot(type = \"curve\")."
  list(
    scale = replace(rep("size", nrow(edges)), is_signed, as.character(signed$scale)),
    legend = c(signed$legend, if (!all(is_signed)) strwrap(size, getOption("width", 80L), exdent = 2L))
  )
}

# The `scale` of each estimate, and the `legend` that spells those out. Covariates have no `transforms`.
estimate_scales <- function(links, transforms = NULL) {
  spelt <- function(table, keys) {
    word_list(unique(sprintf("%s (%s)", table[keys, "words"], table[keys, "short"])))
  }
  per <- if (is.null(transforms)) {
    "unit of the covariate, or against its first level"
  } else {
    spelt(transform_scales, unique(transforms))
  }
  scale <- link_scales[links, "short"]
  legend <- sprintf("scale: an estimate is the change in %s, per %s.", spelt(link_scales, unique(links)), per)
  list(
    scale = if (is.null(transforms)) scale else paste0(scale, "/", transform_scales[transforms, "short"]),
    legend = strwrap(gsub(" and ", " or ", legend, fixed = TRUE), getOption("width", 80L), exdent = 2L)
  )
}

# What the mean of an effect is: as a `noun`, and in `words`.
effect_units <- utils::read.table(header = TRUE, row.names = 1L, text = "
unit   noun             words
own    mean             'in the unit of the data'
chance probability      'the probability of a 1'
label  probability      'the probability of the label'
level  'expected count' 'an expected count at the mean offset'
")

# The row of `effect_units` for each of a fit's `nodes`, by name.
node_units <- function(fit, nodes) {
  names <- fit$nodes$node[nodes]
  units <- ifelse(names %in% fit$levels$nodes, "level", "own")
  units[!is.na(node_kinds(fit, nodes))] <- "label"
  stats::setNames(replace(units, fit$nodes$trials[nodes] %in% 1, "chance"), names)
}

effect_scale_sentence <- function(units) {
  outcomes <- split(names(units), units)
  words <- effect_units[names(outcomes), "words"]
  if (length(outcomes) > 1L) {
    words <- paste(words, "for", vapply(outcomes, few_names, ""))
  }
  sprintf(
    "Scale: a mean is %s. A difference is on that scale, and a ratio is one of means.",
    paste(words, collapse = "; ")
  )
}

few_names <- function(names) {
  names <- encodeString(unique(names))
  word_list(if (length(names) > 5L) c(names[1:4], sprintf("%d more", length(names) - 4L)) else names)
}
