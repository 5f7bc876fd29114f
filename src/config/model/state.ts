import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { Mistake } from '../../core/errors.js';
import type { Value } from '../binding/setting.js';
import type { Settings } from '../schema/root.js';

export interface StateConfig {
  readonly dataDir: string;
  /** A SQLite file. Absent: in memory. */
  readonly databaseFile: string | undefined;
  /** The first one seals. None: a secret is generated and kept in the data folder. */
  readonly secrets: readonly string[];
}

const IN_MEMORY = '';
const SOUND_SECRET_LENGTH = 32;

export function readState({ gateway, spring }: Settings, workingFolder: string): StateConfig {
  const dataDir = resolve(workingFolder, gateway.dataDir.value);
  const { url } = spring.datasource;
  const file = url.parse((text) => parseDatabaseUrl(text.trim(), url)) ?? join(dataDir, 'gateway.sqlite');
  const [current] = gateway.secret.items;
  if (current?.value && current.value.length < SOUND_SECRET_LENGTH) {
    current.warn(`A short secret can be guessed. Use ${SOUND_SECRET_LENGTH} random characters or more.`);
  }
  return {
    dataDir,
    databaseFile: file === IN_MEMORY ? undefined : resolve(workingFolder, file),
    secrets: gateway.secret.values(),
  };
}

function parseDatabaseUrl(text: string, setting: Value<unknown>): string {
  if (/^jdbc:(?:h2:mem:|sqlite:(?:file:)?:memory:|sqlite:.*[?&]mode=memory)/.test(text)) return IN_MEMORY;
  const sqlite = /^jdbc:sqlite:(?:file:)?([^?]+)/.exec(text)?.[1];
  if (sqlite) return sqlite;
  const h2 = /^jdbc:h2:(?:file:|(?=[.~/]))([^;]+)/.exec(text)?.[1];
  if (h2) {
    setting.warn(
      'The gateway cannot open H2 files. It keeps a SQLite file of its own beside this one; say so with jdbc:sqlite:PATH.',
    );
    return `${h2.replace(/^~/, homedir)}.gateway.sqlite`;
  }
  if (!/^jdbc:(?:postgresql|mysql|mariadb):\/\//.test(text)) {
    throw new Mistake(
      'The gateway cannot use this database. Write jdbc:sqlite:PATH, or remove the key for SQLite in data-dir.',
    );
  }
  setting.unmetNeed('PostgreSQL or MySQL storage', 'Write jdbc:sqlite:PATH, or remove the key.');
  return IN_MEMORY;
}
