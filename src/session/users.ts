import type { Config } from '../config/model/config.js';
import type { User } from '../config/model/users.js';
import type { Clock } from '../core/clock.js';
import { hashSecret, parseStoredSecret, type StoredSecret, secretMatches } from '../core/passwords.js';
import { Recent } from '../core/recent.js';
import { randomSecret } from '../core/secrets.js';
import type { AccountStore, StoredUser } from '../store/accounts.js';

const MOST_REMEMBERED = 10_000;
const NAME_TAKEN = "the name is that of a client, a local user or another provider's user";

/** The users of the file, and behind them those of the store. */
export class Users {
  readonly #recent: Recent<StoredUser>;
  readonly #anyPassword: Recent<boolean>;
  #decoy: Promise<StoredSecret> | undefined;

  constructor(
    private readonly config: Pick<Config, 'users' | 'authorizationServer' | 'login'>,
    private readonly store: AccountStore<StoredUser>,
    clock: Clock,
  ) {
    this.#recent = new Recent(clock, MOST_REMEMBERED);
    this.#anyPassword = new Recent(clock, 1);
  }

  /**
   * Undefined also for one who is disabled, whose provider has left the file, or whose name a client of the file has
   * since taken. `vouched` stands in for what the store would say.
   */
  async find(name: string, vouched?: User): Promise<User | undefined> {
    if (this.#isInFile(name)) return this.config.users.get(name);
    if (vouched) return vouched;
    const stored = await this.#recent.get(name, () => this.store.find(name));
    const isGone = stored?.registration !== undefined && !this.config.login?.providers.has(stored.registration);
    return stored && !stored.disabled && !isGone ? withAllRoles(stored) : undefined;
  }

  async hasPasswords(): Promise<boolean> {
    return this.config.users.size > 0 || this.#anyPassword.get('', () => this.store.hasOwn());
  }

  /** The user that a provider's profile would be once it is recorded, or why it cannot be. */
  async merge(profile: User): Promise<User | string> {
    const { name, registration } = profile;
    const stored = await this.store.find(name);
    const providerOf = (id = ''): string | undefined => this.config.login?.providers.get(id)?.provider;
    const isOthers =
      stored &&
      (!stored.registration ||
        (providerOf(stored.registration) ?? providerOf(registration)) !== providerOf(registration));
    if (isOthers || this.#isInFile(name)) return NAME_TAKEN;
    return stored?.disabled
      ? 'the user is disabled'
      : withAllRoles({ ...profile, roles: stored?.roles ?? [], providerRoles: profile.roles });
  }

  /** Inserts or updates the user of a profile that `merge` has accepted. Says why if that fails. */
  async record(profile: User): Promise<string | undefined> {
    const { name, claims, registration, roles: providerRoles } = profile;
    const update = (): Promise<boolean> => this.store.change(name, { claims, registration, providerRoles });
    const added = { ...profile, roles: [], providerRoles, disabled: false };
    const isStored = (await update()) || (await this.store.add(name, added, registration)) || (await update());
    this.#recent.forget(name);
    return isStored ? undefined : NAME_TAKEN;
  }

  /** Every attempt costs one slow hash, so its time does not tell whether the user exists. */
  async authenticate(name: string, password: string): Promise<User | undefined> {
    const user = await this.find(name);
    if (!user?.password || user.password.encoder === 'noop') await secretMatches(password, await this.#decoySecret());
    return user?.password && (await secretMatches(password, user.password)) ? user : undefined;
  }

  #isInFile(name: string): boolean {
    return this.config.users.has(name) || this.config.authorizationServer?.clients.has(name) === true;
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

export function withAllRoles<U extends User & Pick<StoredUser, 'providerRoles'>>(user: U): U {
  return user.providerRoles ? { ...user, roles: [...new Set([...user.providerRoles, ...user.roles])] } : user;
}
