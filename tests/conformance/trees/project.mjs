// Turns a world into files, and files into a folder.
import fs from 'node:fs'
import path from 'node:path'
import { FOLDER, MEMBER, edgesOf } from './world.mjs'

// Files hold this in place of the registry's host and port, which differ from run to run.
export const HOST = 'registry.example'

export const memberPath = (name) => `packages/${name.split('/').pop()}`
const folderPath = (name) => `vendor/${name.split('/').pop()}`

export function importerPaths(world) {
  return ['.', ...Object.keys(world.members).map(memberPath)]
}

export function manifestOf(name, version, pkg, spell = (edge) => edge.spec) {
  const manifest = { name, version, os: pkg.os, cpu: pkg.cpu, bin: pkg.bin }
  for (const edge of edgesOf(pkg)) {
    const isPeer = edge.kind === 'peers' || edge.kind === 'optionalPeers'
    const table = isPeer ? 'peerDependencies' : edge.kind
    manifest[table] = { ...manifest[table], [edge.name]: spell(edge) }
    if (edge.kind === 'optionalPeers') {
      manifest.peerDependenciesMeta ??= {}
      manifest.peerDependenciesMeta[edge.name] = { optional: true }
    }
  }
  return manifest
}

// The manifests and settings, by path, as a user of that judge would write them.
export function projectFiles(world, judge) {
  const manifests = {}
  const add = (dir, name, version, pkg) => {
    manifests[dir] = manifestOf(name, version, pkg, (edge) => {
      if (edge.spec === MEMBER) return judge.memberSpec
      if (edge.spec === FOLDER) return `file:${path.relative(dir, folderPath(edge.name))}`
      return edge.spec
    })
  }
  add('.', 'root', '1.0.0', world.root)
  manifests['.'].private = true
  for (const [name, pkg] of Object.entries(world.members)) {
    add(memberPath(name), name, '1.0.0', pkg)
    // Yarn 1 heeds `nohoist` only in private packages.
    manifests[memberPath(name)].private = true
  }
  for (const [name, pkg] of Object.entries(world.folders)) {
    add(folderPath(name), name, pkg.version, pkg)
  }
  const files = { '.npmrc': `registry=http://${HOST}/\n`, ...judge.configure(world, manifests) }
  for (const [dir, manifest] of Object.entries(manifests)) {
    files[path.join(dir, 'package.json')] = `${JSON.stringify(manifest, null, 2)}\n`
  }
  return files
}

export function writeFiles(dir, files, host) {
  for (const [name, text] of Object.entries(files)) {
    const file = path.join(dir, name)
    fs.mkdirSync(path.dirname(file), { recursive: true })
    fs.writeFileSync(file, text.replaceAll(HOST, host))
  }
}

export function remove(target) {
  fs.rmSync(target, { recursive: true, force: true })
}

export function removeInstalled(dir, world) {
  for (const owner of [...importerPaths(world), ...Object.keys(world.folders).map(folderPath)]) {
    remove(path.join(dir, owner, 'node_modules'))
  }
}
