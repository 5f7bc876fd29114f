import type { Settings } from '../schema/root.js';

const REMOVE = 'Remove the key.';

/** Reports the keys that are read and checked, but whose feature this version does not have. */
export function reportUnmetNeeds({ gateway, spring }: Settings): void {
  const { client, authorizationserver } = spring.security.oauth2;
  if (client.registration.entries.size > 0) {
    client.registration.unmetNeed(
      'the login client',
      'Remove the registrations, and guard the routes with bearer tokens.',
    );
  }
  if (gateway.forwardAuth.self.given) gateway.forwardAuth.self.unmetNeed('forward authentication', REMOVE);
  if (gateway.resourceServer.resources.given)
    gateway.resourceServer.resources.unmetNeed('protected resource metadata', REMOVE);
  if (gateway.login.mode.value === 'jwt') gateway.login.mode.unmetNeed('logins in a signed cookie', REMOVE);
  const { dynamicRegistration } = gateway.authorizationServer;
  if (dynamicRegistration.value === 'open')
    dynamicRegistration.unmetNeed('open client registration', 'Write initial-token.');
  if (authorizationserver.multipleIssuersAllowed.value)
    authorizationserver.multipleIssuersAllowed.unmetNeed('issuers by path', REMOVE);

  for (const setting of [gateway.tests, gateway.login.allowedReturnDomains, gateway.login.jwtCookie.self].filter(
    ({ given }) => given,
  )) {
    setting.warn('This version checks this key, but does not act on it.');
  }
  if (authorizationserver.client.entries.size > 0) return;
  for (const setting of [gateway.users, spring.security.user.self].filter(({ given }) => given)) {
    setting.warn(
      'Users log in at the authorization server, which is off. Add a client to switch it on, or remove this.',
    );
  }
}
