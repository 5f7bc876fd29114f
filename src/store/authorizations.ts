import { randomUUID } from 'node:crypto';
import type { Kysely } from 'kysely';
import type { Tables } from './tables.js';

export interface AuthorizationStore {
  /** Gives its id. It lives for as long as a token of it does. */
  open(clientId: string, subject: string, expiresAt: number): Promise<string>;
  revoke(id: string): Promise<void>;
  /** Revokes the tokens and logins of a user or client, and forgets their consents. Gives the number that were live. */
  revokeAll(of: 'subject' | 'client_id', name: string, now: number): Promise<number>;
  /** Deletes one batch of tokens and authorizations, and says whether more may be left. */
  deleteExpired(before: number): Promise<boolean>;
}

const BATCH = 1000;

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
        return Number((await live.set({ revoked: 1 }).executeTakeFirstOrThrow()).numUpdatedRows);
      }),
    async deleteExpired(before) {
      const tokens = database.selectFrom('gateway_token').select('hash').where('expires_at', '<', before).limit(BATCH);
      const ids = database
        .selectFrom('gateway_authorization')
        .select('id')
        .where('expires_at', '<', before)
        .limit(BATCH);
      const results = [
        await database.deleteFrom('gateway_token').where('hash', 'in', tokens).executeTakeFirstOrThrow(),
        await database.deleteFrom('gateway_authorization').where('id', 'in', ids).executeTakeFirstOrThrow(),
      ];
      return results.some(({ numDeletedRows }) => Number(numDeletedRows) === BATCH);
    },
  };
}
