import type { IncomingMessage } from 'node:http';
import type { GatewayRequest } from './request.js';

/** A path that the gateway answers itself. */
export interface Endpoint {
  readonly method: 'GET' | 'POST';
  readonly path: string;
  /** Seconds for which the answer may be cached. Absent: not at all. */
  readonly maxAge?: number;
  /** JSON, or no body. */
  answer(request: GatewayRequest, message: IncomingMessage): object | '' | Promise<object | ''>;
}
