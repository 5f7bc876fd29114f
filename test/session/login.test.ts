import assert from 'node:assert/strict';
import bcrypt from 'bcrypt';
import { parametersOf, server, USERS, visitor } from '../support/people.js';
import { run, test } from '../support/suite.js';

const MINUTE = 60_000;
const ALICE = { username: 'alice', password: 'alice-password' };
const sessionCookie = ({ headers }) => headers['set-cookie']?.find((line) => !/^gateway-(?:csrf|return)/.test(line));

test('only a page navigation is sent to log in, and each tab returns to its own page', async () => {
  const { gate } = await server();
  const person = visitor(gate.url);
  const [first, second] = [await person.go('/reports?y=2024&q=a%20b'), await person.go(`/long?${'x'.repeat(5000)}`)];
  for (const headers of [
    { accept: '*/*' },
    { accept: 'application/json' },
    { 'sec-fetch-mode': 'no-cors' },
    { authorization: 'Bearer bad' },
  ]) {
    const answer = await person.send('/favicon.ico', { headers });
    assert.deepEqual(
      [answer.status, answer.headers.location, answer.headers['set-cookie']],
      [401, undefined, undefined],
    );
  }
  const retry = await person.submit(second, { ...ALICE, password: 'wrong' });
  assert.equal((await person.signIn(retry)).json.url, `/long?${'x'.repeat(5000)}`);
  assert.equal((await person.signIn(first)).json.url, '/reports?y=2024&q=a%20b');
});

test('a login never returns to another site', async () => {
  const { gate } = await server({ 'gateway.login.default-success-url': '/home' });
  for (const target of [
    '//other.example',
    '/\\other.example',
    '/\t/other.example',
    '/.//other.example',
    '/a/%2e%2e//other.example',
    'https://other.example',
  ]) {
    assert.equal(
      (await visitor(gate.url).send('/login', { form: { ...ALICE, return: target } })).headers.location,
      '/home',
      target,
    );
  }
});

test("always-use-default-success-url holds for pages, and not for a client's flow", async () => {
  const { gate } = await server({
    'gateway.login': { 'default-success-url': '/home', 'always-use-default-success-url': true },
  });
  const [one, two] = [visitor(gate.url), visitor(gate.url)];
  assert.equal((await one.signIn(await one.go('/reports'))).json.url, '/home');
  assert.ok(parametersOf(await two.signIn(await two.authorize())).code);
});

test('the cookie opens routes under the same rules, and never reaches the upstream', async () => {
  const rules = [
    { path: '/admin', 'has-role': 'ADMIN', 'email-domain': 'example.com' },
    { path: '/scoped', 'has-scope': 'read' },
    { path: '/api', credential: 'jwt' },
    { path: '/raw', access: 'ignore' },
  ];
  const { gate, alice } = await server({ 'gateway.rules': rules });
  alice.jar.set('theme', 'dark');
  const { headers } = (await alice.send('/admin')).json;
  assert.deepEqual(
    [headers['x-forwarded-user'], headers['x-forwarded-groups'], headers['x-forwarded-email'], headers.cookie],
    ['alice', 'ADMIN', 'alice@example.com', 'theme=dark'],
  );
  alice.jar.delete('theme');
  const raw = (await alice.send('/raw')).json.headers;
  assert.deepEqual([raw.cookie, raw['x-forwarded-user']], [undefined, undefined]);
  const bob = await visitor(gate.url).logIn('bob');
  const answers = [
    await alice.send('/scoped'),
    await alice.send('/api'),
    await bob.send('/admin'),
    await alice.send('/admin', { token: 'bad' }),
  ];
  assert.deepEqual(
    answers.map(({ status }) => status),
    [403, 403, 403, 401],
  );
});

test('with an unsafe method or a WebSocket, the cookie counts only from our origin or a trusted one', async () => {
  const cors = {
    '[/shared]': { allowedOrigins: 'https://app.example', allowedMethods: '*', allowCredentials: true },
    '[/plain]': { allowedOrigins: '*', allowedMethods: '*' },
  };
  const rules = [{ path: '/open', access: 'permit-all' }, { path: '/**' }];
  const { gate, alice } = await server({
    'gateway.rules': rules,
    'spring.cloud.gateway.globalcors.cors-configurations': cors,
  });
  const post = (path, headers) => alice.send(path, { method: 'POST', headers: { origin: undefined, ...headers } });
  const foreign = { origin: 'https://app.example' };
  const cases = [
    ['/', { origin: gate.url }, 200],
    ['/', { 'sec-fetch-site': 'same-origin', origin: 'null' }, 200],
    ['/', { referer: `${gate.url}/page` }, 200],
    ['/shared', foreign, 200],
    ['/', foreign, 403],
    ['/plain', foreign, 403],
    ['/', { origin: 'null' }, 403],
    ['/', { origin: 'http://127.0.0.1:1', 'sec-fetch-site': 'same-site' }, 403],
    ['/', {}, 403],
  ];
  for (const [path, headers, status] of cases)
    assert.equal((await post(path, headers)).status, status, JSON.stringify([path, headers]));
  assert.equal((await post('/open', foreign)).json.headers['x-forwarded-user'], undefined);
  assert.equal(
    (await alice.send('/', { headers: { ...foreign, connection: 'Upgrade', upgrade: 'websocket' } })).status,
    403,
  );
});

