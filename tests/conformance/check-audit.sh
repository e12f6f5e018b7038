# On the same advisories, `ara audit` names the packages that `npm audit` names as directly vulnerable.
node "$HERE/advisory-mock.mjs" port &
mock=$!
trap 'kill $mock' EXIT
cp -R "$SHARED/projects/nest-starter" project
chmod -R u+w project
"$ARA" -C project install --quiet --ignore-scripts --lockfile-only
until [ -s port ]; do sleep 0.1; done
registry=http://127.0.0.1:$(cat port)/

for omit in "" --omit=dev; do
  status=0
  "$ARA" -C project audit --json --registry "$registry" $omit >ara.json 2>/dev/null || status=$?
  [ $status = 3 ]
  (cd project && npm audit --json --registry "$registry" --cache ../npm-cache $omit >../npm.json) || true
  node -e '
    const ours = require("./ara.json").advisories.map((one) => `${one.name} ${one.url} ${one.severity}`);
    const direct = Object.values(require("./npm.json").vulnerabilities).flatMap((one) => one.via).filter((via) => via.url);
    const theirs = direct.map((one) => `${one.name} ${one.url} ${one.severity}`);
    require("assert").deepStrictEqual(new Set(ours), new Set(theirs));
    console.log(`both name the same ${new Set(ours).size} packages ${process.argv[1] ?? ""}`);
  ' -- $omit
done
