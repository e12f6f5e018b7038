// One world before one judge: runs Ara's side and collects the differences, each under its check.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import * as compare from './compare.mjs'
import { importerPaths, remove, removeInstalled, writeFiles } from './project.mjs'
import { serveRegistry } from './registry.mjs'
import { run, summarize } from './run.mjs'
import { readTree } from './tree.mjs'
import { verdictOf } from './verdict.mjs'

// A copy of the project that Ara works on, in a folder with the name of its check.
class Copy {
  constructor(trial, check, files, variables = {}) {
    this.trial = trial
    this.check = check
    this.dir = path.join(trial.dir, check)
    this.variables = variables
    writeFiles(this.dir, files, trial.host)
  }

  report(lines, check = this.check) {
    for (const line of lines) this.trial.differences.push({ check, line })
  }

  async ara(...words) {
    const { ara, dir, host } = this.trial
    const home = path.join(dir, 'our-home')
    const { ok, output } = await run([ara, ...words], this.dir, home, {
      ARA_HOME: path.join(home, 'ara'),
      ARA_REGISTRY: `http://${host}/`,
      ...this.variables,
    })
    if (!ok) this.report([summarize(output)], `${this.check}, ${words[0]} fails`)
    return ok
  }

  read(name) {
    const file = path.join(this.dir, name)
    return fs.existsSync(file) ? fs.readFileSync(file, 'utf8') : null
  }

  readTree() {
    const tree = readTree(this.dir, importerPaths(this.trial.world))
    this.trial.trees[this.check] = tree
    return tree
  }

  // What was just reported of this copy is not reported again.
  compareWith(theirs, check = this.check, known = []) {
    const ours = this.readTree()
    const lines = [
      ...compare.compareEdges(theirs, ours),
      ...compare.compareContents(theirs, ours, this.trial.judge),
    ]
    this.report(lines.filter((line) => !known.includes(line)), check)
    return lines
  }
}

async function checkInPlace(trial, { files, lock, tree }) {
  const copy = new Copy(trial, 'in-place', { ...files, [trial.judge.lockName]: lock })
  if (await copy.ara('ci', '--ignore-scripts')) copy.compareWith(tree)
}

async function checkImport(trial, { files, lock, tree }) {
  const { judge, world } = trial
  const copy = new Copy(trial, 'import', { ...files, [judge.lockName]: lock })
  if (!(await copy.ara('install', '--ignore-scripts'))) return
  const known = copy.compareWith(tree)
  const imported = copy.read('ara.lock')

  removeInstalled(copy.dir, world)
  remove(path.join(copy.dir, judge.lockName))
  if (!(await copy.ara('ci', '--ignore-scripts'))) return
  copy.compareWith(tree, 'import, then ci', known)

  if (!(await copy.ara('install', '--ignore-scripts'))) return
  if (copy.read('ara.lock') !== imported) copy.report(['ara.lock changed'], 'second install')
  if (judge.name === 'npm') await checkFlags(copy)
}

async function checkFlags(copy) {
  const check = `${copy.check}, flags`
  const installed = copy.read('node_modules/.package-lock.json')
  if (!installed) return copy.report(['no node_modules/.package-lock.json'], check)
  if (!(await copy.ara('export', 'npm'))) return
  const exported = copy.read('package-lock.json')
  const differences = compare.compareFlags(
    JSON.parse(installed).packages,
    JSON.parse(exported).packages,
  )
  copy.report(differences, check)
}

async function checkResolving(trial, { files, tree }) {
  const { world } = trial
  // Only npm's own success shows that the peers can all be met.
  if (compare.unmetEdges(world, tree).length > 0) return
  for (const layout of ['hoisted', 'isolated']) {
    // npm names a member by a plain range, and here no lock of npm's tells Ara so.
    const copy = new Copy(trial, `resolve-${layout}`, files, { ARA_LINK_BY_RANGE: 'true' })
    const flags = ['--ignore-scripts', '--layout', layout]
    if (!(await copy.ara('install', ...flags))) continue
    const ours = copy.readTree()
    copy.report(compare.unmetPicks(world, ours))
    copy.report(compare.splitPeers(world, ours, layout === 'hoisted'))
    if (!(await copy.ara('ci', ...flags))) continue
    if (layout === 'hoisted') await checkFlags(copy)
  }
}

async function decide(trial, keep) {
  const { judge, world } = trial
  const verdict = await verdictOf(trial, keep)
  if (verdict.refusal) return { status: 'refused', reason: verdict.refusal }
  const [fault] = compare.judgeFaults(world, judge, verdict)
  if (fault) return { status: 'left out', reason: fault }

  await checkInPlace(trial, verdict)
  await checkImport(trial, verdict)
  if (judge.name === 'npm') await checkResolving(trial, verdict)
  return { status: trial.differences.length > 0 ? 'differs' : 'same', verdict }
}

// The result's `status` is `same`, `differs`, `refused` or `left out`.
export async function runTrial(world, judge, { ara, keep, leaveOnDisk }) {
  const dir = fs.mkdtempSync(path.join(os.tmpdir(), `trees-${judge.name}-`))
  const registry = await serveRegistry(world)
  const trial = { world, judge, ara, dir, host: registry.host, differences: [], trees: {} }
  try {
    return { ...trial, ...(await decide(trial, keep)) }
  } finally {
    registry.close()
    if (!leaveOnDisk) remove(dir)
  }
}
