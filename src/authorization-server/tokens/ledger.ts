import type { Claims } from '../../core/claims.js';
import type { Clock } from '../../core/clock.js';
import { Recent } from '../../core/recent.js';
import type { Store } from '../../store/store.js';
import type { StoredToken, TokenStore } from '../../store/tokens.js';

/** The data of an access token is its claims. */
export type IssuedToken = StoredToken<Claims>;

/** Every access and refresh token that was issued, JWTs too, so that each can be revoked. It outlives reloads. */
export class Ledger {
  readonly records: TokenStore<Claims>;
  readonly #recent: Recent<IssuedToken>;

  constructor(
    private readonly store: Store,
    clock: Clock,
    cacheSize: number,
  ) {
    this.records = store.tokens('jwt', 'opaque', 'refresh');
    this.#recent = new Recent(clock, cacheSize);
  }

  /** As it was a moment ago, but never from before a revocation by this process. */
  recent(hash: string): Promise<IssuedToken | undefined> {
    return this.#recent.get(hash, () => this.records.find(hash));
  }

  /** RFC 7009 §2.1: a refresh token takes the access tokens of its grant with it. */
  async revoke(hash: string, { kind, authorizationId }: IssuedToken): Promise<void> {
    if (kind === 'refresh') return this.revokeAuthorization(authorizationId);
    await this.records.revoke(hash);
    this.#recent.forget(hash);
  }

  async revokeAuthorization(id: string | undefined): Promise<void> {
    if (id) await this.store.authorizations.revoke(id);
    this.#recent.forget();
  }
}
