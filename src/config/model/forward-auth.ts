import type { Settings } from '../schema/root.js';
import type { ClaimedPaths } from './claimed-paths.js';
import { routingSetting } from './routing-sections.js';
import { parsePlainPath } from './urls.js';

/** The path that answers other proxies, if there is one. */
export function readForwardAuth(settings: Settings, claimed: ClaimedPaths): string | undefined {
  const { forwardAuth, trustedProxies } = settings.gateway;
  if (!forwardAuth.self.given) return undefined;
  if (trustedProxies.items.length === 0 && !routingSetting(settings, (section) => section.trustedProxies).value)
    forwardAuth.self.error('Only listed proxies are answered. Name yours in gateway.trusted-proxies.');
  const path = forwardAuth.path.require('Write one such as /oauth2/auth.') && forwardAuth.path.parse(parsePlainPath);
  return path && claimed.add(path, forwardAuth.path);
}
