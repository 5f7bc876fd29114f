import type { ClientMethod, ProviderUrls, Registration } from '../config/model/registrations.js';
import type { Limits } from '../config/model/server.js';
import { withoutTrailingSlash } from '../config/model/urls.js';
import { textsOf } from '../core/claims.js';
import type { Clock } from '../core/clock.js';
import { shared } from '../core/collections.js';
import { discover } from '../core/discovery.js';
import { messageOf, unavailable } from '../core/errors.js';
import { FetchFailure, type FetchJson, type FetchText } from '../core/fetch-json.js';
import type { KeysAt } from '../core/key-source.js';
import type { Log } from '../core/log.js';

export interface Outside {
  readonly clock: Clock;
  readonly log: Log;
  readonly fetchJson: FetchJson;
  readonly fetchText: FetchText;
  readonly keysAt: KeysAt;
  readonly limits: () => Limits;
}

/** A registration, with all that discovery and the preset add to it. */
export interface Provider extends Outside {
  readonly registration: Registration;
  readonly urls: ProviderUrls;
  readonly method: ClientMethod;
  /** RFC 9207: a callback without `iss` is not from it. */
  readonly sendsIssuer: boolean;
}

interface Metadata {
  readonly urls: ProviderUrls;
  readonly methods: readonly string[];
  readonly sendsIssuer: boolean;
}

/** Stands for the tenant in the issuer of Entra's endpoints for many tenants. */
export const ANY_TENANT = '{tenantid}';
const REFRESH_AFTER = 3_600_000;
const RETRY_AFTER = 1000;

/** Finds a provider's endpoints when they are first needed. It outlives reloads, and the last good ones an outage. */
export class Providers {
  readonly #known = new Map<string, { metadata?: Metadata | undefined; failure?: unknown; askAgainAt: number }>();
  readonly #asking = new Map<string, Promise<void>>();

  constructor(readonly outside: Outside) {}

  async of(registration: Registration): Promise<Provider> {
    const { urls: written, preset } = registration;
    const found = written.issuer ? await this.#discovered(written.issuer, registration) : undefined;
    const given = Object.entries(written).filter(([name, url]) => url && !(found && name === 'issuer'));
    const offered = (['client_secret_basic', 'client_secret_post'] as const).find((name) =>
      found?.methods.includes(name),
    );
    return {
      ...this.outside,
      registration,
      urls: { ...(written.issuer ? found?.urls : preset?.urls), ...Object.fromEntries(given) },
      method: registration.method ?? offered ?? 'client_secret_basic',
      sendsIssuer: found?.sendsIssuer ?? false,
    };
  }

  async #discovered(issuer: string, { id, urls }: Registration): Promise<Metadata | undefined> {
    if (this.outside.clock() >= (this.#known.get(issuer)?.askAgainAt ?? 0)) {
      const asking = shared(this.#asking, issuer, () => this.#ask(issuer));
      if (!this.#known.get(issuer)?.metadata) await asking;
    }
    const { metadata, failure } = this.#known.get(issuer) ?? {};
    // A provider with no discovery can still be named, when its endpoints are written out.
    if (metadata || (failure instanceof FetchFailure && failure.status === 404 && urls.token)) return metadata;
    throw unavailable(`the provider of ${id} cannot be discovered: ${messageOf(failure)}`);
  }

  async #ask(issuer: string): Promise<void> {
    const { clock, fetchJson, log } = this.outside;
    try {
      const { issuer: named, members, url } = await discover(issuer, fetchJson, (one) => isSameIssuer(one, issuer));
      const metadata = {
        urls: {
          issuer: named,
          authorization: url('authorization_endpoint'),
          token: url('token_endpoint'),
          userInfo: url('userinfo_endpoint'),
          jwks: url('jwks_uri'),
          endSession: url('end_session_endpoint'),
        },
        methods: textsOf(members.token_endpoint_auth_methods_supported),
        sendsIssuer: members.authorization_response_iss_parameter_supported === true,
      };
      this.#known.set(issuer, { metadata, askAgainAt: clock() + REFRESH_AFTER });
    } catch (failure) {
      this.#known.set(issuer, {
        metadata: this.#known.get(issuer)?.metadata,
        failure,
        askAgainAt: clock() + RETRY_AFTER,
      });
      log.warn({ reason: messageOf(failure) }, 'a provider cannot be discovered');
    }
  }
}

/** Auth0's issuer ends in a slash that people leave out, and Entra's `common` answers for every tenant. */
function isSameIssuer(named: string, configured: string): boolean {
  const segments = withoutTrailingSlash(configured).split('/');
  const filled = withoutTrailingSlash(named)
    .split('/')
    .map((segment, index) => (segment === ANY_TENANT && index > 2 ? segments[index] : segment));
  return filled.join('/') === segments.join('/');
}

export function requireUrl({ urls, registration }: Provider, name: keyof ProviderUrls): string {
  const url = urls[name];
  if (!url) throw unavailable(`the provider of ${registration.id} has no ${name} URL`);
  return url;
}
