import { type Claims, textsOf, wordsOf } from '../../core/claims.js';
import { epochSeconds } from '../../core/clock.js';

import { requireProof } from '../client-authentication/authenticate.js';
import type { ClientRequest, Server } from '../server.js';
import { findIssued, whyInactive } from '../tokens/check.js';

/** RFC 7662. As in Spring, any confidential client may ask about any token. */
export async function introspectionEndpoint(request: ClientRequest, server: Server): Promise<Claims> {
  requireProof(request);
  const token = await findIssued(request.form.required('token'), server);
  if (!token || (await whyInactive(token, server))) return { active: false };
  const { data } = token;
  if (token.kind === 'refresh')
    return { active: true, client_id: token.clientId, iat: data.iat, exp: epochSeconds(token.expiresAt) };
  return {
    active: true,
    ...data,
    aud: textsOf(data.aud),
    scope: wordsOf(data.scope).join(' ') || undefined,
    token_type: 'Bearer',
  };
}
