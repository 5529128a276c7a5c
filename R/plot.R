#' Plot a fit
#'
#' Draws the learned graph, or shows how it was found and how well it fits.
#'
#' @section The graph:
#' * `"graph"` draws nodes and arrows, layer by layer. No edge passes through a node, and the names are
#'   scaled to fit at any figure size: if they come out small, make the figure larger. The limit is 500
#'   nodes and 3,000 edges.
#' * `"matrix"` has a row for each parent and a column for each child, sorted by layer. It suits graphs
#'   of any size. Beyond 60 nodes only the best connected are named.
#' * `"auto"` is `"graph"` where that would be legible in a figure seven inches square, and `"matrix"` for a
#'   dense graph of up to 60 nodes. Of a larger graph it draws the strongest part: up to 60 of the largest
#'   settled edges, as many as leave the names readable in print. If fewer than 20 are settled, the largest of
#'   those that surely exist are added. The caption counts the edges and nodes left out.
#' * `"neighbourhood"` is `"auto"` for the nodes within `distance` edges of `nodes`, with every edge among
#'   them: a gene's module, for example. Of a crowded neighbourhood it draws the strongest part, starting with
#'   the edges of `nodes`. The three types above are narrowed in the same way if `nodes` is given.
#'
#' A solid arrow is settled. An edge whose `direction_probability` is below 0.9 is dashed and has no head, and
#' its place in the layers is only the fit's best guess; in the matrix it has a dot, and fills both of its
#' cells. An edge whose `probability` is below 0.9 is dotted, or in the matrix crossed. One that a hidden
#' cause of its two ends may explain has dots and dashes, or in the matrix a ring.
#'
#' Blue edges raise the child's mean and orange ones lower it. An edge's width, or a cell's depth of colour,
#' is the change in the child's log mean (log odds if binomial, latent score if free-form) for one standard
#' deviation of the parent as it enters the model. An additive effect is given as a share of the child's mean
#' or, in a normal child, of its standard deviation. An effect whose standard error exceeds both itself and 1
#' on that scale is "undetermined": a thin green edge or a grey cell. An edge to or from a categorical node
#' has a size but no sign, and is black, or in the matrix grey.
#'
#' A purple edge with two heads joins a pair in `confounded`: a hidden cause moves both, and neither acts on
#' the other. In the matrix both of its cells are grey.
#'
#' A node that an experiment set has a heavy border, or in the matrix a star.
#'
#' A lagged edge starts from a node of its own, named like `sales[t-1]`. If more than six nodes follow their
#' own past, those edges are only counted in the caption, except for `nodes`.
#'
#' A part of the graph that skips a layer or spans more than eight is layered afresh, without headings.
#' Nodes without edges are set apart. More than six of them are counted in the caption instead. In a figure
#' under six inches wide, stack the legends with `+ ggplot2::theme(legend.box = "vertical")`.
#'
#' @section The shape of each edge:
#' `"curve"` draws a panel for each edge: the child's mean, or the probability of each of its labels, against
#' the parent. The child's other parents, the covariates and the offset stay as they are in the rows of the
#' data, and are averaged over. So this is the direct effect alone; [tldag_effect()] takes in every path.
#'
#' The band is a 95% interval at each value, which takes the graph and the kind of curve as given. The points
#' are the curve plus the mean residual in bins of the parent, and stray from it where its shape is wrong. The
#' rug shows where the parent's data lie. An edge that is not settled is dashed, or has open marks.
#'
#' `nodes`, `distance` and `follow` pick the edges that they would in the graph: `distance = 0` with two
#' `nodes` gives the edge between them. The 12 strongest are drawn, or `max_edges`, up to 64.
#'
#' @section How the layers were found:
#' * `"ratios"` shows the ratio of each node tested for each layer, against the threshold for placing it.
#'   Under `method = "refined"` these are the layers from which the search started.
#' * `"stability"` shows, for `method = "paper"`, how well halves of the data agree on a layer at each
#'   threshold, and the threshold chosen.
#'
#' @section How well each node fits:
#' * `"variance"` sets the variance about the fitted mean against that mean, beside the model's curve.
#'   Points above the curve mean that the family is too narrow.
#' * `"rootogram"` hangs the observed frequencies from the expected ones, on a square-root scale. A first
#'   bar that reaches well below zero is a sign of excess zeros.
#'
#' Both draw a panel for each of `nodes`, up to 64. The default is every node or, beyond 20 nodes, the 12
#' whose dispersion is furthest from 1. A node of labels has no variance, and a bar for each level.
#'
#' @section Hidden causes:
#' * `"hidden"` shows their loadings on `nodes`, by default the 40 that they move most.
#' * `"scores"` shows their most likely values, row by row.
#'
#' @param x A fit from [tldag()] or [tldag_fit()].
#' @param type What to draw; see the sections below.
#' @param nodes Names of the nodes to focus on.
#' @param distance How many edges a neighbourhood reaches from `nodes`. With 0 it holds those nodes alone.
#' @param follow Which way a neighbourhood reaches: `"upstream"` to the causes of `nodes`, `"downstream"` to
#'   their effects, or `"both"` ways at every step, which also takes in the other children of a parent.
#' @param max_edges Draw at most this many edges, the largest by size, and only the nodes that they join.
#'   Up to 120 are drawn as arrows, however small that makes the names.
#' @param layout For nodes and arrows: layers run `"down"` or to the `"right"`, or `"radial"` sets the chosen
#'   or best connected node in the centre of the rest. `"auto"` takes the layout that suits a square figure.
#'   Naming a layout asks for nodes and arrows, however many there are.
#' @param colour A value for each node, named or in the order of the columns: labels such as a module or a
#'   phylum, numbers such as a fold change, or colours. Names that are no node are ignored. Give its legend a
#'   title with `+ ggplot2::labs(fill = )`, or in the matrix `colour = `.
#' @param labels What to call the nodes: a vector like `colour`, or a function of their names. A node without
#'   a label keeps its name, and `nodes` always takes the names.
#' @param ... Not used; an argument here is an error. Change the result as any ggplot.
#'
#' @return A ggplot object, to print, extend with `+` or save with [ggplot2::ggsave()].
#' @seealso [plot.tldag_boot()] for the edges' uncertainty.
#' @examples
#' casualties <- as.data.frame(Seatbelts)[c("DriversKilled", "drivers", "front", "rear", "VanKilled")]
#' fit <- tldag(casualties)
#' plot(fit) + ggplot2::ggtitle("Road casualties")
#' plot(fit, nodes = "rear", layout = "right")
#' plot(fit, nodes = "front", distance = Inf, follow = "upstream")
#' plot(fit, max_edges = 3)
#' harm <- c("killed", "hurt", "hurt", "hurt", "killed")
#' plot(fit, colour = harm, labels = c(VanKilled = "van drivers"))
#' plot(fit, type = "matrix")
#' plot(fit, type = "curve", nodes = "front")
#' plot(fit, type = "rootogram", nodes = c("rear", "VanKilled"))
#' @export
plot.tldag <- function(x,
                       type = c(
                         "auto", "graph", "neighbourhood", "matrix", "ratios", "stability", "variance",
                         "rootogram", "hidden", "scores", "curve"
                       ),
                       ..., nodes = NULL, distance = 1, max_edges = Inf,
                       layout = c("auto", "down", "right", "radial"),
                       follow = c("both", "upstream", "downstream"), colour = NULL, labels = NULL) {
  x <- check_fit(x)
  check_no_dots(...)
  type <- check_choice(type)
  layout <- check_choice(layout)
  follow <- check_choice(follow)
  view <- check_view(type, nodes, distance, layout, x$nodes$node, max_edges, follow, colour, labels)
  switch(type,
    ratios = plot_ratios(x),
    stability = plot_stability(x),
    variance = plot_variance(x, view$nodes),
    rootogram = plot_rootogram(x, view$nodes),
    hidden = plot_hidden(x, view$nodes),
    scores = plot_scores(x),
    curve = plot_curves(x, view),
    with_pair_edges(fit_drawing(x), x$confounded) |>
      with_looks(view) |>
      with_needed_past(nrow(x$nodes), view$nodes) |>
      plot_drawing(view)
  )
}

