import { Refusal } from '../core/errors.js';
import type { GatewayRequest } from '../core/request.js';
import type { Cookies } from '../session/cookies.js';

const WITHIN_SECONDS = 60;
const MOST_REPEATS = 2;

/** The cookie that counts the logins which the browser did not keep. */
export function countLogin(cookies: Cookies, request: GatewayRequest, now: number): string {
  return cookies.write('repeat', `${repeats(cookies, request, now) + 1}.${now}`, request, { maxAge: WITHIN_SECONDS });
}

/** A provider that remembers the person sends them straight back, so this would go round for ever. */
export function loginLoop(cookies: Cookies, request: GatewayRequest, now: number): Refusal | undefined {
  if (repeats(cookies, request, now) < MOST_REPEATS) return undefined;
  const description =
    'The login succeeded, but the browser does not send its cookie back. Cookies may be blocked, or server.servlet.session.cookie names a domain, path or Secure flag that does not fit this address';
  return new Refusal(400, 'login_loop', description);
}

function repeats(cookies: Cookies, request: GatewayRequest, now: number): number {
  const [count = 0, at = 0] = cookies.read('repeat', request)?.split('.').map(Number) ?? [];
  return !cookies.has('login', request) && now - at < WITHIN_SECONDS * 1000 ? count || 0 : 0;
}
