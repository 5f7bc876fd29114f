import type { Setting } from '../binding/setting.js';
import type { Bound } from '../schema/builder.js';
import type { Settings } from '../schema/root.js';
import type { routingKeys } from '../schema/spring-gateway-keys.js';

export type RoutingSection = Bound<typeof routingKeys>;

/** Spring Cloud Gateway's four prefixes, the newer ones first. */
export function routingSections({ spring }: Settings): { section: RoutingSection; mvc: boolean }[] {
  const { gateway } = spring.cloud;
  return [
    { section: gateway.server.webflux, mvc: false },
    { section: gateway.server.webmvc, mvc: true },
    { section: gateway, mvc: false },
    { section: gateway.mvc, mvc: true },
  ];
}

/** A setting under whichever prefix has it. */
export function routingSetting<S extends Setting>(settings: Settings, pick: (section: RoutingSection) => S): S {
  const candidates = routingSections(settings).map(({ section }) => pick(section));
  return candidates.find(({ given }) => given) ?? pick(settings.spring.cloud.gateway);
}
