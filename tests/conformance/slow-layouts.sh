# Each real project gives a tree that Node accepts under the other layouts and with no store, and builds if it says how.
for source in "$SHARED"/projects/*/; do
  name=$(basename "$source")
  cp -R "$source" "$name"
  chmod -R u+w "$name"
  (
    cd "$name"
    if grep -q '"workspaces"' package.json && ! grep -rq --include=package.json 'workspace:' .; then
      export ARA_LINK_BY_RANGE=true
    fi
    for way in --layout=isolated --layout=shared --no-store; do
      echo "-- $name $way"
      "$ARA" install --quiet --ignore-scripts $way
      members=$(sed -n '/^source = "workspace"/{n;s/^path = "\(.*\)"/\1/p}' ara.lock)
      node "$SHARED/tools/check-tree.mjs" . $members
      # The manual names Turbopack as a tool that refuses the shared layout.
      if [ -z "$members" ] && grep -q '"check":' package.json && ! { [ $way = --layout=shared ] && grep -q '"next":' package.json; }; then
        NEXT_TELEMETRY_DISABLED=1 "$ARA" run check
      fi
    done
  )
  rm -rf "$name"
done
