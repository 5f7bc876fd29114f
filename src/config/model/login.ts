import type { Settings } from '../schema/root.js';
import { parseScope, readRequirement } from './rules.js';
import { parseBaseUrl, providerUrl } from './urls.js';

/** Providers whose endpoints need no configuration. Okta is known too, but its URLs are each customer's own. */
const PRESETS = ['google', 'github', 'facebook', 'x', 'naver', 'kakao'];
const CHOSEN_BY_PEOPLE = ['name', 'nickname', 'email'];

/** Checks the login client's keys, and gives the ids of the registrations that log people in. */
export function readLoginRegistrations({ spring, gateway }: Settings): string[] {
  const { registration: registrations, provider: providers } = spring.security.oauth2.client;
  for (const provider of providers.entries.values()) {
    providerUrl(provider.issuerUri, parseBaseUrl);
    for (const url of [provider.authorizationUri, provider.tokenUri, provider.userInfoUri, provider.jwkSetUri])
      providerUrl(url);
  }
  for (const [id, { self, allow }] of gateway.login.registration.entries) {
    if (!registrations.entries.has(id))
      self.error(`There is no ${registrations.place.key}.${id}. Use the same id in both places.`);
    readRequirement(allow, () => false);
  }

  return registrations.map((registration, id) => {
    registration.clientId.require('Give the client id that the provider issued.');
    const scopes = registration.scope.parseEach(parseScope);
    const logsIn = registration.authorizationGrantType.value.toLowerCase() === 'authorization_code';
    const name = registration.provider.value || id;
    const provider = providers.entries.get(name);
    const hasEndpoints = provider?.tokenUri.value && (provider.authorizationUri.value || !logsIn);
    if (!hasEndpoints && !provider?.issuerUri.value && !PRESETS.includes(name.toLowerCase())) {
      (provider?.self ?? registration.provider).error(
        `The provider's endpoints are unknown. Under ${providers.place.key}.${name} give issuer-uri, or authorization-uri and token-uri.`,
      );
    }
    const isOpenId = scopes.includes('openid') || (scopes.length === 0 && ['google', 'okta'].includes(name));
    if (logsIn && !isOpenId && CHOSEN_BY_PEOPLE.includes(provider?.userNameAttribute.value ?? '')) {
      provider?.userNameAttribute.warn(
        'People can choose or share this, and it would identify them. Name the id in the profile instead.',
      );
    }
    return logsIn ? id : undefined;
  });
}
