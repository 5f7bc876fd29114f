import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { skip, test } from './suite.js';

const PACKAGES = { mariadbd: 'mariadb-server', prlimit: 'util-linux' };
const OTHER_NAMES = { chromium: ['chromium-browser', 'google-chrome', 'google-chrome-stable'] };

/** The path of an outside program: what the variable of its name says, or else from the PATH. */
export function program(name) {
  const folders = (process.env.PATH ?? '').split(delimiter).concat('/usr/sbin');
  const onPath = [name, ...(OTHER_NAMES[name] ?? [])].flatMap((file) => folders.map((folder) => join(folder, file)));
  return process.env[name.toUpperCase()] || onPath.find(existsSync);
}

/** `test`, for tests that need outside programs. Where one is missing they are skipped. */
export function needing(...names) {
  const missing = names.find((name) => !program(name));
  if (!missing) return test;
  console.log(
    `SKIPPED: these tests need ${missing}. Install it, as with "apt-get install ${PACKAGES[missing] ?? missing}".`,
  );
  return skip;
}
