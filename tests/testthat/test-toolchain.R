source_file <- function(...) {
  testthat::skip_on_os("windows")
  path <- normalizePath(testthat::test_path("..", "..", ...), mustWork = FALSE)
  testthat::skip_if_not(file.exists(path), "The sources are absent")
  path
}

# A cargo and a rustc in `folder` that give their version, and otherwise run `work`.
pretend_rust <- function(folder, version, work = "true") {
  dir.create(folder, showWarnings = FALSE)
  for (tool in c("cargo", "rustc")) {
    body <- sprintf("if [ $1 = --version ]; then echo %s %s; else %s; fi", tool, version, work)
    writeLines(c("#!/bin/sh", body), file.path(folder, tool))
    Sys.chmod(file.path(folder, tool), "755")
  }
}

# Runs `command` with `folder` as the whole PATH and as cargo's home.
run_shell <- function(command, folder) {
  variables <- paste0(c("PATH=", "CARGO_HOME="), shQuote(folder))
  arguments <- c("-c", shQuote(command))
  suppressWarnings(system2(Sys.which("sh"), arguments, stdout = TRUE, stderr = TRUE, env = variables))
}

test_that("a missing or old cargo is met with what to install, unless rustup's folder has a good one", {
  script <- source_file("tools", "rust-toolchain.sh")
  folder <- withr::local_tempdir()
  file.symlink(Sys.which(c("cat", "sed")), folder)
  run <- function() run_shell(paste(".", shQuote(script), "&& cargo --version"), folder)
  expect_match(toString(run()), "no working cargo.*rustup.rs")
  pretend_rust(folder, "1.63.0")
  expect_match(toString(run()), "1.85 or newer.*cargo 1.63.0.*rustup update")
  expect_identical(attr(run(), "status"), 1L)
  pretend_rust(file.path(folder, "bin"), "1.90.0")
  expect_identical(run(), "cargo 1.90.0")
  pretend_rust(folder, "1.85.0")
  expect_identical(run(), "cargo 1.85.0")
})

test_that("configure reports cargo and rustc, or stops without them", {
  withr::local_dir(dirname(source_file("configure")))
  folder <- withr::local_tempdir()
  file.symlink(Sys.which(c("cat", "sed")), folder)
  expect_identical(attr(run_shell("./configure", folder), "status"), 1L)
  pretend_rust(folder, "1.90.0")
  for (script in c("./configure", "./configure.win")) {
    expect_identical(run_shell(script, folder), "Using cargo 1.90.0 and rustc 1.90.0.")
  }
})

test_that("the bundled crates are unpacked without xz", {
  tools <- source_file("tools")
  withr::local_dir(withr::local_tempdir())
  file.copy(tools, ".", recursive = TRUE)
  dir.create("src/rust/vendor", recursive = TRUE)
  withr::with_dir("src/rust", {
    writeLines("a crate", "vendor/crate")
    utils::tar("vendor.tar.xz", "vendor", compression = "xz", tar = "internal")
    unlink("vendor", recursive = TRUE)
  })
  folder <- withr::local_tempdir()
  programs <- Sys.which(c("sh", "bash", "cat", "cp", "mkdir", "rm", "rmdir", "sed", "tar", "uname", "which"))
  file.symlink(programs[nzchar(programs)], folder)
  build <- "mkdir -p target/package/release; cp vendor/crate target/package/release/libtldag.a"
  pretend_rust(folder, "1.90.0", build)
  withr::local_envvar(TLDAG_TARGET_DIR = NA)
  expect_null(attr(run_shell("cd src && sh ../tools/build-rust.sh", folder), "status"))
  expect_identical(readLines("src/rust/libtldag.a"), "a crate")
})
