import type { LoginConfig } from '../config/model/login.js';
import type { Registration } from '../config/model/registrations.js';
import type { User } from '../config/model/users.js';
import type { Clock } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { Principal } from '../core/principal.js';
import type { GatewayRequest } from '../core/request.js';
import { randomSecret } from '../core/secrets.js';
import type { LoginData } from '../store/logins.js';
import type { Carried, Carrier, LoginFacts } from './carrier.js';
import { type Cookies, LARGEST_COOKIE } from './cookies.js';
import type { Logins } from './logins.js';
import { cookiePrincipal } from './principal.js';
import { forgetRepeats } from './repeats.js';
import type { Users } from './users.js';

export interface Session extends LoginData {
  readonly id: string;
  readonly user: User;
  readonly principal: Principal;
}

/** What a login at a provider leaves behind. */
export interface FromProvider extends Omit<LoginFacts, 'data'> {
  readonly data: Partial<LoginData>;
}

interface Parts {
  readonly carrier: Carrier;
  readonly cookies: Cookies;
  readonly logins: Logins;
  readonly users: Users;
  readonly clock: Clock;
  /** Of users with a password. */
  readonly issuer: string | undefined;
  /** Which condition of the registration's `allow` the caller fails, if any. */
  shortfall(registration: Registration, principal: Principal, address: string): string | undefined;
}

/** Who is logged in in which browser. */
export class Sessions {
  readonly cookies: Cookies;
  /** The caches give the same objects for as long as nothing has changed. */
  readonly #known = new WeakMap<LoginData, { readonly found: User; readonly session: Session }>();

  constructor(
    private readonly config: LoginConfig,
    private readonly parts: Parts,
  ) {
    this.cookies = parts.cookies;
  }

  /** A cookie that is unknown or expired is no login. Nor is one whose user or provider has gone, while that lasts. */
  async current(request: GatewayRequest): Promise<Session | undefined> {
    const [login, value] = (await this.#open(request)) ?? [];
    const found = login && (await this.parts.users.find(login.subject, login.user));
    // A provider's login never passes for that of a local user who has since got the name, nor the other way round.
    if (!login || !found || !login.data.provider !== !found.registration) return undefined;
    const known = this.#known.get(login.data);
    const cookie = this.config.jwtCookie?.forward ? `${this.cookies.name('login', request)}=${value}` : undefined;
    const session =
      known?.found === found && known.session.principal.login?.forwardedCookie === cookie
        ? known.session
        : this.#describe(login, found, cookie);
    if (session !== known?.session) this.#known.set(login.data, { found, session });
    if (this.#shortfall(session.user, session, session.principal, request)) return undefined;
    await this.parts.carrier.touch(login);
    return session;
  }

  /** Asks the store itself. What is written for a login is checked with this afterwards, so no revocation is outrun. */
  async hasEnded({ id }: Session): Promise<boolean> {
    return (await this.parts.logins.store.find(id))?.revoked === true;
  }

  whyNotAllowed(user: User, data: Partial<LoginData>, request: GatewayRequest): string | undefined {
    return this.#shortfall(user, data, cookiePrincipal(user, data, this.config, this.parts.issuer), request);
  }

  /** Gives the cookie. */
  async begin(user: User, request: GatewayRequest, from?: FromProvider): Promise<string> {
    const { carrier, clock, users } = this.parts;
    const [earlier] = (await this.#open(request)) ?? [];
    if (earlier) await carrier.end(earlier);
    const { tokens = '', providerSession = '' } = from ?? {};
    const sid = earlier?.subject === user.name ? earlier.data.sid : randomSecret(16);
    const data = { loggedInAt: clock(), sid, provider: undefined, ...from?.data };
    const write = (value: string): string =>
      this.cookies.write('login', value, request, { maxAge: carrier.maxAgeSeconds });
    const value = await carrier.issue(user, { data, tokens, providerSession }, LARGEST_COOKIE - write('').length);
    // A command that changed the user meanwhile may have revoked their logins before this one was there.
    if (await users.isStill(user)) return write(value);
    const login = await carrier.open(value);
    if (login) await carrier.end(login);
    throw new Refusal(403, 'access_denied', 'The account has just been changed. Sign in again');
  }

  /** Gives the cookies that delete the browser's. */
  async end(request: GatewayRequest): Promise<string[]> {
    const [login] = (await this.#open(request)) ?? [];
    if (login) await this.parts.carrier.end(login);
    return [this.cookies.clear('login', request), ...forgetRepeats(this.cookies, request)];
  }

  /** What deletes the browser's cookie, if it has one that will never be good again. */
  async clearIfDead(request: GatewayRequest): Promise<string[]> {
    return this.cookies.all('login', request).length > 0 && !(await this.#open(request)) ? this.end(request) : [];
  }

  /** An app that was there before may have left a cookie of the same name, on another path or domain. */
  async #open(request: GatewayRequest): Promise<[Carried, string] | undefined> {
    for (const value of this.cookies.all('login', request)) {
      const login = await this.parts.carrier.open(value);
      if (login) return [login, value];
    }
    return undefined;
  }

  #describe({ id, data }: Carried, found: User, forwardedCookie: string | undefined): Session {
    const { provider, said, ownScopes } = data;
    const common = this.config.providers.get(provider?.registration ?? '')?.roles ?? [];
    const roles = [...new Set([...common, ...(said?.roles ?? []), ...(found.personalRoles ?? [])])];
    const user = provider ? { ...found, roles, claims: said?.claims ?? found.claims } : found;
    const registrations = [ownScopes && this.config.ownRegistration, provider?.registration].filter(
      (one) => one !== undefined,
    );
    const principal = {
      ...cookiePrincipal(user, data, this.config, this.parts.issuer),
      login: { id, registrations, forwardedCookie },
    };
    return { ...data, id, user, principal };
  }

  #shortfall(
    user: User,
    { provider }: Partial<LoginData>,
    principal: Principal,
    { caller }: GatewayRequest,
  ): string | undefined {
    if (!provider) return undefined;
    const registration = this.config.providers.get(provider.registration);
    if (registration?.source !== provider.source) return 'a registration that is gone';
    const { tenants, allow } = registration;
    if (tenants.length > 0 && !tenants.includes(String(user.claims.tid).toLowerCase())) return 'tenants';
    return allow && this.parts.shortfall(registration, principal, caller.address);
  }
}
