import { randomUUID } from 'node:crypto';
import { Refusal } from '../core/errors.js';
import type { Log } from '../core/log.js';
import type { GatewayRequest } from '../core/request.js';
import { errorPage, PAGE_POLICY } from '../pages/error-page.js';
import type { Context, Step } from './context.js';

/** The one place where an error becomes a response and a line in the log. */
export function answerRefusals(log: Log, siteTitle: string | undefined): Step {
  return async (context, next) => {
    try {
      await next();
    } catch (error) {
      const request: GatewayRequest | undefined = context.state.request;
      const requestId = request?.id ?? randomUUID();
      const refusal = error instanceof Refusal ? error : new Refusal(500, 'server_error', 'The gateway failed');
      // A query, a path parameter or the user part of an absolute target may hold a secret.
      const path = /^\/[^?#;]{0,500}/.exec(context.req.url ?? '')?.[0];
      const address = request?.caller.address ?? context.req.socket.remoteAddress;
      const fields = {
        requestId,
        method: context.method,
        path,
        address,
        status: refusal.status,
        reason: refusal.reason.slice(0, 2000),
      };
      if (refusal !== error)
        log.error({ ...fields, stack: error instanceof Error ? error.stack : String(error) }, 'request failed');
      else log[refusal.status >= 500 ? 'warn' : 'info'](fields, 'request refused');
      if (context.res.headersSent) context.res.destroy();
      else write(context, refusal, requestId, siteTitle);
    }
  };
}

function write(
  context: Context,
  { status, error, description, headers }: Refusal,
  requestId: string,
  siteTitle: string | undefined,
): void {
  context.status = status;
  context.set({
    ...headers,
    'cache-control': 'no-store',
    'x-content-type-options': 'nosniff',
    'x-request-id': requestId,
  });
  // Java's HTTP client asks for HTML by default, so a page goes only to what looks like a navigation.
  const mode = context.get('sec-fetch-mode');
  const mayBeBrowser = mode === 'navigate' || context.method === 'GET';
  if (mayBeBrowser && context.accepts('json', 'html') === 'html') {
    context.set('content-security-policy', PAGE_POLICY);
    context.type = 'html';
    context.body = errorPage({ status, description: description ?? error, requestId, siteTitle });
  } else {
    context.body = { error, error_description: description };
  }
}
