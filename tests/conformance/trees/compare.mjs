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
export function compareContents(theirs, ours, isHoisted) {
  const differences = []
  const importers = importersOf(theirs)
  for (const importer of importers) {
    const isRoot = importer.path === '.'
    if (isRoot && !isHoisted) continue
    const [their, our] = [theirs.contents[importer.path], ours.contents[importer.path]]
    for (const name of Object.keys({ ...their, ...our })) {
      if (their[name] === our[name]) continue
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
  for (const { edge, trail, found } of walk(tree)) {
    if (!isChecked(edge)) continue
    // Nothing chose a fallback copy for this edge.
    if (edge.isOptional && (!found || edge.isFallback)) continue
    const specs = [edge.spec, edge.peerSpec].filter(Boolean)
    if (found && specs.some((spec) => fits(world, edge.name, spec, found))) continue
    faults.push(`${trail}: wants ${specs.join(' or ')}, finds ${describe(tree, edge)}`)
  }
  return faults
}

// Peers that are another copy than the one that the dependent declares and uses.
export function splitPeers(world, tree) {
  const faults = []
  for (const { folder, edge, trail, found } of walk(tree)) {
    // A linked folder has one place, so it cannot follow each of its dependents.
    if (!edge.spec || !found?.path.includes('node_modules/')) continue
    for (const peer of found.edges) {
      if (peer.spec || peer.name in world.overrides) continue
      const own = edgeOf(folder, peer.name)
      if (!own?.to || (own.isOptional && !own.spec) || own.to === peer.to) continue
      const copies = `${describe(tree, peer)} is not its dependent's ${describe(tree, own)}`
      faults.push(`${trail} > ${peer.name}: ${copies}`)
    }
  }
  return faults
}

// The rule for leaving a seed out. A judge is itself wrong where its own tree gives a plain
// dependency (one that is not also a peer) no version, one out of range, or another than its lock.
export function judgeFaults(world, tree, lockedVersions) {
  const isPlain = (edge) => !edge.peerSpec
  const faults = unmetEdges(world, tree, isPlain)
  for (const { folder, edge, trail, found } of walk(tree)) {
    if (!found || !isPlain(edge) || edge.isFallback) continue
    if (found.version === world.overrides[edge.name]?.version) continue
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
  for (const [place, entry] of Object.entries(installed)) {
    if (entry.link) continue
    const [here, there] = [flagsOf(entry), exported[place] ? flagsOf(exported[place]) : 'nothing']
    if (here !== there) differences.push(`${place}: installed ${here}, exported ${there}`)
  }
  return differences
}
