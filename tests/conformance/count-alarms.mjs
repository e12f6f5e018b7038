// Fails if real packages are critical, or if 2% of them look like they take secrets or hide code.
// Usage: node count-alarms.mjs REPORT...
import fs from 'node:fs';

const reports = process.argv.slice(2).flatMap((file) => JSON.parse(fs.readFileSync(file, 'utf8')).packages);
const packages = new Map(reports.map((one) => [`${one.name}@${one.version}`, one.findings]));
let alarms = 0;
for (const [id, findings] of packages) {
  const found = findings.find(({ rule }) => ['suspected-malware', 'credential-access', 'obfuscated-code'].includes(rule));
  if (!found) continue;
  alarms += 1;
  console.log(`  ${id} ${found.rule} ${found.file}:${found.line}: ${found.excerpt}`);
  if (found.severity === 'critical') process.exitCode = 1;
}
console.log(`${alarms} of ${packages.size} packages fire credential-access or obfuscated-code`);
if (alarms >= packages.size * 0.02) process.exitCode = 1;
