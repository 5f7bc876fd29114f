import type { RequestListener } from 'node:http';
import Koa from 'koa';
import { decide, looksAtCredentials } from '../access/decide.js';
import { RuleSet } from '../access/rule-set.js';
import type { Endpoint } from '../core/endpoint.js';
import type { Log } from '../core/log.js';
import { isPreflight, STANDARD_METHODS } from '../core/request.js';
import { CORS_VARY, corsHeaders, corsPolicies } from '../proxy/cors.js';
import { type Admit, ReverseProxy } from '../proxy/reverse-proxy.js';
import type { ProxyState } from '../proxy/state.js';
import { Downstream } from '../proxy/upstream/downstream.js';
import type { ResourceServer } from '../resource-server/resource-server.js';
import type { RequestState, Step } from './context.js';
import { isWebSocketHandshake } from './listener.js';
import type { Plan } from './load.js';
import { ownEndpoints } from './own-endpoints.js';
import { answerRefusals } from './refusals.js';
import { vetRequest } from './vet-request.js';

export interface Parts {
  readonly endpoints: readonly Endpoint[];
  readonly resourceServer: ResourceServer;
  readonly proxyState: ProxyState;
  readonly log: Log;
}

/** The way that every request takes, WebSocket handshakes too. */
export function buildPipeline(plan: Plan, parts: Parts): RequestListener {
  const application = new Koa<RequestState>();
  // Only failures of the caller's connection get this far, and they are the caller's business.
  application.silent = true;
  application.use(answerRefusals(parts.log, plan.config.pageTitle));
  application.use(vet(plan));
  application.use(cors(plan));
  application.use(ownEndpoints(parts.endpoints));
  application.use(guardAndForward(plan, parts));
  return application.callback();
}

function vet({ config, table }: Plan): Step {
  const ofRoutes = table.routes.flatMap(({ predicates }) => predicates.flatMap(({ methods }) => methods ?? []));
  const methods = new Set([...STANDARD_METHODS, ...config.rules.flatMap((rule) => rule.methods), ...ofRoutes]);
  return (context, next) => {
    context.state.request = vetRequest(context.req, config, methods);
    return next();
  };
}

function cors({ config, table }: Plan): Step {
  const policyFor = corsPolicies(config.routing, table);
  return (context, next) => {
    const { request } = context.state;
    const policy = policyFor(request);
    if (!policy) return next();
    context.set('vary', CORS_VARY);
    context.set(corsHeaders(request, policy));
    if (!isPreflight(request)) return next();
    context.body = '';
    context.remove('content-type');
    return undefined;
  };
}

function guardAndForward({ config, table }: Plan, { resourceServer, proxyState }: Parts): Step {
  const rules = new RuleSet(config.rules);
  const proxy = new ReverseProxy(config, table, proxyState);
  const admit: Admit = async (request) => {
    const applicable = rules.applicableTo(request);
    const principal = looksAtCredentials(applicable)
      ? await resourceServer.authenticate(request.headers.authorization)
      : undefined;
    const refusal = decide(applicable, principal, request.caller.address);
    if (refusal) throw refusal;
    return principal;
  };
  const admitPreflight: Admit = async () => undefined;

  return async (context) => {
    const { request } = context.state;
    const asPreflight = config.forwardPreflight && isPreflight(request) && proxy.findRoute(request, true) !== undefined;
    const options = {
      isWebSocket: isWebSocketHandshake(context.req),
      uploadIdleTimeout: config.limits.uploadIdleTimeout,
      upstreamHeaderSize: config.limits.upstreamHeaderSize,
      asPreflight,
    };
    await proxy.serve(request, new Downstream(context.req, context.res, options), asPreflight ? admitPreflight : admit);
    context.respond = false;
  };
}
