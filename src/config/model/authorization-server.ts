import { isLoopback } from '../../core/addresses.js';
import { Mistake } from '../../core/errors.js';
import type { Value } from '../binding/setting.js';
import type { Settings } from '../schema/root.js';
import type { Files } from '../sources/files.js';
import { DEVICE_GRANT, type RegisteredClient, readClient } from './clients.js';
import { type FormLoginConfig, type PageLocation, readFormLogin } from './form-login.js';
import { parseScope } from './rules.js';
import { readSigning, type SigningConfig } from './signing.js';
import { parseBaseUrl, parsePlainPath, providerUrl, withoutTrailingSlash } from './urls.js';
import { PROTOCOL_CLAIMS, readUsers, type User } from './users.js';

/** What the server has once a person can log in. */
export interface InteractiveConfig extends FormLoginConfig {
  readonly paths: Readonly<
    Record<'authorization' | 'deviceAuthorization' | 'deviceVerification' | 'endSession', string>
  >;
  /** Absent when discovery sends clients to another server for it. */
  readonly userInfoPath: string | undefined;
  readonly consentPage: PageLocation;
}

export interface RegistrationConfig {
  readonly paths: Readonly<Record<'openId' | 'oauth', string>>;
  readonly scopes: readonly string[];
  readonly keptMetadata: readonly string[];
}

export interface AuthorizationServerConfig {
  /** Absent when it follows the request. */
  readonly issuer: string | undefined;
  readonly paths: Readonly<Record<'token' | 'jwks' | 'introspection' | 'revocation', string>>;
  readonly discoveryPaths: readonly string[];
  /** Every path that the server answers. */
  readonly claimedPaths: readonly string[];
  readonly interactive: InteractiveConfig | undefined;
  readonly registration: RegistrationConfig | undefined;
  /** By `client_id`. */
  readonly clients: ReadonlyMap<string, RegisteredClient>;
  readonly users: ReadonlyMap<string, User>;
  readonly scopes: ReadonlyMap<
    string,
    { readonly description: string | undefined; readonly claims: readonly string[] }
  >;
  readonly accessTokenClaims: readonly string[];
  readonly idTokenClaims: readonly string[];
  readonly publicClientRefresh: boolean;
  readonly signing: SigningConfig;
  readonly metadata: Readonly<Record<string, unknown>>;
  readonly jwtProfile: 'spring' | 'rfc9068';
}

type Claim = (setting: Value<string>) => string;

export const OPENID_DISCOVERY = '/.well-known/openid-configuration';
const OAUTH_DISCOVERY = '/.well-known/oauth-authorization-server';

export function readAuthorizationServer(
  settings: Settings,
  publicUrl: string | undefined,
  files: Files,
): AuthorizationServerConfig | undefined {
  const spring = settings.spring.security.oauth2.authorizationserver;
  const own = settings.gateway.authorizationServer;
  const users = readUsers(settings);
  const clients = readClients(settings, users);
  if (clients.size === 0) return undefined;

  const issuer = providerUrl(spring.issuer, parseBaseUrl) ?? publicUrl;
  if (!issuer && !isLoopback(settings.server.address.value)) {
    spring.issuer.warn("With no issuer, it follows each request's Host header. Set this key or gateway.public-url.");
  }
  if (spring.issuer.value && spring.multipleIssuersAllowed.value)
    spring.multipleIssuersAllowed.error('This cannot stand beside issuer. Remove one of the two.');
  // RFC 8414 §3.1 puts an issuer's path after the well-known name.
  const issuerPath = withoutTrailingSlash(new URL(issuer ?? 'http://host').pathname);
  const discoveryPaths = [...new Set([OPENID_DISCOVERY, OAUTH_DISCOVERY, OAUTH_DISCOVERY + issuerPath])];
  const claimed: string[] = [];
  const claim: Claim = (setting) => {
    const path = withoutTrailingSlash(setting.parse(parsePlainPath) ?? '');
    if (['', ...claimed, ...discoveryPaths].includes(path))
      setting.error('Each endpoint needs a path of its own. Write one such as /oauth2/name.');
    claimed.push(path);
    return path;
  };

  const { endpoint } = spring;
  const paths = {
    token: claim(endpoint.tokenUri),
    jwks: claim(endpoint.jwkSetUri),
    introspection: claim(endpoint.tokenIntrospectionUri),
    revocation: claim(endpoint.tokenRevocationUri),
  };
  const registration =
    own.dynamicRegistration.value === 'disabled'
      ? undefined
      : {
          paths: { openId: claim(endpoint.oidc.clientRegistrationUri), oauth: claim(endpoint.clientRegistrationUri) },
          scopes: own.registrationScopes.parseEach(parseScope),
          keptMetadata: own.registrationMetadata.values(),
        };
  const needsPeople = [...clients.values()].some(
    ({ grantTypes }) => grantTypes.includes('authorization_code') || grantTypes.includes(DEVICE_GRANT),
  );
  const interactive =
    needsPeople || users.size > 0 || registration || settings.gateway.login.self.given
      ? readInteractive(settings, claim)
      : undefined;
  const external = [interactive?.loginPage, interactive?.logoutPage, interactive?.consentPage].filter(
    (page) => page?.external,
  );
  return {
    issuer,
    paths,
    discoveryPaths,
    claimedPaths: [...claimed, ...discoveryPaths].filter((path) => !external.some((page) => page?.path === path)),
    interactive,
    registration,
    clients,
    users,
    scopes: new Map(
      own.scopes.map(({ description, claims }, name) => [
        name,
        { description: description.value, claims: claims.parseEach(parseUserClaim) },
      ]),
    ),
    accessTokenClaims: own.accessTokenClaims.parseEach(parseUserClaim),
    idTokenClaims: own.idTokenClaims.parseEach(parseUserClaim),
    publicClientRefresh: own.publicClientRefresh.value,
    signing: readSigning(settings, files),
    metadata: readMetadata(own.metadata),
    jwtProfile: own.jwtProfile.value,
  };
}

