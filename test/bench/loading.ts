// Measures what the docs state: the time to load, the delay of a reload, and memory while a large body passes.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, request } from 'node:http';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

const DIST = new URL('../../dist/', import.meta.url);
const cwd = mkdtempSync(join(tmpdir(), 'oauth-gateway-bench-'));
const write = (text) => writeFileSync(join(cwd, 'gateway.yaml'), text);
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

function measureLoading(count) {
  const each = (line) => Array.from({ length: count }, (_, n) => line(n)).join('');
  write(`spring.security.oauth2.resourceserver.jwt.issuer-uri: https://id.example
gateway.rules:
${each((n) => `  - path: /api/s${n}/**\n    has-scope: s${n}\n`)}spring.cloud.gateway.routes:
${each((n) => `  - id: s${n}\n    uri: http://s${n}\n    predicates:\n      - Path=/api/s${n}/**\n    filters:\n      - StripPrefix=2\n`)}`);
  const script = `const { loadConfig } = await import('${DIST}index.js'); const start = performance.now();
    if (!(await loadConfig()).ok) process.exit(1); console.log(performance.now() - start);`;
  const runs = Array.from({ length: 5 }, () =>
    Number(execFileSync(process.execPath, ['--input-type=module', '-e', script], { cwd })),
  );
  console.log(`load, ${count} routes and ${count} rules: ${Math.round(median(runs))} ms`);
}

function megabytes(count) {
  const chunk = Buffer.alloc(2 ** 20);
  return Readable.from(Array.from({ length: count }, () => chunk));
}

async function measureServing() {
  const api = createServer(async (message, response) => {
    await finished(message.resume());
    megabytes(Number(message.headers['x-megabytes'] ?? 0)).pipe(response);
  });
  await once(api.listen(0, '127.0.0.1'), 'listening');
  const opening = (path) =>
    write(
      `gateway: {upstream: "http://127.0.0.1:${api.address().port}", rules: [{path: ${path}, access: permit-all}]}`,
    );
  opening('/0');
  const args = [fileURLToPath(new URL('cli/main.js', DIST)), '--server.port=0', '--server.address=127.0.0.1'];
  const child = spawn(process.execPath, args, { cwd, stdio: ['ignore', 'pipe', 'inherit'], timeout: 300_000 });
  const { url } = JSON.parse(String((await once(child.stdout, 'data'))[0]));
  child.stdout.resume();

  const delays = [];
  for (let round = 1; round <= 20; round++) {
    await sleep(round * 7);
    const start = performance.now();
    opening(`/${round}`);
    while (child.exitCode === null && (await fetch(`${url}/${round}`, { method: 'HEAD' })).status !== 200)
      await sleep(5);
    delays.push(performance.now() - start);
  }
  console.log(`reload: median ${Math.round(median(delays))} ms, slowest ${Math.round(Math.max(...delays))} ms`);

  for (const size of [256, 4096]) {
    const outgoing = request(`${url}/20`, { method: 'PUT', headers: { 'x-megabytes': size } });
    const [[response]] = await Promise.all([once(outgoing, 'response'), pipeline(megabytes(size), outgoing)]);
    await finished(response.resume());
    const peak = Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1]);
    console.log(`peak memory after ${size} MB up and ${size} MB down: ${Math.round(peak / 1024)} MB`);
  }
  child.kill();
  api.close();
}

console.log(`Node ${process.version}, ${cpus().length} × ${cpus()[0].model}`);
for (const count of [1000, 4000]) measureLoading(count);
await measureServing();
rmSync(cwd, { recursive: true });
