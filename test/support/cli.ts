import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { eventually, onEnd } from './suite.js';

export const ROOT = fileURLToPath(new URL('../../', import.meta.url));
export const CLI = `${ROOT}dist/cli/main.js`;

export function execute(command, args, { input = '', ...options } = {}) {
  return new Promise((resolve) => {
    const child = execFile(
      command,
      args,
      { timeout: 240_000, maxBuffer: 2 ** 26, ...options },
      (error, stdout, stderr) => resolve({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    );
    child.stdin.on('error', () => {}).end(input);
  });
}

export function cli(args, options) {
  return execute(process.execPath, [CLI, ...args], { env: {}, ...options });
}

/** Starts a process in a group of its own, and waits until its gateway listens. */
export async function launch(command, args, options) {
  const child = spawn(command, args, { detached: true, stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const closed = once(child, 'close');
  const output = { text: '', ended: false };
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (chunk) => {
      output.text += chunk;
    });
  }
  child.once('close', () => {
    output.ended = true;
  });
  onEnd(async () => {
    if (!output.ended) process.kill(-child.pid, 'SIGKILL');
    await closed;
  });
  const url = await eventually(() => {
    if (output.ended) throw new Error(`The gateway ended:\n${output.text}`);
    return /"url":"([^"]+)"/.exec(output.text)?.[1];
  }, 60_000);
  return { child, url, output, closed };
}

export function launchGateway(cwd, args = [], nodeArgs = []) {
  return launch(process.execPath, [...nodeArgs, CLI, '--server.port=0', '--server.address=127.0.0.1', ...args], {
    cwd,
    env: {},
  });
}
