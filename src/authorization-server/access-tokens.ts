import { randomUUID } from 'node:crypto';
import { decodeProtectedHeader } from 'jose';
import type { AuthorizationServerConfig, RegisteredClient } from '../config/model/authorization-server.js';
import { type Clock, epochSeconds } from '../core/clock.js';
import { obtain } from '../core/collections.js';
import { invalidToken } from '../core/errors.js';
import type { CheckOwnToken, OwnToken } from '../core/principal.js';
import { digest, randomSecret } from '../core/secrets.js';
import type { StoredToken } from '../store/tokens.js';
import type { SigningKeys } from './signing-keys.js';
import type { TokenLedger } from './token-ledger.js';

export interface Grant {
  readonly client: RegisteredClient;
  readonly subject: string;
  readonly scopes: readonly string[];
  readonly issuer: string;
}

/** RFC 6749 §5.1. */
export interface TokenResponse {
  readonly access_token: string;
  readonly token_type: 'Bearer';
  readonly expires_in: number;
  readonly scope: string | undefined;
}

/** As in Spring, which makes 128 characters. */
const OPAQUE_BYTES = 96;
const OPAQUE = /^[\w-]{128}$/;

export class AccessTokens {
  readonly #checked = new WeakMap<StoredToken, OwnToken>();

  constructor(
    private readonly config: AuthorizationServerConfig,
    private readonly keys: SigningKeys,
    readonly ledger: TokenLedger,
    private readonly clock: Clock,
  ) {}

  async issue({ client, subject, scopes, issuer }: Grant): Promise<TokenResponse> {
    const { clientId } = client;
    const now = epochSeconds(this.clock());
    const lifetime = epochSeconds(client.accessTokenLifetime);
    const isRfc9068 = this.config.jwtProfile === 'rfc9068';
    const scope = scopes.join(' ') || undefined;
    const claims = {
      iss: issuer,
      sub: subject,
      aud: clientId,
      client_id: clientId,
      scope: scope && !isRfc9068 ? scopes : scope,
      iat: now,
      nbf: now,
      exp: now + lifetime,
      jti: randomUUID(),
    };
    const kind = client.accessTokenFormat === 'reference' ? 'opaque' : 'jwt';
    const token =
      kind === 'opaque' ? randomSecret(OPAQUE_BYTES) : await this.keys.sign(claims, isRfc9068 ? 'at+jwt' : undefined);
    await this.ledger.add(digest(token), {
      kind,
      clientId,
      subject,
      claims,
      expiresAt: claims.exp * 1000,
      revoked: false,
    });
    return { access_token: token, token_type: 'Bearer', expires_in: lifetime, scope };
  }

  withoutClients(): AccessTokens {
    return new AccessTokens({ ...this.config, clients: new Map() }, this.keys, this.ledger, this.clock);
  }

  /** Why a token does not count, if it does not. A client that has left the configuration is suspended. */
  whyInactive({ revoked, expiresAt, clientId, claims }: StoredToken): string | undefined {
    if (revoked) return 'The token has been revoked';
    if (this.clock() >= expiresAt) return 'The token has expired';
    if (!this.config.clients.has(clientId)) return "The token's client is no longer registered";
    return this.config.issuer && this.config.issuer !== claims.iss
      ? 'The token was issued under another issuer name'
      : undefined;
  }

  /** A hash in the ledger proves more than a signature would: that exactly this token was issued and still stands. */
  readonly check: CheckOwnToken = async (token, hash) => {
    const isOurJwt = this.#namesOurKey(token);
    const stored = isOurJwt || OPAQUE.test(token) ? await this.ledger.find(hash) : undefined;
    if (!stored) {
      if (isOurJwt) throw invalidToken('The token is not active');
      return undefined;
    }
    const problem = this.whyInactive(stored);
    if (problem) throw invalidToken(problem);
    const issuerIsFixed = this.config.issuer !== undefined;
    return obtain(this.#checked, stored, () => ({ claims: stored.claims, credential: stored.kind, issuerIsFixed }));
  };

  #namesOurKey(token: string): boolean {
    try {
      const kid = token.includes('.') && decodeProtectedHeader(token).kid;
      return this.keys.published.some((key) => key.kid === kid);
    } catch {
      return false;
    }
  }
}
