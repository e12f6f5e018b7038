// A world is a registry and a project as plain data, in no tool's spelling:
//
//   packages   name -> version -> package      root        a package
//   members    name -> package                 folders     name -> package with its `version`
//   overrides  name -> { version, parent? }    hoisting    { nohoist?, limit? }, Yarn's settings
//
// A package has the tables of EDGE_KINDS, and perhaps `os`, `cpu`, `bin` and `hoistingLimits`.
import { Dice } from './dice.mjs'

export const EDGE_KINDS = [
  'dependencies',
  'optionalDependencies',
  'devDependencies',
  'peers',
  'optionalPeers',
]
// These stand in for a range until a judge spells them.
export const MEMBER = '<member>'
export const FOLDER = '<folder>'

const PLATFORMS = [{ os: ['aix'] }, { cpu: ['s390x'] }, { os: ['linux'] }, { os: ['!linux'] }]

export function generateWorld(seed) {
  return new Generator(seed).generate()
}

// The package and range that an edge asks for, which an alias hides.
export function targetOf(name, spec) {
  const alias = spec.match(/^npm:(.+)@(.+)$/)
  return alias ? { name: alias[1], range: alias[2] } : { name, range: spec }
}

export function edgesOf(pkg) {
  return EDGE_KINDS.flatMap((kind) => {
    return Object.entries(pkg[kind] ?? {}).map(([name, spec]) => ({ kind, name, spec }))
  })
}

const majorOf = (version) => parseInt(version)
const unscoped = (name) => name.split('/').pop()
const declares = (pkg, name) => edgesOf(pkg).some((edge) => edge.name === name)

function setEdge(pkg, kind, name, spec) {
  pkg[kind] = { ...pkg[kind], [name]: spec }
}

class Generator {
  constructor(seed) {
    const dice = new Dice(seed)
    const letters = dice.some([...'abcdefghijkl'], dice.between(6, 12))
    const names = letters.map((letter) => (dice.chance(0.2) ? `@s/${letter}` : letter))
    this.dice = dice
    this.world = { packages: {}, root: {}, members: {}, folders: {}, overrides: {}, hoisting: {} }
    this.limited = dice.some(names, dice.pick([0, 1, 1, 2]))
    this.names = names.filter((name) => !this.limited.includes(name))
    // Most peers name one of a few hosts, as in real projects, so that their ranges meet.
    this.hosts = this.names.slice(-dice.between(2, 3))
    // Most ranges on a peer admit its favourite version; otherwise npm would refuse most worlds.
    this.favourites = {}
    for (const name of names) {
      const versions = this.rollVersions(name)
      this.world.packages[name] = Object.fromEntries(versions.map((version) => [version, {}]))
      this.favourites[name] = dice.pick(versions)
    }
  }

  generate() {
    const { dice, world } = this
    for (const name of Object.keys(world.packages)) this.fillVersions(name)
    for (let left = dice.between(0, 2); left > 0; left -= 1) this.addHelperWithSamePeer()
    this.fillImporter(world.root, dice.between(2, 4))
    this.addMembers()
    if (dice.chance(0.2)) this.addFolder()
    if (dice.chance(0.25)) this.addOverride()
    this.addHoistingSettings()
    return world
  }

  rollVersions(name) {
    const majors = this.dice.chance(0.5) ? [1, 2] : [1, 2, 3]
    const all = majors.flatMap((major) => [`${major}.0.0`, `${major}.1.0`])
    const least = this.hosts.includes(name) ? 2 : 1
    return this.dice.some(all, this.dice.between(least, 4)).sort()
  }

  versionsOf(name) {
    return Object.keys(this.world.packages[name])
  }

  rollVersion(name, favour) {
    if (this.dice.chance(favour)) return this.favourites[name]
    return this.dice.pick(this.versionsOf(name))
  }

  rollRange(name, favour = this.hosts.includes(name) ? 0.5 : 0) {
    const version = this.rollVersion(name, favour)
    const caret = `^${version}`
    return this.dice.pick([caret, caret, caret, `^${majorOf(version)}`, `~${version}`, version])
  }

  rollPeerRange(name) {
    const { dice } = this
    const version = this.rollVersion(name, 0.85)
    const major = majorOf(version)
    if (dice.chance(0.4)) return dice.pick([`^${major}`, `^${major}`, `^${version}`])
    const other = dice.pick([1, 2, 3].filter((candidate) => candidate !== major))
    const either = `^${Math.min(major, other)} || ^${Math.max(major, other)}`
    return dice.pick([either, either, either, `>=${major}`, '*'])
  }

  // Edges mostly point down the list of names. The few that point up make the cycles.
  rollTargets(name, count) {
    const others = this.names.filter((other) => other !== name)
    const below = this.names.slice(this.names.indexOf(name) + 1)
    return this.dice.some(this.dice.chance(0.12) ? others : below, count)
  }

  fillVersions(name) {
    const { dice } = this
    const platform = this.limited.includes(name) ? dice.pick(PLATFORMS) : {}
    const bin = dice.chance(0.2) ? { bin: { [`run-${unscoped(name)}`]: 'cli.js' } } : {}
    for (const pkg of Object.values(this.world.packages[name])) {
      Object.assign(pkg, platform, bin)
      for (const target of this.rollTargets(name, dice.pick([0, 1, 1, 2, 2, 3]))) {
        const kind = dice.chance(0.12) ? 'optionalDependencies' : 'dependencies'
        this.addDependency(pkg, kind, target, this.rollRange(target))
      }
      if (!this.limited.includes(name)) this.maybeAddLimited(pkg, 0.12)
      const count = dice.pick([0, 0, 1, 1, 2])
      const hosts = this.hosts.slice(this.hosts.indexOf(name) + 1)
      const peers = dice.chance(0.75) ? dice.some(hosts, count) : this.rollTargets(name, count)
      for (const peer of peers) this.addPeer(pkg, peer)
    }
  }

