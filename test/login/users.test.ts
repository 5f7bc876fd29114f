import assert from 'node:assert/strict';
import { cli } from '../support/cli.js';
import { client } from '../support/gateway.js';
import { USERS, visitor } from '../support/people.js';
import { assertNobody, behindLogin, CLIENT, isIn, MODES, me, seenBy } from '../support/stand-in.js';
import { run, test } from '../support/suite.js';

for (const mode of MODES) {
  test(`in ${mode} mode claims, roles and scopes reach the rules and the headers`, async () => {
    const { idp, logIn } = await behindLogin({
      mode,
      provider: () => ({ 'user-name-attribute': 'preferred_username' }),
      own: {
        claims: { nickname: 'org.alias', tenant: 'org.id' },
        roles: ['STAFF'],
        'roles-claim': 'groups',
        'use-scopes': true,
        'subject-prefix': 'c/',
      },
      more: {
        'gateway.identity-headers': { 'X-Tenant': 'tenant', 'X-Name': 'name' },
        'gateway.rules': [
          { path: '/no', claims: { 'org.unit': 'b' } },
          {
            path: '/**',
            'has-scope': 'profile',
            'has-role': 'dev',
            'any-of': [{ claims: { 'org.unit': 'a', sub: 'c/u1' } }],
          },
        ],
      },
    });
    idp.profile = {
      sub: 'u1',
      preferred_username: '길\n동',
      groups: ['dev'],
      roles: ['ADMIN'],
      org: { id: 7, unit: 'a', alias: 'Gil' },
    };
    const browser = await logIn();
    const seen = await seenBy(browser);
    assert.deepEqual(
      ['x-forwarded-user', 'x-forwarded-groups', 'x-forwarded-scopes', 'x-tenant', 'x-name'].map((name) => seen[name]),
      ['c/u1', 'STAFF,dev', 'openid profile', '7', encodeURIComponent('길\n동')],
    );
    assert.deepEqual([(await me(browser)).nickname, (await browser.send('/no')).status], ['Gil', 403]);
  });

  test(`in ${mode} mode allow decides who comes in, and who stays after a reload`, async () => {
    const { gate, idp, config, logIn } = await behindLogin({
      mode,
      own: { allow: { 'email-domain': 'example.com', claims: { hd: 'a' } } },
    });
    const good = { ...idp.profile, hd: 'a' };
    for (const changes of [
      { email_verified: false },
      { email_verified: undefined },
      { email: 'a@other.example' },
      { hd: 'b' },
    ]) {
      idp.profile = { ...good, ...changes };
      await assertNobody(await logIn(), 403, 'access_denied');
    }
    assert.doesNotMatch((await cli(['users', 'list'], { cwd: gate.cwd })).stdout, /u1/);
    idp.profile = good;
    const browser = await logIn();
    for (const changes of [
      { 'gateway.login.registration.[corp]': { allow: { claims: { sub: 'corp:u2' } } } },
      { ...USERS, [`${CLIENT}.registration.[corp]`]: undefined, 'gateway.login.registration.[corp]': undefined },
    ]) {
      await gate.change({ ...config, ...changes });
      assert.equal(await isIn(browser), false);
      await gate.change(config);
      assert.equal(await isIn(browser), true);
    }
  });

  test(`in ${mode} mode a user is updated at each login, keeps the operator's roles, and can be disabled`, async () => {
    const { gate, idp, clock, logIn } = await behindLogin({ mode });
    const command = async (line) => {
      const result = await cli(line.split(' '), { cwd: gate.cwd, input: 'a-password' });
      clock.advance(1000);
      return result;
    };
    await logIn();
    await command('users set-roles corp:u1 --role ADMIN');
    idp.profile = { sub: 'u1', name: 'New' };
    const browser = await logIn();
    assert.deepEqual(await me(browser), {
      sub: 'corp:u1',
      name: 'New',
      email_verified: false,
      roles: ['USER', 'ADMIN'],
      registration: 'corp',
    });
    assert.match((await command('users set-password corp:u1')).stderr, /no password here/);
    await command('users disable corp:u1');
    assert.equal(await isIn(browser), false);
    await assertNobody(await logIn(), 403, 'access_denied');
    await command('users enable corp:u1');
    const again = await logIn();
    await command('revoke --user corp:u1');
    assert.equal(await isIn(again), false);
    await command('users add carol');
    assert.match((await visitor(gate.url).go('/page')).text, /type="password"/);
  });
}

test("without a prefix, a provider still cannot name a local user, a client or another provider's user", async () => {
  const { gate, idp, logIn } = await behindLogin({
    own: { 'subject-prefix': '' },
    more: ({ idp: { urls } }) => ({
      ...USERS,
      ...client('app'),
      [`${CLIENT}.registration.naver.client-id`]: 'id',
      [`${CLIENT}.provider.naver`]: urls,
    }),
  });
  await cli(['users', 'add', 'carol'], { cwd: gate.cwd, input: 'a-password' });
  await cli(['clients', 'add', 'job'], { cwd: gate.cwd });
  const as = (sub) => {
    Object.assign(idp, { profile: { sub }, idClaims: { sub } });
    return logIn('/oauth2/authorization/corp');
  };
  for (const sub of ['alice', 'carol', 'app', 'job', 'naver:x1'])
    await assertNobody(await as(sub), 403, 'access_denied');
  for (const sub of ['alice ', 'a\nb', 'a'.repeat(256)])
    await assertNobody(await as(sub), 400, 'invalid_user_info_response');
  assert.equal((await me(await as('dave'))).sub, 'dave');
});

test('a mark of verification holds only for the address that it came with', async () => {
  const cases = [
    [undefined, { email: 'a@example.com', email_verified: true }, { email: 'b@example.com' }, ['b@example.com', false]],
    [undefined, { email: 'a@example.com', email_verified: true }, { email: 'a@example.com' }, ['a@example.com', true]],
    [undefined, {}, { email: 'a@example.com', email_verified: 'false' }, [undefined, false]],
    [
      { email: 'upn' },
      {},
      { email: 'a@example.com', email_verified: true, upn: 'b@example.com' },
      ['b@example.com', false],
    ],
    [{ email: 'upn', email_verified: 'ok' }, {}, { upn: 'b@example.com', ok: true }, ['b@example.com', true]],
  ];
  for (const [claims, idClaims, profile, expected] of cases) {
    const { idp, logIn } = await behindLogin({ own: claims && { claims } });
    Object.assign(idp, { idClaims, profile: { sub: 'u1', ...profile } });
    const { email, email_verified } = await me(await logIn());
    assert.deepEqual([email, email_verified], expected);
  }
});

run();
