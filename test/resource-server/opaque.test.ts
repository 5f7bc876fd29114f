import assert from 'node:assert/strict';
import { gateway } from '../support/gateway.js';
import { basic, upstream } from '../support/http.js';
import { makeKey, provider } from '../support/provider.js';
import { run, stoppedClock, test } from '../support/suite.js';

const TTL = { 'gateway.resource-server.introspection-cache-ttl': '30s' };
const RULES = [
  { path: '/write', 'has-scope': 'write' },
  { path: '/jwt', credential: 'jwt' },
  { path: '/**', 'has-scope': 'read' },
];

async function introspecting(more = () => ({})) {
  const clock = stoppedClock();
  const [api, issuer] = await Promise.all([upstream(), provider()]);
  issuer.opaque.good = { active: true, scope: 'read', client_id: 'app' };
  const config = { ...issuer.introspection, 'gateway.upstream': api.url, 'gateway.rules': RULES, ...more(issuer) };
  const gate = await gateway(config, { clock });
  return { issuer, gate, clock, config, status: (token, path = '/') => gate.status(path, { token }) };
}

test('every request asks, with form-encoded Basic credentials', async () => {
  const { gate, issuer, status } = await introspecting();
  assert.equal((await gate.call('/', { token: 'good' })).json.headers['x-forwarded-user'], 'app');
  assert.equal(issuer.requests[0].headers.authorization, basic('gate+way', 's%3Acret').authorization);
  delete issuer.opaque.good;
  assert.equal(await status('good'), 401);
});

test('only an access token that is active with a boolean true is admitted', async () => {
  const { issuer, status } = await introspecting();
  const changes = [
    { active: 'true' },
    { active: 'false' },
    { active: 1 },
    { active: undefined },
    { exp: 1 },
    { exp: 'soon' },
    { nbf: 2 ** 40 },
    { token_type: 'refresh_token' },
    { token_use: 'refresh_token' },
    { token_use: 'id' },
    { cnf: { jkt: 'x' } },
  ];
  for (const change of changes) {
    issuer.opaque.odd = { ...issuer.opaque.good, ...change };
    assert.equal(await status('odd'), 401, JSON.stringify(change));
  }
  issuer.opaque.refresh = { active: true, client_id: 'app', iat: 1, exp: 2 ** 40 };
  assert.equal(await status('refresh'), 401);
});

test('an outage is 503 and is not cached', async () => {
  const { issuer, status, gate } = await introspecting(() => ({ ...TTL, 'gateway.limits.provider-timeout': '500ms' }));
  for (const fault of [
    (response) => response.writeHead(500).end('{"active":true}'),
    (response) => response.writeHead(401).end(),
    (response) => response.end('good'),
    () => {},
  ]) {
    issuer.fault = fault;
    assert.equal(await status('good'), 503);
  }
  assert.doesNotMatch(JSON.stringify(gate.logs), /good|s:cret/);
  issuer.fault = undefined;
  assert.equal(await status('good'), 200);
});

test('the cache holds the answer and not the verdict, for its time and never past exp', async () => {
  const { issuer, status, clock } = await introspecting(() => TTL);
  issuer.opaque.brief = { ...issuer.opaque.good, exp: Math.floor(clock() / 1000) + 10 };
  assert.deepEqual(
    await Promise.all([status('good'), status('good'), status('good', '/write'), status('brief')]),
    [200, 200, 403, 200],
  );
  assert.equal(issuer.count('/introspect'), 2);
  issuer.opaque = {};
  clock.advance(11_000);
  assert.deepEqual([await status('good'), await status('brief')], [200, 401]);
  clock.advance(20_000);
  assert.equal(await status('good'), 401);
});

test('the cache is bounded', async () => {
  const { issuer, status } = await introspecting(() => ({ ...TTL, 'gateway.limits.token-cache-size': 2 }));
  Object.assign(issuer.opaque, { second: issuer.opaque.good, third: issuer.opaque.good });
  for (const token of ['good', 'second', 'third', 'third', 'good']) await status(token);
  assert.deepEqual(
    issuer.requests.map(({ form }) => form.get('token')),
    ['good', 'second', 'third', 'good'],
  );
});

test("one endpoint's answer does not stand for another's", async () => {
  const { gate, config, status } = await introspecting(() => TTL);
  assert.equal(await status('good'), 200);
  await gate.change({ ...config, ...(await provider()).introspection });
  assert.equal(await status('good'), 401);
});

test("beside JWT checks, a known issuer's JWT stays local, any other token is asked about, and audiences binds both", async () => {
  const { issuer, status } = await introspecting(({ jwt }) => ({
    ...jwt,
    'spring.security.oauth2.resourceserver.jwt.audiences': 'api',
  }));
  const claims = { aud: 'api', scope: 'read' };
  assert.equal(await status(await issuer.sign(claims), '/jwt'), 200);
  assert.equal(await status(await issuer.sign(claims, makeKey('usual', 'ES256'))), 401);
  assert.equal(issuer.count('/introspect'), 0);
  const foreign = await issuer.sign({ iss: 'https://other.example' });
  issuer.opaque[foreign] = { active: true, ...claims };
  assert.deepEqual([await status(foreign), await status(foreign, '/jwt'), await status('good')], [200, 403, 401]);
});

run();
