// Koa and http-proxy with keep-alive, and no check. Arguments: its port, and the upstream's URL.
import { Agent } from 'node:http';
import httpProxy from 'http-proxy';
import Koa from 'koa';

const [port, target] = process.argv.slice(2);
const proxy = httpProxy.createProxyServer({ target, agent: new Agent({ keepAlive: true }) });
const application = new Koa();
application.silent = true;
application.use((context) => {
  context.respond = false;
  proxy.web(context.req, context.res, {}, () => context.res.destroy());
});
application.listen(Number(port), '127.0.0.1');
