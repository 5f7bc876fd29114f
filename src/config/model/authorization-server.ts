import { isLoopback } from '../../core/addresses.js';
import { Mistake } from '../../core/errors.js';
import type { StoredSecret } from '../../core/passwords.js';
import { likelySpelling } from '../../core/spelling.js';
import type { Value } from '../binding/setting.js';
import type { Bound } from '../schema/builder.js';
import type { Settings } from '../schema/root.js';
import type { registeredClientKeys } from '../schema/spring-security-keys.js';
import { parseScope } from './rules.js';
import { parseBaseUrl, parsePlainPath, providerUrl, withoutTrailingSlash } from './urls.js';
import { readSecret, readUserNames } from './users.js';

export interface RegisteredClient {
  readonly clientId: string;
  readonly secret: StoredSecret | undefined;
  readonly secretExpiresAt: number | undefined;
  readonly authenticationMethods: readonly string[];
  readonly grantTypes: readonly string[];
  readonly scopes: readonly string[];
  readonly accessTokenFormat: 'self-contained' | 'reference';
  readonly accessTokenLifetime: number;
}

export interface AuthorizationServerConfig {
  /** Absent when it follows the request. */
  readonly issuer: string | undefined;
  readonly paths: Readonly<Record<'token' | 'jwks' | 'introspection' | 'revocation', string>>;
  readonly discoveryPaths: readonly string[];
  /** By `client_id`. */
  readonly clients: ReadonlyMap<string, RegisteredClient>;
  readonly metadata: Readonly<Record<string, unknown>>;
  readonly jwtProfile: 'spring' | 'rfc9068';
}

const OAUTH_METADATA = '/.well-known/oauth-authorization-server';
const DISCOVERY_PATHS = ['/.well-known/openid-configuration', OAUTH_METADATA];
const GRANTS = [
  'authorization_code',
  'refresh_token',
  'client_credentials',
  'urn:ietf:params:oauth:grant-type:device_code',
  'urn:ietf:params:oauth:grant-type:token-exchange',
];

export function readAuthorizationServer(
  settings: Settings,
  publicUrl: string | undefined,
): AuthorizationServerConfig | undefined {
  const spring = settings.spring.security.oauth2.authorizationserver;
  const own = settings.gateway.authorizationServer;
  const userNames = readUserNames(settings);
  for (const [id, { self }] of own.client.entries) {
    if (!spring.client.entries.has(id))
      self.error(`There is no ${spring.client.place.key}.${id}. Use the same id in both places.`);
  }
  if (spring.client.entries.size === 0) return undefined;

  const clients = new Map<string, RegisteredClient>();
  for (const [id, section] of spring.client.entries) {
    const client = readClient(section, own.client.entries.get(id)?.clientSecretExpiresAt, settings);
    const { clientId } = section.registration;
    if (clients.has(client.clientId)) clientId.error('Another client has this client-id. Give each its own.');
    if (userNames.includes(client.clientId))
      clientId.error('A user has this name, and tokens could not tell them apart. Rename one.');
    clients.set(client.clientId, client);
  }
  const issuer = providerUrl(spring.issuer, parseBaseUrl) ?? publicUrl;
  if (!issuer && !isLoopback(settings.server.address.value)) {
    spring.issuer.warn("With no issuer, it follows each request's Host header. Set this key or gateway.public-url.");
  }
  if (spring.issuer.value && spring.multipleIssuersAllowed.value) {
    spring.multipleIssuersAllowed.error('This cannot stand beside issuer. Remove one of the two.');
  }
  // RFC 8414 §3.1 puts an issuer's path after the well-known name.
  const issuerPath = withoutTrailingSlash(new URL(issuer ?? 'http://host').pathname);
  const discoveryPaths = [...new Set([...DISCOVERY_PATHS, OAUTH_METADATA + issuerPath])];
  return {
    issuer,
    paths: readPaths(spring.endpoint),
    discoveryPaths,
    clients,
    metadata: readMetadata(own.metadata),
    jwtProfile: own.jwtProfile.value,
  };
}

