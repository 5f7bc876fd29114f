import type { CacheCount } from '../core/cache-counts.js';
import { Cache } from '../store/cache.js';
import type { ChangeFeed } from '../store/change-feed.js';
import type { LoginFilter, LoginStore, StoredLogin } from '../store/logins.js';

/** Less than the time for which an expired row is kept, so that the count of revoked rows only grows meanwhile. */
const READ_ALL_EVERY = 300_000;

/** The stored logins as they were a moment ago, but never from before a change by this process. It outlives reloads. */
export class Logins {
  readonly #rows: Cache<StoredLogin>;
  readonly #lists: Cache<ReadonlySet<string>>;
  #revoked: { readonly since: number; readonly ids: ReadonlySet<string> } | undefined;

  constructor(
    readonly store: LoginStore,
    private readonly feed: ChangeFeed,
    size: number,
    count: CacheCount,
  ) {
    this.#rows = new Cache(feed, { size, count, topicsOf: (id) => [`login ${id}`] });
    this.#lists = new Cache(feed, { size: 1, topicsOf: () => ['cookies'], outlastsOutage: true });
  }

  /** Another instance may have extended a login that seems to have expired, which it does not announce. */
  async find(id: string): Promise<StoredLogin | undefined> {
    const known = this.#rows.peek(id);
    if (known && this.feed.clock() < known.expiresAt) return known;
    const read = (): Promise<StoredLogin | undefined> => this.store.find(id);
    const login = known ?? (await this.#rows.get(id, read));
    if (!login || login.revoked || this.feed.clock() < login.expiresAt) return login;
    this.#rows.forget(id);
    return this.#rows.get(id, read);
  }

  /** Keeps that list at hand even while no cookie comes, since it cannot be read once the store is down. */
  followRevokedCookies(): void {
    this.feed.afterPoll = () => this.isRevokedCookie('');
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
  }

  async #readRevoked(): Promise<ReadonlySet<string>> {
    const now = this.feed.clock();
    const held = this.#revoked;
    const isYoung = held && now >= held.since && now - held.since < READ_ALL_EVERY;
    if (isYoung && (await this.store.countRevokedCookies(held.since)) === held.ids.size) return held.ids;
    const ids = new Set(await this.store.revokedCookies(now));
    this.#revoked = { since: now, ids };
    return ids;
  }
}