function readClients(settings: Settings, users: ReadonlyMap<string, User>): Map<string, RegisteredClient> {
  const sections = settings.spring.security.oauth2.authorizationserver.client;
  const extras = settings.gateway.authorizationServer.client.entries;
  for (const [id, { self }] of extras) {
    if (!sections.entries.has(id))
      self.error(`There is no ${sections.place.key}.${id}. Use the same id in both places.`);
  }
  const clients = new Map<string, RegisteredClient>();
  for (const [id, section] of sections.entries) {
    const client = readClient(section, extras.get(id)?.clientSecretExpiresAt, settings);
    const { clientId } = section.registration;
    if (clients.has(client.clientId)) clientId.error('Another client has this client-id. Give each its own.');
    if (users.has(client.clientId))
      clientId.error('A user has this name, and tokens could not tell them apart. Rename one.');
    clients.set(client.clientId, client);
  }
  return clients;
}

function readInteractive(settings: Settings, claim: Claim): InteractiveConfig {
  const { endpoint } = settings.spring.security.oauth2.authorizationserver;
  const own = settings.gateway.authorizationServer;
  const paths = {
    authorization: claim(endpoint.authorizationUri),
    deviceAuthorization: claim(endpoint.deviceAuthorizationUri),
    deviceVerification: claim(endpoint.deviceVerificationUri),
    endSession: claim(endpoint.oidc.logoutUri),
  };
  return {
    paths,
    userInfoPath: own.metadata.entries.has('userinfo_endpoint') ? undefined : claim(endpoint.oidc.userInfoUri),
    consentPage: { path: claim(own.consentPage), external: own.externalConsentPage.value },
    ...readFormLogin(settings, claim, [paths.authorization, paths.deviceVerification]),
  };
}

/** RFC 8414 §2 names its arrays and flags `…_supported`. */
function readMetadata(metadata: Settings['gateway']['authorizationServer']['metadata']): Record<string, unknown> {
  const members = metadata.map((setting, name): [string, unknown] => {
    if (name === 'issuer')
      setting.error('The issuer cannot be overridden. Set spring.security.oauth2.authorizationserver.issuer.');
    const values = setting.values();
    const [first] = values;
    if (!setting.isSequence && (first === 'true' || first === 'false')) return [name, first === 'true'];
    return [name, setting.isSequence || name.endsWith('_supported') ? values : first];
  });
  return Object.fromEntries(members);
}

function parseUserClaim(name: string): string {
  if (PROTOCOL_CLAIMS.test(name)) throw new Mistake(`The gateway sets ${name} itself. List claims of the user only.`);
  return name;
}
