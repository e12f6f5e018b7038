// Asks a judge for its lock and tree, or takes its answer from an earlier run.
// A verdict is `{ files, lock, tree }`, or `{ files, refusal }`.
import { createHash } from 'node:crypto'
import fs from 'node:fs'
import path from 'node:path'
import { HOST, importerPaths, projectFiles, removeInstalled, writeFiles } from './project.mjs'
import { run, summarize } from './run.mjs'
import { readTree } from './tree.mjs'

// A kept verdict also depends on the tarballs' bytes and on how the tree was read.
const SOURCES = ['registry.mjs', 'tree.mjs'].map((name) => {
  return fs.readFileSync(new URL(name, import.meta.url), 'utf8')
})

async function askJudge({ judge, world, dir, host }, files) {
  const project = path.join(dir, 'theirs')
  const home = path.join(dir, 'their-home')
  writeFiles(project, files, host)
  for (const words of [judge.resolve, judge.install]) {
    // The first tree of Yarn 1 or Bun may not be the one that they make from their lock.
    removeInstalled(project, world)
    const { ok, output } = await run([...judge.command, ...words], project, home, judge.variables)
    if (!ok) return { files, refusal: `${words.join(' ')}: ${summarize(output)}` }
  }
  const lockFile = path.join(project, judge.lockName)
  if (!fs.existsSync(lockFile)) return { files, refusal: 'it wrote no lock' }
  const lock = fs.readFileSync(lockFile, 'utf8').replaceAll(host, HOST)
  return { files, lock, tree: readTree(project, importerPaths(world)) }
}

export async function verdictOf(trial, keep) {
  const { judge, world } = trial
  const files = projectFiles(world, judge)
  if (!keep) return askJudge(trial, files)

  const inputs = [SOURCES, world.packages, files, judge.resolve, judge.install, judge.variables]
  const digest = createHash('sha256').update(JSON.stringify(inputs)).digest('hex').slice(0, 20)
  const file = path.join(keep, `${judge.name}-${judge.version}`, `${digest}.json`)
  if (fs.existsSync(file)) return JSON.parse(fs.readFileSync(file, 'utf8'))

  const verdict = await askJudge(trial, files)
  // Renamed into place, so that an interrupted run keeps no half of a file.
  const partial = `${file}.${path.basename(trial.dir)}`
  fs.mkdirSync(path.dirname(file), { recursive: true })
  fs.writeFileSync(partial, JSON.stringify(verdict))
  fs.renameSync(partial, file)
  return verdict
}
