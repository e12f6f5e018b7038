// What may be wrong with a tree, beside another or alone. Each function gives lines for a person.
import { semver } from './semver.mjs'
import { targetOf } from './world.mjs'

const importersOf = (tree) => Object.values(tree.folders).filter((folder) => folder.isImporter)
const edgeOf = (folder, name) => folder.edges.find((edge) => edge.name === name)

function describe(tree, edge) {
  if (!edge?.to) return 'nothing'
  return tree.folders[edge.to].id + (edge.isFallback ? ' (fallback)' : '')
}

// The same version at every edge, and one folder of ours wherever the judge has one.
export function compareEdges(theirs, ours) {
  const differences = []
  const queue = importersOf(theirs).map(({ path, name }) => {
    return { their: path, our: path, trail: name }
  })
  const firstVisits = new Map(queue.map((visit) => [visit.their, visit]))
  const seen = new Set(queue.map(({ their, our }) => `${their}\n${our}`))
  for (const visit of queue) {
    for (const theirEdge of theirs.folders[visit.their].edges) {
      const ourEdge = edgeOf(ours.folders[visit.our], theirEdge.name)
      const [their, our] = [theirEdge.to, ourEdge?.to]
      const trail = `${visit.trail} > ${theirEdge.name}`
      if (theirs.folders[their]?.id !== ours.folders[our]?.id) {
        const found = `theirs ${describe(theirs, theirEdge)}, ours ${describe(ours, ourEdge)}`
        differences.push(`${trail}: ${found}`)
        continue
      }
      if (!their || seen.has(`${their}\n${our}`)) continue
      seen.add(`${their}\n${our}`)
      queue.push({ their, our, trail })
      const first = firstVisits.get(their)
      if (first) {
        const { id } = theirs.folders[their]
        differences.push(`${trail}: theirs the same ${id} as ${first.trail}, ours another copy`)
      } else {
        firstVisits.set(their, { trail })
      }
    }
  }
  return differences
}

// The same in each member's own node_modules and, for a hoisted judge, at the top of the root's.
export function compareContents(theirs, ours, { isHoisted, leavesOrphans }) {
  const differences = []
  const importers = importersOf(theirs)
  for (const importer of importers) {
    const isRoot = importer.path === '.'
    if (isRoot && !isHoisted) continue
    const [their, our] = [theirs.contents[importer.path], ours.contents[importer.path]]
    for (const name of Object.keys({ ...their, ...our })) {
      if (their[name] === our[name]) continue
      // Yarn 1 leaves copies behind that nothing leads to.
      const place = `${isRoot ? '' : `${importer.path}/`}node_modules/${name}`
      if (leavesOrphans && !our[name] && !(place in theirs.folders)) continue
      if (isRoot && importers.some((member) => member.name === name)) continue
      const found = `theirs ${their[name] ?? 'nothing'}, ours ${our[name] ?? 'nothing'}`
      differences.push(`${importer.name}/node_modules/${name}: ${found}`)
    }
  }
  return differences
}

// Every edge once, with a shortest trail to it.
function* walk(tree) {
  const trails = new Map(importersOf(tree).map(({ path, name }) => [path, name]))
  for (const [path, parentTrail] of trails) {
    const folder = tree.folders[path]
    for (const edge of folder.edges) {
      const trail = `${parentTrail} > ${edge.name}`
      if (edge.to && !trails.has(edge.to)) trails.set(edge.to, trail)
      yield { folder, edge, trail, found: tree.folders[edge.to] }
    }
  }
}

function fits(world, name, spec, found) {
  // The tools differ on how far an override reaches, so its version passes anywhere.
  if (found.id === `${name}@${world.overrides[name]?.version}`) return true
  const target = targetOf(name, spec)
  if (found.name !== target.name) return false
  return !semver.validRange(target.range) || semver.satisfies(found.version, target.range)
}

// Edges that are missing or out of range, among those that `isChecked` picks.
export function unmetEdges(world, tree, isChecked = () => true) {
  const faults = []
  for (const { folder, edge, trail, found } of walk(tree)) {
    if (!isChecked(edge, folder)) continue
    // Nothing chose a fallback copy for this edge.
    if (edge.isOptional && (!found || edge.isFallback)) continue
    const specs = [edge.spec, edge.peerSpec].filter(Boolean)
    if (found && specs.some((spec) => fits(world, edge.name, spec, found))) continue
    faults.push(`${trail}: wants ${specs.join(' or ')}, finds ${describe(tree, edge)}`)
  }
  return faults
}

// Peers out of range, but for those that are the copy which a dependent's own manifest asks for.
// npm escapes that only where it happens to hoist the package away from its dependent.
export function unmetPicks(world, tree) {
  const fixed = new Set()
  const pass = (folder, name, copy) => {
    for (const { to, spec } of folder.edges) {
      const peer = spec && to && edgeOf(tree.folders[to], name)
      const key = `${to}\n${name}`
      if (!peer?.peerSpec || peer.to !== copy || fixed.has(key)) continue
      fixed.add(key)
      pass(tree.folders[to], name, copy)
    }
  }
  for (const { folder, edge } of walk(tree)) if (edge.spec) pass(folder, edge.name, edge.to)
  return unmetEdges(world, tree, (edge, { path }) => !fixed.has(`${path}\n${edge.name}`))
}

