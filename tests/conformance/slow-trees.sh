# As check-trees.sh, with 500 seeds for each judge but the two Yarns, whose trees differ too often.
TREES=500 JUDGES=npm,pnpm,pnpm12,bun,bun-isolated sh -eu "$HERE/check-trees.sh"
JUDGES=yarn sh -eu "$HERE/check-trees.sh"
