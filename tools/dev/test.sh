#!/bin/sh
# Runs the named steps, or all, and ends with the count. A step that is not a test suite counts as one test.
set -u

. tools/rust-toolchain.sh
R_HOME=$(R RHOME)
export R_HOME
passed=0 failed=0 skipped=0 failures= began=$(date +%s)

in_rust() { (cd src/rust && cargo "$@"); }

# Installed once, for lintr to see the package's own functions and for testthat to run them.
installed=
ensure_installed() {
  [ -n "$installed" ] || sh tools/dev/install.sh || return
  installed=yes
  # The steps that need the installed package use one core, so the check runs beside them.
  case " $steps " in *" check "*) start_check ;; esac
}

# A background job ignores Ctrl-C, which one test needs. GNU env can undo that.
interruptible() {
  if env --default-signal=INT true 2>/dev/null; then env --default-signal=INT "$@"; else "$@"; fi
}

checking=
start_check() {
  [ -z "$checking" ] || return 0
  interruptible sh -c 'Rscript tools/dev/tarball.R && Rscript tools/dev/check.R' >.build/check.log 2>&1 &
  checking=$!
}

step_format() { in_rust fmt --all --check; }

step_clippy() {
  in_rust clippy --release --locked --workspace --all-targets --features "$rust_features" -- -D warnings
}

step_cargo() {
  { in_rust test --release --locked --workspace --no-fail-fast --features "$rust_features" 2>&1; echo "exit $?"; } |
    tee .build/cargo-test.log
  awk '/^test result:/ { p += $4; f += $6; s += $8 } END { print p + 0, f + 0, s + 0 }' \
    .build/cargo-test.log >.build/counts
  [ "$(tail -n 1 .build/cargo-test.log)" = "exit 0" ]
}

step_lint() { ensure_installed && Rscript tools/dev/lint.R; }

step_testthat() { ensure_installed && interruptible Rscript tools/dev/testthat.R .build/counts; }

step_check() {
  start_check
  wait "$checking"
  status=$?
  cat .build/check.log
  return "$status"
}

[ $# -gt 0 ] || set -- format clippy cargo lint testthat check
steps=$*
for step in "$@"; do
  echo "== $step, at $(($(date +%s) - began)) s"
  rm -f .build/counts
  if "step_$step"; then good=1 bad=0; else good=0 bad=1 failures="$failures $step"; fi
  step_failed=0 step_skipped=0
  [ ! -f .build/counts ] || read -r good step_failed step_skipped <.build/counts
  passed=$((passed + good)) skipped=$((skipped + step_skipped))
  failed=$((failed + (step_failed > bad ? step_failed : bad)))
done

[ -z "$failures" ] || echo "Failed steps:$failures"
[ "$skipped" -eq 0 ] || echo "Tests skipped: $skipped"
echo "$passed passed, $failed failed" | tee .build/summary
[ "$failed" -eq 0 ]
