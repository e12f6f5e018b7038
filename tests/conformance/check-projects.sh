# Each real project installs to a tree that Node accepts, and builds if it says how.
for source in "$SHARED"/projects/*/; do
  name=$(basename "$source")
  echo "-- $name"
  cp -R "$source" "$name"
  chmod -R u+w "$name"
  (
    cd "$name"
    # Without a lock to say so, a workspace made for npm needs its members linked by range.
    if grep -q '"workspaces"' package.json && ! grep -rq --include=package.json 'workspace:' .; then
      export ARA_LINK_BY_RANGE=true
    fi
    "$ARA" install --quiet --ignore-scripts
    members=$(sed -n '/^source = "workspace"/{n;s/^path = "\(.*\)"/\1/p}' ara.lock)
    node "$SHARED/tools/check-tree.mjs" . $members
    cp ara.lock ../first.lock
    rm -rf node_modules
    "$ARA" install --offline --ignore-scripts 2>/dev/null
    cmp ara.lock ../first.lock
    if [ -z "$members" ] && grep -q '"check":' package.json; then
      NEXT_TELEMETRY_DISABLED=1 "$ARA" run check
    fi
  )
  rm -rf "$name"
done
