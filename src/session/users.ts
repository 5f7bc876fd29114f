import type { AuthorizationServerConfig } from '../config/model/authorization-server.js';
import type { User } from '../config/model/users.js';
import type { Clock } from '../core/clock.js';
import { hashSecret, parseStoredSecret, type StoredSecret, secretMatches } from '../core/passwords.js';
import { Recent } from '../core/recent.js';
import { randomSecret } from '../core/secrets.js';
import type { AccountStore, StoredUser } from '../store/accounts.js';

const MOST_REMEMBERED = 10_000;

/** The users of the file, and behind them those of the store. */
export class Users {
  readonly #recent: Recent<StoredUser>;
  #decoy: Promise<StoredSecret> | undefined;

  constructor(
    private readonly config: Pick<AuthorizationServerConfig, 'users' | 'clients'>,
    private readonly store: AccountStore<StoredUser>,
    clock: Clock,
  ) {
    this.#recent = new Recent(clock, MOST_REMEMBERED);
  }

  /** Undefined also for one who is disabled, or whose name a client of the file has since taken. */
  async find(name: string): Promise<User | undefined> {
    if (this.config.users.has(name) || this.config.clients.has(name)) return this.config.users.get(name);
    const stored = await this.#recent.get(name, () => this.store.find(name));
    return stored?.disabled ? undefined : stored;
  }

  /** Every attempt costs one slow hash, so its time does not tell whether the user exists. */
  async authenticate(name: string, password: string): Promise<User | undefined> {
    const user = await this.find(name);
    if (!user?.password || user.password.encoder === 'noop') await secretMatches(password, await this.#decoySecret());
    return user?.password && (await secretMatches(password, user.password)) ? user : undefined;
  }

  /** A real user's hash has the cost that the others are likely to have. */
  #decoySecret(): Promise<StoredSecret> {
    const real = [...this.config.users.values()].find(
      ({ password }) => password && password.encoder !== 'noop',
    )?.password;
    this.#decoy ??= real ? Promise.resolve(real) : hashSecret(randomSecret()).then(parseStoredSecret);
    return this.#decoy;
  }
}
