import type { Limits } from '../../config/model/server.js';
import type { Endpoint } from '../../core/endpoint.js';
import { authenticateClient } from '../client-authentication/authenticate.js';
import { readForm } from '../form.js';
import type { ClientRequest, Server } from '../server.js';
import { discoveryDocument } from './discovery.js';
import { introspectionEndpoint } from './introspection.js';
import { revocationEndpoint } from './revocation.js';
import { tokenEndpoint } from './token.js';

const DISCOVERY_MAX_AGE = 300;

export function authorizationServerEndpoints(server: Server, limits: Limits): Endpoint[] {
  const { paths, issuer } = server.config;
  const forClients = (
    path: string,
    handle: (request: ClientRequest, server: Server) => Promise<object | ''>,
  ): Endpoint => ({
    method: 'POST',
    path,
    async answer(request, message) {
      const form = await readForm(message, limits);
      const client = await authenticateClient(request.headers.authorization, form, server);
      return handle({ client, form, issuer: issuer ?? request.baseUrl }, server);
    },
  });
  return [
    forClients(paths.token, tokenEndpoint),
    forClients(paths.introspection, introspectionEndpoint),
    forClients(paths.revocation, revocationEndpoint),
    { method: 'GET', path: paths.jwks, answer: () => ({ keys: server.keys.published }) },
    ...server.config.discoveryPaths.map(
      (path): Endpoint => ({
        method: 'GET',
        path,
        // A document that follows the Host header must not be kept for other callers.
        maxAge: issuer ? DISCOVERY_MAX_AGE : undefined,
        answer: ({ baseUrl }) => discoveryDocument(issuer ?? baseUrl, server),
      }),
    ),
  ];
}
