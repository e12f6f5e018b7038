# The table of command lines that `make test` holds the stand-ins to is what the real tools do.
mkdir -p peers/npm peers/pnpm peers/yarn peers/berry peers/bun
get() { (mkdir "$1" && cd "$1" && echo '{}' >package.json && "$ARA" add --quiet --ignore-scripts "$2"); }
get pnpm-10 pnpm@10
get yarn-1 yarn@1
get yarn-4 @yarnpkg/cli-dist@4
get bun-1 bun@1
ln -s "$PWD/pnpm-10/node_modules/.bin/pnpm" peers/pnpm/pnpm
ln -s "$PWD/yarn-1/node_modules/.bin/yarn" peers/yarn/yarn
ln -s "$PWD/yarn-4/node_modules/.bin/yarn" peers/berry/yarn
for bun in "$PWD"/bun-1/node_modules/@oven/*/bin/bun; do
  if "$bun" --version >/dev/null 2>&1; then ln -sf "$bun" peers/bun/bun && ln -sf "$bun" peers/bun/bunx; fi
done
node "$HERE/compare-calls.mjs" peers
