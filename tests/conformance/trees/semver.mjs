// npm's own copy of `semver`, so that the harness has nothing to install.
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import { createRequire } from 'node:module'

const onPath = execFileSync('sh', ['-c', 'command -v npm'], { encoding: 'utf8' }).trim()

export const npmProgram = fs.realpathSync(onPath)
export const semver = createRequire(npmProgram)('semver')
