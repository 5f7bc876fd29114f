import { randomUUID } from 'node:crypto';
import type { Kysely } from 'kysely';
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
] as const;

export function authorizationStore(database: Kysely<Tables>): AuthorizationStore {
  return {
    async open(clientId, subject, expiresAt) {
      const id = randomUUID();
      await database
        .insertInto('gateway_authorization')
        .values({ id, client_id: clientId, subject, expires_at: expiresAt, revoked: 0 })
        .execute();
      return id;
    },
    async revoke(id) {
      await database.updateTable('gateway_authorization').set({ revoked: 1 }).where('id', '=', id).execute();
    },
    revokeAll: (of, name, now) =>
      database.transaction().execute(async (locked) => {
        await locked.updateTable('gateway_authorization').set({ revoked: 1 }).where(of, '=', name).execute();
        await locked.deleteFrom('gateway_consent').where(of, '=', name).execute();
        const live = locked
          .updateTable('gateway_token')
          .where(of, '=', name)
          .where('revoked', '=', 0)
          .where('expires_at', '>', now);
        const logins = locked
          .updateTable('gateway_login')
          .where('subject', '=', name)
          .where('revoked', '=', 0)
          .where('expires_at', '>', now);
        const results = [
          ...(await live.set({ revoked: 1 }).execute()),
          ...(of === 'subject' ? await logins.set({ revoked: 1, tokens: '' }).execute() : []),
        ];
        return results.reduce((sum, { numUpdatedRows }) => sum + Number(numUpdatedRows), 0);
      }),
    async deleteExpired(before) {
      let mayBeMore = false;
      for (const [table, key] of EXPIRING) {
        const expired = database.selectFrom(table).select(key).where('expires_at', '<', before).limit(BATCH);
        const { numDeletedRows } = await database.deleteFrom(table).where(key, 'in', expired).executeTakeFirstOrThrow();
        mayBeMore ||= Number(numDeletedRows) === BATCH;
      }
      return mayBeMore;
    },
  };
}
