import { setTimeout as sleep } from 'node:timers/promises';
import { decodeJwt } from 'jose';
import { LRUCache } from 'lru-cache';
import type { Registration } from '../config/model/registrations.js';
import { shared } from '../core/collections.js';
import { messageOf, missingToken, Refusal, unavailable } from '../core/errors.js';
import type { Vault } from './client.js';
import { ProviderRefusal } from './errors.js';
import { clientCredentials, type ProviderTokens, refresh } from './grants.js';
import { verifyIdToken } from './id-tokens.js';
import type { Provider, Providers } from './provider.js';

const RETRY_AFTER = 1000;
const POLL_EVERY = 50;
/** Discovery, the token endpoint and the keys may each take the time of one call. */
const CALLS_PER_RENEWAL = 4;

/** Gives access tokens to relay, and renews each once however many requests wait. It outlives reloads. */
export class Renewal {
  readonly #running = new Map<string, Promise<ProviderTokens>>();
  readonly #failures = new LRUCache<string, { readonly at: number; readonly reason: string }>({ max: 10_000 });
  readonly #serviceTokens = new LRUCache<string, ProviderTokens>({ max: 1000 });

  constructor(private readonly providers: Providers) {}

  async serviceToken(registration: Registration): Promise<string> {
    const { id, clientId, clientSecret, scopes, urls, authorizationParameters } = registration;
    const key = JSON.stringify([id, clientId, clientSecret, scopes, urls, authorizationParameters]);
    return this.#usable(key, registration, this.#serviceTokens.get(key), async () => {
      const tokens = await clientCredentials(await this.providers.of(registration));
      this.#serviceTokens.set(key, tokens);
      return tokens;
    });
  }

  async userToken(loginId: string, registration: Registration, vault: Vault): Promise<string> {
    const held = (await vault.envelope.open((await vault.logins.find(loginId))?.tokens ?? ''))?.[registration.id];
    if (!held || (!held.refreshToken && this.#isPast(held.expiresAt)))
      throw missingToken("the provider's token has expired, and cannot be renewed");
    return held.refreshToken
      ? this.#usable(`${loginId} ${registration.id}`, registration, held, () =>
          this.#renew(loginId, registration, vault),
        )
      : held.accessToken;
  }

  /** While the provider fails, a token that is due serves for as long as it is valid. */
  async #usable(
    key: string,
    { id }: Registration,
    held: ProviderTokens | undefined,
    renew: () => Promise<ProviderTokens>,
  ): Promise<string> {
    const { clock, log } = this.providers.outside;
    if (held && !this.#isPast(held.renewAt)) return held.accessToken;
    const noteSuccess = (tokens: ProviderTokens): ProviderTokens => {
      this.#failures.delete(key);
      return tokens;
    };
    const noteFailure = (error: unknown): never => {
      if (!isLoginOver(error)) {
        this.#failures.set(key, { at: clock(), reason: messageOf(error) });
        log.warn({ registration: id, reason: messageOf(error) }, 'a token could not be renewed');
      }
      throw error;
    };
    const failure = this.#failures.get(key);
    try {
      if (failure && clock() - failure.at < RETRY_AFTER) throw unavailable(failure.reason);
      const renewing = shared(this.#running, key, () => renew().then(noteSuccess, noteFailure));
      // Once the provider is known to fail, a caller with a valid token does not wait for it again.
      if (!failure || !held || this.#isPast(held.expiresAt)) return (await renewing).accessToken;
      renewing.catch(() => undefined);
      return held.accessToken;
    } catch (error) {
      if (isLoginOver(error) || !(error instanceof Refusal)) throw error;
      if (held && !this.#isPast(held.expiresAt)) return held.accessToken;
      throw unavailable(`the token of ${id} cannot be renewed: ${error.reason}`);
    }
  }

  /** A lease in the store keeps other instances from spending the same refresh token. */
  async #renew(loginId: string, registration: Registration, vault: Vault): Promise<ProviderTokens> {
    const { logins, envelope } = vault;
    const { clock, limits } = this.providers.outside;
    const { providerTimeout } = limits();
    const giveUpAt = performance.now() + providerTimeout;
    for (;;) {
      const sealed = (await logins.store.find(loginId))?.tokens ?? '';
      const all = await envelope.open(sealed);
      const held = all?.[registration.id];
      if (!held?.refreshToken) throw missingToken('the login has ended');
      if (!this.#isPast(held.renewAt)) return held;
      if (await logins.store.lease(loginId, sealed, clock(), clock() + CALLS_PER_RENEWAL * providerTimeout)) {
        let kept = held;
        try {
          kept = await this.#refresh(loginId, registration, held.refreshToken, held, vault);
          return kept;
        } finally {
          const next = await envelope.seal({ ...all, [registration.id]: kept });
          await keepTrying(() => logins.setTokens(loginId, next), CALLS_PER_RENEWAL * providerTimeout);
        }
      }
      if (performance.now() > giveUpAt) throw unavailable('another instance has not finished renewing it');
      await sleep(POLL_EVERY);
    }
  }

  async #refresh(
    loginId: string,
    registration: Registration,
    refreshToken: string,
    held: ProviderTokens,
    { logins }: Vault,
  ): Promise<ProviderTokens> {
    const provider = await this.providers.of(registration);
    const end = async (reason: string): Promise<never> => {
      await logins.end({ hash: loginId });
      throw missingToken(`the login has ended, because ${reason}`);
    };
    const next = await refresh(provider, refreshToken, held).catch((error: unknown) =>
      error instanceof ProviderRefusal && ['invalid_grant', registration.preset?.deadGrant].includes(error.error)
        ? end(error.reason)
        : Promise.reject(error),
    );
    if (next.idToken === held.idToken || !held.idToken) return { ...next, idToken: held.idToken };
    const verdict = await judgeIdToken(provider, next.idToken, held.idToken);
    // The old refresh token is spent, so the new one is kept even when the keys cannot be had.
    return verdict instanceof Refusal
      ? verdict.status === 503
        ? { ...next, idToken: held.idToken }
        : end(verdict.reason)
      : next;
  }

  #isPast(time: number | undefined): boolean {
    return time !== undefined && this.providers.outside.clock() >= time;
  }
}

/** OpenID Connect Core §12.2. */
async function judgeIdToken(
  provider: Provider,
  token: string | undefined,
  earlier: string,
): Promise<Refusal | undefined> {
  try {
    const isSame = (await verifyIdToken(provider, token)).sub === decodeJwt(earlier).sub;
    return isSame ? undefined : missingToken('the new ID token is of another subject');
  } catch (error) {
    if (error instanceof Refusal) return error;
    throw error;
  }
}

/** The old refresh token is spent, so a write that fails is repeated in the background for as long as the lease lasts. */
async function keepTrying(write: () => Promise<void>, time: number): Promise<void> {
  await write().catch(() => {
    if (time > RETRY_AFTER) setTimeout(keepTrying, RETRY_AFTER, write, time - RETRY_AFTER).unref();
  });
}

function isLoginOver(error: unknown): boolean {
  return error instanceof Refusal && error.status === 401;
}
