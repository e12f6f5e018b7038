// The real tools: where each lies in the tools folder, how it spells a project, and how it is run.
// `resolve` writes the lock, and `install` makes the tree from that lock alone in a clean project.
import path from 'node:path'
import { readBunLock, readNpmLock, readPnpmLock, readYarnLock } from './locks.mjs'
import { HOST, memberPath } from './project.mjs'
import { npmProgram } from './semver.mjs'

const MEMBERS = ['packages/*']
const hasMembers = (world) => Object.keys(world.members).length > 0
const hasOverrides = (world) => Object.keys(world.overrides).length > 0

function nestedOverrides(world) {
  const table = {}
  for (const [name, { parent, version }] of Object.entries(world.overrides)) {
    if (parent) table[parent] = { [name]: version }
    else table[name] = version
  }
  return table
}

function flatOverrides(world, keyUnder) {
  const table = {}
  for (const [name, { parent, version }] of Object.entries(world.overrides)) {
    table[parent ? keyUnder(parent, name) : name] = version
  }
  return table
}

function configureAsNpm(world, { '.': root }) {
  if (hasMembers(world)) root.workspaces = MEMBERS
  if (hasOverrides(world)) root.overrides = nestedOverrides(world)
  return {}
}

const npm = {
  program: () => [process.execPath, npmProgram],
  variables: {
    npm_config_audit: 'false',
    npm_config_fund: 'false',
    npm_config_update_notifier: 'false',
  },
  resolve: ['install', '--package-lock-only', '--ignore-scripts'],
  install: ['ci', '--ignore-scripts'],
  lockName: 'package-lock.json',
  readLock: readNpmLock,
  isHoisted: true,
  memberSpec: '*',
  configure: configureAsNpm,
}

const pnpm = {
  program: (tools) => [process.execPath, path.join(tools, 'node_modules/pnpm10/bin/pnpm.cjs')],
  variables: { npm_config_update_notifier: 'false', pnpm_config_update_notifier: 'false' },
  resolve: ['install', '--lockfile-only', '--ignore-scripts'],
  install: ['install', '--frozen-lockfile', '--ignore-scripts'],
  lockName: 'pnpm-lock.yaml',
  readLock: readPnpmLock,
  isHoisted: false,
  memberSpec: 'workspace:*',
  configure(world) {
    let settings = ''
    if (hasMembers(world)) settings += `packages:\n  - '${MEMBERS[0]}'\n`
    if (hasOverrides(world)) settings += 'overrides:\n'
    const overrides = flatOverrides(world, (parent, name) => `${parent}>${name}`)
    for (const [key, version] of Object.entries(overrides)) settings += `  '${key}': ${version}\n`
    return settings ? { 'pnpm-workspace.yaml': settings } : {}
  },
}

const pnpm12 = {
  ...pnpm,
  program(tools) {
    return [path.join(tools, `node_modules/@pnpm/exe.${process.platform}-${process.arch}/pnpm`)]
  },
}

const yarn = {
  program: (tools) => [process.execPath, path.join(tools, 'node_modules/yarn/bin/yarn.js')],
  variables: { YARN_DISABLE_SELF_UPDATE_CHECK: 'true' },
  resolve: ['install', '--non-interactive', '--ignore-scripts'],
  install: ['install', '--non-interactive', '--frozen-lockfile', '--ignore-scripts'],
  lockName: 'yarn.lock',
  readLock: readYarnLock,
  isHoisted: true,
  leavesOrphans: true,
  memberSpec: '1.0.0',
  configure(world, { '.': root }) {
    const { nohoist } = world.hoisting
    if (hasMembers(world)) root.workspaces = nohoist ? { packages: MEMBERS, nohoist } : MEMBERS
    if (hasOverrides(world)) {
      root.resolutions = flatOverrides(world, (parent, name) => `**/${parent}/${name}`)
    }
    return { '.yarnrc': `registry "http://${HOST}/"\n` }
  },
}

const berry = {
  program(tools) {
    return [process.execPath, path.join(tools, 'node_modules/@yarnpkg/cli-dist/bin/yarn.js')]
  },
  variables: { YARN_ENABLE_TELEMETRY: 'false', YARN_ENABLE_SCRIPTS: 'false' },
  resolve: ['install', '--no-immutable', '--mode=update-lockfile'],
  install: ['install', '--immutable', '--mode=skip-build'],
  lockName: 'yarn.lock',
  readLock: readYarnLock,
  isHoisted: true,
  memberSpec: 'workspace:*',
  configure(world, manifests) {
    const root = manifests['.']
    if (hasMembers(world)) root.workspaces = MEMBERS
    if (hasOverrides(world)) {
      root.resolutions = flatOverrides(world, (parent, name) => `${parent}/${name}`)
    }
    for (const [name, { hoistingLimits }] of Object.entries(world.members)) {
      if (hoistingLimits) manifests[memberPath(name)].installConfig = { hoistingLimits }
    }
    const settings = [
      'nodeLinker: node-modules',
      `npmRegistryServer: "http://${HOST}"`,
      'unsafeHttpWhitelist: ["127.0.0.1"]',
    ]
    if (world.hoisting.limit) settings.push(`nmHoistingLimits: ${world.hoisting.limit}`)
    return { '.yarnrc.yml': `${settings.join('\n')}\n` }
  },
}

const bunWith = (linker) => ({
  program(tools) {
    const platform = `${process.platform}-${process.arch.replace('arm64', 'aarch64')}`
    return [path.join(tools, `node_modules/@oven/bun-${platform}/bin/bun`)]
  },
  variables: { DO_NOT_TRACK: '1' },
  resolve: ['install', '--lockfile-only', '--ignore-scripts'],
  install: ['install', '--frozen-lockfile', '--ignore-scripts'],
  lockName: 'bun.lock',
  readLock: readBunLock,
  isHoisted: linker === 'hoisted',
  locksPeers: linker === 'hoisted',
  picksPeersAnew: linker === 'isolated',
  memberSpec: 'workspace:*',
  configure(world, manifests) {
    configureAsNpm(world, manifests)
    return { 'bunfig.toml': `[install]\nlinker = "${linker}"\n` }
  },
})

export const JUDGES = {
  npm,
  pnpm,
  pnpm12,
  yarn,
  berry,
  bun: bunWith('hoisted'),
  'bun-isolated': bunWith('isolated'),
}
