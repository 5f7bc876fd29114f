import { isObject } from './claims.js';
import { messageOf } from './errors.js';

export interface FetchLimits {
  readonly timeout: number;
  readonly maxBytes: number;
}

/** Fetches a JSON object. Anything but 200 with such a body is a `FetchFailure`. */
export type FetchJson = (url: string, init?: JsonRequest) => Promise<Record<string, unknown>>;

interface JsonRequest {
  readonly headers?: Readonly<Record<string, string>>;
  readonly form?: URLSearchParams;
}

export class FetchFailure extends Error {
  constructor(
    url: string,
    problem: string,
    readonly status?: number,
  ) {
    super(`${url.replace(/\?.*/, '')} ${problem}`);
  }
}

/** Redirects are not followed: they could take a secret, or our trust, to a host that nobody configured. */
export function jsonFetcher(limits: () => FetchLimits): FetchJson {
  return async (url, { headers, form } = {}) => {
    const { timeout, maxBytes } = limits();
    const signal = AbortSignal.timeout(timeout);
    try {
      const response = await fetch(url, {
        method: form ? 'POST' : 'GET',
        headers: { accept: 'application/json', ...headers },
        body: form,
        redirect: 'manual',
        signal,
      });
      if (response.status === 200) return parseObject(url, await readBounded(url, response, maxBytes));
      await response.body?.cancel();
      throw new FetchFailure(url, `answered ${response.status}`, response.status);
    } catch (error) {
      if (error instanceof FetchFailure) throw error;
      throw new FetchFailure(url, signal.aborted ? `gave no answer in ${timeout} ms` : `failed: ${messageOf(error)}`);
    }
  };
}

async function readBounded(url: string, response: Response, maxBytes: number): Promise<string> {
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of response.body ?? []) {
    size += chunk.length;
    if (size > maxBytes) throw new FetchFailure(url, `sent more than ${maxBytes} bytes`);
    chunks.push(chunk);
  }
  return new TextDecoder().decode(Buffer.concat(chunks));
}

function parseObject(url: string, text: string): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(text);
    if (isObject(value)) return value;
  } catch {
    // The parser's own message quotes the body, which may hold a token.
  }
  throw new FetchFailure(url, 'did not answer with a JSON object');
}
