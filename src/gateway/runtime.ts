import type { RequestListener } from 'node:http';
import { LRUCache } from 'lru-cache';
import { Clients } from '../authorization-server/clients.js';
import { interactiveEndpoints, protocolEndpoints } from '../authorization-server/endpoints/index.js';
import type { InteractiveServer, Server } from '../authorization-server/server.js';
import { ownTokenCheck } from '../authorization-server/tokens/check.js';
import type { Config } from '../config/model/config.js';
import type { Limits } from '../config/model/server.js';
import type { Clock } from '../core/clock.js';
import { obtain } from '../core/collections.js';
import { jsonFetcher } from '../core/fetch-json.js';
import type { Log } from '../core/log.js';
import { Throttle } from '../core/throttle.js';
import { Site } from '../pages/site.js';
import { ProxyState } from '../proxy/state.js';
import { type Outside, RemoteKeys } from '../resource-server/remote-keys.js';
import { type KeyPool, ResourceServer } from '../resource-server/resource-server.js';
import { FormLogin } from '../session/form-login.js';
import { Sessions } from '../session/sessions.js';
import { Users } from '../session/users.js';
import { DurableState } from './durable-state.js';
import type { Plan } from './load.js';
import { buildPipeline } from './pipeline.js';

/** Holds what outlives a configuration, and makes the request handler of each one. */
export class Runtimes {
  readonly #outside: Outside;
  readonly #proxyState: ProxyState;
  readonly #throttle: Throttle;
  readonly #clientKeys = new LRUCache<string, RemoteKeys>({ max: 1000 });
  #keyPool: KeyPool = new Map();
  #lastServer: Server | undefined;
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
    this.#throttle = new Throttle(clock, () => this.limits);
  }

  /** Where the open store is, if one is open. */
  get storeLocation(): DurableState['location'] | undefined {
    return this.#durable?.location;
  }

  /** If this throws, the earlier handler goes on unharmed. */
  async build(plan: Plan): Promise<RequestListener> {
    const { config } = plan;
    const site = new Site(config.branding);
    const server = await this.#authorizationServer(config);
    const people = server && this.#forPeople(server, site);
    this.limits = config.limits;
    // With the last client gone its tokens are still the gateway's own, and no other check may admit them.
    this.#lastServer = server ?? this.#lastServer;
    const checkOwnToken = this.#lastServer && ownTokenCheck(this.#lastServer, !server);
    const resourceServer = new ResourceServer(config.resourceServer, checkOwnToken, this.#outside, this.#keyPool);
    this.#keyPool = resourceServer.keyPool;
    const endpoints = [...(server ? protocolEndpoints(server) : []), ...(people ? interactiveEndpoints(people) : [])];
    return buildPipeline(plan, {
      endpoints,
      resourceServer,
      people,
      clients: server?.clients,
      site,
      proxyState: this.#proxyState,
      log: this.#outside.log,
    });
  }

  async close(): Promise<void> {
    this.#proxyState.close();
    await this.#durable?.close();
  }

  async #authorizationServer({ authorizationServer: config, state, limits }: Config): Promise<Server | undefined> {
    if (!config || !state) return undefined;
    const { clock } = this.#outside;
    this.#durable ??= await DurableState.open(state, limits.tokenCacheSize, this.#outside);
    const { store, ledger } = this.#durable;
    const sealer = await this.#durable.sealer(state.secrets);
    return {
      config,
      limits,
      store,
      ledger,
      clock,
      keys: await this.#durable.keyRing(config.signing, sealer),
      clients: new Clients(config, store.clients, sealer, clock),
      clientKeys: (url) => obtain(this.#clientKeys, url, () => new RemoteKeys({ kind: 'jwks', url }, this.#outside)),
      users: new Users(config, store.users, clock),
      throttle: this.#throttle,
    };
  }

  #forPeople(server: Server, site: Site): InteractiveServer | undefined {
    const { config, users, store, clock, throttle, limits } = server;
    const { interactive } = config;
    if (!interactive || !this.#durable) return undefined;
    const sessions = new Sessions(interactive.session, users, store, this.#durable.recentSessions, clock);
    const login = new FormLogin(interactive, { sessions, users, site, throttle, limits, log: this.#outside.log });
    return { ...server, interactive, sessions, login, site };
  }
}
