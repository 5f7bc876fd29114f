import type { AuthorizationServerConfig } from '../config/model/authorization-server.js';
import type { RegisteredClient } from '../config/model/clients.js';
import type { Sealer } from '../core/sealer.js';
import type { AccountStore, StoredClient } from '../store/accounts.js';
import { Cache } from '../store/cache.js';
import type { ChangeFeed } from '../store/change-feed.js';

const MOST_REMEMBERED = 10_000;

/** The clients of the file, and behind them those of the store. */
export class Clients {
  readonly #recent: Cache<StoredClient>;
  readonly #origins: Cache<ReadonlySet<string>>;

  constructor(
    private readonly config: Pick<AuthorizationServerConfig, 'users' | 'clients' | 'registration'>,
    private readonly store: AccountStore<StoredClient>,
    private readonly sealer: Sealer,
    feed: ChangeFeed,
  ) {
    this.#recent = new Cache(feed, {
      size: MOST_REMEMBERED,
      topicsOf: (id) => [`account ${id}`],
      outlastsOutage: true,
    });
    this.#origins = new Cache(feed, { size: 1, topicsOf: () => ['accounts'], outlastsOutage: true });
  }

  /** Undefined also for a stored client whose id a user of the file has since taken. */
  async find(clientId: string): Promise<StoredClient | undefined> {
    if (this.config.clients.has(clientId) || this.config.users.has(clientId)) return this.config.clients.get(clientId);
    return this.#recent.get(clientId, async () => {
      const stored = await this.store.find(clientId);
      const allowed = stored?.metadata && this.config.registration?.scopes;
      const client = allowed ? { ...stored, scopes: stored.scopes.filter((scope) => allowed.includes(scope)) } : stored;
      const opened = client?.sealedSecret && (await this.sealer.open(client.sealedSecret));
      return client && opened ? { ...client, secret: { encoder: 'noop', data: opened.text } } : client;
    });
  }

  /** A plain secret is never stored as it is. */
  async add(client: StoredClient): Promise<boolean> {
    const plain = client.secret?.encoder === 'noop' ? client.secret.data : undefined;
    return this.store.add(
      client.clientId,
      plain ? { ...client, secret: undefined, sealedSecret: await this.sealer.seal(plain) } : client,
    );
  }

  /** Whether some client's redirect URI has this origin, and so a script of that client may run there. */
  async hasOrigin(origin: string): Promise<boolean> {
    const origins = await this.#origins.get('', async () =>
      originsOf([...this.config.clients.values(), ...(await this.store.all())]),
    );
    return origins.has(origin);
  }
}

/** Seals the secrets that are under an older `gateway.secret` again, under the current one. */
export async function resealSecrets(store: AccountStore<StoredClient>, sealer: Sealer): Promise<void> {
  for (const { clientId, sealedSecret } of await store.all()) {
    const opened = sealedSecret ? await sealer.open(sealedSecret) : undefined;
    if (opened?.outdated) await store.change(clientId, { sealedSecret: await sealer.seal(opened.text) });
  }
}

function originsOf(clients: readonly RegisteredClient[]): Set<string> {
  const origins = clients.flatMap(({ redirectUris }) => redirectUris.map((uri) => new URL(uri).origin));
  return new Set(origins.filter((origin) => origin !== 'null'));
}
