// Serves a world's packages on loopback. A tarball's bytes never vary, as kept locks hash them.
import { createHash } from 'node:crypto'
import http from 'node:http'
import { gzipSync } from 'node:zlib'
import { manifestOf } from './project.mjs'

// Old enough for every tool's least release age.
const PUBLISHED = '2020-01-01T00:00:00.000Z'
const BLOCK = 512

function tarEntry(name, text, mode) {
  const octal = (number, width) => number.toString(8).padStart(width, '0')
  const size = Buffer.byteLength(text)
  const entry = Buffer.alloc(BLOCK + Math.ceil(size / BLOCK) * BLOCK)
  entry.write(`package/${name}`, 0)
  entry.write(octal(mode, 7), 100)
  entry.write(octal(0, 7), 108)
  entry.write(octal(0, 7), 116)
  entry.write(octal(size, 11), 124)
  entry.write(octal(Date.parse(PUBLISHED) / 1000, 11), 136)
  entry.write(' '.repeat(8), 148)
  entry.write('0', 156)
  entry.write('ustar\x0000', 257)
  const checksum = entry.reduce((sum, byte) => sum + byte, 0)
  entry.write(`${octal(checksum, 6)}\0`, 148)
  entry.write(text, BLOCK)
  return entry
}

function tarballOf(manifest) {
  const entries = [tarEntry('package.json', JSON.stringify(manifest), 0o644)]
  if (manifest.bin) entries.push(tarEntry('cli.js', '#!/usr/bin/env node\n', 0o755))
  return gzipSync(Buffer.concat([...entries, Buffer.alloc(2 * BLOCK)]), { level: 0 })
}

function publish(bodies, host, name, packages) {
  const packument = { name, 'dist-tags': {}, versions: {}, modified: PUBLISHED }
  packument.time = { created: PUBLISHED, modified: PUBLISHED }
  for (const [version, pkg] of Object.entries(packages)) {
    const manifest = manifestOf(name, version, pkg)
    const tarball = tarballOf(manifest)
    const address = `/${name}/-/${name.split('/').pop()}-${version}.tgz`
    const dist = {
      tarball: `http://${host}${address}`,
      shasum: createHash('sha1').update(tarball).digest('hex'),
      integrity: `sha512-${createHash('sha512').update(tarball).digest('base64')}`,
    }
    bodies.set(address, tarball)
    packument.versions[version] = { ...manifest, dist }
    packument.time[version] = PUBLISHED
    packument['dist-tags'].latest = version
  }
  bodies.set(`/${name}`, JSON.stringify(packument))
}

export async function serveRegistry(world) {
  const bodies = new Map()
  const server = http.createServer((request, response) => {
    const body = bodies.get(decodeURIComponent(request.url))
    const type = Buffer.isBuffer(body) ? 'application/octet-stream' : 'application/json'
    response.writeHead(body ? 200 : 404, { 'content-type': type })
    response.end(body ?? '{"error":"Not found"}')
  })
  await new Promise((ready) => server.listen(0, '127.0.0.1', ready))
  const host = `127.0.0.1:${server.address().port}`
  for (const [name, packages] of Object.entries(world.packages)) {
    publish(bodies, host, name, packages)
  }
  const close = () => {
    server.close()
    server.closeAllConnections()
  }
  return { host, close }
}
