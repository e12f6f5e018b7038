# Workspaces whose locks the real tools wrote install and build with only Node and Ara, and no tracked file changes.
get() { (mkdir -p "peers/$1" && cd "peers/$1" && echo '{}' >package.json && "$ARA" add --quiet --ignore-scripts "$2"); }
get pnpm pnpm@10
get yarn yarn@1
get berry @yarnpkg/cli-dist@4
top=$PWD registry=$("$ARA" config get registry)
real() { tool=$1 name=$2 && shift 2 && "$top/peers/$tool/node_modules/.bin/$name" "$@"; }

mkdir bare
for program in node sh env git cat mkdir; do ln -s "$(command -v $program)" bare/; done
ln -s "$ARA" bare/ara

# NAME MANAGER SPEC-OF-A-MEMBER BUILD-SCRIPT MORE-DEV-DEPENDENCIES
workspace() {
  mkdir -p "$top/$1/packages/lib" "$top/$1/packages/app" && cd "$top/$1"
  cat >package.json <<JSON
{ "name": "top", "private": true, "packageManager": "$2", "workspaces": ["packages/*"],
  "scripts": { "build": "$4" }, "devDependencies": { "picocolors": "1.1.1"$5 } }
JSON
  cat >packages/lib/package.json <<JSON
{ "name": "lib", "version": "1.0.0", "main": "dist/index.js", "dependencies": { "ms": "2.1.2" },
  "scripts": { "build": "${2%@*} run emit", "emit": "mkdir -p dist && cat source.js >dist/index.js" } }
JSON
  echo 'module.exports = require("ms")(60000)' >packages/lib/source.js
  cat >packages/app/package.json <<JSON
{ "name": "app", "version": "1.0.0", "dependencies": { "lib": "$3" },
  "scripts": { "build": "mkdir -p dist && node -p 'require(\"lib\")' >dist/out" } }
JSON
  printf 'node_modules\ndist\n.turbo\n.nx\n.yarn\n' >.gitignore
}

# The arguments are what the repository's own instructions say to install with.
builds_with_ara() {
  rm -rf node_modules packages/*/node_modules .yarn
  git init -q && git add . && git -c user.name=a -c user.email=a@a.example commit -qm one
  env PATH="$top/bare" ARA_REGISTRY="$registry" ara exec --quiet "$@" --ignore-scripts
  unshare -rn env PATH="$top/bare" HOME="$top" NX_DAEMON=false NX_NO_CLOUD=true NX_ISOLATE_PLUGINS=false \
    TURBO_TELEMETRY_DISABLED=1 ara run build >"$top/log" 2>&1 || { cat "$top/log"; exit 1; }
  [ "$(cat packages/app/dist/out)" = 1m ]
  git status --porcelain >"$top/changed" && [ ! -s "$top/changed" ] || { cat "$top/changed"; exit 1; }
  echo "${PWD##*/} builds"
}

pnpm=pnpm@$(real pnpm pnpm --version)
workspace turborepo "$pnpm" 'workspace:*' 'turbo run build' ', "turbo": "2"'
echo '{ "tasks": { "build": { "dependsOn": ["^build"], "outputs": ["dist/**"] } } }' >turbo.json
echo 'packages: ["packages/*"]' >pnpm-workspace.yaml
real pnpm pnpm install --lockfile-only --ignore-scripts --silent --store-dir "$top/store" --cache-dir "$top/cache"
builds_with_ara pnpm install

workspace nx "$pnpm" 'workspace:*' 'nx run-many -t build' ', "nx": "22"'
echo '{ "targetDefaults": { "build": { "dependsOn": ["^build"] } } }' >nx.json
echo 'packages: ["packages/*"]' >pnpm-workspace.yaml
real pnpm pnpm install --lockfile-only --ignore-scripts --silent --store-dir "$top/store" --cache-dir "$top/cache"
builds_with_ara pnpm install --frozen-lockfile

workspace yarn "yarn@$(cd "$top" && real yarn yarn --version)" 1.0.0 'yarn --cwd packages/lib build && yarn workspace app build' ''
real yarn yarn install --silent --ignore-scripts --registry "$registry" --cache-folder "$top/yarn-cache"
builds_with_ara yarn install --frozen-lockfile

workspace berry "yarn@$(cd "$top" && real berry yarn --version)" 'workspace:^' 'yarn workspaces foreach -Apt run build' ''
printf 'nodeLinker: node-modules\nenableTelemetry: false\n' >.yarnrc.yml
YARN_NPM_REGISTRY_SERVER=$registry YARN_GLOBAL_FOLDER=$top/berry-cache YARN_ENABLE_IMMUTABLE_INSTALLS=false \
  real berry yarn install --mode=skip-build >"$top/log" || { cat "$top/log"; exit 1; }
builds_with_ara yarn install --immutable

workspace npm "npm@$(npm --version)" 1.0.0 'npm run build -w lib -w app' ''
npm install --package-lock-only --ignore-scripts --no-audit --no-fund --silent
builds_with_ara npm ci
