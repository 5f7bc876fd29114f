import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { SignJWT } from 'jose';
import { cli } from '../support/cli.js';
import { onAllEngines } from '../support/databases.js';
import { client, gateway } from '../support/gateway.js';
import { basic, upstream } from '../support/http.js';
import { app, assertError, CALLBACK, CONSENT, DEVICE, parametersOf, USERS, visitor } from '../support/people.js';
import { behindLogin, copyOf, isIn, seenBy } from '../support/stand-in.js';
import { movableClock, run } from '../support/suite.js';

const PUBLIC_URL = 'http://gate.example';

/** Three gateways that start together, and a balancer that gives each request to the next of them. */
async function cluster({ keys }) {
  const [api, clock] = [await upstream(), movableClock()];
  const config = {
    ...USERS,
    ...app('app', { ...CONSENT, token: { 'reuse-refresh-tokens': false } }),
    ...client('mac', { registration: { 'client-authentication-methods': 'client_secret_jwt' } }),
    ...keys,
    'gateway.public-url': PUBLIC_URL,
    'gateway.upstream': api.url,
    'gateway.limits.store-timeout': '30s',
  };
  const gates = await Promise.all([1, 2, 3].map(() => gateway(config, { clock })));
  let turn = 0;
  const next = () => gates[turn++ % 3];
  const alice = visitor(next().url);
  const { send } = alice;
  alice.send = (...args) => {
    alice.base = next().url;
    return send(...args);
  };
  const post = (path, form) => next().call(`/oauth2/${path}`, { headers: basic('app', 'app-secret'), form });
  const redeem = (code) => post('token', { grant_type: 'authorization_code', code, redirect_uri: CALLBACK });
  const everywhere = (probe) => Promise.all(gates.map(probe));
  return { gates, clock, alice, next, post, redeem, everywhere };
}

onAllEngines('instances agree on one key, and each step of a flow may land on any of them', async (database) => {
  const { alice, post, redeem, everywhere } = await cluster(database);
  const sets = await everywhere(async (gate) => (await gate.call('/oauth2/jwks')).json.keys);
  assert.deepEqual([sets[0].length, sets[1], sets[2]], [1, sets[0], sets[0]]);
  const { code } = parametersOf(
    await alice.submit(await alice.signIn(await alice.authorize({ scope: 'openid read' }))),
  );
  const { refresh_token } = (await redeem(code)).json;
  const { access_token: token } = (await post('token', { grant_type: 'refresh_token', refresh_token })).json;
  assert.deepEqual(await everywhere((gate) => gate.status('/userinfo', { token })), [200, 200, 200]);
  const { user_code, device_code } = (await post('device_authorization', { scope: 'read' })).json;
  await alice.submit(await alice.go(`/oauth2/device_verification?user_code=${user_code}`));
  assert.equal((await post('token', { grant_type: DEVICE, device_code })).json.scope, 'read');
});

onAllEngines('codes, assertions and rotated tokens are single-use across instances', async (database) => {
  const { clock, alice, next, post, redeem } = await cluster(database);
  const successes = async (send) =>
    (await Promise.all(Array.from({ length: 20 }, send))).filter(({ status }) => status === 200).length;
  const { code } = parametersOf(await alice.submit(await alice.signIn(await alice.authorize())));
  assert.equal(await successes(() => redeem(code)), 1);
  const client_assertion = await new SignJWT({ iss: 'mac', sub: 'mac', aud: PUBLIC_URL, jti: randomUUID() })
    .setExpirationTime('1m')
    .setProtectedHeader({ alg: 'HS256' })
    .sign(Buffer.from('mac-secret'));
  const form = {
    grant_type: 'client_credentials',
    client_assertion_type: 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer',
    client_assertion,
  };
  assert.equal(await successes(() => next().call('/oauth2/token', { form })), 1);
  const refresh = (refresh_token) => post('token', { grant_type: 'refresh_token', refresh_token });
  const first = (await redeem(parametersOf(await alice.authorize()).code)).json.refresh_token;
  const second = (await refresh(first)).json.refresh_token;
  clock.advance(11_000);
  for (const token of [first, second]) assertError(await refresh(token), 400, 'invalid_grant');
});

onAllEngines('a revocation, a logout and a command reach every instance within a second', async (database) => {
  const { gates, clock, alice, post, redeem, everywhere } = await cluster(database);
  const { code } = parametersOf(await alice.submit(await alice.signIn(await alice.authorize())));
  const { access_token, refresh_token } = (await redeem(code)).json;
  const [own, other, cookie] = [
    await gates[0].token('app'),
    await gates[0].token('app'),
    [...alice.jar].map((pair) => pair.join('=')).join('; '),
  ];
  const steps = [
    [{ token: own }, () => post('revoke', { token: own })],
    [{ token: access_token }, () => post('revoke', { token: refresh_token })],
    [{ headers: { cookie } }, () => alice.send('/logout', { form: {} })],
    [{ token: other }, () => cli(['revoke', '--client', 'app'], { cwd: gates[0].cwd })],
  ];
  for (const [request, end] of steps) {
    assert.deepEqual(await everywhere((gate) => gate.status('/', request)), [200, 200, 200]);
    await end();
    clock.advance(1000);
    assert.deepEqual(await everywhere((gate) => gate.status('/', request)), [401, 401, 401]);
  }
});

onAllEngines(
  "a provider's token is refreshed once across instances, and a session that one keeps alive lives at all",
  async ({ keys, server }) => {
    const { idp, clock, config, logIn } = await behindLogin({
      more: { ...keys, 'server.servlet.session.cookie.name': server ? undefined : 'S' },
    });
    const browser = await logIn();
    const twin = copyOf(browser, (await gateway(config, { clock })).url);
    idp.faults['/token'] = () => sleep(150);
    clock.advance(601_000);
    const relayed = await Promise.all(
      Array.from({ length: 20 }, async (_, n) => (await seenBy(n % 2 ? twin : browser, '/relay')).authorization),
    );
    assert.deepEqual([new Set(relayed), idp.refreshes()], [new Set(['Bearer access-2']), 1]);
    for (let round = 0; round < 3; round++) {
      clock.advance(20 * 60_000);
      await isIn(browser);
    }
    assert.equal(await isIn(twin), true);
  },
);

run();
