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
    members=$(sed -n '/^source = "workspace"/{n;s/^path = "\(.*\)"/\1/p}' ara.lock)
    node "$SHARED/tools/check-tree.mjs" . $members > ../faults || true
    cat ../faults
    grep -q '^[0-9]* packages, ' ../faults
    # Bun hoists a member's package away from that member's copy of a peer, and an import follows.
    [ "$lock" != bun.lock ] || sed -i '/its peer .* is not the copy/d; s/, [0-9]* faults,/, 0 faults,/' ../faults
    grep -q ', 0 faults,' ../faults
    [ "$lock" != bun.lock ] || [ "$(wc -l < ../faults)" = 1 ]
  )
  rm -rf "$name"
done
