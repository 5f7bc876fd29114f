import * as client from 'openid-client';
import { textOf } from '../core/claims.js';
import { messageOf, Refusal, unavailable } from '../core/errors.js';
import { FetchFailure } from '../core/fetch-json.js';
import { basicCredentials } from '../core/percent-encoding.js';
import { badAnswer } from './errors.js';
import { type Provider, requireUrl } from './provider.js';
import { normalizeReply } from './token-reply.js';

/** What a provider gave. It is stored, sealed, as JSON. */
export interface ProviderTokens {
  readonly accessToken: string;
  readonly refreshToken: string | undefined;
  /** Not yet verified, when it comes from this file. */
  readonly idToken: string | undefined;
  readonly scopes: readonly string[];
  /** Both are absent for a token that does not expire. */
  readonly expiresAt: number | undefined;
  readonly renewAt: number | undefined;
}

/** What ties a callback to the request that began the login. */
export interface Proofs {
  readonly state: string;
  readonly verifier: string;
  readonly nonce: string;
  readonly redirectUri: string;
}

const RENEW_BEFORE = 60_000;
const SECRET_PARAMETERS = ['code', 'code_verifier', 'refresh_token', 'client_assertion'];

export async function authorizationUrl(
  provider: Provider,
  proofs: Proofs,
  more: Record<string, string>,
): Promise<string> {
  const { scopes, preset, authorizationParameters } = provider.registration;
  const url = client.buildAuthorizationUrl(
    configure(provider, { authorization_endpoint: requireUrl(provider, 'authorization') }),
    {
      ...authorizationParameters,
      ...more,
      ...(more.prompt &&
        authorizationParameters.prompt &&
        authorizationParameters.prompt !== 'none' && {
          prompt: [...new Set([more.prompt, ...authorizationParameters.prompt.split(' ')])].join(' '),
        }),
      ...(scopes.length > 0 && { scope: scopes.join(preset?.scopeDelimiter ?? ' ') }),
      ...(scopes.includes('openid') && { nonce: proofs.nonce }),
      redirect_uri: proofs.redirectUri,
      state: proofs.state,
      code_challenge: await client.calculatePKCECodeChallenge(proofs.verifier),
      code_challenge_method: 'S256',
    },
  );
  return url.href;
}

export function redeemCode(
  provider: Provider,
  code: string,
  { state, verifier, redirectUri }: Proofs,
): Promise<ProviderTokens> {
  // The library's own function for this grant would rebuild the redirect URI, which must be repeated exactly.
  const parameters = {
    code,
    redirect_uri: redirectUri,
    code_verifier: verifier,
    ...(provider.registration.preset?.wantsStateWithCode && { state }),
  };
  return requestTokens(provider, (config) => client.genericGrantRequest(config, 'authorization_code', parameters));
}

/** What the reply leaves out stays as it was. */
export async function refresh(provider: Provider, refreshToken: string, held: ProviderTokens): Promise<ProviderTokens> {
  const next = await requestTokens(provider, (config) => client.refreshTokenGrant(config, refreshToken), held.scopes);
  return { ...next, refreshToken: next.refreshToken ?? refreshToken, idToken: next.idToken ?? held.idToken };
}

export function clientCredentials(provider: Provider): Promise<ProviderTokens> {
  const { scopes, authorizationParameters } = provider.registration;
  const parameters = { ...authorizationParameters, ...(scopes.length > 0 && { scope: scopes.join(' ') }) };
  return requestTokens(provider, (config) => client.clientCredentialsGrant(config, parameters));
}

export function endSessionUrl(provider: Provider, endpoint: string, parameters: Record<string, string>): string {
  return client.buildEndSessionUrl(configure(provider, { end_session_endpoint: endpoint }), parameters).href;
}

async function requestTokens(
  provider: Provider,
  send: (config: client.Configuration) => Promise<client.TokenEndpointResponse>,
  asked = provider.registration.scopes,
): Promise<ProviderTokens> {
  const config = configure(provider, { token_endpoint: requireUrl(provider, 'token') });
  const sentAt = provider.clock();
  let idToken: string | undefined;
  config[client.customFetch] = async (url, { headers, body }) => {
    const form = new URLSearchParams(String(body));
    const secrets = [provider.registration.clientSecret, ...SECRET_PARAMETERS.map((name) => form.get(name) ?? '')];
    // The ID token is kept from the library, which knows neither the gateway's clock nor its cache of keys.
    const { id_token, ...reply } = normalizeReply(
      await provider.fetchText(url, { headers, form }),
      secrets.filter(Boolean),
    );
    idToken = textOf(id_token);
    return Response.json(reply);
  };
  const reply = await send(config).catch((error: unknown) => {
    const cause = error instanceof client.ClientError ? error.cause : error;
    if (cause instanceof FetchFailure) throw unavailable(cause.message);
    throw cause instanceof Refusal ? cause : badAnswer('invalid_token_response', messageOf(error));
  });
  const lifetime = reply.expires_in && reply.expires_in * 1000;
  return {
    accessToken: reply.access_token,
    refreshToken: reply.refresh_token,
    idToken,
    scopes: reply.scope?.split(' ').filter(Boolean) ?? asked,
    expiresAt: lifetime && sentAt + lifetime,
    renewAt: lifetime && sentAt + lifetime - Math.min(RENEW_BEFORE, lifetime / 2),
  };
}

function configure(provider: Provider, endpoints: Record<string, string>): client.Configuration {
  const { urls, registration, limits } = provider;
  const metadata = { issuer: urls.issuer ?? registration.provider, ...endpoints };
  const config = new client.Configuration(metadata, registration.clientId, undefined, authentication(provider));
  config.timeout = limits().providerTimeout / 1000;
  if (Object.values(endpoints).some((url) => /^http:/i.test(url))) client.allowInsecureRequests(config);
  return config;
}

function authentication({ method, registration: { clientId, clientSecret, rawBasic } }: Provider): client.ClientAuth {
  switch (method) {
    case 'none':
      return client.None();
    case 'client_secret_post':
      return client.ClientSecretPost(clientSecret);
    case 'client_secret_jwt':
      return client.ClientSecretJwt(clientSecret);
    case 'client_secret_basic':
      // The library's encodes even "-", "_" and ".", which some servers do not decode.
      return (_server, _client, _body, headers) => {
        headers.set('authorization', basicCredentials(clientId, clientSecret, rawBasic ? String : undefined));
      };
  }
}
