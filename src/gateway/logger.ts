import { destination, pino } from 'pino';
import type { Log } from '../core/log.js';

/** JSON lines on stdout, or readable text on a terminal. */
export async function createLog(): Promise<Log> {
  const options = { base: undefined, timestamp: isoTime(), formatters: { level: (level: string) => ({ level }) } };
  if (!process.stdout.isTTY) return pino<never>(options, stdout);
  const { build } = await import('pino-pretty');
  return pino<never>(options, build({ singleLine: true, sync: true }));
}

/** Formats each millisecond once. */
function isoTime(): () => string {
  let last = { time: 0, text: '' };
  return () => {
    const time = Date.now();
    if (time !== last.time) last = { time, text: `,"time":"${new Date(time).toISOString()}"` };
    return last.text;
  };
}

/** The lines of one turn of the event loop go out in one write. It waits for a slow reader, so none is dropped. */
const stdout = (() => {
  let sink: ReturnType<typeof destination> | undefined;
  let lines = '';
  const flush = (): void => {
    const text = lines;
    lines = '';
    if (text) sink?.write(text);
  };
  return {
    write(line: string): void {
      if (!sink) {
        // A log that cannot be written, as on a full disk, does not stop the gateway, and holds only so much.
        sink = destination({ sync: true, maxLength: 2 ** 24 }).on('error', () => undefined);
        process.once('exit', flush);
      }
      if (!lines) setImmediate(flush);
      lines += line;
    },
  };
})();
