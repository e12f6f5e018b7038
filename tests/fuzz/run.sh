#!/bin/sh
# Runs each fuzz target, one at a time. It needs cargo-fuzz and a C++ compiler. Usage: run.sh SECONDS [TARGET...]
set -eu
seconds=$1 && shift
cd "$(dirname "$0")/../.."
sh tests/fuzz/seed.sh
ARA_HOME=$(mktemp -d)
trap 'rm -rf "$ARA_HOME"' EXIT
export ARA_HOME ARA_REGISTRY=https://registry.example/ ARA_OFFLINE=true ARA_MAX_UNPACKED_SIZE=10000000

# Stable Rust has no sanitizer. Overflow checks and assertions are on.
options="--fuzz-dir tests/fuzz --sanitizer none --debug-assertions --codegen-units 8"
cargo fuzz build $options
failed=
for target in ${*:-$(cargo fuzz list --fuzz-dir tests/fuzz)}; do
  echo "== $target"
  cargo fuzz run $options "$target" -- -max_total_time="$seconds" -max_len=16384 -timeout=10 -rss_limit_mb=1024 \
    -verbosity=0 -print_funcs=0 -print_final_stats=1 || failed="$failed $target"
done
[ -z "$failed" ] || { echo "findings in$failed; their inputs are in tests/fuzz/artifacts" && exit 1; }
