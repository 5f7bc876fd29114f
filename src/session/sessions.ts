import type { LoginConfig } from '../config/model/login.js';
import type { Registration } from '../config/model/registrations.js';
import type { User } from '../config/model/users.js';
import type { Clock } from '../core/clock.js';
import { Refusal } from '../core/errors.js';
import type { Principal } from '../core/principal.js';
import type { GatewayRequest } from '../core/request.js';
import { randomSecret } from '../core/secrets.js';
import type { LoginData, ProviderLogin } from '../store/logins.js';
import type { Carried, Carrier, LoginFacts } from './carrier.js';
import { Cookies, LARGEST_COOKIE } from './cookies.js';
import type { Logins } from './logins.js';
import type { Users } from './users.js';

export interface Session extends LoginData {
  readonly id: string;
  readonly user: User;
  readonly principal: Principal;
}

/** What a login at a provider leaves behind. */
export interface FromProvider extends Omit<LoginFacts, 'data'> {
  readonly provider: ProviderLogin;
}

interface Parts {
  readonly carrier: Carrier;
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

  constructor(
    private readonly config: LoginConfig,
    private readonly parts: Parts,
  ) {
    this.cookies = new Cookies(config);
  }

  /** A cookie that is unknown or expired is no login. Nor is one whose user or provider has gone, while that lasts. */
  async current(request: GatewayRequest): Promise<Session | undefined> {
    const login = await this.#open(request);
    const found = login && (await this.parts.users.find(login.subject, login.user));
    if (!login || !found || !this.#isOfKind(found, login.data.provider)) return undefined;
    const { id, data } = login;
    const user = data.claims ? { ...found, claims: data.claims } : found;
    if (data.provider && this.whyNotAllowed(user, data.provider, request)) return undefined;
    await this.parts.carrier.touch(login);
    const { cookies, config } = this;
    const forwardedCookie = config.jwtCookie?.forward
      ? `${cookies.name('login', request)}=${cookies.read('login', request)}`
      : undefined;
    const principal = {
      ...this.#principal(user, data.provider),
      login: { id, registration: data.provider?.registration, forwardedCookie },
    };
    return { ...data, id, user, principal };
  }

  /** Asks the store itself. What is written for a login is checked with this afterwards, so no revocation is outrun. */
  async hasEnded({ id }: Session): Promise<boolean> {
    return (await this.parts.logins.store.find(id))?.revoked === true;
  }

  whyNotAllowed(user: User, provider: ProviderLogin, { caller }: GatewayRequest): string | undefined {
    const isOwn = provider.registration === this.config.ownRegistration;
    for (const id of isOwn && user.registration
      ? [user.registration, provider.registration]
      : [provider.registration]) {
      const registration = this.config.providers.get(id);
      if (!registration) return 'a registration that is gone';
      const { tenants, allow } = registration;
      if (tenants.length > 0 && !tenants.includes(String(user.claims.tid).toLowerCase())) return 'tenants';
      const shortfall = allow && this.parts.shortfall(registration, this.#principal(user, provider), caller.address);
      if (shortfall) return shortfall;
    }
    return undefined;
  }

  /** Gives the cookie. */
  async begin(user: User, request: GatewayRequest, from?: FromProvider): Promise<string> {
    const { carrier, clock } = this.parts;
    const earlier = await this.#open(request);
    if (earlier) await carrier.end(earlier);
    const { provider, tokens = '', providerSession = '' } = from ?? {};
    const sid = earlier?.subject === user.name ? earlier.data.sid : randomSecret(16);
    const data = { loggedInAt: clock(), sid, provider, claims: user.registration ? user.claims : undefined };
    const write = (value: string): string =>
      this.cookies.write('login', value, request, { maxAge: carrier.maxAgeSeconds });
    const value = await carrier.issue(user, { data, tokens, providerSession }, LARGEST_COOKIE - write('').length);
    // A command that changed the user meanwhile may have revoked their logins before this one was there.
    if (await this.parts.users.isStill(user)) return write(value);
    const login = await carrier.open(value);
    if (login) await carrier.end(login);
    throw new Refusal(403, 'access_denied', 'The account has just been changed. Sign in again');
  }

  /** Gives the cookies that delete the browser's. */
  async end(request: GatewayRequest): Promise<string[]> {
    const login = await this.#open(request);
    if (login) await this.parts.carrier.end(login);
    const repeats = this.cookies.has('repeat', request) ? [this.cookies.clear('repeat', request)] : [];
    return [this.cookies.clear('login', request), ...repeats];
  }

  /** What deletes the browser's cookie, if it has one that will never be good again. */
  async clearIfDead(request: GatewayRequest): Promise<string[]> {
    return this.cookies.has('login', request) && !(await this.#open(request)) ? this.end(request) : [];
  }

  /** A provider's login never passes for that of a local user who has since got the name, nor the other way round. */
  #isOfKind({ registration }: User, provider: ProviderLogin | undefined): boolean {
    return registration ? provider !== undefined : !provider || provider.registration === this.config.ownRegistration;
  }

  async #open(request: GatewayRequest): Promise<Carried | undefined> {
    const value = this.cookies.read('login', request);
    return value ? this.parts.carrier.open(value) : undefined;
  }

  #principal({ name, roles, claims }: User, provider: ProviderLogin | undefined): Principal {
    const scopes = provider && this.config.providers.get(provider.registration)?.useScopes ? provider.scopes : [];
    return {
      credential: 'cookie',
      subject: name,
      issuer: provider ? provider.issuer : this.parts.issuer,
      clientId: undefined,
      audiences: [],
      scopes,
      roles,
      authorities: [...scopes.map((scope) => `SCOPE_${scope}`), ...roles.map((role) => `ROLE_${role}`)],
      email: typeof claims.email === 'string' && claims.email_verified !== false ? claims.email : undefined,
      emailVerified: claims.email_verified === true,
      claims: { ...claims, sub: name, roles },
    };
  }
}
