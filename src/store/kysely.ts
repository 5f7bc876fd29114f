import { createRequire } from 'node:module';
import type * as Library from 'kysely';

/** Its CommonJS build, whose few hundred files load in half the time. */
export const kysely: typeof Library = createRequire(import.meta.url)('kysely');
