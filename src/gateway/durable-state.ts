import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { resealSecrets } from '../authorization-server/clients.js';
import { fileKeyRing, type KeyRing } from '../authorization-server/keys/key-ring.js';
import { StoredKeys } from '../authorization-server/keys/stored-keys.js';
import { Ledger } from '../authorization-server/tokens/ledger.js';
import type { Config } from '../config/model/config.js';
import type { SigningConfig } from '../config/model/signing.js';
import type { StateConfig } from '../config/model/state.js';
import { Mistake, messageOf } from '../core/errors.js';

import { createSealer, type Sealer } from '../core/sealer.js';
import { randomSecret } from '../core/secrets.js';
import type { Outside } from '../resource-server/remote-keys.js';
import { Logins } from '../session/logins.js';
import { generateSecret, readGeneratedSecret } from '../store/generated-secret.js';
import type { Store } from '../store/store.js';

const SWEEP_EVERY = 60_000;
/** An expired row stays for this long, so that a late caller is told that it expired. */
const KEEP_EXPIRED = 600_000;

/** The store and what is read from it. It is opened by the first configuration that needs it, and then stays. */
export class DurableState {
  readonly ledger: Ledger;
  readonly logins: Logins;
  readonly #sweeper = setInterval(() => this.#sweep(), SWEEP_EVERY).unref();
  #sealing: { readonly secrets: string; readonly sealer: Sealer } | undefined;
  #secretInMemory: string | undefined;
  #sweeping: Promise<void> = Promise.resolve();
  #closed = false;

  private constructor(
    readonly location: Pick<StateConfig, 'dataDir' | 'databaseFile'>,
    readonly store: Store,
    private readonly outside: Pick<Outside, 'clock' | 'log'>,
    cacheSize: number,
  ) {
    this.ledger = new Ledger(store, outside.clock, cacheSize);
    this.logins = new Logins(store.logins, outside.clock, cacheSize);
    this.#sweep();
  }

  static async open(
    config: StateConfig,
    cacheSize: number,
    outside: Pick<Outside, 'clock' | 'log'>,
  ): Promise<DurableState> {
    // A gateway that keeps nothing never loads the database driver.
    const { openStore } = await import('../store/store.js');
    return new DurableState(config, await openStore(config.databaseFile), outside, cacheSize);
  }

  async sealer(secrets: readonly string[]): Promise<Sealer> {
    if (this.#sealing?.secrets !== JSON.stringify(secrets)) {
      // The generated secret still opens after the operator has set one, so that setting one loses nothing.
      const [current = await this.#generate(), ...older] = [...secrets, ...(await this.#generated())];
      const sealer = await createSealer(current, older);
      await resealSecrets(this.store.clients, sealer);
      this.#sealing = { secrets: JSON.stringify(secrets), sealer };
    }
    return this.#sealing.sealer;
  }

  /** The file's user or client would otherwise inherit the logins and tokens of the stored one. */
  async requireFreeNames({ users, authorizationServer }: Config): Promise<void> {
    for (const name of [...users.keys(), ...(authorizationServer?.clients.keys() ?? [])]) {
      for (const kind of ['users', 'clients'] as const) {
        if (await this.store[kind].find(name))
          throw new Mistake(
            `${name} is a name both in the file and in the store. Rename it in the file, or run "oauth-gateway ${kind} remove ${name}".`,
          );
      }
    }
  }

  storedKeys(config: SigningConfig, sealer: Sealer): StoredKeys {
    return new StoredKeys(config, this.store.signingKeys, sealer, this.outside.clock);
  }

  keyRing(config: SigningConfig, sealer: Sealer): Promise<KeyRing> {
    const ring = config.fileKeys.length > 0 ? fileKeyRing(config) : this.storedKeys(config, sealer).ring();
    return ring.catch((error: unknown) => {
      throw error instanceof Mistake ? error : new Mistake(`The signing key cannot be loaded: ${messageOf(error)}`);
    });
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    this.#closed = true;
    await this.#sweeping;
    await this.store.close();
  }

  async #generated(): Promise<string[]> {
    const secret = this.location.databaseFile ? await readGeneratedSecret(this.location.dataDir) : this.#secretInMemory;
    return secret ? [secret] : [];
  }

  async #generate(): Promise<string> {
    if (this.location.databaseFile) return generateSecret(this.location.dataDir);
    this.#secretInMemory = randomSecret();
    return this.#secretInMemory;
  }

  #sweep(): void {
    this.#sweeping = this.#sweeping.then(async () => {
      try {
        while (!this.#closed && (await this.store.authorizations.deleteExpired(this.outside.clock() - KEEP_EXPIRED)))
          await yieldToRequests();
      } catch (error) {
        this.outside.log.warn({ reason: messageOf(error) }, 'expired rows could not be deleted');
      }
    });
  }
}
