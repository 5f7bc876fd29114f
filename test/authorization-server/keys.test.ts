import assert from 'node:assert/strict';
import { createLocalJWKSet, decodeProtectedHeader, jwtVerify } from 'jose';
import { refused } from '../support/gateway.js';
import { app, OWN, server } from '../support/people.js';
import { makeKey } from '../support/provider.js';
import { run, test } from '../support/suite.js';

const MINUTE = 60_000;
const jwksOf = async (gate) => (await gate.call('/oauth2/jwks')).json;
const pem = (key) => key.privateKey.export({ type: 'pkcs8', format: 'pem' });

test('a new key is published before it signs, and an old one until its tokens have expired', async () => {
  const { gate, clock, opens } = await server({
    ...app('app', { token: { 'access-token-time-to-live': '30m' } }),
    [`${OWN}.key-rotation`]: '2h',
  });
  const published = async () => (await jwksOf(gate)).keys.map(({ kid }) => kid);
  const signer = async () => decodeProtectedHeader(await gate.token('app')).kid;
  const old = await signer();
  clock.advance(109 * MINUTE);
  assert.deepEqual(await published(), [old]);
  clock.advance(2 * MINUTE);
  const [next] = await published();
  const last = await gate.token('app');
  assert.deepEqual([await published(), decodeProtectedHeader(last).kid], [[next, old], old]);
  clock.advance(29 * MINUTE);
  assert.deepEqual([await signer(), await published(), await opens(last)], [next, [next, old], true]);
  clock.advance(5 * MINUTE);
  assert.deepEqual(await published(), [next]);
});

test("each client's ID tokens have its algorithm, and access tokens stay RS256", async () => {
  const algorithms = ['ES256', 'PS384', 'EdDSA'];
  const { gate, tokens } = await server(
    Object.assign(
      {},
      ...algorithms.map((name) => app(name, { token: { 'id-token-signature-algorithm': name.toLowerCase() } })),
    ),
  );
  const keys = createLocalJWKSet(await jwksOf(gate));
  for (const name of algorithms) {
    const { id_token, access_token } = await tokens({ client_id: name, scope: 'openid' });
    assert.deepEqual(
      [
        (await jwtVerify(id_token, keys)).protectedHeader.alg,
        (await jwtVerify(access_token, keys)).protectedHeader.alg,
      ],
      [name, 'RS256'],
    );
  }
  assert.doesNotMatch(JSON.stringify(await jwksOf(gate)), /"d"/);
});

test('of PEM files the first signs and all are published, and a key that is taken out takes its tokens', async () => {
  const [rsa, elliptic] = [makeKey(), makeKey('e', 'ES256')];
  const files = { 'rsa.pem': pem(rsa), 'ec.pem': pem(elliptic) };
  const { gate, config, opens, post, tokens } = await server(
    { [`${OWN}.signing-keys`]: ['rsa.pem', 'ec.pem'] },
    { files },
  );
  const before = await gate.token('app');
  await jwtVerify(before, rsa.publicKey);
  await gate.change({ ...config, [`${OWN}.signing-keys`]: ['ec.pem', 'rsa.pem'] });
  await jwtVerify(await gate.token('app'), elliptic.publicKey);
  await jwtVerify(before, createLocalJWKSet(await jwksOf(gate)));
  assert.equal(await opens(before), true);
  await jwtVerify((await tokens({ scope: 'openid' })).id_token, rsa.publicKey);
  await gate.change({ ...config, [`${OWN}.signing-keys`]: 'ec.pem' });
  assert.equal(await opens(before), false);
  assert.deepEqual((await post('introspect', { token: before })).json, { active: false });
  await refused(
    { ...app('app', { token: { 'id-token-signature-algorithm': 'RS256' } }), [`${OWN}.signing-keys`]: 'ec.pem' },
    /can sign with this/,
    { files },
  );
});

run();
