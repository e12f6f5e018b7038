// Holds Ara's trees to those of the real npm, pnpm, Yarn and Bun, on seeded random projects.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { parseArgs } from 'node:util'
import { JUDGES } from './judges.mjs'
import { remove } from './project.mjs'
import { run, summarize } from './run.mjs'
import { formatWorld, shrink } from './shrink.mjs'
import { formatTree } from './tree.mjs'
import { runTrial } from './trial.mjs'
import { generateWorld } from './world.mjs'

const USAGE = `Usage: main.mjs --ara PATH --tools DIR (--seeds FROM..TO | --count N) [FLAGS]
  --tools DIR       where install-judges.sh has put the judges
  --seeds FROM..TO  these seeds, both ends included; or one seed
  --count N         from seed 1 on, until N seeds were compared
  --judge A,B       by default all: ${Object.keys(JUDGES).join(', ')}
  --jobs N          seeds at once, by default 2
  --keep DIR        keep the judges' locks and trees there, and use those that it has
  --known J:A,B     these seeds of a judge are known to differ, and have to; may be repeated
  --shrink          reduce each failing world, print it, and leave its projects on disk
  --verbose         say why a judge refused a seed, and print every difference`
const SHOWN_DIFFERENCES = 3

function stop(message) {
  console.error(message)
  process.exit(2)
}

function parseOptions() {
  const text = { type: 'string' }
  const { values } = parseArgs({
    options: {
      ara: text,
      tools: text,
      seeds: text,
      count: text,
      keep: text,
      judge: { ...text, default: Object.keys(JUDGES).join(',') },
      jobs: { ...text, default: '2' },
      known: { ...text, multiple: true, default: [] },
      shrink: { type: 'boolean' },
      verbose: { type: 'boolean' },
    },
  })
  const judges = values.judge.split(',')
  const range = values.seeds?.match(/^(\d+)(?:\.\.(\d+))?$/)
  const hasSeeds = values.seeds ? range && !values.count : Number(values.count) > 0
  if (!values.ara || !values.tools || !hasSeeds || !(Number(values.jobs) >= 1)) stop(USAGE)
  if (!judges.every((name) => name in JUDGES)) stop(USAGE)
  return {
    ...values,
    judges,
    ara: path.resolve(values.ara),
    tools: path.resolve(values.tools),
    jobs: Number(values.jobs),
    first: range ? Number(range[1]) : 1,
    last: range ? Number(range[2] ?? range[1]) : Infinity,
    count: range ? Infinity : Number(values.count),
  }
}

async function findJudge(name, tools) {
  const judge = { ...JUDGES[name], name, command: JUDGES[name].program(tools) }
  const program = judge.command.at(-1)
  if (!fs.existsSync(program)) stop(`${name}: ${program} is missing`)
  const home = fs.mkdtempSync(path.join(os.tmpdir(), 'trees-'))
  const { ok, output } = await run([...judge.command, '--version'], home, home, judge.variables)
  remove(home)
  if (!ok) stop(`${name} does not run: ${summarize(output)}`)
  return { ...judge, version: output.match(/\d+\.\d+\.\d+/)[0] }
}

// A line that several checks give is shown once, with all their names.
function formatDifferences(differences, most) {
  const checks = new Map()
  for (const { check, line } of differences) {
    checks.set(line, new Set(checks.get(line)).add(check))
  }
  const lines = [...checks].map(([line, names]) => `[${[...names].join(' + ')}] ${line}`)
  if (lines.length <= most) return lines
  return [...lines.slice(0, most), `and ${lines.length - most} more`]
}

async function printShrunk(seed, failure, options) {
  const { judge } = failure
  // The same check must go on failing, or the world would drift to some other fault.
  const [{ check }] = failure.differences
  const world = await shrink(failure.world, async (smaller) => {
    const { differences } = await runTrial(smaller, judge, options)
    return differences.some((difference) => difference.check === check)
  })
  // The judge runs again, since a kept verdict has no project on disk.
  const result = await runTrial(world, judge, { ara: options.ara, leaveOnDisk: true })
  const lines = [`== ${judge.name} seed ${seed}, shrunk`, formatWorld(world)]
  if (result.status === 'differs') {
    lines.push('-- differences', ...formatDifferences(result.differences, Infinity))
    lines.push(`-- ${judge.lockName}`, result.verdict.lock.trim())
    lines.push('-- theirs', formatTree(result.verdict.tree))
    for (const [name, tree] of Object.entries(result.trees)) {
      if (check.startsWith(name)) lines.push(`-- ours, ${name}`, formatTree(tree))
    }
  } else {
    lines.push(`-- another run of the judge ends otherwise: ${result.status}`)
  }
  console.log([...lines, `-- the projects are in ${result.dir}`].join('\n'))
}

async function runSeed(seed, judge, options) {
  const result = await runTrial(generateWorld(seed), judge, options)
  const label = `${judge.name} seed ${seed}`
  const known = options.known.find((list) => list.startsWith(`${judge.name}:`))
  if (known?.split(/[:,]/).includes(String(seed))) {
    const isStill = result.status === 'differs'
    console.log(`${label}: ${isStill ? 'a known difference' : 'the same; take it off --known'}`)
    return isStill ? 'left out' : 'differs'
  }
  if (result.status === 'differs') {
    const most = options.verbose ? Infinity : SHOWN_DIFFERENCES
    console.log(`${label}: ${formatDifferences(result.differences, most).join('; ')}`)
    if (options.shrink) await printShrunk(seed, result, options)
  } else if (result.status === 'left out' || (result.status === 'refused' && options.verbose)) {
    console.log(`${label} ${result.status}: ${result.reason}`)
  }
  return result.status
}

async function runJudge(judge, options) {
  const started = Date.now()
  const counts = { same: 0, differs: 0, refused: 0, 'left out': 0 }
  const compared = () => counts.same + counts.differs
  // A judge that refuses nearly everything is broken, and `--count` would never end.
  const isBroken = () => counts.refused + counts['left out'] > 20 + 5 * compared()
  let next = options.first
  let running = 0
  const work = async () => {
    // Counting the running seeds makes the set of seeds the same for any number of jobs.
    while (next <= options.last && compared() + running < options.count && !isBroken()) {
      running += 1
      const status = await runSeed(next++, judge, options)
      running -= 1
      counts[status] += 1
    }
  }
  await Promise.all(Array.from({ length: options.jobs }, work))

  const seconds = ((Date.now() - started) / 1000).toFixed(1)
  console.log(
    `${judge.name} ${judge.version}: ${compared()} compared, ${counts.differs} differing, ` +
      `${counts.refused} refused by the judge, ${counts['left out']} left out ` +
      `(seeds ${options.first}..${next - 1}, ${seconds} s)`,
  )
  return counts.differs === 0 && compared() > 0 && !isBroken()
}

const options = parseOptions()
for (const name of options.judges) {
  const passed = await runJudge(await findJudge(name, options.tools), options)
  if (!passed) process.exitCode = 1
}
