import { Refusal } from '../../core/errors.js';
import { digest } from '../../core/secrets.js';
import type { ClientRequest, Server } from '../server.js';

/** RFC 7009. An unknown token is no error. */
export async function revocationEndpoint({ client, form }: ClientRequest, { tokens }: Server): Promise<''> {
  const hash = digest(form.required('token'));
  const token = await tokens.ledger.find(hash);
  if (token && token.clientId !== client.clientId) {
    throw new Refusal(400, 'invalid_client', 'The token was issued to another client');
  }
  if (token) await tokens.ledger.revoke(hash);
  return '';
}
