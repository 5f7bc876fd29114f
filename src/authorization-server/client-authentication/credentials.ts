import { unescape as percentDecode } from 'node:querystring';
import type { Form } from '../form.js';

export interface Credentials {
  readonly method: string;
  readonly clientId: string;
  readonly secret: string;
}

/** RFC 6749 §2.3.1 form-encodes both halves and many clients do not, so there can be two readings. */
export function basicCredentials(authorization: string | undefined): Credentials[] | undefined {
  if (!/^basic(?: |$)/i.test(authorization ?? '')) return undefined;
  const text = Buffer.from(authorization?.slice('basic '.length) ?? '', 'base64').toString();
  const [, clientId, secret] = /^([^:]+):(.+)$/s.exec(text) ?? [];
  if (!clientId || !secret) return [];
  const decode = (half: string): string => percentDecode(half.replaceAll('+', ' '));
  const method = 'client_secret_basic';
  const decoded = { method, clientId: decode(clientId), secret: decode(secret) };
  return decoded.clientId === clientId && decoded.secret === secret
    ? [decoded]
    : [decoded, { method, clientId, secret }];
}

export function postedCredentials(form: Form): Credentials[] {
  const clientId = form.optional('client_id');
  const secret = form.optional('client_secret');
  return clientId && secret ? [{ method: 'client_secret_post', clientId, secret }] : [];
}
