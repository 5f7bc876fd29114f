import { PathPattern } from '../../core/path-pattern.js';
import type { Definition, Items, Setting, Value } from '../binding/setting.js';
import type { Findings, Place } from '../findings.js';
import type { Bound } from '../schema/builder.js';
import type { Settings } from '../schema/root.js';
import type { routeKeys } from '../schema/spring-gateway-keys.js';
import type { Files } from '../sources/files.js';
import { type BreakerSettings, readBreakers } from './breakers.js';
import { type CorsPolicy, readCors } from './cors.js';
import {
  type ForwardingHeaders,
  readForwardingHeaders,
  readSecureHeaders,
  type SecureHeaders,
} from './proxy-headers.js';
import { parseUpstream, type RouteTarget, readRouteTarget } from './route-target.js';
import { type RoutingSection, routingSections, routingSetting } from './routing-sections.js';
import { readUpstreamTls, type UpstreamTls } from './upstream-tls.js';

export interface PlacedDefinition extends Definition {
  readonly place: Place;
}

export interface RouteConfig {
  readonly id: string;
  readonly place: Place;
  readonly enabled: boolean;
  readonly order: number;
  readonly target: RouteTarget;
  readonly predicates: readonly PlacedDefinition[];
  readonly filters: readonly PlacedDefinition[];
  /** Zero or less: none. */
  readonly connectTimeout: number;
  readonly responseTimeout: number;
  readonly cors: CorsPolicy | undefined;
  /** It stands under a prefix of Spring's MVC gateway, where a few shortcuts read differently. */
  readonly mvc: boolean;
  /** Spring's MVC gateway sends the context path on to the upstream. */
  readonly keepsContextPath: boolean;
}

export interface RoutingConfig {
  /** In the order of the file. */
  readonly routes: readonly RouteConfig[];
  readonly defaultFilters: readonly PlacedDefinition[];
  readonly cors: readonly { readonly pattern: PathPattern; readonly policy: CorsPolicy }[];
  readonly forwardingHeaders: ForwardingHeaders;
  readonly secureHeaders: SecureHeaders;
  readonly hostIncludesPort: boolean;
  readonly tls: UpstreamTls;
  readonly handshakeTimeout: number;
  readonly breaker: (name: string) => BreakerSettings;
}

export function readRouting(settings: Settings, files: Files, findings: Findings): RoutingConfig {
  const sections = routingSections(settings);
  const pick = <S extends Setting>(select: (section: RoutingSection) => S): S => routingSetting(settings, select);
  const locator = pick(({ discovery }) => discovery.locator.enabled);
  if (locator.value)
    locator.warn('The gateway asks no service registry, so this makes no routes. Write a route for each service.');

  const usual = {
    enabled: true,
    connectTimeout: pick(({ httpclient }) => httpclient.connectTimeout).value,
    responseTimeout: pick(({ httpclient }) => httpclient.responseTimeout).value,
    cors: undefined,
    mvc: false,
    keepsContextPath: false,
  };
  const declared = sections.flatMap(({ section, mvc }) => [
    ...section.routes.items.map((route) => ({ route, mvc, name: '' })),
    ...section.routesMap.map((route, name) => ({ route, mvc, name })),
  ]);
  const routes = declared.map(({ route, mvc, name }, index) =>
    readRoute(route, name || `route-${index + 1}`, mvc, usual, settings),
  );
  const { upstream } = settings.gateway;
  const target =
    upstream.given && upstream.require('Give the URL of the API, or remove the key.') && upstream.parse(parseUpstream);
  if (target) {
    routes.push({
      ...usual,
      id: 'upstream',
      place: upstream.place,
      order: Number.MAX_SAFE_INTEGER,
      target,
      predicates: [],
      filters: [],
    });
  }

  const cors = sections.flatMap(({ section }) =>
    section.globalcors.corsConfigurations.map((entry, path) => {
      const pattern = findings.attempt(entry.self.place, () => new PathPattern(path));
      return pattern && { pattern, policy: readCors(entry) };
    }),
  );
  return {
    routes,
    defaultFilters: sections.flatMap(({ section }) => placed(section.defaultFilters)),
    cors,
    forwardingHeaders: readForwardingHeaders(settings),
    secureHeaders: readSecureHeaders(settings),
    hostIncludesPort: pick(({ predicate }) => predicate.host.includePort).value,
    tls: readUpstreamTls(settings, files),
    handshakeTimeout: pick(({ httpclient }) => httpclient.ssl.handshakeTimeout).value,
    breaker: readBreakers(settings),
  };
}

function readRoute(
  route: Bound<typeof routeKeys>,
  defaultId: string,
  mvc: boolean,
  usual: Pick<RouteConfig, 'connectTimeout' | 'responseTimeout'>,
  settings: Settings,
): RouteConfig {
  const { metadata, predicates, order } = route;
  const enabled = route.enabled.value;
  const { client, clients } = settings.spring.http;
  const ofMvc = (key: 'connectTimeout' | 'readTimeout'): number | undefined =>
    mvc ? (clients[key].value ?? client[key].value) : undefined;
  if (enabled && predicates.items.length === 0)
    predicates.error('A route needs a predicate. Add one such as Path=/api/**.');
  if (mvc && order.value !== 0)
    order.warn("Spring's MVC gateway ignores order, and this one follows it. Check that it is meant.");
  return {
    id: route.id.value || defaultId,
    place: route.self.place,
    enabled,
    order: order.value,
    target: (enabled && readRouteTarget(route.uri, settings)) || { kind: 'none' },
    predicates: placed(predicates),
    filters: placed(route.filters),
    connectTimeout: metadata.connectTimeout.value ?? ofMvc('connectTimeout') ?? usual.connectTimeout,
    responseTimeout: metadata.responseTimeout.value ?? ofMvc('readTimeout') ?? usual.responseTimeout,
    cors: metadata.cors.self.given ? readCors(metadata.cors) : undefined,
    mvc,
    keepsContextPath: mvc || !settings.server.servlet.contextPath.value,
  };
}

function placed(definitions: Items<Value<Definition | undefined>>): PlacedDefinition[] {
  return definitions.items.flatMap(({ value, place }) => (value ? { name: value.name, args: value.args, place } : []));
}
