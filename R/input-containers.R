# The objects in which sequencing data are kept: Seurat, SingleCellExperiment, SummarizedExperiment, phyloseq.

container_packages <- c(
  Seurat = "SeuratObject", SingleCellExperiment = "SingleCellExperiment",
  SummarizedExperiment = "SummarizedExperiment", phyloseq = "phyloseq", otu_table = "phyloseq"
)

# With more features than this, the user has to say which are the nodes.
most_default_features <- 5000L

is_container <- function(x) {
  !is.null(container_package(x))
}

# The class's own name comes first, since inherits() fails on an object whose package is not installed.
container_package <- function(x) {
  if (!isS4(x)) {
    return(NULL)
  }
  kinds <- names(container_packages)
  kind <- Find(function(kind) kind %in% class(x), kinds) %||% Find(function(kind) inherits(x, kind), kinds)
  if (!is.null(kind)) container_packages[[kind]]
}

# A table in any form, as open_container() gives it. `labels` are the arguments that go with its rows.
open_table <- function(x, features = NULL, labels = list(), on_disk = FALSE) {
  x <- open_file(x)
  check_applies(
    !is.null(features), "features", is_container(x), "x as a Seurat, Bioconductor or phyloseq object"
  )
  if (is_container(x)) {
    return(open_container(x, features, labels, on_disk))
  }
  list(x = x, labels = lapply(labels, plain_frame))
}

# `value` itself, unless it is Bioconductor's kind of data frame, as colData() gives.
plain_frame <- function(value) {
  if (!isS4(value) || !inherits(value, "DataFrame")) {
    return(value)
  }
  columns <- lapply(as.list(value), plain_column)
  structure(columns, row.names = rownames(value) %||% c(NA, -nrow(value)), class = "data.frame")
}

# Bioconductor has vectors and lists of its own.
plain_column <- function(column) {
  if (!isS4(column) || !is.null(dim(column))) {
    return(column)
  }
  if (inherits(column, "Rle")) S4Vectors::decode(column) else as.vector(column)
}

# Gives `x` (the raw counts of `features`, with a row per sample), `offset` (the log of each sample's reads of
# all features) and `labels`, a named list of arguments in which names of columns of the sample table are
# replaced by those columns. Counts that are `on_disk` may stay there unread. In place of the offset there is
# then the `whole` from which open_blocks() gets it: the `counts` of all features, and which are `chosen`.
open_container <- function(x, features = NULL, labels = list(), on_disk = FALSE) {
  package <- container_package(x)
  installer <- if (package == "SeuratObject") "install.packages" else "BiocManager::install"
  check_installed(package, "to read this object", sprintf("%s(\"%s\")", installer, package))
  parts <- switch(package,
    SeuratObject = seurat_parts(x),
    phyloseq = phyloseq_parts(x),
    experiment_parts(x)
  )
  counts <- parts$counts
  size <- parts$size %||% dim(counts)
  if (any(size == 0L)) {
    stop_tldag("{.arg x} has no {if (size[1L] == 0L) 'features' else 'samples'}.", "empty")
  }
  names <- parts$names %||% list(rownames(counts) %||% sprintf("V%d", seq_len(size[1L])), colnames(counts))
  chosen <- choose_features(features, names[[1L]])
  labels[] <- Map(
    function(value, arg) look_up_samples(plain_frame(value), arg, parts$samples, size[2L]),
    labels, names(labels)
  )
  named <- function(table) `dimnames<-`(table, list(names[[2L]], names[[1L]][chosen]))
  if (on_disk && is_delayed(counts)) {
    table <- named(DelayedArray::t(counts[chosen, , drop = FALSE]))
    return(list(x = table, labels = labels, whole = list(counts = counts, chosen = chosen)))
  }
  read <- if (is.null(counts)) read_layers(parts$layers, chosen, names) else read_counts(counts, chosen)
  offset <- log(library_sizes(read$reads, names[[2L]]))
  list(x = named(Matrix::t(read$counts)), offset = offset, labels = labels)
}

# Each kind of container gives its `counts`, with a column per sample, and its table of those `samples`. In
# place of the counts there may be several `layers` of them, with the `size` and `names` of their whole.

seurat_parts <- function(x) {
  name <- SeuratObject::DefaultAssay(x)
  assay <- x[[name]]
  layers <- if (!is_corrected(x, name)) Filter(function(layer) all(dim(layer) > 0L), seurat_layers(assay))
  if (length(layers) == 0L) {
    others <- setdiff(names(x@assays), name)
    stop_tldag(
      c(
        "The default assay of {.arg x}, {.val {name}}, has no raw counts.",
        i = "Normalised, corrected or integrated values will not do.",
        i = if (length(others) > 0L) "Set {.code DefaultAssay(x)} to one that has: {.or {.val {others}}}."
      ),
      "container"
    )
  }
  if (length(layers) == 1L) {
    return(list(counts = layers[[1L]], samples = x[[]][colnames(layers[[1L]]), , drop = FALSE]))
  }
  held <- function(side) intersect(side(assay), unlist(lapply(layers, side)))
  names <- list(held(rownames), held(colnames))
  list(layers = layers, size = lengths(names), names = names, samples = x[[]][names[[2L]], , drop = FALSE])
}

