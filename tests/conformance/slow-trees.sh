# As check-trees.sh, with 500 seeds for each judge.
TREES=500 sh -eu "$HERE/check-trees.sh"
