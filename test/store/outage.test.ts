import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { CLI, launch } from '../support/cli.js';
import { onServers } from '../support/databases.js';
import { client, gateway, OPAQUE, yamlOf } from '../support/gateway.js';
import { basic, call, upstream } from '../support/http.js';
import { app, USERS, visitor } from '../support/people.js';
import { needing } from '../support/programs.js';
import { provider } from '../support/provider.js';
import { eventually, folder, movableClock, onEnd, run } from '../support/suite.js';

const ISSUE = { headers: basic('app', 'app-secret'), form: { grant_type: 'client_credentials' } };
const LONG = { token: { 'access-token-time-to-live': '1h' } };

onServers(
  'while the database is down JWTs go on for the grace, all else is 503, and then it recovers',
  async ({ server, keys }) => {
    const [api, clock] = [await upstream(), movableClock()];
    const outside = await provider({ clock });
    const config = {
      ...USERS,
      ...app('app', LONG),
      ...client('opaque', { token: { ...OPAQUE.token, ...LONG.token } }),
      ...outside.jwt,
      ...keys,
      'gateway.public-url': 'http://gate.example',
      'gateway.upstream': api.url,
    };
    const [gate, other, signed] = await Promise.all(
      [config, config, { ...config, 'gateway.login.mode': 'jwt' }].map((one) => gateway(one, { clock })),
    );
    const [seen, unseen, revoked, opaque] = [
      await other.token('app'),
      await other.token('app'),
      await other.token('app'),
      await other.token('opaque'),
    ];
    const [session, cookie] = [await visitor(gate.url).logIn('alice'), await visitor(signed.url).logIn('alice')];
    await other.call('/oauth2/revoke', { ...ISSUE, form: { token: revoked } });
    clock.advance(1000);
    assert.deepEqual([await gate.status('/', { token: seen }), await signed.status('/actuator/health')], [200, 200]);
    // An idle gateway fetches its list of ended logins after a poll.
    await sleep(1000);
    const standing = async () => ({
      seen: await gate.status('/', { token: seen }),
      unseen: await gate.status('/', { token: unseen }),
      forged: await gate.status('/', { token: `${unseen.slice(0, -6)}AAAAAA` }),
      revoked: await gate.status('/', { token: revoked }),
      opaque: await gate.status('/', { token: opaque }),
      outside: await gate.status('/', { token: await outside.sign() }),
      session: (await session.send('/')).status,
      cookie: (await cookie.send('/')).status,
      issuing: await gate.status('/oauth2/token', ISSUE),
      keys: await gate.status('/oauth2/jwks'),
      health: await gate.status('/actuator/health'),
      readiness: await gate.status('/actuator/health/readiness'),
    });

    await server.stop();
    clock.advance(1000);
    const down = {
      seen: 200,
      unseen: 200,
      forged: 401,
      revoked: 503,
      opaque: 503,
      outside: 200,
      session: 503,
      cookie: 200,
      issuing: 503,
      keys: 200,
      health: 503,
      readiness: 200,
    };
    assert.deepEqual(await standing(), down);
    clock.advance(300_000);
    assert.deepEqual(await standing(), { ...down, seen: 503, unseen: 503, forged: 503, cookie: 503, keys: 503 });
    gate.write({ ...config, 'gateway.identity-headers.X-Who': 'sub' });
    assert.equal((await gate.reload()).ok, false);

    await server.start();
    await eventually(
      async () =>
        (await gate.call('/', { token: seen })).json.headers?.['x-who'] &&
        (await signed.status('/actuator/health')) === 200,
    );
    assert.deepEqual(await standing(), { ...down, revoked: 401, opaque: 200, session: 200, issuing: 200, health: 200 });
    assert.deepEqual(
      gate.logs.map(({ message }) => message).filter((message) => message.startsWith('the store is')),
      ['the store is down', 'the store is back'],
    );
  },
);

