import type { Answer } from '../../core/endpoint.js';
import { Refusal } from '../../core/errors.js';
import { withQuery } from '../../core/form.js';
import { audit } from '../../core/log.js';
import { basePath, type GatewayRequest } from '../../core/request.js';
import { errorPage } from '../../pages/pages.js';
import { wordsFor } from '../../pages/words.js';
import type { People } from '../../session/people.js';

/** A failed login ends on a page. It never starts another by itself. */
export function failedLogin(
  refusal: unknown,
  request: GatewayRequest,
  { target, cookies = [] }: { target?: string | undefined; cookies?: readonly string[] },
  { login, site, log }: People,
): Answer {
  if (!(refusal instanceof Refusal)) throw refusal;
  audit(log, 'login_refused', { requestId: request.id, address: request.caller.address, reason: refusal.reason });
  const { status, error, headers } = refusal;
  const { external, path } = login.config.loginPage;
  if (external && error !== 'login_loop') {
    const again = login.retry(request, target, error);
    return { ...again, cookies: [...(again.cookies ?? []), ...cookies], refusal };
  }
  const words = wordsFor(request.headers['accept-language']);
  const way = { url: withQuery(basePath(request) + path, { return: target }), text: words.tryAgain };
  const page = { ...errorPage(words, refusal, request.id, way), heading: words.signInFailed };
  return { status, headers, html: site.render(page), cookies, refusal };
}
