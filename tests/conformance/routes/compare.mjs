// Runs each case with the real tool and with Ara in its place, against registries on loopback, and compares who was
// asked for what, with which token, and what was uploaded.
// Usage: compare.mjs ARA TOOLS-FOLDER [PATTERN]
import { execFileSync, spawn } from 'node:child_process'
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import http from 'node:http'
import os from 'node:os'
import path from 'node:path'
import { buffer } from 'node:stream/consumers'
import { cases } from './cases.mjs'

const [ara, tools, pattern = ''] = process.argv.slice(2)
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'routes-'))
const TOOLS = {
  npm: ['npm', 'npm/node_modules/.bin', 'npm'],
  pnpm10: ['pnpm', 'pnpm10/node_modules/.bin', 'pnpm'],
  pnpm11: ['pnpm', 'pnpm11/node_modules/.bin', 'pnpm'],
  pnpm12: ['pnpm', `pnpm12/node_modules/@pnpm/exe.linux-${process.arch}`, 'pnpm'],
  yarn: ['yarn', 'yarn/node_modules/.bin', 'yarn'],
  berry: ['yarn', 'berry/node_modules/.bin', '@yarnpkg/cli-dist'],
  bun: ['bun', `bun/node_modules/@oven/bun-linux-${process.arch.replace('arm64', 'aarch64')}/bin`, 'bun'],
}

function write(file, text) {
  fs.mkdirSync(path.dirname(file), { recursive: true })
  fs.writeFileSync(file, text)
}

function tarball(name) {
  write(`${scratch}/package/package.json`, JSON.stringify({ name, version: '1.0.0' }))
  return execFileSync('tar', ['cz', '--mtime=@0', '-C', scratch, 'package'])
}

function uploaded(body) {
  const input = Buffer.from(Object.values(JSON.parse(body)._attachments)[0].data, 'base64')
  const tar = (...words) => execFileSync('tar', words, { input }).toString()
  const files = tar('tz').split('\n').filter((file) => /\.\w+$/.test(file) && !file.endsWith('.github'))
  const manifest = JSON.parse(tar('xzO', 'package/package.json'))
  const shown = ['main', 'module', 'types', 'exports', 'type', 'os'].filter((key) => key in manifest)
  return [...files.map((file) => file.slice(8)).sort(), ...shown.map((key) => `${key}=${JSON.stringify(manifest[key])}`)]
}

let seen
const urls = {}
for (const registry of ['PUBLIC', 'ONE', 'TWO']) {
  const server = http.createServer(async (request, response) => {
    const body = await buffer(request)
    const target = decodeURIComponent(request.url).slice(1)
    const token = request.headers.authorization?.split(' ')[1] ?? 'anonymous'
    const answer = (status, json) => response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(json))
    if (target.includes('/oidc/')) return answer(200, { token: 'exchanged' })
    if (target.includes('advisories')) {
      seen.add(`${registry} audit ${token}`)
      return answer(200, {})
    }
    if (request.method === 'PUT') {
      seen.add(`${registry} PUT ${target} ${token} ${uploaded(body).join(' ')}`)
      return answer(200, {})
    }
    const [name, file] = target.split('/-/')
    if (!/^(@\w+\/)?(dep|lib)$/.test(name)) return answer(404, {})
    if (file) return response.end(tarball(name))
    seen.add(`${registry} GET ${name} ${token}`)
    const integrity = `sha512-${createHash('sha512').update(tarball(name)).digest('base64')}`
    const dist = { integrity, tarball: `${urls[registry]}${name}/-/${path.basename(name)}-1.0.0.tgz` }
    const [versions, time] = [{ '1.0.0': { name, version: '1.0.0', dist } }, { '1.0.0': '2020-01-01T00:00:00.000Z' }]
    answer(200, { name, 'dist-tags': { latest: '1.0.0' }, versions, time })
  })
  await new Promise((ready) => server.listen(0, '127.0.0.1', ready))
  urls[registry] = `http://127.0.0.1:${server.address().port}/`
}

// `<ONE>` is a registry's URL, and `<//ONE>` the same without its scheme.
const fill = (text) => text.replace(/<(\/\/)?(PUBLIC|ONE|TWO)>/g, (_, bare, name) => urls[name].slice(bare ? 5 : 0))

