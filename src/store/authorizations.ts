import { randomUUID } from 'node:crypto';
import type { Kysely } from 'kysely';
import type { Announce } from './changes.js';
import { revokeLogins } from './logins.js';
import type { Tables } from './tables.js';

export interface AuthorizationStore {
  /** Gives its id. It lives for as long as a token of it does. */
  open(clientId: string, subject: string, expiresAt: number): Promise<string>;
  revoke(id: string): Promise<void>;
  /** Revokes the tokens and logins of a user or client, and forgets their consents. Gives the number that were live. */
  revokeAll(of: 'subject' | 'client_id', name: string, now: number): Promise<number>;
  /** Deletes one batch of tokens, logins and authorizations, and says whether more may be left. */
  deleteExpired(before: number): Promise<boolean>;
}

const BATCH = 1000;
const EXPIRING = [
  ['gateway_token', 'hash'],
  ['gateway_login', 'hash'],
  ['gateway_authorization', 'id'],
  ['gateway_change', 'id'],
] as const;

export function authorizationStore(database: Kysely<Tables>, announce: Announce): AuthorizationStore {
  /** In batches and with no lock, so that a client with a million tokens holds up no other write. */
  async function revokeRows(
    table: 'gateway_token' | 'gateway_authorization',
    key: 'hash' | 'id',
    of: 'subject' | 'client_id',
    name: string,
    now: number,
  ): Promise<number> {
    const live = database.selectFrom(table).where(of, '=', name).where('revoked', '=', 0).where('expires_at', '>', now);
    for (let [count, last] = [0, '']; ; ) {
      const keys = (await live.select(key).where(key, '>', last).orderBy(key).limit(BATCH).execute()).map(
        (row) => row[key],
      );
      if (keys.length > 0) await database.updateTable(table).set({ revoked: 1 }).where(key, 'in', keys).execute();
      count += keys.length;
      if (keys.length < BATCH) return count;
      last = keys.at(-1) ?? '';
    }
  }

  return {
    async open(clientId, subject, expiresAt) {
      const id = randomUUID();
      await database
        .insertInto('gateway_authorization')
        .values({ id, client_id: clientId, subject, expires_at: expiresAt, revoked: 0 })
        .execute();
      return id;
    },
    revoke: (id) =>
      announce(async (locked, topics) => {
        const live = locked.selectFrom('gateway_authorization').where('id', '=', id).where('revoked', '=', 0);
        const row = await live.select('subject').executeTakeFirst();
        if (!row) return;
        await locked.updateTable('gateway_authorization').set({ revoked: 1 }).where('id', '=', id).execute();
        topics.push(`subject ${row.subject}`);
      }),
    async revokeAll(of, name, now) {
      // Logins go first and on their own: whoever opens an authorization looks at its login afterwards.
      const logins = of === 'subject' ? await revokeLogins({ subject: name }, announce) : 0;
      try {
        await revokeRows('gateway_authorization', 'id', of, name, 0);
        return logins + (await revokeRows('gateway_token', 'hash', of, name, now));
      } finally {
        await announce(async (locked, topics) => {
          await locked.deleteFrom('gateway_consent').where(of, '=', name).execute();
          topics.push(`${of === 'subject' ? of : 'client'} ${name}`);
        });
      }
    },
    async deleteExpired(before) {
      let mayBeMore = false;
      for (const [table, key] of EXPIRING) {
        // MySQL takes no limit in a subquery.
        const rows = await database
          .selectFrom(table)
          .select(key)
          .where('expires_at', '<', before)
          .limit(BATCH)
          .execute();
        const keys = rows.map((row) => row[key]);
        if (keys.length > 0)
          await database.deleteFrom(table).where(key, 'in', keys).where('expires_at', '<', before).execute();
        mayBeMore ||= keys.length === BATCH;
      }
      return mayBeMore;
    },
  };
}
