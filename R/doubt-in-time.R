# What else can join two series: a hidden cause that lasts, and a shock that they share.

# For each edge, the probability that it is no action of its parent. `confounding` allows only for a hidden
# cause that is new in each step, and `direction` is that of the edges.
confounding_in_time <- function(fit, evidence, confounding, direction) {
  if (fit_lags(fit) == 0L) {
    return(confounding)
  }
  edges <- fit$edges
  is_lagged <- edges$lag > 0L
  is_open <- edges$from != edges$to & !evidence$is_exogenous
  lead <- ifelse(is_lagged, evidence$edge_margin, evidence$cause_margin)
  confounding <- ifelse(is_open, with_lasting_cause(fit, confounding, lead), confounding)
  # If only the shocks of two nodes go together, the parent's past enters against its present, to cancel what
  # was no shock. In blurred readings the pasts of both enter at random. Such a lagged edge is true only if
  # the one within the step is, and points the same way.
  key <- function(from, to) named_edge_keys(from, to, fit$nodes$node)
  in_step <- replace(key(edges$from, edges$to), is_lagged, NA)
  along <- match(key(edges$from, edges$to), in_step)
  present <- ifelse(is.na(along), match(key(edges$to, edges$from), in_step), along)
  cancels <- !is.na(along) & !(edges$estimate * edges$estimate[along] > 0) %in% TRUE
  is_echo <- is_open & is_lagged & is.finite(lead) & (cancels | isTRUE(fit$data$history$is_blurred))
  same_way <- ifelse(is.na(along), 1 - direction[present], direction[present])
  pmax(confounding, is_echo * (1 - same_way * (1 - confounding[present])), na.rm = TRUE)
}

# The `confounding` of some pairs of series, with that by a cause that lasts. Such a cause makes one series
# predict another, now or later, and no test points at the pair. So it is ruled out only as far as the table's
# models hold. Otherwise it is at first as likely as the edge, whose odds grow with its `lead` in units of
# what the models of two nodes leave unexplained, as those of a direction do.
with_lasting_cause <- function(fit, confounding, lead) {
  tests <- fit$doubt$nodes
  if (fit_lags(fit) == 0L || !any(tests$freedom > 0)) {
    return(confounding)
  }
  unit <- 1 + 2 * mean(tests$unexplained[tests$freedom > 0])
  1 - (1 - confounding) * (1 - (1 - fit$doubt$trust) / (2 + pmax(lead, 0) / unit))
}
