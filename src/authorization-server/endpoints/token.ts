import { Refusal } from '../../core/errors.js';
import type { TokenResponse } from '../access-tokens.js';
import { clientCredentialsGrant } from '../grants/client-credentials.js';
import type { ClientRequest, Server } from '../server.js';

export const GRANTS = new Map([['client_credentials', clientCredentialsGrant]]);

/** RFC 6749 §3.2. */
export function tokenEndpoint(request: ClientRequest, server: Server): Promise<TokenResponse> {
  const type = request.form.required('grant_type');
  const grant = GRANTS.get(type);
  if (!grant) throw new Refusal(400, 'unsupported_grant_type', 'This server does not have that grant');
  if (!request.client.grantTypes.includes(type)) {
    throw new Refusal(400, 'unauthorized_client', 'This grant is not registered for the client');
  }
  return grant(request, server);
}
