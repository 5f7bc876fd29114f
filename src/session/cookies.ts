import type { SessionConfig } from '../config/model/form-login.js';
import { basePath, cookiePairs, type GatewayRequest } from '../core/request.js';

type Purpose = 'session' | 'return' | 'csrf';

const OURS = /^gateway-(?:session|return|csrf)(?:-\d+)?$/;
const RETURN_FOR = 1800;

/** The gateway's cookies. Their values are always base64url. */
export class Cookies {
  constructor(private readonly config: SessionConfig) {}

  /** Those of another gateway on this host are no business of an upstream's either. */
  isOurs(name: string): boolean {
    return name === this.config.cookieName || OURS.test(name);
  }

  read(purpose: Purpose, request: GatewayRequest): string | undefined {
    const wanted = this.#name(purpose, request);
    return cookiePairs(request.headers.cookie).find(({ name, value }) => name === wanted && /^[\w-]+$/.test(value))
      ?.value;
  }

  /** The value of a `Set-Cookie`. An empty value deletes the cookie. */
  write(purpose: Purpose, value: string, request: GatewayRequest): string {
    const { config } = this;
    const isSession = purpose === 'session';
    const maxAge = value ? { session: config.maxAgeSeconds, return: RETURN_FOR, csrf: undefined }[purpose] : 0;
    const sameSite = { none: 'None', lax: 'Lax', strict: isSession ? 'Strict' : 'Lax', omitted: '' }[config.sameSite];
    const attributes = [
      `Path=${config.path ?? (basePath(request) || '/')}`,
      isSession && config.domain && `Domain=${config.domain}`,
      maxAge !== undefined && `Max-Age=${maxAge}`,
      (config.httpOnly || !isSession) && 'HttpOnly',
      (config.secure ?? (request.origin.startsWith('https:') || request.caller.scheme === 'https')) && 'Secure',
      sameSite && `SameSite=${sameSite}`,
      config.partitioned && 'Partitioned',
    ];
    return [`${this.#name(purpose, request)}=${value}`, ...attributes.filter(Boolean)].join('; ');
  }

  /** Browsers share cookies among the ports of a host, so the name holds the port. */
  #name(purpose: Purpose, { caller }: GatewayRequest): string {
    const port = /:(\d+)$/.exec(caller.host)?.[1];
    return (purpose === 'session' && this.config.cookieName) || `gateway-${purpose}${port ? `-${port}` : ''}`;
  }
}