  addDependency(pkg, kind, name, range) {
    if (this.dice.chance(0.08)) {
      const alias = `alias-${unscoped(name)}`
      if (!declares(pkg, alias)) setEdge(pkg, kind, alias, `npm:${name}@${range}`)
    } else if (!declares(pkg, name)) {
      setEdge(pkg, kind, name, range)
    }
  }

  addPeer(pkg, name) {
    // Now and then a name is both a dependency and a peer.
    if (declares(pkg, name) && !this.dice.chance(0.3)) return
    const kind = this.dice.chance(0.25) ? 'optionalPeers' : 'peers'
    setEdge(pkg, kind, name, this.rollPeerRange(name))
  }

  maybeAddLimited(pkg, probability) {
    for (const name of this.limited) {
      if (!this.dice.chance(probability)) continue
      setEdge(pkg, 'optionalDependencies', name, this.rollRange(name))
    }
  }

  // The peer that is picked for the outer package must also fit the helper's range.
  addHelperWithSamePeer() {
    const [outer, helper] = this.names.filter((name) => {
      return !this.hosts.includes(name) && this.dice.chance(0.7)
    })
    if (!helper) return
    const host = this.dice.pick(this.hosts)
    for (const name of [outer, helper]) {
      for (const pkg of Object.values(this.world.packages[name])) {
        if (!declares(pkg, host)) setEdge(pkg, 'peers', host, this.rollPeerRange(host))
        if (name === helper || declares(pkg, helper)) continue
        setEdge(pkg, 'dependencies', helper, this.rollRange(helper))
      }
    }
  }

  fillImporter(pkg, count) {
    const { dice } = this
    for (const name of dice.some(this.names, count)) {
      let kind = dice.chance(0.3) ? 'devDependencies' : 'dependencies'
      if (dice.chance(0.08)) kind = 'optionalDependencies'
      const favour = this.hosts.includes(name) ? 0.75 : 0.4
      this.addDependency(pkg, kind, name, this.rollRange(name, favour))
    }
    this.maybeAddLimited(pkg, 0.2)
  }

  // A library's wide peer, often beside a narrow dev dependency.
  addOwnPeer(pkg) {
    const host = this.dice.pick(this.hosts)
    if (declares(pkg, host)) return
    this.addPeer(pkg, host)
    if (this.dice.chance(0.6)) setEdge(pkg, 'devDependencies', host, this.rollRange(host, 0.9))
  }

  addMembers() {
    const { dice, world } = this
    if (dice.chance(0.15)) this.addOwnPeer(world.root)
    const names = ['one', 'two', '@own/three'].slice(0, dice.between(0, 3))
    for (const [index, name] of names.entries()) {
      const member = {}
      world.members[name] = member
      this.fillImporter(member, dice.between(1, 3))
      if (dice.chance(0.35)) this.addOwnPeer(member)
      for (const other of names.slice(0, index)) {
        const kind = dice.chance(0.25) ? 'devDependencies' : 'dependencies'
        if (dice.chance(0.4)) setEdge(member, kind, other, MEMBER)
      }
      if (dice.chance(0.2)) setEdge(world.root, 'dependencies', name, MEMBER)
    }
  }

  addFolder() {
    const { dice, world } = this
    const importer = dice.pick([world.root, world.root, ...Object.values(world.members)])
    const host = dice.pick(this.hosts)
    // A fork has a host's name and a version of its own, so it may serve ranges and peers.
    const isFork = dice.chance(0.4) && !declares(importer, host)
    const name = isFork ? host : 'local'
    const folder = { version: isFork ? `${majorOf(this.favourites[host])}.9.0` : '1.0.0' }
    for (const target of this.rollTargets(name, dice.between(0, 2))) {
      this.addDependency(folder, 'dependencies', target, this.rollRange(target))
    }
    if (!isFork && dice.chance(0.3)) this.addPeer(folder, host)
    world.folders[name] = folder
    setEdge(importer, 'dependencies', name, FOLDER)
  }

  // It takes an edge of a direct dependency, so that it is likely to change the tree.
  addOverride() {
    const { dice, world } = this
    const importers = [world.root, ...Object.values(world.members)]
    const candidates = []
    for (const parent of this.names) {
      if (!importers.some((importer) => declares(importer, parent))) continue
      for (const { name } of Object.values(world.packages[parent]).flatMap(edgesOf)) {
        if (this.names.includes(name)) candidates.push({ parent, name })
      }
    }
    if (candidates.length === 0) return
    const { parent, name } = dice.pick(candidates)
    const version = dice.pick(this.versionsOf(name))
    // npm refuses a plain override of what the root itself asks for.
    const isNested = declares(world.root, name) || dice.chance(0.4)
    world.overrides[name] = isNested ? { version, parent } : { version }
  }

  addHoistingSettings() {
    const { dice, world } = this
    const members = Object.keys(world.members)
    if (dice.chance(0.12)) world.hoisting.limit = dice.pick(['workspaces', 'dependencies'])
    if (members.length === 0) return
    const member = dice.pick(members)
    if (dice.chance(0.25)) {
      const { name } = dice.pick(edgesOf(world.members[member]))
      world.hoisting.nohoist = dice.pick([
        [`**/${name}`],
        [`**/${name}`, `**/${name}/**`],
        [`${member}/${name}`],
        [`${member}/**`],
      ])
    }
    if (dice.chance(0.2)) {
      world.members[member].hoistingLimits = dice.pick(['workspaces', 'dependencies'])
    }
  }
}