function readClient(
  section: Bound<typeof registeredClientKeys>,
  expiry: Value<string | undefined> | undefined,
  settings: Settings,
): RegisteredClient {
  const { registration, token } = section;
  const { clientSecret, clientAuthenticationMethods: methods, authorizationGrantTypes: grants } = registration;
  if (methods.items.length === 0) methods.error('This key needs a value. Write client_secret_basic, for example.');
  if (grants.items.length === 0) grants.error('This key needs a value. Write client_credentials, for example.');
  for (const grant of grants.items.filter(({ value }) => !GRANTS.includes(value ?? ''))) {
    const likely = likelySpelling(grant.value ?? '', GRANTS);
    grant.warn(
      `The gateway has no such grant, so it never works. Use ${likely ?? 'authorization_code or client_credentials'}.`,
    );
  }
  const authenticationMethods = methods.values();
  if (methods.given && authenticationMethods.every((method) => method.startsWith('client_secret'))) {
    clientSecret.require('The client has no other way to authenticate. Give what "oauth-gateway hash" prints.');
  }
  const secret = readSecret(clientSecret, settings);
  if (secret && secret.encoder !== 'noop' && authenticationMethods.includes('client_secret_jwt')) {
    clientSecret.error('client_secret_jwt signs with the plain secret, so it cannot be a hash. Write it after {noop}.');
  }
  const { redirectUris, postLogoutRedirectUris } = registration;
  if (grants.values().includes('authorization_code') && redirectUris.items.length === 0) {
    redirectUris.error("The authorization_code grant needs a redirect URI. Add the client's callback URL.");
  }
  for (const uris of [redirectUris, postLogoutRedirectUris]) uris.parseEach(checkRedirectUri);
  providerUrl(section.jwkSetUri);
  registration.clientId.require('Give the id that the client sends.');
  return {
    clientId: registration.clientId.parse(parseClientId) ?? '',
    secret,
    secretExpiresAt: expiry?.parse(parseInstant),
    authenticationMethods,
    grantTypes: grants.values(),
    scopes: registration.scopes.parseEach(parseScope),
    accessTokenFormat: token.accessTokenFormat.value,
    accessTokenLifetime: token.accessTokenTimeToLive.value,
  };
}

function readPaths(
  endpoint: Settings['spring']['security']['oauth2']['authorizationserver']['endpoint'],
): AuthorizationServerConfig['paths'] {
  const taken = new Set(['', ...DISCOVERY_PATHS]);
  const read = (setting: Value<string>): string => {
    const path = withoutTrailingSlash(setting.parse(parsePlainPath) ?? '');
    if (taken.has(path)) setting.error('Each endpoint needs a path of its own. Write one such as /oauth2/name.');
    taken.add(path);
    return path;
  };
  return {
    token: read(endpoint.tokenUri),
    jwks: read(endpoint.jwkSetUri),
    introspection: read(endpoint.tokenIntrospectionUri),
    revocation: read(endpoint.tokenRevocationUri),
  };
}

/** RFC 8414 §2 names its arrays and flags `…_supported`. */
function readMetadata(metadata: Settings['gateway']['authorizationServer']['metadata']): Record<string, unknown> {
  const members = metadata.map((setting, name): [string, unknown] => {
    if (name === 'issuer')
      setting.error('The issuer cannot be overridden. Set spring.security.oauth2.authorizationserver.issuer.');
    const values = setting.values();
    const [first] = values;
    if (values.length === 1 && (first === 'true' || first === 'false')) return [name, first === 'true'];
    return [name, values.length > 1 || name.endsWith('_supported') ? values : first];
  });
  return Object.fromEntries(members);
}

/** RFC 6749 appendix A.1. */
function parseClientId(text: string): string {
  if (/^[\x20-\x7e]+$/.test(text)) return text;
  throw new Mistake('A client id is printable ASCII. Choose another.');
}

function checkRedirectUri(text: string): void {
  if (!URL.canParse(text) || /[#\s{}*]/.test(text)) {
    throw new Mistake('Write a whole URI, with no fragment, wildcard or template.');
  }
}

function parseInstant(text: string): number {
  const time = /^\d{4}-\d\d-\d\d(?:T[\d:.]+(?:Z|[+-]\d\d:\d\d))?$/.test(text) ? Date.parse(text) : Number.NaN;
  if (Number.isNaN(time)) throw new Mistake('Write a time with its zone, as in 2030-01-01T00:00:00Z.');
  return time;
}
