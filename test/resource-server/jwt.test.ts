import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SignJWT, UnsecuredJWT } from 'jose';
import { guarded, routed } from '../support/gateway.js';
import { makeKey, provider } from '../support/provider.js';
import { eventually, run, stoppedClock, test } from '../support/suite.js';

const JWT = 'spring.security.oauth2.resourceserver.jwt';
const MINUTE = 60_000;
const other = makeKey('other');
const elliptic = makeKey('elliptic', 'ES256');
const pem = ({ publicKey }) => publicKey.export({ type: 'spki', format: 'pem' });
const seconds = (offset) => Math.floor(Date.now() / 1000) + offset;
const down = (response) => response.writeHead(500).end();

test('a token that is forged, altered, unsigned or otherwise wrong gets 401 and a challenge', async () => {
  const { gate, api, issuer } = await guarded(undefined, { [`${JWT}.audiences`]: ['api', 'web'] });
  const good = { aud: 'api' };
  const claims = { iss: issuer.issuer, exp: seconds(600), ...good };
  const [header, , signature] = (await issuer.sign(good)).split('.');
  const tokens = {
    'another key': await issuer.sign(good, { ...other, kid: 'usual' }),
    'its own key in the header': await issuer.sign(good, { ...other, kid: undefined }, { jwk: other.jwk }),
    altered: [header, Buffer.from(JSON.stringify(claims)).toString('base64url'), signature].join('.'),
    unsigned: new UnsecuredJWT(claims).encode(),
    'the public key as a secret': await new SignJWT(claims)
      .setProtectedHeader({ alg: 'HS256', kid: 'usual' })
      .sign(Buffer.from(pem(issuer.keys[0]))),
    expired: await issuer.sign({ ...good, exp: seconds(-120) }),
    'no expiry': await issuer.sign({ ...good, exp: undefined }),
    early: await issuer.sign({ ...good, nbf: seconds(300) }),
    'another issuer': await issuer.sign({ ...good, iss: `${issuer.issuer}/` }),
    'no issuer': await issuer.sign({ ...good, iss: undefined }),
    'another audience': await issuer.sign({ aud: 'else"\r\n' }),
    'no audience': await issuer.sign(),
    'bound to a key': await issuer.sign({ ...good, cnf: { jkt: 'x' } }),
    'a logout token': await issuer.sign(good, undefined, { typ: 'logout+jwt' }),
    'a refresh token': await issuer.sign({ ...good, typ: 'Refresh' }),
    'a deeply nested issuer': `${header}.${Buffer.from(`{"iss":${'['.repeat(5000)}${']'.repeat(5000)}}`).toString('base64url')}.x`,
    'no JWT': 'abc',
    malformed: 'a b',
    empty: '',
  };
  for (const [name, token] of Object.entries(tokens)) {
    const { status, headers, json } = await gate.call('/', { headers: { authorization: `Bearer ${token}` } });
    assert.deepEqual([status, json.error], [401, 'invalid_token'], name);
    assert.match(headers['www-authenticate'], /^Bearer error="invalid_token", error_description="[^"]+"$/);
  }
  assert.equal(api.seen.length, 0);
  assert.equal(
    await gate.status('/', {
      headers: { authorization: `bearer ${await issuer.sign({ aud: ['x', 'web'] }, undefined, { typ: 'at+jwt' })}` },
    }),
    200,
  );
});

test('the clock skew is a minute, and can be set', async () => {
  const { statusAs, gate, config } = await guarded();
  assert.deepEqual([await statusAs({ exp: seconds(-20) }, '/'), await statusAs({ nbf: seconds(40) }, '/')], [200, 200]);
  await gate.change({ ...config, 'gateway.resource-server.clock-skew': '0s' });
  assert.deepEqual([await statusAs({ exp: seconds(-20) }, '/'), await statusAs({ nbf: seconds(40) }, '/')], [401, 401]);
});

test('an ID token is refused unless accept-id-tokens is set', async () => {
  const { statusAs, gate, config } = await guarded();
  const statuses = async () => [await statusAs({ token_use: 'id' }, '/'), await statusAs({ typ: 'ID' }, '/')];
  assert.deepEqual(await statuses(), [401, 401]);
  await gate.change({ ...config, 'gateway.resource-server.accept-id-tokens': true });
  assert.deepEqual(await statuses(), [200, 200]);
});

test('a cached token is refused once it has expired, and is judged anew at each rule', async () => {
  const clock = stoppedClock();
  const { gate, issuer } = await guarded(
    [
      { path: '/a', 'has-scope': 'read' },
      { path: '/b', 'has-scope': 'write' },
    ],
    {},
    { clock },
  );
  const token = await issuer.sign({ scope: 'read', exp: seconds(30) });
  assert.deepEqual([await gate.status('/a', { token }), await gate.status('/b', { token })], [200, 403]);
  clock.advance(2 * MINUTE);
  assert.equal(await gate.status('/a', { token }), 401);
});

