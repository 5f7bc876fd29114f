import type { RequestListener } from 'node:http';
import { AccessTokens } from '../authorization-server/access-tokens.js';
import { authorizationServerEndpoints } from '../authorization-server/endpoints/index.js';
import type { Server } from '../authorization-server/server.js';
import type { Config } from '../config/model/config.js';
import type { Limits } from '../config/model/server.js';
import type { Clock } from '../core/clock.js';
import { jsonFetcher } from '../core/fetch-json.js';
import type { Log } from '../core/log.js';
import { ProxyState } from '../proxy/state.js';
import type { Outside } from '../resource-server/remote-keys.js';
import { type KeyPool, ResourceServer } from '../resource-server/resource-server.js';
import { DurableState } from './durable-state.js';
import type { Plan } from './load.js';
import { buildPipeline } from './pipeline.js';

/** Holds what outlives a configuration, and makes the request handler of each one. */
export class Runtimes {
  readonly #outside: Outside;
  readonly #proxyState: ProxyState;
  #keyPool: KeyPool = new Map();
  #ownTokens: AccessTokens | undefined;
  #durable: DurableState | undefined;

  constructor(
    private limits: Limits,
    clock: Clock,
    log: Log,
  ) {
    const fetchJson = jsonFetcher(() => ({
      timeout: this.limits.providerTimeout,
      maxBytes: this.limits.providerResponseSize,
    }));
    this.#outside = { clock, log, fetchJson, limits: () => this.limits };
    this.#proxyState = new ProxyState(clock, log, () => this.limits.rateLimiterKeys);
  }

  /** Where the open store is, if one is open. */
  get storeLocation(): DurableState['location'] | undefined {
    return this.#durable?.location;
  }

  /** If this throws, the earlier handler goes on unharmed. */
  async build(plan: Plan): Promise<RequestListener> {
    const { config } = plan;
    const server = await this.#authorizationServer(config);
    // With the last client gone its tokens are still the gateway's own, and no other check may admit them.
    this.#ownTokens = server?.tokens ?? this.#ownTokens?.withoutClients();
    this.limits = config.limits;
    const resourceServer = new ResourceServer(
      config.resourceServer,
      this.#ownTokens?.check,
      this.#outside,
      this.#keyPool,
    );
    this.#keyPool = resourceServer.keyPool;
    const endpoints = server ? authorizationServerEndpoints(server, config.limits) : [];
    return buildPipeline(plan, { endpoints, resourceServer, proxyState: this.#proxyState, log: this.#outside.log });
  }

  async close(): Promise<void> {
    this.#proxyState.close();
    await this.#durable?.close();
  }

  async #authorizationServer({ authorizationServer: config, state, limits }: Config): Promise<Server | undefined> {
    if (!config || !state) return undefined;
    const { clock } = this.#outside;
    this.#durable ??= await DurableState.open(state, limits.tokenCacheSize, this.#outside);
    const keys = await this.#durable.signingKeys(state.secrets);
    return { config, keys, clock, tokens: new AccessTokens(config, keys, this.#durable.ledger, clock) };
  }
}
