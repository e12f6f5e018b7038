// What compare.mjs runs. Each tool's default registry is <PUBLIC>, by a file in the home folder.
// `instead` is what Ara does on purpose where it differs: it stops before any request, or heeds a private registry that the
// tool would pass over.
const STOPS = { instead: 'fails' }
const PRIVATE = { instead: 'ONE GET @co/dep anonymous; PUBLIC GET dep anonymous' }
const PNPM = 'pnpm10 pnpm11 pnpm12'
const NEW_PNPM = 'pnpm11 pnpm12'
const manifest = { dependencies: { '@co/dep': '1', dep: '1' } }
const install = (tools, files, env, more) => ({ tools, files, env, manifest, line: `${command(tools)} install`, ...more })
const command = (tools) => tools.match(/[a-z]+/)[0].replace('berry', 'yarn')
const TOKENS = '<//PUBLIC>:_authToken=public\n<//ONE>:_authToken=one\n<//TWO>:_authToken=two\n'
const PUBLISH = { npm: 'npm publish', pnpm: 'pnpm publish', yarn: 'yarn publish --non-interactive', berry: 'yarn npm publish', bun: 'bun publish' }
const publish = (tools, manifest, files = {}, flags = '', more = {}) => ({
  tools,
  manifest: { files: ['dist'], ...manifest },
  files: { '~/.npmrc': TOKENS, '~/.yarnrc.yml': 'npmAuthToken: any\n', ...files },
  line: `${PUBLISH[tools.match(/[a-z]+/)[0]]} ${flags}`.trim(),
  installed: tools === 'berry',
  ...more,
})
const each = (title, tools, make) => Object.fromEntries(tools.split(' ').map((tool) => [`${title} (${tool})`, make(tool)]))
const ALL = `npm ${PNPM} yarn berry bun`
const BERRY_SCOPE = 'npmScopes:\n  co:\n    npmRegistryServer: "<ONE>"\n'
const EVENTS = ['prepublish', 'prepublishOnly', 'prepack', 'prepare', 'postpack', 'publish', 'postpublish']
const scripts = Object.fromEntries(EVENTS.map((event) => [event, `echo ${event} >>$NOTES`]))
const GIT = 'git init -qb main && git add . && git -c user.name=a -c user.email=a@mail.example commit -qm one'
const member = (tool, line, files) => ({
  tools: tool,
  manifest: { private: true, workspaces: ['docs', 'lib'] },
  files: {
    'docs/package.json': { name: 'docs', version: '1.0.0' },
    'lib/package.json': { name: 'lib', version: '1.0.0' },
    ...(tool.startsWith('pnpm') && { 'pnpm-workspace.yaml': 'packages: [docs, lib]' }),
    ...files,
  },
  line: `${line} && node -p 'require("./docs/package.json").dependencies.lib' >$NOTES`,
})

