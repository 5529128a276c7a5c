# Runs R CMD check --as-cran on the tarball, offline. Any error, warning or note fails.

# The check asks the repositories about dependencies; an empty local one answers without a network.
repository <- file.path(tempdir(), "repository")
dir.create(file.path(repository, "src", "contrib"), recursive = TRUE)
invisible(file.create(file.path(repository, "src", "contrib", "PACKAGES")))
profile <- file.path(tempdir(), "profile.R")
writeLines(sprintf("options(repos = c(CRAN = 'file://%s'))", repository), profile)

# R's own build may ask for flags that are not portable, as conda's does.
r <- file.path(R.home("bin"), "R")
flags <- scan(text = system2(r, c("CMD", "config", "CFLAGS"), stdout = TRUE), what = "", quiet = TRUE)

Sys.setenv(
  R_PROFILE_USER = profile,
  `_R_CHECK_COMPILATION_FLAGS_KNOWN_` = paste(grep("^-[mW]", flags, value = TRUE), collapse = " "),
  `_R_CHECK_CRAN_INCOMING_REMOTE_` = "false",
  `_R_CHECK_FORCE_SUGGESTS_` = "false",
  `_R_CHECK_SYSTEM_CLOCK_` = "false",
  CARGO_NET_OFFLINE = "true"
)
# The crates are compiled afresh, as on a user's machine, unless there is a folder to reuse.
Sys.setenv(TLDAG_TARGET_DIR = Sys.getenv("TLDAG_CHECK_TARGET_DIR"))
Sys.unsetenv("CARGO_TARGET_DIR")

tarball <- Sys.glob(".build/tldag_*.tar.gz")
status <- system2(r, c("CMD", "check", "--as-cran", "--no-manual", "--output=.build", shQuote(tarball)))

findings <- tools::check_packages_in_dir_details(logs = ".build/tldag.Rcheck/00check.log")
findings <- findings[findings$Status %in% c("ERROR", "FAILURE", "WARNING", "NOTE"), ]
# Two notes are about the machine: what it has installed, and how busy it is. The library's size is a note
# only before R 4.5.
excused <- c("^Packages? suggested but not available", "^Examples with CPU .* elapsed", "installed size is")
circumstantial <- grepl(paste(excused, collapse = "|"), findings$Output)
# So is the warning that Debian's checkbashisms, which conda-forge lacks, is not there to read `configure`.
lacks_tool <- grepl("^A complete check needs the 'checkbashisms' script[.][^.]*manual[.]$", findings$Output)
findings <- findings[!(circumstantial & findings$Status == "NOTE" | lacks_tool), ]
if (nrow(findings) > 0L) {
  print(findings)
}
quit(status = as.integer(status != 0L || nrow(findings) > 0L))
