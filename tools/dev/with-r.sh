#!/bin/sh
# Usage: with-r.sh run|test|bench|document COMMAND...
# Runs COMMAND with an R that has what that job needs: the R on the PATH if it will do, else one from
# conda-forge (kept in $TLDAG_R_HOME), else Debian's or Ubuntu's. Otherwise says what is missing.
set -eu

job=$1
shift
conda_home=${TLDAG_R_HOME:-${XDG_CACHE_HOME:-$HOME/.cache}/tldag/r}

# DESCRIPTION's Imports, less those that come with R.
packages=$(sed -n '/^Imports:/,/^[A-Z]/s/^  *\([A-Za-z0-9.]*\).*/\1/p' DESCRIPTION |
  grep -vxE 'grDevices|graphics|grid|methods|parallel|stats|tools|utils' | xargs)
programs="make"
# Tests skip without these, so they are fetched along with the rest but never insisted on.
extras="bnlearn dagitty glmnet igraph lme4 MASS mgcv nnet pscl readr SeuratObject survival tibble xml2"
# Likewise, but conda-forge does not have them.
bioconductor="HDF5Array phyloseq SingleCellExperiment SummarizedExperiment"
case $job in
  test)
    packages="$packages callr jsonlite knitr lintr rmarkdown testthat withr"
    programs="$programs pandoc qpdf xz"
    ;;
  bench) packages="$packages bnlearn callr glmnet" ;;
  document) packages="$packages pkgbuild pkgdown pkgload roxygen2" ;;
esac

export R_LIBS="$PWD/.build/library${R_LIBS:+:$R_LIBS}"
mkdir -p .build/library

has() { command -v "$1" >/dev/null 2>&1; }
has_rust() { (. tools/rust-toolchain.sh) >/dev/null 2>&1; }
prefixed() { for name in $2; do printf '%s%s ' "$1" "$name"; done | tr '[:upper:]' '[:lower:]'; }

lacking() {
  for program in $programs; do
    has "$program" || printf '%s; ' "$program"
  done
  has_rust || printf 'Rust 1.85 or newer; '
  # shellcheck disable=SC2086
  Rscript tools/dev/lacking.R $packages 2>/dev/null || printf 'R 4.2 or newer, with the packages %s; ' "$packages"
}

# With the Rust that has_rust found first on the PATH.
launch() {
  . tools/rust-toolchain.sh
  exec "$@"
}

run_if_ready() {
  missing=$(lacking)
  [ -n "$missing" ] || launch "$@"
}

# In a subshell, so that a conda environment that will not do leaves no trace on the next attempt.
run_in_conda() {
  [ -x "$conda_home/bin/Rscript" ] || return 0
  if [ -z "$(enter_conda && lacking)" ]; then
    enter_conda
    launch "$@"
  fi
}

# Packages that were built for another R must stay out of sight.
enter_conda() {
  unset R_HOME R_LIBS_SITE
  export PATH="$conda_home/bin:$PATH" R_LIBS="$PWD/.build/library" R_LIBS_USER="$conda_home/lib/R/library"
}

install_from_conda() {
  action=create
  [ ! -d "$conda_home/conda-meta" ] || action=install
  echo "Setting up R from conda-forge in $conda_home." >&2
  # shellcheck disable=SC2046,SC2086
  "$1" $action --yes --quiet --prefix "$conda_home" --override-channels --channel conda-forge \
    r-base=4.5 $programs $(prefixed r- "$packages $extras") $(has_rust || echo rust) >&2
}

install_from_apt() {
  as_root=
  [ "$(id -u)" = 0 ] || as_root=sudo
  echo "Setting up R with apt." >&2
  $as_root apt-get update -qq >&2 || return
  wanted="r-base-dev $(echo "$programs" | sed 's/xz/xz-utils/')"
  [ "$job" = test ] || bioconductor=
  for name in $(prefixed r-cran- "$packages $extras") $(prefixed r-bioc- "$bioconductor"); do
    ! apt-cache show "$name" >/dev/null 2>&1 || wanted="$wanted $name"
  done
  # shellcheck disable=SC2086
  $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $wanted >&2
}

run_if_ready "$@"
run_in_conda "$@"
echo "Not found: ${missing%; }." >&2

for manager in micromamba mamba conda; do
  if has $manager && install_from_conda $manager; then
    run_in_conda "$@"
  fi
done

if has apt-get && { [ "$(id -u)" = 0 ] || sudo -n true 2>/dev/null; } && install_from_apt; then
  run_if_ready "$@"
fi

cat >&2 <<MESSAGE
Could not set up: ${missing%; }.
Install these yourself (R packages with install.packages(), Rust from https://rustup.rs), or install
micromamba or conda, and this command will fetch them.
MESSAGE
exit 1
