import { Kysely } from 'kysely';
import { Mistake, messageOf } from '../core/errors.js';
import { type AccountStore, accountStore, type StoredClient, type StoredUser } from './accounts.js';
import { type AuthorizationStore, authorizationStore } from './authorizations.js';
import { type ConsentStore, consentStore } from './consents.js';
import { type LoginStore, loginStore } from './logins.js';
import { migrate } from './migrations.js';
import { type SigningKeyStore, signingKeyStore } from './signing-keys.js';
import { sqliteDialect } from './sqlite.js';
import type { Tables } from './tables.js';
import { type TokenStore, tokenStore } from './tokens.js';

export interface Store {
  readonly signingKeys: SigningKeyStore;
  readonly authorizations: AuthorizationStore;
  readonly consents: ConsentStore;
  readonly logins: LoginStore;
  readonly users: AccountStore<StoredUser>;
  readonly clients: AccountStore<StoredClient>;
  /** The tokens of these kinds. Whoever names a kind says what its data is. */
  tokens<Data>(...kinds: string[]): TokenStore<Data>;
  close(): Promise<void>;
}

/** Opens a SQLite file, or a database in memory, and brings its schema up to date. */
export async function openStore(file: string | undefined): Promise<Store> {
  let opened: Kysely<Tables> | undefined;
  try {
    const database = new Kysely<Tables>({ dialect: sqliteDialect(file) });
    opened = database;
    await migrate(database);
    return {
      signingKeys: signingKeyStore(database),
      authorizations: authorizationStore(database),
      consents: consentStore(database),
      logins: loginStore(database),
      users: accountStore(database, 'gateway_user'),
      clients: accountStore(database, 'gateway_client'),
      tokens: (...kinds) => tokenStore(database, kinds),
      close: () => database.destroy(),
    };
  } catch (error) {
    await opened?.destroy().catch(() => undefined);
    const remedy = error instanceof Mistake ? '' : '. Check gateway.data-dir and spring.datasource.url.';
    throw new Mistake(`The database ${file ?? 'in memory'} cannot be opened: ${messageOf(error)}${remedy}`);
  }
}