test('jwk-set-uri needs no discovery, and takes RS256 unless jws-algorithms says more', async () => {
  const issuer = await provider();
  issuer.keys.push(elliptic, other);
  const keys = { [`${JWT}.jwk-set-uri`]: `${issuer.url}/jwks` };
  const tokens = [
    await issuer.sign({ iss: 'anyone' }),
    await issuer.sign({}, elliptic),
    await issuer.sign({}, { ...other, kid: undefined }),
  ];
  const statuses = async (more) => {
    const { gate } = await routed({}, { more: { ...keys, ...more } });
    return Promise.all(tokens.map((token) => gate.status('/', { token })));
  };
  assert.deepEqual(await statuses({}), [200, 401, 200]);
  assert.deepEqual(await statuses({ [`${JWT}.jws-algorithms`]: 'ES256' }), [401, 200, 401]);
  assert.deepEqual(await statuses(issuer.jwt), [401, 401, 200]);
  assert.deepEqual([...new Set(issuer.requests.map(({ url }) => url))], ['/jwks']);
});

test('public-key-location reads a file, and a new file drops the tokens of the old key', async () => {
  const issuer = await provider();
  const more = { [`${JWT}.public-key-location`]: 'classpath:keys/api.pem' };
  const { gate } = await routed({}, { more, files: { 'keys/api.pem': pem(other) }, watch: true });
  const [before, after] = [await issuer.sign({}, other), await issuer.sign({}, elliptic)];
  assert.deepEqual([await gate.status('/', { token: before }), await gate.status('/', { token: after })], [200, 401]);
  writeFileSync(join(gate.cwd, 'keys/api.pem'), pem(elliptic));
  await eventually(async () => (await gate.status('/', { token: after })) === 200);
  assert.equal(await gate.status('/', { token: before }), 401);
});

test("Spring's keys choose the claims for the name and the authorities", async () => {
  const { gate, issuer, statusAs } = await guarded(
    [
      { path: '/role', 'has-role': 'B' },
      { path: '/scope', 'has-scope': 'B' },
    ],
    {
      [`${JWT}.principal-claim-name`]: 'login',
      [`${JWT}.authority-prefix`]: 'ROLE_',
      [`${JWT}.authorities-claim-name`]: 'groups',
      [`${JWT}.authorities-claim-delimiter`]: '[,;]',
    },
  );
  const claims = { login: 'ali', groups: 'A;B' };
  assert.equal(
    (await gate.call('/role', { token: await issuer.sign(claims) })).json.headers['x-forwarded-user'],
    'ali',
  );
  assert.deepEqual([await statusAs(claims, '/scope'), await statusAs({ scope: 'B' }, '/role')], [403, 403]);
});

test('an issuer that ends in a slash is discovered, and one that names another issuer is not believed', async () => {
  const issuer = await provider({ path: '/tenant/' });
  const { gate } = await routed({}, { more: issuer.jwt });
  assert.equal(await gate.status('/', { token: await issuer.sign() }), 200);
  const wrong = await routed({}, { more: { [`${JWT}.issuer-uri`]: `${issuer.url}/tenant` } });
  assert.equal(await wrong.gate.status('/', { token: await issuer.sign({ iss: `${issuer.url}/tenant` }) }), 503);
  assert.match(wrong.gate.logs.at(-1).reason, /names the issuer ".*tenant\/", and issuer-uri is ".*tenant"/);
});

test('a new key is fetched at once, and 1,000 made-up key ids cause one fetch', async () => {
  const clock = stoppedClock();
  const { gate, issuer, statusAs } = await guarded(undefined, {}, { clock });
  assert.equal(await statusAs({}, '/'), 200);
  issuer.keys.push(elliptic);
  const rotated = await issuer.sign({}, elliptic);
  assert.deepEqual(await Promise.all([1, 2, 3].map(() => gate.status('/', { token: rotated }))), [200, 200, 200]);
  assert.equal(issuer.count('/jwks'), 2);
  clock.advance(6000);
  for (let round = 0; round < 20; round++) {
    const madeUp = Array.from({ length: 50 }, async (_, index) =>
      gate.status('/', { token: await issuer.sign({}, { ...elliptic, kid: `${round}-${index}` }) }),
    );
    assert.deepEqual([...new Set(await Promise.all(madeUp))], [401]);
  }
  assert.equal(issuer.count('/jwks'), 3);
});

test('a cached token goes when its key does', async () => {
  const clock = stoppedClock();
  const { gate, issuer, statusAs } = await guarded(undefined, {}, { clock });
  const [first, second] = [await issuer.sign({ exp: seconds(9000) }), await issuer.sign({ exp: seconds(9000) }, other)];
  assert.equal(await gate.status('/', { token: first }), 200);
  issuer.keys = [other];
  assert.deepEqual([await gate.status('/', { token: second }), await gate.status('/', { token: first })], [200, 401]);
  issuer.keys = [elliptic];
  clock.advance(5 * MINUTE);
  assert.deepEqual([await gate.status('/', { token: second }), await statusAs({}, '/')], [401, 200]);
});