onServers(
  'a database that stops answering is given up on, and used again when it answers',
  async ({ server, url, keys }) => {
    const [sockets, line] = [new Set(), { isCut: false }];
    const between = createServer((near) => {
      const far = connect(server.port, '127.0.0.1');
      for (const [from, to] of [
        [near, far],
        [far, near],
      ]) {
        sockets.add(
          from
            .on('data', (chunk) => line.isCut || to.write(chunk))
            .on('error', () => {})
            .on('close', () => to.destroy()),
        );
      }
    });
    await once(between.listen(0, '127.0.0.1'), 'listening');
    onEnd(() => {
      between.close();
      for (const socket of sockets) socket.destroy();
    });
    const source = { ...keys['spring.datasource'], url: url.replace(server.port, between.address().port) };
    await (await gateway({ ...client('app'), ...keys })).close();
    const gate = await gateway({
      ...client('app'),
      ...keys,
      'spring.datasource': source,
      'gateway.limits.store-timeout': '2s',
    });
    line.isCut = true;
    assert.deepEqual(
      new Set(await Promise.all(Array.from({ length: 30 }, () => gate.status('/oauth2/token', ISSUE)))),
      new Set([503]),
    );
    line.isCut = false;
    await eventually(async () => (await gate.status('/oauth2/token', ISSUE)) === 200);
  },
);

onServers(
  'a write that waits for a lock is given up by the server too, and never lands after its 503',
  async ({ server, name, keys }) => {
    await (await gateway({ ...client('app'), ...keys })).close();
    const gate = await gateway({ ...client('app'), ...keys, 'gateway.limits.store-timeout': '2500ms' });
    const holder = await server.connect(name);
    onEnd(() => holder.end());
    const isPostgres = server.engine === 'postgresql';
    await holder.query(isPostgres ? 'begin; lock table gateway_token in share mode' : 'lock tables gateway_token read');
    assert.deepEqual(await Promise.all([1, 2, 3].map(() => gate.status('/oauth2/token', ISSUE))), [503, 503, 503]);
    await holder.query(isPostgres ? 'commit' : 'unlock tables');
    await gate.token('app');
    assert.equal((await server.run('select hash from gateway_token', name)).length, 1);
  },
);

onServers(
  'a reload that is tried again after an outage does not take up a file that was cut short meanwhile',
  async ({ server, keys }) => {
    const config = { ...client('app'), ...keys, 'gateway.upstream': (await upstream()).url };
    const gate = await gateway({ ...config, 'gateway.rules': [{ path: '/**', 'has-role': 'ADMIN' }] });
    const token = await gate.token('app');
    await server.stop();
    assert.equal((await gate.reload()).ok, false);
    gate.write(config);
    await server.start();
    await sleep(4500);
    assert.equal(await gate.status('/', { token }), 403);
  },
);

needing('prlimit')('a disk that takes no more gives 503 and loses nothing, and needs no restart', async () => {
  const cwd = folder({ 'gateway.yaml': yamlOf(client('app', OPAQUE)) });
  const { url, child, output } = await launch(
    'prlimit',
    ['--fsize=500000:unlimited', process.execPath, CLI, '--server.port=0', '--server.address=127.0.0.1'],
    { cwd },
  );
  const tokens = [];
  const refusal = await eventually(async () => {
    const answer = await call(url, '/oauth2/token', ISSUE);
    return answer.status === 200 ? !tokens.push(answer.json.access_token) : answer;
  });
  assert.deepEqual([refusal.status, refusal.json.error, tokens.length > 0], [503, 'temporarily_unavailable', true]);
  await eventually(() => /disk (?:is|may be) full/.test(output.text));
  for (const token of tokens) assert.equal((await call(url, '/', { token })).status, 404);
  execFileSync('prlimit', ['--fsize=unlimited', `--pid=${child.pid}`]);
  assert.equal((await call(url, '/oauth2/token', ISSUE)).status, 200);
});

run();
