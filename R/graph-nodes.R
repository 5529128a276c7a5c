# The nodes of a graph that are no columns of the table: covariates, hidden causes and past values.

# bnlearn's model strings are made of these characters, so its names have stand-ins for them.
bnlearn_names <- function(names) {
  chartr("[]|:", "()__", as_utf8(names))
}

# `graph` with the names that bnlearn could not hold as they are among the `known` ones.
with_known_names <- function(graph, known) {
  names <- as_utf8(graph$nodes)
  known <- as_utf8(known)
  restored <- function(names, known) {
    at <- match(names, bnlearn_names(known))
    ifelse(names %in% known | is.na(at), names, known[at])
  }
  suffix <- "\\(t-([1-9][0-9]*)\\)$"
  base <- sub(suffix, "", names)
  is_past <- base != names & base %in% names & !restored(names, known) %in% known
  names[is_past] <- paste0(
    restored(base[is_past], sub(lag_pattern, "", known)),
    sub(paste0(".*", suffix), "[t-\\1]", names[is_past])
  )
  replace(graph, "nodes", list(restored(names, known)))
}

# Which nodes are roots that stand for a covariate or a hidden cause. They are marked so or, where the marks
# were lost as in a model string, named as those of `fit` or as any hidden cause is.
is_outside <- function(graph, fit = NULL) {
  is_named <- graph$nodes %in% outside_causes(fit)$name |
    graph$is_bn & grepl("^(hidden|shared)[0-9]+$", graph$nodes)
  (graph$role != "node" | is_named) & !seq_along(graph$nodes) %in% c(graph$to, graph$from[!graph$directed])
}

is_past_node <- function(graph) {
  grepl(lag_pattern, graph$nodes) & sub(lag_pattern, "", graph$nodes) %in% graph$nodes &
    !seq_along(graph$nodes) %in% graph$to
}

without_nodes <- function(graph, is_dropped) {
  is_kept <- !is_dropped[graph$from] & !is_dropped[graph$to]
  position <- cumsum(!is_dropped)
  graph[c("nodes", "role", "from", "to", "directed")] <- list(
    graph$nodes[!is_dropped], graph$role[!is_dropped], position[graph$from[is_kept]],
    position[graph$to[is_kept]], graph$directed[is_kept]
  )
  graph
}

# Two graphs as dag_metrics() compares them. A covariate or a hidden cause goes, unless the other graph has it
# as a plain node. Past values go too, unless both graphs are in time; each then gets those that it lacks.
comparable_graphs <- function(estimate, truth) {
  fits <- list(fit_behind(estimate), fit_behind(truth))
  graphs <- list(read_graph(estimate, lagged = TRUE), read_graph(truth, lagged = TRUE))
  each <- function(change) Map(change, graphs, rev(graphs), rev(fits))
  graphs <- each(function(graph, other, fit) {
    with_known_names(graph, if (!graph$is_bn || other$is_bn) graph$nodes else other$nodes)
  })
  graphs <- each(function(graph, other, fit) {
    is_plain <- graph$nodes %in% other$nodes[other$role == "node"]
    without_nodes(graph, is_outside(graph, fit) & !is_plain)
  })
  is_dated <- function(graph, fit) any(is_past_node(graph)) || fit_lags(fit) > 0L
  in_time <- all(mapply(is_dated, graphs, fits))
  each(function(graph, other, fit) {
    if (in_time) {
      replace(graph, "nodes", list(union(graph$nodes, other$nodes[is_past_node(other)])))
    } else {
      without_nodes(graph, is_past_node(graph) & !graph$nodes %in% other$nodes)
    }
  })
}