async function run(tool, programs, { files = {}, env = {}, manifest, line, installed }) {
  const top = fs.mkdtempSync(`${scratch}/case-`)
  const [name, , packageName] = TOOLS[tool]
  const { version } = JSON.parse(fs.readFileSync(`${tools}/${tool}/node_modules/${packageName}/package.json`))
  const all = {
    'package.json': JSON.stringify({ name: '@co/own', version: '1.0.0', packageManager: `${name}@${version}`, ...manifest }),
    ...(tool === 'berry' && { 'yarn.lock': '' }),
    ...files,
    '~/.npmrc': `registry=<PUBLIC>\n${files['~/.npmrc'] ?? ''}`,
  }
  if (tool === 'yarn') all['~/.yarnrc'] = `registry "<PUBLIC>"\n${files['~/.yarnrc'] ?? ''}`
  if (tool === 'berry') {
    all['~/.yarnrc.yml'] = `npmRegistryServer: "<PUBLIC>"\nunsafeHttpWhitelist: [127.0.0.1]\nenableTelemetry: false\n${files['~/.yarnrc.yml'] ?? ''}`
  }
  for (const [file, text] of Object.entries(all)) {
    write(path.resolve(top, 'project', file.replace('~', '../home')), fill(typeof text === 'string' ? text : JSON.stringify(text)))
  }
  const variables = Object.fromEntries(Object.entries(env).map((pair) => pair.map(fill)))
  const PATH = [programs, path.dirname(process.execPath), '/usr/bin', '/bin'].join(':')
  const options = {
    cwd: `${top}/project`,
    // pnpm would otherwise look itself up in the registry.
    env: { PATH, HOME: `${top}/home`, NOTES: `${top}/notes`, pnpm_config_pm_on_fail: 'ignore', ...variables },
    stdio: ['ignore', 'pipe', 'pipe'],
    timeout: 30_000,
  }
  seen = new Set()
  if (installed) {
    // Berry does nothing in a project that it has not installed.
    const install = spawn(`${tools}/berry/node_modules/.bin/yarn`, ['install', '--no-immutable', '--mode=skip-build'], options)
    await new Promise((ended) => install.on('exit', ended))
    seen.clear()
  }
  // Not through a shell, which drops variables with odd names.
  const words = /[&>]/.test(line.replace(/<.*?>/g, '')) ? ['sh', '-c', fill(line)] : fill(line).split(' ')
  const child = spawn(words[0], words.slice(1), options)
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (output += text))
  const status = await new Promise((ended) => child.on('close', ended))
  let notes = fs.existsSync(`${top}/notes`) ? fs.readFileSync(`${top}/notes`, 'utf8').trim().replaceAll('\n', ' ') : ''
  for (const [registry, url] of Object.entries(urls)) notes = notes.replaceAll(url, registry).replaceAll(url.slice(0, -1), registry)
  return { output, result: [...[...seen].sort(), notes, status === 0 ? '' : 'fails'].filter(Boolean).join('; ') }
}

execFileSync(ara, ['shims', `${scratch}/shims`], { stdio: 'ignore' })
const isNodeOld = parseInt(process.versions.node) < 22
if (isNodeOld) console.log('NOT COMPARED: pnpm 11, which needs Node 22')
const isChosen = (tool, title) => new RegExp(pattern).test(`${tool}: ${title}`) && !(isNodeOld && tool === 'pnpm11')
let [count, faults] = [0, 0]
for (const [title, one] of Object.entries(cases)) {
  for (const tool of one.tools.split(' ').filter((tool) => isChosen(tool, title))) {
    const theirs = await run(tool, `${tools}/${TOOLS[tool][1]}`, one)
    const ours = await run(tool, `${scratch}/shims`, one)
    const agrees = ours.result === (one.instead ?? theirs.result)
    count += 1
    faults += agrees ? 0 : 1
    console.log(`${!agrees ? 'WRONG' : one.instead ? 'apart' : 'same '} ${tool}: ${title}: ${theirs.result}`)
    if (!agrees || one.instead) console.log(`      Ara: ${ours.result}`)
    if (!agrees && process.env.VERBOSE) console.log(`${theirs.output}\n${ours.output}`)
  }
}
fs.rmSync(scratch, { recursive: true })
console.log(`${count - faults} of ${count} are right`)
process.exit(faults === 0 && count > 0 ? 0 : 1)
