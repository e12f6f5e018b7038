# On seeded random registries and workspaces, Ara makes the trees of npm, pnpm, Yarn and Bun.
# Yarn 1 is left to slow-trees.sh: its own lock depends on the order in which answers arrive.
sh -eu "$HERE/trees/install-judges.sh" tools
# The tools have the public registry built in, so they get no network but loopback.
unshare -rn sh -c 'ip link set lo up && exec node "$@"' - \
  "$HERE/trees/main.mjs" --ara "$ARA" --tools tools --count "${TREES:-30}" \
  --judge "${JUDGES:-npm,pnpm,pnpm12,berry,bun,bun-isolated}" \
  --known yarn:17,18,27 --known berry:5,19 --known npm:561 --known pnpm:267,390,533 \
  --known bun-isolated:422,455,462,593,602
