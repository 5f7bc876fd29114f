import type { Kysely } from 'kysely';
import { Mistake } from '../core/errors.js';
import type { Tables } from './tables.js';

type Migration = (database: Kysely<Tables>) => Promise<void>;

/** The position in this list, from 1, is the schema's version. A released migration never changes. */
const MIGRATIONS: readonly Migration[] = [
  async ({ schema }) => {
    await schema
      .createTable('gateway_signing_key')
      .addColumn('id', 'varchar(64)', (column) => column.primaryKey())
      .addColumn('sealed_key', 'text', (column) => column.notNull())
      .addColumn('created_at', 'bigint', (column) => column.notNull())
      .execute();
    await schema
      .createTable('gateway_token')
      .addColumn('hash', 'varchar(64)', (column) => column.primaryKey())
      .addColumn('kind', 'varchar(16)', (column) => column.notNull())
      .addColumn('client_id', 'text', (column) => column.notNull())
      .addColumn('subject', 'text', (column) => column.notNull())
      .addColumn('claims', 'text', (column) => column.notNull())
      .addColumn('expires_at', 'bigint', (column) => column.notNull())
      .addColumn('revoked', 'integer', (column) => column.notNull())
      .execute();
    await schema.createIndex('gateway_token_expiry').on('gateway_token').column('expires_at').execute();
  },
];

/** A transaction holds the write lock from its start, so two processes cannot both decide to migrate. */
export function migrate(database: Kysely<Tables>): Promise<void> {
  return database.transaction().execute(async (locked) => {
    await locked.schema
      .createTable('gateway_migration')
      .ifNotExists()
      .addColumn('version', 'integer', (column) => column.primaryKey())
      .execute();
    const applied = await locked.selectFrom('gateway_migration').select('version').execute();
    const current = Math.max(0, ...applied.map(({ version }) => version));
    if (current > MIGRATIONS.length) {
      throw new Mistake(
        `Its schema is version ${current}, and this gateway knows up to ${MIGRATIONS.length}. Upgrade the gateway.`,
      );
    }
    for (const [index, migration] of MIGRATIONS.entries()) {
      if (index < current) continue;
      await migration(locked);
      await locked
        .insertInto('gateway_migration')
        .values({ version: index + 1 })
        .execute();
    }
  });
}