#' Plot a bootstrap's consensus graph
#'
#' An edge's width is its strength: the share of replicates that joined the pair. Unsettled edges are
#' marked as in [plot.tldag()], by the replicates' mean probabilities, however well they agree. An edge's
#' colour is its sign, if nine in ten of those replicates agree on it, and otherwise it is "undetermined". In
#' the matrix, a cell's depth of colour is the strength.
#'
#' @param x A result of [tldag_boot()].
#' @param type Nodes and arrows, or a matrix; see [plot.tldag()].
#' @param threshold The least strength of an edge that is drawn. `NULL` keeps the bootstrap's own.
#' @inheritParams plot.tldag
#'
#' @return A ggplot object.
#' @examples
#' casualties <- as.data.frame(Seatbelts)[c("DriversKilled", "drivers", "front", "rear", "VanKilled")]
#' set.seed(1)
#' plot(tldag_boot(casualties, replicates = 20), threshold = 0.6)
#' @export
plot.tldag_boot <- function(x, type = c("auto", "graph", "neighbourhood", "matrix"), ..., threshold = NULL,
                            nodes = NULL, distance = 1, max_edges = Inf,
                            layout = c("auto", "down", "right", "radial"),
                            follow = c("both", "upstream", "downstream"), colour = NULL, labels = NULL) {
  check_no_dots(...)
  type <- check_choice(type)
  layout <- check_choice(layout)
  follow <- check_choice(follow)
  view <- check_view(type, nodes, distance, layout, x$nodes, max_edges, follow, colour, labels)
  drawing <- with_looks(boot_drawing(with_threshold(x, threshold)), view)
  plot_drawing(with_needed_past(drawing, length(x$nodes), view$nodes), view)
}

