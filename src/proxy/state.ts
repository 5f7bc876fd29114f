import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { isIP } from 'node:net';
import { LRUCache } from 'lru-cache';
import type { UpstreamTls } from '../config/model/upstream-tls.js';
import type { Clock } from '../core/clock.js';
import { obtain } from '../core/collections.js';
import type { Log } from '../core/log.js';
import type { Breaker } from './filters/breaker.js';
import type { HeaderMap } from './header-map.js';

export interface Bucket {
  tokens: number;
  filledAt: number;
}

/** Below the idle time-out of most servers and balancers. A shorter one that an upstream announces wins. */
const POOL = { keepAlive: true, timeout: 30_000, maxFreeSockets: 1024 };

/** What the proxy keeps across reloads. */
export class ProxyState {
  readonly breakers = new Map<string, Breaker>();
  readonly #agents = new Map<string, HttpAgent>();
  readonly #turns = new Map<string, number>();
  #buckets: LRUCache<string, Bucket> | undefined;

  constructor(
    readonly clock: Clock,
    readonly log: Log,
    private readonly mostBuckets: () => number,
    /** Present when nothing is to be sent. It is shown what would have been. */
    readonly dryRun?: (url: string, headers: HeaderMap) => void,
  ) {}

  get buckets(): LRUCache<string, Bucket> {
    const max = this.mostBuckets();
    if (this.#buckets?.max !== max) this.#buckets = new LRUCache({ max });
    return this.#buckets;
  }

  /** A pool per origin and trust, so that a connection never outlives the trust that it was made under. */
  agentFor(origin: URL, hostname: string, tls: UpstreamTls): HttpAgent {
    if (origin.protocol === 'http:') return obtain(this.#agents, 'http', () => new HttpAgent(POOL));
    // Left to itself, Node checks the certificate against the Host header, which may be the caller's.
    const servername = isIP(hostname) ? '' : hostname;
    return obtain(
      this.#agents,
      `${origin.host} ${JSON.stringify(tls)}`,
      () => new HttpsAgent({ ...POOL, ...tls, servername }),
    );
  }

  /** Counts up from 0 for each service. */
  nextTurn(service: string): number {
    const turn = this.#turns.get(service) ?? 0;
    this.#turns.set(service, turn + 1);
    return turn;
  }

  close(): void {
    for (const agent of this.#agents.values()) agent.destroy();
  }
}