# What SCTransform() stores as counts is corrected to a common depth. split() takes away the class that says
# so, and leaves the assay's name and key, and the record of the command.
is_corrected <- function(x, name) {
  commands <- x@commands[startsWith(as.character(names(x@commands)), "SCTransform.")]
  made <- unlist(lapply(commands, function(command) command@params$new.assay.name))
  inherits(x[[name]], "SCTAssay") || name %in% c("SCT", made) || "sct_" %in% tolower(x[[name]]@key)
}

seurat_layers <- function(assay) {
  if (inherits(assay, "Assay")) {
    return(list(assay@counts))
  }
  names <- SeuratObject::Layers(assay)
  names <- if ("counts" %in% names) "counts" else names[startsWith(names, "counts.")]
  lapply(stats::setNames(nm = names), function(name) SeuratObject::LayerData(assay, name))
}

experiment_parts <- function(x) {
  assays <- SummarizedExperiment::assays(x, withDimnames = FALSE)
  position <- match("counts", names(assays), nomatch = if (length(assays) == 1L) 1L else NA)
  if (is.na(position)) {
    stop_tldag(
      c(
        "{.arg x} has no assay named {.val counts}.",
        i = if (length(names(assays)) > 0L) "Its assays are {.val {some(names(assays))}}.",
        i = "Store the raw counts under that name, as with {.code assay(x, \"counts\") <- raw}."
      ),
      "container"
    )
  }
  list(counts = SummarizedExperiment::assay(x, position), samples = SummarizedExperiment::colData(x))
}

phyloseq_parts <- function(x) {
  counts <- phyloseq::access(x, "otu_table")
  if (is.null(counts)) {
    stop_tldag("{.arg x} has no {.fn otu_table} of counts.", "container")
  }
  counts <- if (phyloseq::taxa_are_rows(counts)) counts@.Data else t(counts@.Data)
  samples <- phyloseq::access(x, "sam_data")
  if (!is.null(samples)) {
    samples <- data.frame(samples, check.names = FALSE)[colnames(counts), , drop = FALSE]
  }
  list(counts = counts, samples = samples)
}

# The positions of `features` among `names`.
choose_features <- function(features, names) {
  count <- length(names)
  if (is.null(features) && count > most_default_features) {
    stop_tldag(
      c(
        "{.arg x} has {count} features. Choose the nodes among them with {.arg features}.",
        i = "Take a pathway, or the most variable or most abundant few hundred. The library size still
             counts all.",
        i = "{.code features = TRUE} takes every one."
      ),
      "features"
    )
  }
  chosen <- if (is.character(features) || is.factor(features)) {
    feature_positions(as.character(features), names)
  } else {
    indexed_features(features %||% TRUE, count)
  }
  if (length(chosen) == 0L) {
    stop_tldag("{.arg features} picks no feature.", "features")
  }
  # As when a list of targets is joined to the most variable genes.
  unique(chosen)
}

feature_positions <- function(features, names) {
  positions <- match_known(features, names, "features", "the features")
  ambiguous <- intersect(names[positions], names[duplicated(names)])
  if (length(ambiguous) > 0L) {
    stop_tldag(
      c(
        "{.arg x} has more than one feature named {.val {some(ambiguous)}}.",
        i = "Give {.arg features} by position, or make the names distinct with {.fn make.unique}."
      ),
      "features"
    )
  }
  positions
}

indexed_features <- function(features, count) {
  if (is.logical(features) && length(features) %in% c(1L, count) && !anyNA(features)) {
    return(which(rep_len(features, count)))
  }
  if (!is.numeric(features) || !all(features %in% seq_len(count))) {
    wanted <- sprintf("names, positions from 1 to %d, or TRUE or FALSE for each of as many features", count)
    shown <- if (is.numeric(features)) setdiff(features, seq_len(count))[1L] else features
    stop_argument("features", wanted, shown)
  }
  as.integer(features)
}

# `value` itself, unless it names columns of `samples`. Text with an entry for each of the `count` samples, or
# with repeats, is their labels.
look_up_samples <- function(value, arg, samples, count) {
  is_text <- is.character(value) && is.null(dim(value))
  if (!is_text || length(value) %in% c(0L, count) || anyDuplicated(value)) {
    return(value)
  }
  known <- names(samples)
  if (length(known) == 0L) {
    stop_tldag("{.arg {arg}} names {.val {some(value)}}, but {.arg x} has no sample table.", "unknown_name")
  }
  positions <- match_known(value, known, arg, "the columns of the sample table")
  columns <- lapply(positions, function(position) plain_column(samples[[position]]))
  if (arg == "covariates") {
    return(structure(columns, names = value, row.names = c(NA, -count), class = "data.frame"))
  }
  if (length(columns) > 1L) {
    stop_argument(arg, "the name of one column of the sample table", value)
  }
  unname(columns[[1L]])
}

# The positions of `names` among those `known`, which `what` describes.
match_known <- function(names, known, arg, what) {
  positions <- match(as_utf8(names), as_utf8(known))
  unknown <- unique(names[is.na(positions)])
  if (length(unknown) > 0L) {
    stop_tldag(
      c(
        "In {.arg {arg}}, {.val {some(unknown)}} {cli::qty(length(unknown))}{?is/are} not among {what}.",
        suggest_name(unknown[1L], known) %||% c(i = "Those are {.val {some(known)}}.")
      ),
      "unknown_name"
    )
  }
  positions
}
