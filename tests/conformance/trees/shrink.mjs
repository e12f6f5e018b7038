// Drops parts of a failing world for as long as it still fails.
import { EDGE_KINDS, FOLDER, MEMBER, edgesOf, targetOf } from './world.mjs'

// Each package of the world, with the keys that lead to it.
function packagesOf(world) {
  const all = [{ keys: ['root'], pkg: world.root }]
  for (const table of ['members', 'folders']) {
    for (const [name, pkg] of Object.entries(world[table])) all.push({ keys: [table, name], pkg })
  }
  for (const [name, versions] of Object.entries(world.packages)) {
    for (const [version, pkg] of Object.entries(versions)) {
      all.push({ keys: ['packages', name, version], pkg })
    }
  }
  return all
}

// The largest parts come first, as each try costs a run of the judge.
function partsOf(world) {
  const parts = []
  for (const table of ['members', 'folders', 'overrides', 'hoisting', 'packages']) {
    for (const name of Object.keys(world[table])) parts.push([table, name])
  }
  const packages = packagesOf(world)
  for (const { keys } of packages) {
    if (keys[0] === 'packages') parts.push(keys)
  }
  for (const { keys, pkg } of packages) {
    for (const { kind, name } of edgesOf(pkg)) parts.push([...keys, kind, name])
    for (const field of ['os', 'cpu', 'bin', 'hoistingLimits']) {
      if (field in pkg) parts.push([...keys, field])
    }
  }
  return parts
}

function hasTarget(world, { name, spec }) {
  if (spec === MEMBER) return name in world.members
  if (spec === FOLDER) return name in world.folders
  return Object.keys(world.packages[targetOf(name, spec).name] ?? {}).length > 0
}

// Removes edges that lead nowhere, and packages that nothing leads to.
function tidy(world) {
  for (const { pkg } of packagesOf(world)) {
    for (const edge of edgesOf(pkg)) {
      if (!hasTarget(world, edge)) delete pkg[edge.kind][edge.name]
    }
    for (const kind of EDGE_KINDS) {
      if (pkg[kind] && Object.keys(pkg[kind]).length === 0) delete pkg[kind]
    }
  }
  const queue = [world.root, ...Object.values(world.members), ...Object.values(world.folders)]
  const reached = new Set()
  for (const pkg of queue) {
    for (const edge of edgesOf(pkg)) {
      const { name } = targetOf(edge.name, edge.spec)
      if (reached.has(name)) continue
      reached.add(name)
      queue.push(...Object.values(world.packages[name] ?? {}))
    }
  }
  for (const name of Object.keys(world.packages)) {
    if (!reached.has(name)) delete world.packages[name]
  }
}

// Null if the part has already gone with another.
function without(world, keys) {
  const smaller = structuredClone(world)
  const owner = keys.slice(0, -1).reduce((value, key) => value?.[key], smaller)
  if (owner?.[keys.at(-1)] === undefined) return null
  delete owner[keys.at(-1)]
  tidy(smaller)
  return smaller
}

export async function shrink(world, stillFails) {
  let smallest = world
  let before
  while (smallest !== before) {
    before = smallest
    for (const part of partsOf(before)) {
      const smaller = without(smallest, part)
      if (smaller && (await stillFails(smaller))) smallest = smaller
    }
  }
  return smallest
}

export function formatWorld(world) {
  const lines = packagesOf(world).map(({ keys, pkg }) => {
    const label = keys[0] === 'packages' ? `${keys[1]}@${keys[2]}` : keys.join('/')
    return `${label} ${JSON.stringify(pkg)}`
  })
  for (const table of ['overrides', 'hoisting']) {
    if (Object.keys(world[table]).length > 0) lines.push(`${table} ${JSON.stringify(world[table])}`)
  }
  return lines.join('\n')
}
