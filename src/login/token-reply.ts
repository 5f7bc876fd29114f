import { type Claims, isObject, textOf, wordsOf } from '../core/claims.js';
import { unavailable } from '../core/errors.js';
import { parseJson } from '../core/fetch-json.js';
import { badAnswer, ProviderRefusal } from './errors.js';

/**
 * Brings a token endpoint's reply into the shape of RFC 6749 §5.1, from the shapes that real providers have. `secrets`
 * are what the request held, which an error's description may quote.
 */
export function normalizeReply({ status, text }: { status: number; text: string }, secrets: readonly string[]): Claims {
  if (status >= 500 || status === 429) throw unavailable(`the token endpoint answered ${status}`);
  const json = parseJson(text);
  const body: Claims = isObject(json) ? json : Object.fromEntries(new URLSearchParams(text));
  if (body.error) {
    const { error, error_description: description } = isObject(body.error)
      ? { error: body.error.type, error_description: body.error.message }
      : body;
    throw new ProviderRefusal(
      error,
      secrets.reduce((rest, secret) => rest.replaceAll(secret, '…'), textOf(description) ?? ''),
    );
  }
  if (status !== 200) throw badAnswer('invalid_token_response', `the token endpoint answered ${status}`);
  const { access_token, refresh_token, id_token, token_type, scope } = body;
  // It goes into headers.
  if (typeof access_token !== 'string' || !/^[\x21-\x7e]+$/.test(access_token))
    throw badAnswer('invalid_token_response', 'the token endpoint gave no usable access_token');
  if (String(token_type || 'bearer').toLowerCase() !== 'bearer')
    throw badAnswer('invalid_token_response', 'the token endpoint gave a token that is not a bearer token');
  const seconds = Number(body.expires_in);
  return {
    access_token,
    token_type: 'bearer',
    refresh_token: refresh_token || undefined,
    id_token: id_token || undefined,
    expires_in: seconds > 0 && seconds < 2 ** 40 ? seconds : undefined,
    scope: scope === undefined || scope === null ? undefined : wordsOf(scope, /[ ,]/).join(' '),
  };
}
