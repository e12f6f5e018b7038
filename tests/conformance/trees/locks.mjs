// Reads just enough of each tool's lock to tell whether the tool's own tree follows it.
// Each reader gives a function from a folder of the tree and one of its edges to the versions that
// the lock allows there. No versions means that the lock does not say.
import path from 'node:path'

const versionOf = (id) => id.slice(id.lastIndexOf('@') + 1)
const isVersion = (text) => /^\d+\.\d+\.\d+$/.test(text)
const unquote = (text) => text.replace(/^['"]|['"]$/g, '')

export function readNpmLock(text) {
  const { packages } = JSON.parse(text)
  return (folder, edge) => {
    for (let dir = folder.path; ; dir = path.dirname(dir)) {
      const entry = packages[path.join(dir, 'node_modules', edge.name)]
      if (entry) return [entry.version].filter(isVersion)
      if (dir === '.') return []
    }
  }
}

export function readPnpmLock(text) {
  const edges = []
  let owner
  let name
  for (const line of text.split('\n')) {
    const match = line.match(/^( +)(\S+):(?: (.*))?$/)
    if (!match) continue
    const depth = match[1].length / 2
    const key = unquote(match[2])
    if (depth === 1) owner = key.split('(')[0]
    if (depth === 3) name = key
    // A snapshot has the version beside the name, and an importer below it.
    if (match[3] && (depth === 3 || (depth === 4 && key === 'version'))) {
      edges.push({ owner, name, version: versionOf(unquote(match[3]).split('(')[0]) })
    }
  }
  return (folder, edge) => {
    const key = folder.isImporter ? folder.path : folder.id
    const locked = edges.filter(({ owner, name }) => owner === key && name === edge.name)
    return locked.map(({ version }) => version).filter(isVersion)
  }
}

// Yarn 1's and Berry's.
export function readYarnLock(text) {
  const versions = new Map()
  for (const [, keys, version] of text.matchAll(/^(\S.*):\n {2}version:? "?([^"\n]+)/gm)) {
    for (const key of keys.split(', ')) versions.set(unquote(key), version)
  }
  return (folder, { name, spec }) => {
    const version = versions.get(`${name}@${spec}`) ?? versions.get(`${name}@npm:${spec}`)
    return [version].filter(isVersion)
  }
}

export function readBunLock(text) {
  const { packages, workspaces } = JSON.parse(text.replace(/,(\s*[}\]])/g, '$1'))
  const lookUp = (key, name) => {
    const parents = key.match(/(@[^/]+\/)?[^/]+/g) ?? []
    for (let depth = parents.length; depth >= 0; depth -= 1) {
      const entry = packages[[...parents.slice(0, depth), name].join('/')]
      if (entry) return versionOf(entry[0])
    }
  }
  const keysOf = (folder) => {
    if (folder.path === '.') return ['']
    if (folder.isImporter) return [workspaces[folder.path].name]
    return Object.keys(packages).filter((key) => packages[key][0] === folder.id)
  }
  return (folder, edge) => keysOf(folder).map((key) => lookUp(key, edge.name)).filter(isVersion)
}
