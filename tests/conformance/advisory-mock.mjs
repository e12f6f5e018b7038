// A registry with advisories about every seventh name that it is asked about, in ranges of many shapes, some of which miss.
// It has no packages. Usage: node advisory-mock.mjs PORT_FILE
import crypto from 'node:crypto';
import fs from 'node:fs';
import http from 'node:http';
import zlib from 'node:zlib';

const SEVERITIES = ['low', 'moderate', 'high', 'critical'];

function advisories(name, versions) {
  const [pick, shape, severity] = crypto.createHash('sha256').update(name).digest();
  const version = versions.toSorted()[0];
  const major = Number(version.split('.')[0]);
  const ranges = ['*', `<${version}`, `<=${version}`, `>=${major}.0.0 <${major + 1}.0.0`, `>${version}`, `<0.0.1 || ${version}`, `${major}.x`];
  const id = `GHSA-${pick}-${shape}`;
  const advisory = { id: pick * 256 + shape, url: `https://advisories.example/${id}`, title: id, severity: SEVERITIES[severity % 4] };
  return pick % 7 === 0 ? [[name, [{ ...advisory, vulnerable_versions: ranges[shape % ranges.length] }]]] : [];
}

const server = http.createServer(async (request, response) => {
  const body = Buffer.concat(await request.toArray());
  response.setHeader('content-type', 'application/json');
  if (!request.url.endsWith('/advisories/bulk')) return response.writeHead(404).end('{}');
  const asked = JSON.parse(request.headers['content-encoding'] === 'gzip' ? zlib.gunzipSync(body) : body);
  response.end(JSON.stringify(Object.fromEntries(Object.entries(asked).flatMap(([name, versions]) => advisories(name, versions)))));
});
server.listen(0, '127.0.0.1', () => fs.writeFileSync(process.argv[2], String(server.address().port)));
