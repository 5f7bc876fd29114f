// oidc-provider with its store in memory. Arguments: its port, and the format of its access tokens.
import { generateKeyPairSync } from 'node:crypto';
import Provider from 'oidc-provider';

const [port, accessTokenFormat] = process.argv.slice(2);
const key = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' });
const machine = { grant_types: ['client_credentials'], redirect_uris: [], response_types: [] };
new Provider(`http://127.0.0.1:${port}`, {
  clients: [{ client_id: 'app', client_secret: 'app-secret', ...machine }],
  jwks: { keys: [key] },
  ttl: { ClientCredentials: 3600 },
  routes: { token: '/oauth2/token' },
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    resourceIndicators: {
      defaultResource: () => 'urn:example:api',
      getResourceServerInfo: () => ({ scope: 'read', accessTokenFormat }),
    },
  },
}).listen(Number(port), '127.0.0.1');
