# Ara asks the registries that npm, pnpm, Yarn and Bun ask, with their tokens, and uploads what they upload.
get() { (mkdir -p "tools/$1" && cd "tools/$1" && echo '{}' >package.json && "$ARA" add --quiet --ignore-scripts "$2"); }
get npm npm@11
get pnpm10 pnpm@10
get pnpm11 pnpm@11
get pnpm12 pnpm@12
get yarn yarn@1
get berry @yarnpkg/cli-dist@4
get bun bun@1
# The tools have the public registry built in, so they get no network but loopback.
unshare -rn sh -c 'ip link set lo up && exec node "$@"' - "$HERE/routes/compare.mjs" "$ARA" "$PWD/tools"
