import type { SessionConfig } from '../config/model/form-login.js';
import type { User } from '../config/model/users.js';
import type { Clock } from '../core/clock.js';
import type { Principal } from '../core/principal.js';
import type { Recent } from '../core/recent.js';
import type { GatewayRequest } from '../core/request.js';
import { digest, randomSecret } from '../core/secrets.js';
import type { Store } from '../store/store.js';
import type { StoredToken, TokenStore } from '../store/tokens.js';
import { Cookies } from './cookies.js';
import type { Users } from './users.js';

interface SessionData {
  readonly loggedInAt: number;
  /** The `sid` of ID tokens. It outlasts the cookie's value when the same user logs in again. */
  readonly sid: string;
}

export type RecentSessions = Recent<StoredToken<SessionData>>;

export interface Session extends SessionData {
  readonly user: User;
}

/** Who is logged in in which browser. */
export class Sessions {
  readonly cookies: Cookies;
  readonly #store: TokenStore<SessionData>;

  constructor(
    private readonly config: SessionConfig,
    private readonly users: Users,
    store: Store,
    private readonly recent: RecentSessions,
    private readonly clock: Clock,
  ) {
    this.cookies = new Cookies(config);
    this.#store = store.tokens('session');
  }

  /** A cookie that is unknown, expired or of a user who has gone is no login. */
  async current(request: GatewayRequest): Promise<Session | undefined> {
    const value = this.cookies.read('session', request);
    if (!value) return undefined;
    const hash = digest(value);
    const stored = await this.recent.get(hash, () => this.#store.find(hash));
    const now = this.clock();
    const user =
      stored && !stored.revoked && now < stored.expiresAt ? await this.users.find(stored.subject) : undefined;
    if (!stored || !user) return undefined;
    // The end is moved in steps, so that most requests write nothing.
    const expiresAt = now + this.config.idleTimeout;
    if (Math.abs(expiresAt - stored.expiresAt) > Math.min(this.config.idleTimeout / 10, 60_000)) {
      await this.#store.update(hash, { data: stored.data, expiresAt });
      this.recent.forget(hash);
    }
    return { ...stored.data, user };
  }

  /** Gives the cookie. Its value is always new, so one that was planted before the login is worth nothing. */
  async begin(user: User, request: GatewayRequest): Promise<string> {
    const earlier = await this.current(request);
    await this.end(request);
    const value = randomSecret();
    const now = this.clock();
    const data = { loggedInAt: now, sid: earlier?.user.name === user.name ? earlier.sid : randomSecret() };
    await this.#store.add(digest(value), {
      kind: 'session',
      clientId: '',
      subject: user.name,
      data,
      expiresAt: now + this.config.idleTimeout,
    });
    return this.cookies.write('session', value, request);
  }

  /** Gives the cookie that deletes the browser's. */
  async end(request: GatewayRequest): Promise<string> {
    const value = this.cookies.read('session', request);
    if (value && (await this.#store.find(digest(value)))) {
      await this.#store.revoke(digest(value));
      this.recent.forget(digest(value));
    }
    return this.cookies.write('session', '', request);
  }
}

export function sessionPrincipal({ user }: Session, issuer: string | undefined): Principal {
  const { name, roles, claims } = user;
  const emailVerified = claims.email_verified === true;
  return {
    credential: 'cookie',
    subject: name,
    issuer,
    clientId: undefined,
    audiences: [],
    scopes: [],
    roles,
    authorities: roles.map((role) => `ROLE_${role}`),
    email: emailVerified && typeof claims.email === 'string' ? claims.email : undefined,
    emailVerified,
    claims: { ...claims, sub: name, roles },
  };
}
