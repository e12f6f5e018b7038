// Fails unless Node finds the same version along every edge in two installed copies of one project.
// Usage: same-edges.mjs THEIR_DIR OUR_DIR [MEMBER...]
import fs from 'node:fs'
import path from 'node:path'

const [theirs, ours] = process.argv.slice(2, 4).map((dir) => fs.realpathSync(dir))
const manifest = (dir) => {
  const file = path.join(dir, 'package.json')
  return fs.existsSync(file) ? JSON.parse(fs.readFileSync(file, 'utf8').replace(/^\uFEFF/, '')) : {}
}
const isFolder = (dir) => !dir.includes('/node_modules/')

// What pnpm hoists beside its packages is no edge of its lock.
function lookUp(root, from, name) {
  const isVirtual = from.includes('/node_modules/.pnpm/')
  for (let dir = from; dir !== path.dirname(dir); dir = path.dirname(dir)) {
    if (isVirtual && dir.endsWith('/node_modules/.pnpm')) return null
    const candidate = path.join(dir, 'node_modules', name)
    if (fs.existsSync(candidate)) return fs.realpathSync(candidate)
    if (dir === root) return null
  }
  return null
}
const describe = (root, dir) => {
  if (!dir) return 'nothing'
  return isFolder(dir) ? `folder ${path.relative(root, dir)}` : `${manifest(dir).name}@${manifest(dir).version}`
}

const importers = ['.', ...process.argv.slice(4)].map((member) => [theirs, ours].map((root) => path.join(root, member)))
const pairs = new Map(importers.map((pair) => [pair.join('\n'), pair]))
const faults = new Set()
let edges = 0
for (const [their, our] of pairs.values()) {
  const { dependencies, optionalDependencies, devDependencies, peerDependencies } = manifest(their)
  const own = isFolder(their) ? devDependencies : {}
  for (const name of Object.keys({ ...dependencies, ...optionalDependencies, ...own, ...peerDependencies })) {
    const found = [lookUp(theirs, their, name), lookUp(ours, our, name)]
    // npm installs the builds for both C libraries where its lock does not say which is which.
    if (!found[0] || (!found[1] && manifest(found[0]).libc?.every((libc) => libc === 'musl'))) continue
    edges += 1
    const [want, got] = [describe(theirs, found[0]), describe(ours, found[1])]
    if (want !== got) faults.add(`${describe(theirs, their)} needs ${name}: ${want}, but here ${got}`)
    else if (!isFolder(found[0])) pairs.set(found.join('\n'), found)
  }
}
console.log([...[...faults].slice(0, 30), `${edges} edges, ${faults.size} differences`].join('\n'))
process.exit(faults.size > 0 || edges === 0 ? 1 : 0)
