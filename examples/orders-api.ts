import { once } from 'node:events';
import { createServer, type Server } from 'node:http';

/** An API with no authentication of its own. It learns who is calling from the gateway's headers. */
export async function startOrdersApi(): Promise<Server> {
  const orders = [{ id: 1, placedBy: 'demo' }];
  const server = createServer(({ method, url = '', headers }, response) => {
    const send = (status: number, body: object): void => {
      response.writeHead(status, { 'content-type': 'application/json' }).end(`${JSON.stringify(body)}\n`);
    };
    const caller = String(headers['x-forwarded-user'] ?? 'anonymous');
    const [path] = url.split('?');
    if (path === '/health') return send(200, { status: 'UP' });
    if (path !== '/orders') return send(404, { error: 'not_found' });
    if (method !== 'POST') return send(200, { caller, orders });
    const order = { id: orders.length + 1, placedBy: caller };
    orders.push(order);
    send(201, order);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server;
}
