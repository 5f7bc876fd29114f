import Router from 'koa-router';
import type { Endpoint } from '../core/endpoint.js';
import { Refusal } from '../core/errors.js';
import { expectsContinue } from '../core/request.js';
import type { Context, RequestState, Step } from './context.js';

/** Answers the paths that the gateway claims, for every method, and leaves the rest to the next step. */
export function ownEndpoints(endpoints: readonly Endpoint[]): Step {
  const router = new Router<RequestState>({ sensitive: true, strict: true });
  for (const endpoint of endpoints) {
    const pattern = endpoint.path.replace(/[^\w/.-]/g, '\\$&');
    const allow = endpoint.method === 'GET' ? 'GET, HEAD' : endpoint.method;
    router.register(pattern, [endpoint.method], (context) => answer(context, endpoint));
    router.all(pattern, () => {
      throw new Refusal(405, 'invalid_request', `This endpoint takes ${allow}`, { headers: { allow } });
    });
  }
  const dispatch = router.routes() as Step;
  const claimed = new Set(endpoints.map(({ path }) => path));
  return (context, next) => {
    const { raw, segments } = context.state.request.path;
    const path = raw.includes('%') ? `/${segments.join('/')}` : raw;
    return claimed.has(path) ? dispatch(Object.assign(context, { newRouterPath: path }), next) : next();
  };
}

async function answer(context: Context, endpoint: Endpoint): Promise<void> {
  if (expectsContinue(context.req)) context.res.writeContinue();
  context.body = await endpoint.answer(context.state.request, context.req);
  context.set('x-content-type-options', 'nosniff');
  // RFC 6749 §5.1.
  context.set(
    endpoint.maxAge
      ? { 'cache-control': `max-age=${endpoint.maxAge}` }
      : { 'cache-control': 'no-store', pragma: 'no-cache' },
  );
}
