import type { RegisteredClient } from '../../config/model/authorization-server.js';
import { obtain } from '../../core/collections.js';
import { Refusal } from '../../core/errors.js';
import { type StoredSecret, secretMatches } from '../../core/passwords.js';
import { digest } from '../../core/secrets.js';
import type { Form } from '../form.js';
import type { Server } from '../server.js';
import { basicCredentials, type Credentials, postedCredentials } from './credentials.js';

export const AUTHENTICATION_METHODS: readonly string[] = ['client_secret_basic', 'client_secret_post'];

/** The checks under way and the one that succeeded, so that a busy client pays for a slow hash only once. */
const checks = new WeakMap<StoredSecret, Map<string, Promise<boolean>>>();

/** Every failure gets the same answer. Only the log is told which it was. */
export async function authenticateClient(
  authorization: string | undefined,
  form: Form,
  server: Server,
): Promise<RegisteredClient> {
  const named = form.optional('client_id');
  let reason = 'no client credentials';
  const readings = basicCredentials(authorization) ?? postedCredentials(form);
  const isKnown = ({ clientId, secret }: Credentials): number => {
    const stored = server.config.clients.get(clientId)?.secret;
    return stored && checks.get(stored)?.has(digest(secret)) ? 1 : 0;
  };
  for (const credentials of readings.sort((a, b) => isKnown(b) - isKnown(a))) {
    const client = server.config.clients.get(credentials.clientId);
    const problem = client && (await problemWith(credentials, client, server.clock()));
    if (client && !problem && (named ?? client.clientId) === client.clientId) return client;
    reason = client ? `client ${client.clientId}: ${problem ?? 'client_id names another client'}` : 'unknown client';
  }
  throw new Refusal(401, 'invalid_client', undefined, { reason });
}

async function problemWith(
  { method, secret }: Credentials,
  client: RegisteredClient,
  now: number,
): Promise<string | undefined> {
  const stored = client.secret;
  if (!stored || !client.authenticationMethods.includes(method)) return `${method} is not among its methods`;
  if (now >= (client.secretExpiresAt ?? Number.POSITIVE_INFINITY)) return 'its secret has expired';
  const known = obtain(checks, stored, () => new Map());
  const id = digest(secret);
  let matches = false;
  try {
    matches = await obtain(known, id, () => secretMatches(secret, stored));
  } finally {
    if (!matches) known.delete(id);
  }
  return matches ? undefined : 'wrong secret';
}
