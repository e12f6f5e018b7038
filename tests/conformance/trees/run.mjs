// Runs a tool with a home of its own and none of this machine's settings.
import { spawn } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'

// npm never ends on some cycles of peers.
const TIMEOUT_MS = 40_000

export function run([program, ...words], cwd, home, variables = {}) {
  const temporary = path.join(home, 'tmp')
  fs.mkdirSync(temporary, { recursive: true })
  const PATH = [path.dirname(process.execPath), '/usr/bin', '/bin'].join(':')
  const env = { PATH, HOME: home, TMPDIR: temporary, NO_COLOR: '1', ...variables }
  const child = spawn(program, words, { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] })
  const timer = setTimeout(() => child.kill('SIGKILL'), TIMEOUT_MS)
  let output = ''
  child.stdout.on('data', (text) => (output += text))
  child.stderr.on('data', (text) => (output += text))
  return new Promise((resolve, reject) => {
    child.on('error', reject)
    child.on('close', (status, signal) => {
      clearTimeout(timer)
      if (signal) output = `error: ended by ${signal}\n${output}`
      resolve({ ok: status === 0, output })
    })
  })
}

// A failed command's output as one short line, from where it first speaks of an error.
export function summarize(output) {
  const lines = output.split('\n')
  const first = Math.max(0, lines.findIndex((line) => /err/i.test(line)))
  return lines.slice(first).join(' ').replace(/\s+/g, ' ').trim().slice(0, 200)
}