test('a provider that is down at start costs only its own tokens a 503, and recovers unaided', async () => {
  const partner = await provider({ key: other });
  partner.fault = down;
  const { gate, statusAs } = await guarded([{ path: '/open', access: 'permit-all' }, { path: '/**' }], {
    'gateway.resource-server.issuers.partner.issuer-uri': partner.issuer,
  });
  const token = await partner.sign();
  const answer = await gate.call('/', { token });
  assert.deepEqual([answer.status, answer.json.error], [503, 'temporarily_unavailable']);
  assert.deepEqual(
    [await statusAs({}, '/'), await gate.status('/open'), await gate.status('/', { token: 'junk' })],
    [200, 200, 401],
  );
  partner.fault = undefined;
  await eventually(async () => (await gate.status('/', { token })) === 200);
});

test('the last good keys outlive an outage and a reload for a bounded time, with back-off', async () => {
  const clock = stoppedClock();
  const { gate, issuer, statusAs } = await guarded(undefined, {}, { clock });
  assert.equal(await statusAs({}, '/'), 200);
  issuer.fault = down;
  issuer.requests.length = 0;
  clock.advance(60 * MINUTE);
  await gate.reload();
  for (let round = 0; round < 10; round++) assert.equal(await statusAs({ round }, '/'), 200);
  assert.equal(await gate.status('/', { token: await issuer.sign({}, other) }), 503);
  assert.equal(issuer.requests.length, 1);
  clock.advance(6 * MINUTE);
  assert.equal(await statusAs({}, '/'), 503);
  issuer.fault = undefined;
  clock.advance(5000);
  assert.equal(await statusAs({}, '/'), 200);
});

test('a provider that hangs, floods, redirects or talks rubbish is an outage', async () => {
  const faults = [
    () => {},
    (response) => response.end(`{"a":"${'x'.repeat(5000)}"}`),
    (response) => response.writeHead(302, { location: '/jwks' }).end(),
    (response) => response.end('<html>'),
  ];
  for (const [index, reason] of [
    /no answer in 500 ms/,
    /more than 2048 bytes/,
    /answered 302/,
    /JSON object/,
  ].entries()) {
    const { issuer, statusAs, gate } = await guarded(undefined, {
      'gateway.limits': { 'provider-timeout': '500ms', 'provider-response-size': '2KB' },
    });
    issuer.fault = faults[index];
    assert.equal(await statusAs({}, '/'), 503);
    assert.match(gate.logs.at(-1).reason, reason);
  }
});

test('a further issuer has its own keys, subjects, roles, audience and scopes', async () => {
  const partner = await provider({ key: other });
  const rules = [
    { path: '/write', 'has-scope': 'write' },
    { path: '/alice', 'any-of': [{ claims: { sub: 'alice' } }, { claims: { scope: 'write' } }] },
    { path: '/theirs', issuer: partner.issuer },
  ];
  const { gate, issuer, statusAs } = await guarded(rules, {
    'gateway.resource-server.roles-claim': 'roles',
    'gateway.resource-server.issuers.partner': {
      'issuer-uri': partner.issuer,
      audiences: 'api',
      'allowed-scopes': ['read'],
      'roles-claim': 'groups',
    },
  });
  const claims = { aud: 'api', scope: ['read', 'write'], roles: ['ADMIN'], groups: ['GUEST'] };
  const token = await partner.sign(claims);
  const { headers } = (await gate.call('/theirs', { token })).json;
  assert.deepEqual(
    [headers['x-forwarded-user'], headers['x-forwarded-scopes'], headers['x-forwarded-groups']],
    ['partner:alice', 'read', 'GUEST'],
  );
  assert.deepEqual(
    [await gate.status('/write', { token }), await gate.status('/alice', { token }), await statusAs({}, '/alice')],
    [403, 403, 200],
  );
  assert.equal(await gate.status('/theirs', { token: await partner.sign() }), 401);
  assert.equal(await gate.status('/write', { token: await partner.sign({ ...claims, iss: issuer.issuer }) }), 401);
});

test("an issuer whose iss is not checked cannot pass for another in a rule's issuer", async () => {
  const partner = await provider({ key: other });
  const { gate, statusAs, issuer } = await guarded([{ path: '/**', 'has-scope': 'a' }], {
    'gateway.resource-server.issuers.partner': { 'jwk-set-uri': `${partner.url}/jwks`, 'subject-prefix': '' },
  });
  const { headers } = (await gate.call('/', { token: await partner.sign({ scope: 'a' }) })).json;
  assert.deepEqual([headers['x-forwarded-user'], headers['x-forwarded-issuer']], ['alice', undefined]);
  assert.equal(await gate.status('/', { token: await partner.sign({ scope: 'a', iss: issuer.issuer }) }), 401);
  assert.equal(await statusAs({ scope: 'a' }, '/'), 200);
});

run();
