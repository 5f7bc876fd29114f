import assert from 'node:assert/strict';
import { pbkdf2Sync, scryptSync } from 'node:crypto';
import { hash as argon2 } from '@node-rs/argon2';
import bcrypt from 'bcrypt';
import { createRemoteJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from 'jose';
import { client, gateway, OPAQUE } from '../support/gateway.js';
import { basic, upstream } from '../support/http.js';
import { provider } from '../support/provider.js';
import { run, stoppedClock, test } from '../support/suite.js';

const SERVER = 'spring.security.oauth2.authorizationserver';
const GRANT = { grant_type: 'client_credentials' };
const BOTH = { ...client('jwt'), ...client('opaque', OPAQUE) };

async function issuing(more = BOTH, options = {}) {
  const api = await upstream();
  const config = {
    'spring.datasource.url': 'jdbc:h2:mem:test',
    'gateway.upstream': api.url,
    'gateway.rules': [{ path: '/write', 'has-scope': 'write' }, { path: '/**' }],
    ...more,
  };
  const gate = await gateway(config, options);
  const post = (path, id, form) => gate.call(`/oauth2/${path}`, { headers: basic(id, `${id}-secret`), form });
  return { api, gate, config, post };
}

test("a JWT has Spring's shape, and verifies against the keys that discovery names", async () => {
  const { gate, post } = await issuing();
  const { json, headers } = await post('token', 'jwt', { ...GRANT, scope: 'read write' });
  assert.deepEqual(
    { ...json, access_token: '' },
    { access_token: '', token_type: 'Bearer', expires_in: 300, scope: 'read write' },
  );
  assert.equal(headers['cache-control'], 'no-store');
  const { jwks_uri, issuer } = (await gate.call('/.well-known/openid-configuration')).json;
  const { payload, protectedHeader } = await jwtVerify(json.access_token, createRemoteJWKSet(new URL(jwks_uri)), {
    issuer,
  });
  assert.deepEqual(Object.keys(protectedHeader), ['alg', 'kid']);
  const { iat, jti } = payload;
  assert.deepEqual(payload, {
    iss: gate.url,
    sub: 'jwt',
    aud: 'jwt',
    client_id: 'jwt',
    scope: ['read', 'write'],
    iat,
    nbf: iat,
    exp: iat + 300,
    jti,
  });
  assert.deepEqual(Object.keys((await gate.call('/oauth2/jwks')).json.keys[0]).sort(), [
    'alg',
    'e',
    'kid',
    'kty',
    'n',
    'use',
  ]);
});

test('the rfc9068 profile types the token and joins its scopes', async () => {
  const { gate } = await issuing({ ...BOTH, 'gateway.authorization-server.jwt-profile': 'rfc9068' });
  const token = await gate.token('jwt', 'read write');
  assert.deepEqual(
    [decodeProtectedHeader(token).typ, decodeJwt(token).scope, await gate.status('/write', { token })],
    ['at+jwt', 'read write', 200],
  );
});

for (const id of ['jwt', 'opaque']) {
  test(`an own ${id} token is judged by its scopes, and refused on the request after its revocation`, async () => {
    const { gate, post } = await issuing();
    const token = await gate.token(id, 'read');
    assert.equal(/^[\w-]{128}$/.test(token), id === 'opaque');
    assert.deepEqual([await gate.status('/', { token }), await gate.status('/write', { token })], [200, 403]);
    assert.equal(await gate.status('/write', { token: await gate.token(id) }), 403);
    assert.equal(await gate.status('/', { token: `${token.slice(0, -3)}AAA` }), 401);
    const stranger = id === 'jwt' ? 'opaque' : 'jwt';
    const { iat, nbf, exp, jti, ...facts } = (await post('introspect', stranger, { token })).json;
    assert.deepEqual(facts, {
      active: true,
      iss: gate.url,
      sub: id,
      aud: [id],
      client_id: id,
      scope: 'read',
      token_type: 'Bearer',
    });

    assert.equal((await post('revoke', stranger, { token })).status, 400);
    assert.equal(await gate.status('/', { token }), 200);
    const revoked = await post('revoke', id, { token });
    assert.deepEqual([revoked.status, revoked.text, await gate.status('/', { token })], [200, '', 401]);
    assert.deepEqual((await post('introspect', id, { token })).json, { active: false });
    assert.equal((await post('revoke', id, { token: 'unknown' })).status, 200);
  });

  test(`an own ${id} token ends with its lifetime, and is suspended while its client is out of the file`, async () => {
    const clock = stoppedClock();
    const { gate, config, post } = await issuing({ ...BOTH, ...client('stays') }, { clock });
    const token = await gate.token(id);
    assert.equal(await gate.status('/', { token }), 200);
    await gate.change({ ...config, [`${SERVER}.client.${id}`]: undefined });
    assert.deepEqual([await gate.status('/', { token }), (await post('token', id, GRANT)).status], [401, 401]);
    assert.equal((await post('introspect', 'stays', { token })).json.active, false);
    await gate.change(config);
    assert.equal(await gate.status('/', { token }), 200);
    clock.advance(300_000);
    assert.equal(await gate.status('/', { token }), 401);
  });
}

test('every failed or missing client authentication is 401 invalid_client and nothing more', async () => {
  const { gate } = await issuing({
    ...client('jwt', { registration: { 'client-authentication-methods': ['client_secret_basic', 'none'] } }),
    ...client('old'),
    'gateway.authorization-server.client.old.client-secret-expires-at': '2020-01-01T00:00:00Z',
  });
  const token = await gate.token('jwt');
  const attempts = [
    [{}, {}],
    [basic('jwt', 'wrong'), {}],
    [basic('jwt', '{noop}jwt-secret'), {}],
    [basic('jwt', ''), {}],
    [basic('nobody', 'jwt-secret'), {}],
    [basic('old', 'old-secret'), {}],
    [basic('jwt', 'jwt-secret'), { client_id: 'old' }],
    [{ authorization: 'Basic !!!' }, {}],
    [{ authorization: `Bearer ${token}` }, {}],
    [{}, { client_id: 'jwt' }],
    [{}, { client_id: 'jwt', client_secret: 'jwt-secret' }],
  ];
  for (const path of ['token', 'introspect', 'revoke']) {
    for (const [headers, form] of attempts) {
      // A public client may revoke.
      if (path === 'revoke' && !headers.authorization && form.client_id && !form.client_secret) continue;
      const { status, text } = await gate.call(`/oauth2/${path}`, { headers, form: { ...GRANT, token, ...form } });
      assert.deepEqual([status, text], [401, '{"error":"invalid_client"}'], JSON.stringify([headers, form]));
    }
  }
  assert.doesNotMatch(JSON.stringify(gate.logs), /jwt-secret/);
});

test('a secret may be posted, or sent by Basic with or without form-encoding', async () => {
  const secret = 'a+b c%41:d';
  const { gate } = await issuing(
    client('app', {
      registration: { 'client-secret': `{noop}${secret}`, 'client-authentication-methods': 'basic, POST' },
    }),
  );
  for (const sent of [secret, encodeURIComponent(secret)]) await gate.token('app', '', sent);
  assert.equal(
    await gate.status('/oauth2/token', { form: { ...GRANT, client_id: 'app', client_secret: secret } }),
    200,
  );
  assert.equal(
    await gate.status(`/oauth2/token?client_id=app&client_secret=${encodeURIComponent(secret)}`, { form: GRANT }),
    401,
  );
});

test("secrets hashed in Spring's formats match their secret and no other", async () => {
  const salt = Buffer.alloc(16, 7);
  const pbkdf2 = (bytes, rounds, hash) =>
    Buffer.concat([salt.subarray(0, bytes), pbkdf2Sync('pw', salt.subarray(0, bytes), rounds, 32, hash)]).toString(
      'hex',
    );
  const stored = [
    `{bcrypt}${(await bcrypt.hash('pw', 4)).replace('$2b$', '$2y$')}`,
    `{pbkdf2}${pbkdf2(8, 185_000, 'sha1')}`,
    `{pbkdf2@SpringSecurity_v5_8}${pbkdf2(16, 310_000, 'sha256')}`,
    `{scrypt}$e0801$${salt.toString('base64')}$${scryptSync('pw', salt, 32).toString('base64')}`,
    `{argon2}${await argon2('pw')}`,
  ];
  const { gate } = await issuing(
    Object.assign(
      {},
      ...stored.map((secret, index) => client(`c${index}`, { registration: { 'client-secret': secret } })),
    ),
  );
  for (const index of stored.keys()) {
    const status = (secret) => gate.status('/oauth2/token', { headers: basic(`c${index}`, secret), form: GRANT });
    assert.deepEqual(
      [await status('pW'), await status('pw'), await status('pw'), await status('pw2')],
      [401, 200, 200, 401],
    );
  }
});

test("a bad token request gets RFC 6749's error", async () => {
  const { gate, post, api } = await issuing({
    ...BOTH,
    ...client('web', { registration: { 'authorization-grant-types': 'refresh_token' } }),
  });
  const requests = [
    ['jwt', {}, 400, 'invalid_request'],
    ['jwt', 'grant_type=client_credentials&scope=read&scope=write', 400, 'invalid_request'],
    ['jwt', { grant_type: 'password' }, 400, 'unsupported_grant_type'],
    ['jwt', { ...GRANT, scope: 'read admin' }, 400, 'invalid_scope'],
    ['web', GRANT, 400, 'unauthorized_client'],
    ['jwt', { ...GRANT, padding: 'x'.repeat(70_000) }, 413, 'invalid_request'],
  ];
  for (const [id, form, ...expected] of requests) {
    const { status, json } = await post('token', id, form);
    assert.deepEqual([status, json.error], expected);
  }
  const { status, headers } = await gate.call('/oauth2/%74oken', { token: await gate.token('jwt') });
  assert.deepEqual([status, headers.allow, api.seen.length], [405, 'POST', 0]);
});

test('discovery names only what works, under the issuer and at moved endpoints', async () => {
  const { gate } = await issuing({
    ...BOTH,
    [SERVER]: { issuer: 'https://id.example/auth', 'endpoint.token-uri': '/v1/token:issue' },
    'gateway.authorization-server.metadata': {
      service_documentation: 'https://id.example/docs',
      scopes_supported: 'read',
    },
  });
  const { json } = await gate.call('/.well-known/oauth-authorization-server/auth');
  assert.deepEqual(json, (await gate.call('/.well-known/openid-configuration')).json);
  assert.deepEqual(
    [json.issuer, json.token_endpoint, json.service_documentation, json.scopes_supported],
    ['https://id.example/auth', 'https://id.example/auth/v1/token:issue', 'https://id.example/docs', ['read']],
  );
  assert.deepEqual([json.grant_types_supported, json.authorization_endpoint], [['client_credentials'], undefined]);
  const request = { headers: basic('jwt', 'jwt-secret'), form: GRANT };
  assert.equal(decodeJwt((await gate.call('/v1/token:issue', request)).json.access_token).iss, json.issuer);
  assert.equal((await gate.call('/oauth2/token', request)).json.error, 'unauthorized');
});

test('with no issuer it follows the request and is not cacheable; public-url fixes it', async () => {
  const { gate, config } = await issuing();
  const discover = async () => {
    const { json, headers } = await gate.call('/.well-known/openid-configuration', {
      headers: { host: 'any.example', 'x-forwarded-host': 'forged.example' },
    });
    return [json.issuer, headers['cache-control']];
  };
  assert.deepEqual(await discover(), ['http://any.example', 'no-store']);
  await gate.change({ ...config, 'gateway.public-url': 'https://api.example.com/' });
  assert.deepEqual(await discover(), ['https://api.example.com', 'max-age=300']);
});

test("own tokens stand beside an outside issuer's, are never shown to it, and cannot pose as its", async () => {
  const outside = await provider();
  const rules = [{ path: '/theirs', issuer: outside.issuer }, { path: '/**' }];
  const { gate, post } = await issuing({ ...BOTH, ...outside.jwt, ...outside.introspection, 'gateway.rules': rules });
  const headers = { ...basic('jwt', 'jwt-secret'), host: new URL(outside.url).host };
  const posing = (await gate.call('/oauth2/token', { headers, form: GRANT })).json.access_token;
  assert.equal(await gate.status('/theirs', { token: posing }), 403);
  const token = await gate.token('opaque');
  await post('revoke', 'opaque', { token });
  assert.deepEqual([await gate.status('/', { token }), outside.requests.length], [401, 0]);
  assert.equal(await gate.status('/theirs', { token: await outside.sign() }), 200);
});

test('one gateway accepts the tokens of another, by discovery and by introspection', async () => {
  const { gate: first, api } = await issuing();
  const second = await gateway({
    'gateway.upstream': api.url,
    'gateway.rules': [{ path: '/**', 'has-scope': 'read' }],
    'spring.security.oauth2.resourceserver': {
      jwt: { 'issuer-uri': first.url },
      opaquetoken: {
        'introspection-uri': `${first.url}/oauth2/introspect`,
        'client-id': 'jwt',
        'client-secret': 'jwt-secret',
      },
    },
  });
  for (const id of ['jwt', 'opaque'])
    assert.equal(await second.status('/', { token: await first.token(id, 'read') }), 200);
});

test('with the last client gone, no other check admits its tokens', async () => {
  const outside = await provider();
  const { gate, config } = await issuing({ ...client('opaque', OPAQUE), ...outside.introspection });
  const token = await gate.token('opaque');
  const jwt = await gate.change({ ...config, ...client('opaque') }).then(() => gate.token('opaque'));
  outside.opaque[jwt] = { active: true };
  await gate.change({ ...config, [`${SERVER}.client.opaque`]: undefined });
  assert.deepEqual(
    [await gate.status('/', { token }), await gate.status('/', { token: jwt }), outside.requests],
    [401, 401, []],
  );
});

test('a burst with one right secret is served, and a flood of wrong ones is bounded', async () => {
  const secret = `{bcrypt}${await bcrypt.hash('pw', 9)}`;
  const { gate } = await issuing({
    ...client('app', { registration: { 'client-secret': secret } }),
    'gateway.limits.guesses': 1000,
  });
  const burst = async (secretOf) => {
    const requests = Array.from({ length: 450 }, (_, n) =>
      gate.status('/oauth2/introspect', { headers: basic('app', secretOf(n)), form: { token: 'x' } }),
    );
    return [...new Set(await Promise.all(requests))].sort();
  };
  assert.deepEqual([await burst(() => 'pw'), await burst(String)], [[200], [401, 503]]);
});

run();
