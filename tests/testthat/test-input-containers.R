counts <- withr::with_seed(1, matrix(rpois(48, 2), 6, dimnames = list(paste0("g", 1:6), paste0("s", 1:8))))
sparse <- Matrix::Matrix(counts + 0, sparse = TRUE)
samples <- data.frame(
  batch = rep(c("x", "y"), 4), age = 1:8 / 2, guide = c("g1", NA, "g2", NA, NA, "g1", NA, NA),
  row.names = colnames(counts)
)

# What must hold of every container of `counts` and `samples`.
expect_opens <- function(container, sparse) {
  expect_true(is_container(container))
  expect_identical(as.matrix(open_container(container)$x), t(counts) + 0)
  labels <- list(covariates = c("age", "batch"), targets = "guide", groups = NULL, weights = 8:1)
  opened <- open_container(container, c("g5", "g2"), labels)
  expect_identical(is_sparse(opened$x), sparse)
  expect_identical(as.matrix(opened$x), t(counts[c(5, 2), ]) + 0)
  expect_equal(opened$offset, unname(log(colSums(counts))))
  labels$covariates <- data.frame(age = samples$age, batch = samples$batch)
  labels$targets <- samples$guide
  expect_identical(opened$labels, labels)
}

experiment <- function(assays = list(counts = counts), ...) {
  skip_if_not_installed("SummarizedExperiment")
  SummarizedExperiment::SummarizedExperiment(assays, ...)
}

seurat <- function(values = sparse, ...) {
  skip_if_not_installed("SeuratObject")
  SeuratObject::CreateSeuratObject(values, meta.data = samples, ...)
}

test_that("a table is no container", {
  for (x in list(counts, sparse, samples, NULL, "counts.csv")) expect_false(is_container(x))
})

test_that("a container whose package is absent says which to install", {
  check <- check_installed
  local_mocked_bindings(check_installed = function(package, ...) check(paste0(package, ".absent"), ...))
  saved <- asS4(structure(list(), class = structure("phyloseq", package = "phyloseq")))
  expect_error(open_container(saved), "BiocManager::install", class = "tldag_error_missing_package")
})

test_that("a Seurat object is opened, with either kind of assay", {
  expect_opens(seurat(), sparse = TRUE)
  assay <- SeuratObject::CreateAssayObject(sparse)
  SeuratObject::Key(assay) <- "rna_"
  expect_opens(seurat(assay), sparse = TRUE)
})

test_that("split layers are joined in the order of the cells, and no count is made up", {
  skip_if_not_installed("SeuratObject", "5.0.0")
  object <- seurat()
  object[["RNA"]] <- split(object[["RNA"]], object$batch)
  expect_identical(SeuratObject::Layers(object), c("counts.x", "counts.y"))
  expect_opens(object, sparse = TRUE)
  expect_equal(as.matrix(open_container(object[, c(1, 3, 5)])$x), t(counts[, c(1, 3, 5)]))

  parts <- list(sparse[1:5, 1:4], sparse[6:2, 5:8])
  merged <- do.call(merge, lapply(parts, SeuratObject::CreateSeuratObject))
  expect_error(open_container(merged), '"g1" and "g6".*JoinLayers', class = "tldag_error_container")
  opened <- open_container(merged, c("g5", "g2"))
  expect_equal(as.matrix(opened$x), t(counts[c(5, 2), ]))
  counts[6, 1:4] <- counts[1, 5:8] <- 0
  expect_equal(opened$offset, unname(log(colSums(counts))))
  expect_equal(as.matrix(open_container(SeuratObject::JoinLayers(merged), rownames(counts))$x), t(counts))
})

test_that("a Seurat assay without raw counts is refused, and the others are named", {
  object <- seurat()
  # A stand-in for the class that the package Seurat defines.
  parent <- methods::getClass("Assay", where = asNamespace("SeuratObject"))
  where <- list2env(list(.packageName = ".GlobalEnv"))
  corrected <- methods::setClass("SCTAssay", contains = parent@className, where = where)
  assays <- list(
    SeuratObject::CreateAssayObject(data = log1p(sparse)), corrected(SeuratObject::CreateAssayObject(sparse))
  )
  if (utils::packageVersion("SeuratObject") >= "5.0.0") {
    assays <- c(assays, SeuratObject::CreateAssay5Object(data = log1p(sparse)))
  }
  for (assay in assays) {
    other <- object
    # SeuratObject warns that there are no counts to total.
    suppressWarnings(other[["integrated"]] <- assay)
    SeuratObject::DefaultAssay(other) <- "integrated"
    expect_error(open_container(other), "no raw counts.*RNA", class = "tldag_error_container")
  }
})

