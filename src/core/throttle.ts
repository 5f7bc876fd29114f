import { LRUCache } from 'lru-cache';
import type { Clock } from './clock.js';
import { obtain } from './collections.js';
import { Refusal } from './errors.js';
import { digest } from './secrets.js';

export interface ThrottleLimits {
  readonly guesses: number;
  readonly guessInterval: number;
}

const MOST_KEYS = 100_000;
/** How much more one name may take from all addresses, and one address for all names. */
const WIDER = 10;

/**
 * Slows the guessing of secrets. Each failure is a debt that is paid off with time, and a refused attempt adds none.
 * A stranger runs up the debt of their own address. The wider debts do not touch an address where the name succeeded.
 */
export class Throttle {
  /** When each debt is paid. */
  readonly #debts = new LRUCache<string, number>({ maxSize: MOST_KEYS, sizeCalculation: () => 1 });
  readonly #proven = new LRUCache<string, true>({ maxSize: MOST_KEYS, sizeCalculation: () => 1 });

  constructor(
    private readonly clock: Clock,
    private readonly limits: () => ThrottleLimits,
  ) {}

  /** Throws a 429 if the attempt may not be made. */
  check(name: string, address: string): void {
    const { guesses, guessInterval } = this.limits();
    const now = this.clock();
    const waits = this.#accounts(name, address).map(
      ({ key, cost }) => (this.#debts.get(key) ?? 0) + cost - now - guesses * guessInterval,
    );
    const wait = Math.max(...waits);
    if (wait <= 0) return;
    const headers = { 'retry-after': String(Math.ceil(wait / 1000)) };
    throw new Refusal(429, 'too_many_requests', 'There have been too many failed attempts', { headers });
  }

  /** Runs one attempt. It is charged before it runs, so that attempts side by side are counted too. */
  async attempt<T>(name: string, address: string, run: () => Promise<T>): Promise<T> {
    this.check(name, address);
    const accounts = this.#accounts(name, address);
    const now = this.clock();
    for (const { key, cost } of accounts) this.#debts.set(key, Math.max(now, this.#debts.get(key) ?? 0) + cost);
    const result = await run();
    if (result) {
      for (const { key, cost } of accounts) this.#debts.set(key, obtain(this.#debts, key, () => now) - cost);
      this.trust(name, address);
    }
    return result;
  }

  trust(name: string, address: string): void {
    this.#proven.set(pairKey(name, address), true);
  }

  #accounts(name: string, address: string): { key: string; cost: number }[] {
    const cost = this.limits().guessInterval;
    const pair = { key: pairKey(name, address), cost };
    if (this.#proven.has(pair.key)) return [pair];
    return [pair, { key: digest(name), cost: cost / WIDER }, { key: address, cost: cost / WIDER }];
  }
}

function pairKey(name: string, address: string): string {
  return digest(`${address} ${name}`);
}
