#!/bin/sh
# Runs each check in this folder against the real registry, with a home of its own. Usage: run.sh ARA SHARED [CHECK...]
set -eu
ARA=$1 SHARED=$2 HERE=$(cd "$(dirname "$0")" && pwd)
shift 2
SCRATCH=$(mktemp -d)
trap 'rm -rf "$SCRATCH"' EXIT
ARA_HOME=$SCRATCH/home
export ARA SHARED HERE SCRATCH ARA_HOME

[ $# -gt 0 ] || set -- $(cd "$HERE" && ls check-*.sh | sed 's/^check-//; s/\.sh$//')
for check in "$@"; do
  echo "== $check"
  mkdir "$SCRATCH/$check"
  (cd "$SCRATCH/$check" && sh -eu "$HERE/check-$check.sh")
done
echo "all conformance checks passed"
