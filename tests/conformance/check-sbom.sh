# Both formats pass their makers' validators: for a large project, for odd packages, and for odd licences and sources.
python3 -m venv tools
tools/bin/pip install --quiet 'cyclonedx-python-lib[json-validation]' spdx-tools

mkdir odd-licences
node -e '
  const fs = require("fs");
  const licences = ["mit", "BSD", "UNLICENSED", "SEE LICENSE IN a b.txt", "(MIT OR", "Apache-2.0+", "GPL-2.0+", "MIT/X11", "",
    "MIT WITH ISC", "LLVM-exception", "(MIT and (Zlib or GPL-2.0 WITH Classpath-exception-2.0))", "LicenseRef-x", "\u001b©\n", 7,
    { type: "MIT" }, [{ type: "MIT" }, "Apache 2"], null];
  const dependencies = {};
  licences.forEach((license, number) => {
    fs.mkdirSync(`odd-licences/${number}/package`, { recursive: true });
    fs.writeFileSync(`odd-licences/${number}/package/package.json`, JSON.stringify({ name: "@odd/same_name", version: "1.0.0+b", license }));
    require("child_process").execSync("tar czf p.tgz package", { cwd: `odd-licences/${number}` });
    dependencies[`p${number}`] = `file:${number}/p.tgz`;
  });
  fs.writeFileSync("odd-licences/package.json", JSON.stringify({ name: "a project", dependencies }));
'
cp -R "$SHARED/projects/alotta-files" "$SHARED/projects/odd-packages" .
chmod -R u+w .

for project in odd-licences odd-packages alotta-files; do
  echo "-- $project"
  "$ARA" -C $project install --quiet --lockfile-only
  "$ARA" -C $project sbom >cyclonedx.json
  "$ARA" -C $project sbom --format spdx >bom.spdx.json
  tools/bin/python - <<'PYTHON'
from cyclonedx.schema import SchemaVersion
from cyclonedx.validation.json import JsonStrictValidator

fault = JsonStrictValidator(SchemaVersion.V1_6).validate_str(open("cyclonedx.json").read())
assert fault is None, str(fault)[:2000]
PYTHON
  tools/bin/pyspdxtools --infile bom.spdx.json
done
