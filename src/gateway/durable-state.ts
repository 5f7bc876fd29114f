import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { loadSigningKeys, type SigningKeys } from '../authorization-server/signing-keys.js';
import { TokenLedger } from '../authorization-server/token-ledger.js';
import type { StateConfig } from '../config/model/state.js';
import { Mistake, messageOf } from '../core/errors.js';
import { createSealer } from '../core/sealer.js';
import { randomSecret } from '../core/secrets.js';
import type { Outside } from '../resource-server/remote-keys.js';
import { generateSecret, readGeneratedSecret } from '../store/generated-secret.js';
import type { Store } from '../store/store.js';

const SWEEP_EVERY = 60_000;

/** The store and what is read from it. It is opened by the first configuration that needs it, and then stays. */
export class DurableState {
  readonly ledger: TokenLedger;
  readonly #sweeper = setInterval(() => void this.#sweep(), SWEEP_EVERY).unref();
  #unsealed: { readonly secrets: string; readonly keys: SigningKeys } | undefined;
  #secretInMemory: string | undefined;

  private constructor(
    readonly location: Pick<StateConfig, 'dataDir' | 'databaseFile'>,
    private readonly store: Store,
    private readonly outside: Outside,
    cacheSize: number,
  ) {
    this.ledger = new TokenLedger(store.tokens, outside.clock, cacheSize);
  }

  static async open(config: StateConfig, cacheSize: number, outside: Outside): Promise<DurableState> {
    // A gateway that keeps nothing never loads the database driver.
    const { openStore } = await import('../store/store.js');
    return new DurableState(config, await openStore(config.databaseFile), outside, cacheSize);
  }

  async signingKeys(secrets: readonly string[]): Promise<SigningKeys> {
    if (this.#unsealed?.secrets !== JSON.stringify(secrets)) {
      // The generated secret still opens after the operator has set one, so that setting one loses nothing.
      const [current = await this.#generate(), ...older] = [...secrets, ...(await this.#generated())];
      const sealer = await createSealer(current, older);
      const keys = await loadSigningKeys(this.store.signingKeys, sealer, this.outside.clock()).catch(
        (error: unknown) => {
          throw error instanceof Mistake ? error : new Mistake(`The signing key cannot be loaded: ${messageOf(error)}`);
        },
      );
      this.#unsealed = { secrets: JSON.stringify(secrets), keys };
    }
    return this.#unsealed.keys;
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper);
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

  async #sweep(): Promise<void> {
    try {
      while (await this.store.tokens.deleteExpired(this.outside.clock())) await yieldToRequests();
    } catch (error) {
      this.outside.log.warn({ reason: messageOf(error) }, 'expired tokens could not be deleted');
    }
  }
}
