import type { FormLoginConfig } from '../config/model/form-login.js';
import type { Answer, Endpoint } from '../core/endpoint.js';
import { Refusal } from '../core/errors.js';
import { type BodyLimits, type Form, readForm, withQuery } from '../core/form.js';
import type { Log } from '../core/log.js';
import { toAscii } from '../core/percent-encoding.js';
import { basePath, type GatewayRequest } from '../core/request.js';
import { splitTarget } from '../core/request-path.js';
import type { Throttle } from '../core/throttle.js';
import { loginPage, logoutPage } from '../pages/pages.js';
import type { Site } from '../pages/site.js';
import { wordsFor } from '../pages/words.js';
import { formToken, requireOwnForm } from './cross-site.js';
import type { Sessions } from './sessions.js';
import type { Users } from './users.js';

interface Parts {
  readonly sessions: Sessions;
  readonly users: Users;
  readonly site: Site;
  readonly throttle: Throttle;
  readonly limits: BodyLimits;
  readonly log: Log;
}

/** Browsers drop a cookie of more than 4,096 bytes. */
const LONGEST_IN_COOKIE = 2800;
/** A path of this site. `//` and `/\` would name another host. */
const OWN_PATH = /^\/(?![/\\])[\x21-\x7e]*$/;

/** Logging in with a password, and out again. */
export class FormLogin {
  constructor(
    private readonly config: FormLoginConfig,
    private readonly parts: Parts,
  ) {}

  get endpoints(): Endpoint[] {
    const { loginPage: login, logoutPage: logout } = this.config;
    const page = (
      { path, external }: typeof login,
      show: (request: GatewayRequest, form: Form) => Answer | Promise<Answer>,
      submit: typeof show,
    ): Endpoint => ({
      path,
      methods: external ? ['POST'] : ['GET', 'POST'],
      sharesPath: external,
      callers: 'people',
      answer: async (request, message) => {
        const form = await readForm(request, message, this.parts.limits);
        if (request.method !== 'POST') return show(request, form);
        requireOwnForm(request, form, this.parts.sessions.cookies);
        return submit(request, form);
      },
    });
    return [
      page(
        login,
        (request, form) => this.#showLogin(request, form),
        (request, form) => this.#logIn(request, form),
      ),
      page(
        logout,
        (request) => this.#showLogout(request),
        (request) => this.logOut(request),
      ),
    ];
  }

  /** Sends the browser to the login page, and afterwards to `target`, a path and query of this gateway. */
  redirect(request: GatewayRequest, target = request.path.raw + request.query): Answer {
    const location = basePath(request) + this.config.loginPage.path;
    const ascii = toAscii(target);
    if (ascii.length > LONGEST_IN_COOKIE) return { location: withQuery(location, { return: ascii }) };
    return {
      location,
      cookies: [this.parts.sessions.cookies.write('return', Buffer.from(ascii).toString('base64url'), request)],
    };
  }

  /** The page that asks before logging out. */
  confirmLogout(request: GatewayRequest): Answer | Promise<Answer> {
    const { path, external } = this.config.logoutPage;
    return external ? { location: basePath(request) + path } : this.#showLogout(request);
  }

  async logOut(
    request: GatewayRequest,
    location = `${basePath(request)}${this.config.loginPage.path}?logout`,
  ): Promise<Answer> {
    return { location, cookies: [await this.parts.sessions.end(request)] };
  }

  #showLogin(request: GatewayRequest, form: Form, problem?: 'wrongPassword' | 'tooManyAttempts'): Answer {
    const target = this.#returnTarget(request, form);
    const asked = new URLSearchParams(splitTarget(target ?? '')[1]);
    const words = wordsFor(request.headers['accept-language'], asked.get('ui_locales'));
    const { token, cookie } = formToken(request, this.parts.sessions.cookies);
    const shown = problem ?? (form.parameters.has('error') ? 'wrongPassword' : undefined);
    const page = loginPage(
      words,
      { action: basePath(request) + this.config.loginPage.path, hidden: { _csrf: token, return: target } },
      {
        userName: asked.get('login_hint') ?? undefined,
        problem: shown && words[shown],
        signedOut: form.parameters.has('logout'),
      },
    );
    return { html: this.parts.site.render(page), cookies: [cookie] };
  }

  async #logIn(request: GatewayRequest, form: Form): Promise<Answer> {
    const { sessions, users, throttle, log } = this.parts;
    const { successUrl, alwaysUseSuccessUrl, loginPage: page } = this.config;
    const name = form.optional('username')?.trim() ?? '';
    const password = form.optional('password') ?? '';
    const target = this.#returnTarget(request, form);
    const { address } = request.caller;
    const user = await throttle
      .attempt(`user ${name}`, address, () => users.authenticate(name, password))
      .catch((error: unknown) => {
        if (page.external || !(error instanceof Refusal && error.status === 429)) throw error;
        return error;
      });
    if (!user || user instanceof Refusal) {
      // The name stays out of the log, since people type their password there by mistake.
      log.info(
        { requestId: request.id, address, reason: user?.reason ?? 'wrong user name or password' },
        'login refused',
      );
      if (user) return { ...this.#showLogin(request, form, 'tooManyAttempts'), status: 429, headers: user.headers };
      const again = this.redirect(request, target ?? '');
      return { ...again, location: again.location?.replace(/\?|$/, (mark) => `?error${mark && '&'}`) };
    }
    log.info({ requestId: request.id, address, user: user.name }, 'logged in');
    // A client's flow goes on whatever always-use-default-success-url says, or nobody could be authorized.
    const next =
      target && (!alwaysUseSuccessUrl || this.config.flowPaths.includes(splitTarget(target)[0])) ? target : successUrl;
    const cookies = [await sessions.begin(user, request), sessions.cookies.write('return', '', request)];
    return { location: next.startsWith('/') ? basePath(request) + next : next, cookies };
  }

  async #showLogout(request: GatewayRequest): Promise<Answer> {
    const { sessions, site } = this.parts;
    const session = await sessions.current(request);
    if (!session) return { location: `${basePath(request)}${this.config.loginPage.path}?logout` };
    const { token, cookie } = formToken(request, sessions.cookies);
    const target = { action: basePath(request) + this.config.logoutPage.path, hidden: { _csrf: token } };
    return {
      html: site.render(logoutPage(wordsFor(request.headers['accept-language']), target, session.user.name)),
      cookies: [cookie],
    };
  }

  /** The form's own field comes first, so that each of two tabs returns to its own page. */
  #returnTarget(request: GatewayRequest, form: Form): string | undefined {
    const remembered = Buffer.from(this.parts.sessions.cookies.read('return', request) ?? '', 'base64url').toString();
    const target = form.optional('return') ?? remembered;
    return OWN_PATH.test(target) && !/\/(?:\.|%2e)+[/\\]/i.test(splitTarget(target)[0]) ? target : undefined;
  }
}
