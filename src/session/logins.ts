import type { Clock } from '../core/clock.js';
import { Recent } from '../core/recent.js';
import type { LoginFilter, LoginStore, StoredLogin } from '../store/logins.js';

/** Less than the time for which an expired row is kept, so that the count of revoked rows only grows meanwhile. */
const READ_ALL_EVERY = 300_000;

/** The stored logins as they were a moment ago, but never from before a change by this process. It outlives reloads. */
export class Logins {
  readonly #rows: Recent<StoredLogin>;
  readonly #lists: Recent<ReadonlySet<string>>;
  #revoked: { readonly since: number; readonly ids: ReadonlySet<string> } | undefined;

  constructor(
    readonly store: LoginStore,
    private readonly clock: Clock,
    cacheSize: number,
  ) {
    this.#rows = new Recent(clock, cacheSize);
    this.#lists = new Recent(clock, 1);
  }

  find(id: string): Promise<StoredLogin | undefined> {
    return this.#rows.get(id, () => this.store.find(id));
  }

  /** One list serves all signed cookies, so the store is not asked about each. */
  async isRevokedCookie(id: string): Promise<boolean> {
    return (await this.#lists.get('', () => this.#readRevoked())).has(id);
  }

  async extend(id: string, expiresAt: number): Promise<void> {
    await this.store.extend(id, expiresAt);
    this.#rows.forget(id);
  }

  async setTokens(id: string, tokens: string): Promise<void> {
    await this.store.setTokens(id, tokens);
    this.#rows.forget(id);
  }

  async end(filter: LoginFilter): Promise<void> {
    await this.store.revoke(filter);
    this.#rows.forget(filter.hash);
    this.#lists.forget();
  }

  async #readRevoked(): Promise<ReadonlySet<string>> {
    const now = this.clock();
    const held = this.#revoked;
    const isYoung = held && now >= held.since && now - held.since < READ_ALL_EVERY;
    if (isYoung && (await this.store.countRevokedCookies(held.since)) === held.ids.size) return held.ids;
    const ids = new Set(await this.store.revokedCookies(now));
    this.#revoked = { since: now, ids };
    return ids;
  }
}
