// Rewrites a workspace so that npm and pnpm can both read it: plain ranges, and its members listed for each of them.
// Usage: node plain-workspace.mjs ARA_LOCK
import fs from 'node:fs';

const lock = fs.readFileSync(process.argv[2], 'utf8');
const members = [...lock.matchAll(/^source = "workspace"\npath = "(.*)"/gm)].map((match) => match[1]);
const yaml = fs.existsSync('pnpm-workspace.yaml') ? fs.readFileSync('pnpm-workspace.yaml', 'utf8') : '';
const listed = (name) => yaml.split('\n').map((line) => line.trim().replaceAll("'", '').split(': ')).find(([key]) => key === name)[1];

for (const dir of members.length > 0 ? ['.', ...members] : []) {
  const manifest = JSON.parse(fs.readFileSync(`${dir}/package.json`, 'utf8'));
  for (const table of Object.keys(manifest).filter((key) => /ependencies$/.test(key))) {
    for (const [name, spec] of Object.entries(manifest[table])) {
      if (`${spec}`.startsWith('workspace:')) manifest[table][name] = '*';
      if (`${spec}`.startsWith('catalog:')) manifest[table][name] = listed(name);
    }
  }
  if (dir === '.') manifest.workspaces = members;
  delete manifest.packageManager;
  fs.writeFileSync(`${dir}/package.json`, JSON.stringify(manifest, null, 2));
  fs.writeFileSync('pnpm-workspace.yaml', `packages: ${JSON.stringify(members)}\nlinkWorkspacePackages: true\n`);
}
