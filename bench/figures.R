# The README's figure, and two of larger graphs.
#
# Usage: Rscript bench/figures.R [folder]
# Writes docs/figures/diabetes.png. Given a folder, it also draws a 100-node hub and a 300-gene graph there.
# The files shrink to about a third if pngquant is installed.

library(tldag)

read_shared <- function(name) {
  read.csv(file.path(Sys.getenv("TLDAG_SHARED", "../shared"), "data", name), check.names = FALSE)
}

save_figure <- function(plot, folder, name, width = 7, height = 7) {
  dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  file <- file.path(folder, name)
  ggplot2::ggsave(file, plot, width = width, height = height, dpi = 120)
  if (nzchar(Sys.which("pngquant"))) {
    system2("pngquant", c("--force", "--nofs", "--strip", "--ext", ".png", "64", shQuote(file)))
  }
  message(file, ": ", round(file.size(file) / 1000), " kB")
}

fit <- tldag(MASS::Pima.tr2, tiers = list("age", c("npreg", "glu", "bp", "skin", "bmi", "ped"), "type"))
labels <- c(npreg = "pregnancies", glu = "glucose", bp = "pressure", ped = "pedigree", type = "diabetes")
save_figure(plot(fit, labels = labels), "docs/figures", "diabetes.png", height = 4.8)

folder <- commandArgs(trailingOnly = TRUE)[1]
if (!is.na(folder)) {
  set.seed(1)
  save_figure(plot(tldag(simulate_example(1, p = 100, n = 500)$x)), folder, "hub.png")

  cells <- read_shared("scrna.covariates.csv")
  counts <- read_shared("scrna.csv.gz")
  genes <- tldag(counts, offset = log(cells$total_counts), covariates = cells["cell_line"])
  save_figure(plot(genes), folder, "genes-matrix.png")
  save_figure(plot(genes, max_edges = 60), folder, "genes-largest.png")
  save_figure(plot(genes, nodes = "MKI67", max_edges = 40), folder, "genes-neighbourhood.png")
}
