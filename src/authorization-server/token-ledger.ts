import { LRUCache } from 'lru-cache';
import type { Clock } from '../core/clock.js';
import { messageOf, unavailable } from '../core/errors.js';
import type { StoredToken, TokenStore } from '../store/tokens.js';

/** A revocation by another process on the same database is seen after this long at most. */
const REMEMBER_FOR = 500;

/** Every access token that was issued, JWTs too, so that each can be revoked. It outlives reloads. */
export class TokenLedger {
  readonly #recent: LRUCache<string, { readonly token: StoredToken; readonly readAt: number }>;
  #revocations = 0;

  constructor(
    private readonly store: TokenStore,
    private readonly clock: Clock,
    cacheSize: number,
  ) {
    this.#recent = new LRUCache({ max: cacheSize });
  }

  add(hash: string, token: StoredToken): Promise<void> {
    return this.store.add(hash, token).catch(storeFailure);
  }

  async find(hash: string): Promise<StoredToken | undefined> {
    const now = this.clock();
    const recent = this.#recent.get(hash);
    if (recent && now >= recent.readAt && now - recent.readAt < REMEMBER_FOR) return recent.token;
    const revocations = this.#revocations;
    const token = await this.store.find(hash).catch(storeFailure);
    // A read that overlapped a revocation may have seen the row before it.
    if (token && revocations === this.#revocations) this.#recent.set(hash, { token, readAt: now });
    return token;
  }

  async revoke(hash: string): Promise<void> {
    await this.store.revoke(hash).catch(storeFailure);
    this.#revocations++;
    this.#recent.delete(hash);
  }
}

function storeFailure(error: unknown): never {
  throw unavailable(`the store failed: ${messageOf(error)}`);
}
