// Runs each uvu file in a process of its own, and ends on one line that counts them all. Arguments filter the files.
import { execFile } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';

const FILE_TIMEOUT = 10 * 60_000;
const root = fileURLToPath(new URL('.', import.meta.url));
const filters = process.argv.slice(2);
const files = readdirSync(root, { recursive: true, encoding: 'utf8' })
  .filter((file) => file.endsWith('.test.ts') && (filters.length === 0 || filters.some((text) => file.includes(text))))
  .sort();
const totals = { passed: 0, skipped: 0, failed: files.length === 0 ? 1 : 0 };

function run(file: string): Promise<void> {
  return new Promise((resolve) => {
    const options = { timeout: FILE_TIMEOUT, maxBuffer: 2 ** 26, env: { ...process.env, NO_COLOR: '1' } };
    execFile(process.execPath, ['--import', 'tsx', root + file], options, (error, stdout, stderr) => {
      const [, total = 0, passed = 0] = (/Total:\s+(\d+)\s+Passed:\s+(\d+)\s+Skipped:\s+0\b/.exec(stdout) ?? []).map(
        Number,
      );
      // A file that crashes, hangs or prints no count has failed, whatever it said before.
      const failed = Math.max(total - passed, error || total === 0 ? 1 : 0);
      // Where an outside program is missing a test says so in place of running. CI allows none of that.
      const skipped = stdout.match(/skipped: /g)?.length ?? 0;
      totals.passed += passed - skipped;
      totals.skipped += skipped;
      totals.failed += failed + (process.env.NO_SKIPS ? skipped : 0);
      const report = skipped > 0 ? `skip ${file}: ${/SKIPPED: (.*)/.exec(stdout)?.[1]}` : `ok   ${file} (${passed})`;
      console.log(failed > 0 ? `FAIL ${file}\n${stdout}${stderr}` : report);
      resolve();
    });
  });
}

async function work(): Promise<void> {
  for (let file = files.shift(); file; file = files.shift()) await run(file);
}

await Promise.all(Array.from({ length: Math.min(availableParallelism(), 4) }, work));
if (totals.skipped > 0) console.log(`${totals.skipped} skipped`);
console.log(`${totals.passed} passed, ${totals.failed} failed`);
process.exitCode = totals.failed > 0 ? 1 : 0;
