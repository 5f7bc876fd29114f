import type { Config } from '../config/model/config.js';
import type { User } from '../config/model/users.js';
import type { Clock } from '../core/clock.js';
import { hashSecret, parseStoredSecret, type StoredSecret, secretMatches } from '../core/passwords.js';
import { Recent } from '../core/recent.js';
import { digest, randomSecret } from '../core/secrets.js';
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

  /** Asks the store itself whether the user can still log in as this one, with these roles. */
  async isStill(user: User & Pick<StoredUser, 'providerRoles'>): Promise<boolean> {
    if (this.config.users.has(user.name)) return true;
    const stored = await this.store.find(user.name);
    if (!stored || stored.disabled || stored.password?.data !== user.password?.data) return false;
    return String(withAllRoles({ ...stored, providerRoles: user.providerRoles }).roles) === String(user.roles);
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
    this.#recent.forget(name);
    const user = await this.find(name);
    const decoy = await this.#decoyFor(name);
    if (!user?.password || user.password.encoder === 'noop') await secretMatches(password, decoy);
    return user?.password && (await secretMatches(password, user.password)) ? user : undefined;
  }

  #isInFile(name: string): boolean {
    return this.config.users.has(name) || this.config.authorizationServer?.clients.has(name) === true;
  }

  /** Hashes differ in cost, so each name always gets the same one of those in use, as a real user would. */
  async #decoyFor(name: string): Promise<StoredSecret> {
    const inFile = [...this.config.users.values()].flatMap(({ password }) =>
      password && password.encoder !== 'noop' ? password : [],
    );
    this.#decoy ??= hashSecret(randomSecret()).then(parseStoredSecret);
    const ofStore = await this.#decoy;
    const all = (await this.#anyPassword.get('', () => this.store.hasOwn())) ? [...inFile, ofStore] : inFile;
    return all[Buffer.from(digest(`${inFile[0]?.data} ${name}`), 'base64url').readUInt32BE() % all.length] ?? ofStore;
  }
}

export function withAllRoles<U extends User & Pick<StoredUser, 'providerRoles'>>(user: U): U {
  return user.providerRoles ? { ...user, roles: [...new Set([...user.providerRoles, ...user.roles])] } : user;
}
