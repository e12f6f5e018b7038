// Measures what scanning costs. Usage: node measure-scan.mjs ARA PROJECT [ROUNDS]
//
// The scan cannot be switched off, so the project's archives are installed from disk twice: as they are, and with the
// last letter of each source's name changed, which hides it from the scanner. The difference in CPU time is the scan.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import zlib from 'node:zlib';

const [ara, source, rounds = 7] = process.argv.slice(2);
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), 'ara-scan-'));
const remove = (dir) => fs.rmSync(dir, { recursive: true, force: true });
const median = (values) => values.sort((a, b) => a - b)[values.length >> 1];

// User and system milliseconds of one install.
function install(project, isCold) {
  remove(path.join(project, 'node_modules'));
  if (isCold) remove(`${project}.home`);
  const script = 'TIMEFORMAT="%U %S"; { time "$0" install --quiet --ignore-scripts 2>&3; } 3>&2 2>&1';
  const options = { cwd: project, env: { ...process.env, ARA_HOME: `${project}.home` }, stdio: ['ignore', 'pipe', 'inherit'] };
  return String(execFileSync('bash', ['-c', script, path.resolve(ara)], options)).split(' ').map((time) => time * 1000);
}

// An archive whose package has no dependencies and, if `hides`, no file with the name of a source.
function repack(archive, hides) {
  const tar = zlib.gunzipSync(archive);
  for (let at = 0, size; at + 512 <= tar.length && tar[at] !== 0; at += 512 + Math.ceil(size / 512) * 512) {
    size = parseInt(tar.latin1Slice(at + 124, at + 136), 8);
    const name = tar.latin1Slice(at, at + 100).split('\0')[0];
    if (name.endsWith('package.json')) {
      tar.write(tar.latin1Slice(at + 512, at + 512 + size).replaceAll('ependencies"', 'ependencie_"'), at + 512, 'latin1');
    } else if (hides && /\.[cm]?[jt]sx?$/.test(name)) {
      tar.write('_', at + name.length - 1);
      const sum = tar.fill(' ', at + 148, at + 156).subarray(at, at + 512).reduce((total, byte) => total + byte, 0);
      tar.write(`${sum.toString(8).padStart(6, '0')}\0`, at + 148);
    }
  }
  return zlib.gzipSync(tar);
}

const real = path.join(scratch, 'real');
fs.mkdirSync(real);
fs.writeFileSync(path.join(real, 'package.json'), fs.readFileSync(path.join(source, 'package.json')));
const whole = install(real, true);
const objects = path.join(`${real}.home`, 'store/objects');
const archives = fs.readdirSync(objects, { recursive: true }).filter((name) => name.includes('sha256-'));
const projects = ['scanned', 'hidden'].map((kind) => {
  const project = path.join(scratch, kind);
  fs.mkdirSync(project);
  const dependencies = archives.map((name, number) => {
    fs.writeFileSync(path.join(project, `${number}.tgz`), repack(fs.readFileSync(path.join(objects, name)), kind === 'hidden'));
    return [`p${number}`, `file:${number}.tgz`];
  });
  fs.writeFileSync(path.join(project, 'package.json'), JSON.stringify({ dependencies: Object.fromEntries(dependencies) }));
  return project;
});

console.log(`a cold install from the registry: ${Math.round(whole[0] + whole[1])} ms of CPU`);
for (const isCold of [true, false]) {
  const runs = Array.from({ length: Number(rounds) }, () => projects.map((project) => install(project, isCold)));
  const [scanned, hidden] = [0, 1].map((which) => median(runs.map((run) => run[which][0])));
  const total = median(runs.map(([, [user, system]]) => user + system));
  // The scan makes no system calls to speak of, and system time is far noisier.
  const share = ((100 * (scanned - hidden)) / total).toFixed(1);
  console.log(`${isCold ? 'cold' : 'warm'} from disk: ${Math.round(total)} ms of CPU; the scan adds ${Math.round(scanned - hidden)} ms (${share}%)`);
}
remove(scratch);
