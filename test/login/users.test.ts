import assert from 'node:assert/strict';
import { decodeJwt } from 'jose';
import { cli } from '../support/cli.js';
import { client, LOOPBACK, refused } from '../support/gateway.js';
import { closedPort } from '../support/http.js';
import { app, USERS, visitor } from '../support/people.js';
import {
  assertNobody,
  behindLogin,
  CLIENT,
  isIn,
  MODES,
  me,
  seenBy,
  standIn,
  viaProvider,
} from '../support/stand-in.js';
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

  test(`in ${mode} mode a login has its own claimed roles, and those that the file gives now`, async () => {
    const { gate, idp, config, logIn } = await behindLogin({
      mode,
      own: { roles: ['ADMIN', 'dev'], 'roles-claim': 'groups' },
    });
    idp.profile.groups = 'dev, Former OWNER';
    const first = await logIn();
    idp.profile.groups = ['OWNER'];
    await logIn();
    await gate.change({ ...config, 'gateway.login.registration.[corp]': { 'roles-claim': 'groups' } });
    assert.deepEqual((await me(first)).roles, ['USER', 'dev', 'Former OWNER']);
    await gate.change({ ...config, [`${CLIENT}.provider.[corp]`]: { 'issuer-uri': (await standIn()).url } });
    assert.equal(await isIn(first), false);
  });

  test(`in ${mode} mode a gateway that is its own client keeps the provider's login, tokens and logouts`, async () => {
    const port = await closedPort();
    const home = `http://127.0.0.1:${port}`;
    const { gate, idp, config } = await behindLogin({
      mode,
      properties: { ...LOOPBACK, 'server.port': port },
      prepare: (one) => Object.assign(one.metadata, { end_session_endpoint: `${one.url}/bye` }),
      more: ({ api }) => ({
        ...app('web', { registration: { 'redirect-uris': `${home}/login/oauth2/code/own` } }),
        'gateway.public-url': home,
        [`${CLIENT}.registration.own`]: { 'client-id': 'web', 'client-secret': 'web-secret', scope: 'openid,read' },
        [`${CLIENT}.provider.own.issuer-uri`]: home,
        'gateway.login.registration.own': { 'subject-prefix': '', 'use-scopes': true },
        'spring.cloud.gateway.routes': [
          ['/relay', ''],
          ['/corp', 'corp'],
        ].map(([path, id]) => ({ uri: api.url, predicates: [`Path=${path}`], filters: [`TokenRelay=${id}`] })),
      }),
    });
    const logIn = async () => {
      const browser = visitor(home);
      let answer = await browser.go(await viaProvider(await browser.go('/relay')));
      while (answer.headers.location) answer = await browser.go(answer.headers.location.slice(home.length));
      return Object.assign(browser, { seen: answer.json.headers });
    };
    const browser = await logIn();
    assert.deepEqual(
      [
        decodeJwt(browser.seen.authorization.slice(7)).sub,
        browser.seen['x-forwarded-scopes'],
        (await seenBy(browser, '/corp')).authorization,
      ],
      ['corp:u1', 'openid read', 'Bearer access-1'],
    );
    assert.match((await (await logIn()).send('/logout', { form: {} })).headers.location, /\/bye\?.*id_token_hint/);
    const events = { 'http://schemas.openid.net/event/backchannel-logout': {} };
    await gate.call('/logout/connect/back-channel/corp', {
      form: { logout_token: await idp.sign({ jti: 'a', sid: 'sid-1', events }) },
    });
    assert.equal(await isIn(browser), false);
    await refused(
      { ...config, 'gateway.login.registration.own': { 'subject-prefix': '', allow: { 'has-role': 'A' } } },
      /logs nobody in/,
    );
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

test('the user of a registration that has left is not for another provider to take', async () => {
  const { gate, idp, config, logIn } = await behindLogin();
  await logIn();
  const { [`${CLIENT}.registration.[corp]`]: registration, ...rest } = config;
  await gate.change({
    ...rest,
    [`${CLIENT}.registration.other`]: registration,
    [`${CLIENT}.provider.other.issuer-uri`]: idp.url,
    'gateway.login.registration.other.subject-prefix': '',
  });
  Object.assign(idp, { profile: { sub: 'corp:u1' }, idClaims: { sub: 'corp:u1' } });
  await assertNobody(await logIn(), 403, 'access_denied');
});

test('only the ID token says how a login was made, and can say all that is needed', async () => {
  const { gate, idp, config, logIn } = await behindLogin({ own: { allow: { claims: { acr: 'mfa' } } } });
  idp.profile.acr = 'mfa';
  await assertNobody(await logIn(), 403, 'access_denied');
  await gate.change({
    ...config,
    'gateway.login.registration.[corp]': { 'skip-user-info': true, 'authorization-parameters': { max_age: 60 } },
  });
  idp.profile = undefined;
  await assertNobody(await logIn(), 400, 'invalid_id_token');
  idp.idClaims = { auth_time: Math.floor(Date.now() / 1000) - 9, name: 'Token' };
  assert.equal((await me(await logIn())).name, 'Token');
});

run();
