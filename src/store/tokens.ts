import type { Kysely } from 'kysely';
import type { Claims } from '../core/claims.js';
import type { Tables } from './tables.js';

export interface StoredToken {
  readonly kind: 'jwt' | 'opaque';
  readonly clientId: string;
  readonly subject: string;
  readonly claims: Claims;
  readonly expiresAt: number;
  readonly revoked: boolean;
}

/** Tokens are known by their hashes alone. */
export interface TokenStore {
  add(hash: string, token: StoredToken): Promise<void>;
  find(hash: string): Promise<StoredToken | undefined>;
  revoke(hash: string): Promise<void>;
  /** Deletes one batch, and says whether more may be left. */
  deleteExpired(before: number): Promise<boolean>;
}

const BATCH = 1000;

export function tokenStore(database: Kysely<Tables>): TokenStore {
  return {
    async add(hash, { kind, clientId, subject, claims, expiresAt, revoked }) {
      const row = {
        hash,
        kind,
        client_id: clientId,
        subject,
        claims: JSON.stringify(claims),
        expires_at: expiresAt,
        revoked: Number(revoked),
      };
      await database.insertInto('gateway_token').values(row).execute();
    },
    async find(hash) {
      const row = await database.selectFrom('gateway_token').selectAll().where('hash', '=', hash).executeTakeFirst();
      if (row?.kind !== 'jwt' && row?.kind !== 'opaque') return undefined;
      const { client_id: clientId, subject, expires_at: expiresAt } = row;
      return {
        kind: row.kind,
        clientId,
        subject,
        claims: JSON.parse(row.claims),
        expiresAt,
        revoked: row.revoked !== 0,
      };
    },
    async revoke(hash) {
      await database.updateTable('gateway_token').set({ revoked: 1 }).where('hash', '=', hash).execute();
    },
    async deleteExpired(before) {
      const batch = database.selectFrom('gateway_token').select('hash').where('expires_at', '<', before).limit(BATCH);
      const { numDeletedRows } = await database
        .deleteFrom('gateway_token')
        .where('hash', 'in', batch)
        .executeTakeFirstOrThrow();
      return Number(numDeletedRows) === BATCH;
    },
  };
}
