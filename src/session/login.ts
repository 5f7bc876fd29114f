import type { LoginConfig } from '../config/model/login.js';
import { type Registration, startPath } from '../config/model/registrations.js';
import type { User } from '../config/model/users.js';
import type { Answer } from '../core/endpoint.js';
import { type Form, withQuery } from '../core/form.js';
import { audit, type Log } from '../core/log.js';
import { toAscii } from '../core/percent-encoding.js';
import { basePath, type GatewayRequest } from '../core/request.js';
import { splitTarget } from '../core/request-path.js';
import { locationOf, safeTarget } from './return-target.js';
import type { FromProvider, Sessions } from './sessions.js';
import type { Users } from './users.js';

/** In the target of a client's flow: the seconds that the login may be old. */
export const DEMANDED_AGE = 'gateway_max_age';
const LONGEST_IN_COOKIE = 2800;
const RETURN_FOR_SECONDS = 1800;

/** The way to a login and back, whichever way the person proves who they are. */
export class Login {
  constructor(
    readonly config: LoginConfig,
    private readonly parts: { readonly sessions: Sessions; readonly users: Users; readonly log: Log },
  ) {}

  /** Those that the login page lists. */
  get choices(): Registration[] {
    return [...this.config.providers.values()].filter(({ id }) => id !== this.config.ownRegistration);
  }

  async hasForm(): Promise<boolean> {
    return this.choices.length === 0 || this.parts.users.hasPasswords();
  }

  /** Sends the browser to log in, and afterwards to `target`, a path and query of this gateway or a whole URL.
   * `inUrl` is for an answer whose cookies may not reach the browser. */
  async redirect(request: GatewayRequest, target = request.path.raw + request.query, inUrl = false): Promise<Answer> {
    const { loginPage } = this.config;
    const [only, another] = this.choices;
    const hasNoChoice = only && !another && !loginPage.external && !(await this.hasForm());
    // Tabs that open together share the cookie, so the target goes into the URL where it can.
    if (hasNoChoice)
      return { location: withQuery(basePath(request) + startPath(only.id), { return: toAscii(target) }) };
    return this.#remembering(
      target,
      request,
      inUrl ? withQuery(loginPage.path, { return: toAscii(target) }) : loginPage.path,
    );
  }

  /** Back to the login page, which says that it went wrong. */
  retry(request: GatewayRequest, target: string | undefined, error?: string): Answer {
    return this.#remembering(target ?? '', request, `${this.config.loginPage.path}?error${error ? `=${error}` : ''}`);
  }

  /** The request's own parameter comes first, so that each of two tabs returns to its own page. */
  target(request: GatewayRequest, form: Form): string | undefined {
    const remembered = Buffer.from(this.parts.sessions.cookies.read('return', request) ?? '', 'base64url').toString();
    return safeTarget(form.optional('return') ?? remembered, request, this.config.returnDomains);
  }

  /** Whether the target is a step of a client's flow at the authorization server. */
  isFlow(target: string | undefined): boolean {
    return this.config.flowPaths.includes(splitTarget(target ?? '')[0]);
  }

  /** How fresh a client wants the login to be, as parameters for a provider. */
  demandsOf(target: string | undefined): Record<string, string> {
    const maxAge = this.isFlow(target) ? new URLSearchParams(splitTarget(target ?? '')[1]).get(DEMANDED_AGE) : null;
    if (!/^\d{1,12}$/.test(maxAge ?? '')) return {};
    return maxAge === '0' ? { prompt: 'login' } : { max_age: String(maxAge) };
  }

  async complete(
    user: User,
    request: GatewayRequest,
    target: string | undefined,
    from?: FromProvider,
  ): Promise<{ location: string; cookies: string[] }> {
    const { sessions, log } = this.parts;
    const cookies = [await sessions.begin(user, request, from), sessions.cookies.clear('return', request)];
    const fields = { requestId: request.id, address: request.caller.address, subject: user.name };
    audit(log, 'login', { ...fields, registration: from?.data.provider?.registration });
    // A client's flow goes on whatever always-use-default-success-url says, or nobody could be authorized.
    const next = target && (!this.config.alwaysUseSuccessUrl || this.isFlow(target)) ? target : this.config.successUrl;
    const own = this.config.ownRegistration;
    const lacksTokens = own && !from?.data.ownScopes && !this.isFlow(next);
    return {
      location: locationOf(lacksTokens ? withQuery(startPath(own), { return: target }) : next, request),
      cookies,
    };
  }

  #remembering(target: string, request: GatewayRequest, path: string): Answer {
    const { cookies } = this.parts.sessions;
    const location = basePath(request) + path;
    const ascii = toAscii(target);
    if (ascii.length > LONGEST_IN_COOKIE)
      return {
        location: path.includes('?return=') ? location : withQuery(location, { return: ascii }),
        cookies: [cookies.clear('return', request)],
      };
    const value = Buffer.from(ascii).toString('base64url');
    return { location, cookies: [cookies.write('return', value, request, { maxAge: value ? RETURN_FOR_SECONDS : 0 })] };
  }
}
