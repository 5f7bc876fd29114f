import { createInterface } from 'node:readline/promises';
import { Writable } from 'node:stream';
import { buffer } from 'node:stream/consumers';
import { decodeText, UNDECODABLE } from '../config/sources/decode.js';
import { Mistake } from '../core/errors.js';
import { hashSecret } from '../core/passwords.js';
import type { Command } from './command-line.js';

export const hash: Command = {
  flags: {},
  async run() {
    const secret = process.stdin.isTTY ? await prompt() : decodeText(await buffer(process.stdin)).replace(/\n$/, '');
    if (secret.includes(UNDECODABLE)) throw new Mistake('The secret is not UTF-8. Pass it in that encoding.');
    if (secret.includes('\n')) throw new Mistake('The input has several lines. Pass the secret alone.');
    console.log(await hashSecret(secret));
    return 0;
  },
};

async function prompt(): Promise<string> {
  const unseen = new Writable({ write: (_chunk, _encoding, done) => done() });
  const terminal = createInterface({ input: process.stdin, output: unseen, terminal: true });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  process.stderr.write('Secret: ');
  const secret = await Promise.race([terminal.question('').catch(() => ''), closed]);
  terminal.close();
  process.stderr.write('\n');
  return secret;
}
