#!/bin/sh
# Runs checks against the real registry, with a home of its own: those named, else each check-*.sh.
# Usage: run.sh ARA SHARED [check-NAME|slow-NAME]...
set -eu
ARA=$1 SHARED=$2 HERE=$(cd "$(dirname "$0")" && pwd)
shift 2
SCRATCH=$(mktemp -d)
# A shared tree is read-only.
trap 'chmod -R u+w "$SCRATCH"; rm -rf "$SCRATCH"' EXIT
ARA_HOME=$SCRATCH/home
export ARA SHARED HERE SCRATCH ARA_HOME

[ $# -gt 0 ] || set -- $(cd "$HERE" && ls check-*.sh | sed 's/\.sh$//')
for check in "$@"; do
  echo "== $check"
  mkdir "$SCRATCH/$check"
  (cd "$SCRATCH/$check" && sh -eu "$HERE/$check.sh")
done
echo "all conformance checks passed"
