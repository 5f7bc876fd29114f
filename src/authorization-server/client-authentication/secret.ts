import { unescape as percentDecode } from 'node:querystring';
import { LRUCache } from 'lru-cache';
import type { RegisteredClient } from '../../config/model/clients.js';
import type { Form } from '../../core/form.js';
import { secretMatches } from '../../core/passwords.js';
import { digest } from '../../core/secrets.js';
import { invalidClient } from '../errors.js';
import type { Server } from '../server.js';

/** One way to read what was sent. */
interface Reading {
  readonly clientId: string;
  readonly secret: string;
}

const BEYOND_GUESSING = 32;

/** Each secret is tried once. So a busy client pays for one slow hash, and one with an old secret is no guesser. */
const verdicts = new LRUCache<string, Promise<boolean>>({ max: 10_000 });

/** RFC 6749 §2.3.1 form-encodes both halves and many clients do not, so there can be two readings. */
export function basicReadings(authorization: string): Reading[] {
  const text = Buffer.from(authorization.slice('basic '.length), 'base64').toString();
  const [, clientId, secret] = /^([^:]+):(.+)$/s.exec(text) ?? [];
  if (!clientId || !secret) return [];
  const decode = (half: string): string => percentDecode(half.replaceAll('+', ' '));
  const decoded = { clientId: decode(clientId), secret: decode(secret) };
  return decoded.clientId === clientId && decoded.secret === secret ? [decoded] : [decoded, { clientId, secret }];
}

export function postedReadings(form: Form): Reading[] {
  return [{ clientId: form.optional('client_id') ?? '', secret: form.optional('client_secret') ?? '' }];
}

export async function authenticateBySecret(
  method: string,
  readings: readonly Reading[],
  address: string,
  server: Server,
): Promise<RegisteredClient> {
  let reason = 'unknown client';
  for (const { clientId, secret } of readings) {
    const client = await server.clients.find(clientId);
    if (!client) continue;
    const problem =
      whyNoSecret(client, method, server) ??
      ((await matches(secret, client, address, server)) ? undefined : 'wrong secret');
    if (!problem) return client;
    reason = `client ${clientId}: ${problem}`;
  }
  throw invalidClient(reason);
}

export function whyNoSecret(client: RegisteredClient, method: string, { clock }: Server): string | undefined {
  if (!client.secret || !client.authenticationMethods.includes(method)) return `${method} is not among its methods`;
  return clock() >= (client.secretExpiresAt ?? Number.POSITIVE_INFINITY) ? 'its secret has expired' : undefined;
}

async function matches(
  secret: string,
  { clientId, secret: stored }: RegisteredClient,
  address: string,
  { throttle }: Server,
): Promise<boolean> {
  if (!stored) return false;
  const name = `client ${clientId}`;
  const key = digest(JSON.stringify([clientId, stored, secret]));
  // A guesser who shares the client's address cannot keep it out, if its secret is beyond guessing at any speed.
  if (secret.length >= BEYOND_GUESSING && (await verdicts.get(key)?.catch(() => false))) return true;
  // Before the verdicts are looked at, or a guess that hit would be told apart from one that was throttled.
  throttle.check(name, address);
  const verdict = verdicts.get(key) ?? throttle.attempt(name, address, () => secretMatches(secret, stored));
  verdicts.set(key, verdict);
  const isRight = await verdict.catch((error: unknown) => {
    verdicts.delete(key);
    throw error;
  });
  if (isRight) throttle.trust(name, address);
  return isRight;
}
