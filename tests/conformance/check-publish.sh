# A workspace published to a Verdaccio on loopback, which has no uplink and wants a login, installs with npm.
mkdir server
(cd server && echo '{ "dependencies": { "verdaccio": "5" } }' >package.json && "$ARA" install --quiet --ignore-scripts)
cat >server/config.yaml <<'YAML'
storage: ./storage
auth: { htpasswd: { file: ./htpasswd } }
uplinks: {}
web: { enable: false }
packages: { '**': { access: $authenticated, publish: $authenticated } }
log: { type: stdout, level: error }
YAML
address=127.0.0.1:$(node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => (console.log(`${s.address().port}`), s.close()))')
node server/node_modules/.bin/verdaccio --config server/config.yaml --listen "$address" >server/log 2>&1 &
server=$!
trap 'kill $server' EXIT
token=$(node --input-type=module - "http://$address/-/user/org.couchdb.user:tester" <<'JS'
const body = JSON.stringify({ name: 'tester', password: crypto.randomUUID() })
const signUp = () => fetch(process.argv[2], { method: 'PUT', headers: { 'content-type': 'application/json' }, body })
let answer
for (let tries = 0; tries < 300 && !answer; tries++) {
  answer = await signUp().catch(() => new Promise((wake) => setTimeout(wake, 200)))
}
console.log((await answer.json()).token)
JS
) || { cat server/log; exit 1; }

# From here on, neither tool knows of any other registry.
alone() { env -i PATH="$PATH" HOME="$PWD" NPM_CONFIG_USERCONFIG="$npmrc" NPM_CONFIG_GLOBALCONFIG=/dev/null "$@" --registry "http://$address/"; }
npmrc=$PWD/npmrc
: >"$npmrc"
mkdir -p workspace/core workspace/cli user
cd workspace
echo '{ "private": true, "workspaces": ["core", "cli"] }' >package.json
printf '[project]\nname = "@demo/core"\nversion = "1.2.0"\n' >core/ara.toml
echo 'module.exports = "from core"' >core/index.js
echo '{ "name": "demo-cli", "version": "0.1.0", "bin": "cli.js", "dependencies": { "@demo/core": "workspace:^" } }' >cli/package.json
printf '#!/usr/bin/env node\nconsole.log(require("@demo/core"))\n' >cli/cli.js
if alone "$ARA" publish -r 2>refused; then exit 1; fi
grep -q 401 refused
echo "//$address/:_authToken=\"$token\"" >"$npmrc"
alone "$ARA" publish -r
alone "$ARA" publish -r | grep -x 'nothing to publish'

cd ../user
echo '{}' >package.json
alone npm install demo-cli --no-audit --no-fund --no-update-notifier
[ "$(node_modules/.bin/demo-cli)" = "from core" ]
grep -q '"@demo/core": "^1.2.0"' node_modules/demo-cli/package.json

# Logging in, tags and `view` print what npm prints.
: >"$npmrc"
printf 'second\nits password\n' | alone "$ARA" login
[ "$(alone "$ARA" whoami) $(alone npm whoami)" = 'second second' ]
printf 'second\nits password\n' | alone "$ARA" login
if printf 'second\nanother\n' | alone "$ARA" login; then exit 1; fi
cd ../workspace/cli
alone "$ARA" version minor
alone "$ARA" publish "$("$ARA" pack --quiet)"
[ "$(alone "$ARA" dist-tag add demo-cli@0.1.0 old)" = '+old: demo-cli@0.1.0' ]
cd ../../user
echo '{ "name": "user", "scripts": { "z": "1", "a": "2" }, "keywords": ["k"] }' >package.json
while read -r line; do
  alone npm $line --no-update-notifier >npms </dev/null
  alone "$ARA" $line >aras </dev/null
  diff npms aras
done <<'LINES'
dist-tag ls demo-cli
view demo-cli version
view demo-cli@old name version
view demo-cli@0 version
view demo-cli versions
view demo-cli versions --json
view demo-cli dist-tags
view demo-cli dist-tags.latest --json
view demo-cli dependencies dist.integrity --json
pkg get name
pkg get scripts keywords[0]
pkg get absent
LINES
[ "$(alone "$ARA" dist-tag rm demo-cli old)" = '-old: demo-cli@0.1.0' ]

# A bundle that is pushed, also after a kill, installs with npm and has the same bytes.
mkdir ../express ../inside && cd ../express
echo '{ "dependencies": { "express": "4" } }' >package.json
npm install --package-lock-only --ignore-scripts --no-audit --no-fund --silent
"$ARA" bundle create --quiet deps.tar
push() { env -i HOME="$PWD" NPM_CONFIG_USERCONFIG="$npmrc" "$@" "$ARA" bundle push deps.tar --to "http://$address/"; }
push "$(command -v timeout)" -s KILL 1 || true
push
cd ../inside
cp ../express/package.json .
alone npm install --ignore-scripts --no-audit --no-fund --no-update-notifier
node -e 'require("express")'
[ "$(grep '"integrity"' package-lock.json | sort -u)" = "$(grep '"integrity"' ../express/package-lock.json | sort -u)" ]
alone "$ARA" logout
if alone "$ARA" whoami; then exit 1; fi
