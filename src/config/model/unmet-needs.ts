import type { Settings } from '../schema/root.js';

const WORKING_METHODS = ['client_secret_basic', 'client_secret_post'];
const REMOVE = 'Remove the key.';

/** Reports the keys that are read and checked, but whose feature this version does not have. */
export function reportUnmetNeeds(settings: Settings): void {
  const { gateway, spring } = settings;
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
  const { dynamicRegistration, signingKeys, keyRotation } = gateway.authorizationServer;
  if (dynamicRegistration.value !== 'disabled') dynamicRegistration.unmetNeed('dynamic client registration', REMOVE);
  if (signingKeys.items.length > 0) signingKeys.unmetNeed('signing with keys from files', REMOVE);
  if (authorizationserver.multipleIssuersAllowed.value)
    authorizationserver.multipleIssuersAllowed.unmetNeed('issuers by path', REMOVE);

  const idle = [
    gateway.tests,
    gateway.users,
    gateway.login.self,
    spring.security.user.self,
    keyRotation,
    gateway.pages.logo,
    gateway.pages.stylesheet,
  ];
  for (const setting of idle.filter(({ given }) => given))
    setting.warn('This version checks this key, but does not act on it.');
  reportClients(authorizationserver.client);
}

function reportClients(clients: Settings['spring']['security']['oauth2']['authorizationserver']['client']): void {
  const registrations = clients.map(({ registration }) => registration);
  const served = registrations.some(({ authorizationGrantTypes: grants }) =>
    grants.values().includes('client_credentials'),
  );
  if (registrations.length > 0 && !served) {
    clients.unmetNeed('any grant but client_credentials', 'Give a client that grant, or remove the clients.');
    return;
  }
  for (const { authorizationGrantTypes: grants, clientAuthenticationMethods: methods } of registrations) {
    if (grants.values().some((grant) => grant !== 'client_credentials')) {
      grants.warn('This version has the client_credentials grant only, and refuses requests for the others.');
    }
    if (methods.values().some((method) => !WORKING_METHODS.includes(method))) {
      methods.warn(`This version authenticates clients by ${WORKING_METHODS.join(' and ')} only.`);
    }
  }
}
