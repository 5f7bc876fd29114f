import assert from 'node:assert/strict';
import Provider from 'oidc-provider';
import { gateway } from '../support/gateway.js';
import { basic, call, serve, upstream } from '../support/http.js';
import { makeKey } from '../support/provider.js';
import { run, test } from '../support/suite.js';

const AUDIENCE = 'urn:example:orders';

async function startProvider(accessTokenFormat) {
  const { server, url } = await serve();
  const machine = { grant_types: ['client_credentials'], redirect_uris: [], response_types: [] };
  const provider = new Provider(url, {
    clients: ['app', 'gateway'].map((id) => ({ client_id: id, client_secret: `${id}-secret`, ...machine })),
    jwks: { keys: [makeKey().privateKey.export({ format: 'jwk' })] },
    ttl: { ClientCredentials: 600 },
    features: {
      devInteractions: { enabled: false },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      revocation: { enabled: true },
      resourceIndicators: {
        defaultResource: () => AUDIENCE,
        getResourceServerInfo: (_, audience) => ({ scope: 'read write', audience, accessTokenFormat }),
      },
    },
  });
  server.on('request', provider.callback());
  const post = (path, form) => call(url, path, { headers: basic('app', 'app-secret'), form });
  return {
    url,
    post,
    token: async (form) => (await post('/token', { grant_type: 'client_credentials', ...form })).json.access_token,
  };
}

for (const format of ['jwt', 'opaque']) {
  test(`${format} tokens of a real oidc-provider are admitted and refused by scope`, async () => {
    const [provider, api] = await Promise.all([startProvider(format), upstream()]);
    const gate = await gateway({
      'spring.security.oauth2.resourceserver': {
        jwt: { 'issuer-uri': provider.url, audiences: AUDIENCE },
        opaquetoken: {
          'introspection-uri': `${provider.url}/token/introspection`,
          'client-id': 'gateway',
          'client-secret': 'gateway-secret',
        },
      },
      'gateway.upstream': api.url,
      'gateway.rules': [
        { method: 'GET', 'has-scope': 'read', credential: format },
        { path: '/**', 'has-scope': 'write' },
      ],
    });
    const token = await provider.token({ scope: 'read' });
    assert.equal(token.includes('.'), format === 'jwt');
    assert.equal((await gate.call('/', { token })).json.headers['x-forwarded-client-id'], 'app');
    assert.equal(await gate.status('/', { token, method: 'POST' }), 403);
    assert.equal(await gate.status('/', { token: await provider.token({ scope: 'write' }), method: 'POST' }), 200);
    assert.equal(
      await gate.status('/', { token: await provider.token({ scope: 'read', resource: 'urn:example:other' }) }),
      401,
    );
    if (format === 'opaque') {
      await provider.post('/token/revocation', { token });
      assert.equal(await gate.status('/', { token }), 401);
    }
  });
}

run();