#' Plot a baseline method's graph
#'
#' Draws the graph by layer, as [plot.tldag()] does but without signs or sizes. An edge that the method left
#' undirected has no arrowhead, and fills both of its cells in the matrix. Where only some edges are drawn,
#' they are those between the best connected nodes.
#'
#' @param x A result of [baseline_dag()].
#' @inheritParams plot.tldag_boot
#'
#' @return A ggplot object.
#' @examples
#' casualties <- as.data.frame(Seatbelts)[c("DriversKilled", "drivers", "front", "rear", "VanKilled")]
#' plot(baseline_dag(casualties, "lingam"))
#' @export
plot.tldag_baseline <- function(x, type = c("auto", "graph", "neighbourhood", "matrix"), ...,
                                nodes = NULL, distance = 1, max_edges = Inf,
                                layout = c("auto", "down", "right", "radial"),
                                follow = c("both", "upstream", "downstream"), colour = NULL, labels = NULL) {
  check_no_dots(...)
  type <- check_choice(type)
  layout <- check_choice(layout)
  follow <- check_choice(follow)
  view <- check_view(type, nodes, distance, layout, x$nodes, max_edges, follow, colour, labels)
  plot_drawing(with_looks(baseline_drawing(x), view), view)
}

# The checked arguments of a plot, with `nodes` as positions. One that the type would ignore is an error.
check_view <- function(type, nodes, distance, layout, known, max_edges, follow, colour = NULL,
                       labels = NULL) {
  max_edges <- check_count(max_edges, max = Inf)
  distance <- check_count(distance, min = 0, max = Inf)
  arrows <- type %in% c("auto", "graph", "neighbourhood")
  has_edges <- arrows || type %in% c("matrix", "curve")
  ignored <- c(
    nodes = !is.null(nodes) && type %in% c("ratios", "stability"),
    distance = distance != 1 && !has_edges,
    follow = follow != "both" && !has_edges,
    max_edges = is.finite(max_edges) && !has_edges,
    layout = layout != "auto" && !arrows,
    c(colour = !is.null(colour), labels = !is.null(labels)) & !(arrows || type == "matrix")
  )
  if (any(ignored)) {
    stop_tldag("{.arg {names(which(ignored))}} cannot be used with the type {.val {type}}.", "argument")
  }
  if (is.null(nodes) && (type == "neighbourhood" || distance != 1 || follow != "both")) {
    stop_tldag("A neighbourhood needs {.arg nodes}: the names of the nodes at its centre.", "argument")
  }
  nodes <- check_focus(nodes, known)
  list(
    type = type, nodes = nodes, distance = distance, follow = follow, max_edges = max_edges, layout = layout,
    colour = node_vector(colour, known, "colour"), labels = read_node_labels(labels, known)
  )
}

check_focus <- function(nodes, known) {
  if (is.null(nodes)) {
    return(NULL)
  }
  if (!(is.character(nodes) || is.factor(nodes)) || length(nodes) == 0) {
    stop_argument("nodes", "one or more names of nodes", nodes)
  }
  unique(match_nodes(nodes, known))
}

plot_drawing <- function(drawing, view) {
  if (!is.null(view$nodes)) {
    focus <- union(view$nodes, which(drawing$nodes$origin %in% view$nodes))
    drawing <- neighbourhood(drawing, focus, view$distance, view$follow)
  }
  shown <- drop_isolated(leading_edges(drawing, view$max_edges))
  if (view$type == "matrix") {
    return(plot_matrix(shown))
  }
  if (view$type == "graph" || view$layout != "auto" || view$max_edges <= legible_edges) {
    check_drawable(shown)
    return(plot_graph(shown, graph_geometry(shown, view$layout)))
  }
  geometry <- readable_geometry(shown)
  if (!is.null(geometry)) {
    plot_graph(shown, geometry)
  } else if (suits_matrix(shown) && (is.null(view$nodes) || view$distance == 0)) {
    plot_matrix(shown)
  } else {
    do.call(plot_graph, strongest_part(drawing))
  }
}
