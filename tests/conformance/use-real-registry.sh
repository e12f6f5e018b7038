# Points a lock's placeholder host at npm's configured registry, so that npm can install from it.
# Usage: use-real-registry.sh LOCK
sed -i "s|https://registry.example/|$(npm config get registry | sed 's|/*$|/|')|" "$1"
