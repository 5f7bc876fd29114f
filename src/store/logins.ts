import type { Kysely } from 'kysely';
import type { Claims } from '../core/claims.js';
import type { Announce } from './changes.js';
import type { Tables } from './tables.js';

/** What a provider said at a login. */
export interface ProviderLogin {
  readonly registration: string;
  /** The registration's `source` at that time. */
  readonly source: string;
  readonly issuer: string | undefined;
  readonly scopes: readonly string[];
}

export interface LoginData {
  readonly loggedInAt: number;
  /** The `sid` of ID tokens. It outlasts the cookie's value when the same user logs in again. */
  readonly sid: string;
  readonly provider: ProviderLogin | undefined;
  /** What the gateway granted to itself as a client, once it has. */
  readonly ownScopes?: readonly string[] | undefined;
  /** What the provider said at this login. How the user logged in elsewhere says nothing of this browser. */
  readonly said?: { readonly claims: Claims; readonly roles: readonly string[] } | undefined;
}

export interface NewLogin {
  readonly mode: 'session' | 'jwt';
  readonly subject: string;
  readonly providerSession: string;
  readonly data: LoginData;
  readonly tokens: string;
  readonly expiresAt: number;
}

export interface StoredLogin extends NewLogin {
  readonly revoked: boolean;
}

export type LoginFilter = Readonly<
  Partial<Pick<Tables['gateway_login'], 'hash' | 'subject' | 'provider_session' | 'mode'>>
>;

export interface LoginStore {
  /** Does nothing if the hash is there already. */
  add(hash: string, login: NewLogin): Promise<void>;
  find(hash: string): Promise<StoredLogin | undefined>;
  extend(hash: string, expiresAt: number): Promise<void>;
  /** True for one caller only, across processes, until that time or the next `setTokens`; and only while these are the tokens. */
  lease(hash: string, tokens: string, now: number, until: number): Promise<boolean>;
  setTokens(hash: string, tokens: string): Promise<void>;
  /** Ends the logins that fit all that is given, and forgets their tokens. */
  revoke(filter: LoginFilter): Promise<number>;
  /** The signed cookies that have been revoked, and expire after that time. */
  revokedCookies(after: number): Promise<string[]>;
  countRevokedCookies(after: number): Promise<number>;
}

export function loginStore(database: Kysely<Tables>, announce: Announce): LoginStore {
  const live = database.updateTable('gateway_login').where('revoked', '=', 0);
  const revokedCookies = database.selectFrom('gateway_login').where('revoked', '=', 1).where('mode', '=', 'jwt');
  return {
    async add(hash, { mode, subject, providerSession, data, tokens, expiresAt }) {
      const row = { hash, mode, subject, provider_session: providerSession, data: JSON.stringify(data), tokens };
      await database
        .insertInto('gateway_login')
        .values({ ...row, leased_until: 0, expires_at: expiresAt, revoked: 0 })
        .onConflict((conflict) => conflict.doNothing())
        .execute();
    },
    async find(hash) {
      const row = await database.selectFrom('gateway_login').selectAll().where('hash', '=', hash).executeTakeFirst();
      return (
        row && {
          mode: row.mode === 'jwt' ? 'jwt' : 'session',
          subject: row.subject,
          providerSession: row.provider_session,
          data: JSON.parse(row.data),
          tokens: row.tokens,
          expiresAt: row.expires_at,
          revoked: row.revoked !== 0,
        }
      );
    },
    async extend(hash, expiresAt) {
      await live.where('hash', '=', hash).set({ expires_at: expiresAt }).execute();
    },
    async lease(hash, tokens, now, until) {
      const free = live.where('hash', '=', hash).where('tokens', '=', tokens).where('leased_until', '<=', now);
      return (await free.set({ leased_until: until }).executeTakeFirstOrThrow()).numUpdatedRows === 1n;
    },
    async setTokens(hash, tokens) {
      await live.where('hash', '=', hash).set({ tokens, leased_until: 0 }).execute();
    },
    revoke: (filter) => revokeLogins(filter, announce),
    revokedCookies: async (after) =>
      (await revokedCookies.where('expires_at', '>', after).select('hash').execute()).map(({ hash }) => hash),
    async countRevokedCookies(after) {
      const counting = revokedCookies.where('expires_at', '>', after).select(({ fn }) => fn.countAll().as('count'));
      return Number((await counting.executeTakeFirstOrThrow()).count);
    },
  };
}

export function revokeLogins(filter: LoginFilter, announce: Announce): Promise<number> {
  return announce(async (locked, topics) => {
    const live = locked
      .selectFrom('gateway_login')
      .where('revoked', '=', 0)
      .where((row) => row.and(filter));
    const rows = await live.select(['hash', 'mode']).execute();
    for (const { hash } of rows) {
      await locked.updateTable('gateway_login').where('hash', '=', hash).set({ revoked: 1, tokens: '' }).execute();
      topics.push(`login ${hash}`);
    }
    if (rows.some(({ mode }) => mode === 'jwt')) topics.push('cookies');
    return rows.length;
  });
}
