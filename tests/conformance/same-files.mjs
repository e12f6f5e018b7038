// Compares the files that Ara and npm pack, for each case below and each folder given.
// Usage: same-files.mjs ARA [DIR...]
import { execFileSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'

const [ara, ...folders] = process.argv.slice(2)
const tree = `index.js README.md readme.md~ LICENSE licence.txt COPYING CHANGELOG.md NOTICE .env .npmrc .DS_Store ._x a.orig
  .a.swp npm-debug.log package-lock.json npm-shrinkwrap.json yarn.lock pnpm-lock.yaml bun.lock bun.lockb .lock-wscript
  .git/HEAD .hg/x CVS/x .github/ci.yml build/config.gypi build/out.js archived-packages/x node_modules/x/index.js
  bin/cli.js bin/other.sh lib/a.js lib/a.test.js lib/a.d.ts lib/a.js.map lib/README.md lib/.npmrc lib/.hidden lib/b.orig
  lib/deep/b.js lib/deep/b.test.js lib/deep/er/c.js lib/test/t.js lib/node_modules/y/index.js lib/package-lock.json
  lib/build/config.gypi dist/Main.JS dist/lib/x.js test/t.js test/fixtures/f.json docs/é.md src/a.ts src/lib/b.ts`
const dependency = (name, fields) => JSON.stringify({ name, version: '1.0.0', ...fields })

// Each case is the fields of a manifest, further files, and the folder to pack from.
const cases = {
  defaults: [{}],
  gitignore: [{}, { '.gitignore': 'dist\n/test/\n*.map\n# note\nREADME.md\r\n!a.orig\n' }],
  'npmignore-first': [{}, { '.gitignore': 'dist', '.npmignore': 'test\n**/*.test.js\n.*\n' }],
  'empty-npmignore': [{}, { '.gitignore': 'dist', '.npmignore': '' }],
  'allow-list': [{}, { '.npmignore': '*\n!lib/**/*.js\n!dist/\nlib/deep/er\n' }],
  'back-in': [{}, { '.npmignore': 'lib\n!lib/deep/b.js\ntest/*\n!test/fixtures\nsrc/**\n!*.ts\n' }],
  nested: [{}, { '.gitignore': '*.map\n*.ts', 'lib/.npmignore': '!*.map\n/deep/er\ntest/', 'lib/.gitignore': 'a.js' }],
  'files-folders': [{ files: ['lib', './dist/', '/docs'] }, { '.npmignore': 'lib', 'lib/.gitignore': 'deep' }],
  'files-globs': [{ files: ['lib/*.js', '*.ts', 'dist/*', 'test/**/*.{json,yml}', 'BIN/[a-d]*'] }],
  'files-negations': [{ files: ['lib', '!lib/test', '!**/*.test.*', '!lib/a.d.ts', '!*.map', '!README.md'] }],
  'files-named': [{ files: ['lib/a.js', 'lib/deep/b.js', '.env', '.npmrc', 'a.orig', 'yarn.lock'] }, { 'lib/.npmignore': '*.js' }],
  'files-groups': [{ files: ['lib/**/!(*.test).js', 'src/**/*.@(ts|tsx)'] }],
  'files-empty': [{ files: [] }],
  'files-all': [{ files: ['**/*', '!test/**'] }],
  'files-bare-names': [{ files: ['deep', 'fixtures/', 'b.ts'] }],
  'entry-points': [{ files: [], main: 'lib/a.js', browser: 'dist/Main.JS', bin: { x: './bin/cli.js' } }],
  'dotted-main': [{ main: './lib/a.js', bin: 'bin/cli.js' }, { '.npmignore': 'lib\nbin' }],
  'bin-folder': [{ files: [], directories: { bin: 'bin' } }],
  bundled: [
    { files: ['index.js'], dependencies: { x: '1', z: '1' }, bundledDependencies: ['x'] },
    {
      'node_modules/x/package.json': dependency('x', { dependencies: { '@s/y': '1', z: '2' } }),
      'node_modules/x/.npmignore': 'index.js',
      'node_modules/x/node_modules/z/package.json': dependency('z', { version: '2.0.0' }),
      'node_modules/@s/y/package.json': dependency('@s/y', { files: ['in.js'], dependencies: { x: '1' } }),
      'node_modules/@s/y/in.js': '',
      'node_modules/@s/y/out.js': '',
      'node_modules/z/package.json': dependency('z'),
    },
  ],
  member: [{ workspaces: ['lib'] }, { '.gitignore': '*.map\ntest', 'lib/package.json': dependency('lib') }, 'lib'],
}
for (const [name, [fields, extra = {}, within = '']] of Object.entries(cases)) {
  const files = { ...Object.fromEntries(tree.split(/\s+/).map((file) => [file, ''])), ...extra }
  for (const [file, text] of Object.entries({ ...files, 'package.json': dependency(name, fields) })) {
    fs.mkdirSync(path.dirname(`${name}/${file}`), { recursive: true })
    fs.writeFileSync(`${name}/${file}`, text)
  }
  fs.symlinkSync('index.js', `${name}/link.js`)
  folders.push(path.join(name, within))
}

let faults = 0
for (const cwd of folders) {
  const packed = (program) => {
    const output = execFileSync(program, ['pack', '--dry-run', '--json', '--ignore-scripts'], { cwd, stdio: 'pipe' })
    return Object.values(JSON.parse(output))[0].files.map((file) => file.path)
  }
  const [ours, theirs] = [packed(ara), packed('npm')]
  const only = (these, those, tool) => these.filter((file) => !those.includes(file)).map((file) => `  only ${tool}: ${file}`)
  const differences = [...only(ours, theirs, 'ara'), ...only(theirs, ours, 'npm')]
  console.log([`-- ${cwd}: ${theirs.length} files`, ...differences].join('\n'))
  faults += differences.length
}
process.exit(faults > 0 ? 1 : 0)
