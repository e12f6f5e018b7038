# npm and pnpm each install a real project. From their locks, in place and imported, Node finds the same along every
# edge of Ara's tree.
npm install --prefix peers --silent --no-audit --no-fund --ignore-scripts pnpm@10
for tool in npm pnpm; do
  echo "-- $tool"
  cp -R "$SHARED/projects/nest-starter" $tool
  chmod -R u+w $tool
  if [ $tool = npm ]; then
    sh "$HERE/use-real-registry.sh" npm/package-lock.json
    (cd npm && npm ci --silent --ignore-scripts --no-audit --no-fund)
  else
    (cd pnpm && rm package-lock.json && ../peers/node_modules/.bin/pnpm install --silent --ignore-scripts --store-dir ../store)
  fi
  for command in ci install; do
    mkdir ours
    find $tool -maxdepth 1 -type f -exec cp {} ours \;
    "$ARA" -C ours $command --quiet --ignore-scripts
    node "$HERE/same-edges.mjs" $tool ours
    rm -rf ours
  done
done
