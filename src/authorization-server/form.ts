import type { IncomingMessage } from 'node:http';
import getRawBody from 'raw-body';
import type { Limits } from '../config/model/server.js';
import { isObject } from '../core/claims.js';
import { invalidRequest, Refusal } from '../core/errors.js';

/** The parameters of a protocol request (RFC 6749 §3.2). An empty one counts as absent, and none may repeat. */
export class Form {
  constructor(private readonly parameters: URLSearchParams) {}

  optional(name: string): string | undefined {
    const values = this.parameters.getAll(name);
    if (values.length > 1) throw invalidRequest(`The parameter ${name} is repeated`);
    return values[0] || undefined;
  }

  required(name: string): string {
    const value = this.optional(name);
    if (value === undefined) throw invalidRequest(`The parameter ${name} is missing from the form-encoded body`);
    return value;
  }
}

/** A body of another type is read as an empty form, as Spring does. */
export async function readForm(message: IncomingMessage, { formSize, uploadIdleTimeout }: Limits): Promise<Form> {
  const isForm = /^application\/x-www-form-urlencoded\s*(?:;|$)/i.test(message.headers['content-type'] ?? '');
  if (!isForm) return new Form(new URLSearchParams());
  const timer = setTimeout(() => message.destroy(), uploadIdleTimeout);
  try {
    const body = await getRawBody(message, { limit: formSize, length: message.headers['content-length'] });
    return new Form(new URLSearchParams(body.toString()));
  } catch (error) {
    if (isObject(error) && error.status === 413)
      throw new Refusal(413, 'invalid_request', `The form is larger than ${formSize} bytes`);
    throw invalidRequest('The body could not be read');
  } finally {
    clearTimeout(timer);
  }
}
