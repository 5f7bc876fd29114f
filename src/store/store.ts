import { Kysely } from 'kysely';
import { Mistake, messageOf } from '../core/errors.js';
import { migrate } from './migrations.js';
import { type SigningKeyStore, signingKeyStore } from './signing-keys.js';
import { sqliteDialect } from './sqlite.js';
import type { Tables } from './tables.js';
import { type TokenStore, tokenStore } from './tokens.js';

export interface Store {
  readonly signingKeys: SigningKeyStore;
  readonly tokens: TokenStore;
  close(): Promise<void>;
}

/** Opens a SQLite file, or a database in memory, and brings its schema up to date. */
export async function openStore(file: string | undefined): Promise<Store> {
  let opened: Kysely<Tables> | undefined;
  try {
    const database = new Kysely<Tables>({ dialect: sqliteDialect(file) });
    opened = database;
    await migrate(database);
    return { signingKeys: signingKeyStore(database), tokens: tokenStore(database), close: () => database.destroy() };
  } catch (error) {
    await opened?.destroy().catch(() => undefined);
    const remedy = error instanceof Mistake ? '' : '. Check gateway.data-dir and spring.datasource.url.';
    throw new Mistake(`The database ${file ?? 'in memory'} cannot be opened: ${messageOf(error)}${remedy}`);
  }
}
