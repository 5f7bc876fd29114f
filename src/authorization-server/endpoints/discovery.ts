import { withoutTrailingSlash } from '../../config/model/urls.js';
import type { Claims } from '../../core/claims.js';
import { AUTHENTICATION_METHODS } from '../client-authentication/authenticate.js';
import type { Server } from '../server.js';
import { GRANTS } from './token.js';

/** RFC 8414 §2. It names only what works, so with no authorization endpoint there is no response type. */
export function discoveryDocument(issuer: string, { config }: Server): Claims {
  const url = (path: string): string => withoutTrailingSlash(issuer) + path;
  return {
    issuer,
    token_endpoint: url(config.paths.token),
    jwks_uri: url(config.paths.jwks),
    introspection_endpoint: url(config.paths.introspection),
    revocation_endpoint: url(config.paths.revocation),
    grant_types_supported: [...GRANTS.keys()],
    response_types_supported: [],
    token_endpoint_auth_methods_supported: AUTHENTICATION_METHODS,
    introspection_endpoint_auth_methods_supported: AUTHENTICATION_METHODS,
    revocation_endpoint_auth_methods_supported: AUTHENTICATION_METHODS,
    ...config.metadata,
  };
}
