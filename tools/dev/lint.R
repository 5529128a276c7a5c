# Lints every R file and vignette of the project, not only those of the package.

folders <- Filter(dir.exists, c("R", "tests", "vignettes", "inst", "bench", "tools"))
files <- list.files(folders, "\\.(R|Rmd)$", recursive = TRUE, full.names = TRUE)
# Test files call testthat and the helpers without naming them.
library(testthat)
helpers <- attach(NULL, name = "test helpers")
invisible(source_test_helpers("tests/testthat", helpers))

scripts <- files[startsWith(files, "bench")]
lints <- lapply(setdiff(files, scripts), lintr::lint)

# The scripts in bench source each other, which lintr cannot follow. So it is told what they define.
defined <- attach(NULL, name = "bench")
for (code in unlist(lapply(scripts, function(script) as.list(parse(script))))) {
  if (is.call(code) && identical(code[[1L]], quote(`<-`)) && is.name(code[[2L]])) {
    assign(as.character(code[[2L]]), function(...) NULL, defined)
  }
}
lints <- c(lints, lapply(scripts, lintr::lint))
# Older versions have a default linter that was since retired, and take S3 methods for badly named functions.
if (packageVersion("lintr") < "3.2.0") {
  outdated <- c("cyclocomp_linter", "object_name_linter")
  lints <- lapply(lints, Filter, f = function(lint) !lint$linter %in% outdated)
}
invisible(lapply(Filter(length, lints), print))
cat(sum(lengths(lints)), "lints in", length(files), "files\n")

# R lets the later of two files replace a name without a word.
code <- unlist(lapply(files[startsWith(files, "R/")], function(file) as.list(parse(file))))
code <- Filter(function(code) is.call(code) && identical(code[[1L]], quote(`<-`)), code)
assigned <- vapply(code, function(code) deparse(code[[2L]]), "")
writeLines(sprintf("%s is defined twice in R/", assigned[duplicated(assigned)]))
quit(status = as.integer(sum(lengths(lints)) > 0 || anyDuplicated(assigned) > 0))
