import type { Config } from '../config/model/config.js';
import type { Registration } from '../config/model/registrations.js';
import type { User } from '../config/model/users.js';
import { hashSecret, parseStoredSecret, type StoredSecret, secretMatches } from '../core/passwords.js';
import { digest, randomSecret } from '../core/secrets.js';
import type { AccountStore, StoredUser } from '../store/accounts.js';
import { Cache } from '../store/cache.js';
import type { ChangeFeed } from '../store/change-feed.js';

const MOST_REMEMBERED = 10_000;
const NAME_TAKEN = "the name is that of a client, a local user or another provider's user";

/** The users of the file, and behind them those of the store. */
export class Users {
  readonly #recent: Cache<StoredUser>;
  readonly #anyPassword: Cache<boolean>;
  #decoy: Promise<StoredSecret> | undefined;

  constructor(
    private readonly config: Pick<Config, 'users' | 'authorizationServer' | 'login'>,
    private readonly store: AccountStore<StoredUser>,
    feed: ChangeFeed,
  ) {
    this.#recent = new Cache(feed, {
      size: MOST_REMEMBERED,
      topicsOf: (name) => [`account ${name}`],
      outlastsOutage: true,
    });
    this.#anyPassword = new Cache(feed, { size: 1, topicsOf: () => ['accounts'], outlastsOutage: true });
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
    return stored && !stored.disabled && !isGone ? withAllRoles(stored, this.config.login) : undefined;
  }

  /** Asks the store itself whether the user can still log in as this one, with the roles that the operator gave. */
  async isStill(user: User): Promise<boolean> {
    if (this.config.users.has(user.name)) return true;
    const stored = await this.store.find(user.name);
    if (!stored || stored.disabled || stored.password?.data !== user.password?.data) return false;
    return String(stored.roles) === String(user.personalRoles ?? user.roles);
  }

  async hasPasswords(): Promise<boolean> {
    return this.config.users.size > 0 || this.#anyPassword.get('', () => this.store.hasOwn());
  }

  /** The user that a profile would be once it is recorded, or why it cannot be. A profile has the claimed roles alone. */
  async merge(profile: User, { id, provider }: Registration): Promise<User | string> {
    const stored = await this.store.find(profile.name);
    const isOthers = stored && stored.registration !== id && stored.provider !== provider;
    if (isOthers || this.#isInFile(profile.name)) return NAME_TAKEN;
    if (stored?.disabled) return 'the user is disabled';
    return withAllRoles({ ...profile, roles: stored?.roles ?? [], claimedRoles: profile.roles }, this.config.login);
  }

  /** Inserts or updates the user of a profile that `merge` has accepted. Says why if that fails. */
  async record(
    { name, claims, roles: claimedRoles }: User,
    { id: registration, provider }: Registration,
  ): Promise<string | undefined> {
    const said = { claims, claimedRoles, registration, provider };
    const update = (): Promise<boolean> => this.store.change(name, said);
    const added = { name, password: undefined, roles: [], disabled: false, ...said };
    return (await update()) || (await this.store.add(name, added, registration)) || (await update())
      ? undefined
      : NAME_TAKEN;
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

/** A stored user of a provider also has the roles that the file gives to all of its users, as the file is now. */
export function withAllRoles<U extends User & Pick<StoredUser, 'claimedRoles'>>(user: U, login: Config['login']): U {
  if (!user.registration) return user;
  const common = login?.providers.get(user.registration)?.roles ?? [];
  return {
    ...user,
    personalRoles: user.roles,
    roles: [...new Set([...common, ...(user.claimedRoles ?? []), ...user.roles])],
  };
}
