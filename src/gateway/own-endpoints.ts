import Router from 'koa-router';
import { groupBy } from '../core/collections.js';
import type { Endpoint } from '../core/endpoint.js';
import { Refusal } from '../core/errors.js';
import { expectsContinue } from '../core/request.js';
import type { Admit } from '../proxy/reverse-proxy.js';
import type { RequestState, Step } from './context.js';

/** Notes which endpoint, if any, a request is for. */
export function findEndpoint(endpoints: readonly Endpoint[]): Step {
  const byPath = groupBy(endpoints, ({ path }) => path);
  return (context, next) => {
    const { request } = context.state;
    const { raw, segments } = request.path;
    const candidates = byPath.get(raw.includes('%') ? `/${segments.join('/')}` : raw);
    context.state.endpoint =
      candidates?.find(({ takes }) => takes?.(request)) ?? candidates?.find(({ takes }) => !takes);
    return next();
  };
}

/** Answers the requests that an endpoint has taken, whatever their method, and leaves the rest to the next step. */
export function ownEndpoints(endpoints: readonly Endpoint[], admit?: Admit): Step {
  const routers = new Map(endpoints.map((endpoint) => [endpoint, routerOf(endpoint, admit)]));
  return (context, next) => {
    const { endpoint } = context.state;
    const dispatch = endpoint && routers.get(endpoint);
    return dispatch ? dispatch(Object.assign(context, { newRouterPath: endpoint.path }), next) : next();
  };
}

function routerOf(endpoint: Endpoint, admit: Admit | undefined): Step {
  const router = new Router<RequestState>({ sensitive: true, strict: true });
  const pattern = endpoint.path.replace(/[^\w/.-]/gu, '\\$&');
  const allow = endpoint.methods.join(', ').replace('GET', 'GET, HEAD');
  router.register(pattern, [...endpoint.methods], async (context) => {
    if (endpoint.isGuarded) await admit?.(context.state.request);
    if (expectsContinue(context.req)) context.res.writeContinue();
    context.state.answer = await endpoint.answer(
      context.state.request,
      context.req,
      context.state.isTrustedOrigin === true,
    );
  });
  router.all(pattern, () => {
    throw new Refusal(405, 'invalid_request', `This endpoint takes ${allow}`, { headers: { allow } });
  });
  return router.routes() as Step;
}
