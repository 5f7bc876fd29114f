import type { AuthorizationServerConfig, RegisteredClient } from '../config/model/authorization-server.js';
import type { Clock } from '../core/clock.js';
import type { AccessTokens } from './access-tokens.js';
import type { Form } from './form.js';
import type { SigningKeys } from './signing-keys.js';

/** What endpoints and grants work with. */
export interface Server {
  readonly config: AuthorizationServerConfig;
  readonly keys: SigningKeys;
  readonly tokens: AccessTokens;
  readonly clock: Clock;
}

/** A request from a client that has authenticated. */
export interface ClientRequest {
  readonly client: RegisteredClient;
  readonly form: Form;
  readonly issuer: string;
}
