# Each real project that has another tool's lock gets the very versions in it, and a tree that Node accepts.
for source in "$SHARED"/projects/*/; do
  lock=$(ls "$source" | grep -xE 'package-lock\.json|yarn\.lock|pnpm-lock\.yaml|bun\.lock') || continue
  name=$(basename "$source")
  echo "-- $name, from $lock"
  cp -R "$source" "$name"
  chmod -R u+w "$name"
  (
    cd "$name"
    "$ARA" install --quiet --ignore-scripts
    cmp "$lock" "$source/$lock"
    node "$HERE/same-versions.mjs" "$lock" ara.lock
    node "$SHARED/tools/check-tree.mjs" . $(sed -n '/^source = "workspace"/{n;s/^path = "\(.*\)"/\1/p}' ara.lock)
  )
  rm -rf "$name"
done
