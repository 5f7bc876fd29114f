import Router from 'koa-router';
import type { Endpoint } from '../core/endpoint.js';
import { Refusal } from '../core/errors.js';
import { expectsContinue } from '../core/request.js';
import type { RequestState, Step } from './context.js';

/** Notes which endpoint, if any, a request is for. */
export function findEndpoint(endpoints: readonly Endpoint[]): Step {
  const byPath = new Map(endpoints.map((endpoint) => [endpoint.path, endpoint]));
  return (context, next) => {
    const { path, method } = context.state.request;
    const endpoint = byPath.get(path.raw.includes('%') ? `/${path.segments.join('/')}` : path.raw);
    if (!endpoint?.sharesPath || endpoint.methods.some((own) => own === method)) context.state.endpoint = endpoint;
    return next();
  };
}

/** Answers the paths that the gateway claims, for every method, and leaves the rest to the next step. */
export function ownEndpoints(endpoints: readonly Endpoint[]): Step {
  const router = new Router<RequestState>({ sensitive: true, strict: true });
  for (const endpoint of endpoints) {
    const pattern = endpoint.path.replace(/[^\w/.-]/g, '\\$&');
    const allow = endpoint.methods.join(', ').replace('GET', 'GET, HEAD');
    router.register(pattern, [...endpoint.methods], async (context) => {
      if (expectsContinue(context.req)) context.res.writeContinue();
      context.state.answer = await endpoint.answer(context.state.request, context.req);
    });
    router.all(pattern, () => {
      throw new Refusal(405, 'invalid_request', `This endpoint takes ${allow}`, { headers: { allow } });
    });
  }
  const dispatch = router.routes() as Step;
  return (context, next) => {
    const { endpoint } = context.state;
    return endpoint ? dispatch(Object.assign(context, { newRouterPath: endpoint.path }), next) : next();
  };
}