test_that("a SummarizedExperiment is opened, by the assay of counts or its only one", {
  expect_opens(experiment(list(logged = log1p(counts), counts = counts), colData = samples), sparse = FALSE)
  expect_opens(experiment(list(sparse), colData = samples), sparse = TRUE)
  expect_opens(experiment(list(DelayedArray::DelayedArray(counts)), colData = samples), sparse = TRUE)
  expect_identical(colnames(open_container(experiment(list(unname(counts))), c(4, 2))$x), c("V4", "V2"))
})

test_that("a SingleCellExperiment is opened, and so is another subclass", {
  skip_if_not_installed("SingleCellExperiment")
  assays <- list(logcounts = log1p(sparse), counts = sparse)
  object <- SingleCellExperiment::SingleCellExperiment(assays, colData = samples)
  expect_opens(object, sparse = TRUE)
  expect_opens(methods::as(object, "RangedSummarizedExperiment"), sparse = TRUE)
})

test_that("a phyloseq object is opened whichever way round its table is", {
  skip_if_not_installed("phyloseq")
  for (table in list(phyloseq::otu_table(counts, TRUE), phyloseq::otu_table(t(counts), FALSE))) {
    expect_opens(phyloseq::phyloseq(table, phyloseq::sample_data(samples[8:1, ])), sparse = FALSE)
    expect_identical(open_container(table)$x, t(counts) + 0)
    expect_error(open_container(table, NULL, list(groups = "age")), "no sample table", class = "tldag_error")
  }
})

test_that("features are picked by name, position or flag", {
  object <- seurat()
  picked <- function(features) colnames(open_container(object, features)$x)
  for (features in list(factor(c("g2", "g4")), c(2, 4, 2), 1:6 %in% c(2, 4))) {
    expect_identical(picked(features), c("g2", "g4"))
  }
  expect_identical(picked("g3"), "g3")
  refused <- function(features, pattern) expect_error(picked(features), pattern, class = "tldag_error")
  refused(c("g1", "G2"), "\"G2\" is not among the features.*Did you mean \"g2\"")
  refused(c(1, 7), "from 1 to 6.*not 7")
  refused(-1, "not -1")
  refused(c(TRUE, FALSE), "TRUE or FALSE for each")
  refused(character(), "no feature")
  expect_error(choose_features("a", c("a", "b", "a")), "more than one", class = "tldag_error_features")
})

test_that("thousands of features are not all taken unless that is asked for", {
  names <- paste0("g", 1:20000)
  expect_error(choose_features(NULL, names), "20000 features", class = "tldag_error_features")
  expect_identical(choose_features(TRUE, names), 1:20000)
})

test_that("labels that are values pass unchanged, and unknown columns are refused", {
  object <- seurat()
  labels <- function(...) open_container(object, labels = list(...))$labels
  given <- list(covariates = samples["age"], targets = samples$guide, cluster = letters[1:8])
  expect_identical(do.call(labels, given), given)
  expect_identical(labels(covariates = "age")$covariates, data.frame(age = samples$age))
  expect_error(labels(groups = "btach"), "groups.*Did you mean \"batch\"", class = "tldag_error_unknown_name")
  expect_error(labels(groups = c("age", "batch")), "one column", class = "tldag_error_argument")
})

test_that("Bioconductor's own kinds of column become plain ones", {
  object <- experiment()
  object$run <- S4Vectors::Rle(samples$batch)
  guides <- strsplit(c("g1 g2", "g1", rep("", 6)), " ")
  object$guides <- IRanges::CharacterList(guides)
  labels <- open_container(object, labels = list(groups = "run", targets = "guides"))$labels
  expect_identical(labels, list(groups = samples$batch, targets = guides))
})

test_that("counts that are not raw, and samples with no reads, are refused", {
  refused <- function(x, pattern) expect_error(open_container(x, 1:2), pattern, class = "tldag_error")
  refused(seurat(log1p(sparse)), "8 samples have values that are not counts")
  refused(seurat(replace(sparse, 13:18, 0)), "1 sample has no reads: \"s3\"")
  refused(experiment(list(logcounts = log1p(counts), scaled = counts)), "no assay named.*logcounts")
  refused(experiment(list(counts = replace(counts, 12, NA))), "missing counts: \"s2\"")
  refused(experiment(list(counts = replace(counts, 12, -1))), "not counts: \"s2\"")
  refused(experiment(list(counts = array("a", dim(counts)))), "not a matrix of numbers")
  refused(experiment()[, 0], "no samples")
})

test_that("layers of genes and of antibodies keep their counts, and layers that overlap are refused", {
  skip_if_not_installed("SeuratObject", "5.0.0")
  object <- seurat(list("Gene Expression" = sparse[1:4, ], "Antibody Capture" = sparse[5:6, ]))
  expect_opens(object, sparse = TRUE)
  twice <- seurat(list(raw = sparse, cleaned = sparse))
  expect_error(open_container(twice), "more than one count.*counts.raw", class = "tldag_error_container")
})

