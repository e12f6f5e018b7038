# npm and pnpm install what Ara exports, frozen, with Ara's version at every edge; and an import comes back unchanged.
npm install --silent --prefix tools --ignore-scripts pnpm@10
PNPM="node $PWD/tools/node_modules/pnpm/bin/pnpm.cjs --store-dir=$PWD/pnpm-store --config.manage-package-manager-versions=false"

same_edges() {
  node "$HERE/list-edges.mjs" . $members | diff ../edges -
  find . -name node_modules -prune -exec rm -rf {} +
}

for source in "$SHARED"/projects/${PROJECTS:-*}/; do
  name=$(basename "$source")
  echo "-- $name"
  cp -R "$source" "$name"
  chmod -R u+w "$name"
  (
    cd "$name"
    export ARA_LINK_BY_RANGE=true
    "$ARA" install --quiet --ignore-scripts --lockfile-only
    for pair in npm:package-lock.json pnpm:pnpm-lock.yaml; do
      [ ! -f "${pair#*:}" ] || { "$ARA" export --quiet "${pair%:*}" && cmp "${pair#*:}" "$source/${pair#*:}"; }
    done
    node "$HERE/plain-workspace.mjs" ara.lock
    # A change, so that the old lock has to be mended.
    "$ARA" add --quiet --ignore-scripts use-sync-external-store@1.2.0 debug@2.6.8
    members=$(sed -n '/^source = "workspace"/{n;s/^path = "\(.*\)"/\1/p}' ara.lock)
    node "$HERE/list-edges.mjs" . $members >../edges
    same_edges

    # npm refuses a peer out of range, which Ara only warns of.
    peers=$("$ARA" install --quiet --lockfile-only --strict-peers 2>/dev/null || echo --force)
    "$ARA" export --quiet npm
    sh "$HERE/use-real-registry.sh" package-lock.json
    npm ci --loglevel=error --ignore-scripts --no-audit --no-fund --prefer-offline $peers
    same_edges
    "$ARA" export --quiet pnpm
    $PNPM install --reporter=silent --frozen-lockfile --ignore-scripts
    same_edges
  )
  rm -rf "$name"
done
