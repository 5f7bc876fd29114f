import type { AddressInfo } from 'node:net';
import { startGateway } from '../src/index.js';
import { startOrdersApi } from './orders-api.js';

const api = await startOrdersApi();
const env = { ...process.env, ORDERS_API_PORT: String((api.address() as AddressInfo).port) };
const gateway = await startGateway({ config: 'gateway.yaml', env }).catch((error: Error) => {
  console.error(error.message);
  process.exit(1);
});

console.log(`
The gateway guards the example API at ${gateway.url}. In another terminal:

# 401: no token
curl -i ${gateway.url}/orders
# fetch a token with the scope orders.read
TOKEN=$(curl -s -u demo:demo-secret -d grant_type=client_credentials -d scope=orders.read ${gateway.url}/oauth2/token | cut -d'"' -f4)
# 200: allowed
curl -i -H "Authorization: Bearer $TOKEN" ${gateway.url}/orders
# 403: POST needs the scope orders.write
curl -i -X POST -H "Authorization: Bearer $TOKEN" ${gateway.url}/orders
`);

process.on('SIGHUP', () => void gateway.reload());
for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void gateway.close().then(() => api.close()));
