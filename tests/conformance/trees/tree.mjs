// Reads an installed project as Node sees it, into plain data that can be kept:
//
//   folders    real path -> { path, id, name, version, isImporter, edges }
//   contents   importer's path -> name -> id, for all that lies in its own node_modules
import fs from 'node:fs'
import path from 'node:path'

// Where an isolated tree keeps copies for imports that have no link of their own.
const FALLBACK = /node_modules\/\.\w+(\/tree)?\/node_modules$/

function readManifest(dir) {
  return JSON.parse(fs.readFileSync(path.join(dir, 'package.json'), 'utf8'))
}

const isPackage = (dir) => fs.existsSync(path.join(dir, 'package.json'))
const idOf = ({ name, version }) => `${name}@${version}`

function lookUp(root, from, name) {
  for (let dir = from; ; dir = path.dirname(dir)) {
    const modules = path.join(dir, 'node_modules')
    const candidate = path.join(modules, name)
    if (path.basename(dir) !== 'node_modules' && isPackage(candidate)) {
      const to = path.relative(root, fs.realpathSync(candidate)) || '.'
      return { to, isFallback: FALLBACK.test(modules) }
    }
    if (dir === root || dir === path.dirname(dir)) return { to: null }
  }
}

// An edge has `spec` if the name is a dependency, `peerSpec` if it is a peer, or both.
function declaredEdges(manifest, isImporter) {
  const { dependencies, devDependencies, optionalDependencies = {} } = manifest
  const specs = { ...dependencies, ...(isImporter && devDependencies), ...optionalDependencies }
  const peers = manifest.peerDependencies ?? {}
  return Object.keys({ ...specs, ...peers }).sort().map((name) => {
    const isOptionalPeer = manifest.peerDependenciesMeta?.[name]?.optional === true
    const isOptional = name in specs ? name in optionalDependencies : isOptionalPeer
    return { name, spec: specs[name], peerSpec: peers[name], isOptional }
  })
}

function readContents(modules) {
  const list = (dir) => (fs.existsSync(dir) ? fs.readdirSync(dir) : [])
  const contents = {}
  for (const entry of list(modules)) {
    if (entry.startsWith('.')) continue
    let names = [entry]
    if (entry.startsWith('@')) {
      names = list(path.join(modules, entry)).map((name) => `${entry}/${name}`)
    }
    for (const name of names) {
      const dir = path.join(modules, name)
      if (isPackage(dir)) contents[name] = idOf(readManifest(dir))
    }
  }
  return contents
}

export function readTree(project, importers) {
  const root = fs.realpathSync(project)
  const tree = { folders: {}, contents: {} }
  const reached = new Set(importers)
  for (const relative of reached) {
    const dir = path.resolve(root, relative)
    const manifest = readManifest(dir)
    const isImporter = importers.includes(relative)
    const edges = declaredEdges(manifest, isImporter)
    for (const edge of edges) {
      Object.assign(edge, lookUp(root, dir, edge.name))
      if (edge.to) reached.add(edge.to)
    }
    const { name, version } = manifest
    const id = idOf(manifest)
    tree.folders[relative] = { path: relative, id, name, version, isImporter, edges }
    if (isImporter) tree.contents[relative] = readContents(path.join(dir, 'node_modules'))
  }
  return tree
}

export function formatTree(tree) {
  const lines = []
  for (const folder of Object.values(tree.folders)) {
    lines.push(`${folder.path}: ${folder.id}`)
    for (const { name, to } of folder.edges) lines.push(`  ${name} -> ${to ?? 'nothing'}`)
    const contents = Object.entries(tree.contents[folder.path] ?? {})
    const held = contents.map(([name, id]) => (id.startsWith(`${name}@`) ? id : `${name}=${id}`))
    if (held.length > 0) lines.push(`  its node_modules holds ${held.join(' ')}`)
  }
  return lines.join('\n')
}
