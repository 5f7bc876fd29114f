import { closeSync, mkdirSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { Kysely, type SqliteDatabase, SqliteDialect } from 'kysely';
import Database from 'libsql';
import { LRUCache } from 'lru-cache';
import { obtain } from '../core/collections.js';
import { codeOf, Mistake, messageOf } from '../core/errors.js';
import { migrate } from './migrations.js';
import { type SigningKeyStore, signingKeyStore } from './signing-keys.js';
import type { Tables } from './tables.js';
import { type TokenStore, tokenStore } from './tokens.js';

export interface Store {
  readonly signingKeys: SigningKeyStore;
  readonly tokens: TokenStore;
  close(): Promise<void>;
}

/** Opens a SQLite file, or a database in memory, and brings its schema up to date. */
export async function openStore(file: string | undefined): Promise<Store> {
  const database = new Kysely<Tables>({ dialect: new SqliteDialect({ database: async () => openSqlite(file) }) });
  try {
    await migrate(database);
  } catch (error) {
    await database.destroy();
    const remedy = error instanceof Mistake ? '' : '. Check gateway.data-dir and spring.datasource.url.';
    throw new Mistake(`The database ${file ?? 'in memory'} cannot be opened: ${messageOf(error)}${remedy}`);
  }
  return { signingKeys: signingKeyStore(database), tokens: tokenStore(database), close: () => database.destroy() };
}

function openSqlite(file: string | undefined): SqliteDatabase {
  if (file) {
    mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    createPrivately(file);
  }
  const sqlite = new Database(file ?? ':memory:');
  // FULL syncs each commit, so what has been acknowledged survives a power cut as well as a crash.
  sqlite.exec('pragma busy_timeout = 5000; pragma journal_mode = wal; pragma synchronous = full');
  const statements = new LRUCache<string, ReturnType<SqliteDatabase['prepare']>>({ max: 100 });
  return { close: () => sqlite.close(), prepare: (sql) => obtain(statements, sql, () => sqlite.prepare(sql)) };
}

/** An existing file is left unopened: closing it would drop the locks that this process holds on it. */
function createPrivately(file: string): void {
  try {
    closeSync(openSync(file, 'wx', 0o600));
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}
