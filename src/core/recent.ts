import { LRUCache } from 'lru-cache';
import type { Clock } from './clock.js';

/** A change by another process is seen after this long at most. */
const REMEMBER_FOR = 500;

/** What was read from the store a moment ago. Nothing is remembered of what was not there. */
export class Recent<V> {
  readonly #entries: LRUCache<string, { readonly value: V; readonly readAt: number }>;
  #changes = 0;

  constructor(
    private readonly clock: Clock,
    max: number,
  ) {
    this.#entries = new LRUCache({ max });
  }

  async get<R extends V | undefined>(key: string, read: () => Promise<R>): Promise<V | R> {
    const now = this.clock();
    const entry = this.#entries.get(key);
    if (entry && now >= entry.readAt && now - entry.readAt < REMEMBER_FOR) return entry.value;
    const changes = this.#changes;
    const value = await read();
    // A read that overlapped a change may have seen the row before it.
    if (value !== undefined && changes === this.#changes) this.#entries.set(key, { value, readAt: now });
    return value;
  }

  /** To be called after this process has changed the store. Without a key, everything is read anew. */
  forget(key?: string): void {
    this.#changes++;
    if (key === undefined) this.#entries.clear();
    else this.#entries.delete(key);
  }
}
