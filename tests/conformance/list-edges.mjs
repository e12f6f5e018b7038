// Prints each dependency of an installed project with the version that Node finds for it, whichever tool installed it.
// Usage: node list-edges.mjs FOLDER...
import fs from 'node:fs';
import path from 'node:path';

const own = process.argv.slice(2).map((dir) => fs.realpathSync(dir));
const read = (dir) => JSON.parse(fs.readFileSync(path.join(dir, 'package.json'), 'utf8').replace(/^\uFEFF/, ''));
const names = (table) => (table && !Array.isArray(table) ? Object.keys(table) : []);

function find(from, name) {
  for (let dir = from; dir !== path.dirname(dir); dir = path.dirname(dir)) {
    const candidate = path.join(dir, 'node_modules', name);
    if (fs.existsSync(path.join(candidate, 'package.json'))) return fs.realpathSync(candidate);
  }
}

const edges = new Set();
const seen = new Set(own);
for (const dir of seen) {
  const manifest = read(dir);
  const peers = names(manifest.peerDependencies).filter((name) => !manifest.peerDependenciesMeta?.[name]?.optional);
  const dev = own.includes(dir) ? names(manifest.devDependencies) : [];
  for (const name of [...names(manifest.dependencies), ...names(manifest.optionalDependencies), ...peers, ...dev]) {
    const found = find(dir, name);
    if (!found) continue;
    const { version, bin, libc } = read(found);
    // An old lock that does not say which C library a build is for gets both.
    if (libc?.includes('musl')) continue;
    const hasCommands = !own.includes(dir) || typeof bin !== 'object' || own.includes(found) ||
      Object.keys(bin).every((command) => own.some((top) => fs.existsSync(path.join(top, 'node_modules/.bin', command))));
    edges.add(`${manifest.name}@${manifest.version} -> ${name}@${version}${hasCommands ? '' : ' without its commands'}`);
    seen.add(found);
  }
}
console.log([...edges].sort().join('\n'));
