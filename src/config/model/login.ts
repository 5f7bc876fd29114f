import { domainToASCII } from 'node:url';
import { Mistake } from '../../core/errors.js';
import { toAscii } from '../../core/percent-encoding.js';
import type { Settings } from '../schema/root.js';
import type { AuthorizationServerConfig } from './authorization-server.js';
import type { ClaimedPaths, PageLocation } from './claimed-paths.js';
import type { Registration } from './registrations.js';
import { parseHttpUrl, parsePlainPath } from './urls.js';

export interface SessionConfig {
  readonly idleTimeout: number;
  /** Absent: a name of the gateway's own. */
  readonly cookieName: string | undefined;
  readonly domain: string | undefined;
  readonly path: string | undefined;
  readonly httpOnly: boolean;
  /** Absent: whenever the caller uses HTTPS. */
  readonly secure: boolean | undefined;
  readonly partitioned: boolean;
  readonly maxAgeSeconds: number | undefined;
  readonly sameSite: 'none' | 'lax' | 'strict' | 'omitted';
}

export interface JwtCookieConfig {
  /** Absent: a name of the gateway's own. */
  readonly name: string | undefined;
  readonly timeToLive: number;
  readonly forward: boolean;
  /** What upstreams verify it with. */
  readonly secret: string | undefined;
}

export interface LoginConfig {
  readonly loginPage: PageLocation;
  readonly logoutPage: PageLocation;
  readonly successUrl: string;
  readonly alwaysUseSuccessUrl: boolean;
  readonly returnDomains: readonly string[];
  /** The paths that a login always returns to. */
  readonly flowPaths: readonly string[];
  readonly session: SessionConfig;
  /** Present in `jwt` mode. */
  readonly jwtCookie: JwtCookieConfig | undefined;
  /** The registrations that people log in with, by id. */
  readonly providers: ReadonlyMap<string, Registration>;
  /** The one of them that is a client of this very gateway, and has its users. Every login goes on through it. */
  readonly ownRegistration: string | undefined;
}

export const CURRENT_USER_PATH = '/oauth2/me';
const NEVER = 10 * 365 * 86_400_000;
const SOUND_SECRET_BYTES = 32;
const parseCookieName = matching(/^[\w!#$%&'*+.^`|~-]+$/, 'A cookie name is letters, digits, dashes and underscores.');

/** Undefined when nobody can log in. */
export function readLogin(
  settings: Settings,
  registrations: ReadonlyMap<string, Registration>,
  server: AuthorizationServerConfig | undefined,
  paths: ClaimedPaths,
): LoginConfig | undefined {
  const { login, users } = settings.gateway;
  const interactive = server?.interactive;
  const providers = new Map([...registrations].filter(([, { logsIn }]) => logsIn));
  if (!interactive && providers.size === 0 && users.entries.size === 0) {
    for (const setting of [settings.spring.security.user.self, login.self].filter(({ given }) => given)) {
      if (setting !== login.self || registrations.size === 0)
        setting.warn(
          'Nobody can log in, so this has no effect. Add gateway.users, a provider or a client, or remove it.',
        );
    }
    return undefined;
  }
  const { timeout, cookie } = settings.server.servlet.session;
  const maxAge = cookie.maxAge.value ?? -1;
  const own = [...providers.values()].find(
    ({ urls, subjectPrefix }) => subjectPrefix === '' && urls.issuer && urls.issuer === server?.issuer,
  );
  if (own?.allow || own?.tenants.length)
    login.registration.entries
      .get(own.id)
      ?.allow.self.error("This registration is the gateway's own client, and logs nobody in. Write a rule instead.");
  const isPlain = settings.gateway.publicUrl.value?.startsWith('http:');
  if (cookie.sameSite.value === 'none' && !(cookie.secure.value ?? !isPlain))
    cookie.sameSite.warn('Browsers drop such a cookie unless it is secure. Serve HTTPS, or write lax.');
  else if (cookie.secure.value && isPlain)
    cookie.secure.warn('gateway.public-url is not https, so browsers will drop the cookie.');
  paths.add(CURRENT_USER_PATH, login.self);
  return {
    loginPage: paths.page(login.page, login.externalPage.value),
    logoutPage: paths.page(login.logoutPage, login.externalLogoutPage.value),
    successUrl: login.defaultSuccessUrl.parse(parseSuccessUrl) ?? '/',
    alwaysUseSuccessUrl: login.alwaysUseDefaultSuccessUrl.value,
    returnDomains: login.allowedReturnDomains.parseEach(parseReturnDomain),
    flowPaths: interactive ? [interactive.paths.authorization, interactive.paths.deviceVerification] : [],
    jwtCookie: readJwtCookie(settings),
    providers,
    ownRegistration: own?.id,
    session: {
      idleTimeout: timeout.value > 0 ? Math.min(Math.ceil(timeout.value), NEVER) : NEVER,
      cookieName: cookie.name.parse(parseCookieName),
      domain: cookie.domain.parse(matching(/^[\w.-]+$/, 'Write a domain such as example.com.')),
      path: cookie.path.parse(parsePlainPath),
      httpOnly: cookie.httpOnly.value ?? true,
      secure: cookie.secure.value,
      partitioned: cookie.partitioned.value ?? false,
      maxAgeSeconds: maxAge > 0 ? Math.ceil(maxAge / 1000) : undefined,
      sameSite: cookie.sameSite.value ?? 'lax',
    },
  };
}

function readJwtCookie({ gateway: { login }, spring }: Settings): JwtCookieConfig | undefined {
  const { self, name, timeToLive, forward } = login.jwtCookie;
  if (login.mode.value !== 'jwt') {
    if (self.given) self.warn('This has no effect without gateway.login.mode: jwt.');
    return undefined;
  }
  const secret = spring.jwt.secret.parse((text) => text);
  if (secret && Buffer.byteLength(secret) < SOUND_SECRET_BYTES)
    spring.jwt.secret.warn(
      `Anyone with a cookie can guess a short secret. Use ${SOUND_SECRET_BYTES} random characters or more.`,
    );
  return {
    name: name.parse(parseCookieName),
    timeToLive: Math.min(timeToLive.value, NEVER),
    forward: forward.value,
    secret,
  };
}

function parseReturnDomain(text: string): string {
  const domain = domainToASCII(text.replace(/^\*?\./, ''));
  if (!/^[\w-]+(?:\.[\w-]+)*$/.test(domain) || /[/:]/.test(text))
    throw new Mistake('Write the domain alone, as in example.com. Its subdomains count too.');
  return domain;
}

function parseSuccessUrl(text: string): string {
  if (/^https?:/i.test(text)) return parseHttpUrl(text).href;
  if (!/^\/(?![/\\])\P{Cc}*$/u.test(text)) throw new Mistake('Write a path that starts with a slash, or a whole URL.');
  return toAscii(text).replaceAll(' ', '%20');
}

function matching(pattern: RegExp, remedy: string): (text: string) => string {
  return (text) => {
    if (!pattern.test(text)) throw new Mistake(remedy);
    return text;
  };
}
