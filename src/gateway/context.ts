import type { Middleware, ParameterizedContext } from 'koa';
import type { GatewayRequest } from '../core/request.js';

/** All that is hung on Koa's context. */
export interface RequestState {
  request: GatewayRequest;
}

export type Context = ParameterizedContext<RequestState>;
export type Step = Middleware<RequestState>;
