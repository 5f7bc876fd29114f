import { decide, looksAtCredentials } from '../access/decide.js';
import { RuleSet } from '../access/rule-set.js';
import type { Config } from '../config/model/config.js';
import type { Principal } from '../core/principal.js';
import { type GatewayRequest, METHOD_OVERRIDES } from '../core/request.js';
import type { Admit } from '../proxy/reverse-proxy.js';
import type { ResourceServer } from '../resource-server/resource-server.js';
import { comesFromUs, crossSiteRefusal } from '../session/cross-site.js';
import type { People } from '../session/people.js';

interface Parts {
  readonly resourceServer: ResourceServer;
  readonly people: People | undefined;
  /** Whether the CORS policy lets the request's origin send cookies. */
  isTrustedOrigin(request: GatewayRequest): boolean;
}

/** Finds out who is calling, by bearer token or else by cookie, and asks the rules. */
export function admission(config: Config, { resourceServer, people, isTrustedOrigin }: Parts): Admit {
  const ruleSet = new RuleSet(config.rules);
  const byCookie = async (request: GatewayRequest): Promise<Principal | undefined> =>
    (await people?.sessions.current(request))?.principal;

  return async (request) => {
    const page = people && isReading(request) ? externalPageAt(request, config) : undefined;
    const visitor = page && (await byCookie(request));
    if (page === 'for anyone' || visitor) return visitor;

    const applicable = ruleSet.applicableTo(request);
    const { trail } = request;
    trail.rule = applicable.matches.at(-1)?.rule.place.key;
    const looks = looksAtCredentials(applicable);
    const bearer = looks ? await resourceServer.authenticate(request.headers.authorization) : undefined;
    const loggedIn = looks && !bearer && people ? await byCookie(request) : undefined;
    // Any site can make a browser send its cookie. Such a request goes on as anonymous, where that is enough.
    const isForged = loggedIn && !isReading(request) && !comesFromUs(request) && !isTrustedOrigin(request);
    const principal = isForged ? undefined : (bearer ?? loggedIn);
    trail.subject = principal?.subject;
    trail.clientId = principal?.clientId;
    const refusal = decide(applicable, principal, request.caller.address);
    if (refusal) throw isForged ? crossSiteRefusal() : refusal;
    return principal;
  };
}

function isReading({ method, headers }: GatewayRequest): boolean {
  const isSafe = method === 'GET' || method === 'HEAD' || method === 'OPTIONS';
  return isSafe && headers.upgrade?.toLowerCase() !== 'websocket' && !METHOD_OVERRIDES.some((name) => name in headers);
}

/** A page that an upstream serves for the gateway is open to those who need it, whatever the rules say. */
function externalPageAt(
  { path }: GatewayRequest,
  { login, authorizationServer }: Config,
): 'for anyone' | 'for users' | undefined {
  const page = [login?.loginPage, login?.logoutPage, authorizationServer?.interactive?.consentPage].find(
    (one) => one?.external && one.path === path.raw,
  );
  return page && (page === login?.loginPage ? 'for anyone' : 'for users');
}
