// Types each line of fixtures/stand-ins/calls.txt at the real tool, and compares what ran with what is written there.
// `make test` holds the stand-ins to the same lines. Usage: compare-calls.mjs PEERS [--record]
import { execFile, spawn } from 'node:child_process'
import fs from 'node:fs'
import http from 'node:http'
import path from 'node:path'
import { promisify } from 'node:util'

const [peers, record] = [path.resolve(process.argv[2]), process.argv[3] === '--record']
const fixtures = path.join(import.meta.dirname, '../../fixtures/stand-ins')
const table = path.join(fixtures, 'calls.txt')
const lines = fs.readFileSync(table, 'utf8').trimEnd().split('\n')

// Nothing is to be downloaded, so the tools get a registry that has nothing.
const server = http.createServer((_, response) => response.writeHead(404).end('{}')).listen(0, '127.0.0.1').unref()
await new Promise((ready) => server.on('listening', ready))
const registry = `http://127.0.0.1:${server.address().port}/`

async function prepare(tool) {
  const [dir, name] = [path.resolve(tool, 'workspace'), tool === 'berry' ? 'yarn' : tool]
  fs.cpSync(path.join(fixtures, 'workspace'), dir, { recursive: true })
  if (tool !== 'berry') fs.rmSync(path.join(dir, '.yarnrc.yml'))
  if (tool === 'yarn') fs.writeFileSync(path.join(dir, '.yarnrc'), `disable-self-update-check true\nregistry "${registry}"\n`)
  const env = {
    PATH: `${peers}/${tool}:${process.env.PATH}`, HOME: path.resolve(tool), TOOL: name, SAY: `${dir}/say.sh`,
    LOG: path.resolve(tool, 'log'), npm_config_update_notifier: 'false', npm_config_audit: 'false',
    npm_config_registry: registry,
  }
  await promisify(execFile)(name, ['install'], { cwd: dir, env })
  return { dir, env }
}

async function compare(tool) {
  const { dir, env } = await prepare(tool)
  for (const [index, line] of lines.entries()) {
    const [owner, folder, typed, order, expected] = line.split(/ \| ?/)
    if (owner !== tool) continue
    fs.writeFileSync(env.LOG, '')
    const child = spawn('sh', ['-c', typed], { cwd: path.join(dir, folder), env, stdio: 'ignore' })
    const status = await new Promise((done) => child.on('exit', done))
    const ran = fs.readFileSync(env.LOG, 'utf8').split('\n').filter(Boolean)
    const actual = [status, ...(order === 'any order' ? ran.sort() : ran)].join(' ')
    lines[index] = [owner, folder, typed, order, actual].join(' | ')
    if (actual !== expected && !record) {
      console.error(`${tool}: ${typed}\n  the table has ${expected}\n  the tool gave ${actual}`)
      process.exitCode = 1
    }
  }
}

await Promise.all(['npm', 'pnpm', 'yarn', 'berry', 'bun'].map(compare))
if (record) fs.writeFileSync(table, lines.join('\n') + '\n')
console.log(`${lines.filter((line) => line[0] !== '#').length} command lines compared with the real tools`)
