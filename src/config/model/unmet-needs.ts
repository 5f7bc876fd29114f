import type { Settings } from '../schema/root.js';

const REMOVE = 'Remove the key.';

/** Reports the keys that are read and checked, but whose feature this version does not have. */
export function reportUnmetNeeds({ gateway, spring }: Settings): void {
  const { authorizationserver } = spring.security.oauth2;
  if (gateway.resourceServer.resources.given)
    gateway.resourceServer.resources.unmetNeed('protected resource metadata', REMOVE);
  const { dynamicRegistration } = gateway.authorizationServer;
  if (dynamicRegistration.value === 'open')
    dynamicRegistration.unmetNeed('open client registration', 'Write initial-token.');
  if (authorizationserver.multipleIssuersAllowed.value)
    authorizationserver.multipleIssuersAllowed.unmetNeed('issuers by path', REMOVE);
}
