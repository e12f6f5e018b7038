# The scanner misses nothing that a real parser finds, and raises few alarms on real packages.
for source in "$SHARED"/projects/*/; do
  name=$(basename "$source")
  cp -R "$source" "$name"
  chmod -R u+w "$name"
  "$ARA" -C "$name" analyze --quiet --json --link-by-range >"$name.json"
done
node "$HERE/count-alarms.mjs" ./*.json
node -e '
  const needsReview = ({ findings }) => findings.some(({ severity }) => severity === "high");
  const count = require("./alotta-files.json").packages.filter(needsReview).length;
  console.log(`alotta-files has ${count} packages to review`);
  process.exitCode = count > 70 ? 1 : 0;
'

mkdir parser
"$ARA" -C parser add --quiet acorn@8
"$ARA" -C alotta-files install --quiet --ignore-scripts
node "$HERE/compare-with-acorn.mjs" parser alotta-files alotta-files.json
