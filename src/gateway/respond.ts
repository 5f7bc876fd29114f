import { randomUUID } from 'node:crypto';
import type { Answer } from '../core/endpoint.js';
import { Refusal } from '../core/errors.js';
import type { Log } from '../core/log.js';
import type { GatewayRequest } from '../core/request.js';
import { errorPage } from '../pages/pages.js';
import type { Site } from '../pages/site.js';
import { wordsFor } from '../pages/words.js';
import type { Context, Step } from './context.js';

/** The one place where the gateway's own answers and errors become responses and lines in the log. */
export function respond(log: Log, site: Site): Step {
  return async (context, next) => {
    let stack: string | undefined;
    try {
      await next();
    } catch (error) {
      if (!(error instanceof Refusal)) stack = error instanceof Error ? error.stack : String(error);
      context.state.answer = {
        refusal: error instanceof Refusal ? error : new Refusal(500, 'server_error', 'The gateway failed'),
      };
    }
    const { answer } = context.state;
    if (!answer) return;
    const request: GatewayRequest | undefined = context.state.request;
    const requestId = request?.id ?? randomUUID();
    const { refusal } = answer;
    if (refusal) {
      // A query, a path parameter or the user part of an absolute target may hold a secret.
      const path = /^\/[^?#;]{0,500}/.exec(context.req.url ?? '')?.[0];
      const address = request?.caller.address ?? context.req.socket.remoteAddress;
      const fields = {
        requestId,
        method: context.method,
        path,
        address,
        status: answer.location ? (answer.status ?? 302) : refusal.status,
        reason: refusal.reason.slice(0, 2000),
      };
      if (stack) log.error({ ...fields, stack }, 'request failed');
      else log[refusal.status >= 500 ? 'warn' : 'info'](fields, 'request refused');
    }
    if (context.res.headersSent) context.res.destroy();
    else
      write(
        context,
        refusal && !answer.html && !answer.location
          ? { ...describe(refusal, context, requestId, site), cookies: answer.cookies }
          : answer,
        site,
      );
  };
}

function describe(refusal: Refusal, context: Context, requestId: string, site: Site): Answer {
  const { status, error, description, headers } = refusal;
  // Java's HTTP client asks for HTML by default, so elsewhere a page goes only to what looks like a navigation.
  const mayBeBrowser = context.method === 'GET' || context.get('sec-fetch-mode') === 'navigate';
  const wantsPage =
    context.state.endpoint?.callers === 'people'
      ? context.accepts('html', 'json') === 'html'
      : mayBeBrowser && context.accepts('json', 'html') === 'html';
  const common = { status, headers: { ...headers, 'x-request-id': requestId } };
  if (!wantsPage) return { ...common, json: { error, error_description: description } };
  const words = wordsFor(
    context.get('accept-language'),
    new URLSearchParams(context.state.request?.query).get('ui_locales'),
  );
  return { ...common, html: site.render(errorPage(words, refusal, requestId)) };
}

function write(context: Context, { status, json, html, location, headers, cookies, maxAge }: Answer, site: Site): void {
  context.status = status ?? (location ? 302 : 200);
  // RFC 6749 §5.1.
  context.set(maxAge ? { 'cache-control': `max-age=${maxAge}` } : { 'cache-control': 'no-store', pragma: 'no-cache' });
  context.set({
    ...headers,
    ...(html && site.headers),
    ...(location && { location }),
    'x-content-type-options': 'nosniff',
  });
  if (cookies?.length) context.append('set-cookie', [...cookies]);
  context.body = json ?? html ?? '';
  if (html) context.type = 'html';
  else if (!json) context.remove('content-type');
}
