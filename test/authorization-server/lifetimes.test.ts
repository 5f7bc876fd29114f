import assert from 'node:assert/strict';
import { join } from 'node:path';
import { openStore } from '../../src/store/store.js';
import { gateway } from '../support/gateway.js';
import { basic } from '../support/http.js';
import {
  app,
  assertError,
  CALLBACK,
  CONSENT,
  OWN,
  PUBLIC,
  parametersOf,
  SERVER,
  server,
  visitor,
} from '../support/people.js';
import { onEnd, run, test } from '../support/suite.js';

const ON_DISK = { 'spring.datasource.url': undefined };

test('a login that another process has just revoked gives no code, though it is still remembered', async () => {
  const { gate, alice, clock, code } = await server(ON_DISK);
  assert.ok(await code());
  const store = await openStore({ engine: 'sqlite', file: join(gate.cwd, 'data/gateway.sqlite') });
  onEnd(() => store.close());
  await store.authorizations.revokeAll('subject', 'alice', clock());
  assert.doesNotMatch((await alice.authorize()).headers.location ?? '', /code=/);
});

test('a code that is replayed long after it expired still revokes its grant', async () => {
  const { gate, config, clock, code, redeem } = await server(ON_DISK);
  const spent = await code();
  const { refresh_token } = (await redeem(spent)).json;
  await gate.close();
  clock.advance(30 * 60_000);
  const next = await gateway(config, { cwd: gate.cwd, clock });
  const post = (form) => next.call('/oauth2/token', { headers: basic('app', 'app-secret'), form });
  assert.equal((await post({ grant_type: 'refresh_token', refresh_token })).status, 200);
  assertError(
    await post({ grant_type: 'authorization_code', code: spent, redirect_uri: CALLBACK }),
    400,
    'invalid_grant',
  );
  assertError(await post({ grant_type: 'refresh_token', refresh_token }), 400, 'invalid_grant');
});

test('consent to no scope is remembered, and a client that has lost openid gets no more ID tokens', async () => {
  const { gate, config, alice, tokens, refresh } = await server(app('other', CONSENT));
  await alice.submit(await alice.authorize({ client_id: 'other', scope: undefined }));
  assert.ok(parametersOf(await alice.authorize({ client_id: 'other', scope: undefined })).code);
  const { refresh_token } = await tokens({ scope: 'openid read' });
  await gate.change({ ...config, ...app('app', { registration: { scopes: 'read' } }) });
  const { json } = await refresh(refresh_token);
  assert.deepEqual([json.scope, json.id_token], ['read', undefined]);
});

test('strangers can ask for only so many device codes, and one address for a tenth of them', async () => {
  const { gate, clock } = await server({
    ...app('tv', PUBLIC),
    'gateway.limits.device-codes': 20,
    'gateway.trusted-proxies': '127.0.0.1',
  });
  const ask = (from) =>
    gate.status('/oauth2/device_authorization', {
      headers: { 'x-forwarded-for': `192.0.2.${from}` },
      form: { client_id: 'tv' },
    });
  assert.deepEqual([await ask(1), await ask(1), await ask(1)], [200, 200, 429]);
  const others = await Promise.all(Array.from({ length: 30 }, (_, n) => ask(n + 2)));
  assert.equal(others.filter((status) => status === 200).length, 18);
  clock.advance(300_000);
  assert.equal(await ask(1), 200);
});

test('a device is allowed on a consent page of an upstream', async () => {
  const { gate, post } = await server({ [`${OWN}.external-consent-page`]: true });
  const alice = await visitor(gate.url).logIn('alice');
  const { user_code, device_code } = (await post('device_authorization', { scope: 'read' })).json;
  const page = await alice.go(`/oauth2/device_verification?user_code=${user_code}`);
  const asked = Object.fromEntries(new URL(page.json.url, gate.url).searchParams);
  assert.equal((await alice.send('/oauth2/device_verification', { form: asked })).status, 200);
  assert.equal(
    (await post('token', { grant_type: 'urn:ietf:params:oauth:grant-type:device_code', device_code })).json.scope,
    'read',
  );
});

test('moved endpoints answer at their new paths alone', async () => {
  const endpoint = {
    'jwk-set-uri': '/k',
    'token-introspection-uri': '/i',
    'token-revocation-uri': '/r',
    'client-registration-uri': '/n',
    oidc: { 'logout-uri': '/out' },
  };
  const { gate, alice, tokens } = await server({
    [`${SERVER}.endpoint`]: endpoint,
    [`${OWN}.dynamic-registration`]: 'initial-token',
  });
  const { access_token: token, id_token } = await tokens({ scope: 'openid' });
  const post = (path) => gate.call(path, { headers: basic('app', 'app-secret'), form: { token } });
  assert.equal((await gate.call('/k')).json.keys.length, 1);
  assertError(await gate.call('/n', { method: 'POST', token }), 403, 'insufficient_scope');
  assert.deepEqual(
    [(await post('/i')).json.active, (await post('/r')).status, (await post('/i')).json.active],
    [true, 200, false],
  );
  assert.equal((await alice.send(`/out?id_token_hint=${id_token}`)).headers.location, '/login?logout');
  assert.deepEqual([await gate.status('/oauth2/jwks'), (await post('/oauth2/revoke')).status], [401, 401]);
});

run();
