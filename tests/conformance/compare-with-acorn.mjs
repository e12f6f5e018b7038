// Holds `ara analyze --json` against a real parser. Usage: node compare-with-acorn.mjs ACORN_PROJECT PROJECT REPORT
// Every use that the parser finds must be a finding. Packages that only Ara flags are printed, to be read.
import fs from 'node:fs';
import path from 'node:path';
import { createRequire } from 'node:module';

const [tools, project, reportFile] = process.argv.slice(2);
const acorn = createRequire(path.resolve(tools, 'package.json'))('acorn');
const parsed = { 'eval-usage': new Set(), 'new-function': new Set(), 'child-process': new Set() };

function parse(text) {
  for (const sourceType of ['module', 'script']) {
    try {
      return acorn.parse(text, { ecmaVersion: 'latest', sourceType, allowReturnOutsideFunction: true });
    } catch {
      // Not valid as this type; a file that is valid as neither has no uses that a parser can vouch for.
    }
  }
}

function ruleOf(node) {
  const callee = /^(Call|New)Expression$/.test(node.type) ? node.callee.name : undefined;
  if (callee === 'eval') return 'eval-usage';
  const isWritten = (text) => typeof text.value === 'string' || text.expressions?.length === 0;
  if (callee === 'Function' && !node.arguments.every(isWritten)) return 'new-function';
  const module = callee === 'require' ? node.arguments[0] : node.source;
  if (/^(node:)?child_process$/.test(module?.value)) return 'child-process';
}

function readFile(file, owner) {
  const text = fs.readFileSync(file, 'utf8');
  const open = /eval|Function|child_process/.test(text) ? [parse(text)] : [];
  while (open.length > 0) {
    const node = open.pop();
    if (node === null || typeof node !== 'object') continue;
    if (typeof node.type === 'string') parsed[ruleOf(node)]?.add(owner);
    for (const child of Object.values(node)) open.push(child);
  }
}

const report = JSON.parse(fs.readFileSync(reportFile, 'utf8')).packages;
const idOf = ({ name, version }) => `${name}@${version}`;
const locked = new Set(report.map(idOf));

function readFolder(dir, owner) {
  const manifest = path.join(dir, 'package.json');
  if (/node_modules\/(@[^/]+\/)?[^/]+$/.test(dir) && fs.existsSync(manifest)) {
    // A bundled package counts for the one that ships it.
    const id = idOf(JSON.parse(fs.readFileSync(manifest, 'utf8')));
    if (locked.has(id)) owner = id;
  }
  for (const entry of fs.readdirSync(dir, { withFileTypes: true })) {
    const file = path.join(dir, entry.name);
    if (entry.isDirectory()) readFolder(file, owner);
    else if (entry.isFile() && /\.[cm]?js$/.test(entry.name)) readFile(file, owner);
  }
}
readFolder(path.join(project, 'node_modules'));

for (const [rule, expected] of Object.entries(parsed)) {
  const flagged = new Map(report.map((one) => [idOf(one), one.findings.find((found) => found.rule === rule)]));
  const missed = [...expected].filter((id) => !flagged.get(id));
  const surplus = [...flagged].filter(([id, found]) => found && !expected.has(id));
  console.log(`${rule}: the parser finds ${expected.size} packages; Ara misses ${missed.length} and adds ${surplus.length}`);
  for (const id of missed) console.log(`  missed ${id}`);
  for (const [id, found] of surplus) console.log(`  added ${id} ${found.file}:${found.line}: ${found.excerpt}`);
  if (missed.length > 0 || expected.size === 0) process.exitCode = 1;
}