test('another site can neither log a browser in nor out', async () => {
  const { gate, alice } = await server();
  const person = visitor(gate.url);
  const page = await person.send('/login');
  assert.equal((await person.submit(page, ALICE, { origin: 'https://other.example' })).status, 403);
  assert.equal((await person.submit(page, { ...ALICE, _csrf: 'wrong' }, { origin: undefined })).status, 403);
  assert.equal((await person.submit(page, ALICE, { origin: undefined })).json.headers['x-forwarded-user'], 'alice');
  assert.equal(
    (await alice.send('/logout', { method: 'POST', headers: { origin: 'https://other.example' } })).status,
    403,
  );
  await alice.send('/logout');
  assert.equal((await alice.send('/')).status, 200);
});

test('a login gets a new cookie, lasts while it is used, and ends when idle', async () => {
  const { gate, alice, clock } = await server({ 'server.servlet.session.timeout': '10m' });
  const planted = visitor(gate.url);
  for (const [name, value] of alice.jar) planted.jar.set(name, value);
  await alice.logIn('bob');
  assert.equal((await planted.send('/')).status, 302);
  for (const [idle, status] of [
    [9, 200],
    [9, 200],
    [10, 302],
  ]) {
    clock.advance(idle * MINUTE);
    assert.equal((await alice.send('/')).status, status);
  }
});

test("the cookie follows Spring's keys, and is Secure behind HTTPS", async () => {
  const { gate, config } = await server();
  const cookie = async () =>
    sessionCookie(await visitor(gate.url).send('/login', { form: ALICE })).replace(/=[\w-]{43}/, '');
  assert.equal(await cookie(), `gateway-session-${gate.port}; Path=/; HttpOnly; SameSite=Lax`);
  const keys = {
    name: 'SID',
    domain: 'example.com',
    path: '/a',
    'max-age': 60,
    'same-site': 'Strict',
    'http-only': false,
    partitioned: true,
  };
  await gate.change({
    ...config,
    'gateway.public-url': 'https://id.example.com',
    'server.servlet.session.cookie': keys,
  });
  assert.equal(await cookie(), 'SID; Path=/a; Domain=example.com; Max-Age=60; Secure; SameSite=Strict; Partitioned');
});

test('an unknown user gets the answer of a wrong password, and each attempt costs one slow hash', async () => {
  const hashed = { password: `{bcrypt}${await bcrypt.hash('carol-password', 4)}` };
  const { gate } = await server({ 'gateway.users': { ...USERS['gateway.users'], carol: hashed } });
  const { compare } = bcrypt;
  const costs = [];
  bcrypt.compare = (secret, hash) => costs.push(hash.slice(0, 7)) && compare(secret, hash);
  const answers = [];
  for (const username of ['nobody', 'alice', 'carol']) {
    const { status, headers, text } = await visitor(gate.url).send('/login', { form: { username, password: 'hush' } });
    answers.push(JSON.stringify([status, headers.location, headers['set-cookie'], text]));
  }
  bcrypt.compare = compare;
  assert.deepEqual([new Set(answers).size, costs], [1, Array(3).fill('$2b$04$')]);
  assert.doesNotMatch(JSON.stringify(gate.logs), /hush|nobody/);
  assert.equal((await (await visitor(gate.url).logIn('carol')).send('/')).status, 200);
});

test('guessing a password is throttled, alike for an unknown name, and does not lock the owner out', async () => {
  const { gate, clock } = await server({ 'gateway.trusted-proxies': '127.0.0.1', 'gateway.limits.guesses': 3 });
  const attempt = (form, from) => visitor(gate.url).send('/login', { form, headers: { 'x-forwarded-for': from } });
  for (const username of ['alice', 'nobody']) {
    const answers = await Promise.all(
      Array.from({ length: 8 }, (_, n) => attempt({ username, password: `guess${n}` }, '192.0.2.1')),
    );
    assert.deepEqual(answers.map(({ status }) => status).sort(), [302, 302, 302, 429, 429, 429, 429, 429]);
  }
  const barred = await attempt(ALICE, '192.0.2.1');
  assert.deepEqual([barred.status, barred.headers['retry-after'], sessionCookie(barred)], [429, '10', undefined]);
  assert.ok(sessionCookie(await attempt(ALICE, '192.0.2.2')));
  clock.advance(10_000);
  assert.ok(sessionCookie(await attempt(ALICE, '192.0.2.1')));
});

test("an upstream's login and logout pages are open to those who need them, and post to the gateway", async () => {
  const { gate, config } = await server();
  const login = { page: '/ui/in', 'external-page': true, 'logout-page': '/ui/out', 'external-logout-page': true };
  await gate.change({ ...config, 'gateway.login': login, 'gateway.rules': [{ path: '/app' }] });
  const person = visitor(gate.url);
  assert.equal((await person.go('/app?x=1')).json.url, '/ui/in');
  assert.deepEqual(
    [await gate.status('/ui/in/other'), await gate.status('/ui/in', { method: 'PUT' }), await gate.status('/ui/out')],
    [401, 401, 401],
  );
  assert.equal((await person.go('/ui/in', { form: { ...ALICE, password: 'wrong' } })).json.url, '/ui/in?error');
  assert.equal(
    (await person.send('/ui/in', { form: ALICE, headers: { origin: 'https://other.example' } })).status,
    403,
  );
  assert.equal((await person.go('/ui/in', { form: ALICE })).json.url, '/app?x=1');
  assert.equal((await person.go('/connect/logout')).json.url, '/ui/out');
  assert.equal((await person.go('/ui/out', { method: 'POST' })).json.url, '/ui/in?logout');
});

run();
