import type { Registration } from '../../config/model/registrations.js';
import type { Answer } from '../../core/endpoint.js';
import type { Form } from '../../core/form.js';
import type { GatewayRequest } from '../../core/request.js';
import { loginLoop } from '../../session/repeats.js';
import { proofsOf } from '../attempts.js';
import type { LoginClient } from '../client.js';
import { authorizationUrl } from '../grants.js';
import { failedLogin } from './failure.js';

/** RFC 6749 §4.1.1, with PKCE. */
export async function startLogin(
  request: GatewayRequest,
  form: Form,
  registration: Registration,
  client: LoginClient,
): Promise<Answer> {
  const { login, sessions, providers, attempts } = client;
  const target = login.target(request, form);
  const loop = loginLoop(sessions.cookies, request, providers.outside.clock());
  if (loop) return failedLogin(loop, request, { target, cookies: [sessions.cookies.clear('repeat', request)] }, client);
  try {
    const provider = await providers.of(registration);
    const { verifier, cookies } = await attempts.begin(registration, target, request);
    const proofs = proofsOf(verifier, registration, request);
    return {
      location: await authorizationUrl(
        provider,
        proofs,
        registration.scopes.includes('openid') ? login.demandsOf(target) : {},
      ),
      cookies,
    };
  } catch (error) {
    return failedLogin(error, request, { target }, client);
  }
}
