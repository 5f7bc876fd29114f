import type { ClaimMapping } from '../config/model/resource-server.js';
import { type Claims, claimAt, textOf, textsOf, wordsOf } from '../core/claims.js';
import type { CredentialKind, Principal } from '../core/principal.js';

const ROLE = 'ROLE_';

export function toPrincipal(claims: Claims, mapping: ClaimMapping, credential: CredentialKind): Principal {
  const { subjectPrefix, authorityPrefix, allowedScopes } = mapping;
  const counts = (scope: string): boolean => allowedScopes?.includes(scope) ?? true;
  const usual = claims.scope ?? claims.scp;
  const granted = wordsOf(
    mapping.scopeClaim ? claimAt(claims, mapping.scopeClaim) : usual,
    mapping.scopeDelimiter,
  ).filter(counts);
  const claimedRoles = mapping.rolesClaim ? wordsOf(claimAt(claims, mapping.rolesClaim), /[ ,]/) : [];
  const authorities = new Set([
    ...granted.map((scope) => authorityPrefix + scope),
    ...claimedRoles.map((role) => (role.startsWith(ROLE) ? role : ROLE + role)),
  ]);
  const clientId = textOf(claims.client_id ?? claims.azp ?? claims.cid ?? claims.appid);
  // An introspected token of the client credentials grant often has no subject but its client.
  const name =
    textOf(claimAt(claims, mapping.subjectClaim)) ??
    (credential === 'opaque' && !('sub' in claims) ? clientId : undefined);
  const sub = textOf(claims.sub);
  const { email, email_verified: verified } = claims;
  return {
    credential,
    subject: name ? subjectPrefix + name : undefined,
    issuer: textOf(claims.iss),
    clientId,
    audiences: textsOf(claims.aud),
    // With Spring's prefix ROLE_ the named claim holds roles, and the scopes are where they usually are.
    scopes: authorityPrefix === ROLE ? wordsOf(usual).filter(counts) : granted,
    roles: [...authorities].filter((authority) => authority.startsWith(ROLE)).map((role) => role.slice(ROLE.length)),
    authorities: [...authorities],
    email:
      typeof email === 'string' && [undefined, null, true, 'true'].some((mark) => mark === verified)
        ? email
        : undefined,
    emailVerified: verified === true,
    claims: {
      ...claims,
      ...(subjectPrefix && { sub: sub && subjectPrefix + sub }),
      ...(allowedScopes && onlyAllowedScopes(claims, mapping, counts)),
    },
  };
}

/** A `claims` condition or an identity header must not see the scopes that do not count. */
function onlyAllowedScopes(claims: Claims, mapping: ClaimMapping, counts: (scope: string) => boolean): Claims {
  const names = ['scope', 'scp', mapping.scopeClaim ?? 'scope'].filter((name) => Object.hasOwn(claims, name));
  return Object.fromEntries(names.map((name) => [name, wordsOf(claims[name], mapping.scopeDelimiter).filter(counts)]));
}
