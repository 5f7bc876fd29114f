import { type Claims, textOf, textsOf } from '../core/claims.js';
import { invalidToken } from '../core/errors.js';

export const EXPIRED = 'The token has expired';
export const NOT_YET_VALID = 'The token is not valid yet';

export function requireAudience(claims: Claims, audiences: readonly string[]): void {
  const named = textsOf(claims.aud);
  if (audiences.length > 0 && !audiences.some((audience) => named.includes(audience))) {
    throw invalidToken('The token is not meant for this audience', `it names [${named.join(', ').slice(0, 200)}]`);
  }
}

/** Providers sign other tokens with the same keys, and mark them in these ways. */
export function requireBearerAccessToken(claims: Claims, acceptIdTokens: boolean): void {
  const kinds = [claims.token_use, claims.typ].map((kind) => textOf(kind)?.toLowerCase());
  if (!acceptIdTokens && (kinds.includes('id') || kinds.includes('id_token')))
    throw invalidToken('An ID token is not an access token');
  if (kinds.some((kind) => /^(?:refresh|refresh_token|offline|logout)$/.test(kind ?? ''))) {
    throw invalidToken('The token is not an access token');
  }
  // RFC 7800: whoever shows such a token must also prove that they hold its key.
  if (claims.cnf) throw invalidToken('The token is bound to a key and cannot be used as a bearer token');
}
