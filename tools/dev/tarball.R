# Builds .build/tldag_<version>.tar.gz, with the Rust crates inside so that it installs offline.
# With --authors-only, rewrites inst/AUTHORS and stops.

platforms <- c(
  "x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu", "x86_64-apple-darwin", "aarch64-apple-darwin",
  "x86_64-pc-windows-gnu", "aarch64-pc-windows-gnullvm"
)
manifest <- c("--locked", "--manifest-path", "src/rust/Cargo.toml")

run <- function(program, arguments, stdout = TRUE) {
  output <- suppressWarnings(system2(program, shQuote(arguments), stdout = stdout))
  status <- if (isTRUE(stdout)) attr(output, "status") else output
  if (isTRUE(status != 0L)) {
    stop(program, " ", arguments[1L], " failed.", call. = FALSE)
  }
  invisible(output)
}

in_folder <- function(folder, code) {
  previous <- setwd(folder)
  on.exit(setwd(previous))
  code
}

# The crates that some platform compiles, by the names of their folders.
compiled_crates <- function() {
  targets <- rbind("--target", platforms)
  tree <- run("cargo", c("tree", manifest, "--all-features", "--edges=no-dev", "--prefix=none", targets))
  tree <- grep("^tldag|^$", tree, value = TRUE, invert = TRUE)
  unique(sub("^(\\S+) v(\\S+).*", "\\1-\\2", tree))
}

credits <- function(crates) {
  metadata <- run("cargo", c("metadata", manifest, "--all-features", "--format-version", "1"))
  packages <- jsonlite::fromJSON(metadata, simplifyVector = FALSE)$packages
  names(packages) <- vapply(packages, function(crate) paste0(crate$name, "-", crate$version), "")
  entries <- lapply(packages[sort(crates, method = "radix")], function(crate) {
    authors <- trimws(sub("<.*", "", unlist(crate$authors)))
    authors <- authors[nzchar(authors)]
    authors <- if (length(authors) > 0L) toString(authors) else paste("The", crate$name, "authors")
    heading <- paste0(crate$name, " ", crate$version, " (", crate$license, ")")
    c("", heading, paste(" ", c(authors, crate$repository)))
  })
  c("The source package bundles these Rust crates in src/rust/vendor.tar.xz.", unlist(entries))
}

# Cargo wants a manifest for every crate in the lock file, but sources only for those it compiles.
trim_crate <- function(folder, compiled) {
  inside <- list.files(folder, all.files = TRUE, no.. = TRUE)
  unwanted <- if (compiled) {
    unused <- "^(tests?|test_data|benches|examples|ci|docs?|Cargo\\.(lock|toml\\.orig)|CHANGELOG.*|\\..*)$"
    grep(unused, inside, value = TRUE)
  } else {
    setdiff(inside, "Cargo.toml")
  }
  checksums <- file.path(folder, ".cargo-checksum.json")
  checksum <- jsonlite::fromJSON(checksums)$package
  unlink(file.path(folder, unwanted), recursive = TRUE)
  if (!compiled) {
    dir.create(file.path(folder, "src"))
    file.create(file.path(folder, "src", "lib.rs"))
  }
  writeLines(sprintf('{"files":{},"package":"%s"}', checksum), checksums)
}

vendor <- function(crates, folder) {
  vendored <- file.path(folder, "vendor")
  run("cargo", c("vendor", manifest, "--quiet", "--versioned-dirs", "--respect-source-config", vendored))
  for (crate in list.files(vendored)) {
    trim_crate(file.path(vendored, crate), crate %in% crates)
  }
  in_folder(folder, {
    run("tar", c("-cf", "vendor.tar", "vendor"))
    run("xz", c("-9", "vendor.tar"))
    unlink("vendor", recursive = TRUE)
  })
}

crates <- compiled_crates()
if ("--authors-only" %in% commandArgs()) {
  writeLines(credits(crates), "inst/AUTHORS", useBytes = TRUE)
  quit()
}
if (!identical(readLines("inst/AUTHORS", encoding = "UTF-8"), unname(credits(crates)))) {
  stop("inst/AUTHORS does not match Cargo.lock. Run `make authors`.", call. = FALSE)
}

sources <- getwd()
unlink(Sys.glob(".build/tldag_*.tar.gz"))
in_folder(".build", run(file.path(R.home("bin"), "R"), c("CMD", "build", sources), stdout = ""))
tarball <- Sys.glob(".build/tldag_*.tar.gz")

# The crates go in afterwards. The build for the vignettes can then reuse what is already compiled, and no
# archive lies in the checkout to go stale.
utils::untar(tarball, exdir = tempdir())
vendor(crates, file.path(tempdir(), "tldag", "src", "rust"))
in_folder(tempdir(), utils::tar(file.path(sources, tarball), "tldag", "gzip", 9L, tar = "internal"))

cat(sprintf("%s: %.2f MB\n", tarball, file.size(tarball) / 1e6))
if (file.size(tarball) > 5e6) {
  stop("The tarball is over CRAN's limit of 5 MB.", call. = FALSE)
}
