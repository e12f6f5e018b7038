# `ara pack` picks the same files as `npm pack`, from made-up packages and from real ones.
echo '{ "dependencies": { "express": "4.21.2", "rxjs": "7.8.1", "ajv": "8.17.1", "yargs": "17.7.2" } }' >package.json
"$ARA" install --quiet --ignore-scripts
mkdir real
for name in express rxjs ajv yargs qs debug mime send; do
  cp -R "node_modules/$name" real/
done
rm -rf package.json node_modules
node "$HERE/same-files.mjs" "$ARA" real/*