test_that("corrected counts are refused after split() has taken their class", {
  skip_if_not_installed("SeuratObject", "5.0.0")
  object <- seurat()
  object[["SCT"]] <- suppressWarnings(split(SeuratObject::CreateAssayObject(sparse), object$batch))
  expect_opens(object, sparse = TRUE)
  SeuratObject::DefaultAssay(object) <- "SCT"
  renamed <- object
  renamed[["corrected"]] <- suppressWarnings(split(SeuratObject::CreateAssayObject(sparse), object$batch))
  SeuratObject::DefaultAssay(renamed) <- "corrected"
  command <- methods::getClass("SeuratCommand", where = asNamespace("SeuratObject"))
  renamed@commands$SCTransform.RNA <- methods::new(
    command, time.stamp = Sys.time(), params = list(new.assay.name = "corrected")
  )
  for (x in list(object, renamed)) {
    expect_error(open_container(x), "no raw counts.*RNA", class = "tldag_error_container")
  }
})

test_that("only the chosen features of a BPCells matrix are loaded", {
  # A stand-in for the class that the package BPCells defines.
  where <- list2env(list(.packageName = ".GlobalEnv"))
  on_disk <- methods::setClass("IterableMatrix", list(values = "ANY"), where = where)
  loaded <- integer()
  subset <- function(x, i, j, ..., drop) on_disk(values = x@values[i, , drop = FALSE])
  methods::setMethod("[", "IterableMatrix", subset, where = where)
  totals <- function(x, ...) Matrix::colSums(x@values)
  methods::setMethod(Matrix::colSums, "IterableMatrix", totals, where = where)
  methods::setAs("IterableMatrix", "dgCMatrix", where = where, function(from) {
    loaded <<- c(loaded, nrow(from@values))
    from@values
  })
  expect_identical(read_counts(on_disk(values = sparse), c(5L, 2L)), read_counts(sparse, c(5L, 2L)))
  expect_identical(loaded, 2L)
  expect_error(library_sizes(read_counts(on_disk(values = log1p(sparse)), 1L)$reads, NULL), "not counts")
})

test_that("a baseline takes a container, and a fit takes columns of its sample table", {
  x <- chain_counts(100) + 1
  depth <- rep(c(0, 0.1), 50)
  skip_if_not_installed("SeuratObject")
  object <- SeuratObject::CreateSeuratObject(`colnames<-`(as_sparse(t(x)), paste0("cell", 1:100)))
  object$depth <- depth
  expect_identical(baseline_dag(object, "lingam", features = 1:3), baseline_dag(x[1:3], "lingam"))
  expect_identical(quietly(read_problem(object, offset = "depth"))$data$offset, depth)
})

test_that("colData() serves as covariates, matched by name", {
  object <- experiment(colData = samples)
  object$batch <- S4Vectors::Rle(factor(samples$batch, c("y", "x")))
  coded <- function(covariates) quietly(read_problem(object, covariates = covariates))$data$covariates
  wanted <- cbind(batchx = rep(1:0, 4), age = samples$age)
  expect_identical(coded(SummarizedExperiment::colData(object)[8:1, c("batch", "age")]), wanted)
  expect_identical(coded(c("batch", "age")), wanted)
})

test_that("a container on disk is read once for its library sizes and checks, and once for its sums", {
  skip_if_not_installed("HDF5Array")
  values <- t(withr::with_seed(1, shallow_chain(12L, 300L, 0.7, 2)))
  stored <- function(values) {
    experiment(list(counts = HDF5Array::writeHDF5Array(values, chunkdim = c(5L, 40L), with.dimnames = TRUE)))
  }
  object <- stored(values)
  size <- DelayedArray::getAutoBlockSize()
  withr::defer(suppressMessages(DelayedArray::setAutoBlockSize(size)))
  suppressMessages(DelayedArray::setAutoBlockSize(1600))
  cells <- 0
  count <- function(x) cells <<- cells + length(x)
  suppressMessages(trace("realise_delayed", bquote(.(count)(x)), print = FALSE, where = asNamespace("tldag")))
  withr::defer(suppressMessages(untrace("realise_delayed", where = asNamespace("tldag"))))
  fit <- function(x, ...) tldag(x, features = c(11L, 2L, 3L), ...)[c("nodes", "edges")]
  expect_equal(fit(object), fit(experiment(list(counts = values))))
  expect_identical(cells, (12 + 3) * 300)
  cells <- 0
  expect_equal(fit(object, family = "negbin"), fit(experiment(list(counts = values)), family = "negbin"))
  expect_identical(cells, 12 * 300)
  expect_error(fit(stored(replace(values, 1201:1212, 0L))), "no reads: 101", class = "tldag_error_container")
  expect_error(fit(stored(replace(values, 2L, NA))), "missing counts: 1", class = "tldag_error_container")
})
