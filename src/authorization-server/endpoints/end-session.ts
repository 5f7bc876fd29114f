import type { Answer } from '../../core/endpoint.js';
import { invalidRequest } from '../../core/errors.js';
import { type Form, withQuery } from '../../core/form.js';
import type { GatewayRequest } from '../../core/request.js';
import { protocolError } from '../errors.js';
import type { InteractiveServer } from '../server.js';
import { asGet, isCrossSitePost } from './authorization.js';

/** OpenID Connect RP-Initiated Logout §2. Any site can link here, so without the proof of a hint the user is asked. */
export async function endSessionEndpoint(
  request: GatewayRequest,
  form: Form,
  server: InteractiveServer,
): Promise<Answer> {
  const session = await server.sessions.current(request);
  if (!session && isCrossSitePost(request)) return asGet(request, form);
  const hint = form.optional('id_token_hint');
  const uri = form.optional('post_logout_redirect_uri');
  if (hint === undefined) {
    if (uri !== undefined) throw invalidRequest('A post_logout_redirect_uri needs an id_token_hint');
    return server.logout.confirm(request);
  }
  const claims = await server.keys.read(hint);
  const client = claims?.token_use === 'id' ? await server.clients.find(String(claims.aud)) : undefined;
  if (!claims || !client) throw protocolError('invalid_token', 'The id_token_hint is not an ID token of this server');
  if ((form.optional('client_id') ?? client.clientId) !== client.clientId)
    throw invalidRequest('The client_id is not that of the id_token_hint');
  if (uri !== undefined && !client.postLogoutRedirectUris.includes(uri))
    throw invalidRequest('The post_logout_redirect_uri is not registered for the client');
  if (session && (claims.sub !== session.user.name || claims.sid !== session.sid)) {
    return server.logout.refuse(protocolError('invalid_token', 'The id_token_hint is from another login'), request);
  }
  return server.logout.perform(request, uri && withQuery(uri, { state: form.optional('state') }));
}
