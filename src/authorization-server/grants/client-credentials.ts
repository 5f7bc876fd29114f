import { Refusal } from '../../core/errors.js';
import type { TokenResponse } from '../access-tokens.js';
import type { ClientRequest, Server } from '../server.js';

/** RFC 6749 §4.4. As in Spring, a request that names no scope gets none. */
export function clientCredentialsGrant(
  { client, form, issuer }: ClientRequest,
  server: Server,
): Promise<TokenResponse> {
  const scopes = [...new Set(form.optional('scope')?.split(' ').filter(Boolean))];
  if (!scopes.every((scope) => client.scopes.includes(scope))) {
    throw new Refusal(400, 'invalid_scope', 'A requested scope is not registered for this client');
  }
  return server.tokens.issue({ client, subject: client.clientId, scopes, issuer });
}