// Peers that are another copy than the one that the dependent declares and uses.
export function splitPeers(world, tree, isHoisted) {
  const faults = []
  for (const { folder, edge, trail, found } of walk(tree)) {
    // A linked folder has one place, so it cannot follow each of its dependents.
    if (!edge.spec || edge.peerSpec || !found?.path.includes('node_modules/')) continue
    for (const peer of found.edges) {
      if (peer.spec || peer.name in world.overrides) continue
      const own = edgeOf(folder, peer.name)
      if (!own?.to || (own.isOptional && !own.spec) || own.to === peer.to) continue
      // No hoisted tree holds a cycle through two versions without a second copy.
      const names = trail.split(' > ')
      const isInCycle = new Set(names).size < names.length
      const isSameVersion = describe(tree, peer) === describe(tree, own)
      if (isHoisted && isSameVersion && (isInCycle || !own.spec)) continue
      // What the dependent has only as a peer, and cannot hand on, the package has a copy of.
      if (!own.spec && !fits(world, peer.name, peer.peerSpec, tree.folders[own.to])) continue
      const copies = `${describe(tree, peer)} is not its dependent's ${describe(tree, own)}`
      faults.push(`${trail} > ${peer.name}: ${copies}`)
    }
  }
  return faults
}

// Bun's isolated linker does not follow its lock for a required peer that no dependent has. Where
// the lock has several versions that fit, which one it takes cannot be told from the lock.
function unlockedPeers(tree, lock) {
  const faults = []
  const root = tree.folders['.']
  for (const { folder, edge, trail } of walk(tree)) {
    if (edge.spec || edge.isOptional) continue
    const locked = lock.matchAll(new RegExp(`\\["${edge.name}@([\\d.]+)"`, 'g'))
    const versions = new Set([...locked].map(([, version]) => version))
    const fitting = [...versions].filter((version) => semver.satisfies(version, edge.peerSpec))
    const lacks = (dependent) => !edgeOf(dependent, edge.name)?.spec
    if (fitting.length < 2 || !lacks(root)) continue
    const without = new Set(importersOf(tree).filter(lacks))
    for (const dependent of without) {
      const below = dependent.edges.map(({ to }) => tree.folders[to])
      for (const next of below) if (next && lacks(next)) without.add(next)
    }
    if (without.has(folder)) faults.push(`${trail}: its lock leaves open which of ${fitting}`)
  }
  return faults
}

// The rule for leaving a seed out. A judge is itself wrong where its own tree gives a plain
// dependency (one that is not also a peer) no version, one out of range, or another than its lock
// or an override has for it.
export function judgeFaults(world, judge, { tree, lock }) {
  const lockedVersions = judge.readLock(lock)
  const isPlain = (edge) => !edge.peerSpec
  const faults = unmetEdges(world, tree, isPlain)
  if (judge.picksPeersAnew) faults.push(...unlockedPeers(tree, lock))
  for (const { folder, edge, trail, found } of walk(tree)) {
    const isInLock = isPlain(edge) || judge.locksPeers
    if (edge.spec && !edge.isOptional && !found) faults.push(`${trail}: it is not installed`)
    // pnpm 10 skips an optional package that another platform's package needs too.
    const isSkipped = (version) => {
      const { os, cpu } = world.packages[targetOf(edge.name, edge.spec ?? '').name]?.[version] ?? {}
      const id = `${edge.name.replace('/', '+')}@${version}`
      const isNamed = isPlain(edge) || folder.path.includes(id)
      return isNamed && !cpu && (!os || os[0] === 'linux') && (!found || edge.isFallback)
    }
    if (judge.name === 'pnpm' && lockedVersions(folder, edge).some(isSkipped)) {
      faults.push(`${trail}: its lock has it, its tree has ${describe(tree, edge)}`)
    }
    if (!found || !isInLock || edge.isFallback) continue
    const override = world.overrides[edge.name]
    const isOverridden = found.version === override?.version
    if (override?.parent === folder.name && !isOverridden && isPlain(edge)) {
      faults.push(`${trail}: ${found.id} defies an override`)
    }
    // Yarn's lock has one entry for a range, whatever an override makes of it for some.
    if (isOverridden && judge.lockName === 'yarn.lock') continue
    const locked = lockedVersions(folder, edge)
    if (locked.length === 0 || locked.includes(found.version)) continue
    faults.push(`${trail}: its lock says ${locked.join(' or ')}, its tree has ${found.id}`)
  }
  return faults
}

// The `packages` of node_modules/.package-lock.json against those of the exported lock.
export function compareFlags(installed, exported) {
  const flagsOf = (entry) => {
    const flags = ['dev', 'optional', 'devOptional', 'peer'].filter((flag) => entry[flag])
    return `${entry.version} [${flags.join(' ')}]`
  }
  const differences = []
  // Flags are a folder's, so they are held equal only where the lock has no other folders.
  const isSame = ([place, { version }]) => !place || installed[place]?.version === version
  const hasMore = Object.keys(installed).some((place) => !(place in exported))
  if (hasMore || !Object.entries(exported).every(isSame)) return differences
  for (const [place, entry] of Object.entries(installed)) {
    if (entry.link) continue
    const [here, there] = [flagsOf(entry), exported[place] ? flagsOf(exported[place]) : 'nothing']
    if (here !== there) differences.push(`${place}: installed ${here}, exported ${there}`)
  }
  return differences
}
