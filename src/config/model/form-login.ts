import { Mistake } from '../../core/errors.js';
import type { Value } from '../binding/setting.js';
import type { Settings } from '../schema/root.js';
import { parseHttpUrl, parsePlainPath } from './urls.js';

/** A page of the gateway's, or one that an upstream serves at that path. */
export interface PageLocation {
  readonly path: string;
  readonly external: boolean;
}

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

export interface FormLoginConfig {
  readonly loginPage: PageLocation;
  readonly logoutPage: PageLocation;
  readonly successUrl: string;
  readonly alwaysUseSuccessUrl: boolean;
  /** The paths that a login always returns to. */
  readonly flowPaths: readonly string[];
  readonly session: SessionConfig;
}

const NEVER = 10 * 365 * 86_400_000;

export function readFormLogin(
  { gateway: { login }, server }: Settings,
  claim: (setting: Value<string>) => string,
  flowPaths: readonly string[],
): FormLoginConfig {
  const { timeout, cookie } = server.servlet.session;
  const maxAge = cookie.maxAge.value ?? -1;
  return {
    loginPage: { path: claim(login.page), external: login.externalPage.value },
    logoutPage: { path: claim(login.logoutPage), external: login.externalLogoutPage.value },
    successUrl: login.defaultSuccessUrl.parse(parseSuccessUrl) ?? '/',
    alwaysUseSuccessUrl: login.alwaysUseDefaultSuccessUrl.value,
    flowPaths,
    session: {
      idleTimeout: timeout.value > 0 ? Math.min(Math.ceil(timeout.value), NEVER) : NEVER,
      cookieName: cookie.name.parse(
        matching(/^[\w!#$%&'*+.^`|~-]+$/, 'A cookie name is letters, digits, dashes and underscores.'),
      ),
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

function parseSuccessUrl(text: string): string {
  return /^\/(?![/\\])[\x21-\x7e]*$/.test(text) ? text : parseHttpUrl(text).href;
}

function matching(pattern: RegExp, remedy: string): (text: string) => string {
  return (text) => {
    if (!pattern.test(text)) throw new Mistake(remedy);
    return text;
  };
}