export const cases = {
  'registries by URL': install(NEW_PNPM, { 'pnpm-workspace.yaml': 'registries:\n  <ONE>: { scopes: ["@co"] }\n  <TWO>: { scopes: ["@"] }' }),
  'registries before .npmrc': install(NEW_PNPM, { 'pnpm-workspace.yaml': 'registries:\n  "@co": <ONE>', '.npmrc': '@co:registry=<TWO>' }),
  'auth.ini': install(NEW_PNPM, { '~/.config/pnpm/auth.ini': '@co:registry=<ONE>\n<//ONE>:_authToken=ini', '~/.npmrc': TOKENS }),
  'auth.ini after .npmrc': install(NEW_PNPM, { '~/.config/pnpm/auth.ini': '@co:registry=<ONE>', '.npmrc': '@co:registry=<TWO>' }),
  'config.yaml': install(NEW_PNPM, { '~/.config/pnpm/config.yaml': 'registries:\n  <ONE>: { scopes: ["@co"] }' }),
  'config.yaml and .npmrc': install(NEW_PNPM, { '~/.config/pnpm/config.yaml': 'registry: <ONE>\nregistries:\n  <ONE>: { scopes: ["@co"] }', '.npmrc': 'registry=<TWO>\n@co:registry=<TWO>' }),
  'a scope key in config.yaml': install(NEW_PNPM, { '~/.config/pnpm/config.yaml': '"@co:registry": <ONE>' }, {}, PRIVATE),
  '_auth in config.yaml': install(NEW_PNPM, { '~/.config/pnpm/config.yaml': '_auth:\n  <ONE>:\n    "@co": { authToken: co }\n  <TWO>:\n    "@": { authToken: two }' }),
  '_auth in config.yaml and tokens': install(NEW_PNPM, { '~/.config/pnpm/config.yaml': '_auth:\n  <PUBLIC>:\n    "@": { authToken: yaml }', '.npmrc': TOKENS }),
  PNPM_CONFIG_HOME: install('pnpm12', { 'own/auth.ini': '@co:registry=<ONE>' }, { PNPM_CONFIG_HOME: 'own' }),
  'tokens of scopes': install(NEW_PNPM, { '.npmrc': '<//PUBLIC>:@co:_authToken=co\n<//PUBLIC>:_authToken=rest' }),
  pnpm_config_registry: install(NEW_PNPM, { '.npmrc': 'registry=<TWO>' }, { pnpm_config_registry: '<ONE>' }),
  'PNPM_CONFIG_REGISTRY and npm_config_registry': install(NEW_PNPM, {}, { PNPM_CONFIG_REGISTRY: '<ONE>', npm_config_registry: '<TWO>' }),
  'npm_config_registry and the project': install(PNPM, { '.npmrc': 'registry=<ONE>' }, { npm_config_registry: '<TWO>' }),
  'pnpm_config_@co': install(NEW_PNPM, {}, { 'pnpm_config_@co:registry': '<ONE>' }, PRIVATE),
  pnpm_config_registries: install(NEW_PNPM, {}, { pnpm_config_registries: '{"@co":"<ONE>"}' }, PRIVATE),
  'pnpm_config_//': install(NEW_PNPM, {}, { 'pnpm_config_<//PUBLIC>:_authToken': 'variable' }),
  pnpm_config__auth: install(NEW_PNPM, { '.npmrc': '@co:registry=<TWO>' }, { pnpm_config__auth: '{"<ONE>":{"@co":{"authToken":"co"}},"<TWO>":{"@":{"authToken":"two"}}}' }),
  'npmrcAuthFile as a variable': install(NEW_PNPM, { 'ci.npmrc': 'registry=<ONE>' }, { PNPM_CONFIG_NPMRC_AUTH_FILE: 'ci.npmrc' }),
  'a token with no host': install(`${PNPM}`, { '.npmrc': 'registry=<ONE>\n_authToken=bare' }),
  'a token with no host, for Yarn': install('yarn', { '.npmrc': 'registry=<ONE>\n_authToken=bare\nalways-auth=true' }),
  'a token with no host, for Bun': install('bun', { '.npmrc': 'registry=<ONE>\n_authToken=bare' }),
  tokenHelper: install(PNPM, { '~/.npmrc': '<//PUBLIC>:tokenHelper=/bin/hostname' }, {}, STOPS),
  'a pnpmfile that routes': install(PNPM, { '.pnpmfile.cjs': 'exports.hooks = { updateConfig: (c) => ({ ...c, registries: { ...c.registries, "@co": "<ONE>" } }) }' }, {}, STOPS),

  'YARN_NPM_AUTH_TOKEN and a scope': install('berry', { '.yarnrc.yml': BERRY_SCOPE }, { YARN_NPM_AUTH_TOKEN: 'variable' }),
  'npmAuthToken and a scope': install('berry', { '.yarnrc.yml': `${BERRY_SCOPE}npmAuthToken: top` }),
  'npmAuthToken, no scope': install('berry', { '.yarnrc.yml': 'npmAuthToken: top' }, {}, { instead: 'PUBLIC GET @co/dep top; PUBLIC GET dep top' }),
  npmAlwaysAuth: install('berry', { '.yarnrc.yml': `${BERRY_SCOPE}npmAuthToken: top\nnpmAlwaysAuth: true` }),
  'a scope token, other default': install('berry', { '.yarnrc.yml': 'npmScopes: { co: { npmAuthToken: co, npmRegistryServer: "<PUBLIC>" } }' }),
  'npmRegistries without a token': install('berry', { '.yarnrc.yml': `${BERRY_SCOPE}npmAuthToken: top\nnpmRegistries: { "<ONE>": { npmAlwaysAuth: true } }` }),
  '.env.yarn': install('berry', { '.yarnrc.yml': `${BERRY_SCOPE}    npmAuthToken: "\${TOKEN:-}"`, '.env.yarn': '# note\nexport TOKEN="from-file"' }, { TOKEN: 'variable' }),
  'a setting in .env.yarn': install('berry', { '.env.yarn': 'YARN_NPM_REGISTRY_SERVER=<ONE>' }),
  injectEnvironmentFiles: install('berry', { '.yarnrc.yml': 'injectEnvironmentFiles: [.env, ".none?"]\nnpmRegistryServer: "${URL:-<TWO>}"', '.env': 'URL=<ONE>' }),
  'an empty variable and its default': install('berry', { '.yarnrc.yml': 'npmRegistryServer: "${URL:-<TWO>}"' }, { URL: '' }),
  YARN_RC_FILENAME: install('berry', { 'ci.yml': `unsafeHttpWhitelist: [127.0.0.1]\nnpmRegistryServer: "<TWO>"\n${BERRY_SCOPE}` }, { YARN_RC_FILENAME: 'ci.yml' }),
  'variables in lower case': install('berry', {}, { yarn_npm_registry_server: '<ONE>' }),
  'Berry and .npmrc': install('berry', { '.npmrc': 'registry=<TWO>\n@co:registry=<TWO>', '~/.yarnrc.yml': BERRY_SCOPE }),
  'Berry and npm_config_registry': install('berry', { '.yarnrc.yml': 'npmRegistryServer: "<ONE>"' }, { npm_config_registry: '<TWO>' }),
  'config set': install('berry', {}, {}, { line: `yarn config set npmScopes.co.npmRegistryServer <ONE> && yarn config set -H 'npmRegistries["<//ONE>"].npmAuthToken' set && yarn install` }),
  'config set --json': install('berry', {}, {}, { line: `yarn config set npmScopes --json '{"co":{"npmRegistryServer":"<ONE>"}}' && yarn install` }),
  npmAuditRegistry: install('berry', { '.yarnrc.yml': 'npmAuditRegistry: "<TWO>"\nnpmAuthToken: top' }, {}, { installed: true, line: 'yarn npm audit' }),

  '.yarnrc and .npmrc': install('yarn', { '.yarnrc': 'registry "<ONE>"\n"@co:registry" "<ONE>"', '.npmrc': 'registry=<TWO>\n@co:registry=<TWO>' }),
  'variables of Yarn 1': install('yarn', {}, { yarn_registry: '<ONE>', 'YARN_@co:registry': '<TWO>' }),
  '.npmrc above': install('yarn', { '../.npmrc': '@co:registry=<ONE>' }),
  '--registry in .yarnrc': install('yarn', { '.yarnrc': '--install.registry "<ONE>"' }),
  '--use-yarnrc in .yarnrc': install('yarn', { '.yarnrc': '--use-yarnrc other', other: '"@co:registry" "<ONE>"' }, {}, STOPS),
  'config of Yarn 1': install('yarn', { '~/.config/yarn/config': '"@co:registry" "<ONE>"' }),

  NPM_CONFIG_TOKEN: install('bun', { '.npmrc': '@co:registry=<ONE>' }, { NPM_CONFIG_TOKEN: 'variable' }),
  '.env of Bun': install('bun', { 'bunfig.toml': '[install.scopes]\nco = { url = "<ONE>", token = "$TOKEN" }', '.env': 'TOKEN=from-file\nBUN_CONFIG_REGISTRY=<TWO>' }),
  '.env of Bun in .npmrc': install('bun', { '.npmrc': '@co:registry=<ONE>\n<//ONE>:_authToken=${TOKEN}', '.env': 'TOKEN=env\nNPM_CONFIG_REGISTRY=<TWO>', '.env.local': 'TOKEN=local', '.env.production': 'TOKEN=production', '.env.development': 'TOKEN=development' }),
  '.env.production of Bun': install('bun', { '.npmrc': '<//PUBLIC>:_authToken=${TOKEN}', '.env': 'TOKEN=env', '.env.production': 'TOKEN=production', '.env.development': 'TOKEN=development' }),
  'bunfig and .npmrc': install('bun', { 'bunfig.toml': '[install]\nregistry = "<ONE>"\nscopes.co = "<ONE>"', '.npmrc': 'registry=<TWO>\n@co:registry=<TWO>' }),
  'the bunfig of the user and .npmrc': install('bun', { '~/.bunfig.toml': '[install]\nregistry = "<ONE>"\nscopes.co = "<ONE>"', '.npmrc': 'registry=<TWO>\n@co:registry=<TWO>' }),
  'a scope token of Bun at the default registry': install('bun', { 'bunfig.toml': '[install.scopes]\nco = { url = "<PUBLIC>", token = "co" }' }),

  ...each('a scope and --registry', `npm ${PNPM} yarn bun`, (tool) => publish(tool, {}, { '.npmrc': '@co:registry=<ONE>' }, '--registry <TWO>')),
  ...each('a scope and publishConfig', ALL, (tool) => publish(tool, { publishConfig: { registry: '<TWO>' } }, { '.npmrc': '@co:registry=<ONE>' })),
  ...each('publishConfig and --registry', `npm ${PNPM} yarn bun`, (tool) => publish(tool, { publishConfig: { registry: '<ONE>' } }, {}, '--registry <TWO>')),
  ...each('a scope in publishConfig', `npm ${PNPM} yarn`, (tool) => publish(tool, { publishConfig: { '@co:registry': '<ONE>' } }, {}, '--registry <TWO>')),
  ...each('the setting scope', 'npm pnpm10 pnpm12', (tool) => publish(tool, { name: 'own' }, { '.npmrc': 'scope=co\n@co:registry=<ONE>' })),
  YARN_NPM_PUBLISH_REGISTRY: publish('berry', {}, { '.yarnrc.yml': BERRY_SCOPE }, '', { env: { YARN_NPM_PUBLISH_REGISTRY: '<TWO>' } }),
  'the registry of a scope, to publish': publish('berry', {}, { '.yarnrc.yml': `${BERRY_SCOPE}    npmAuthToken: co` }, '', { instead: 'ONE PUT @co/own co package.json' }),
  'the token of a scope, to publish': publish('berry', {}, { '.yarnrc.yml': `${BERRY_SCOPE}    npmAuthToken: co\n    npmPublishRegistry: "<TWO>"` }),
  ...each('OIDC and an old token', 'npm pnpm10 yarn berry bun', (tool) => publish(tool, {}, {}, '', { env: { GITLAB_CI: 'true', NPM_ID_TOKEN: 'a.e30.c' } })),
  ...each('fields of publishConfig', `npm ${PNPM} yarn berry`, (tool) => publish(tool,
    { main: 'src/index.ts', files: ['none'], publishConfig: { main: 'dist/index.js', types: 'dist/index.d.ts', exports: { z: './z.js', a: './a.js' }, os: ['linux'] } },
    { 'src/index.ts': '', 'dist/index.js': '' })),
  ...each('publishConfig.directory', ALL, (tool) => publish(tool, { publishConfig: { directory: 'dist' } },
    { 'dist/package.json': { name: '@co/built', version: '1.0.0', main: 'index.js' }, 'dist/index.js': '', '.gitignore': 'dist' })),
  ...each('publishConfig.directory and registries', PNPM, (tool) => publish(tool, { publishConfig: { directory: 'dist', registry: '<ONE>' } },
    { 'dist/package.json': { name: '@co/built', version: '1.0.0' } }, '', { instead: 'ONE PUT @co/built one package.json' })),
  'publishConfig.name': publish(NEW_PNPM, { publishConfig: { name: '@other/name' } }, { '.npmrc': '@other:registry=<ONE>' }),
  ...each('the order of scripts', ALL, (tool) => publish(tool, { scripts })),
  ...each('the scripts of pack', ALL, (tool) => ({ tools: tool, manifest: { scripts }, installed: tool === 'berry', line: { bun: 'bun pm pack' }[tool] ?? `${command(tool)} pack` })),
  'a clean branch': { ...publish(PNPM), line: `${GIT} && pnpm publish` },
  'an unclean tree': { ...publish(PNPM), line: `${GIT} && touch new && pnpm publish --dry-run` },
  'no git checks': { ...publish(PNPM), line: `${GIT} && touch new && pnpm publish --no-git-checks` },
  'another branch': { ...publish('pnpm12'), line: `${GIT} && pnpm publish --publish-branch release` },
  'behind the remote': { ...publish(PNPM), line: `${GIT} && git checkout -qb up && git -c user.name=a -c user.email=a@mail.example commit -qm two --allow-empty && git checkout -q main && git branch -qu up && pnpm publish` },

  ...each('npm_config_registry for scripts', 'npm pnpm10 yarn', (tool) => ({
    tools: tool,
    manifest: { scripts: { show: 'echo $npm_config_registry >$NOTES' } },
    files: tool === 'yarn' ? { '.yarnrc': 'registry "<ONE>"' } : { '.npmrc': 'registry=<ONE>' },
    line: `${command(tool)} run show`,
  })),
  'a member, for Berry': member('berry', 'yarn workspace docs add lib'),
  'a member with a range, for Berry': member('berry', 'yarn workspace docs add lib@1'),
  'a member, for Yarn 1': { ...member('yarn', 'yarn workspace docs add lib'), instead: '^1.0.0' },
  'a member with a range, for Yarn 1': member('yarn', 'yarn workspace docs add lib@1'),
  'a member, for npm': member('npm', 'npm install --no-audit -w docs lib'),
  'a member with a range, for npm': member('npm', 'npm install --no-audit -w docs lib@^1.0.0'),
  'a member, for Bun': member('bun', 'cd docs && bun add lib && cd ..'),
  'a member with a range, for Bun': member('bun', 'cd docs && bun add lib@1 && cd ..'),
  ...each('a member', PNPM, (tool) => member(tool, 'pnpm --filter docs add lib')),
  linkWorkspacePackages: {
    ...member(PNPM, 'pnpm --filter docs add lib', { 'pnpm-workspace.yaml': 'packages: [docs, lib]\nlinkWorkspacePackages: true' }),
    instead: 'workspace:^',
  },
  'a member with a tag, for Berry': member('berry', 'yarn workspace docs add lib@latest'),
  'a member with a tag, for npm': member('npm', 'npm install --no-audit -w docs lib@latest'),
  'a member with a tag, for Bun': member('bun', 'cd docs && bun add lib@latest && cd ..'),
  ...each('a member by range, with no lock', 'npm yarn berry bun', (tool) => member(tool, `${command(tool)} install${tool === 'npm' ? ' --no-audit' : ''}`,
    { 'docs/package.json': { name: 'docs', version: '1.0.0', dependencies: { lib: '^1.0.0' } } })),
  'the setting scope, to install': install('npm', { '.npmrc': 'scope=co\n@co:registry=<ONE>\naudit=false' }),
  ...each('what is never packed', `${NEW_PNPM} yarn berry`, (tool) => publish(tool, { files: undefined },
    { '.yarnrc.yml': '', '.yarnrc': '', '.github/ci.yml': '', 'index.js': '', '.gitignore': '.yarn\n.pnp.*' })),
  'the licence of the workspace': { ...publish(PNPM, { private: true }, { 'LICENSE.md': '', 'pnpm-workspace.yaml': 'packages: [a]', 'a/package.json': { name: 'a', version: '1.0.0' } }), line: 'pnpm publish -r' },
  'the settings of a member': publish('berry', { private: true, workspaces: ['a'] }, { 'a/.yarnrc.yml': 'npmPublishRegistry: "<ONE>"', 'a/package.json': { name: 'a', version: '1.0.0' } }, '', { line: 'yarn workspace a npm publish' }),
}
