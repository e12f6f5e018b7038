// Fails unless two locks have the same registry packages. Reads them with no code of Ara's.
// Usage: same-versions.mjs FOREIGN_LOCK ARA_LOCK
import fs from 'node:fs'

const [foreign, own] = process.argv.slice(2)
const read = (file) => fs.readFileSync(file, 'utf8')
const found = (file, pattern) => [...read(file).matchAll(pattern)].map(([, name, version]) => `${name}@${version}`)
const readers = {
  'package-lock.json': () =>
    Object.entries(JSON.parse(read(foreign)).packages)
      .filter(([path, record]) => path.includes('node_modules/') && !record.link && !record.inBundle)
      .map(([path, record]) => `${record.name ?? path.split('node_modules/').pop()}@${record.version}`),
  'yarn.lock': () => [
    ...found(foreign, /^ {2}resolved ".*?\/((?:@[^/]+\/)?[^/]+)\/-\/.*?-(\d+\.\d+\.\d+.*)\.tgz/gm),
    ...found(foreign, /^ {2}resolution: "(@?[^@]+)@npm:([^":]+)/gm),
  ],
  'pnpm-lock.yaml': () => found(foreign, /^ {2}'?\/?(@?[^@\s]+)@(\d[^:'(]*)/gm),
  'bun.lock': () => found(foreign, /: \["(@?[^@"]+)@(\d[^"]*)"(?!.*"bundled": true)/g),
}
const pinned = new Set(readers[foreign]())
const locked = new Set(found(own, /^name = "(.*)"\nversion = "(.*)"\nsource = "registry"/gm))
const only = (these, those, file) => [...these].filter((id) => !those.has(id)).map((id) => `only in ${file}: ${id}`)
const faults = [...only(pinned, locked, foreign), ...only(locked, pinned, own)]
console.log([...faults, `${pinned.size} pinned versions, ${faults.length} differences`].join('\n'))
process.exit(faults.length > 0 || pinned.size === 0 ? 1 : 0)
