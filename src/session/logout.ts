import type { LoginConfig } from '../config/model/login.js';
import type { Answer } from '../core/endpoint.js';
import type { Refusal } from '../core/errors.js';
import { audit, type Log } from '../core/log.js';
import { basePath, type GatewayRequest } from '../core/request.js';
import { errorPage, logoutPage } from '../pages/pages.js';
import type { Site } from '../pages/site.js';
import { wordsFor } from '../pages/words.js';
import { formToken } from './cross-site.js';
import type { Session, Sessions } from './sessions.js';

interface Parts {
  readonly sessions: Sessions;
  readonly site: Site;
  readonly log: Log;
  /** Where the browser must go to end the login at its provider too, if anywhere. */
  atProvider(session: Session, request: GatewayRequest): Promise<string | undefined>;
}

export class Logout {
  constructor(
    private readonly config: LoginConfig,
    private readonly parts: Parts,
  ) {}

  /** The page that asks first. */
  async confirm(request: GatewayRequest): Promise<Answer> {
    const { sessions, site } = this.parts;
    const action = basePath(request) + this.config.logoutPage.path;
    if (this.config.logoutPage.external) return { location: action };
    const session = await sessions.current(request);
    if (!session) return { location: signedOutPath(this.config, request) };
    const { token, cookie } = formToken(request, sessions.cookies);
    const words = wordsFor(request.headers['accept-language']);
    return {
      html: site.render(logoutPage(words, { action, hidden: { _csrf: token } }, shownName(session))),
      cookies: [cookie],
    };
  }

  /** An error page from which the person can still log out. */
  refuse(refusal: Refusal, request: GatewayRequest): Answer {
    const words = wordsFor(request.headers['accept-language']);
    const way = { url: basePath(request) + this.config.logoutPage.path, text: words.signOut };
    return {
      status: refusal.status,
      refusal,
      html: this.parts.site.render(errorPage(words, refusal, request.id, way)),
    };
  }

  /** A client that names a `location` waits for the browser there, so it does not go on to the provider. */
  async perform(request: GatewayRequest, location?: string): Promise<Answer> {
    const { sessions, atProvider, log } = this.parts;
    const session = await sessions.current(request);
    const next = location ?? (session && (await atProvider(session, request))) ?? signedOutPath(this.config, request);
    const cookies = await sessions.end(request);
    if (session)
      audit(log, 'logout', { requestId: request.id, address: request.caller.address, subject: session.user.name });
    return { location: next, cookies };
  }
}

export function signedOutPath({ loginPage }: LoginConfig, request: GatewayRequest): string {
  return `${basePath(request)}${loginPage.path}?logout`;
}

/** A provider's subject means nothing to the person. */
export function shownName({ user, provider }: Session): string {
  const known =
    provider &&
    [user.claims.name, user.claims.nickname, user.claims.email].find((text) => typeof text === 'string' && text);
  return String(known ?? user.name);
}
