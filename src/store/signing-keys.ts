import type { Kysely } from 'kysely';

import type { Tables } from './tables.js';

export interface StoredKey {
  readonly id: string;
  readonly sealed: string;
  readonly createdAt: number;
}

export interface SigningKeyStore {
  /** The newest first. */
  all(): Promise<StoredKey[]>;
  /** Does nothing if another process has added a key meanwhile. */
  addFirst(key: StoredKey): Promise<void>;
  reseal(id: string, sealed: string): Promise<void>;
}

export function signingKeyStore(database: Kysely<Tables>): SigningKeyStore {
  return {
    all: () =>
      database
        .selectFrom('gateway_signing_key')
        .select(['id', 'sealed_key as sealed', 'created_at as createdAt'])
        .orderBy('created_at', 'desc')
        .execute(),
    addFirst: ({ id, sealed, createdAt }) =>
      database.transaction().execute(async (locked) => {
        if (await locked.selectFrom('gateway_signing_key').select('id').executeTakeFirst()) return;
        await locked
          .insertInto('gateway_signing_key')
          .values({ id, sealed_key: sealed, created_at: createdAt })
          .execute();
      }),
    async reseal(id, sealed) {
      await database.updateTable('gateway_signing_key').set({ sealed_key: sealed }).where('id', '=', id).execute();
    },
  };
}
