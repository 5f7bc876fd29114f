import { pino } from 'pino';
import type { Log } from '../core/log.js';

/** JSON lines on stdout, or readable text on a terminal. */
export async function createLog(): Promise<Log> {
  const options = {
    base: undefined,
    timestamp: pino.stdTimeFunctions.isoTime,
    formatters: { level: (level: string) => ({ level }) },
  };
  if (!process.stdout.isTTY) return pino<never>(options);
  const { build } = await import('pino-pretty');
  return pino<never>(options, build({ singleLine: true, sync: true }));
}
