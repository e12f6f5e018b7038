# A bundle pushed to a Verdaccio on loopback, which has no uplink, installs with npm at the locked integrities.
# A push that is killed goes on when it is run again.
cp -R "$SHARED/projects/express" project
chmod -R u+w project
"$ARA" -C project install --quiet --lockfile-only
"$ARA" -C project bundle create ../deps.tar
"$ARA" -C project export npm

mkdir server
"$ARA" -C server add --quiet --ignore-scripts verdaccio@5
cat >server/config.yaml <<'YAML'
storage: ./storage
uplinks: {}
web: { enable: false }
max_body_size: 100mb
packages: { '**': { access: $all, publish: $all, unpublish: $all } }
log: { type: stdout, level: error }
YAML
address=127.0.0.1:$(node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => (console.log(`${s.address().port}`), s.close()))')
node server/node_modules/.bin/verdaccio --config server/config.yaml --listen "$address" >server/log 2>&1 &
server=$!
trap 'kill $server' EXIT
until node -e 'fetch(process.argv[1]).catch(() => process.exit(1))' "http://$address/-/ping"; do kill -0 $server && sleep 0.2; done

"$ARA" bundle push deps.tar --to "http://$address/" &
push=$!
until [ "$(find server/storage -name '*.tgz' | wc -l)" -ge 40 ]; do kill -0 $push && sleep 0.05; done
kill -9 $push
wait $push || true
"$ARA" bundle push deps.tar --to "http://$address/" | grep -v -e 'pushed 0 ' -e '(0 already'
"$ARA" bundle push deps.tar --to "http://$address/" | grep 'pushed 0 packages'
cd project
npm ci --registry "http://$address/" --cache ../npm-cache --ignore-scripts --no-audit --no-fund
node "$SHARED/tools/check-tree.mjs" .
