import { type Claims, textsOf, wordsOf } from '../../core/claims.js';
import { digest } from '../../core/secrets.js';
import type { ClientRequest, Server } from '../server.js';

/** RFC 7662. As in Spring, any client may ask about any token. */
export async function introspectionEndpoint({ form }: ClientRequest, { tokens }: Server): Promise<Claims> {
  const token = await tokens.ledger.find(digest(form.required('token')));
  if (!token || tokens.whyInactive(token)) return { active: false };
  const { claims } = token;
  return {
    active: true,
    ...claims,
    aud: textsOf(claims.aud),
    scope: wordsOf(claims.scope).join(' ') || undefined,
    token_type: 'Bearer',
  };
}
